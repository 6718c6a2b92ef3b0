"""The sizes that the encoder's kernels share, and the register that holds the error bound."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from seri_gen.codec.lines import Geometry
from seri_gen.codec.sections import step_for
from seri_gen.kernels.arith.formats import BINARY32, FloatFormat
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS
from seri_gen.kernels.dataflow.kernel import Beats

if TYPE_CHECKING:
    from seri_gen.kernels.rys.lane import Lane

DEFAULT_ERROR_BOUND = 1e-7
#: One DSP multiplies by it. It is the top of a binary32 number.
FACTOR_FORMAT = FloatFormat(8, DSP_NARROW_BITS)
#: The steps in a unit of the lane's values. A launch begins with one beat of it for each lane.
STEPS_BEATS = Beats([FACTOR_FORMAT.width], 1)

#: By the number of rows. Each is whole words, wastes under 3%, and takes most columns in one cycle.
_LINE_BITS = {1: 256, 3: 256, 6: 256, 9: 256, 10: 256, 18: 512, 30: 768, 36: 768, 60: 1024, 100: 2048}
_WIDEST_WINDOW = 28


def geometry(lane: Lane) -> Geometry:
    """Integers are as wide as a signed significand. Where they would be wider, the float is shorter."""
    cls = lane.quartet_class
    return Geometry(cls.bra_size, cls.ket_size, _LINE_BITS[cls.bra_size], lane.arithmetic.eri.precision + 1)


def window_bits(shape: Geometry) -> int:
    """The most that each row's stream takes in a cycle. No column needs more than two windows."""
    return next(bits for bits in range(_WIDEST_WINDOW, 0, -1) if shape.row_bits % bits == 0)


def window_beats(shape: Geometry) -> Beats:
    """The next bits of each row, and how many of them count. A block has one such beat or more."""
    bits = window_bits(shape)
    rows = {f"row{n}": bits for n in range(shape.rows)}
    return Beats.named(rows | {"count": bits.bit_length(), "ends_block": 1})


def steps_for(error_bound: float) -> int:
    """The fewest steps to a unit, in `FACTOR_FORMAT`, whose rounding keeps `error_bound`."""
    fraction, exponent = math.frexp(1 / step_for(error_bound))
    precision = FACTOR_FORMAT.precision
    return int(FACTOR_FORMAT.encode(math.ldexp(math.ceil(fraction * 2**precision), exponent - precision)))


def steps_register(steps: int) -> int:
    return steps << BINARY32.width - FACTOR_FORMAT.width
