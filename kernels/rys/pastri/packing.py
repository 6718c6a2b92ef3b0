"""Packs a lane's windows into lines, and puts the lines of a copy's lanes in a fixed order."""

from __future__ import annotations

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from numba import njit

from seri_gen.codec.lines import LANE_BITS, Geometry
from seri_gen.codec.words import PADDING, Bytes, load, store
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import FourWay
from seri_gen.kernels.blocks.counters import counter, pulse_after
from seri_gen.kernels.blocks.logic import lookup, register, split, wire
from seri_gen.kernels.blocks.members import In, Out, stream_in, stream_out
from seri_gen.kernels.blocks.streams import Gatherer, register_stream
from seri_gen.kernels.rys.pastri.formats import window_beats, window_bits


class RowPacker(Block):
    """Appends a window to each row's stream in a cycle with `step` high. It cannot stall.

    A cycle later, `has_line` says that `line` is full. Each cycle with `flush` high appends zeros up to the
    end of a window's place, for as long as the line `is_begun`.

    The rows advance together, so their bits move as planes: one bit of every row.
    """

    def __init__(self, shape: Geometry) -> None:
        self.shape, self.bits = shape, window_bits(shape)
        self._pieces = shape.row_bits // self.bits
        members = {"window": In(window_beats(shape).bits), "step": In(1), "flush": In(1)}
        members |= {"line": Out(shape.rows * shape.row_bits), "has_line": Out(1), "is_begun": Out(1)}
        super().__init__(members, label=f"row_packer_{shape.rows}", parameters=(shape.rows, shape.line_bits))

    def parts(self) -> list[tuple[Block, int]]:
        return [(Gatherer(self.shape.rows * self.bits, self._pieces), 1)] if self._pieces > 1 else []

    def _rotated(self, planes: Value, distance: int) -> Value:
        return planes.rotate_left(distance * self.shape.rows)

    def _piece(self, m: Module, planes: Value, fill: Value, completes: Value) -> Value:
        """What is held, and then the new planes, a cycle later. Those that do not fit are held instead."""
        for low in (0, 2):
            m.submodules[f"rotate{low}"] = way = FourWay(len(planes), 4)
            m.d.comb += Cat(way.i).eq(Cat(self._rotated(planes, n << low) for n in range(4)))
            m.d.comb += way.digit.eq(fill[low : low + 2])
            planes = way.o
        planes = register(m, Mux(self.flush, 0, planes), "rotated")
        planes = Mux(register(m, fill[4], "is_far"), self._rotated(planes, 16), planes)

        places = lookup(fill, [(1 << n) - 1 for n in range(self.bits)], self.bits)
        is_held, completes = register(m, places, "is_held"), register(m, completes, "completed")
        has_stepped, piece = pulse_after(m, self.step, "has_stepped"), []
        for n, plane in enumerate(split(wire(m, planes, "arriving"), [self.shape.rows] * self.bits)):
            held = Signal(len(plane), name=f"held{n}", reset_less=True)
            with m.If(has_stepped & (completes | ~is_held[n])):
                m.d.sync += held.eq(plane)
            piece.append(Mux(is_held[n], held, plane))
        return wire(m, Cat(piece), "piece")

    def build(self, m: Module) -> None:
        rows, window = self.shape.rows, window_beats(self.shape).view(self.window)
        fill = Signal(range(self.bits))
        total = wire(m, fill + window.count, "total")
        completes = wire(m, total >= self.bits, "completes")
        with m.If(self.flush):
            m.d.sync += fill.eq(0)
        with m.Elif(self.step):
            m.d.sync += fill.eq(Mux(completes, total - self.bits, total))
        has_piece = wire(m, (self.step & completes) | (self.flush & self.is_begun), "has_piece")
        pieces, _ = counter(m, self._pieces, has_piece, "pieces")
        m.d.comb += self.is_begun.eq(fill.any() | pieces.any())

        planes = Cat(self.window[n : rows * self.bits : self.bits] for n in range(self.bits))
        line, has_line = self._piece(m, planes, fill, completes), pulse_after(m, has_piece, "had_piece")
        for gatherer, _ in self.parts():
            m.submodules.gatherer = gatherer
            m.d.comb += [gatherer.i.payload.eq(line), gatherer.i.valid.eq(has_line), gatherer.o.ready.eq(1)]
            line, has_line = gatherer.o.payload, gatherer.o.valid
        m.d.comb += [self.line.eq(Cat(line[row::rows] for row in range(rows))), self.has_line.eq(has_line)]


