"""The plan of a design of Rys lanes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.pastri.formats import geometry
from seri_gen.plan.architecture import architecture_named
from seri_gen.plan.base import QuartetPlan
from seri_gen.plan.device import Device
from seri_gen.plan.options import AUTO, FIXED, PASTRI, DesignOptions
from seri_gen.plan.placement import Placement
from seri_gen.plan.rys import reasons
from seri_gen.plan.rys.encoding import error_bound_of, rate_of, typical_rate
from seri_gen.plan.rys.options import LANE_ARCH
from seri_gen.plan.rys.performance import STORING_STAGES, Performance, performance
from seri_gen.plan.rys.placement import place


@dataclass(frozen=True, eq=False)
class LanePlan(QuartetPlan):
    """Quartets and integrals are counted as primitives."""

    quartet_class: QuartetClass
    options: DesignOptions
    device: Device
    design: LaneDesign
    placement: Placement

    has_report = True
    #: The search leaves this share of every budget free.
    headroom: ClassVar[float]
    #: These fields of the lane are among the `parameters` of its JSON.
    lane_parameters: ClassVar[tuple[str, ...]] = (
        "rr_split", "gq_split", "bp_bypass", "bp_fifo_count", "rr_unroll", "rr_whole_tasks",
    )  # fmt: skip

    @property
    def arch(self) -> str:
        return LANE_ARCH

    @property
    def arithmetic(self) -> str:
        stored = f"PaSTRI at {self.error_bound:g} on the datapath for " if self.error_bound else ""
        return f"preset {self.options.preset or AUTO}, {stored}{self.bits} bits"

    @property
    def error_bound(self) -> float | None:
        return error_bound_of(self.options)

    @property
    def bits(self) -> int:
        return self.design.lane.bits

    @property
    def inp_par(self) -> int:
        return self.design.inp_par

    @property
    def lanes(self) -> int:
        return self.design.lanes

    @cached_property
    def performance(self) -> Performance:
        rate = typical_rate(geometry(self.design.lane), self.error_bound) if self.error_bound else None
        return performance(self.design, self.device.hbm, self.mhz, rate)

    @property
    def cycles_per_quartet(self) -> float:
        return self.performance.cycles_per_quartet

    def cycles_per_primitive(self, primitive_count: float, encoded_bits: float | None = None) -> float:
        if encoded_bits is None:
            return self.cycles_per_quartet
        rate = rate_of(geometry(self.design.lane), encoded_bits)
        speed = performance(self.design, self.device.hbm, self.mhz, rate)
        computing = (cycles for stage, cycles in speed.stage_cycles.items() if stage not in STORING_STAGES)
        return max(*computing, speed.cycles_per_stored_group / primitive_count) / self.lanes

    @property
    def hbm_gbps(self) -> float:
        return self.performance.hbm_gbps

    def remarks_on_lane(self) -> list[str]:
        """Reasons that concern an architecture's own stages."""
        return []

    @property
    def reasons(self) -> list[str]:
        return [
            *reasons.choices(self.options, architecture_named(self.architecture).options),
            reasons.throughput(self.performance),
            *self.remarks_on_lane(),
            *reasons.encoder(self.performance, self.error_bound),
            reasons.splits(self.design.lane, self.options),
            reasons.ports(self.design),
            reasons.binding_limit(self.performance, self.options, self.device, self.placement, self.headroom),
        ]

    def with_copies(self, inp_par: int) -> Self:
        design, options = replace(self.design, inp_par=inp_par), self.options.replace(inp_par=inp_par)
        return replace(self, options=options, design=design, placement=place(design, self.device))

    def figures(self) -> dict[str, Any]:
        design, lane, speed = self.design, self.design.lane, self.performance
        return {
            "class": str(self.quartet_class),
            "canonical_class": str(lane.quartet_class),
            "contracted": self.is_contracted,
            "preset": self.options.preset or AUTO,
            "bits": lane.bits,
            "codec": PASTRI if lane.is_encoded else FIXED,
            **(
                {"error_bound": self.error_bound, "typical_bits_per_integral": speed.bits_per_integral}
                if lane.is_encoded
                else {}
            ),
            "parameters": {name: getattr(lane, name) for name in self.lane_parameters}
            | {"num_eris_ports": design.outputs.count, "inp_par": design.inp_par, "lanes": design.lanes},
            "cycles_per_quartet": speed.cycles_per_quartet,
            "eris_per_cycle": speed.eris_per_cycle,
            "geris": speed.geris,
        }
