"""The memory side of the encoder: writes as many lines as the data make, and then their length."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from seri_gen.codec.lines import LANE_BITS, Geometry
from seri_gen.kernels.arith.formats import BINARY32
from seri_gen.kernels.blocks.block import Block, Detail
from seri_gen.kernels.blocks.cells import Select
from seri_gen.kernels.blocks.counters import Countdown, counter, pulse_after
from seri_gen.kernels.blocks.logic import register, split, wire
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, Stream, through
from seri_gen.kernels.memory.axi import COUNT_BITS, Writer, write_channels
from seri_gen.kernels.memory.memory_io import MemoryKernel, run_members
from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.rys.pastri.formats import STEPS_BEATS, window_beats
from seri_gen.kernels.rys.pastri.packing import RowPacker, Turns

_FIFO_DEPTH = 32
#: Steps that are on their way when the order's FIFO says that it is full, and masks that have just left it.
_RESERVE_STEPS = 8
#: Words that are on their way when a writer says that it is full.
_RESERVE_WORDS = 3
#: From the last word until the writers have counted it, and from their start until they are not idle.
_SETTLE_CYCLES = 4


class Lockstep(Detail):
    """Takes a window from every lane whose block has not ended, all in one cycle."""

    def __init__(self, lanes: int) -> None:
        members = {"valid": In(lanes), "ends_block": In(lanes), "may_step": In(1), "ready": Out(lanes)}
        super().__init__(members | {"has_ended_group": Out(1)}, label=f"lockstep_{lanes}", parameters=lanes)

    def build(self, m: Module) -> None:
        has_ended = Signal(len(self.valid))
        is_offered = (has_ended | self.valid).all()
        ends = wire(m, has_ended | self.ends_block, "ends")
        step = wire(m, is_offered & self.may_step, "step")
        with m.If(step):
            m.d.sync += has_ended.eq(Mux(ends.all(), 0, ends))
        m.d.sync += self.has_ended_group.eq(step & ends.all())
        m.d.comb += self.ready.eq(Mux(step, ~has_ended, 0))


class EncodedStore(MemoryKernel):
    """Takes `groups` blocks from each lane. At `start`, `o` gives each lane the top bits of `steps`.

    Lanes move in step, so the order of their lines does not depend on any stall. A buffer has `words` words,
    at least one. The first is written last, and counts those that the lines need. Lines that find no room are
    dropped, so a launch always ends.
    """

    is_output = is_counted = True

    def __init__(self, ports: Ports, lanes: int, shape: Geometry, block_ram_depth: int) -> None:
        self.ports_layout, self.shape, self._block_ram_depth = ports, shape, block_ram_depth
        self._parts_of_line = shape.line_bits // ports.line_bits
        members = run_members(write_channels(ports.word_bits), ports.count)
        super().__init__(
            [window_beats(shape)] * lanes,
            [STEPS_BEATS] * lanes,
            label="encoded_store",
            parameters=(ports, lanes, shape.rows, shape.line_bits, block_ram_depth),
            other_members=members | {"steps": In(BINARY32.width), "idle": Out(1)},
        )

    def _lines(self) -> Fifo:
        """It needs no handshake of its own, since it holds no more lines than the order has masks."""
        return Fifo(self.shape.rows * self.shape.row_bits, _FIFO_DEPTH, NEVER_BLOCK_RAM)

    def _order(self) -> Fifo:
        """Each mask has the lanes that have filled a line in one step. Its top bit marks the end."""
        return Fifo(len(self.inputs) + 1, _FIFO_DEPTH, NEVER_BLOCK_RAM, reserve=_RESERVE_STEPS)

    def _lane_select(self) -> Select:
        return Select(self._lines().width, len(self.inputs), registered=False)

    def _part_select(self) -> Select:
        return Select(self.ports_layout.line_bits, self._parts_of_line, registered=True, clears=True)

    def _writer(self) -> Writer:
        return Writer(self.ports_layout.word_bits, self._block_ram_depth, _RESERVE_WORDS, may_close=True)

    def parts(self) -> list[tuple[Block, int]]:
        lanes = len(self.inputs)
        once = self._order(), Turns(lanes + 1), self._lane_select(), self._part_select()
        return [
            (RowPacker(self.shape), lanes),
            (self._lines(), lanes),
            *((block, 1) for block in once),
            (self._writer(), self.ports_layout.count),
        ]

    def _steps(self, m: Module, has_room: Value) -> Value:
        """Takes the lanes' windows. Returns whether groups remain, from the cycle after `start`."""
        m.submodules.groups_left = groups_left = Countdown(COUNT_BITS)
        m.submodules.lockstep = lockstep = Lockstep(len(self.i))
        m.d.comb += [
            lockstep.valid.eq(Cat(lane.valid for lane in self.i)),
            lockstep.ends_block.eq(Cat(lane.payload[-1] for lane in self.i)),
            lockstep.may_step.eq(has_room & groups_left.is_running),
            Cat(lane.ready for lane in self.i).eq(lockstep.ready),
        ]
        # The count lags by a cycle, in which no lane has a window left to offer.
        m.d.comb += [
            groups_left.start.eq(self.start),
            groups_left.steps.eq(self.groups),
            groups_left.step.eq(lockstep.has_ended_group),
        ]
        return groups_left.is_running

    def _pack(self, m: Module) -> tuple[list[Stream], Stream]:
        """Returns each lane's lines, and whose turn it is."""
        m.submodules.order = order = self._order()
        has_room = pulse_after(m, order.i.ready, "has_room")
        has_groups, is_packing, flush = self._steps(m, has_room), Signal(), Signal()
        packers, fifos = [RowPacker(self.shape) for _ in self.i], [self._lines() for _ in self.i]
        for n, (lane, packer, fifo) in enumerate(zip(self.i, packers, fifos, strict=True)):
            m.submodules[f"packer{n}"], m.submodules[f"lines{n}"] = packer, fifo
            m.d.comb += [packer.window.eq(lane.payload), packer.step.eq(lane.ready), packer.flush.eq(flush)]
            m.d.comb += [fifo.i.payload.eq(packer.line), fifo.i.valid.eq(packer.has_line)]
        is_flushing = wire(m, is_packing & ~has_groups & has_room, "is_flushing")
        is_begun = pulse_after(m, Cat(packer.is_begun for packer in packers).any(), "is_begun")
        is_packed = wire(m, is_flushing & ~is_begun, "is_packed")
        mask = Cat(*(packer.has_line for packer in packers), is_packed)
        m.d.sync += [
            flush.eq(is_flushing),
            is_packing.eq(self.start | (is_packing & ~is_packed)),
            order.i.valid.eq(mask.any()),
        ]
        m.d.comb += order.i.payload.eq(register(m, mask, "mask"))
        return [fifo.o for fifo in fifos], through(m, order.o, Turns(len(mask)), "turns")

    def _words(
        self, m: Module, lines: Sequence[Stream], turn: Stream, has_room: Value
    ) -> tuple[Value, Value]:
        """Whether a word for each port is sent, and a cycle later those words. At the end they are zeros."""
        is_end, lanes = turn.payload[-1], range(len(lines))
        sends = wire(m, turn.valid & ~is_end & has_room, "sends")
        part, is_last_part = counter(m, self._parts_of_line, sends, "part")
        m.d.comb += turn.ready.eq(is_end | (has_room & is_last_part))
        m.d.comb += [line.ready.eq(sends & is_last_part & turn.payload[n]) for n, line in enumerate(lines)]

        digits = (Cat(turn.payload[n] for n in lanes if n >> bit & 1).any() for bit in range(LANE_BITS))
        lane = wire(m, Cat(digits), "lane")
        m.submodules.lane_select = by_lane = self._lane_select()
        m.submodules.part_select = by_part = self._part_select()
        by_lane.connect(m, lane, [line.payload for line in lines])
        line = Cat(lane, by_lane.o, Const(0, self.shape.line_bits))
        by_part.connect(m, part, split(line, [by_part.width] * by_part.count))
        m.d.comb += by_part.clear.eq(~turn.valid)
        return sends, by_part.o

    def _hand_out_steps(self, m: Module) -> None:
        """They reach a lane long before its first results do."""
        for lane in self.o:
            m.d.sync += lane.valid.eq(self.start | (lane.valid & ~lane.ready))
            m.d.comb += lane.payload.eq(self.steps[-STEPS_BEATS.bits :])

    def _ending(self, m: Module, has_ended: Value, is_written: Value) -> tuple[Value, Value]:
        """Whether the writers are to close, and a pulse after which they write the count."""
        is_closing, is_counting, is_running = Signal(), Signal(), Signal()
        counts = pulse_after(m, is_closing & is_written, "counts")
        ages = [Signal(_SETTLE_CYCLES, name=name) for name in ("since_end", "since_count")]
        m.d.sync += [
            ages[0].eq(Cat(has_ended, ages[0])),
            ages[1].eq(Cat(counts, ages[1])),
            is_closing.eq(ages[0][-1] | (is_closing & ~is_written)),
            is_counting.eq(ages[1][-1] | (is_counting & ~is_written)),
            is_running.eq(self.start | (is_running & ~(is_counting & is_written))),
        ]
        m.d.comb += self.idle.eq(~is_running)
        return is_closing, counts

    def build(self, m: Module) -> None:
        ports = self.ports_layout
        writers = [self._writer() for _ in range(ports.count)]
        self._hand_out_steps(m)
        lines, turn = self._pack(m)
        has_room = pulse_after(m, Cat(writer.i.ready for writer in writers).all(), "writers_have_room")
        sends, words = self._words(m, lines, turn, has_room)
        is_written = pulse_after(m, Cat(writer.idle for writer in writers).all(), "is_written")
        is_closing, counts = self._ending(m, turn.valid & turn.payload[-1], is_written)

        m.submodules.capacity = capacity = Countdown(COUNT_BITS)
        starts = pulse_after(m, self.start | counts, "writers_start")
        room = register(m, Mux(counts, 1, self.words - 1)[:COUNT_BITS], "room")
        needed, has_count = Signal(COUNT_BITS, reset_less=True), pulse_after(m, counts, "has_count")
        has_word = pulse_after(m, (sends & capacity.is_running) | counts, "has_word")
        m.d.comb += [
            capacity.start.eq(pulse_after(m, self.start, "has_started")),
            capacity.steps.eq(room),
            capacity.step.eq(sends & capacity.is_running),
        ]
        m.d.sync += needed.eq(Mux(self.start, 0, needed + pulse_after(m, sends, "has_sent")))
        for n, (writer, word) in enumerate(
            zip(writers, split(words, [ports.word_bits] * ports.count), strict=True)
        ):
            m.submodules[f"port{n}"] = writer
            wiring.connect(m, wiring.flipped(self.axi[n]), writer.axi)
            base = self.base[n] + Mux(counts, 0, ports.word_bits // 8)
            m.d.comb += [
                writer.start.eq(starts),
                writer.base.eq(register(m, base[: len(writer.base)], f"base{n}")),
                writer.words.eq(room),
                writer.close.eq(is_closing),
                writer.i.valid.eq(has_word),
                writer.i.payload.eq(Cat(word[:COUNT_BITS] | Mux(has_count, needed, 0), word[COUNT_BITS:])),
            ]
        # The writers' own flags would not do, as their second start clears them.
        has_failed = Cat(axi.BVALID & axi.BRESP[1] for axi in self.axi).any()
        m.d.sync += self.error.eq(~self.start & (self.error | has_failed))
