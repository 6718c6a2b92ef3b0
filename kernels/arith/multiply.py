"""Floating-point multiplication, correctly rounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.steps import (
    Spec,
    multiply,
    multiply_cycles,
    nearest_even,
    pack,
    pack_model,
    unpack_model,
)
from seri_gen.kernels.blocks.logic import register, wire


@dataclass(frozen=True)
class Multiply(Operator):
    """a · b, to nearest even. One DSP and 2 cycles if `b` has at most 17 bits, else two and 3."""

    a: FloatFormat
    b: FloatFormat
    result: FloatFormat

    _CYCLES_BEFORE_ROUNDING = 0

    @property
    def operand_formats(self) -> tuple[FloatFormat, FloatFormat]:
        return self.a, self.b

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    @property
    def latency_cycles(self) -> int:
        return multiply_cycles(self.b) + 1

    def _product(self, m: Module, a: Value, b: Value) -> Value:
        return multiply(m, a, b, 0, "significands")

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, b = self.a.fields(operands[0]), self.b.fields(operands[1])
        product = self._product(m, a.significand, b.significand)

        wait, rest = self.latency_cycles - 1, self._CYCLES_BEFORE_ROUNDING
        rebias = self.result.bias - self.a.bias - self.b.bias
        exponent = register(m, a.exponent + b.exponent, "exponent", wait - rest)
        carried = product[-1]
        normal = wire(m, Mux(carried, product, Cat(Const(0), product[:-1])), "normal")
        fraction, round_up = nearest_even(normal, self.result.precision)
        return pack(
            m,
            self.result,
            sign=register(m, a.sign ^ b.sign, "sign", wait),
            exponent=register(m, exponent + Mux(carried, rebias + 1, rebias), "late_exponent", rest),
            fraction=register(m, fraction, "fraction", rest),
            round_up=register(m, round_up, "round_up", rest),
            is_zero=register(m, a.is_zero | b.is_zero, "is_zero", wait),
            is_overflow=register(m, a.is_overflow | b.is_overflow, "is_overflow", wait),
        )

    def model(self, *operands: Bits) -> Bits:
        return _multiply(operands[0], operands[1], self.a.spec, self.b.spec, self.result.spec)


@njit(cache=True, nogil=True)
def _multiply(a: Bits, b: Bits, a_format: Spec, b_format: Spec, format: Spec) -> Bits:
    result = np.empty_like(a)
    for n in range(len(a)):
        a_sign, a_exponent, a_significand, a_zero, a_overflow = unpack_model(a[n], a_format)
        b_sign, b_exponent, b_significand, b_zero, b_overflow = unpack_model(b[n], b_format)
        product = 0 if a_zero or b_zero else a_significand * b_significand
        scale = a_exponent + b_exponent - (a_format[1] - 1) - (b_format[1] - 1)
        result[n] = pack_model(a_sign ^ b_sign, scale, product, a_overflow or b_overflow, True, format)
    return result
