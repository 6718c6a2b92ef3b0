"""The inverse square root: the reciprocal's circuit, with another table."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Module, Mux, Value

from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.reciprocal import Reciprocal
from seri_gen.kernels.logic import register


@functools.cache
def _parabolas(index_bits: int, scale_bits: int) -> tuple[tuple[int, ...], ...]:
    """For segments of [1, 2) and then of [2, 4), integers with 2^scale_bits / √x ≈ c0 − u·(c1 − u·c2)."""
    segments, rows = 1 << index_bits - 1, []
    for binade in (1, 2):
        for segment in range(segments):
            # Through u = 1/15, 1/2 and 14/15. Every step rounds correctly, so all machines agree.
            u0, u1, u2 = 1 / 15, 1 / 2, 14 / 15
            y0, y1, y2 = (
                2.0**scale_bits / math.sqrt(binade * (1 + (segment + u) / segments)) for u in (u0, u1, u2)
            )
            slope = (y1 - y0) / (u1 - u0)
            curve = ((y2 - y1) / (u2 - u1) - slope) / (u2 - u0)
            constant = min(round(y0 - slope * u0 + curve * u0 * u1), (1 << scale_bits) - 1)
            rows.append((constant, round(curve * (u0 + u1) - slope), round(curve)))
    return tuple(zip(*rows, strict=True))


@dataclass(frozen=True)
class _TwoBinades(Reciprocal):
    """Takes half the exponent, and the odd half as the top bit of the fraction."""

    @property
    def index_bits(self) -> int:
        return max(7, super().index_bits)

    @property
    def coefficients(self) -> tuple[tuple[int, ...], ...]:
        return _parabolas(self.index_bits, self._scale_bits)


@dataclass(frozen=True)
class InverseRoot(Operator):
    """1/√a for a ≥ 0, within 1.5 units in the last place, with two DSPs, in 7 cycles. 1/√0 overflows."""

    source: FloatFormat
    result: FloatFormat

    @property
    def table(self) -> Reciprocal:
        return _TwoBinades(FloatFormat(self.source.exponent_bits, self.source.precision + 1), self.result)

    @property
    def operand_formats(self) -> tuple[FloatFormat]:
        return (self.source,)

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    @property
    def latency_cycles(self) -> int:
        return 1 + self.table.latency_cycles

    def circuit(self, m: Module, *operands: Value) -> Value:
        a = self.source.fields(operands[0])
        halved = Mux(a.is_zero | a.is_overflow, a.exponent, (a.exponent + self.source.bias)[1:])
        operand = Cat(a.significand[:-1], ~a.exponent[0], halved[: len(a.exponent)], a.sign)
        return self.table.circuit(m, register(m, operand, "halved"))

    def model(self, *operands: Bits) -> Bits:
        a, source = operands[0], self.source
        exponent = a >> source.fraction_bits & source.overflow_exponent
        is_special = (exponent == 0) | (exponent == source.overflow_exponent)
        halved = np.where(is_special, exponent, exponent + source.bias >> 1)
        upper = (a >> source.width - 1 << source.exponent_bits | halved) << 1 | ~exponent & 1
        return self.table.model(upper << source.fraction_bits | a & (1 << source.fraction_bits) - 1)
