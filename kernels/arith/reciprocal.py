"""The reciprocal, from a table of parabolas."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from amaranth import Const, Module, Value
from numba import njit

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.arith.operator import Unary
from seri_gen.kernels.arith.steps import Spec, pack, pack_model, unpack_model
from seri_gen.kernels.blocks.logic import lookup, register

_GUARD_BITS = 4


def fit_parabolas(
    value: Callable[[Fraction], Fraction], index_bits: int, scale_bits: int
) -> tuple[tuple[int, ...], ...]:
    """Per segment n, integers with 2^scale_bits · value(n + u) ≈ c0 − u·(c1 − u·c2) for u in [0, 1)."""
    rows = []
    for segment in range(1 << index_bits):
        # Interpolate near the Chebyshev nodes, in exact arithmetic so that every machine agrees.
        u0, u1, u2 = Fraction(1, 15), Fraction(1, 2), Fraction(14, 15)
        y0, y1, y2 = ((1 << scale_bits) * value(segment + u) for u in (u0, u1, u2))
        slope = (y1 - y0) / (u1 - u0)
        curve = ((y2 - y1) / (u2 - u1) - slope) / (u2 - u0)
        constant = min(round(y0 - slope * u0 + curve * u0 * u1), (1 << scale_bits) - 1)
        rows.append((constant, round(curve * (u0 + u1) - slope), round(curve)))
    return tuple(zip(*rows, strict=True))


@functools.cache
def _parabolas(index_bits: int, scale_bits: int) -> tuple[tuple[int, ...], ...]:
    """The parabolas that fit 1/x on segments of [1, 2)."""
    return fit_parabolas(lambda place: 1 / (1 + place / (1 << index_bits)), index_bits, scale_bits)


@dataclass(frozen=True)
class Reciprocal(Unary):
    """1/a within one unit in the last place, with two DSPs, in 6 cycles. 1/0 is an overflow."""

    def __post_init__(self) -> None:
        if max(self.source.precision, self.result.precision) > 25:
            raise ValueError(
                f"Reciprocal takes at most 25 bits of precision, not {self.source} to {self.result}"
            )

    @property
    def latency_cycles(self) -> int:
        return 6

    @property
    def index_bits(self) -> int:
        """Enough segments for the precision, and for the offset in one to fit a DSP's narrow port."""
        return max(6, -(-(self.result.precision - 3) // 3), self.source.fraction_bits - 17)

    @property
    def _scale_bits(self) -> int:
        return self.result.precision + _GUARD_BITS

    @property
    def coefficients(self) -> tuple[tuple[int, ...], ...]:
        return _parabolas(self.index_bits, self._scale_bits)

    def circuit(self, m: Module, *operands: Value) -> Value:
        a = self.source.fields(operands[0])
        offset_bits = self.source.fraction_bits - self.index_bits
        offset, index = a.significand[:offset_bits], a.significand[offset_bits:-1]

        def coefficient(degree: int) -> Value:
            table = self.coefficients[degree]
            return register(m, lookup(index, table, max(table).bit_length()), f"c{degree}")

        value = coefficient(2)
        offset = register(m, offset, "offset_2")
        for degree in (1, 0):
            correction = register(m, (value * offset)[offset_bits:], f"correction_{degree}")
            index = register(m, index, f"index_{degree}", 2 - degree)
            constant = coefficient(degree)
            value = register(m, (constant - correction)[: len(constant)], f"horner_{degree}")
            if degree:
                offset = register(m, offset, "offset_1", 2)

        # 1/x lies in (1/2, 1]. At x = 1 the parabola is just below 1, and rounding carries it there.
        wait = self.latency_cycles - 1
        exponent = self.result.bias + self.source.bias - 1 - register(m, a.exponent, "exponent", wait)
        return pack(
            m,
            self.result,
            sign=register(m, a.sign, "sign", wait),
            exponent=exponent,
            fraction=value[_GUARD_BITS : self._scale_bits - 1],
            round_up=value[_GUARD_BITS - 1],
            is_zero=Const(0),
            is_overflow=register(m, a.is_zero | a.is_overflow, "is_overflow", wait),
        )

    def model(self, *operands: Bits) -> Bits:
        return _reciprocal(operands[0], self._table, self.index_bits, self.source.spec, self.result.spec)

    @functools.cached_property
    def _table(self) -> Bits:
        return np.array(self.coefficients)


@njit(cache=True, nogil=True)
def _reciprocal(a: Bits, table: Bits, index_bits: int, source: Spec, format: Spec) -> Bits:
    offset_bits = source[1] - 1 - index_bits
    result = np.empty_like(a)
    for n in range(len(a)):
        sign, exponent, significand, is_zero, is_overflow = unpack_model(a[n], source)
        index = (significand >> offset_bits) - (1 << index_bits)
        offset = significand & (1 << offset_bits) - 1
        value = table[2, index]
        for degree in (1, 0):
            value = table[degree, index] - (value * offset >> offset_bits)
        scale = -exponent - format[1] - _GUARD_BITS
        result[n] = pack_model(sign, scale, value, is_zero or is_overflow, False, format)
    return result
