"""Which kernels a design has and how their streams connect.

The top module, the bit-exact model, the floorplanner and the stall table all read it from here.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.compress import Compress
from seri_gen.kernels.design import Design, Lane
from seri_gen.kernels.find_bmax import FindBmax
from seri_gen.kernels.gq import Quadrature
from seri_gen.kernels.kernel import Beats, Kernel
from seri_gen.kernels.memory_io import Load, Store
from seri_gen.kernels.permute import BufferPermutation
from seri_gen.kernels.prep import Prep, record_stream
from seri_gen.kernels.rr import Recurrences

LOAD, STORE = "load", "store"


@dataclass(frozen=True)
class End:
    """One of a kernel's inputs or outputs."""

    kernel: str
    index: int


class Link(NamedTuple):
    source: End
    sink: End
    beats: Beats

    @property
    def crossing_name(self) -> str:
        """The instance that carries the link, if its ends are on different dies."""
        return f"{self.sink.kernel}_i{self.sink.index}_crossing"


class LaneTopology:
    """The stages of one lane, upstream first. `LOAD` and `STORE` stand for its two ends."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        rr = [f"rr{part}" for part in range(lane.rr_split)]
        gq = [f"gq{part}" for part in range(lane.gq_split)]
        self.makers: dict[str, Callable[[], Kernel]] = {"prep": partial(Prep, lane)}
        self.makers |= {name: partial(Recurrences, lane, part) for part, name in enumerate(rr)}
        if not lane.bp_bypass:
            self.makers["bp"] = partial(BufferPermutation, lane)
        self.makers |= {name: partial(Quadrature, lane, part) for part, name in enumerate(gq)}
        self.makers |= {"find_bmax": partial(FindBmax, lane), "compress": partial(Compress, lane)}
        self.kernels = {name: make() for name, make in self.makers.items()}

        slices = [End(name, 0) for name in rr]
        sources = {"prep": [End(LOAD, 0)], "bp": slices, gq[0]: slices if lane.bp_bypass else [End("bp", 0)]}
        sources |= {name: [End("prep", part)] for part, name in enumerate(rr)}
        sources |= {name: [End(before, 1)] for before, name in itertools.pairwise(gq)}
        sources |= {
            "find_bmax": [End(name, 0) for name in gq],
            "compress": [End("find_bmax", n) for n in (0, 1)],
        }
        self.links = [
            Link(source, End(name, index), kernel.inputs[index])
            for name, kernel in self.kernels.items()
            for index, source in enumerate(sources[name])
        ]
        self.links.append(Link(End("compress", 0), End(STORE, 0), self.kernels["compress"].outputs[0]))

    def model(self, records: Bits) -> dict[End, Bits]:
        """What each output of each kernel carries for `records` (`[field][quartet]`), bit for bit."""
        streams = {End(LOAD, 0): record_stream(self._lane, records)}
        for name, kernel in self.kernels.items():
            outputs = kernel.model(*(streams[link.source] for link in self.links if link.sink.kernel == name))
            streams |= {End(name, index): output for index, output in enumerate(outputs)}
        return streams


@lru_cache(maxsize=64)
def lane_topology(lane: Lane) -> LaneTopology:
    return LaneTopology(lane)


class Instance(NamedTuple):
    """A kernel in a design. Load and store serve all lanes of their copy, so their `lane` is None."""

    stage: str
    copy: int
    lane: int | None = None

    @property
    def name(self) -> str:
        return (
            f"copy{self.copy}_{self.stage}"
            if self.lane is None
            else f"copy{self.copy}_lane{self.lane}_{self.stage}"
        )


@dataclass(frozen=True)
class Topology:
    """Every kernel instance of a design, and the links between them by instance name."""

    design: Design

    @property
    def lane(self) -> LaneTopology:
        return lane_topology(self.design.lane)

    def make(self, stage: str) -> Kernel:
        if stage in (LOAD, STORE):
            return Load(self.design) if stage == LOAD else Store(self.design)
        return self.lane.makers[stage]()

    @cached_property
    def instances(self) -> list[Instance]:
        found = []
        for copy in range(self.design.inp_par):
            lanes = [
                Instance(stage, copy, n) for n in range(self.design.lanes) for stage in self.lane.kernels
            ]
            found += [Instance(LOAD, copy), *lanes, Instance(STORE, copy)]
        return found

    @cached_property
    def links(self) -> list[Link]:
        def locate(end: End, copy: int, lane: int) -> End:
            if end.kernel in (LOAD, STORE):
                return End(Instance(end.kernel, copy).name, lane)
            return End(Instance(end.kernel, copy, lane).name, end.index)

        return [
            Link(locate(link.source, copy, lane), locate(link.sink, copy, lane), link.beats)
            for copy in range(self.design.inp_par)
            for lane in range(self.design.lanes)
            for link in self.lane.links
        ]
