"""A job of a design whose lanes end in PaSTRI. Its result is what the card writes, not yet decoded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seri_gen.chem.integrals import Integrals
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.codec.lines import Indices, Lines
from seri_gen.errors import CheckError, InputError
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.job import Buffer, Job, Launch
from seri_gen.kernels.memory.axi import COUNT_BITS
from seri_gen.kernels.network import stored_count
from seri_gen.kernels.rys.job import LaneJob
from seri_gen.kernels.rys.pastri.formats import (
    FACTOR_FORMAT,
    STEPS_BEATS,
    geometry,
    steps_for,
    steps_register,
)
from seri_gen.kernels.rys.pastri.packing import packed_lines

#: The model encodes about so many values at a time, which stay in the CPU's cache.
_MODEL_VALUES = 1 << 17


class Written(NamedTuple):
    """What one copy has written."""

    lines: Lines
    #: The quartets of the work that are whole in it, and the block of each. Equal ones may share a block.
    quartets: Indices
    blocks: Indices
    #: The words that each of its ports had to write, whether or not they found room.
    needed_words: int

    @property
    def received_bytes(self) -> int:
        """The lines, and each buffer's count."""
        return self.lines.words.size + len(self.lines.words) * COUNT_BITS // 8

    @property
    def bits_per_integral(self) -> float:
        (ports, _, word_bytes), shape = self.lines.words.shape, self.lines.geometry
        integrals = self.lines.groups * self.lines.lanes * shape.rows * shape.columns
        return 8 * ports * self.needed_words * word_bytes / max(1, integrals)

    @property
    def quartet_of_block(self) -> Indices:
        """It is −1 for a block that fills up a group, or found no room."""
        quartets = np.full(self.lines.groups * self.lines.lanes, -1)
        quartets[self.blocks] = self.quartets
        return quartets

    def decode_into(self, eris: np.ndarray) -> None:
        """`eris` is `[quartet of the work][ab][cd]`."""
        destinations = self.quartet_of_block
        if not self.lines.decode(destinations, eris):
            raise CheckError("the card has written a malformed block")
        is_twin = destinations[self.blocks] != self.quartets
        eris[self.quartets[is_twin]] = eris[destinations[self.blocks[is_twin]]]


def decode_written(parts: Sequence[Written], cls: QuartetClass) -> Integrals:
    """Between them, `parts` hold each quartet of some work once."""
    count = sum(len(part.quartets) for part in parts)
    eris, epsilon = np.empty((count, cls.bra_size, cls.ket_size)), np.empty(count)
    for part in parts:
        part.decode_into(eris)
        epsilon[part.quartets] = part.lines.step
    return Integrals(eris.reshape(count, *cls.shape), epsilon)


