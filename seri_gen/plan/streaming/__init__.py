"""Plans a streaming design: by search, or with SERI's published parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.streaming.design import StreamingDesign
from seri_gen.plan.architecture import Architecture, Subject
from seri_gen.plan.options import DesignOptions
from seri_gen.plan.rys.first_format import first_lane_design
from seri_gen.plan.rys.interface import within_input_bits
from seri_gen.plan.rys.options import LANE_ARCH, lane_options
from seri_gen.plan.rys.placement import place
from seri_gen.plan.rys.plan import LanePlan
from seri_gen.plan.rys.published import published_build
from seri_gen.plan.rys.search import search
from seri_gen.plan.streaming.space import StreamingSpace


class StreamingPlan(LanePlan):
    architecture = "streaming"
    is_contracted = False
    headroom = StreamingSpace.headroom

    @property
    def subject(self) -> str:
        return str(self.quartet_class)


class Streaming(Architecture):
    name = StreamingPlan.architecture
    title = "a streaming design"
    design_type = StreamingDesign
    arch = LANE_ARCH
    options = lane_options(StreamingSpace.most_lanes)
    examples = (
        {"quartet_class": "psss", "inp_par": 1, "lanes": 1},
        {"quartet_class": "ppss", "inp_par": 2, "lanes": 2, "rr_split": 2, "gq_split": 2},
        {"quartet_class": "dsds", "preset": "paper", "inp_par": 1},
        {"quartet_class": "psps", "codec": "pastri", "inp_par": 1, "lanes": 2},
    )
    is_per_class = True

    def accepts(self, options: DesignOptions) -> bool:
        return super().accepts(options) and not options.contracted

    def plan(self, subject: Subject, options: DesignOptions) -> StreamingPlan:
        cls, device = QuartetClass.parse(subject), options.load_device()
        space = StreamingSpace(cls.canonical, options, device)
        if options.preset != "paper":
            return StreamingPlan(cls, options, device, *within_input_bits(*search(space), space))
        copies = options.inp_par or published_build(cls).inp_par
        design = space.with_ports(space.paper_lane(), options.lanes or 1, copies)
        return StreamingPlan(cls, options, device, design, place(design, device))

    def plan_around(self, subject: Subject, options: DesignOptions, design: StreamingDesign) -> StreamingPlan:
        cls, device = QuartetClass.parse(subject), options.load_device()
        return StreamingPlan(cls, options, device, design, place(design, device))

    def first_format_fields(self, description: Mapping[str, Any]) -> dict[str, Any]:
        return first_lane_design(description)


ARCHITECTURE = Streaming()
