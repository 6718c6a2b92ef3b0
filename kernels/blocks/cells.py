"""The wide, regular pieces of a datapath. As blocks, each shape is emitted and synthesised once."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from contextlib import nullcontext

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from seri_gen.kernels.blocks.block import Block, Detail
from seri_gen.kernels.blocks.logic import ceil_div, choose, register
from seri_gen.kernels.blocks.members import In, Out

_HALF_BLOCK_BITS = 36
#: Rings are at least this deep, so that most of them share a few shapes of memory.
_LEAST_RING = 16


class Delay(Block):
    """`o` is `i` after `depth` steps: cycles or, if `gated`, cycles with `advance` high.

    Its last stage is a flip-flop, unless it is gated and not `is_urgent`. A shift register's output is slow.
    """

    has_reset = False

    def __init__(self, width: int, depth: int, *, gated: bool, is_urgent: bool = False) -> None:
        self.width, self.depth, self.gated = width, depth, gated
        self.ends_in_flip_flop = is_urgent or not gated
        super().__init__(
            {"i": In(width), "o": Out(width)} | ({"advance": In(1)} if gated else {}),
            label=f"delay_{width}x{depth}",
            parameters=(width, depth, gated, is_urgent) if is_urgent else (width, depth, gated),
        )

    def build(self, m: Module) -> None:
        if self.ends_in_flip_flop:
            with m.If(self.advance) if self.gated else nullcontext():
                last = register(m, self.i, "stage", self.depth)
            m.d.comb += self.o.eq(last)
            return
        stages = [Signal(self.width, name=f"stage{n}", reset_less=True) for n in range(self.depth)]
        with m.If(self.advance):
            m.d.sync += [stage.eq(before) for stage, before in zip(stages, [self.i, *stages], strict=False)]
        m.d.comb += self.o.eq(stages[-1])


class FourWay(Detail):
    """A multiplexer of one LUT a bit. As a module of its own, it is not merged into a costlier one."""

    has_reset = False

    def __init__(self, width: int, count: int) -> None:
        members = {"i": In(width).array(count), "digit": In(2), "o": Out(width)}
        super().__init__(members, label=f"choose_{width}x{count}", parameters=(width, count))

    def build(self, m: Module) -> None:
        m.d.comb += self.o.eq(choose(self.digit, self.i))


class Select(Block):
    """`o` is the input that `index` names, a cycle later if `registered`.

    If it `clears`, `clear` makes that zero, through the registers' reset, which costs no LUT.
    If it `is_coded`, `index` is the input's entry in `select_codes`, which saves up to a third of the LUTs.
    """

    has_reset = False

    def __init__(
        self, width: int, count: int, *, registered: bool, clears: bool = False, is_coded: bool = False
    ) -> None:
        self.width, self.count, self.registered, self.clears = width, count, registered, clears
        self.is_coded = is_coded and count > 4
        options = {f"i{n}": In(width) for n in range(count)} | ({"clear": In(1)} if clears else {})
        indices = range(select_codes(count)[-1] + 1 if is_coded else count)
        super().__init__(
            options | {"o": Out(width)} | ({"index": In(indices)} if count > 1 else {}),
            label=f"select_{width}x{count}",
            parameters=(width, count, registered, clears, self.is_coded),
        )

    @property
    def i(self) -> list[Value]:
        return [getattr(self, f"i{n}") for n in range(self.count)]

    def connect(self, m: Module, index: Value, options: Sequence[Value]) -> None:
        m.d.comb += [port.eq(option) for port, option in zip(self.i, options, strict=True)]
        if self.count > 1:
            m.d.comb += self.index.eq(index)

    def build(self, m: Module) -> None:
        if self.is_coded:
            chosen = self._tree(m)
        else:
            chosen = choose(self.index, self.i) if self.count > 1 else self.i[0]
        chosen = Mux(self.clear, 0, chosen) if self.clears else chosen
        m.d.comb += self.o.eq(register(m, chosen, "chosen", int(self.registered)))

    def _tree(self, m: Module) -> Value:
        level = dict(zip(select_codes(self.count), self.i, strict=True))
        for low in range(0, len(self.index), 2):
            groups, level = itertools.groupby(level.items(), key=lambda item: item[0] >> 2), {}
            for code, members in groups:
                options = [value for _, value in members]
                level[code] = options[0]
                if len(options) > 1:
                    m.submodules[f"digit{low // 2}_{code}"] = way = FourWay(self.width, len(options))
                    m.d.comb += [Cat(way.i).eq(Cat(options)), way.digit.eq(self.index[low : low + 2])]
                    level[code] = way.o
        return level[0]


@functools.cache
def select_codes(count: int) -> list[int]:
    """The ways to the leaves of the smallest tree of four-way choices, as digits, the root's highest."""
    if count <= 4:
        return list(range(count))
    branches = 4 ** (ceil_div(ceil_log2(count), 2) - 1)
    # Each branch has one leaf, and the first few share out the rest.
    leaves = [1 + max(0, min(3, count - branches - 3 * branch)) for branch in range(branches)]
    return [4 * branch + leaf for branch in range(branches) for leaf in range(leaves[branch])]


