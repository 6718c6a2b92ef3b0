"""What is known about one class on one device, as plain data that can be stored and sent."""

from __future__ import annotations

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.plan.amounts import RESOURCE_LABELS
from seri_gen.plan.base import Plan, QuartetPlan
from seri_gen.plan.device import whole_slr
from seri_gen.plan.rys.published import published_build

Figures = dict[str, Any]

_SERI_PART = "xcu280"


@dataclass(frozen=True, kw_only=True)
class Point:
    """`plan`, `simulation` and `synthesis` are `as_dict` of a plan, a simulation and a synthesis."""

    quartet_class: str
    device: str
    plan: Figures | None = None
    #: The device's limits, and the kernels in each of its slots.
    layout: Figures | None = None
    #: It is given only on the card that SERI was built for, and behind the same memory.
    seri_eris_per_cycle: float | None = None
    #: Only one copy is simulated.
    simulation: Figures | None = None
    synthesis: Figures | None = None
    #: What kept the point from being finished.
    error: str | None = None

    @classmethod
    def planned(cls, plan: Plan) -> Point:
        figures, is_u280 = plan.as_dict(), plan.device.part.lower().startswith(_SERI_PART)
        is_comparable = is_u280 and plan.device.has_shell and isinstance(plan, QuartetPlan)
        seri = published_build(QuartetClass.parse(figures["class"])) if is_comparable else None
        return cls(
            quartet_class=figures["class"],
            device=plan.device.name,
            plan=figures,
            layout=_layout(plan),
            seri_eris_per_cycle=seri.eris_per_cycle if seri else None,
        )

    @property
    def name(self) -> str:
        return f"{self.quartet_class} on the {self.device}"

    @property
    def storage(self) -> str:
        """How a planned design stores its integrals."""
        assert self.plan
        bits, bound = f"{self.plan['bits']} bits", self.plan.get("error_bound")
        return f"PaSTRI at {bound:g} on the datapath for {bits}" if bound else bits

    @property
    def simulated_eris_per_cycle(self) -> float | None:
        """One copy's simulated steady state, times the planned copies."""
        if not (self.plan and self.simulation and self.simulation["eris_per_cycle"]):
            return None
        return self.simulation["eris_per_cycle"] * self.plan["parameters"]["inp_par"]

    @property
    def throughput_source(self) -> str:
        return "simulated" if self.simulated_eris_per_cycle else "modelled"

    @property
    def eris_per_cycle(self) -> float | None:
        """It comes from `throughput_source`."""
        return self.simulated_eris_per_cycle or (self.plan["eris_per_cycle"] if self.plan else None)

    @property
    def ratio_to_seri(self) -> float | None:
        """A design that is wrong or too large has no claim to one."""
        if self.failure or not (self.eris_per_cycle and self.seri_eris_per_cycle):
            return None
        return self.eris_per_cycle / self.seri_eris_per_cycle

    @property
    def model_deviation(self) -> float | None:
        """Simulated over modelled cycles per quartet, less one."""
        if not (self.plan and self.simulation and self.simulation["cycles_per_quartet"]):
            return None
        # An encoder's plan is for typical data, and the simulation models the data that it had.
        is_encoded = bool(self.plan.get("error_bound"))
        modelled = (
            self.simulation["modelled_cycles_per_quartet"] if is_encoded else self.plan["cycles_per_quartet"]
        )
        return self.simulation["cycles_per_quartet"] / modelled - 1

    @property
    def resource_source(self) -> str:
        return "synthesised" if self.synthesis else "modelled"

    @property
    def counts(self) -> Figures:
        """`resources`, `slrs`, `fits` and `shortfalls`, from `resource_source`."""
        return self.synthesis or self.plan or {}

    @property
    def interconnect(self) -> Figures:
        """What Vitis adds to SLR0. A point that an earlier release stored has none."""
        return (self.plan or {}).get("interconnect", {})

    @property
    def failure(self) -> str | None:
        if self.error is not None:
            return self.error
        if self.simulation and not self.simulation["passed"]:
            return self.simulation["failure"]
        if not self.counts["fits"]:
            return f"it does not fit, as {self.resource_source}: {'; '.join(self.counts['shortfalls'])}"
        if self.synthesis and not self.synthesis["passed"]:
            return f"a path has {self.synthesis['logic_levels']} LUT levels"
        return None


def _layout(plan: Plan) -> Figures:
    device = plan.device
    stages: defaultdict[str, Counter[str]] = defaultdict(Counter)
    instances = plan.design.instances
    upstream_first = list(dict.fromkeys(instance.stage for instance in instances))
    for instance in sorted(instances, key=lambda instance: upstream_first.index(instance.stage)):
        stages[plan.slot_of[instance.name].name][instance.stage] += 1
    return {
        "available": [available.as_dict() for available in device.slrs],
        "shares": dict(zip(RESOURCE_LABELS, device.shares, strict=True)),
        "max_boundary_wires": device.max_boundary_wires,
        "max_axi_masters": device.max_axi_masters,
        "max_hbm_gbps": device.hbm.total_gbps,
        "slots": [
            vars(slot) | {"kernels": dict(stages[slot.name])}
            for slot in (*device.slots, *map(whole_slr, range(len(device.slrs))))
        ],
    }


class Mean(NamedTuple):
    """Geometric means over the classes that passed on one device."""

    device: str
    classes: int
    source: str
    eris_per_cycle: float
    seri_eris_per_cycle: float | None
    ratio_to_seri: float | None

    def __str__(self) -> str:
        ours = f"{self.eris_per_cycle:,.1f} ERIs per cycle on the {self.device} ({self.source})"
        if self.ratio_to_seri:
            ours += f", {self.ratio_to_seri:.2f} times SERI's {self.seri_eris_per_cycle:,.1f}"
        return ours if self.classes == 1 else f"Geometric mean of {self.classes} classes: {ours}"


def by_device(points: Iterable[Point]) -> dict[str, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[point.device].append(point)
    return dict(groups)


def geometric_means(points: Iterable[Point]) -> list[Mean]:
    def mean(values: Sequence[Any]) -> Any:
        return statistics.geometric_mean(values) if all(values) else None

    return [
        Mean(
            device,
            len(group),
            " or ".join(sorted({point.throughput_source for point in group})),
            mean([point.eris_per_cycle for point in group]),
            mean([point.seri_eris_per_cycle for point in group]),
            mean([point.ratio_to_seri for point in group]),
        )
        for device, group in by_device(point for point in points if not point.failure).items()
    ]
