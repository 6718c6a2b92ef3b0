"""A fused sum of products: align once, add in fixed point, normalise and round once."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.codec.words import float_bits
from seri_gen.kernels.arith.formats import Bits, Fields, FloatFormat
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS, DSP_WIDE_BITS, ZERO_ROW, Operator, RowOperator
from seri_gen.kernels.arith.shift import NORMALISE_CYCLES, align, align_either, normalise
from seri_gen.kernels.arith.steps import (
    Spec,
    aligned_rows,
    frugal_model,
    multiply,
    multiply_cycles,
    multiply_frugally,
    multiply_model,
    pack,
)
from seri_gen.kernels.blocks.logic import (
    add_with_carry,
    ceil_div,
    lookup,
    reduce_pairs,
    reduce_tree,
    register,
    wire,
)

#: A product of two significands is below 4, so this many fraction bits fill a DSP's wide port.
_CARRIED_FRACTION_BITS = DSP_WIDE_BITS - 2
_FRUGAL_BITS = 20
#: The tests for zero and overflow skip these bits of the exponent, and so fit one LUT each.
_UNREAD_BITS = 2
#: The model holds a factor in one word: significand, sign and exponent, from bit 0 and these bits on.
#: The fields leave room for carries, so the sum of factors' words has their product's sign and exponent.
_SIGN_BIT, _EXPONENT_BIT = 32, 34
_SIGNIFICAND_MASK = (1 << _SIGN_BIT) - 1
#: As exponents, these put a term below, or above, every term of ordinary factors.
_ZERO_EXPONENT, _OVERFLOW_EXPONENT = -(1 << 16), 1 << 20


@dataclass(frozen=True)
class Dot(RowOperator):
    """Σ Π of `terms`, each the formats of one to three factors. Operands come term by term.

    Products are not normalised. They are cut to `window_bits` fraction bits below the largest
    exponent, so the sum is off by at most about `len(terms)` · 2^(2−`window_bits`) of the largest
    term before it is rounded to nearest. A factor after the first costs one DSP if it has at most
    17 bits, else two. A factor in the lowest four binades counts as zero, and one in the highest four
    as an overflow.

    If it `is_frugal`, every factor after the first has 20 bits or more and still costs one DSP. Each then
    adds an error of up to 2^−19.
    """

    terms: tuple[tuple[FloatFormat, ...], ...]
    result: FloatFormat
    window_bits: int
    is_frugal: bool = False

    def __post_init__(self) -> None:
        if len(self.terms) < 2 or not all(1 <= len(term) <= 3 for term in self.terms):
            raise ValueError(f"Dot takes two or more terms of one to three factors, not {self.terms}")
        if any(format.exponent_bits != self.result.exponent_bits for format in self.operand_formats):
            raise ValueError("the factors and the result of a Dot must have the same exponent_bits")
        if not self.result.precision <= self.window_bits <= 28:
            raise ValueError(
                f"window_bits is {self.window_bits}; it must be from {self.result.precision} to 28"
            )
        if self.is_frugal and any(format.precision < _FRUGAL_BITS for format in self.operand_formats):
            raise ValueError(f"the factors of a frugal Dot must have {_FRUGAL_BITS} bits or more")

    @property
    def operand_formats(self) -> tuple[FloatFormat, ...]:
        return tuple(format for term in self.terms for format in term)

    @property
    def result_format(self) -> FloatFormat:
        return self.result

    def can_run(self, other: Operator) -> bool:
        return (
            isinstance(other, Dot)
            and (other.result, other.window_bits, other.is_frugal)
            == (self.result, self.window_bits, self.is_frugal)
            and other.terms == self.terms[: len(other.terms)]
        )

    @property
    def _maximum_cycles(self) -> int:
        """The cycles to find the largest exponent, at two levels of the tree a cycle."""
        return ceil_div(ceil_log2(len(self.terms)), 2)

    @property
    def product_cycles(self) -> int:
        return max(1 + self._maximum_cycles, *map(_term_cycles, self.terms))

    @property
    def latency_cycles(self) -> int:
        """Multiply, align, add, normalise, round."""
        return self.product_cycles + 2 + NORMALISE_CYCLES + 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        fields = (format.fields(value) for format, value in zip(self.operand_formats, operands, strict=True))
        terms = [[next(fields) for _ in term] for term in self.terms]
        ready = self.product_cycles

        # Exponents carry `biases` biases, which leaves room to put a zero term far below all others.
        biases = max(2, *map(len, terms))
        zeros = [Cat(~factor.exponent[_UNREAD_BITS:].any() for factor in term).any() for term in terms]
        exponents = [
            register(m, Mux(is_zero, 0, self._exponent(term, biases)), f"term{n}_exponent")
            for n, (term, is_zero) in enumerate(zip(terms, zeros, strict=True))
        ]
        products = []
        for n, term in enumerate(terms):
            product = self._product(m, self.terms[n], [factor.significand for factor in term], f"term{n}")
            products.append(register(m, product, f"term{n}_waiting", ready - _term_cycles(self.terms[n])))
        signs = [Cat(factor.sign for factor in term).xor() for term in terms]
        addends = [_Addend(signs[n], products[n], ~zeros[n], f"term{n}") for n in range(len(terms))]
        top, total = (self._add_two if len(terms) == 2 else self._add_many)(m, addends, exponents)
        value = register(m, total, "total")
        normal, distance = normalise(m, value[:-1], value[-1], self.result.precision + 1)

        wait = 2 + NORMALISE_CYCLES
        offset = len(value) - 2 - self.window_bits - (biases - 1) * self.result.bias
        # As a table, the offset and the distance share the LUTs of one adder.
        adjustments = [offset - shift for shift in range(1 << len(distance))]
        adjustment = lookup(distance, adjustments, len(top) + 1)
        is_overflow = Cat(factor.exponent[_UNREAD_BITS:].all() for term in terms for factor in term).any()
        is_opposite = register(m, value[-1], "is_opposite", NORMALISE_CYCLES)
        return pack(
            m,
            self.result,
            sign=register(m, signs[0], "sign", ready + wait) ^ is_opposite,
            exponent=(register(m, top, "exponent", wait) + adjustment)[: len(adjustment)].as_signed(),
            fraction=normal[1:-1],
            round_up=normal[0],
            is_zero=~normal[-1],
            is_overflow=register(m, is_overflow, "is_overflow", ready + wait),
        )

    def _add_many(self, m: Module, terms: list[_Addend], exponents: list[Value]) -> tuple[Value, Value]:
        """The largest exponent after `product_cycles`, and a cycle later the sum, less the first sign."""
        ready, found = self.product_cycles, 1 + self._maximum_cycles
        top, aligned = _maximum(m, exponents), []
        for term, exponent in zip(terms, exponents, strict=True):
            late = register(m, exponent, f"{term.name}_late_exponent", found - 1)
            gap = wire(m, (top - late)[: len(top)], f"{term.name}_gap")
            gap = register(m, Cat(gap[:5], gap[5:].any()), f"{term.name}_late_gap", ready - found)
            aligned.append(term._replace(value=align(m, term.value, gap, f"{term.name}_aligned")))
        total = reduce_tree(lambda a, b: _add(m, a, b, ready + 1), aligned)
        return register(m, top, "top", ready - found), total.value

    def _add_two(self, m: Module, terms: list[_Addend], exponents: list[Value]) -> tuple[Value, Value]:
        """The same bits with one shifter, since the term with the larger exponent needs none."""
        (a, b), ready, (a_exponent, b_exponent) = terms, self.product_cycles, exponents
        lead = wire(m, a_exponent - b_exponent, "lead")
        top = register(m, Mux(lead[-1], b_exponent, a_exponent), "top", ready - 1)
        # A lead of exactly −32 passes for near, and its low bits for no shift, unless they are looked at too.
        is_near = Mux(lead[-1], lead[5:].all() & lead[:5].any(), ~lead[5:].any())
        gap = register(m, Cat(Mux(lead[-1], -lead[:5], lead[:5])[:5], ~is_near), "gap", ready - 1)
        b_leads = register(m, lead[-1], "b_leads", ready - 1)
        subtract = register(m, a.sign ^ b.sign, "subtract", ready)

        width = max(len(a.value), len(b.value)) + 2
        small = align_either(m, [a.value, b.value], ~b_leads, gap, "small")
        flips_large = wire(m, subtract & b_leads, "flips_large")
        flips_small = register(m, subtract & ~b_leads, "flips_small")
        large = _extend(Mux(b_leads, b.value, a.value), width) ^ flips_large.replicate(width)
        # See `_add` for the carry.
        carry = register(m, (a.sign ^ b.sign) | b.is_present, "carry", ready + 1)
        addend = _extend(small, width) ^ flips_small.replicate(width)
        total = add_with_carry(register(m, large, "large"), addend, carry)[:width]
        return top, wire(m, total.as_signed(), "sum")

    def _exponent(self, term: Sequence[Fields], biases: int) -> Value:
        total = term[0].exponent
        for factor in term[1:]:
            total = add_with_carry(total, factor.exponent, Const(0))
        if len(term) < biases:
            total += (biases - len(term)) * self.result.bias
        width = (biases * self.result.overflow_exponent).bit_length()
        return Cat(total, Const(0, width))[:width]

    def _product(
        self, m: Module, formats: Sequence[FloatFormat], significands: Sequence[Value], name: str
    ) -> Value:
        """The product of significands, with `window_bits` fraction bits."""
        product, fraction_bits = significands[0], formats[0].fraction_bits
        times = multiply_frugally if self.is_frugal else multiply
        for n in range(1, len(formats)):
            factor = register(m, significands[n], f"{name}_factor{n}", _term_cycles(formats[:n]))
            kept = self.window_bits if n == len(formats) - 1 else _CARRIED_FRACTION_BITS
            product = times(m, product, factor, fraction_bits + len(factor) - 1 - kept, f"{name}_step{n}")
            fraction_bits = kept
        return product.shift_right(fraction_bits - self.window_bits)

    def model_rows(self, table: Bits, operands: Bits, results: Bits) -> None:
        _dot(table, operands, results, self._precisions, self.window_bits, self.result.spec, self.is_frugal)

    @functools.cached_property
    def _precisions(self) -> Bits:
        """`[term][factor]`, and 0 where a term has no more factors."""
        return np.array(
            [[format.precision for format in term] + [0] * (3 - len(term)) for term in self.terms]
        )


def _term_cycles(term: Sequence[FloatFormat]) -> int:
    return sum(map(multiply_cycles, term[1:]))


def _maximum(m: Module, items: list[Value]) -> Value:
    """There is a register after every second level of the tree, and after the last."""
    level = 0
    while len(items) > 1:
        items = reduce_pairs(lambda a, b: Mux(a < b, b, a), items)
        level += 1
        keep = register if level % 2 == 0 or len(items) == 1 else wire
        items = [keep(m, item, f"top_level{level}_{n}") for n, item in enumerate(items)]
    return items[0]


class _Addend(NamedTuple):
    """±`value`. The sign stays apart, because a LUT of a carry chain can add or subtract for free."""

    #: In the cycle of the operands, as `is_present` is.
    sign: Value
    value: Value
    #: For a single term: that it is not zero.
    is_present: Value | None
    name: str


def _add(m: Module, a: _Addend, b: _Addend, wait: int) -> _Addend:
    name = f"{a.name}_to_{b.name.rpartition('_')[2]}"
    subtract = register(m, a.sign ^ b.sign, f"{name}_subtract", wait)
    carry = subtract
    # Truncation has cost each term half a unit. Opposite signs cancel that; otherwise a carry does.
    if a.is_present is not None and b.is_present is not None:
        carry = register(m, (a.sign ^ b.sign) | b.is_present, f"{name}_carry", wait)
    width = max(len(addend.value) + (not addend.value.shape().signed) for addend in (a, b)) + 1
    augend, addend = _extend(a.value, width), _extend(b.value, width)
    total = add_with_carry(augend, addend ^ subtract.replicate(width), carry)[:width]
    return _Addend(a.sign, wire(m, total.as_signed(), name), None, name)


def _extend(value: Value, width: int) -> Value:
    return Cat(value, (value[-1] if value.shape().signed else Const(0)).replicate(width - len(value)))


@njit(cache=True, nogil=True)
def _unpack_row(table: Bits, row: int, words: Bits, slot: int, format: Spec) -> None:
    one, sign = 1 << format[1] - 1, 1 << format[0] + format[1] - 1
    bias, unread = (1 << format[0] - 1) - 1, one << _UNREAD_BITS
    for n in range(table.shape[1]):
        bits = table[row, n]
        exponent = bits & sign - one
        word = (exponent << _EXPONENT_BIT + 1 - format[1] | bits & one - 1) + (one - (bias << _EXPONENT_BIT))
        word = word if exponent >= unread else _ZERO_EXPONENT << _EXPONENT_BIT
        word = word if exponent < sign - unread else _OVERFLOW_EXPONENT << _EXPONENT_BIT
        words[slot, n] = word | 1 << _SIGN_BIT if bits & sign else word


@njit(cache=True, nogil=True)
def _dot(
    table: Bits,
    operands: Bits,
    results: Bits,
    precisions: Bits,
    window_bits: int,
    format: Spec,
    is_frugal: bool,
) -> None:
    """Loops over the items are innermost and free of branches, so that they vectorise."""
    count, most_terms = table.shape[1], len(precisions)
    # The rows are the terms, the largest of them, their sum, and the factors, which nodes share.
    words = aligned_rows(most_terms + 2 + min(operands.size, len(table)), count)
    top, total, used = most_terms, most_terms + 1, most_terms + 2
    slots = np.zeros(len(table), np.int64)

    for node in range(len(results)):
        for n in range(count):
            words[top, n], words[total, n] = 4 * _ZERO_EXPONENT << _EXPONENT_BIT, 0
        operand, terms = 0, most_terms
        for term in range(most_terms):
            if operands[operand, node] == ZERO_ROW:
                terms = term
                break
            a_bits, b_bits, c_bits = precisions[term, 0], precisions[term, 1], precisions[term, 2]
            first = operand
            for factor in range(1 + (b_bits > 0) + (c_bits > 0)):
                row = operands[operand, node]
                if not slots[row]:
                    _unpack_row(table, row, words, used, (format[0], precisions[term, factor]))
                    slots[row], used = used, used + 1
                operand += 1

            a_slot, last_slot = slots[operands[first, node]], slots[operands[operand - 1, node]]
            if c_bits:
                b_slot = slots[operands[first + 1, node]]
                dropped = a_bits + b_bits - 2 - _CARRIED_FRACTION_BITS
                dropped_last = _CARRIED_FRACTION_BITS + c_bits - 1 - window_bits
                # Most of all work is quadrature at one DSP a factor, where a product is simply cut.
                if max(b_bits, c_bits) <= DSP_NARROW_BITS and min(dropped, dropped_last) >= 0:
                    for n in range(count):
                        a, b, c = words[a_slot, n], words[b_slot, n], words[last_slot, n]
                        product = _times(_times(a, b, 0, 0) >> dropped, c, 0, 0) >> dropped_last
                        word = a + b + c & ~_SIGNIFICAND_MASK | product
                        words[term, n], words[top, n] = word, max(words[top, n], word)
                elif is_frugal:
                    for n in range(count):
                        a, b, c = words[a_slot, n], words[b_slot, n], words[last_slot, n]
                        product = _frugal_times(a, a_bits, b, b_bits, dropped)
                        product = _frugal_times(product, DSP_WIDE_BITS, c, c_bits, dropped_last)
                        word = a + b + c & ~_SIGNIFICAND_MASK | product
                        words[term, n], words[top, n] = word, max(words[top, n], word)
                else:
                    for n in range(count):
                        a, b, c = words[a_slot, n], words[b_slot, n], words[last_slot, n]
                        product = _times(_times(a, b, b_bits, dropped), c, c_bits, dropped_last)
                        word = a + b + c & ~_SIGNIFICAND_MASK | product
                        words[term, n], words[top, n] = word, max(words[top, n], word)
            elif b_bits and is_frugal:
                for n in range(count):
                    a, b = words[a_slot, n], words[last_slot, n]
                    product = _frugal_times(a, a_bits, b, b_bits, a_bits + b_bits - 2 - window_bits)
                    word = a + b & ~_SIGNIFICAND_MASK | product
                    words[term, n], words[top, n] = word, max(words[top, n], word)
            elif b_bits:
                for n in range(count):
                    a, b = words[a_slot, n], words[last_slot, n]
                    word = a + b & ~_SIGNIFICAND_MASK | _times(
                        a, b, b_bits, a_bits + b_bits - 2 - window_bits
                    )
                    words[term, n], words[top, n] = word, max(words[top, n], word)
            else:
                for n in range(count):
                    a = words[a_slot, n]
                    word = a & ~_SIGNIFICAND_MASK | _times(a, 1, 1, a_bits - 1 - window_bits)
                    words[term, n], words[top, n] = word, max(words[top, n], word)

        for term in range(0, terms - 1, 2):
            for n in range(count):
                a, b, largest = words[term, n], words[term + 1, n], words[top, n]
                # See `_add` for the carry.
                carry = 1 if ((a ^ b) & 1 << _SIGN_BIT == 0) & (b & _SIGNIFICAND_MASK != 0) else 0
                words[total, n] += _addend(a, largest, 0) + _addend(b, largest, carry)
        if terms & 1:
            for n in range(count):
                words[total, n] += _addend(words[terms - 1, n], words[top, n], 0)

        for n in range(count):
            results[node, n] = _rounded(words[total, n], words[top, n], words[0, n], window_bits, format)


@njit(cache=True, nogil=True)
def _times(wide: int, factor: int, factor_bits: int, dropped: int) -> int:
    """The product of two words' significands."""
    return multiply_model(wide & _SIGNIFICAND_MASK, factor & _SIGNIFICAND_MASK, factor_bits, dropped)


