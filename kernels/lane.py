"""Which kernels a lane has and how their streams connect."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.compress import Compress
from seri_gen.kernels.contracted.contract import Contract
from seri_gen.kernels.contracted.roots import Roots
from seri_gen.kernels.contracted.walk import Walk
from seri_gen.kernels.design import ContractedLane, Lane
from seri_gen.kernels.find_bmax import FindBmax
from seri_gen.kernels.gq import Quadrature
from seri_gen.kernels.kernel import Kernel
from seri_gen.kernels.network import LOAD, STORE, End, Link
from seri_gen.kernels.permute import BufferPermutation
from seri_gen.kernels.prep import Prep, record_stream
from seri_gen.kernels.rr import Recurrences


class LaneTopology:
    """The stages of one lane, upstream first. `LOAD` and `STORE` stand for its two ends."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self.makers: dict[str, Callable[[], Kernel]] = {}
        sources: dict[str, list[End]] = {}

        def add(name: str, make: Callable[[], Kernel], inputs: list[End]) -> list[End]:
            self.makers[name], sources[name] = make, inputs
            return [End(name, 0)]

        records = [End(LOAD, 0)]
        if isinstance(lane, ContractedLane):
            records = add("roots", partial(Roots, lane), add("walk", partial(Walk, lane), records))
        add("prep", partial(Prep, lane), records)
        parts = (add(f"rr{n}", partial(Recurrences, lane, n), [End("prep", n)]) for n in range(lane.rr_split))
        planes, eris = list(itertools.chain(*parts)), []
        if not lane.bp_bypass:
            planes = add("bp", partial(BufferPermutation, lane), planes)
        for part in range(lane.gq_split):
            eris += add(f"gq{part}", partial(Quadrature, lane, part), planes)
            planes = [End(f"gq{part}", 1)]
        if isinstance(lane, ContractedLane):
            eris = add("contract", partial(Contract, lane), [*eris, End("walk", 1)])
            lane = dataclasses.replace(lane, gq_split=1)  # Contract has joined the beats
        add("find_bmax", partial(FindBmax, lane), eris)
        (results,) = add("compress", partial(Compress, lane), [End("find_bmax", n) for n in (0, 1)])

        self.kernels = {name: make() for name, make in self.makers.items()}
        self.links = [
            Link(source, End(name, index), kernel.inputs[index])
            for name, kernel in self.kernels.items()
            for index, source in enumerate(sources[name])
        ]
        self.links.append(Link(results, End(STORE, 0), self.kernels["compress"].outputs[0]))

    def from_records(self, records: Bits) -> dict[End, Bits]:
        """The stream that Load makes of `[field][quartet]`."""
        return {End(LOAD, 0): record_stream(self._lane, records)}

    def model(self, given: Mapping[End, Bits]) -> dict[End, Bits]:
        """What each output of each kernel below the `given` streams carries, bit for bit."""
        streams = dict(given)
        for name, kernel in self.kernels.items():
            if End(name, 0) not in streams:
                inputs = (streams[link.source] for link in self.links if link.sink.kernel == name)
                streams |= {End(name, index): output for index, output in enumerate(kernel.model(*inputs))}
        return streams

    def results(self, given: Mapping[End, Bits]) -> Bits:
        """The beats that reach Store."""
        return self.model(given)[self.links[-1].source]


@lru_cache(maxsize=64)
def lane_topology(lane: Lane) -> LaneTopology:
    return LaneTopology(lane)
