"""A plan: the design for a quartet class, where its kernels go, and what it is modelled to do."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError
from seri_gen.kernels.design import Design
from seri_gen.plan.amounts import Resources
from seri_gen.plan.device import Device, Slot, load_device
from seri_gen.plan.limits import Limit, die_limits, memory_limits
from seri_gen.plan.options import DEFAULT_DEVICE, DEFAULT_MHZ, DesignOptions, design_options
from seri_gen.plan.performance import Performance, performance
from seri_gen.plan.placement import Placement, place
from seri_gen.plan.presets import paper_lane, with_ports
from seri_gen.plan.published import published_build
from seri_gen.plan.reasons import explain
from seri_gen.plan.search import search
from seri_gen.plan.slots import assign_slots

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Plan:
    """Every figure here is modelled. `as_dict` is the stable way to read them."""

    #: In the order that was asked for; `design` is that of its canonical class.
    quartet_class: QuartetClass
    options: DesignOptions
    device: Device
    design: Design
    placement: Placement

    @property
    def mhz(self) -> float:
        return self.options.mhz or DEFAULT_MHZ

    @property
    def slr_of(self) -> dict[str, int]:
        return self.placement.slr_of

    @cached_property
    def slot_of(self) -> dict[str, Slot]:
        return assign_slots(self.design, self.slr_of, self.device)

    @cached_property
    def performance(self) -> Performance:
        return performance(self.design, self.device.hbm, self.mhz)

    @property
    def resources(self) -> Resources:
        return sum(self.placement.used, Resources())

    @property
    def limits(self) -> list[Limit]:
        on_chip = die_limits(self.placement.used, self.placement.wires, self.device)
        return memory_limits(self.performance, self.device) + on_chip

    @property
    def fits(self) -> bool:
        return all(limit.holds for limit in self.limits)

    @property
    def misfit(self) -> str | None:
        """What the design needs too much of, if anything."""
        broken = "; ".join(str(limit) for limit in self.limits if not limit.holds)
        return f"{self.quartet_class} does not fit the {self.device.name}: {broken}" if broken else None

    @property
    def reasons(self) -> list[str]:
        """Why the parameters are what they are, and what keeps the design from growing."""
        return explain(self.performance, self.options, self.device, self.placement)

    def as_dict(self) -> dict[str, Any]:
        design, lane, speed = self.design, self.design.lane, self.performance
        of_lane = ("rr_split", "gq_split", "bp_bypass", "bp_fifo_count", "rr_unroll")
        return {
            "format_version": FORMAT_VERSION,
            "figures": "modelled",
            "class": str(self.quartet_class),
            "canonical_class": str(lane.quartet_class),
            "device": self.device.name,
            "preset": self.options.preset or "auto",
            "bits": lane.bits,
            "parameters": {name: getattr(lane, name) for name in of_lane}
            | {"num_eris_ports": design.outputs.count, "inp_par": design.inp_par, "lanes": design.lanes},
            "cycles_per_quartet": speed.cycles_per_quartet,
            "eris_per_cycle": speed.eris_per_cycle,
            "mhz": self.mhz,
            "geris": speed.geris,
            "axi_masters": design.axi_masters,
            "hbm_gbps": speed.hbm_gbps,
            "resources": self.resources.as_dict(),
            "slrs": [used.as_dict() for used in self.placement.used],
            "boundary_wires": list(self.placement.wires),
            "fits": self.fits,
            "shortfalls": [str(limit) for limit in self.limits if not limit.holds],
            "reasons": self.reasons,
        }


def require_plan(plan: Plan) -> Plan:
    if not isinstance(plan, Plan):
        raise InputError(f"{plan!r} is not a plan: make one with make_plan(CLASS)")
    return plan


def make_plan(
    quartet_class: str | QuartetClass, *, config: str | os.PathLike[str] | None = None, **options: Any
) -> Plan:
    """Choose the design for a class. `options` are the command line's, as in `inp_par=2`.

    They win over the YAML file `config`, and that over the preset. A design that does not fit is still
    returned; see `Plan.fits`.
    """
    return plan_with(QuartetClass.parse(quartet_class), design_options(config, options))


def plan_with(quartet_class: QuartetClass, options: DesignOptions) -> Plan:
    device, cls = load_device(options.device or DEFAULT_DEVICE), quartet_class.canonical
    if options.preset == "paper":
        copies = options.inp_par or published_build(cls).inp_par
        design = with_ports(paper_lane(cls, options), options.lanes or 1, copies, options, device)
        return Plan(quartet_class, options, device, design, place(design, device))
    return Plan(quartet_class, options, device, *search(cls, options, device))