@njit(cache=True, nogil=True)
def _frugal_times(wide: int, wide_bits: int, factor: int, factor_bits: int, dropped: int) -> int:
    wide, factor = wide & _SIGNIFICAND_MASK, factor & _SIGNIFICAND_MASK
    product = frugal_model(wide, wide_bits, factor, factor_bits, dropped)
    return product if wide * factor != 0 else 0


@njit(cache=True, nogil=True)
def _addend(term: int, top: int, carry: int) -> int:
    gap = (top | (1 << _EXPONENT_BIT) - 1) - term >> _EXPONENT_BIT
    aligned = ((term & _SIGNIFICAND_MASK) >> gap if gap & ~63 == 0 else 0) + carry
    return -aligned if term & 1 << _SIGN_BIT else aligned


@njit(cache=True, nogil=True)
def _rounded(total: int, top: int, first_term: int, window_bits: int, format: Spec) -> int:
    """As `pack_model`, at half the cost: a total is short, so its conversion to float64 normalises it."""
    precision, highest = format[1], (1 << format[0]) - 1
    bits = float_bits(abs(total))
    # The circuit's total is relative to the first term's sign. See `normalise` for a negative one.
    bits += (total ^ first_term << 63 - _SIGN_BIT) >> 63
    exponent = top >> _EXPONENT_BIT
    # Exponent and fraction, and one bit to round by.
    halves = (bits >> 52 - precision) + (exponent + (highest >> 1) - 1023 - window_bits << precision)
    packed = halves + 1 >> 1 | (1 << format[0] + precision - 1 if total < 0 else 0)
    packed = packed if halves >= 1 << precision else 0
    packed = packed if halves < highest << precision else highest << precision - 1
    packed = packed if total != 0 else 0
    return packed if exponent < _OVERFLOW_EXPONENT // 2 else highest << precision - 1
