"""Conversion between float formats and to integers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Value
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.shift import align
from seri_gen.kernels.arith.steps import (
    Spec,
    multiply,
    multiply_cycles,
    multiply_model,
    nearest_even,
    pack,
    pack_model,
    unpack_model,
)
from seri_gen.kernels.logic import register, wire

_GUARD_BITS = 4


@dataclass(frozen=True)
class Convert(Operator):
    """±a · 2^`power` in another format, to nearest even, in one cycle."""

    source: FloatFormat
    result: FloatFormat
    power: int = 0
    negate: bool = False

    @property
    def operand_formats(self) -> tuple[FloatFormat]:
        return (self.source,)

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    @property
    def latency_cycles(self) -> int:
        return 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        a = self.source.fields(operands[0])
        fraction, round_up = nearest_even(a.significand, self.result.precision)
        return pack(
            m,
            self.result,
            sign=a.sign ^ self.negate,
            exponent=a.exponent - (self.source.bias - self.result.bias - self.power),
            fraction=fraction,
            round_up=round_up,
            is_zero=a.is_zero,
            is_overflow=a.is_overflow,
        )

    def model(self, *operands: Bits) -> Bits:
        return _convert(operands[0], self.source.spec, self.result.spec, self.power, int(self.negate))


@njit(cache=True)
def _convert(a: Bits, source: Spec, format: Spec, power: int, negate: int) -> Bits:
    result = np.empty_like(a)
    for n in range(len(a)):
        sign, exponent, significand, is_zero, is_overflow = unpack_model(a[n], source)
        scale = exponent - (source[1] - 1) + power
        result[n] = pack_model(sign ^ negate, scale, 0 if is_zero else significand, is_overflow, True, format)
    return result


@dataclass(frozen=True)
class ToInteger(Operator):
    """The integer nearest to a · `scale`, ties away from zero, rounded once.

    The caller scales the product to below 2^(bits−1) − 1/2; a larger one gives a meaningless integer.
    """

    source: FloatFormat
    scale: FloatFormat
    bits: int

    @property
    def operand_formats(self) -> tuple[FloatFormat, FloatFormat]:
        return self.source, self.scale

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits)

    @property
    def latency_cycles(self) -> int:
        return multiply_cycles(self.scale) + 2

    @property
    def _dropped_bits(self) -> int:
        """What is left of the significands' product is in units of 1/2, at the largest exponent that fits."""
        return self.source.fraction_bits + self.scale.fraction_bits - (self.bits - 1)

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, scale = self.source.fields(operands[0]), self.scale.fields(operands[1])
        wait = multiply_cycles(self.scale)
        # With two DSPs, guard bits keep their separate truncations from showing.
        guard_bits = _GUARD_BITS * (wait > 1)
        product = multiply(
            m, a.significand, scale.significand, self._dropped_bits - guard_bits, "significands"
        )
        largest = self.source.bias + self.scale.bias + self.bits - 2
        exponent = register(m, a.exponent + scale.exponent, "exponent", wait)
        shift = wire(m, (largest - exponent).as_unsigned(), "shift")
        is_zero = register(m, a.is_zero | scale.is_zero, "is_zero", wait)
        halves = align(m, product[guard_bits:], shift, "halves", is_zero)[: self.bits]

        # −(w + r) is ~w + (1 − r), so one incrementer both rounds and negates.
        sign = register(m, a.sign ^ scale.sign, "sign", wait + 1)
        signed = wire(m, Cat(halves, Const(0)) ^ sign.replicate(self.bits + 1), "signed")
        return register(m, (signed[1:] + signed[0])[: self.bits], "integer")

    def model(self, *operands: Bits) -> Bits:
        guard_bits = _GUARD_BITS * (multiply_cycles(self.scale) > 1)
        formats = self.source.spec, self.scale.spec
        return _to_integer(operands[0], operands[1], *formats, self.bits, self._dropped_bits, guard_bits)


@njit(cache=True)
def _to_integer(
    a: Bits, scale: Bits, source: Spec, scale_format: Spec, bits: int, dropped: int, guard_bits: int
) -> Bits:
    result = np.empty_like(a)
    mask = (1 << bits) - 1
    for n in range(len(a)):
        sign, exponent, significand, is_zero, _ = unpack_model(a[n], source)
        scale_sign, scale_exponent, factor, scale_is_zero, _ = unpack_model(scale[n], scale_format)
        product = multiply_model(significand, factor, scale_format[1], dropped - guard_bits) >> guard_bits
        shift = bits - 2 - exponent - scale_exponent
        halves = 0 if is_zero or scale_is_zero or shift < 0 else product >> min(shift, 63) & mask
        magnitude = halves + 1 >> 1
        result[n] = (-magnitude if sign ^ scale_sign else magnitude) & mask
    return result