class Ram(Block):
    """One write port and one registered read port, in block RAM or in LUTs.

    Reading the address being written gives no defined result.
    """

    has_reset = False

    #: Wider memories are made of tiles. This width wastes nothing in block RAM (72) or in LUTs (7, 14).
    TILE_BITS = 504

    def __init__(self, width: int, depth: int, *, in_block_ram: bool) -> None:
        self.width, self.depth, self.in_block_ram = width, depth, in_block_ram
        super().__init__(
            {
                "write": In(1),
                "write_address": In(range(depth)),
                "write_data": In(width),
                "read": In(1),
                "read_address": In(range(depth)),
                "read_data": Out(width),
            },
            label=f"ram_{width}x{depth}",
            parameters=(width, depth, in_block_ram),
        )

    @property
    def _style(self) -> str:
        return "block" if self.in_block_ram else "distributed"

    def _tile(self, width: int) -> Ram:
        return Ram(width, self.depth, in_block_ram=self.in_block_ram)

    def connect(
        self, m: Module, write: Value, write_address: Value, data: Value, read_address: Value
    ) -> None:
        """For a memory that is read in every cycle."""
        m.d.comb += [self.write.eq(write), self.write_address.eq(write_address), self.write_data.eq(data)]
        m.d.comb += [self.read.eq(1), self.read_address.eq(read_address)]

    def parts(self) -> list[tuple[Block, int]]:
        if self.width <= self.TILE_BITS:
            return []
        whole, rest = divmod(self.width, self.TILE_BITS)
        return [(self._tile(self.TILE_BITS), whole)] + ([(self._tile(rest), 1)] if rest else [])

    def build(self, m: Module) -> None:
        if self.width > self.TILE_BITS:
            self._build_tiles(m)
            return
        m.submodules.words = words = Memory(
            shape=self.width, depth=self.depth, init=[], attrs={"ram_style": self._style}
        )
        writer, reader = words.write_port(), words.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_address),
            writer.data.eq(self.write_data),
            reader.en.eq(self.read),
            reader.addr.eq(self.read_address),
            self.read_data.eq(reader.data),
        ]

    def _build_tiles(self, m: Module) -> None:
        outputs = []
        for n, start in enumerate(range(0, self.width, self.TILE_BITS)):
            data = self.write_data[start : start + self.TILE_BITS]
            m.submodules[f"tile{n}"] = tile = self._tile(len(data))
            m.d.comb += [
                tile.write.eq(self.write),
                tile.write_address.eq(self.write_address),
                tile.write_data.eq(data),
                tile.read.eq(self.read),
                tile.read_address.eq(self.read_address),
            ]
            outputs.append(tile.read_data)
        m.d.comb += self.read_data.eq(Cat(outputs))


