"""Wide fixed point, for what a float would get wrong: differences of positions, and long sums."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.utils import ceil_log2
from numba import njit
from numba.extending import register_jitable

from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS, Operator
from seri_gen.kernels.arith.shift import align_wide, normalise, normalise_cycles
from seri_gen.kernels.arith.steps import (
    Spec,
    multiply,
    multiply_cycles,
    multiply_model,
    pack,
    pack_model,
    unpack_model,
)
from seri_gen.kernels.blocks.logic import add_with_carry, reduce_pairs, register, wire

_GUARD_BITS = 4


@dataclass(frozen=True)
class FromFixed(Operator):
    """A two's complement number of `bits` bits as a float, to nearest. One more bit marks an overflow."""

    bits: int
    fraction_bits: int
    result: FloatFormat

    @property
    def operand_formats(self) -> tuple[IntegerFormat, ...]:
        return (IntegerFormat(self.bits + 1),)

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    @property
    def latency_cycles(self) -> int:
        return normalise_cycles(self.bits - 1) + 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        value, negative, is_overflow = operands[0][: self.bits - 1], operands[0][-2], operands[0][-1]
        normal, distance = normalise(m, value, negative, self.result.precision + 1)
        wait = normalise_cycles(len(value))
        return pack(
            m,
            self.result,
            sign=register(m, negative, "sign", wait),
            exponent=self.result.bias + len(value) - 1 - self.fraction_bits - distance,
            fraction=normal[1:-1],
            round_up=normal[0],
            is_zero=~normal[-1],
            is_overflow=register(m, is_overflow, "is_overflow", wait),
        )

    def model(self, *operands: Bits) -> Bits:
        return _from_fixed(operands[0], self.bits, self.fraction_bits, self.result.spec)


@njit(cache=True, nogil=True)
def _from_fixed(a: Bits, bits: int, fraction_bits: int, format: Spec) -> Bits:
    result = np.empty_like(a)
    for n in range(len(a)):
        value = a[n] << 64 - bits >> 64 - bits
        negative = 1 if value < 0 else 0
        # See `normalise` for the ones that follow a negative number. A long one has no room for them.
        fill = format[1] + 2 if abs(value) < 1 << 30 else 0
        magnitude = (abs(value) << fill) - negative
        result[n] = pack_model(negative, -fraction_bits - fill, magnitude, a[n] >> bits != 0, False, format)
    return result


@dataclass(frozen=True)
class Difference(Operator):
    """a − b of two's complement numbers, exactly, and then as a float."""

    bits: int
    fraction_bits: int
    result: FloatFormat

    @property
    def conversion(self) -> FromFixed:
        return FromFixed(self.bits + 1, self.fraction_bits, self.result)

    @property
    def operand_formats(self) -> tuple[IntegerFormat, ...]:
        return (IntegerFormat(self.bits),) * 2

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    @property
    def latency_cycles(self) -> int:
        return 1 + self.conversion.latency_cycles

    def circuit(self, m: Module, *operands: Value) -> Value:
        difference = register(m, operands[0].as_signed() - operands[1].as_signed(), "difference")
        return self.conversion.circuit(m, Cat(difference, Const(0)))

    def model(self, *operands: Bits) -> Bits:
        a, b = (operand << 64 - self.bits >> 64 - self.bits for operand in operands)
        return self.conversion.model(a - b & (2 << self.bits) - 1)


@dataclass(frozen=True)
class Summand(Operator):
    """A float, or the product of two, as a term of a fixed-point sum of `bits` bits, from −4 to 4.

    From the lowest bit: the magnitude in halves of the sum's last place, the sign, and an overflow
    flag, which is also set if the factors' exponents add up to more than 0. `Accumulator` rounds it.
    """

    factors: tuple[FloatFormat, ...]
    bits: int

    @property
    def fraction_bits(self) -> int:
        """The sum has so many bits below its point."""
        return self.bits - 3

    @property
    def operand_formats(self) -> tuple[FloatFormat, ...]:
        return self.factors

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits + 2)

    @property
    def dsps(self) -> int:
        return sum(map(multiply_cycles, self.factors[1:]))

    @property
    def latency_cycles(self) -> int:
        return max(1, self.dsps) + 1

    @property
    def _dropped_bits(self) -> int:
        return self.factors[-1].fraction_bits - _GUARD_BITS

    def circuit(self, m: Module, *operands: Value) -> Value:
        factors = [format.fields(value) for format, value in zip(self.factors, operands, strict=True)]
        wait, first = self.latency_cycles - 1, factors[0].significand
        if self.dsps:
            product = multiply(m, first, factors[1].significand, self._dropped_bits, "significands")
        else:
            product = Cat(register(m, first, "significand"), Const(0))
        biases = sum(format.bias for format in self.factors)
        exponent = factors[0].exponent + (factors[1].exponent if self.dsps else 0)
        shift = register(m, biases - wire(m, exponent, "exponent"), "shift", wait)
        is_zero = register(m, Cat(factor.is_zero for factor in factors).any(), "is_zero", wait)
        is_marked = register(m, Cat(factor.is_overflow for factor in factors).any(), "is_marked", wait)
        halves = align_wide(m, product, shift.as_unsigned(), self.bits, "halves", is_zero)
        sign = register(m, Cat(factor.sign for factor in factors).xor(), "sign", wait + 1)
        return Cat(halves, sign, register(m, is_marked | Mux(is_zero, 0, shift[-1]), "is_overflow"))

    def model(self, *operands: Bits) -> Bits:
        specs = self.factors[0].spec, self.factors[-1].spec
        return _summand(operands[0], operands[-1], *specs, self.dsps > 0, self._dropped_bits, self.bits)


