"""The one end of a copy that reads and updates its buffer at places which a list of commands gives."""

from __future__ import annotations

import enum

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import exact_log2
from numpy.typing import ArrayLike, NDArray

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.counters import Countdown, pulse_after
from seri_gen.kernels.blocks.logic import register, wire
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, transfer
from seri_gen.kernels.dataflow.kernel import Beats
from seri_gen.kernels.memory.axi import (
    ADDRESS_BITS,
    BURST_WORDS,
    COUNT_BITS,
    READ_AHEAD_WORDS,
    Reader,
    Writer,
    read_channels,
    write_channels,
)
from seri_gen.kernels.memory.memory_io import MemoryKernel, run_members
from seri_gen.kernels.memory.ports import Ports

WORD = Beats([64], 1)
#: A sum that has wrapped, or that has this for an addend, is this.
OVERFLOW = -(2**63)

_WORD_SHIFT = exact_log2(WORD.bits // 8)
#: From its addends until a sum reaches the writer.
_SUM_CYCLES = 2
#: From a place in the buffer until its address, and whether it is inside, are known.
_FIT_CYCLES = 2
#: Measured: what a SEND and an ADD take beyond their words and latencies, and the least beyond the latency.
_SEND_CYCLES, _ADD_CYCLES, _SHORTEST_CYCLES = 14, 16, 21
#: Measured: how much longer than the latency a place in the reader's FIFO takes to be filled again.
_REFILL_CYCLES = 23


class Operation(enum.IntEnum):
    END = 0
    SEND = 1
    ADD = 2


#: `address` counts words from the start of the buffer. Only the kernel behind `o0` reads `note`.
COMMAND = data.StructLayout({"address": 26, "words": 16, "operation": 2, "note": 20})


def encode_commands(
    operation: ArrayLike, address: ArrayLike, words: ArrayLike, note: ArrayLike
) -> NDArray[np.int64]:
    """The word of each command. The arguments are broadcast against one another."""
    encoded = np.zeros((), np.uint64)
    for name, given in {"operation": operation, "address": address, "words": words, "note": note}.items():
        values, field = np.asarray(given), COMMAND[name]
        most = int(max(Operation)) if name == "operation" else (1 << field.width) - 1
        if (misfits := values[(values < 0) | (values > most) | (values % 1 != 0)]).size:
            raise ValueError(f"a command's {name} is {misfits[0]}; it must be a whole number, 0 to {most}")
        encoded = encoded | values.astype(np.uint64) << np.uint64(field.offset)
    return np.asarray(encoded).view(np.int64)


def command_cycles(operation: ArrayLike, words: ArrayLike, latency_cycles: int) -> NDArray[np.int64]:
    """What each command adds to a launch, if neither the streams nor the memory's bandwidth hold it up.

    It is for words that begin on a multiple of `BURST_WORDS`. Elsewhere a short ADD may take a little less.
    """
    kinds, counts = np.asarray(operation), np.asarray(words, np.int64)
    # A latency longer than the reader's FIFO covers leaves a gap after each FIFO's worth of words.
    gap_cycles = max(0, latency_cycles + _REFILL_CYCLES - READ_AHEAD_WORDS)
    reading = latency_cycles + counts + gap_cycles * (np.maximum(counts - 1, 0) // READ_AHEAD_WORDS)
    # The last burst is written only when all of it is at hand.
    writing = latency_cycles + np.minimum(counts, BURST_WORDS) + _ADD_CYCLES
    sending = np.maximum(_SEND_CYCLES, _SHORTEST_CYCLES - counts)
    return reading + np.where((kinds == Operation.ADD) & (counts > 0), writing, sending)


def _delayed(m: Module, pulse: Value, name: str, cycles: int) -> Value:
    """`pulse`, `cycles` later. Unlike in `register`, a reset clears those that are on their way."""
    for cycle in range(cycles):
        pulse = pulse_after(m, pulse, f"{name}_{cycle}")
    return pulse


def _marked_sum(m: Module, left: Value, right: Value) -> Value:
    """The signed sum or `OVERFLOW`, `_SUM_CYCLES` later."""
    marker = Const(-OVERFLOW, WORD.bits)
    total = register(m, (left + right)[: WORD.bits], "total")
    is_marked = register(m, Cat(left == marker, right == marker), "is_marked")
    signs = register(m, Cat(left[-1], right[-1]), "signs")
    has_wrapped = (signs[0] == signs[1]) & (signs[0] != total[-1])
    return register(m, Mux(is_marked.any() | has_wrapped, marker, total), "marked_sum")


class Mover(MemoryKernel):
    """Executes the `COMMAND`s at the start of its buffer, until END. It moves a word a cycle.

    Each other command is first passed on `o0`. SEND then streams its words on `o0`, and ADD adds as many
    from `i0` to them. A command sees the sums of all before it. No ADD may change the commands, since each
    is fetched while the one before it runs.

    After a bus error, the command in hand is finished and the launch ends with `error`. So it does before
    a command whose operation is unknown or whose words reach beyond the buffer, and if the list has no END.
    `idle` is low from the cycle after `start` until memory has acknowledged everything.
    """

    is_output = is_updated = True
    ports_layout = Ports.single(WORD.bits)

    def __init__(self) -> None:
        self._reader = Reader(WORD.bits, has_idle=True)
        self._writer = Writer(WORD.bits, NEVER_BLOCK_RAM, reserve=_SUM_CYCLES)
        channels = dict(read_channels(WORD.bits).members) | dict(write_channels(WORD.bits).members)
        super().__init__(
            [WORD],
            [WORD],
            label="mover",
            parameters=None,
            other_members=run_members(wiring.Signature(channels), 1) | {"idle": Out(1)},
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._reader, 1), (self._writer, 1)]

    def _aim_masters(self, m: Module, offset: Value, count: Value) -> Value:
        """Give both masters `count` words at `offset`. Returns whether they fit, `_FIT_CYCLES` later."""
        base = Signal(ADDRESS_BITS - _WORD_SHIFT, reset_less=True)
        size = Signal(COUNT_BITS, reset_less=True)
        with m.If(self.start):
            m.d.sync += [base.eq(self.base[0][_WORD_SHIFT:]), size.eq(self.words)]
        first_word = register(m, (base + offset)[: len(base)], "first_word")
        for name, master in (("reader", self._reader), ("writer", self._writer)):
            m.submodules[name] = master
            m.d.comb += [master.base.eq(first_word << _WORD_SHIFT), master.words.eq(count)]
            for pin, member in master.axi.signature.members.items():
                outer, inner = getattr(self.axi[0], pin), getattr(master.axi, pin)
                m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)
        return register(m, (register(m, offset + count, "end") <= size) | (count == 0), "fits")

    def _stream(
        self, m: Module, count: Value, begins: Value, *, is_add: Value, announcing: Value, discarding: Value
    ) -> Value:
        """Route what is read. Returns whether any of the `count` words since `begins` have yet to pass."""
        read, writer = self._reader.o, self._writer
        m.submodules.words_left = words_left = Countdown(len(count))
        sends = wire(m, announcing | (words_left.is_running & ~is_add), "sends")
        adds = wire(m, words_left.is_running & is_add & writer.i.ready, "adds")
        m.d.comb += [
            words_left.start.eq(begins),
            words_left.steps.eq(count),
            words_left.step.eq(words_left.is_running & transfer(read)),
            self.o0.valid.eq(read.valid & sends),
            self.o0.payload.eq(read.payload),
            self.i0.ready.eq(read.valid & adds),
            read.ready.eq((sends & self.o0.ready) | (adds & self.i0.valid) | discarding),
            writer.i.valid.eq(_delayed(m, transfer(self.i0), "has_sum", _SUM_CYCLES)),
            writer.i.payload.eq(_marked_sum(m, read.payload, self.i0.payload)),
        ]
        return words_left.is_running

    def build(self, m: Module) -> None:
        reader, writer, axi = self._reader, self._writer, self.axi[0]
        command = COMMAND(reader.o.payload)
        next_command = Signal(len(command.address), reset_less=True)
        offset = Signal(len(command.address), reset_less=True)
        count = Signal(len(command.words), reset_less=True)
        operation = Signal(len(command.operation))
        # A command goes through these phases in turn. END and a refused one go from deciding to discarding.
        aiming, fetching, awaiting, announcing, pending = (
            Signal(name=name) for name in ("aiming", "fetching", "awaiting", "announcing", "pending")
        )
        discarding, finishing, is_running, begins = Signal(), Signal(), Signal(), Signal()

        is_add = operation == Operation.ADD
        fits = self._aim_masters(m, offset, count)
        is_streaming = self._stream(
            m, count, begins, is_add=is_add, announcing=announcing, discarding=discarding
        )
        is_written = pulse_after(m, writer.idle, "is_written")

        # The next command is asked for right behind the words of this one, so they share one latency.
        asks = wire(m, fetching & fits & reader.idle, "asks")
        runs_out = wire(m, fetching & ~fits, "runs_out")
        arrives = wire(m, awaiting & reader.o.valid & ~is_streaming, "arrives")
        deciding = _delayed(m, arrives, "deciding", 1 + _FIT_CYCLES)
        is_sound = wire(m, fits & (is_add | (operation == Operation.SEND)), "is_sound")
        proceeds = wire(m, pending & is_written, "proceeds")
        ends = wire(m, finishing & is_written & ~is_streaming, "ends")
        m.d.sync += [
            aiming.eq(self.start | proceeds),
            fetching.eq(_delayed(m, aiming, "aimed", _FIT_CYCLES) | (fetching & fits & ~asks)),
            awaiting.eq(asks | (awaiting & ~arrives)),
            announcing.eq((deciding & is_sound & ~self.error) | (announcing & ~self.o0.ready)),
            pending.eq((announcing & self.o0.ready) | (pending & ~proceeds)),
            discarding.eq(deciding & (~is_sound | self.error)),
            finishing.eq(discarding | runs_out | (finishing & ~ends)),
            is_running.eq(self.start | (is_running & ~ends)),
            begins.eq(proceeds),
            reader.start.eq(asks | proceeds),
            writer.start.eq(proceeds & is_add),
            next_command.eq(Mux(self.start, 0, next_command + aiming)),
        ]
        m.d.comb += self.idle.eq(~is_running)
        with m.If(aiming | arrives):
            m.d.sync += offset.eq(Mux(aiming, next_command, command.address))
            m.d.sync += count.eq(Mux(aiming, 1, command.words))
        with m.If(arrives):
            m.d.sync += operation.eq(command.operation)

        is_refused = runs_out | (deciding & ~is_sound & (operation != Operation.END))
        # The masters' own flags would not do, as each of their starts clears them.
        has_bus_error = (axi.RVALID & axi.RRESP[1]) | (axi.BVALID & axi.BRESP[1])
        m.d.sync += self.error.eq(~self.start & (self.error | has_bus_error | is_refused))
