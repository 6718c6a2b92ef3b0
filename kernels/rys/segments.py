"""64 segments that cover every T, for the curves of `any_rule`.

    T           0 to 8   8 to 16   16 to 32   32 to 64   64 to 128   128 to 256
    segments    0-15     32-39     16-31      40-47      48-55       56-63

From 64 on, a root goes as 1/T and a weight as 1/√T, so all further binades repeat the last two with another
exponent. The order lets one shift of T's significand give the first 32 segments.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from numba import njit

from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.arith.operator import DSP_WIDE_BITS, Operator
from seri_gen.kernels.arith.shift import align
from seri_gen.kernels.blocks.logic import lookup, register, wire

#: The format of T, the roots and the weights.
RULE_FORMAT = FloatFormat(8, 26)

OFFSET_BITS, SEGMENT_BITS, EXCESS_BITS = DSP_WIDE_BITS, 6, 6
SEGMENTS = 1 << SEGMENT_BITS
#: The offset in a segment, the segment, the pairs of binades beyond the table, and an overflow flag.
PLACE_WIDTHS = (OFFSET_BITS, SEGMENT_BITS, EXCESS_BITS, 1)
PLACE_FORMAT = IntegerFormat(sum(PLACE_WIDTHS))

#: Each range of T has so many equal segments.
_RANGES = ((0, 8, 16), (16, 32, 16), (8, 16, 8), (32, 64, 8), (64, 128, 8), (128, 256, 8))
_FRACTION_BITS, _BIAS, _OVERFLOW = RULE_FORMAT.fraction_bits, RULE_FORMAT.bias, RULE_FORMAT.overflow_exponent
#: With these zeros after it, a significand is the number of one of 16 segments and an offset.
_PADDING_BITS = OFFSET_BITS + 4 - _FRACTION_BITS


def points_at(fraction: float) -> np.ndarray:
    """The T that lies this far through each segment."""
    return np.concatenate([low + (np.arange(n) + fraction) * ((high - low) / n) for low, high, n in _RANGES])


@dataclass(frozen=True)
class FindSegment(Operator):
    """Where T ≥ 0 lies among the segments, in 3 cycles. Below 1/4 it is cut to a multiple of 2^−27."""

    @property
    def operand_formats(self) -> tuple[FloatFormat]:
        return (RULE_FORMAT,)

    @property
    def result_format(self) -> IntegerFormat:
        return PLACE_FORMAT

    @property
    def latency_cycles(self) -> int:
        return 3

    def circuit(self, m: Module, *operands: Value) -> Value:
        t = RULE_FORMAT.fields(register(m, operands[0], "t"))
        shifts = [min(max(3 - power, power != 4), 32) for power in range(-_BIAS, _OVERFLOW + 1 - _BIAS)]
        shift = register(m, lookup(RULE_FORMAT.fields(operands[0]).exponent, shifts, 6), "shift")
        position = align(m, Cat(Const(0, _PADDING_BITS), t.significand), shift, "position")
        is_large = register(m, t.exponent[-1], "is_large")
        power = register(m, (t.exponent - _BIAS)[: EXCESS_BITS + 1], "power")
        is_asymptotic = wire(m, is_large & (power >= 6), "is_asymptotic")
        is_coarse = wire(m, is_asymptotic | is_large & ((power == 3) | (power == 5)), "is_coarse")
        binade = Cat(Mux(is_asymptotic, power[0], power[2]), is_asymptotic)
        place = Cat(
            position[:-2],
            Mux(is_coarse, binade, position[-2:]),
            is_coarse,
            Mux(is_asymptotic, power[1:] - 3, 0)[:EXCESS_BITS],
            register(m, t.is_overflow, "is_overflow"),
        )
        return register(m, place, "place")

    def model(self, *operands: Bits) -> Bits:
        return _find(operands[0])


@njit(cache=True, nogil=True)
def _find(arguments: Bits) -> Bits:
    places = np.empty_like(arguments)
    for n in range(len(arguments)):
        exponent = arguments[n] >> _FRACTION_BITS & _OVERFLOW
        significand = arguments[n] & (1 << _FRACTION_BITS) - 1 | 1 << _FRACTION_BITS
        power = exponent - _BIAS
        position = significand << _PADDING_BITS >> min(max(3 - power, np.int64(power != 4)), 63)
        stored = max(power, 0) & (2 << EXCESS_BITS) - 1
        binade = 2 + (stored & 1) if stored >= 6 else stored >> 2
        # The leading one already adds 8 to the segment.
        position += 3 + binade << OFFSET_BITS + 3 if (stored == 3) | (stored >= 5) else 0
        upper = max((stored >> 1) - 3, 0) | np.int64(exponent == _OVERFLOW) << EXCESS_BITS
        places[n] = position | upper << OFFSET_BITS + SEGMENT_BITS
    return places
