"""One root and its weight of any Rys rule, chosen at run time, from small tables."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS, Operator
from seri_gen.kernels.arith.steps import Spec, pack, pack_model
from seri_gen.kernels.blocks.logic import add_with_carry, ceil_div, choose, register, split, wire
from seri_gen.kernels.dataflow.graph import Node
from seri_gen.kernels.rys.polynomials import MOST_ROOTS, ROOT, WEIGHT, Fit, polynomials
from seri_gen.kernels.rys.segments import (
    EXCESS_BITS,
    OFFSET_BITS,
    PLACE_FORMAT,
    PLACE_WIDTHS,
    RULE_FORMAT,
    SEGMENT_BITS,
    SEGMENTS,
    FindSegment,
)

Count = TypeVar("Count", int, Bits)

#: Half a block RAM has 512 words of 36 bits, or more words that are narrower.
_HALF_BLOCK_ADDRESS_BITS, _HALF_BLOCK_BITS = 9, 36
_READ_CYCLES = _STEP_CYCLES = 2
#: A short product leaves out so many low bits of the offset.
_SPARED_BITS = OFFSET_BITS - DSP_NARROW_BITS


def rule_choice(n_rys: Count, root: Count) -> Count:
    """The `choice` for a root of the rule that has `n_rys`. Roots count from 0, in ascending order."""
    return n_rys * (n_rys - 1) // 2 + root


def choice_format(most_roots: int) -> IntegerFormat:
    if not 1 <= most_roots <= MOST_ROOTS:
        raise ValueError(f"most_roots is {most_roots}; it must be from 1 to {MOST_ROOTS}")
    return IntegerFormat(max(1, ceil_log2(rule_choice(most_roots + 1, 0))))


def any_rule(t: Node, choice: Node, most_roots: int) -> tuple[Node, Node]:
    """The root t² that `choice` names at T ≥ 0, and its weight. Their bits do not depend on `most_roots`.

    T and the results are in `RULE_FORMAT`. A choice beyond the last gives a root of some other rule.
    """
    g, place = t.graph, t.graph.apply(FindSegment(), t)
    root, weight = (
        g.apply(RuleCurve(fit, choice_format(most_roots)), place, choice) for fit in (ROOT, WEIGHT)
    )
    return root, weight


@dataclass(frozen=True)
class RuleCurve(Operator):
    """The chosen root or weight at a place from `FindSegment`, in 12 cycles or 14. Ties round up."""

    fit: Fit
    choice: IntegerFormat

    @property
    def operand_formats(self) -> tuple[IntegerFormat, IntegerFormat]:
        return PLACE_FORMAT, self.choice

    @property
    def result_format(self) -> FloatFormat:
        return RULE_FORMAT

    @property
    def latency_cycles(self) -> int:
        return _READ_CYCLES + _STEP_CYCLES * self.fit.degree + 2

    @functools.cached_property
    def table(self) -> Bits:
        """`[row][column]`: the `polynomials`, repeated so that every choice has some."""
        rules = polynomials(self.fit).take(np.arange(1 << self.choice.width), axis=0, mode="wrap")
        return rules.reshape(-1, rules.shape[-1])

    @functools.cached_property
    def _products(self) -> list[tuple[int, int]]:
        """By power: the low bits of Horner's sum that go to a second DSP, and the offset's unused bits."""
        # Higher powers weigh less, so only the last product needs all of the offset.
        return [
            (self._sum_bits[power + 1] - DSP_NARROW_BITS - 1, 2 * power)
            if power < self.fit.long_products
            else (0, _SPARED_BITS)
            for power in range(self.fit.degree)
        ]

    @functools.cached_property
    def _sum_bits(self) -> list[int]:
        """By power, the width of Horner's sum, with its sign. It suits all rules, whichever are held."""
        terms = polynomials(self.fit)[..., :-1]
        # Each product is cut by less than two units.
        bounds = [
            max(int(np.maximum(sign * terms[..., power:], 0).sum(axis=-1).max()) for sign in (-1, 1))
            + 2 * self.fit.degree
            for power in range(1, self.fit.degree + 1)
        ]
        return [self.fit.value_bits + 1, *(bound.bit_length() + 1 for bound in bounds)]

    @functools.cached_property
    def _columns(self) -> list[tuple[Bits, int, int]]:
        """In the order of their use: the entries, their width, and the cycle in which they are needed."""
        degree, columns = self.fit.degree, []
        for power in range(degree, -1, -1):
            entries = self.table[:, power] >> self.fit.zero_bits[power]
            width = int(np.maximum(entries, ~entries).max()).bit_length() + (power > 0)
            columns.append((entries, width, _READ_CYCLES + max(0, _STEP_CYCLES * (degree - power) - 1)))
        decay = self.table[:, -1]
        return [*columns, (decay, int(decay.max()).bit_length(), columns[-1][2])]

    @property
    def row_bits(self) -> int:
        return sum(width for _, width, _ in self._columns)

    @property
    def rom_bits(self) -> int:
        """The width of half a block RAM that holds all rows."""
        return _HALF_BLOCK_BITS >> max(0, SEGMENT_BITS + self.choice.width - _HALF_BLOCK_ADDRESS_BITS)

    @property
    def half_blocks(self) -> int:
        return ceil_div(self.row_bits, self.rom_bits)

    @property
    def dsps(self) -> int:
        return self.fit.degree + self.fit.long_products

    def _read(self, m: Module, address: Value) -> list[Value]:
        """Each of `_columns` in its cycle. Each ROM is read as late as possible, to spare delay lines."""
        bits = np.array([entries >> n & 1 for entries, width, _ in self._columns for n in range(width)])
        cycles = [cycle for _, width, cycle in self._columns for _ in range(width)]
        addresses, row = [address], list[Value]()
        for number, start in enumerate(range(0, len(bits), self.rom_bits)):
            own, first = bits[start : start + self.rom_bits], cycles[start]
            while len(addresses) <= first - _READ_CYCLES:
                addresses.append(register(m, addresses[-1], f"address{len(addresses)}"))
            words = (own.T << np.arange(len(own))).sum(axis=1).tolist()
            rom = Memory(shape=len(own), depth=len(words), init=words, attrs={"rom_style": "block"})
            m.submodules[f"rom{number}"], port = rom, rom.read_port()
            m.d.comb += port.addr.eq(addresses[-1])
            waits = cycles[start : start + len(own)]
            for cycle in sorted(set(waits)):
                piece = port.data[waits.index(cycle) :][: waits.count(cycle)]
                row.append(register(m, piece, f"word{number}_at{cycle}", cycle - first + 1))
        return split(wire(m, Cat(row), "row"), [width for _, width, _ in self._columns])

    def _step(self, m: Module, power: int, value: Value, offset: Value, coefficient: Value) -> Value:
        """`value` · `offset` + `coefficient`, which comes a cycle after the others."""
        width, (low_bits, spared_bits) = self._sum_bits[power], self._products[power]
        high = (value.shift_right(low_bits) * offset[spared_bits:]).shift_right(
            OFFSET_BITS - spared_bits - low_bits
        )
        total = wire(m, (coefficient + register(m, high, f"high{power}"))[:width], f"partial{power}")
        if low_bits:
            low = (value[:low_bits] * offset[_SPARED_BITS:]).shift_right(DSP_NARROW_BITS)
            total = wire(
                m, add_with_carry(total, register(m, low, f"low{power}"), Const(0))[:width], f"sum{power}"
            )
        return register(m, total.as_signed(), f"horner{power}")

    def circuit(self, m: Module, *operands: Value) -> Value:
        fit = self.fit
        offset, segment, excess, is_overflow = split(operands[0], PLACE_WIDTHS)
        value, *coefficients, decay = self._read(m, Cat(segment, operands[1]))
        value = value.as_signed().shift_left(fit.zero_bits[-1])
        for power, stored in zip(range(fit.degree - 1, -1, -1), coefficients, strict=True):
            offset = register(m, offset, f"offset{power}", _STEP_CYCLES)
            coefficient = (stored.as_signed() if power else stored).shift_left(fit.zero_bits[power])
            value = self._step(m, power, value, offset, coefficient)

        # Across a segment, a root loses at most one leading bit, and a weight two.
        top = value[: fit.value_bits][::-1]
        lost = Mux(top[0], 0, Mux(top[1], 1, 2)) if fit.is_weight else ~top[0]
        lost = wire(m, lost, "lost")
        kept = RULE_FORMAT.precision
        options = [value.shift_left(n)[: fit.value_bits - 1][-kept:] for n in range(2 + fit.is_weight)]
        normal = register(m, choose(lost, options), "normal")
        excess = register(m, excess, "excess", self.latency_cycles - 3)
        fall = register(m, decay + excess.shift_left(int(not fit.is_weight)), "fall")
        return pack(
            m,
            RULE_FORMAT,
            # It is always 0, but the Verilog writer refuses a register with a constant bit.
            sign=register(m, value[-1], "sign"),
            exponent=register(m, RULE_FORMAT.bias - (fall + lost), "exponent"),
            fraction=normal[1:],
            round_up=normal[0],
            is_zero=Const(0),
            is_overflow=register(m, is_overflow, "is_overflow", self.latency_cycles - 1),
        )

    def model(self, *operands: Bits) -> Bits:
        fit = self.fit
        return _evaluate(
            operands[0],
            operands[1],
            *self._model_tables,
            fit.value_bits,
            int(not fit.is_weight),
            RULE_FORMAT.spec,
        )

    @functools.cached_property
    def _model_tables(self) -> tuple[np.ndarray, Bits]:
        """`[column][row]`, and `[power]` the masks of a step's low bits and of its offset."""
        masks = [((1 << low) - 1, -1 << spared) for low, spared in self._products]
        return np.ascontiguousarray(self.table.T, np.int32), np.array(masks)


