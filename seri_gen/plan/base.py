"""What the plans of all architectures have in common: a design on a device, and whether it fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError, require_range
from seri_gen.kernels.network import Design
from seri_gen.plan.amounts import Resources
from seri_gen.plan.device import Device, Slot
from seri_gen.plan.limits import Limit, die_limits, memory_limits, pin_limits
from seri_gen.plan.load import Load
from seri_gen.plan.options import AXIS, DEFAULT_MHZ, VITIS, DesignOptions
from seri_gen.plan.placement import Placement
from seri_gen.plan.slots import assign_slots

#: A plan's JSON is the start of design.json, and shares its version. Format 2 added `design` to that.
FORMAT_VERSION = 2


class Plan(ABC):
    """Every figure here is modelled. `as_dict` is the stable way to read them."""

    options: DesignOptions
    device: Device
    design: Design
    placement: Placement
    #: Its word in the registry.
    architecture: ClassVar[str]
    #: Whether its export has the page that a sweep writes.
    has_report: ClassVar[bool] = False

    @property
    @abstractmethod
    def subject(self) -> str:
        """What the design is called in a message."""

    @property
    @abstractmethod
    def arithmetic(self) -> str:
        """Its numbers in a few words, as in "binary64"."""

    @property
    @abstractmethod
    def throughput(self) -> str:
        """Its steady throughput in words, without the clock."""

    @property
    @abstractmethod
    def hbm_gbps(self) -> float:
        """The traffic at its masters, or at its streams."""

    @property
    @abstractmethod
    def reasons(self) -> list[str]:
        """Why the parameters are what they are, and what keeps the design from growing."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """The entries of `as_dict` that depend on the architecture, `class` and `parameters` among them."""

    def typical_load(self) -> tuple[str, Load] | None:
        """If the design serves many classes: a typical piece of work, and where its cycles go."""
        return None

    def single(self) -> Plan:
        """With only one of the design's copies, where it has several."""
        return self

    def extra_files(self) -> dict[str, str]:
        """What an export holds beside the hardware, by name."""
        return {}

    @property
    def arch(self) -> str:
        """The `arch` of its JSON."""
        return self.architecture

    @property
    def mhz(self) -> float:
        return self.options.mhz or DEFAULT_MHZ

    @property
    def interface(self) -> str:
        return AXIS if self.design.streams else VITIS

    def require_shell(self) -> None:
        """The harness and the cards drive a design through its registers and masters."""
        if self.interface != VITIS:
            raise InputError(
                f"the interface {self.interface} has no registers or masters for a host to drive. Its RTL "
                "runs in `seri-gen verify` and in an export's `make testbench`; `--engine model` gives its "
                "bits; and without `--interface` the same kernels run on a simulated card"
            )

    @property
    def slr_of(self) -> dict[str, int]:
        return self.placement.slr_of

    @cached_property
    def slot_of(self) -> dict[str, Slot]:
        return assign_slots(self.design, self.slr_of, self.device)

    @property
    def resources(self) -> Resources:
        return sum(self.placement.used, Resources())

    @property
    def memory_limits(self) -> list[Limit]:
        return memory_limits(len(self.design.buffers), self.hbm_gbps, self.device) + pin_limits(self.design)

    @property
    def limits(self) -> list[Limit]:
        return self.memory_limits + die_limits(self.placement.occupied, self.placement.wires, self.device)

    @property
    def fits(self) -> bool:
        return all(limit.holds for limit in self.limits)

    @property
    def misfit(self) -> str | None:
        """What the design needs too much of, if anything."""
        broken = "; ".join(str(limit) for limit in self.limits if not limit.holds)
        return f"{self.subject} does not fit the {self.device.name}: {broken}" if broken else None

    def as_dict(self) -> dict[str, Any]:
        traffic = {"axi_masters": len(self.design.masters), "hbm_gbps": self.hbm_gbps}
        if streams := self.design.streams:
            traffic |= {"hbm_gbps": 0.0, "axi_streams": len(streams), "stream_gbps": self.hbm_gbps}
        return {
            "format_version": FORMAT_VERSION,
            "figures": "modelled",
            "arch": self.arch,
            "device": self.device.name,
            **self.figures(),
            "mhz": self.mhz,
            "interface": self.interface,
            **traffic,
            "resources": self.resources.as_dict(),
            "interconnect": self.placement.interconnect.as_dict(),
            "slrs": [used.as_dict() for used in self.placement.used],
            "boundary_wires": list(self.placement.wires),
            "fits": self.fits,
            "shortfalls": [str(limit) for limit in self.limits if not limit.holds],
            "reasons": self.reasons,
        }


class QuartetPlan(Plan):
    """The plan of a design that computes integrals."""

    #: The class in the order that was asked for. The hardware computes the canonical one.
    quartet_class: QuartetClass
    #: Whether the design sums contractions. It is reported, and the workload knows what follows from it.
    is_contracted: ClassVar[bool]

    @property
    @abstractmethod
    def cycles_per_quartet(self) -> float:
        """The cycles that one copy takes for each primitive quartet."""

    def cycles_per_primitive(self, primitive_count: float, encoded_bits: float | None = None) -> float:
        """Likewise, for so many primitive quartets to a contraction, and bits to an encoded integral."""
        return self.cycles_per_quartet

    @property
    @abstractmethod
    def bits(self) -> int:
        """The width of a stored integral."""

    @property
    def error_bound(self) -> float | None:
        """What an encoder on the card may add to each integral, if the design has one."""
        return None

    @property
    def inp_par(self) -> int:
        return 1

    @property
    def lanes(self) -> int:
        return 1

    def single(self) -> Self:
        return self.with_copies(1)

    def with_copies(self, inp_par: int) -> Self:
        """So many copies of the same design, without another search."""
        require_range("inp_par", inp_par, 1, 1, f" for {self.subject}")
        return self

    @property
    def throughput(self) -> str:
        figures, cycles = self.figures(), self.cycles_per_quartet
        return (
            f"{cycles:{'.4g' if cycles < 1000 else ',.0f'}} cycles per quartet in each copy; "
            f"{figures['eris_per_cycle']:.4g} ERIs per cycle in all, "
            f"or {figures['geris']:.{1 if figures['geris'] > 1 else 3}f} GERIS"
        )


def require_plan(plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"{plan!r} is not a plan: make one with make_plan(CLASS)")