@njit(cache=True, nogil=True)
def _summand(a: Bits, b: Bits, a_format: Spec, b_format: Spec, has_b: bool, dropped: int, bits: int) -> Bits:
    result = np.empty_like(a)
    fraction_bits = a_format[1] - 1 + (_GUARD_BITS if has_b else 0)
    for n in range(len(a)):
        sign, exponent, product, is_zero, is_overflow = unpack_model(a[n], a_format)
        if has_b:
            b_sign, b_exponent, factor, b_is_zero, b_is_overflow = unpack_model(b[n], b_format)
            product = multiply_model(product, factor, b_format[1], dropped)
            sign, exponent = sign ^ b_sign, exponent + b_exponent
            is_zero, is_overflow = is_zero | b_is_zero, is_overflow | b_is_overflow
        halves = 0 if is_zero or exponent > 0 else product << bits - 2 - fraction_bits >> min(-exponent, 63)
        is_overflow |= exponent > 0 and not is_zero
        result[n] = halves | sign << bits | (1 << bits + 1 if is_overflow else 0)
    return result


@dataclass(frozen=True)
class FixedSum(Operator):
    """The sum of `count` results of a `Summand` of `bits` + 1 bits, each rounded to nearest.

    The sum has `bits` bits, and so goes from −2 to 2. One more bit marks an overflow.
    """

    count: int
    bits: int

    @property
    def operand_formats(self) -> tuple[IntegerFormat, ...]:
        return (IntegerFormat(self.bits + 3),) * self.count

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.bits + 1)

    @property
    def latency_cycles(self) -> int:
        return 2 + ceil_log2(self.count)

    def circuit(self, m: Module, *operands: Value) -> Value:
        def plus(total: Value, term: Value, name: str) -> Value:
            # −(w + r) is ~w + (1 − r), so the carry into the adder both rounds and negates.
            carry, *whole = term[:-2] ^ term[-2].replicate(self.bits + 1)
            return register(
                m,
                add_with_carry(total, Cat(whole, term[-2].replicate(width - self.bits)), carry)[:width],
                name,
            )

        width, level = self.bits + 2 + ceil_log2(self.count), []
        for n in range(0, self.count, 2):
            first = plus(Const(0, width), operands[n], f"term{n}")
            seconds = [register(m, term, f"late_term{n + 1}") for term in operands[n + 1 : n + 2]]
            level.append(plus(first, seconds[0], f"pair{n}") if seconds else register(m, first, f"pair{n}"))
        while len(level) > 1:
            level = [
                register(m, total[:width], f"sum{len(level)}_{n}")
                for n, total in enumerate(reduce_pairs(lambda a, b: a + b, level))
            ]
        top = level[0][self.bits - 1 :]
        is_marked = register(
            m, Cat(term[-1] for term in operands).any(), "is_marked", self.latency_cycles - 1
        )
        return register(m, Cat(level[0][: self.bits], is_marked | (top.any() & ~top.all())), "result")

    def model(self, *operands: Bits) -> Bits:
        total = sum(rounded_summand(operand, self.bits) for operand in operands)
        is_marked = np.bitwise_or.reduce(operands) >> self.bits + 2
        return total & (1 << self.bits) - 1 | (is_marked | outgrows(total, self.bits)) << self.bits


@register_jitable
def rounded_summand(term: Any, bits: int) -> Any:
    """What a `FixedSum` of `bits` bits adds for one of its operands, or for an array of them."""
    magnitude, sign = (term & (2 << bits) - 1) + 1 >> 1, term >> bits + 1 & 1
    return (magnitude ^ -sign) + sign


@register_jitable
def outgrows(total: Any, bits: int) -> Any:
    return total + (1 << bits - 1) >> bits != 0


@dataclass(frozen=True)
class FixedProduct(Operator):
    """a · b of two's complement numbers, less its `dropped` lowest bits, to nearest, with two DSPs.

    `a_bits` is at most 35 and `b_bits` at most 27. From 1 to 17 bits are dropped.
    """

    a_bits: int
    b_bits: int
    dropped: int

    @property
    def operand_formats(self) -> tuple[IntegerFormat, IntegerFormat]:
        return IntegerFormat(self.a_bits), IntegerFormat(self.b_bits)

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(self.a_bits + self.b_bits - self.dropped)

    @property
    def latency_cycles(self) -> int:
        return 2

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, b, width = operands[0], operands[1].as_signed(), self.result_format.width
        high = register(m, b * a[DSP_NARROW_BITS:].as_signed(), "high")
        low = register(m, (b * a[:DSP_NARROW_BITS]).shift_right(self.dropped - 1), "low")
        whole = Cat(low[1:], low[-1].replicate(width))[:width]
        return register(
            m,
            add_with_carry(Cat(Const(0, DSP_NARROW_BITS - self.dropped), high), whole, low[0])[:width],
            "product",
        )

    def model(self, *operands: Bits) -> Bits:
        a, b = (
            value << 64 - bits >> 64 - bits
            for value, bits in zip(operands, (self.a_bits, self.b_bits), strict=True)
        )
        return rounded_product(a, b, self.dropped) & (1 << self.result_format.width) - 1


@register_jitable
def rounded_product(a: Any, b: Any, dropped: int) -> Any:
    """`FixedProduct` of signed integers, or of arrays of them."""
    return a * b + (1 << dropped - 1) >> dropped
