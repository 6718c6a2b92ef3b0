"""A fused sum of products: align once, add in fixed point, normalise and round once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.kernels.arith.formats import Bits, Fields, FloatFormat
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS, DSP_WIDE_BITS, Operator
from seri_gen.kernels.arith.steps import NORMALISE_CYCLES, Spec, normalise, pack, pack_model, unpack_model
from seri_gen.kernels.logic import ceil_div, reduce_pairs, register, wire

#: A product of two significands is below 4, so this many fraction bits fill a DSP's wide port.
_CARRIED_FRACTION_BITS = DSP_WIDE_BITS - 2


@dataclass(frozen=True)
class Dot(Operator):
    """Σ Π of `terms`, each the formats of one to three factors. Operands come term by term.

    Products are not normalised. They are cut to `window_bits` fraction bits below the largest
    exponent, so the sum is off by at most about `len(terms)` · 2^(2−`window_bits`) of the largest
    term before it is rounded to nearest. A factor after the first costs one DSP if it has at most
    17 bits, else two.
    """

    terms: tuple[tuple[FloatFormat, ...], ...]
    result: FloatFormat
    window_bits: int

    def __post_init__(self) -> None:
        if len(self.terms) < 2 or not all(1 <= len(term) <= 3 for term in self.terms):
            raise ValueError(f"Dot takes two or more terms of one to three factors, not {self.terms}")
        if any(format.exponent_bits != self.result.exponent_bits for format in self.operand_formats):
            raise ValueError("the factors and the result of a Dot must have the same exponent_bits")
        if not self.result.precision <= self.window_bits <= 32:
            raise ValueError(
                f"window_bits is {self.window_bits}; it must be from {self.result.precision} to 32"
            )

    @property
    def operand_formats(self) -> tuple[FloatFormat, ...]:
        return tuple(format for term in self.terms for format in term)

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    def can_run(self, other: Operator) -> bool:
        return (
            isinstance(other, Dot)
            and (other.result, other.window_bits) == (self.result, self.window_bits)
            and other.terms == self.terms[: len(other.terms)]
        )

    @property
    def _tree_cycles(self) -> int:
        """Of the exponents' maximum and of the sum, at two levels of the tree a cycle."""
        return ceil_div(ceil_log2(len(self.terms)), 2)

    @property
    def product_cycles(self) -> int:
        return max(1 + self._tree_cycles, *(_multiply_cycles(term) for term in self.terms))

    @property
    def latency_cycles(self) -> int:
        return self.product_cycles + 1 + self._tree_cycles + NORMALISE_CYCLES + 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        fields = (format.fields(value) for format, value in zip(self.operand_formats, operands, strict=True))
        terms = [[next(fields) for _ in term] for term in self.terms]
        ready = self.product_cycles

        # Exponents carry `biases` biases, which leaves room to put a zero term far below all others.
        biases = max(2, *map(len, terms))
        exponents = [
            register(m, self._exponent(term, biases), f"term{n}_exponent") for n, term in enumerate(terms)
        ]
        top = _pipelined_tree(m, lambda a, b: Mux(a < b, b, a), exponents, "top")
        top = register(m, top, "top", ready - 1 - self._tree_cycles)

        aligned, carries = [], []
        for n, term in enumerate(terms):
            product = self._product(m, [factor.significand for factor in term], f"term{n}")
            product = register(m, product, f"term{n}_product", ready - _multiply_cycles(self.terms[n]))
            exponent = register(m, exponents[n], f"term{n}_late_exponent", ready - 1)
            sign = register(m, Cat(factor.sign for factor in term).xor(), f"term{n}_sign", ready)
            gap = wire(m, (top - exponent)[: len(top)], f"term{n}_gap")
            shift_bits = ceil_log2(len(product))
            shifted = Cat(Mux(gap[shift_bits:].any(), 0, product >> gap[:shift_bits]), Const(0))
            aligned.append(
                register(m, shifted ^ sign.replicate(len(shifted)), f"term{n}_aligned").as_signed()
            )
            if n % 2:
                is_zero = Cat(factor.is_zero for factor in term).any()
                carries.append(register(m, ~is_zero, f"term{n}_carry", ready + 1))

        # Truncation and one's complement each lose half a unit; a carry into each pair restores it.
        def add(a: Value, b: Value) -> Value:
            carry = carries.pop(0) if carries else Const(0)
            return (Cat(carry, a).as_signed() + Cat(carry, b).as_signed()).shift_right(1)

        total = _pipelined_tree(m, add, aligned, "sum")
        normal, distance = normalise(m, total[:-1], total[-1])

        wait = 1 + self._tree_cycles + NORMALISE_CYCLES
        offset = len(normal) - 1 - self.window_bits - (biases - 1) * self.result.bias
        is_overflow = Cat(factor.is_overflow for term in terms for factor in term)
        return pack(
            m,
            self.result,
            sign=register(m, total[-1], "sign", NORMALISE_CYCLES),
            exponent=register(m, register(m, top, "early_exponent", wait - 1) - (-offset), "exponent")
            - distance,
            fraction=normal[-self.result.precision : -1],
            round_up=normal[-self.result.precision - 1],
            is_zero=~normal[-1],
            is_overflow=register(m, is_overflow.any(), "is_overflow", ready + wait),
        )

    def _exponent(self, term: Sequence[Fields], biases: int) -> Value:
        total = sum((factor.exponent for factor in term[1:]), term[0].exponent)
        if len(term) < biases:
            total += (biases - len(term)) * self.result.bias
        width = (biases * self.result.overflow_exponent).bit_length()
        return Mux(Cat(factor.is_zero for factor in term).any(), 0, Cat(total, Const(0, width))[:width])

    def _product(self, m: Module, significands: Sequence[Value], name: str) -> Value:
        """The product of significands, with `window_bits` fraction bits."""
        product, fraction_bits = significands[0], len(significands[0]) - 1
        waited = 0
        for n, factor in enumerate(significands[1:], start=1):
            factor = register(m, factor, f"{name}_factor{n}", waited)
            kept = self.window_bits if n == len(significands) - 1 else _CARRIED_FRACTION_BITS
            dropped = fraction_bits + len(factor) - 1 - kept
            low_bits = max(0, len(factor) - DSP_NARROW_BITS)
            high = register(
                m, (product * factor[low_bits:]).shift_right(dropped - low_bits), f"{name}_high{n}"
            )
            if low_bits:
                low = register(m, (product * factor[:low_bits]).shift_right(dropped), f"{name}_low{n}")
                high = register(m, (high + low)[: len(high)], f"{name}_product{n}")
            product, fraction_bits = high, kept
            waited += 2 if low_bits else 1
        return product.shift_right(fraction_bits - self.window_bits)

    def model(self, *operands: Bits) -> Bits:
        precisions = np.array([format.precision for format in self.operand_formats])
        ends = np.cumsum([len(term) for term in self.terms])
        return _dot(np.stack(operands), precisions, ends, self.window_bits, self.result.spec)


