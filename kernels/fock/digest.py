"""Digestion: each integral times six elements of the density, summed into six blocks of J and K."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.arith.fixed import FixedProduct
from seri_gen.kernels.arith.operator import Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Ram, Select, UltraRam, select_codes
from seri_gen.kernels.blocks.logic import lookup, register, split
from seri_gen.kernels.fock.geometry import (
    DENSITY_BITS,
    DROPPED_BITS,
    INTEGRAL_BITS,
    SUM_BITS,
    TRIPLE,
    Geometry,
    Role,
)
from seri_gen.kernels.fock.quadrature import LEAD_CYCLES, STEP
from seri_gen.kernels.fock.words import ACCESS, ELEMENT

PRODUCT = FixedProduct(INTEGRAL_BITS, DENSITY_BITS, DROPPED_BITS)
#: A sum is read so many cycles before its addend comes, and so many earlier sums are not yet in memory.
_READ_CYCLES, _IN_FLIGHT = 2, 3
#: From a drain's access to its sum.
DRAIN_CYCLES = 1 + _READ_CYCLES + 1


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
        return Select(SUM_BITS, 1 + _IN_FLIGHT, registered=False)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram(), self.banks), (self._forwarder(), self.banks)]

    def build(self, m: Module) -> None:
        addresses, adds = [self.address], Signal(_IN_FLIGHT)
        for age in range(_IN_FLIGHT):
            addresses.append(register(m, addresses[-1], f"address{age + 1}"))
        m.d.sync += adds.eq(Cat(self.adds, adds))
        hits = register(m, Cat(address == self.address for address in addresses[1:]) & adds, "hits")
        # The youngest sum for the same address, or else the memory's.
        source = register(
            m, lookup(hits, [(n & -n).bit_length() for n in range(1 << _IN_FLIGHT)], 2), "source"
        )
        clears = register(m, self.clears, "clears", _READ_CYCLES)
        writes = Signal(self.banks)
        m.d.sync += writes.eq(clears | adds[_READ_CYCLES - 1].replicate(self.banks))

        outgrown = []
        for bank in range(self.banks):
            sums = [Signal(SUM_BITS, name=f"sum{bank}_{age}", reset_less=True) for age in range(_IN_FLIGHT)]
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


class Digest(Block):
    """Holds a block of the density and of the sums for each role, and takes a step in every cycle.

    An access that drains a sum puts it on `drained`, `DRAIN_CYCLES` later, and leaves zero in its place.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        members = {
            "access": In(ACCESS),
            "step": In(STEP),
            "integrals": In(ArrayLayout(INTEGRAL_BITS, TRIPLE)),
        }
        members |= {"drained": Out(SUM_BITS), "is_overflow": Out(1)}
        super().__init__(members, label="digest", parameters=(geometry.tile, PRODUCT))

    @property
    def latency_cycles(self) -> int:
        """From a step's integrals until all of its sums are in memory, and an overflow shows."""
        return PRODUCT.latency_cycles + (TRIPLE - 1) + _IN_FLIGHT

    def _density(self, role: Role) -> Ram:
        return UltraRam(role.banks * DENSITY_BITS, self.geometry.tile**2)

    def _sums(self, role: Role) -> TileSums:
        return TileSums(
            role.banks, self.geometry.tile**2, PRODUCT.result_format.width + 2 * (role.banks == 1)
        )

    def _drain_select(self) -> Select:
        return Select(SUM_BITS, sum(role.banks for role in Role), registered=True, is_coded=True)

    def parts(self) -> list[tuple[Block, int]]:
        by_role = [(make(role), 1) for role in Role for make in (self._density, self._sums)]
        return [*by_role, (Unit(PRODUCT), TRIPLE * len(Role)), (self._drain_select(), 1)]

    def _address(self, functions: View, role: Role) -> Value:
        row, column = (functions[shell][: self.geometry.function_bits] for shell in role.shells)
        return Cat(column, row)

    def build(self, m: Module) -> None:
        densities, access = self._densities(m), self.access
        steps = [self.step]
        for age in range(LEAD_CYCLES + PRODUCT.latency_cycles + TRIPLE - 1 - _READ_CYCLES - 1):
            steps.append(Signal(STEP, name=f"step{age + 1}", reset_less=True))
            m.d.sync += steps[-1].eq(steps[-2])
        is_accessed = access.clear | access.drain.as_value().any()

        overflows, stored, codes = [], [], []
        for role in Role:
            name, elements = role.name.lower(), densities[role.partner]
            products = []
            for n in range(TRIPLE):
                m.submodules[f"product_{name}{n}"] = unit = Unit(PRODUCT)
                m.d.comb += Cat(unit.i).eq(Cat(self.integrals[n], elements[n % len(elements)]))
                products.append(unit.o.as_signed())
            step = steps[-TRIPLE]
            if role.banks == 1:
                pair = register(m, products[0] + products[1], f"pair_{name}")
                total = pair + register(m, products[2], f"third_{name}")
                products, step = [register(m, total, f"total_{name}")], steps[-1]

            m.submodules[f"sums_{name}"] = sums = self._sums(role)
            address = Mux(is_accessed, access.address, self._address(step.functions, role))
            drains = Cat(access.drain[role] & (access.bank == bank) for bank in range(role.banks))
            m.d.comb += [
                sums.address.eq(register(m, address, f"address_{name}")),
                sums.adds.eq(register(m, step.is_real, f"adds_{name}")),
                sums.clears.eq(register(m, drains | access.clear.replicate(role.banks), f"clears_{name}")),
                sums.addends.eq(Cat(products)),
            ]
            overflows.append(sums.is_overflow)
            stored += list(sums.stored)
            codes += list(drains)
        m.d.sync += self.is_overflow.eq(Cat(overflows).any())

        m.submodules.drain_select = select = self._drain_select()
        index = Const(0)
        for is_drained, code in zip(codes, select_codes(len(codes)), strict=True):
            index |= Mux(is_drained, code, 0)
        select.connect(m, register(m, index, "drained_index", DRAIN_CYCLES - 1), stored)
        m.d.comb += self.drained.eq(select.o)

    def _densities(self, m: Module) -> dict[Role, list[Value]]:
        """The elements of each role that a step meets, with its integrals."""
        access, elements = self.access, {}
        value = View(ELEMENT, access.word[: ELEMENT.size]).value
        # The elements of a triple come one after another, and the last write has them all.
        triple = Signal(ArrayLayout(DENSITY_BITS, TRIPLE), reset_less=True)
        for bank in range(TRIPLE):
            with m.If(access.bank == bank):
                m.d.sync += triple[bank].eq(value)
        writes, address = (
            register(m, access.density.as_value(), "writes"),
            register(m, access.address, "written"),
        )
        for role in Role:
            m.submodules[f"density_{role.name.lower()}"] = ram = self._density(role)
            ram.connect(m, writes[role], address, triple, self._address(self.step.functions, role))
            read = register(m, ram.read_data, f"elements_{role.name.lower()}")
            elements[role] = split(read, [DENSITY_BITS] * role.banks)
        return elements
