"""The two-particle density Γ, which a gradient sums with the derivatives of the integrals."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out
from numba.extending import register_jitable

from seri_gen.kernels.arith.fixed import FixedProduct, rounded_product
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS, Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.logic import add_with_carry, register
from seri_gen.kernels.fock.geometry import DENSITY_BITS, DENSITY_FRACTION_BITS, FIRST_ROLES, Role

_PRODUCT = FixedProduct(DENSITY_BITS, DENSITY_BITS, DSP_NARROW_BITS)
_GUARD_BITS = DENSITY_FRACTION_BITS - DSP_NARROW_BITS


class PairDensity(Block):
    """Γ = D_ab D_cd − X_ac X_bd − X_ad X_bc, in the format of its elements. The host keeps it within ±1."""

    has_reset = False
    latency_cycles = _PRODUCT.latency_cycles + 2

    def __init__(self) -> None:
        members = {"elements": In(ArrayLayout(DENSITY_BITS, len(Role))), "o": Out(DENSITY_BITS)}
        super().__init__(members, label="pair_density", parameters=_PRODUCT)

    def parts(self) -> list[tuple[Block, int]]:
        return [(Unit(_PRODUCT), len(FIRST_ROLES))]

    def build(self, m: Module) -> None:
        width, products = DENSITY_BITS + _GUARD_BITS, []
        for role in FIRST_ROLES:
            m.submodules[f"product_{role.name.lower()}"] = unit = Unit(_PRODUCT)
            m.d.comb += Cat(unit.i).eq(Cat(self.elements[role], self.elements[role.partner]))
            products.append(unit.o[:width])
        coulomb = register(m, (products[0] + (1 << _GUARD_BITS - 1))[:width], "coulomb")
        exchange = register(m, (products[1] + products[2])[:width], "exchange")
        total = add_with_carry(coulomb, ~exchange, Const(1))
        m.d.comb += self.o.eq(register(m, total[_GUARD_BITS:width], "total"))


@register_jitable
def pair_density(ab: Any, ac: Any, ad: Any, bc: Any, bd: Any, cd: Any) -> Any:
    """`PairDensity` of signed integers, or of arrays of them."""
    exchange = rounded_product(ac, bd, DSP_NARROW_BITS) + rounded_product(ad, bc, DSP_NARROW_BITS)
    return rounded_product(ab, cd, DSP_NARROW_BITS) - exchange + (1 << _GUARD_BITS - 1) >> _GUARD_BITS
