"""Floating-point addition, correctly rounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.shift import NORMALISE_CYCLES, normalise, normalise_cycles
from seri_gen.kernels.arith.steps import (
    Spec,
    nearest_even,
    pack,
    pack_model,
    unpack_model,
)
from seri_gen.kernels.blocks.logic import register, wire


@dataclass(frozen=True)
class Add(Operator):
    """a + b, to nearest even, in 6 cycles: order, align, add, normalise (2), round."""

    format: FloatFormat

    @property
    def operand_formats(self) -> tuple[FloatFormat, FloatFormat]:
        return self.format, self.format

    @property
    def result_format(self) -> FloatFormat:
        return self.format

    @property
    def latency_cycles(self) -> int:
        return 4 + NORMALISE_CYCLES + 2 * self._is_long

    @property
    def _is_long(self) -> bool:
        """Then aligning and normalising take a cycle more each."""
        return normalise_cycles(self.format.precision + 4) > NORMALISE_CYCLES

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, b = operands
        swap = wire(m, a[:-1] < b[:-1], "swap")
        ordered = register(m, Mux(swap, b, a), "large"), register(m, Mux(swap, a, b), "small")

        large, small = map(self.format.fields, ordered)
        gap = wire(m, (large.exponent - small.exponent)[: self.format.exponent_bits], "gap")
        guarded_bits = self.format.precision + 2
        shift_bits = ceil_log2(guarded_bits)
        lost_mask = ~(Const(-1, guarded_bits) << gap[:shift_bits])[:guarded_bits]
        if self._is_long:
            gap, lost_mask = register(m, gap, "late_gap"), register(m, lost_mask, "lost_mask")
            large, small = (self.format.fields(register(m, x, f"late{n}")) for n, x in enumerate(ordered))
        guarded = Cat(Const(0, 2), small.significand)
        # Further down than this, the small operand is below a quarter of the last place.
        vanishes = small.is_zero | gap[shift_bits:].any()
        aligned = Cat((guarded & lost_mask).any(), guarded >> gap[:shift_bits])
        aligned = register(m, Mux(vanishes, 0, aligned), "aligned")
        subtract = register(m, large.sign ^ small.sign, "subtract")
        augend = Cat(Const(0, 3), register(m, large.significand, "augend"), Const(0))

        addend = Cat(aligned, Const(0)) ^ subtract.replicate(len(augend))
        total = register(m, (Cat(Const(1), augend) + Cat(subtract, addend))[1:-1], "total")
        normal, distance = normalise(m, total, Const(0), len(total))

        wait = 2 + normalise_cycles(len(total))
        fraction, round_up = nearest_even(normal, self.format.precision)
        return pack(
            m,
            self.format,
            sign=register(m, large.sign, "sign", wait),
            exponent=register(m, large.exponent + 1, "exponent", wait) - distance,
            fraction=fraction,
            round_up=round_up,
            is_zero=register(m, large.is_zero, "is_zero", wait) | ~normal[-1],
            is_overflow=register(m, large.is_overflow, "is_overflow", wait),
        )

    def model(self, *operands: Bits) -> Bits:
        return _add(operands[0], operands[1], self.format.spec)


@njit(cache=True, nogil=True)
def _add(a: Bits, b: Bits, format: Spec) -> Bits:
    guard_bits = 30  # enough for the sum to be exact whenever the small operand matters
    magnitude_mask = (1 << format[0] + format[1] - 1) - 1
    result = np.empty_like(a)
    for n in range(len(a)):
        large, small = (b[n], a[n]) if a[n] & magnitude_mask < b[n] & magnitude_mask else (a[n], b[n])
        sign, exponent, significand, is_zero, is_overflow = unpack_model(large, format)
        small_sign, small_exponent, small_significand, small_is_zero, _ = unpack_model(small, format)
        gap = min(exponent - small_exponent, 63)
        addend = 0 if small_is_zero else small_significand << guard_bits >> gap
        total = (significand << guard_bits) + (addend if sign == small_sign else -addend)
        scale = exponent - (format[1] - 1) - guard_bits
        result[n] = pack_model(sign, scale, 0 if is_zero else total, is_overflow, True, format)
    return result