@njit(cache=True, nogil=True)
def _evaluate(
    places: Bits,
    choices: Bits,
    columns: np.ndarray,
    masks: Bits,
    value_bits: int,
    excess_shift: int,
    format: Spec,
) -> Bits:
    """It makes a pass for each power, and looks up apart from the arithmetic, which then vectorises."""
    count, degree = len(places), len(masks)
    rows, entries, values = np.empty(count, np.uint32), np.empty(count, np.int32), np.zeros(count, np.int64)
    for n in range(count):
        rows[n] = (choices[n] << SEGMENT_BITS | places[n] >> OFFSET_BITS & SEGMENTS - 1) & columns.shape[
            1
        ] - 1
    _look_up(columns[degree], rows, values)
    for power in range(degree - 1, -1, -1):
        _look_up(columns[power], rows, entries)
        low_mask, offset_mask = masks[power, 0], masks[power, 1]
        for n in range(count):
            offset, low = places[n] & (1 << OFFSET_BITS) - 1, values[n] & low_mask
            high = np.int64(np.int32(values[n] - low)) * np.int32(offset & offset_mask) >> OFFSET_BITS
            values[n] = (
                entries[n] + high + (np.int64(np.int32(low)) * (offset >> _SPARED_BITS) >> DSP_NARROW_BITS)
            )
    _look_up(columns[degree + 1], rows, entries)
    for n in range(count):
        upper = places[n] >> OFFSET_BITS + SEGMENT_BITS
        fall = entries[n] + ((upper & (1 << EXCESS_BITS) - 1) << excess_shift)
        values[n] = pack_model(0, 1 - fall - value_bits, values[n], upper >> EXCESS_BITS != 0, False, format)
    return values


@njit(cache=True, inline="always")
def _look_up(column: np.ndarray, rows: np.ndarray, entries: np.ndarray) -> None:
    for n in range(len(rows)):
        entries[n] = column[rows[n]]
