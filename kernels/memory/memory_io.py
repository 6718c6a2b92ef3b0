"""The two ends of a copy: records from memory to its lanes, and their results back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Select
from seri_gen.kernels.blocks.counters import Countdown, counter, pulse_after
from seri_gen.kernels.blocks.gearbox import Packer, Unpacker
from seri_gen.kernels.blocks.logic import split, wire
from seri_gen.kernels.blocks.streams import (
    NEVER_BLOCK_RAM,
    Fifo,
    Gatherer,
    Stream,
    fork,
    join,
    through,
    transfer,
)
from seri_gen.kernels.dataflow.kernel import Beats, Kernel
from seri_gen.kernels.memory.axi import (
    ADDRESS_BITS,
    COUNT_BITS,
    Reader,
    Writer,
    read_channels,
    write_channels,
)
from seri_gen.kernels.memory.ports import Ports


class MemoryKernel(Kernel):
    """A kernel that owns AXI masters, one for each of `ports_layout`'s, and so has `run_members`."""

    ports_layout: Ports
    #: Whether its masters write. Such a kernel also has `idle`, on which the end of a launch waits.
    is_output: ClassVar[bool]
    #: Whether its masters also read what they write, at any place and any number of times.
    is_updated: ClassVar[bool] = False
    #: Whether it writes as much as the data make it, and counts that in the first word of each buffer.
    is_counted: ClassVar[bool] = False


def run_members(channels: wiring.Signature, ports: int) -> dict[str, wiring.Member]:
    """`start` is a pulse. Each buffer's `words` and base are read with it, and by packed ports `groups`."""
    members = {"start": In(1), "groups": In(COUNT_BITS), "words": In(COUNT_BITS), "error": Out(1)}
    return members | {"base": In(ADDRESS_BITS).array(ports), "axi": Out(channels).array(ports)}


def _attach(m: Module, kernel: Kernel, masters: list[Reader] | list[Writer]) -> None:
    for n, master in enumerate(masters):
        m.submodules[f"port{n}"] = master
        wiring.connect(m, wiring.flipped(kernel.axi[n]), master.axi)
        m.d.comb += [
            master.start.eq(kernel.start),
            master.base.eq(kernel.base[n]),
            master.words.eq(kernel.words),
        ]
    m.d.sync += kernel.error.eq(Cat(master.error for master in masters).any())


def _groups_remain(m: Module, kernel: Kernel, step: Value, beats: int) -> Value:
    """High from the cycle after `start` until `step` has been high for each beat of each group."""
    step = wire(m, step, "step")
    _, is_last_beat = counter(m, beats, step, "beat")
    m.submodules.groups_left = countdown = Countdown(COUNT_BITS)
    m.d.comb += [
        countdown.start.eq(kernel.start),
        countdown.steps.eq(kernel.groups),
        countdown.step.eq(step & is_last_beat),
    ]
    return countdown.is_running


class Load(MemoryKernel):
    """Reads a copy's input buffers, and hands each lane one record of each group."""

    is_output = False

    def __init__(self, ports: Ports, lanes: int, beats: Beats) -> None:
        self.ports_layout = ports
        self._item_bits = self.item_bits(lanes, beats)
        self._lines = ports.lines(self._item_bits)
        super().__init__(
            [],
            [beats] * lanes,
            label="load",
            parameters=(ports, lanes, beats),
            other_members=run_members(read_channels(ports.word_bits), ports.count),
        )

    @staticmethod
    def item_bits(lanes: int, beats: Beats) -> int:
        return lanes * beats.bits

    @staticmethod
    def hand_out(m: Module, items: Stream, lanes: Sequence[Stream]) -> None:
        fork(m, items, lanes)

    def _stages(self) -> dict[str, Block]:
        """The blocks between the ports' lines and the lanes."""
        ports, stages = self.ports_layout, dict[str, Block]()
        if self._lines > 1:
            stages["gatherer"] = Gatherer(ports.line_bits, self._lines)
        # Unless a reader's own FIFO comes just before the lanes, their handshakes would be too deep.
        if stages or ports.is_packed or ports.count > 1:
            stages["fifo"] = Fifo(self._item_bits, 2, NEVER_BLOCK_RAM)
        return stages

    def parts(self) -> list[tuple[Block, int]]:
        ports = self.ports_layout
        parts: list[tuple[Block, int]] = [(Reader(ports.word_bits), ports.count)]
        if ports.is_packed:
            parts.append((Unpacker(ports.word_bits, ports.slice_bits), ports.count))
        return parts + [(stage, 1) for stage in self._stages().values()]

    def build(self, m: Module) -> None:
        ports = self.ports_layout
        readers = [Reader(ports.word_bits) for _ in range(ports.count)]
        _attach(m, self, readers)
        slices = [reader.o for reader in readers]
        if ports.is_packed:
            for n, reader in enumerate(readers):
                unpacker = Unpacker(ports.word_bits, ports.slice_bits)
                m.d.comb += unpacker.clear.eq(self.start)
                slices[n] = through(m, reader.o, unpacker, f"unpacker{n}")
        # What fills up the last word must not pass for a record.
        is_running = Signal()
        items = join(m, slices, "lines", only_if=[is_running] if ports.is_packed else [])
        if ports.is_packed:
            lines_per_group = self._lines * self.outputs[0].per_quartet
            m.d.comb += is_running.eq(_groups_remain(m, self, transfer(items), lines_per_group))
        for name, stage in self._stages().items():
            items = through(m, items, stage, name)
        self.hand_out(m, items, self.o)