class Turns(Block):
    """For each mask on `i`, which is not zero, sends every set bit alone, the lowest first."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(
            {"i": stream_in(count), "o": stream_out(count)}, label=f"turns_{count}", parameters=count
        )

    def build(self, m: Module) -> None:
        pending = Signal(self.count)
        turns = stream.Signature(self.count).create(path=("turns",))
        is_later = wire(m, Cat(Const(0), (pending[:n].any() for n in range(1, self.count))), "is_later")
        rest = wire(m, pending & is_later, "rest")
        m.d.comb += [
            turns.payload.eq(pending & ~is_later),
            turns.valid.eq(pending.any()),
            self.i.ready.eq(turns.ready & ~rest.any()),
        ]
        with m.If(turns.ready):
            m.d.sync += pending.eq(Mux(self.i.valid & ~rest.any(), self.i.payload, rest))
        register_stream(m, turns, self.o)


def packed_lines(shape: Geometry, lanes: int, windows: np.ndarray) -> Bytes:
    """The model of a copy's packers and turns: `[line][byte]`, from `[field][window]` of whole groups."""
    starts = np.concatenate([[0], np.flatnonzero(windows[-1]) + 1])
    most = int(windows[-2].sum()) // shape.row_bits + lanes
    lines = np.zeros((most, shape.line_bits // 8), np.uint8)
    return lines[: _pack(windows, starts, lanes, (shape.row_bits, window_bits(shape)), lines)]


@njit(cache=True, nogil=True)
def _append(line: Bytes, at: int, row_bits: int, rows: np.ndarray, skipped: int, width: int) -> None:
    for row in range(len(rows)):
        bit = LANE_BITS + row * row_bits + at
        field = np.int64(rows[row]) >> skipped & (1 << width) - 1
        store(line, bit >> 3, load(line, bit >> 3) | field << (bit & 7))


@njit(cache=True, nogil=True)
def _pack(windows: np.ndarray, starts: Bits, lanes: int, sizes: tuple[int, int], lines: Bytes) -> int:
    """In each step, every lane whose block has not ended gives a window. Returns the number of lines."""
    (row_bits, bits), size, done = sizes, lines.shape[1], 0
    begun, fills = np.zeros((lanes, size + PADDING), np.uint8), np.zeros(lanes, np.int64)

    def finish(lane: int, done: int) -> int:
        begun[lane, 0] |= lane
        lines[done] = begun[lane, :size]
        begun[lane] = 0
        return done + 1

    for first in range(0, len(starts) - 1, lanes):
        longest = max([starts[first + lane + 1] - starts[first + lane] for lane in range(lanes)])
        for step in range(longest):
            for lane in range(lanes):
                n = starts[first + lane] + step
                if n >= starts[first + lane + 1]:
                    continue
                count, room = int(windows[-2, n]), row_bits - fills[lane]
                _append(begun[lane], fills[lane], row_bits, windows[:-2, n], 0, min(count, room))
                fills[lane] = (fills[lane] + count) % row_bits
                if count >= room:
                    done = finish(lane, done)
                    _append(begun[lane], 0, row_bits, windows[:-2, n], room, count - room)
    # The fullest lines need the fewest steps of the flush.
    for pieces in range(row_bits // bits - 1, -1, -1):
        for lane in range(lanes):
            if fills[lane] and fills[lane] // bits == pieces:
                done = finish(lane, done)
    return done
