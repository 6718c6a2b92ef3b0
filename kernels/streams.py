"""Flow control: credits, FIFOs, forks, joins and crossings between dies."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from seri_gen.kernels.block import Block
from seri_gen.kernels.cells import Ram
from seri_gen.kernels.logic import split, wire

Stream = stream.Interface


def transfer(port: Stream) -> Value:
    return port.valid & port.ready


def credits(
    m: Module, initial: int, *, take: Value, give: Value, cost: int = 1, limit: int | None = None
) -> Value:
    """Whether `cost` credits are in hand. `take` spends that many, and `give` returns one.

    The count is kept less `cost`, so that the answer is its sign bit and adds no logic to a handshake.
    """
    surplus = Signal(range(-cost, max(initial, limit or 0) - cost + 1), init=initial - cost)
    m.d.sync += surplus.eq(surplus + Mux(take, Mux(give, 1 - cost, -cost), give))
    return ~surplus[-1]


def join(m: Module, sources: Sequence[Stream], name: str = "joined") -> Stream:
    """One stream of the concatenated payloads of `sources`."""
    payload = Cat(source.payload for source in sources)
    joined = stream.Signature(len(payload)).create(path=(name,))
    m.d.comb += [joined.payload.eq(payload), joined.valid.eq(Cat(source.valid for source in sources).all())]
    m.d.comb += [
        source.ready.eq(transfer(joined) if len(sources) > 1 else joined.ready) for source in sources
    ]
    return joined


def fork(m: Module, source: Stream, sinks: Sequence[Stream], payloads: Sequence[Value] | None = None) -> None:
    """Offer each item to all `sinks`, and pass on when each has taken it.

    The sinks get `payloads`, or else consecutive pieces of the source's payload.
    """
    payloads = payloads or split(source.payload, [len(sink.payload) for sink in sinks])
    m.d.comb += [sink.payload.eq(payload) for sink, payload in zip(sinks, payloads, strict=True)]
    if len(sinks) == 1:
        m.d.comb += [sinks[0].valid.eq(source.valid), source.ready.eq(sinks[0].ready)]
        return
    taken = Signal(len(sinks))
    satisfied = wire(m, taken | Cat(sink.ready for sink in sinks), "satisfied")
    m.d.comb += [sink.valid.eq(source.valid & ~done) for sink, done in zip(sinks, taken, strict=True)]
    m.d.comb += source.ready.eq(satisfied.all())
    m.d.sync += taken.eq(Mux(source.valid & ~source.ready, satisfied, 0))


class Fifo(Block):
    """Holds `depth` items or more and passes one a cycle. `i.ready` and all of `o` come from registers.

    It is in block RAM if its rounded depth reaches `block_ram_depth`, and else in LUTs.
    """

    LATENCY_CYCLES = 2

    def __init__(self, width: int, depth: int, block_ram_depth: int) -> None:
        # A memory of LUTs is 32 deep at the least.
        self.depth = max(32, 1 << ceil_log2(depth))
        self._ram = Ram(width, self.depth, in_block_ram=self.depth >= block_ram_depth)
        super().__init__(
            {"i": In(stream.Signature(width)), "o": Out(stream.Signature(width))},
            label=f"fifo_{width}x{self.depth}",
            parameters=self._ram.module_name,
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram, 1)]

    def build(self, m: Module) -> None:
        m.submodules.ram = ram = self._ram
        head, tail = Signal(range(self.depth)), Signal(range(self.depth))
        has_items = credits(m, 0, take=ram.read, give=ram.write, limit=self.depth)
        m.d.sync += [head.eq(head + ram.read), tail.eq(tail + ram.write)]
        m.d.sync += self.o.valid.eq(has_items | (self.o.valid & ~self.o.ready))
        m.d.comb += [
            self.i.ready.eq(credits(m, self.depth, take=ram.write, give=ram.read)),
            ram.write.eq(transfer(self.i)),
            ram.write_address.eq(tail),
            ram.write_data.eq(self.i.payload),
            ram.read.eq(has_items & (self.o.ready | ~self.o.valid)),
            ram.read_address.eq(head),
            self.o.payload.eq(ram.read_data),
        ]
