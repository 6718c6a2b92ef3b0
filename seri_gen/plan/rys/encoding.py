"""The encoder in a plan: what it is expected to write, and the ports that carry that."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from seri_gen.codec.lines import EXPONENT_BITS, Geometry
from seri_gen.errors import InputError
from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.rys.lane import MAX_BITS, Lane
from seri_gen.kernels.rys.pastri.formats import DEFAULT_ERROR_BOUND, geometry, window_bits
from seri_gen.plan.options import PASTRI, DesignOptions
from seri_gen.plan.rys.arithmetic import DEFAULT_BITS
from seri_gen.plan.rys.ports import PLAIN_WORD_BITS, WORD_BITS

ERROR_BOUNDS = 1e-14, 1e-2

#: The share of vitamin C's integrals in def2-TZVP whose block's largest is above each power of ten.
_POWERS = range(-13, 1)
_SHARES_ABOVE = 1.0, 0.96, 0.91, 0.85, 0.78, 0.71, 0.64, 0.55, 0.44, 0.33, 0.20, 0.076, 0.005, 0.0
#: There a column's corrections are about so many bits narrower than the pattern.
_CORRECTION_GAIN_BITS = 5


class Rate(NamedTuple):
    """What a lane sends for a column, on average."""

    #: The bits of each row, and so of each integral.
    bits: float
    #: The share of columns that take a second cycle.
    long_share: float


def error_bound_of(options: DesignOptions, default: float = DEFAULT_ERROR_BOUND) -> float | None:
    """None for a design without the encoder."""
    if options.codec == PASTRI:
        if options.bits not in (None, DEFAULT_BITS, MAX_BITS):
            raise InputError(
                f"bits is {options.bits}; with the codec {PASTRI} it only chooses the datapath, "
                f"and must be {DEFAULT_BITS} or {MAX_BITS}"
            )
        return options.error_bound or default
    if options.error_bound:
        raise InputError(
            f"error_bound is {options.error_bound:g}, and needs an encoder: add --codec {PASTRI}"
        )
    return None


@functools.cache
def typical_rate(shape: Geometry, error_bound: float) -> Rate:
    """For integrals whose sizes are spread as vitamin C's are."""

    def wider_than(bits: int) -> float:
        """The share of blocks whose integers are."""
        return float(np.interp(np.log10(error_bound * 2**bits), _POWERS, _SHARES_ABOVE))

    short, long = shape.depth(shape.short_header_bits), shape.depth(shape.long_header_bits)
    gain = _CORRECTION_GAIN_BITS if shape.columns > 1 else 0
    widest, raw = shape.integer_bits - 1, wider_than(shape.integer_bits - 1)
    bits = raw * (shape.integer_bits + EXPONENT_BITS) + sum(wider_than(n) - raw for n in range(gain, widest))
    # A block's pattern is stored whole, and an empty block has only that one header.
    bits += (sum(wider_than(n) - raw for n in range(gain)) + (1 - wider_than(0)) * short) / shape.columns
    bits += wider_than(0) * (short + long) / 2
    fitting = window_bits(shape) - short
    return Rate(
        bits, 0 if fitting >= shape.integer_bits + EXPONENT_BITS else wider_than(min(widest, fitting + gain))
    )


def rate_of(shape: Geometry, bits_per_integral: float) -> Rate:
    """For data of which the lines took so many bits. Its long columns are those of typical data as loud."""
    bits = bits_per_integral * shape.rows * shape.row_bits / shape.line_bits
    typical_bits, long_shares = np.array([typical_rate(shape, 10.0**-power) for power in range(20)]).T
    return Rate(bits, float(np.interp(bits, typical_bits, long_shares)))


def written_bits(lane: Lane, rate: Rate) -> float:
    """What one block takes of the lines."""
    shape = geometry(lane)
    return shape.columns * rate.bits / shape.row_bits * shape.line_bits


def encoded_ports(lane: Lane, lanes: int, channel_bits: float, count: int | None) -> list[Ports]:
    """The smallest ports that keep the lanes' pace, and then the next smaller ones.

    They are chosen for the default bound, so that the hardware does not depend on its register.
    """
    shape = geometry(lane)
    words = PLAIN_WORD_BITS, WORD_BITS
    counts = [n for n in range(1, shape.line_bits + 1) if shape.line_bits % (n * PLAIN_WORD_BITS) == 0]
    if count is not None and count not in counts:
        raise InputError(
            f"num_eris_ports is {count}; the encoder's lines of {shape.line_bits} bits need "
            f"{' or '.join(map(str, counts))}"
        )
    needed = lanes * written_bits(lane, typical_rate(shape, DEFAULT_ERROR_BOUND)) / lane.period_cycles
    choices = list[Ports]()
    carried = 0.0
    for ports, bits in itertools.product([count] if count else counts, words):
        if (
            carried < needed
            and shape.line_bits % (ports * bits) == 0
            and ports * min(bits, channel_bits) > carried
        ):
            choices.insert(0, Ports(count=ports, word_bits=bits, slice_bits=bits))
            carried = ports * min(bits, channel_bits)
    return choices[:2]
