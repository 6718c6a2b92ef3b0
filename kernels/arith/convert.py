"""Conversion between float formats and to integers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.steps import Spec, nearest_even, pack, pack_model, unpack_model
from seri_gen.kernels.logic import register, wire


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
    """The nearest integer, ties away from zero, in 2 cycles. It saturates at ±(2^(bits−1) − 1)."""

    source: FloatFormat
    bits: int

    @property
    def operand_formats(self) -> tuple[FloatFormat]:
        return (self.source,)

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits)

    @property
    def latency_cycles(self) -> int:
        return 2

    def circuit(self, m: Module, *operands: Value) -> Value:
        a = self.source.fields(operands[0])
        # `halves` is the magnitude in units of 1/2. The largest exponent that fits needs no shift.
        shift = wire(m, self.source.bias + self.bits - 2 - a.exponent, "shift")
        shift_bits = ceil_log2(self.bits)
        halves = Cat(Const(0, self.bits), a.significand)[-self.bits :] >> shift[:shift_bits]
        halves = register(m, Mux(shift[shift_bits:].any(), 0, halves), "halves")
        saturates = register(m, shift[-1], "saturates")
        sign = register(m, a.sign, "sign")

        whole = wire(m, Mux(saturates, (1 << self.bits - 1) - 1, halves[1:]), "whole")
        round_up = halves[0] & ~halves[1:].all()
        # −(w + r) is ~w + (1 − r), so one incrementer both rounds and negates.
        signed = (Cat(whole, Const(0)) ^ sign.replicate(self.bits)) + (round_up ^ sign)
        return register(m, signed[: self.bits], "integer")

    def model(self, *operands: Bits) -> Bits:
        value = self.source.decode(operands[0])
        magnitude = np.minimum(np.floor(np.abs(value) + 0.5), (1 << self.bits - 1) - 1)
        return np.copysign(magnitude, value).astype(np.int64) & (1 << self.bits) - 1