class EncodedJob(Job[list[Written]]):
    """`lanes` is the same job up to the encoder. No output buffer is larger than `buffer_bytes`.

    `numbers` says which quartets of the work it has, if not the first ones. Errors count those from
    `first_index`.
    """

    def __init__(
        self,
        lanes: LaneJob,
        error_bound: float,
        buffer_bytes: int = 1 << 32,
        numbers: Indices | None = None,
        first_index: int = 0,
    ) -> None:
        self.lanes, self.design, self.error_bound = lanes, lanes.design, error_bound
        self._shape, self._buffer_bytes = geometry(self.design.lane), buffer_bytes
        self._numbers = np.arange(len(lanes.quartets)) if numbers is None else numbers
        self._first_index = first_index
        self._word_bytes = self.design.outputs.word_bits // 8
        self.steps = steps_for(error_bound / lanes.unit)

    @cached_property
    def _room(self) -> int:
        """The words of each output buffer: enough for the worst data, if `buffer_bytes` allows."""
        shape, design = self._shape, self.design
        bits = int(self.lanes.blocks.max()) * shape.columns * shape.longest_column_bits
        lines = design.lanes * ceil_div(bits, shape.row_bits)
        worst = lines * shape.line_bits // design.outputs.line_bits
        return min(1 + worst, max(1, self._buffer_bytes // self._word_bytes))

    def launch(self) -> Launch:
        design, launch = self.design, self.lanes.launch()
        counts = [self._room] if design.group_bits else self.lanes.blocks.tolist()
        names = (setting.name for setting in design.settings)
        beats = zip(design.links, launch.link_beats, strict=True)
        return replace(
            launch,
            output_bytes=[self._room * self._word_bytes] * len(launch.output_bytes),
            link_beats=[1 if link.beats is STEPS_BEATS else count for link, count in beats],
            # Blocks of zeros, or lines without room, keep the ports quiet.
            quiet_cycles=max(launch.quiet_cycles, 2 * int(self.lanes.blocks.max()) * design.period_cycles),
            settings=dict(zip(names, [*counts, steps_register(self.steps)], strict=True)),
        )

    def _windows(self, values: np.ndarray) -> np.ndarray:
        step = self._shape.columns * max(64, _MODEL_VALUES // self.design.lane.quartet_class.eris_per_quartet)
        parts = (
            self.design.topology.compressed(
                values[:, n : n + step].astype(np.int64), np.array([[self.steps]])
            )
            for n in range(0, values.shape[1], step)
        )
        return np.hstack(
            [np.empty((self._shape.rows + 2, 0), np.int32), *(part.astype(np.int32) for part in parts)]
        )

    def encoded(self, values: np.ndarray) -> Bits:
        """What the card would write if its lanes gave `values`."""
        design, buffers = self.design, []
        ends = np.cumsum(self.lanes.blocks) * design.lanes * self._shape.columns
        for own in np.split(values, ends[:-1], axis=1):
            lines = packed_lines(self._shape, design.lanes, self._windows(own))
            words = lines.reshape(-1, design.outputs.count, self._word_bytes)
            count = np.frombuffer(len(words).to_bytes(self._word_bytes, "little"), np.uint8)
            buffers += [np.append(count, port) for port in words[: self._room - 1].transpose(1, 0, 2)]
        return self.results(buffers)

    def model(self) -> Bits:
        return self.encoded(self.lanes.values())

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        """All buffers, one after the other. Each begins with its count."""
        return np.concatenate(buffers).view(np.int64)

    def buffers(self, results: Bits) -> list[Buffer]:
        rest, buffers = results.view(np.uint8), list[Buffer]()
        for port in (port for port in self.design.buffers if port.is_output):
            size = port.used_bytes(rest, self._room * self._word_bytes)
            buffers, rest = [*buffers, rest[:size]], rest[size:]
        return buffers

    def difference(self, found: Bits, model: Bits) -> str | None:
        ports = (port for port in self.design.buffers if port.is_output)
        for port, one, other in zip(ports, self.buffers(found), self.buffers(model), strict=True):
            if not np.array_equal(one, other):
                size = min(len(one), len(other))
                byte = int(np.append(one[:size] != other[:size], True).argmax())
                return f"word {byte // self._word_bytes} of {port.name}"
        return None

    def _lines(self, results: Bits) -> Iterator[tuple[Lines, int]]:
        design, buffers, ports = self.design, self.buffers(results), self.design.outputs.count
        step = self.lanes.unit / float(FACTOR_FORMAT.decode(self.steps))
        per_line = self._shape.line_bits // design.outputs.line_bits
        for copy, groups in enumerate(self.lanes.blocks.tolist()):
            own = buffers[copy * ports : (copy + 1) * ports]
            if len({stored_count(buffer) for buffer in own}) > 1:
                raise CheckError(f"the buffers of copy {copy} disagree on their length")
            words = np.array(own).reshape(ports, -1, self._word_bytes)[:, 1:]
            words = words[:, : words.shape[1] // per_line * per_line]
            yield Lines(self._shape, design.lanes, groups, step, self.lanes.unit, words), stored_count(own[0])

    def decode(self, results: Bits) -> list[Written]:
        blocks, written = self.lanes.block_of_quartet, []
        for lines, needed in self._lines(results):
            is_whole, overflow = lines.survey()
            if overflow is not None:
                numbers = self._first_index + self._numbers[blocks == overflow]
                which = f"quartet {numbers[0]}" if len(numbers) else "a quartet"
                raise CheckError(f"{which} overflowed the accelerator's number format")
            if needed < self._room and not is_whole.all():
                raise CheckError("the card has written a malformed block")
            own = np.flatnonzero((blocks >= 0) & (blocks < len(is_whole)))
            own = own[is_whole[blocks[own]]]
            written.append(Written(lines, self._numbers[own], blocks[own], needed))
            blocks = blocks - len(is_whole)
        return written

    def rest(self, result: list[Written]) -> EncodedJob | None:
        if all(part.needed_words < self._room for part in result):
            return None
        missing = np.flatnonzero(~np.isin(self._numbers, np.concatenate([part.quartets for part in result])))
        if len(missing) == len(self._numbers):
            raise InputError(f"a buffer of {self._buffer_bytes} bytes cannot hold one quartet for each lane")
        if not len(missing):
            return None
        return EncodedJob(
            self.lanes.part(missing),
            self.error_bound,
            self._buffer_bytes,
            self._numbers[missing],
            self._first_index,
        )
