"""A block of fixed-point sums, to any of which a cycle can add."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Ram, Select, UltraRam
from seri_gen.kernels.blocks.logic import lookup, register
from seri_gen.kernels.fock.geometry import SUM_BITS

#: A sum is read so many cycles before its addend comes, and so many earlier sums are not yet in memory.
READ_CYCLES, IN_FLIGHT = 2, 3


class TileSums(Block):
    """The sums of a block, in `banks` that share an address. `addends` follow it by two cycles.

    It takes an address in every cycle. A sum that is still on its way to memory is forwarded. A bank that
    `clears` is set to zero instead, and what it held is on `stored` two cycles later.
    """

    def __init__(self, banks: int, depth: int, addend_bits: int) -> None:
        self.banks, self.depth = banks, depth
        members = {"address": In(range(depth)), "adds": In(1), "clears": In(banks), "is_overflow": Out(1)}
        members |= {
            "addends": In(ArrayLayout(signed(addend_bits), banks)),
            "stored": Out(ArrayLayout(SUM_BITS, banks)),
        }
        super().__init__(members, label="tile_sums", parameters=(banks, depth, addend_bits))

    def _ram(self) -> Ram:
        return UltraRam(SUM_BITS, self.depth)

    def _forwarder(self) -> Select:
        return Select(SUM_BITS, 1 + IN_FLIGHT, registered=False)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram(), self.banks), (self._forwarder(), self.banks)]

    def build(self, m: Module) -> None:
        addresses, adds = [self.address], Signal(IN_FLIGHT)
        for age in range(IN_FLIGHT):
            addresses.append(register(m, addresses[-1], f"address{age + 1}"))
        m.d.sync += adds.eq(Cat(self.adds, adds))
        hits = register(m, Cat(address == self.address for address in addresses[1:]) & adds, "hits")
        # The youngest sum for the same address, or else the memory's.
        source = register(
            m, lookup(hits, [(n & -n).bit_length() for n in range(1 << IN_FLIGHT)], 2), "source"
        )
        clears = register(m, self.clears, "clears", READ_CYCLES)
        writes = Signal(self.banks)
        m.d.sync += writes.eq(clears | adds[READ_CYCLES - 1].replicate(self.banks))

        outgrown = []
        for bank in range(self.banks):
            sums = [Signal(SUM_BITS, name=f"sum{bank}_{age}", reset_less=True) for age in range(IN_FLIGHT)]
            m.submodules[f"ram{bank}"] = ram = self._ram()
            ram.connect(m, writes[bank], addresses[-1], sums[0], self.address)
            m.d.comb += self.stored[bank].eq(register(m, ram.read_data, f"stored{bank}"))
            m.submodules[f"forwarder{bank}"] = forwarder = self._forwarder()
            forwarder.connect(m, source, [self.stored[bank], *sums])
            total = Mux(clears[bank], 0, forwarder.o.as_signed() + self.addends[bank])
            m.d.sync += [own.eq(before) for own, before in zip(sums, [total, *sums], strict=False)]
            outgrown.append(sums[0][-1] ^ sums[0][-2])
        # An addend is far smaller than half the range, so no sum can wrap before this has seen it.
        m.d.sync += self.is_overflow.eq(adds[-1] & Cat(outgrown).any())
