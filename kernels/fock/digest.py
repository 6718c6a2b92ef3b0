"""Digestion: each integral times six elements of the density, summed into six blocks of J and K."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.arith.fixed import FixedProduct
from seri_gen.kernels.arith.operator import Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Ram, Select, UltraRam, select_codes
from seri_gen.kernels.blocks.logic import register, split
from seri_gen.kernels.fock.geometry import (
    DENSITY_BITS,
    DROPPED_BITS,
    INTEGRAL_BITS,
    SUM_BITS,
    TRIPLE,
    Geometry,
    Role,
)
from seri_gen.kernels.fock.pair_density import PairDensity
from seri_gen.kernels.fock.quadrature import LEAD_CYCLES, STEP
from seri_gen.kernels.fock.sums import IN_FLIGHT, READ_CYCLES, TileSums
from seri_gen.kernels.fock.words import ACCESS, ELEMENT

PRODUCT = FixedProduct(INTEGRAL_BITS, DENSITY_BITS, DROPPED_BITS)
#: From a drain's access to its sum.
DRAIN_CYCLES = 1 + READ_CYCLES + 1


class Digest(Block):
    """Holds a block of the density and of the sums for each role, and takes a step in every cycle.

    For a gradient, a step's integrals are the derivatives by x, y and z. They meet Γ, and are summed for
    their atom in the three banks of the role AB.

    An access that drains a sum puts it on `drained`, `DRAIN_CYCLES` later, and leaves zero in its place.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        members = {
            "access": In(ACCESS),
            "is_gradient": In(1),
            "step": In(STEP),
            "integrals": In(ArrayLayout(INTEGRAL_BITS, TRIPLE)),
        }
        members |= {"drained": Out(SUM_BITS), "is_overflow": Out(1)}
        super().__init__(members, label="digest", parameters=(geometry.tile, PRODUCT))

    @property
    def latency_cycles(self) -> int:
        """From a step's integrals until all of its sums are in memory, and an overflow shows."""
        return PRODUCT.latency_cycles + (TRIPLE - 1) + IN_FLIGHT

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
        return [*by_role, (Unit(PRODUCT), TRIPLE * len(Role)), (PairDensity(), 1), (self._drain_select(), 1)]

    def _address(self, functions: View, role: Role) -> Value:
        row, column = (functions[shell][: self.geometry.function_bits] for shell in role.shells)
        return Cat(column, row)

    def build(self, m: Module) -> None:
        access, steps = self.access, [self.step]
        is_gradient = register(m, self.is_gradient, "late_is_gradient")
        for age in range(LEAD_CYCLES + PRODUCT.latency_cycles + TRIPLE - 1 - READ_CYCLES - 1):
            steps.append(Signal(STEP, name=f"step{age + 1}", reset_less=True))
            m.d.sync += steps[-1].eq(steps[-2])
        met = Mux(is_gradient, self.step.functions, steps[LEAD_CYCLES - READ_CYCLES].functions)
        densities = self._densities(m, View(STEP["functions"].shape, met), is_gradient)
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
            place, adds = self._address(step.functions, role), step.is_real & ~is_gradient
            if role == Role.AB:
                place, adds = Mux(is_gradient, step.atom, place), step.is_real
            address = Mux(is_accessed, access.address, place)
            drains = Cat(access.drain[role] & (access.bank == bank) for bank in range(role.banks))
            m.d.comb += [
                sums.address.eq(register(m, address, f"address_{name}")),
                sums.adds.eq(register(m, adds, f"adds_{name}")),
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

    def _densities(self, m: Module, functions: View, is_gradient: Value) -> dict[Role, list[Value]]:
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
        rams = {role: self._density(role) for role in Role}
        for role, ram in rams.items():
            m.submodules[f"density_{role.name.lower()}"] = ram
            ram.connect(m, writes[role], address, triple, self._address(functions, role))
            read = register(m, ram.read_data, f"elements_{role.name.lower()}")
            elements[role] = split(read, [DENSITY_BITS] * role.banks)
        m.submodules.pair_density = pair_density = PairDensity()
        m.d.comb += pair_density.elements.eq(Cat(elements[role][0] for role in Role))
        weight = register(m, Mux(is_gradient, pair_density.o, rams[Role.CD].read_data), "weight")
        return elements | {Role.CD: [weight]}
