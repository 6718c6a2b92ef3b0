"""The operators that only the encoder has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from numba import njit

from seri_gen.codec.lines import CODE_BITS, EXPONENT_BITS
from seri_gen.codec.words import bit_length, signed_bits
from seri_gen.kernels.arith.convert import ToInteger
from seri_gen.kernels.arith.formats import Bits, FloatFormat, Format, IntegerFormat
from seri_gen.kernels.arith.operator import Operator, RowOperator
from seri_gen.kernels.blocks.logic import add_with_carry, choose, reduce_tree, register, wire
from seri_gen.kernels.rys.pastri.formats import FACTOR_FORMAT

FLAG = IntegerFormat(1)
#: A width, and above it whether any value is other than zero.
WIDTH = IntegerFormat(CODE_BITS + 1)


@dataclass(frozen=True)
class LargerOf(Operator):
    """The float of the larger magnitude, or the first of two equal ones.

    Above each lies its place so far, of `place_bits`. The result has one more bit there, set for the second.
    """

    format: FloatFormat
    place_bits: int

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return (IntegerFormat(self.format.width + self.place_bits) if self.place_bits else self.format,) * 2

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.format.width + self.place_bits + 1)

    @property
    def latency_cycles(self) -> int:
        return 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, b = operands
        is_second = wire(m, a[: self.format.width - 1] < b[: self.format.width - 1], "is_second")
        return register(m, Cat(Mux(is_second, b, a), is_second), "larger")

    def model(self, *operands: Bits) -> Bits:
        (a, b), mask = operands, (1 << self.format.width - 1) - 1
        return np.where(a & mask < b & mask, b | 1 << self.format.width + self.place_bits, a)


@dataclass(frozen=True)
class Pick(Operator):
    """One of `count` floats, by the bits from `lowest` up of an index, which is the first operand."""

    format: FloatFormat
    count: int
    index: IntegerFormat
    lowest: int = 0

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return self.index, *[self.format] * self.count

    @property
    def result_format(self) -> FloatFormat:
        return self.format

    @property
    def latency_cycles(self) -> int:
        return 1

    @property
    def _digit_bits(self) -> int:
        return (self.count - 1).bit_length()

    def circuit(self, m: Module, *operands: Value) -> Value:
        return register(m, choose(operands[0][self.lowest :][: self._digit_bits], operands[1:]), "picked")

    def model(self, *operands: Bits) -> Bits:
        """A digit beyond the last operand gives any of them, since the next level does not take it."""
        digits = np.minimum(operands[0] >> self.lowest & (1 << self._digit_bits) - 1, self.count - 1)
        return np.choose(digits, operands[1:])


@dataclass(frozen=True)
class IsTooLarge(Operator):
    """Whether a float times a factor might not fit `Quantise`'s integer, judged by their exponents."""

    source: FloatFormat

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return self.source, FACTOR_FORMAT

    @property
    def result_format(self) -> IntegerFormat:
        return FLAG

    @property
    def latency_cycles(self) -> int:
        return 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, factor = self.source.fields(operands[0]), FACTOR_FORMAT.fields(operands[1])
        largest = Quantise.of(self.source).largest_exponent
        return register(m, a.is_overflow | (a.exponent + factor.exponent >= largest), "is_too_large")

    def model(self, *operands: Bits) -> Bits:
        own, other = (_exponents(*pair) for pair in zip(operands, (self.source, FACTOR_FORMAT), strict=True))
        largest = Quantise.of(self.source).largest_exponent
        return ((own == self.source.overflow_exponent) | (own + other >= largest)).astype(np.int64)


def _exponents(floats: Bits, format: FloatFormat) -> Bits:
    return floats >> format.fraction_bits & format.overflow_exponent


@dataclass(frozen=True)
class Quantise(ToInteger):
    """`ToInteger`, with the float's exponent above the integer.

    If the third operand is set the factor must be 1, and the integer is the float's signed significand. So a
    value that is too large for the steps passes unchanged, through the same multiplier and shifter.
    """

    @classmethod
    def of(cls, source: FloatFormat) -> Quantise:
        return cls(source, FACTOR_FORMAT, source.precision + 1)

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return self.source, self.scale, FLAG

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits + EXPONENT_BITS)

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, factor = self.source.fields(operands[0]), self.scale.fields(operands[1])
        exponent = Mux(operands[2], self.largest_exponent, a.exponent + factor.exponent)
        integer = self._rounded(m, a, factor, exponent)
        return Cat(integer, register(m, a.exponent, "own_exponent", self.latency_cycles))

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        floats, is_raw = table[operands[0]], table[operands[2]] != 0
        exponents = _exponents(floats, self.source)
        unshifted = (exponents ^ self.largest_exponent - self.scale.bias) << self.source.fraction_bits
        floats ^= np.where(is_raw & (exponents != 0), unshifted, 0)
        rows = np.arange(2 * len(floats)).reshape(2, -1)
        super().model_rows(np.concatenate([floats, table[operands[1]]]), rows, results)
        results |= exponents << self.bits