def _multiply_cycles(term: Sequence[FloatFormat]) -> int:
    return sum(ceil_div(factor.precision, DSP_NARROW_BITS) for factor in term[1:])


def _pipelined_tree(
    m: Module, combine: Callable[[Value, Value], Value], items: list[Value], name: str
) -> Value:
    """Reduce `items`, with a register after every second level and after the last."""
    level = 0
    while len(items) > 1:
        items = reduce_pairs(combine, items)
        level += 1
        keep = register if level % 2 == 0 or len(items) == 1 else wire
        items = [keep(m, item, f"{name}_level{level}_{n}") for n, item in enumerate(items)]
    return items[0]


@njit(cache=True, inline="always")
def _shift_right(value: int, distance: int) -> int:
    return value >> min(distance, 63) if distance >= 0 else value << -distance


@njit(cache=True)
def _dot(operands: Bits, precisions: Bits, ends: Bits, window_bits: int, format: Spec) -> Bits:
    """Loops over the batch are innermost, so that they vectorise."""
    count = operands.shape[1]
    zero_exponent = -(1 << 20)
    products = np.empty((len(ends), count), np.int64)
    exponents = np.zeros((len(ends), count), np.int64)
    signs = np.zeros((len(ends), count), np.int64)
    overflows = np.zeros(count, np.bool_)
    top = np.full(count, 4 * zero_exponent)

    for term, end in enumerate(ends):
        start = ends[term - 1] if term else 0
        product, exponent, sign = products[term], exponents[term], signs[term]
        product[:] = 1
        fraction_bits = 0
        for operand in range(start, end):
            bits, precision = operands[operand], precisions[operand]
            is_first = operand == start
            kept = (
                window_bits if operand == end - 1 else precision - 1 if is_first else _CARRIED_FRACTION_BITS
            )
            dropped = fraction_bits + precision - 1 - kept
            low_bits = 0 if is_first else max(0, precision - DSP_NARROW_BITS)
            for n in range(count):
                negative, power, factor, is_zero, is_overflow = unpack_model(bits[n], (format[0], precision))
                high = _shift_right(product[n] * (factor >> low_bits), dropped - low_bits)
                product[n] = high + _shift_right(product[n] * (factor & (1 << low_bits) - 1), dropped)
                exponent[n] += zero_exponent if is_zero else power
                sign[n] ^= negative
                overflows[n] |= is_overflow
            fraction_bits = kept
        for n in range(count):
            top[n] = max(top[n], exponent[n])

    total = np.zeros(count, np.int64)
    for term in range(len(ends)):
        for n in range(count):
            is_zero = exponents[term, n] < zero_exponent // 2
            aligned = 0 if is_zero else products[term, n] >> min(top[n] - exponents[term, n], 63)
            total[n] += (aligned ^ -signs[term, n]) + (0 if is_zero else term & 1)

    result = np.empty(count, np.int64)
    for n in range(count):
        negative = 1 if total[n] < 0 else 0
        magnitude = total[n] ^ -negative
        result[n] = pack_model(negative, top[n] - window_bits, magnitude, overflows[n], False, format)
    return result