class Broadcast(Load):
    """Offers each item, whole, to all of its lanes."""

    @staticmethod
    def item_bits(lanes: int, beats: Beats) -> int:
        return beats.bits

    @staticmethod
    def hand_out(m: Module, items: Stream, lanes: Sequence[Stream]) -> None:
        fork(m, items, lanes, [items.payload] * len(lanes))


class Store(MemoryKernel):
    """The memory side of compress-store: joins the lanes' beats and writes a copy's output buffers.

    `idle` is low from the second cycle after `start` until memory has acknowledged everything.
    """

    is_output = True

    #: Two lines are on their way when a writer says that it is full, and a flush may add a word.
    _RESERVE_WORDS = 3

    def __init__(self, ports: Ports, lanes: int, beats: Beats, block_ram_depth: int) -> None:
        self.ports_layout = ports
        self._lines = ports.lines(lanes * beats.bits)
        self._block_ram_depth = block_ram_depth
        super().__init__(
            [beats] * lanes,
            [],
            label="store",
            parameters=(ports, lanes, beats, self._block_ram_depth),
            other_members=run_members(write_channels(ports.word_bits), ports.count) | {"idle": Out(1)},
        )

    def _writer(self) -> Writer:
        return Writer(self.ports_layout.word_bits, self._block_ram_depth, self._RESERVE_WORDS)

    def _line_select(self) -> Select:
        return Select(self.ports_layout.line_bits, self._lines, registered=True)

    def parts(self) -> list[tuple[Block, int]]:
        ports = self.ports_layout
        parts: list[tuple[Block, int]] = [(self._writer(), ports.count)]
        if ports.is_packed:
            parts.append((Packer(ports.word_bits, ports.slice_bits), ports.count))
        return [*parts, (self._line_select(), 1)]

    def _cut_into_lines(self, m: Module, items: Stream, has_room: Value) -> tuple[Value, Value]:
        """Whether there is a line, and that line, both from registers."""
        line_bits, step = self.ports_layout.line_bits, wire(m, items.valid & has_room, "line_step")
        line, is_last_line = counter(m, self._lines, step, "line")
        m.submodules.line_select = select = self._line_select()
        select.connect(m, line, split(Cat(items.payload, Const(0, line_bits)), [line_bits] * self._lines))
        m.d.comb += items.ready.eq(has_room & is_last_line)
        return pulse_after(m, step, "has_line"), select.o

    def build(self, m: Module) -> None:
        ports = self.ports_layout
        writers = [self._writer() for _ in range(ports.count)]
        _attach(m, self, writers)
        m.d.sync += self.idle.eq(Cat(writer.idle for writer in writers).all())

        # Many lanes meet many ports here, so registers keep their handshakes apart, in both directions.
        has_room = pulse_after(m, Cat(writer.i.ready for writer in writers).all(), "has_room")
        items = join(m, self.i, "items")
        has_line, line = self._cut_into_lines(m, items, has_room)
        sinks = [writer.i for writer in writers]
        if ports.is_packed:
            is_running = _groups_remain(m, self, transfer(items), self.inputs[0].per_quartet)
            is_done = pulse_after(m, ~is_running, "is_done")
            for n, writer in enumerate(writers):
                m.submodules[f"packer{n}"] = packer = Packer(ports.word_bits, ports.slice_bits)
                m.d.comb += [packer.flush.eq(is_done), packer.o.ready.eq(1)]
                m.d.comb += [writer.i.valid.eq(packer.o.valid), writer.i.payload.eq(packer.o.payload)]
                sinks[n] = packer.i
        for sink, piece in zip(sinks, split(line, [ports.slice_bits] * ports.count), strict=True):
            m.d.comb += [sink.valid.eq(has_line), sink.payload.eq(piece)]
