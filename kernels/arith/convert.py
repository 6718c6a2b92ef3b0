"""Conversion between float formats and to integers."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Value
from numba import njit

from seri_gen.kernels.arith.formats import Bits, Fields, FloatFormat, Format, IntegerFormat
from seri_gen.kernels.arith.operator import RowOperator, Unary
from seri_gen.kernels.arith.shift import align
from seri_gen.kernels.arith.steps import (
    Spec,
    multiply,
    multiply_cycles,
    multiply_model,
    nearest_even,
    pack,
    unpack_model,
)
from seri_gen.kernels.blocks.logic import register, wire

_GUARD_BITS = 4


@dataclass(frozen=True)
class Convert(Unary, RowOperator):
    """±a · 2^`power` in another format, to nearest even, in one cycle."""

    power: int = 0
    negate: bool = False

    @property
    def latency_cycles(self) -> int:
        return 1

    @property
    def keeps_exponent(self) -> bool:
        return self.power == 0 and self.source.exponent_bits == self.result.exponent_bits

    def circuit(self, m: Module, *operands: Value) -> Value:
        a = self.source.fields(operands[0])
        fraction, round_up = nearest_even(a.significand, self.result.precision)
        if self.keeps_exponent:
            # Nothing can leave the range but by rounding, which reaches the overflow's exponent by itself.
            special = wire(m, a.is_zero | a.is_overflow, "special")
            rounded = wire(m, Cat(fraction, a.exponent) + (round_up & ~special), "rounded")
            fields = Mux(special, 0, rounded[: len(fraction)]), rounded[len(fraction) : -1]
            return register(m, Cat(*fields, (a.sign ^ self.negate) & ~special), "result")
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

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        _convert(table, operands, results, self.source.spec, self.result.spec, self.power, int(self.negate))


@njit(cache=True, nogil=True)
def _convert(
    table: Bits, operands: Bits, results: Bits, source: Spec, format: Spec, power: int, negate: int
) -> None:
    """Exponent and fraction are rounded as one number. As in `pack`, the range is judged before that."""
    source_highest, highest = (1 << source[0]) - 1, (1 << format[0]) - 1
    rebias = (highest >> 1) - (source_highest >> 1) + power
    least = min(max(1 - rebias, 1), source_highest) << source[1] - 1
    too_large = min(max(highest - rebias, 1), source_highest) << source[1] - 1
    source_sign, sign = 1 << source[0] + source[1] - 1, 1 << format[0] + format[1] - 1
    for node in range(len(results)):
        row = operands[0, node]
        for n in range(table.shape[1]):
            bits = table[row, n] ^ negate * source_sign
            magnitude = bits & source_sign - 1
            wide = magnitude << format[1]
            rounded = wide + (1 << source[1] - 1) - 1 + (wide >> source[1] & 1) >> source[1]
            packed = rounded + (rebias << format[1] - 1) | (sign if bits & source_sign else 0)
            packed = packed if magnitude >= least else 0
            results[node, n] = packed if magnitude < too_large else highest << format[1] - 1


@dataclass(frozen=True)
class ToInteger(RowOperator):
    """The integer nearest to a · `scale`, ties away from zero, rounded once.

    The caller scales the product to below 2^(bits−1) − 1/2; a larger one gives a meaningless integer.
    """

    source: FloatFormat
    scale: FloatFormat
    bits: int

    @property
    def operand_formats(self) -> tuple[Format, ...]:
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
        return self._rounded(m, a, scale, a.exponent + scale.exponent)

    @property
    def largest_exponent(self) -> int:
        """Of the sum of the two biased exponents. At this one, the significands' product is not shifted."""
        return self.source.bias + self.scale.bias + self.bits - 2

    def _rounded(self, m: Module, a: Fields, scale: Fields, exponent: Value) -> Value:
        wait = multiply_cycles(self.scale)
        # With two DSPs, guard bits keep their separate truncations from showing.
        guard_bits = _GUARD_BITS if wait > 1 else 0
        product = multiply(
            m, a.significand, scale.significand, self._dropped_bits - guard_bits, "significands"
        )
        exponent = register(m, exponent, "exponent", wait)
        shift = wire(m, (self.largest_exponent - exponent).as_unsigned(), "shift")
        is_zero = register(m, a.is_zero | scale.is_zero, "is_zero", wait)
        halves = align(m, product[guard_bits:], shift, "halves", is_zero)[: self.bits]

        # −(w + r) is ~w + (1 − r), so one incrementer both rounds and negates.
        sign = register(m, a.sign ^ scale.sign, "sign", wait + 1)
        signed = wire(m, Cat(halves, Const(0)) ^ sign.replicate(self.bits + 1), "signed")
        return register(m, (signed[1:] + signed[0])[: self.bits], "integer")

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        guard_bits = _GUARD_BITS if multiply_cycles(self.scale) > 1 else 0
        formats = self.source.spec, self.scale.spec
        _to_integer(table, operands, results, *formats, self.bits, self._dropped_bits, guard_bits)


@njit(cache=True, nogil=True)
def _to_integer(
    table: Bits,
    operands: Bits,
    results: Bits,
    source: Spec,
    scale: Spec,
    bits: int,
    dropped: int,
    guard_bits: int,
) -> None:
    mask = (1 << bits) - 1
    for node in range(len(results)):
        row, scale_row = operands[0, node], operands[1, node]
        for n in range(table.shape[1]):
            sign, exponent, significand, is_zero, _ = unpack_model(table[row, n], source)
            scale_sign, scale_exponent, factor, scale_is_zero, _ = unpack_model(table[scale_row, n], scale)
            product = multiply_model(significand, factor, scale[1], dropped - guard_bits) >> guard_bits
            shift = bits - 2 - exponent - scale_exponent
            halves = 0 if is_zero | scale_is_zero | (shift < 0) else product >> min(shift, 63) & mask
            magnitude = halves + 1 >> 1
            results[node, n] = (-magnitude if sign ^ scale_sign else magnitude) & mask
