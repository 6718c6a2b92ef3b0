"""Steps that several operators share, each as a circuit and, where it rounds, as a model."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.utils import ceil_log2
from numba import njit

from seri_gen.kernels.arith.formats import FloatFormat
from seri_gen.kernels.logic import choose, register, wire

NORMALISE_CYCLES = 2


def normalise(m: Module, value: Value, negative: Value) -> tuple[Value, Value]:
    """Shift a one's complement number until the top bit of its magnitude is set, in two cycles.

    `value` lacks its sign bit, `negative`. Returns the magnitude and the distance. The distance is
    found two bits at a time, since a LUT holds a four-way multiplexer.
    """
    width = len(value)
    distance = Const(0, 0)
    for step, top in enumerate(range(ceil_log2(width), 0, -2)):
        digit_bits = min(2, top)
        shifts = [digit << top - digit_bits for digit in range(1 << digit_bits)]
        shifts = [shift for shift in shifts if shift < width]
        blank = [value[width - shift :] == negative.replicate(shift) for shift in shifts[1:]]
        digit = Const(0, digit_bits)
        for index, is_blank in enumerate(blank, start=1):
            digit = Mux(is_blank, index, digit)
        digit = wire(m, digit, f"leading_digit_{step}")
        options = [Cat(negative.replicate(shift), value)[:width] for shift in shifts]
        value = wire(m, choose(digit, options), f"shifted_{step}")
        distance = Cat(digit, distance)
        if step == 0:
            value = register(m, value, "coarse")
            distance = register(m, distance, "coarse_distance")
            negative = register(m, negative, "coarse_negative")
    return register(m, value ^ negative.replicate(width), "normal"), register(m, distance, "distance")


def nearest_even(significand: Value, precision: int) -> tuple[Value, Value]:
    """The fraction that `precision` keeps of a normal significand, and whether to round it up."""
    padded = Cat(Const(0, precision + 1), significand)
    kept, half, rest = padded[-precision:-1], padded[-precision - 1], padded[: -precision - 1]
    return kept, half & (rest.any() | kept[0])


def pack(
    m: Module,
    format: FloatFormat,
    *,
    sign: Value,
    exponent: Value,
    fraction: Value,
    round_up: Value,
    is_zero: Value,
    is_overflow: Value,
) -> Value:
    """Round, flush or mark a result with a signed, biased `exponent`, and register it."""
    rounded = wire(m, Cat(fraction, exponent).as_signed() + round_up, "rounded")
    final = rounded[format.fraction_bits :]
    stored, beyond, is_negative = final[: format.exponent_bits], final[format.exponent_bits : -1], final[-1]
    too_large = wire(m, is_overflow | (~is_zero & ~is_negative & (beyond.any() | stored.all())), "too_large")
    special = wire(m, too_large | is_zero | is_negative | ~stored.any(), "special")
    result = Signal(format.width, reset_less=True)
    m.d.sync += result.eq(
        Cat(
            Mux(special, 0, rounded[: format.fraction_bits]),
            Mux(special, too_large.replicate(format.exponent_bits), stored),
            sign & ~special,
        )
    )
    return result


Spec = tuple[int, int]


@njit(cache=True, inline="always")
def unpack_model(bits: int, format: Spec) -> tuple[int, int, int, bool, bool]:
    """Sign, unbiased exponent, significand, is zero, is overflow."""
    exponent_bits, precision = format
    highest = (1 << exponent_bits) - 1
    one = 1 << precision - 1
    exponent = bits >> precision - 1 & highest
    sign = bits >> precision - 1 + exponent_bits & 1
    return sign, exponent - (highest >> 1), bits & one - 1 | one, exponent == 0, exponent == highest


@njit(cache=True, inline="always")
def pack_model(
    sign: int, scale: int, magnitude: int, is_overflow: bool, ties_to_even: bool, format: Spec
) -> int:
    """Round `magnitude` · 2^`scale` to nearest. Ties go to even or away from zero."""
    exponent_bits, precision = format
    highest = (1 << exponent_bits) - 1
    length = 0
    for step in (32, 16, 8, 4, 2, 1):
        length += step if magnitude >> length + step - 1 else 0
    normal = magnitude << 61 - length
    dropped = 61 - precision
    tie_down = 1 - (normal >> dropped & 1) if ties_to_even else 0
    rounded = (normal + (1 << dropped - 1) - tie_down) >> dropped
    packed = (scale + length - 2 + (highest >> 1) << precision - 1) + rounded
    sign_bit = sign << precision - 1 + exponent_bits
    if is_overflow or (magnitude != 0 and packed >> precision - 1 >= highest):
        return highest << precision - 1
    return sign_bit | packed if magnitude != 0 and packed >> precision - 1 > 0 else 0