class UltraRam(Ram):
    """In UltraRAM, which comes in blocks of 4096 words of 72 bits."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__(width, depth, in_block_ram=True)

    @property
    def _style(self) -> str:
        return "ultra"

    def _tile(self, width: int) -> Ram:
        return UltraRam(width, self.depth)


class TwinRam(Block):
    """A memory with two registered read ports. A write takes the first one's place for a cycle."""

    has_reset = False

    def __init__(self, width: int, depth: int, *, is_ultra: bool = True) -> None:
        self.width, self.depth, self.is_ultra = width, depth, is_ultra
        members = {"write": In(1), "write_data": In(width), "address": In(range(depth)).array(2)}
        super().__init__(
            members | {"read_data": Out(width).array(2)},
            label=f"twin_ram_{width}x{depth}",
            parameters=(width, depth, is_ultra),
        )

    def connect(
        self, m: Module, write: Value, write_address: Value, data: Value, read_addresses: Sequence[Value]
    ) -> None:
        first, second = read_addresses
        m.d.comb += [self.write.eq(write), self.write_data.eq(data)]
        m.d.comb += [self.address[0].eq(Mux(write, write_address, first)), self.address[1].eq(second)]

    def build(self, m: Module) -> None:
        m.submodules.words = words = Memory(
            shape=self.width,
            depth=self.depth,
            init=[],
            attrs={"ram_style": "ultra" if self.is_ultra else "block"},
        )
        writer, readers = words.write_port(), [words.read_port(), words.read_port()]
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.address[0]),
            writer.data.eq(self.write_data),
        ]
        for reader, address, data in zip(readers, self.address, self.read_data, strict=True):
            m.d.comb += [reader.en.eq(~self.write), reader.addr.eq(address), data.eq(reader.data)]


def hard_ram(width: int, depth: int, *, prefers_ultra: bool) -> Ram:
    """A memory that takes no LUTs. One that half a block RAM holds would waste an UltraRAM."""
    is_ultra = prefers_ultra and width > _HALF_BLOCK_BITS
    return UltraRam(width, depth) if is_ultra else Ram(width, depth, in_block_ram=True)


def buffer_ram(width: int, depth: int, block_ram_depth: int, *, prefers_ultra: bool) -> Ram:
    """In LUTs, unless its depth reaches `block_ram_depth`."""
    if depth < block_ram_depth:
        return Ram(width, depth, in_block_ram=False)
    return hard_ram(width, depth, prefers_ultra=prefers_ultra)


class RamDelay(Block):
    """A `Delay` as a ring in block RAM or UltraRAM, which saves a LUT for each bit. `o` is a register."""

    has_reset = False

    #: The memory, its read register, and the register behind that.
    LEAST_DEPTH = 3

    def __init__(self, width: int, depth: int, *, gated: bool, prefers_ultra: bool) -> None:
        self.width, self.depth, self.gated = width, depth, gated
        self._ram = hard_ram(width, max(_LEAST_RING, 1 << ceil_log2(depth)), prefers_ultra=prefers_ultra)
        super().__init__(
            {"i": In(width), "o": Out(width)} | ({"advance": In(1)} if gated else {}),
            label=f"ring_{width}x{depth}",
            parameters=(self._ram.module_name, depth, gated),
        )

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram, 1)]

    def build(self, m: Module) -> None:
        m.submodules.ram = ram = self._ram
        advance = self.advance if self.gated else 1
        head = Signal(range(ram.depth), reset_less=True)
        tail = Signal(range(ram.depth), init=self.depth - 2, reset_less=True)
        oldest = Signal(self.width, reset_less=True)
        with m.If(advance):
            m.d.sync += [head.eq(head + 1), tail.eq(tail + 1), oldest.eq(ram.read_data)]
        m.d.comb += [
            ram.write.eq(advance),
            ram.write_address.eq(tail),
            ram.write_data.eq(self.i),
            ram.read.eq(advance),
            ram.read_address.eq(head),
            self.o.eq(oldest),
        ]
