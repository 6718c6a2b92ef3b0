"""AXI4 masters that read or write one buffer from start to end, in bursts."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.counters import pulse_after
from seri_gen.kernels.blocks.streams import Fifo, fork, transfer

ADDRESS_BITS = 64
COUNT_BITS = 32

#: Bursts end on multiples of this many words, so none crosses a 4 KB boundary.
BURST_WORDS = 16
#: Enough to keep a port busy across this many cycles of memory latency.
READ_AHEAD_WORDS = 256
WRITE_BEHIND_WORDS = 4 * BURST_WORDS

_ADDRESS_CHANNEL = {"VALID": Out(1), "READY": In(1), "ADDR": Out(ADDRESS_BITS), "LEN": Out(8)}


def _channel(name: str, members: dict[str, wiring.Member]) -> dict[str, wiring.Member]:
    return {name + suffix: member for suffix, member in members.items()}


def read_channels(word_bits: int) -> wiring.Signature:
    """The signals of an AXI4 master that a reader uses."""
    data = {"VALID": In(1), "READY": Out(1), "DATA": In(word_bits), "RESP": In(2)}
    return wiring.Signature(_channel("AR", _ADDRESS_CHANNEL) | _channel("R", data))


def write_channels(word_bits: int) -> wiring.Signature:
    """The signals of an AXI4 master that a writer uses."""
    data = {"VALID": Out(1), "READY": In(1), "DATA": Out(word_bits), "LAST": Out(1)}
    response = {"VALID": In(1), "READY": Out(1), "RESP": In(2)}
    return wiring.Signature(_channel("AW", _ADDRESS_CHANNEL) | _channel("W", data) | _channel("B", response))


def master_pins(word_bits: int) -> dict[str, wiring.Member]:
    """Every pin of an AXI4 master, as Vitis wants them whichever direction is used."""
    attributes = {"ID": 1, "SIZE": 3, "BURST": 2, "LOCK": 1, "CACHE": 4, "PROT": 3, "QOS": 4, "REGION": 4}
    pins = dict(write_channels(word_bits).members) | dict(read_channels(word_bits).members)
    pins |= {channel + name: Out(width) for channel in ("AW", "AR") for name, width in attributes.items()}
    return pins | {"WSTRB": Out(word_bits // 8), "BID": In(1), "RID": In(1), "RLAST": In(1)}


def constant_pins(word_bits: int) -> dict[str, int]:
    """The outputs that are constant but not zero: whole words, incrementing bursts, bufferable."""
    attributes = {"SIZE": exact_log2(word_bits // 8), "BURST": 1, "CACHE": 3}
    constants = {channel + name: value for channel in ("AW", "AR") for name, value in attributes.items()}
    return constants | {"WSTRB": (1 << word_bits // 8) - 1}


#: `start` is a pulse. The byte address `base`, a multiple of the word, and `words` are read with it.
_JOB = {"start": In(1), "base": In(ADDRESS_BITS), "words": In(COUNT_BITS)}


class Bursts(Block):
    """Cuts a buffer into bursts, and offers each once it has a credit for every word.

    `grant` is high in the cycle before a burst is offered. `give` returns one credit. If it `may_close`,
    `close` says that no more will come, and the buffer then ends with those in hand.
    """

    def __init__(
        self, word_bits: int, *, initial_credits: int, most_credits: int, may_close: bool = False
    ) -> None:
        self.may_close = may_close
        self._word_shift = exact_log2(word_bits // 8)
        self._initial_credits, self._most_credits = initial_credits, most_credits
        members = {"give": In(1), "grant": Out(1), "length": Out(range(BURST_WORDS + 1)), "idle": Out(1)}
        super().__init__(
            _JOB | members | _ADDRESS_CHANNEL | ({"close": In(1)} if may_close else {}),
            label="bursts",
            parameters=(word_bits, initial_credits, most_credits, *(["close"] if may_close else [])),
        )

    def connect(self, m: Module, master: Block, channel: str) -> None:
        """Take the job of `master` and drive its address `channel`."""
        m.d.comb += [getattr(self, name).eq(getattr(master, name)) for name in _JOB]
        m.d.comb += [
            getattr(master.axi, channel + name).eq(getattr(self, name)) for name in ("VALID", "ADDR", "LEN")
        ]
        m.d.comb += self.READY.eq(getattr(master.axi, channel + "READY"))

    def build(self, m: Module) -> None:
        word = Signal(ADDRESS_BITS - self._word_shift, reset_less=True)
        remaining = Signal(COUNT_BITS, reset_less=True)
        in_hand = Signal(range(self._most_credits + 1), init=self._initial_credits)
        sizing, waiting = Signal(), Signal()

        to_boundary = (BURST_WORDS - word[: exact_log2(BURST_WORDS)])[: len(self.length)]
        tail = remaining[: len(self.length)]
        is_short = ~remaining[len(tail) :].any() & (tail < to_boundary)
        with m.If(sizing):
            m.d.sync += self.length.eq(Mux(is_short, tail, to_boundary))
        with m.If(self.start):
            m.d.sync += [word.eq(self.base[self._word_shift :]), remaining.eq(self.words)]
        with m.Elif(self.VALID & self.READY):
            m.d.sync += [word.eq(word + self.length), remaining.eq(remaining - self.length)]
        is_affordable = waiting & (in_hand >= self.length)
        m.d.sync += [
            sizing.eq(self.start | (self.VALID & self.READY)),
            waiting.eq(Mux(sizing, remaining.any(), waiting & ~is_affordable)),
            self.grant.eq(is_affordable),
            self.VALID.eq(self.grant | (self.VALID & ~self.READY)),
            self.LEN.eq(self.length - 1),
            in_hand.eq(in_hand + self.give - Mux(self.grant, self.length, 0)),
        ]
        if self.may_close:
            with m.If(self.close & waiting & ~is_affordable):
                m.d.sync += [remaining.eq(in_hand), sizing.eq(1), waiting.eq(0)]
        m.d.comb += [
            self.ADDR.eq(Cat(Const(0, self._word_shift), word)),
            self.idle.eq(~(sizing | waiting | self.grant | self.VALID)),
        ]


def _latch_error(m: Module, master: Block, valid: Value, response: Value) -> None:
    """`error` is set by SLVERR or DECERR, until the next start."""
    m.d.sync += master.error.eq(~master.start & (master.error | (valid & response[1])))


class Reader(Block):
    """Streams a buffer out of memory. It asks only for what its FIFO can take, so it never stalls R.

    With `has_idle`, `idle` says that every word has been asked for, so that another `start` may follow.
    """

    def __init__(self, word_bits: int, *, has_idle: bool = False) -> None:
        self._has_idle = has_idle
        self._fifo = Fifo(word_bits, READ_AHEAD_WORDS, block_ram_depth=0)
        self._bursts = Bursts(word_bits, initial_credits=self._fifo.depth, most_credits=self._fifo.depth)
        members = {
            "axi": Out(read_channels(word_bits)),
            "o": Out(stream.Signature(word_bits)),
            "error": Out(1),
            **({"idle": Out(1)} if has_idle else {}),
        }
        super().__init__(
            _JOB | members, label="reader", parameters=(word_bits, "idle") if has_idle else word_bits
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._fifo, 1), (self._bursts, 1)]

    def build(self, m: Module) -> None:
        m.submodules.fifo = fifo = self._fifo
        m.submodules.bursts = bursts = self._bursts
        bursts.connect(m, self, "AR")
        fork(m, fifo.o, [self.o])
        _latch_error(m, self, self.axi.RVALID, self.axi.RRESP)
        m.d.comb += [
            bursts.give.eq(pulse_after(m, transfer(self.o), "freed")),
            self.axi.RREADY.eq(1),
            fifo.i.valid.eq(self.axi.RVALID),
            fifo.i.payload.eq(self.axi.RDATA),
        ]
        if self._has_idle:
            m.d.comb += self.idle.eq(bursts.idle)


class Writer(Block):
    """Streams a buffer into memory. A burst begins when all its words are at hand, so it has no gaps.

    `idle` is low from the cycle after `start` until the last response has come. See `Fifo` for `reserve`.
    If it `may_close`, the buffer ends early once `close` is high, from three cycles after the last word.
    """

    def __init__(
        self, word_bits: int, block_ram_depth: int, reserve: int = 0, *, may_close: bool = False
    ) -> None:
        self._reserve = reserve
        self._word_shift = exact_log2(word_bits // 8)
        self._fifo = Fifo(word_bits, WRITE_BEHIND_WORDS, block_ram_depth, reserve=reserve)
        self._bursts = Bursts(
            word_bits, initial_credits=0, most_credits=self._fifo.depth + 1, may_close=may_close
        )
        members = {"axi": Out(write_channels(word_bits)), "i": In(stream.Signature(word_bits))}
        super().__init__(
            _JOB | members | {"idle": Out(1), "error": Out(1)} | ({"close": In(1)} if may_close else {}),
            label="writer",
            parameters=(self._fifo.module_name, "close") if may_close else self._fifo.module_name,
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._fifo, 1), (self._bursts, 1)]

    def build(self, m: Module) -> None:
        m.submodules.fifo = fifo = self._fifo
        m.submodules.bursts = bursts = self._bursts
        axi = self.axi
        bursts.connect(m, self, "AW")
        fork(m, self.i, [fifo.i])
        _latch_error(m, self, axi.BVALID, axi.BRESP)
        if bursts.may_close:
            m.d.comb += bursts.close.eq(self.close)

        sent = axi.WVALID & axi.WREADY
        # One less than the words that granted bursts still owe, so that the sign gates W.
        owed = Signal(range(-1, fifo.depth + 1), init=-1)
        position = Signal(exact_log2(BURST_WORDS), reset_less=True)
        unanswered = Signal(COUNT_BITS)
        m.d.sync += [
            owed.eq(owed + Mux(bursts.grant, bursts.length, 0) - sent),
            position.eq(Mux(self.start, self.base[self._word_shift :], position + sent)),
            unanswered.eq(unanswered + bursts.grant - axi.BVALID),
        ]
        m.d.comb += [
            bursts.give.eq(pulse_after(m, self.i.valid if self._reserve else transfer(self.i), "arrived")),
            axi.WVALID.eq(fifo.o.valid & ~owed[-1]),
            axi.WDATA.eq(fifo.o.payload),
            axi.WLAST.eq(position.all() | (owed == 0)),
            fifo.o.ready.eq(axi.WREADY & ~owed[-1]),
            axi.BREADY.eq(1),
            self.idle.eq(bursts.idle & ~unanswered.any()),
        ]
