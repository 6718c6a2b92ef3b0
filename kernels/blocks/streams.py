"""Flow control: FIFOs, forks and joins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.utils import ceil_log2

from seri_gen.kernels.blocks.block import Block, Detail
from seri_gen.kernels.blocks.cells import buffer_ram
from seri_gen.kernels.blocks.counters import counter, credits, pulse_after
from seri_gen.kernels.blocks.logic import split, wire
from seri_gen.kernels.blocks.members import In, Out, stream_in, stream_out

Stream: TypeAlias = stream.Interface

#: As a `block_ram_depth`, this keeps a FIFO in LUTs.
NEVER_BLOCK_RAM = 1 << 16


def transfer(port: Stream) -> Value:
    return port.valid & port.ready


class AllOf(Detail):
    def __init__(self, count: int) -> None:
        super().__init__({"i": In(count), "o": Out(1)}, label=f"all_of_{count}", parameters=count)

    def build(self, m: Module) -> None:
        m.d.comb += self.o.eq(self.i.all())


def _all_of(m: Module, conditions: Sequence[Value], name: str) -> Value:
    if len(conditions) == 1:
        return conditions[0]
    m.submodules[name] = gate = AllOf(len(conditions))
    m.d.comb += gate.i.eq(Cat(conditions))
    return gate.o


def join(m: Module, sources: Sequence[Stream], name: str = "joined", only_if: Sequence[Value] = ()) -> Stream:
    """One stream of the concatenated payloads of `sources`. It pauses unless all of `only_if` are high."""
    payload = Cat(source.payload for source in sources)
    joined = stream.Signature(len(payload)).create(path=(name,))
    valids = [source.valid for source in sources]
    ready = _all_of(m, [joined.ready, *only_if, *(valids if len(sources) > 1 else [])], f"{name}_taken")
    m.d.comb += [
        joined.payload.eq(payload),
        joined.valid.eq(_all_of(m, [*valids, *only_if], f"{name}_offered")),
    ]
    m.d.comb += [source.ready.eq(ready) for source in sources]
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


def through(m: Module, source: Stream, block: Block, name: str) -> Stream:
    """Add `block`, feed its stream `i` from `source`, and return its stream `o`."""
    m.submodules[name] = block
    fork(m, source, [block.i])
    return block.o


class Gatherer(Block):
    """Joins each `count` beats into one item, the first beat lowest, without latency."""

    def __init__(self, width: int, count: int) -> None:
        self.width, self.count = width, count
        super().__init__(
            {"i": stream_in(width), "o": stream_out(width * count)},
            label=f"gather_{width}x{count}",
            parameters=(width, count),
        )

    def build(self, m: Module) -> None:
        _, is_last = counter(m, self.count, transfer(self.i), "beat")
        earlier = Signal(self.width * (self.count - 1), reset_less=True)
        with m.If(self.i.valid & ~is_last):
            m.d.sync += earlier.eq(self.o.payload[self.width :])
        m.d.comb += [
            self.o.payload.eq(Cat(earlier, self.i.payload)),
            self.o.valid.eq(self.i.valid & is_last),
            self.i.ready.eq(self.o.ready | ~is_last),
        ]


class Fifo(Block):
    """Holds `depth` items or more and passes one a cycle. `i.ready` and all of `o` come from registers.

    It is in LUTs unless its rounded depth reaches `block_ram_depth`. Then it is in block RAM, or UltraRAM if
    it `prefers_ultra`, and takes a cycle more: such a memory's output comes too late for any logic.

    With a `reserve`, every cycle with `i.valid` high writes, and `i.ready` falls so many items early.
    """

    LATENCY_CYCLES = 3

    def __init__(
        self, width: int, depth: int, block_ram_depth: int, *, prefers_ultra: bool = False, reserve: int = 0
    ) -> None:
        self._reserve = reserve
        # A memory of LUTs is 32 deep at the least.
        self.width, self.depth = width, max(32, 1 << ceil_log2(depth))
        self._ram = buffer_ram(width, self.depth, block_ram_depth, prefers_ultra=prefers_ultra)
        self.is_in_luts = not self._ram.in_block_ram
        self.latency_cycles = self.LATENCY_CYCLES + (not self.is_in_luts)
        super().__init__(
            {"i": stream_in(width), "o": stream_out(width)},
            label=f"fifo_{width}x{self.depth}",
            parameters=(self._ram.module_name, reserve) if reserve else self._ram.module_name,
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram, 1)]

    def build(self, m: Module) -> None:
        m.submodules.ram = ram = self._ram
        head, _ = counter(m, self.depth, ram.read, "head")
        tail, _ = counter(m, self.depth, ram.write, "tail")
        written, freed = pulse_after(m, ram.write, "written"), pulse_after(m, ram.read, "freed")
        has_items = credits(m, 0, "items", take=ram.read, give=written, limit=self.depth)
        fetched = self.o if self.is_in_luts else stream.Signature(self.width).create(path=("fetched",))
        m.d.sync += fetched.valid.eq(has_items | (fetched.valid & ~fetched.ready))
        m.d.comb += [
            self.i.ready.eq(credits(m, self.depth - self._reserve, "room", take=ram.write, give=freed)),
            ram.write.eq(self.i.valid if self._reserve else transfer(self.i)),
            ram.write_address.eq(tail),
            ram.write_data.eq(self.i.payload),
            ram.read.eq(has_items & (fetched.ready | ~fetched.valid)),
            ram.read_address.eq(head),
            fetched.payload.eq(ram.read_data),
        ]
        if not self.is_in_luts:
            register_stream(m, fetched, self.o)


def register_stream(m: Module, source: Stream, sink: Stream) -> None:
    """Pass each item on a cycle later, from registers. `ready` goes straight through."""
    held = Signal(len(source.payload), reset_less=True)
    m.d.comb += [source.ready.eq(sink.ready | ~sink.valid), sink.payload.eq(held)]
    with m.If(source.ready):
        m.d.sync += [sink.valid.eq(source.valid), held.eq(source.payload)]


def deepest_fifo(block: Block) -> int:
    return max((part.depth for part in block.descendants() if isinstance(part, Fifo)), default=0)
