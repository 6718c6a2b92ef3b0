"""A job of a streaming design: primitive quartets in, and a block of integers out for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seri_gen.chem.integrals import Integrals
from seri_gen.chem.quartets import Quartets
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.dataflow.program import ITEM_STEP
from seri_gen.kernels.job import Buffer, Launch
from seri_gen.kernels.rys.compress import result_beats
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.job import LaneJob
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.memory_layout import from_buffers, to_buffers
from seri_gen.kernels.rys.prep import record_beats, record_stream
from seri_gen.kernels.rys.results import decode_results
from seri_gen.kernels.rys.topology import lane_topology
from seri_gen.kernels.streaming.record import Records, as_fields, make_records

#: The model takes a job in parts: enough to hide Python's overhead, few enough to stay in cache.
_MODEL_ERIS, _MODEL_QUARTETS = 1 << 18, 1 << 13


def model_results(lane: Lane, records: Records) -> Bits:
    topology = lane_topology(lane)
    return topology.results(topology.from_records(as_fields(records)))


class StreamingJob(LaneJob):
    """`quartets` are in the order of the canonical class. Errors count them from `first_index`.

    The last quartet is repeated until every lane has as many.
    """

    quartets: Quartets

    def __init__(self, design: LaneDesign, quartets: Quartets, first_index: int = 0) -> None:
        self.design, self.quartets, self.first_index = design, quartets, first_index
        self.records = make_records(design.lane, quartets)
        self._groups = ceil_div(len(quartets), design.group_size)
        self._repeats = self._groups * design.group_size - len(quartets)
        self.blocks = np.full(design.inp_par, self._groups)

    @property
    def block_of_quartet(self) -> Bits:
        return np.arange(len(self.quartets))

    def part(self, quartets: Bits) -> StreamingJob:
        return StreamingJob(self.design, self.quartets.take(quartets), self.first_index)

    def _filled_up(self) -> Records:
        return np.concatenate([self.records, self.records[-1:].repeat(self._repeats, axis=0)])

    @property
    def _model_quartets(self) -> int:
        most = min(_MODEL_ERIS // self.design.lane.quartet_class.eris_per_quartet, _MODEL_QUARTETS)
        return max(most // ITEM_STEP, 1) * ITEM_STEP

    def values(self) -> NDArray[np.uint32]:
        cls, topology, records = self.design.lane.quartet_class, self.design.topology, self._filled_up()
        values = np.empty((cls.bra_size, len(records), cls.ket_size), np.uint32)
        for start in range(0, len(records), self._model_quartets):
            rows = slice(start, start + self._model_quartets)
            found = topology.values(topology.from_records(as_fields(records[rows])))
            values[:, rows] = found.reshape(cls.bra_size, -1, cls.ket_size)
        return values.reshape(cls.bra_size, -1)

    def launch(self) -> Launch:
        design, lane, records = self.design, self.design.lane, self._filled_up()
        inputs = to_buffers(
            design, record_stream(lane, as_fields(records)), record_beats(lane), design.inputs
        )
        size = design.outputs.buffer_bytes(self._groups * design.written_bits_per_group)
        beats = [self._groups * link.beats.per_quartet for link in design.links]
        return Launch(inputs, [size] * (design.inp_par * design.outputs.count), beats, self._groups)

    def model(self) -> Bits:
        """The result beats, as `[field][beat]`."""
        if not len(self.records):
            return np.empty((len(result_beats(self.design.lane).widths), 0), np.int64)
        return model_results(self.design.lane, self.records)

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        layout = result_beats(self.design.lane)
        beats = from_buffers(self.design, buffers, layout, self.design.outputs, self._groups)
        return beats[:, : len(self.records) * layout.per_quartet]

    def buffers(self, results: Bits) -> list[Buffer]:
        layout = result_beats(self.design.lane)
        beats = np.hstack([results, np.tile(results[:, -layout.per_quartet :], self._repeats)])
        return to_buffers(self.design, beats, layout, self.design.outputs)

    def difference(self, found: Bits, model: Bits) -> str | None:
        if not (differs := (found != model).any(axis=0)).any():
            return None
        return f"quartet {self.first_index + int(differs.argmax()) // self.design.lane.gq_cycles}"

    def decode(self, results: Bits) -> Integrals:
        return decode_results(self.design.lane, results, self.first_index)

    def modelled(self) -> Integrals:
        lane, count = self.design.lane, len(self.records)
        eris, epsilon = np.empty((count, *lane.quartet_class.shape)), np.empty(count)
        step = self._model_quartets
        for start in range(0, count, step):
            rows = slice(start, start + step)
            beats = model_results(lane, self.records[rows])
            epsilon[rows] = decode_results(lane, beats, self.first_index + start, eris[rows]).epsilon
        return Integrals(eris, epsilon)
