"""Find the pattern: the column that holds a block's largest magnitude, which must be coded first."""

from __future__ import annotations

import functools

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.utils import ceil_log2

from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import buffer_ram
from seri_gen.kernels.blocks.counters import counter, credits, pulse_after
from seri_gen.kernels.blocks.logic import ceil_div, wire
from seri_gen.kernels.blocks.members import In, stream_in, stream_out
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, fork, join, register_stream, transfer
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.dataflow.kernel import SKEW_CYCLES, Kernel
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.rys.gq import eri_beats
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.encode import block_pipeline, pivot_beats
from seri_gen.kernels.rys.pastri.operators import LargerOf


@functools.cache
def largest_of_column(rows: int, format: FloatFormat) -> Function:
    """The value of the largest magnitude, with its row above it."""
    g = Graph(format)
    level = [g.input(f"eri{n}") for n in range(rows)]
    for place_bits in range(ceil_log2(rows)):
        # An odd one meets itself, which gives it the next bit of its place.
        pairs = zip(level[::2], [*level[1::2], level[-1]], strict=False)
        level = [g.apply(LargerOf(format, place_bits), *pair) for pair in pairs]
    return Function("largest_of_column", {"largest": level})


class Rotator(Block):
    """Holds whole blocks of `beats`. Each leaves from the beat that `first` names, and wraps around.

    `has_first` passes that on, once the block's last beat is in. A block can wait `wait_cycles` at full pace.
    """

    def __init__(
        self, width: int, beats: int, wait_cycles: int, block_ram_depth: int, *, prefers_ultra: bool
    ) -> None:
        self.width, self._beats = width, beats
        self.depth = 1 << ceil_log2(beats * (2 + ceil_div(wait_cycles, beats)))
        self._ram = buffer_ram(width, self.depth, block_ram_depth, prefers_ultra=prefers_ultra)
        self.is_in_luts = not self._ram.in_block_ram
        # It has room for as many blocks as the memory, and so needs no handshake.
        self._firsts = Fifo(ceil_log2(beats), self.depth // beats, NEVER_BLOCK_RAM)
        super().__init__(
            {
                "i": stream_in(width),
                "first": In(ceil_log2(beats)),
                "has_first": In(1),
                "o": stream_out(width),
            },
            label=f"rotator_{width}x{beats}",
            parameters=(self._ram.module_name, beats),
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram, 1), (self._firsts, 1)]

    def _addresses(self, m: Module) -> stream.Interface:
        """Each has a bit above it that marks the last of its block."""
        m.submodules.firsts = firsts = self._firsts
        m.d.comb += [firsts.i.payload.eq(self.first), firsts.i.valid.eq(self.has_first)]
        bits = ceil_log2(self.depth)
        wanted, addresses = (stream.Signature(bits + 1).create(path=(n,)) for n in ("wanted", "addresses"))
        step, is_first = wire(m, transfer(wanted), "step"), Signal(init=1)
        _, is_last = counter(m, self._beats, step, "read_beat")
        base, following = Signal(bits), Signal(len(self.first), reset_less=True)
        beat = wire(m, Mux(is_first, firsts.o.payload, following), "beat")
        with m.If(step):
            m.d.sync += [is_first.eq(is_last), following.eq(Mux(beat == self._beats - 1, 0, beat + 1))]
            with m.If(is_last):
                m.d.sync += base.eq(base + self._beats)
        m.d.comb += [
            wanted.payload.eq(Cat((base + beat)[:bits], is_last)),
            wanted.valid.eq(firsts.o.valid | ~is_first),
            firsts.o.ready.eq(wanted.ready & is_first),
        ]
        register_stream(m, wanted, addresses)
        return addresses

    def build(self, m: Module) -> None:
        m.submodules.ram = ram = self._ram
        addresses = self._addresses(m)
        tail, _ = counter(m, self.depth, ram.write, "tail")
        _, is_last = counter(m, self._beats, ram.write, "written_beat")
        freed = pulse_after(m, ram.read & addresses.payload[-1], "freed")
        fetched = self.o if self.is_in_luts else stream.Signature(self.width).create(path=("fetched",))
        m.d.sync += fetched.valid.eq(addresses.valid | (fetched.valid & ~fetched.ready))
        m.d.comb += [
            self.i.ready.eq(
                credits(m, self.depth // self._beats, "room", take=ram.write & is_last, give=freed)
            ),
            ram.write.eq(transfer(self.i)),
            ram.write_address.eq(tail),
            ram.write_data.eq(self.i.payload),
            addresses.ready.eq(fetched.ready | ~fetched.valid),
            ram.read.eq(transfer(addresses)),
            ram.read_address.eq(addresses.payload[:-1]),
            fetched.payload.eq(ram.read_data),
        ]
        if not self.is_in_luts:
            register_stream(m, fetched, self.o)


class FindPattern(Kernel):
    """Joins the GQ kernels' beats. They leave on `o0`, the pattern first, and `o1` has the pivot.

    The pivot is the block's first value of the largest magnitude.
    """

    def __init__(self, lane: Lane) -> None:
        self.lane = lane
        self.function = largest_of_column(lane.quartet_class.bra_size, lane.arithmetic.eri)
        super().__init__(
            [eri_beats(lane, lane.gq_columns(part)) for part in range(lane.gq_split)],
            [eri_beats(lane, range(lane.quartet_class.bra_size)), pivot_beats(lane)],
            label="find_pattern",
            parameters=(lane, self.function.digest),
        )

    def _tree(self) -> Pipeline:
        return self.lane.pipeline(self.function, 1)

    def _pivots(self) -> Fifo:
        return self.lane.fifo(self.outputs[1].bits, 2)

    def _line_buffer(self) -> Rotator:
        lane = self.lane
        before = self._tree(), self._pivots(), block_pipeline(lane)
        wait = sum(block.latency_cycles for block in before) + SKEW_CYCLES
        return Rotator(
            self.outputs[0].bits,
            lane.gq_cycles,
            wait,
            lane.block_ram_depth,
            prefers_ultra=lane.fifos_prefer_ultra,
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._tree(), 1), (self._pivots(), 1), (self._line_buffer(), 1)]

    def build(self, m: Module) -> None:
        m.submodules.tree = tree = self._tree()
        m.submodules.pivots = pivots = self._pivots()
        m.submodules.line_buffer = line_buffer = self._line_buffer()
        eris = join(m, self.i, "eris")
        # The line buffer refuses only a block's first beat, so it has the last before the tree has passed it.
        fork(m, eris, [tree.i, line_buffer.i], [eris.payload] * 2)
        fork(m, line_buffer.o, [self.o0])
        fork(m, pivots.o, [self.o1])

        step, magnitude = transfer(tree.o), slice(self.lane.arithmetic.eri.width - 1)
        beat, is_last = counter(m, self.lane.gq_cycles, step, "beat")
        pivot = Signal(self.outputs[1].bits, reset_less=True)
        with m.If(step & ((beat == 0) | (pivot[magnitude] < tree.o.payload[magnitude]))):
            m.d.sync += pivot.eq(Cat(tree.o.payload, beat))
        with m.If(pivots.i.ready):
            m.d.sync += pivots.i.valid.eq(step & is_last)
        m.d.comb += [pivots.i.payload.eq(pivot), tree.o.ready.eq(pivots.i.ready)]
        column = self.outputs[1].view(pivot).column
        m.d.comb += [line_buffer.first.eq(column), line_buffer.has_first.eq(transfer(pivots.i))]

    def model(self, *inputs: Bits) -> list[Bits]:
        eris = np.concatenate(inputs) if len(inputs) > 1 else inputs[0]
        beats, width = self.lane.gq_cycles, self.lane.arithmetic.eri.width
        largest = self.function.model(eris).reshape(-1, beats)
        blocks, columns = np.arange(len(largest)), (largest & (1 << width - 1) - 1).argmax(axis=1)
        order = beats * blocks[:, None] + (columns[:, None] + np.arange(beats)) % beats
        rows, pivots = np.divmod(largest[blocks, columns], 1 << width)
        return [eris.take(order.ravel(), axis=1), np.array([pivots, rows, columns])]
