"""Which kernels a lane has and how their streams connect."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.blocks.streams import deepest_fifo
from seri_gen.kernels.dataflow.kernel import FusibleKernel, Kernel
from seri_gen.kernels.dataflow.program import Program
from seri_gen.kernels.network import LOAD, STORE, End, KernelSample, Link
from seri_gen.kernels.rys.compress import Compress
from seri_gen.kernels.rys.find_bmax import FindBmax
from seri_gen.kernels.rys.gq import Quadrature
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.encode import Encode
from seri_gen.kernels.rys.pastri.find_pattern import FindPattern
from seri_gen.kernels.rys.permute import BufferPermutation
from seri_gen.kernels.rys.prep import Prep, preparation, record_from_stream, record_stream
from seri_gen.kernels.rys.rr import Recurrences

#: The encoder's store gives each lane the register of the error bound.
STEPS = End(STORE, 0)


class LaneTopology:
    """The stages of one lane, upstream first. `LOAD` and `STORE` stand for its two ends."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self.makers: dict[str, Callable[[], Kernel]] = {}
        sources: dict[str, Sequence[End]] = {}

        def add(name: str, make: Callable[[], Kernel], inputs: Sequence[End]) -> list[End]:
            self.makers[name], sources[name] = make, inputs
            return [End(name, 0)]

        records = [End(LOAD, 0)]
        for stage in lane.stages_before_prep():
            records = add(*stage)
        add("prep", partial(Prep, lane), records)
        parts = (add(f"rr{n}", partial(Recurrences, lane, n), [End("prep", n)]) for n in range(lane.rr_split))
        planes, eris = list(itertools.chain(*parts)), []
        if not lane.bp_bypass:
            planes = add("bp", partial(BufferPermutation, lane), planes)
        for part in range(lane.gq_split):
            eris += add(f"gq{part}", partial(Quadrature, lane, part), planes)
            planes = [End(f"gq{part}", 1)]
        self._eri_ends = eris
        for stage in lane.stages_after_gq(self._eri_ends):
            eris = add(*stage)
        # Such a stage joins the GQ kernels' beats, so the rest of the lane sees no split.
        lane = dataclasses.replace(lane, gq_split=len(eris))
        has_pattern = lane.is_encoded and lane.gq_cycles > 1
        add("find_bmax", partial(FindPattern if has_pattern else FindBmax, lane), eris)
        found = [End("find_bmax", n) for n in (0, 1)]
        if lane.is_encoded:
            (results,) = add("compress", partial(Encode, lane), [*found, STEPS])
        else:
            (results,) = add("compress", partial(Compress, lane), found)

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

    @property
    def computing_stages(self) -> list[str]:
        """Those that depend on the quartets alone, which an encoder does not."""
        return list(self.kernels)[:-1] if self._lane.is_encoded else list(self.kernels)

    def model(self, given: Mapping[End, Bits]) -> dict[End, Bits]:
        """What each output of the `computing_stages` below the `given` streams carries, bit for bit."""
        streams = dict(given)
        self._extend(streams, self.computing_stages)
        return streams

    def values(self, given: Mapping[End, Bits]) -> Bits:
        """The integrals as the floats that reach find-bmax.

        It is faster than `model`, as no stream from Prep to GQ is made.
        """
        streams, names = dict(given), list(self.kernels)
        self._extend(streams, names[: names.index("prep")])
        eris = self._integrals.run(record_from_stream(self._lane, streams[self._sources("prep")[0]]))
        for part, end in enumerate(self._eri_ends):
            columns = self._lane.gq_columns(part)
            streams[end] = eris[columns.start : columns.stop]
        self._extend(streams, names[names.index(self._eri_ends[-1].kernel) + 1 : names.index("find_bmax")])
        return eris if (sources := self._sources("find_bmax")) == self._eri_ends else streams[sources[0]]

    def compressed(self, values: Bits, *steps: Bits) -> Bits:
        """The beats that reach Store. An encoder also needs its stream of `STEPS`."""
        return self.kernels["compress"].model(*self.kernels["find_bmax"].model(values), *steps)[0]

    def results(self, given: Mapping[End, Bits]) -> Bits:
        return self.compressed(self.values(given))

    def quartets_to_overfill(self, stage: str | None = None) -> int:
        """More quartets than the kernel of `stage` can hold, or than any of the kernels can."""
        if stage is None:
            return max(map(self.quartets_to_overfill, self.kernels))
        kernel = self.kernels[stage]
        beats = min(stream.per_quartet for stream in (kernel.inputs[0], kernel.outputs[0]))
        return ceil_div(3 * deepest_fifo(kernel), 2 * beats) + 4

    def kernel_sample(
        self, stage: str, streams: Mapping[End, Bits], count: int | None = None
    ) -> KernelSample:
        """A kernel's share of what `model` gave: `count` quartets, or enough to overfill it."""
        kernel, count = self.kernels[stage], count or self.quartets_to_overfill(stage)
        inputs = [
            streams[source][:, : count * beats.per_quartet]
            for source, beats in zip(self._sources(stage), kernel.inputs, strict=True)
        ]
        return KernelSample(kernel, inputs, self._lane.period_cycles)

    @cached_property
    def _integrals(self) -> Program:
        """One program from a record's fields to the beats of all GQ kernels."""
        program = Program(len(preparation(self._lane).inputs))
        streams = {self._sources("prep")[0]: record_stream(self._lane, program.inputs)}
        for name, kernel in self.kernels.items():
            if isinstance(kernel, FusibleKernel):
                self._pass(streams, name, partial(kernel.flow, program.record))
        program.outputs = np.concatenate([streams[end] for end in self._eri_ends])
        return program

    def _sources(self, name: str) -> list[End]:
        return [link.source for link in self.links if link.sink.kernel == name]

    def _extend(self, streams: dict[End, Bits], names: Iterable[str]) -> None:
        for name in names:
            if End(name, 0) not in streams:
                self._pass(streams, name, self.kernels[name].model)

    def _pass(self, streams: dict[End, Bits], name: str, model: Callable[..., list[Bits]]) -> None:
        outputs = model(*(streams[source] for source in self._sources(name)))
        streams |= {End(name, index): output for index, output in enumerate(outputs)}


@lru_cache(maxsize=64)
def lane_topology(lane: Lane) -> LaneTopology:
    return LaneTopology(lane)