@dataclass(frozen=True)
class Correction(RowOperator):
    """An integer of `Quantise` less the rounded product of a pattern and a scale, modulo 2^`bits`.

    The scale has two bits before its point.
    """

    bits: int
    scale_bits: int

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return (
            IntegerFormat(self.bits + EXPONENT_BITS),
            IntegerFormat(self.bits),
            IntegerFormat(self.scale_bits),
        )

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits)

    @property
    def latency_cycles(self) -> int:
        return 2

    def circuit(self, m: Module, *operands: Value) -> Value:
        integer, pattern, scale = operands
        product = (pattern.as_signed() * scale.as_signed())[self.scale_bits - 3 :]
        halves = register(m, product[: self.bits + 1], "halves")
        # −(w + r) is ~w + (1 − r), so one carry chain rounds and subtracts.
        integer = register(m, integer[: self.bits], "integer")
        return register(m, add_with_carry(integer, ~halves[1:], ~halves[0])[: self.bits], "correction")

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        _correct(table, operands, results, self.bits, self.scale_bits)


@njit(cache=True, nogil=True)
def _correct(table: Bits, operands: Bits, results: Bits, bits: int, scale_bits: int) -> None:
    for node in range(len(results)):
        integers, patterns, scales = operands[0, node], operands[1, node], operands[2, node]
        for n in range(table.shape[1]):
            product = signed_bits(table[patterns, n], bits) * signed_bits(table[scales, n], scale_bits)
            predicted = (product >> scale_bits - 3) + 1 >> 1
            results[node, n] = table[integers, n] - predicted & (1 << bits) - 1


@dataclass(frozen=True)
class Width(RowOperator):
    """The fewest bits that hold `count` integers of `bits` in two's complement, and none if all are zero.

    The integers are the low bits of the operands. All but the first `cramped` have one bit more than that.
    """

    format: IntegerFormat
    bits: int
    count: int
    cramped: int

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return (self.format,) * self.count

    @property
    def result_format(self) -> IntegerFormat:
        return WIDTH

    @property
    def latency_cycles(self) -> int:
        return 2

    def circuit(self, m: Module, *operands: Value) -> Value:
        """The highest bit that differs from the one below it is the sign."""
        changes = [value[: self.bits] ^ Cat(Const(0), value[: self.bits - 1]) for value in operands]
        cramped, roomy = (
            register(m, reduce_tree(lambda a, b: a | b, own or [Const(0, self.bits)]), name)
            for name, own in (("cramped", changes[: self.cramped]), ("roomy", changes[self.cramped :]))
        )
        anywhere = wire(m, cramped | roomy[1:], "changes")
        is_highest = wire(
            m, Cat(anywhere[n] & ~anywhere[n + 1 :].any() for n in range(self.bits)), "is_highest"
        )
        digits = (
            Cat(is_highest[n] for n in range(self.bits) if n + 1 >> digit & 1).any()
            for digit in range(CODE_BITS)
        )
        return register(m, Cat(digits, anywhere.any() | roomy[0]), "width")

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        _widths(table, operands, results, self.bits, self.cramped)


@njit(cache=True, nogil=True)
def _widths(table: Bits, operands: Bits, results: Bits, bits: int, cramped: int) -> None:
    for node in range(len(results)):
        changes = np.zeros((2, table.shape[1]), np.int64)
        for operand, row in enumerate(operands[:, node]):
            own = changes[int(operand >= cramped)]
            for n in range(len(own)):
                own[n] |= (table[row, n] ^ table[row, n] << 1) & (1 << bits) - 1
        for n in range(table.shape[1]):
            is_any = changes[0, n] | changes[1, n] != 0
            results[node, n] = bit_length(changes[0, n] | changes[1, n] >> 1) | is_any << CODE_BITS
