"""A job of a contracted design: its buffers, what the bit-exact model writes, and the integrals in that."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from seri_gen.chem.integrals import Integrals
from seri_gen.chem.pairs import ContractedQuartets, chunks, runs
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.contracted.commands import TABLE_DEPTH, Words, entry_words, quartet_words, table_words
from seri_gen.kernels.contracted.dispatch import Segment, segments
from seri_gen.kernels.contracted.lane import ContractedLane
from seri_gen.kernels.contracted.tables import Table, make_table
from seri_gen.kernels.contracted.walk import Walk
from seri_gen.kernels.job import Buffer, Launch
from seri_gen.kernels.network import LOAD, End
from seri_gen.kernels.rys.compress import result_beats
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.job import LaneJob
from seri_gen.kernels.rys.memory_layout import from_buffers, to_buffers
from seri_gen.kernels.rys.results import decode_results
from seri_gen.kernels.rys.topology import lane_topology

#: The model takes about so many values at a time.
_MODEL_VALUES = 1 << 20


class ContractedJob(LaneJob):
    """`quartets` on `design`. A block is the results of one contracted quartet.

    Errors count quartets from `first_index`. With `copies`, only the first so many get any work.
    """

    quartets: ContractedQuartets

    def __init__(
        self,
        design: LaneDesign,
        quartets: ContractedQuartets,
        first_index: int = 0,
        table_depth: int = TABLE_DEPTH,
        copies: int | None = None,
    ) -> None:
        assert isinstance(design.lane, ContractedLane)
        self.design, self.lane, self.quartets = design, design.lane, quartets
        self.first_index, self._table_depth = first_index, table_depth
        self._one_copy = dataclasses.replace(design, inp_par=1)
        self.segments = list(
            segments(dataclasses.replace(design, inp_par=copies or design.inp_par), quartets, table_depth)
        )
        #: For each copy: its command words, and the blocks of each of its lanes.
        self.words, self.blocks = np.zeros((2, design.inp_par), np.int64)
        #: `[copy][lane]`
        self.primitives = np.zeros((design.inp_par, design.lanes), np.int64)
        for segment in self.segments:
            self.words[segment.copy] += self.table_word_count(segment) + len(segment.general_quartets)
            self.blocks[segment.copy] += segment.shapes.prod(axis=1).sum()
            self.primitives[segment.copy] += segment.primitive_counts.sum(axis=0)

    def part(self, quartets: Bits) -> ContractedJob:
        some = dataclasses.replace(self.quartets, members=self.quartets.members[quartets])
        return ContractedJob(self.design, some, self.first_index, self._table_depth)

    @property
    def unit(self) -> float:
        return math.prod(float(table.scales.max()) for table in self._tables)

    def table_word_count(self, segment: Segment) -> int:
        return sum(len(segment.rows[n]) * entry_words(self.lane, n) for n in range(2) if segment.is_new[n])

    @property
    def input_bytes(self) -> int:
        return int(self.words.sum()) * self.lane.command_bits // 8

    @property
    def output_bytes(self) -> list[int]:
        """The size of each output master's buffer."""
        ports, block_bits = self.design.outputs, self.design.written_bits_per_group
        sizes = (ports.buffer_bytes(blocks * block_bits) for blocks in self.blocks.tolist())
        return [size for size in sizes for _ in range(ports.count)]

    @property
    def largest_buffer_bytes(self) -> int:
        """An encoder's output may be cut short, so it does not count."""
        outputs = [] if self.lane.is_encoded else self.output_bytes
        return max([int(self.words.max()) * self.lane.command_bits // 8, *outputs])

    @cached_property
    def _tables(self) -> list[Table]:
        return [make_table(self.lane, side, pairs) for side, pairs in enumerate(self.quartets.sides)]

    def commands(self, copy: int) -> Words:
        words = [np.empty((0, self.lane.command_bits // 8), np.uint8)]
        for segment in (segment for segment in self.segments if segment.copy == copy):
            for side, table in enumerate(self._tables):
                if segment.is_new[side]:
                    words.append(table_words(self.lane, side, table.entries[:, segment.rows[side]]))
            words.append(quartet_words(self.lane, segment.shapes, segment.addresses))
        return np.concatenate(words)

    def launch(self) -> Launch:
        topology, link_beats = lane_topology(self.lane), []
        for (copy, _), primitives in np.ndenumerate(self.primitives):
            items = {LOAD: self.words[copy]} | dict.fromkeys(
                ("contract", "find_bmax", "compress"), self.blocks[copy]
            )
            link_beats += [
                int(items.get(link.source.kernel, primitives)) * link.beats.per_quartet
                for link in topology.links
            ]
        inputs = [self.commands(copy).ravel() for copy in range(self.design.inp_par)]
        quiet_cycles = int(self.primitives.max()) * self.lane.period_cycles
        return Launch(inputs, self.output_bytes, link_beats, quiet_cycles=quiet_cycles)

    @cached_property
    def _first_blocks(self) -> list[Bits]:
        """For each segment, `[group][lane]`: where its first block is stored, counting through all copies."""
        sizes = [segment.shapes.prod(axis=1) * self.design.lanes for segment in self.segments]
        offsets = np.cumsum([0, *map(np.sum, sizes)])
        lanes = np.arange(self.design.lanes)
        return [
            (at + np.cumsum(size) - size)[:, None] + lanes for at, size in zip(offsets, sizes, strict=False)
        ]

    def model(self) -> Bits:
        """The result beats of every block, in the order of storage."""
        return self._by_block(self.design.topology.results, len(result_beats(self.lane).widths), np.int64)

    def values(self) -> NDArray[np.uint32]:
        return self._by_block(self.design.topology.values, self.lane.quartet_class.bra_size, np.uint32)

    def _by_block(
        self, stream_of: Callable[[Mapping[End, Bits]], Bits], fields: int, kind: DTypeLike
    ) -> np.ndarray:
        lane, lanes, walk = self.lane, self.design.lanes, self.design.topology.kernels["walk"]
        assert isinstance(walk, Walk)
        results = np.empty((fields, self.blocks.sum() * lanes, lane.gq_cycles), kind)
        values = lane.quartet_class.eris_per_quartet * lane.bra_contractions * lane.ket_contractions
        for segment, firsts in zip(self.segments, self._first_blocks, strict=True):
            tables = [table.entries[:, rows] for table, rows in zip(self._tables, segment.rows, strict=True)]
            shapes, addresses = np.repeat(segment.shapes, lanes, axis=0), segment.addresses.reshape(-1, 4)
            primitive_counts = segment.primitive_counts.ravel()
            for part in chunks(primitive_counts, max(64, _MODEL_VALUES // (values + 64))):
                walked = walk.primitives(tables, shapes[part], addresses[part])
                beats = stream_of({End("walk", n): stream for n, stream in enumerate(walked)})
                counts = shapes[part].prod(axis=1)
                places = np.repeat(firsts.ravel()[part], counts) + lanes * runs(0 * counts, counts)
                results[:, places] = beats.reshape(fields, -1, lane.gq_cycles)
        return results.reshape(fields, -1)

    def buffers(self, results: Bits) -> list[Buffer]:
        ports, layout = self.design.outputs, result_beats(self.lane)
        ends = np.cumsum(self.blocks * self.design.lanes * self.lane.gq_cycles)
        by_copy = np.split(results, ends[:-1], axis=1)
        return [buffer for own in by_copy for buffer in to_buffers(self._one_copy, own, layout, ports)]

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        ports, layout = self.design.outputs, result_beats(self.lane)
        by_copy = [
            from_buffers(
                self._one_copy, buffers[n * ports.count : (n + 1) * ports.count], layout, ports, blocks
            )
            for n, blocks in enumerate(self.blocks.tolist())
            if blocks
        ]
        return np.concatenate([np.empty((len(layout.widths), 0), np.int64), *by_copy], axis=1)

    @cached_property
    def block_of_quartet(self) -> Bits:
        first, row = np.empty((2, len(self.quartets.primitive_counts)), np.int64)
        for segment, firsts in zip(self.segments, self._first_blocks, strict=True):
            own, (groups, _) = segment.general_quartets[~segment.is_blank], np.nonzero(~segment.is_blank)
            first[own], row[own] = firsts[~segment.is_blank], segment.shapes[groups, 1]
        general_quartet, (bra, ket) = self.quartets.general_quartets.of_quartet, self.quartets.columns
        return first[general_quartet] + (bra * row[general_quartet] + ket) * self.design.lanes

    def difference(self, found: Bits, model: Bits) -> str | None:
        if not (differs := (found != model).any(axis=0)).any():
            return None
        is_wrong = differs.reshape(-1, self.lane.gq_cycles).any(axis=1)[self.block_of_quartet]
        return f"quartet {self.first_index + int(is_wrong.argmax())}" if is_wrong.any() else "padding"

    def decode(self, results: Bits) -> Integrals:
        own = results.reshape(len(results), -1, self.lane.gq_cycles)[:, self.block_of_quartet]
        eris, epsilon = decode_results(self.lane, own.reshape(len(results), -1), self.first_index)
        scales = np.ones(len(epsilon))
        for side, (table, pairs) in enumerate(zip(self._tables, self.quartets.sides, strict=True)):
            scales *= table.scales[pairs.general_pair, pairs.column][self.quartets.members[:, side]]
        return Integrals(eris * scales.reshape(-1, 1, 1, 1, 1), epsilon * scales)
