"""The integer polynomials that give each Rys root and weight on each segment.

Only arithmetic that IEEE 754 rounds exactly decides them, so they are the same bits on every machine.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from seri_gen.chem.rys import roots_and_weights
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.arith.operator import DSP_NARROW_BITS
from seri_gen.kernels.rys.segments import RULE_FORMAT, SEGMENTS, points_at

#: Four f shells need so many.
MOST_ROOTS = 7
_SAMPLES = 8


@dataclass(frozen=True)
class Fit:
    """How a curve is approximated, by Horner's rule in integers."""

    is_weight: bool
    #: The largest value on a segment has so many bits.
    value_bits: int
    #: So many low bits of each coefficient are zero, from the constant up.
    zero_bits: tuple[int, ...]
    #: The last so many products are long, with two DSPs. The others take 17 bits of the offset.
    long_products: int

    @property
    def degree(self) -> int:
        return len(self.zero_bits) - 1


# The coefficients and the exponent fill six words of 18 bits for a root, and eight for a weight.
ROOT = Fit(is_weight=False, value_bits=28, zero_bits=(0, 0, 2, 4, 6), long_products=2)
WEIGHT = Fit(is_weight=True, value_bits=29, zero_bits=(0, 0, 3, 5, 7, 9), long_products=2)


def _chebyshev_nodes() -> list[float]:
    """On 0 to 1. Halving angles needs only square roots."""
    cosines = [0.0]
    while len(cosines) < _SAMPLES:
        cosines = [sign * math.sqrt((1 + cosine) / 2) for cosine in cosines for sign in (-1, 1)]
    return sorted((1 + cosine) / 2 for cosine in cosines)


def _chebyshev(degree: int) -> np.ndarray:
    """`[power][1]`: of all polynomials that lead with u^degree, the one that is smallest on 0 to 1."""
    terms = [1.0]
    for power in range(degree, 0, -1):
        terms.append(-terms[-1] * power * (2 * power - 1) / (2 * (degree - power + 1) * (degree + power - 1)))
    return np.array(terms[::-1]).reshape(-1, 1)


def _interpolate(nodes: list[float], values: np.ndarray) -> np.ndarray:
    """From `[node][row]` to `[power][row]`, by way of Newton's form."""
    terms = values.copy()
    for order in range(1, len(nodes)):
        for n in range(len(nodes) - 1, order - 1, -1):
            terms[n] = (terms[n] - terms[n - 1]) / (nodes[n] - nodes[n - order])
    for order in range(len(nodes) - 2, -1, -1):
        for n in range(order, len(nodes) - 1):
            terms[n] -= nodes[order] * terms[n + 1]
    return terms


def _sample(fit: Fit, fraction: float) -> np.ndarray:
    rules = (roots_and_weights(n_rys, points_at(fraction)) for n_rys in range(1, MOST_ROOTS + 1))
    return np.concatenate([rule[fit.is_weight].T for rule in rules]).ravel()


@functools.cache
def polynomials(fit: Fit) -> Bits:
    """`[choice][segment][each coefficient from the constant up, then decay]`.

    A curve is its polynomial in the offset, from 0 to 1, times 2^(1 − decay − `value_bits`).
    """
    nodes, starts = _chebyshev_nodes(), _sample(fit, 0)
    # Every curve falls. The margin keeps its errors from carrying it into a further bit.
    decay = 1 - np.frexp(starts * (1 + 1 / 1024))[1]
    scale = fit.value_bits - 1 + decay
    terms = _interpolate(nodes, np.ldexp([_sample(fit, node) for node in nodes], scale))
    # A short product's offset is too small by half its last place, on average.
    for power in range(fit.long_products, fit.degree):
        terms[power:-1] += np.ldexp(terms[power + 1 :], -DSP_NARROW_BITS - 1)
    # Each DSP's product is cut, and loses half a unit on average. Rounding ties up makes good one of them.
    terms[: fit.degree] += 0.5
    terms[1 : fit.long_products] += 0.5
    for power in range(_SAMPLES - 1, -1, -1):
        step = 1 << fit.zero_bits[power] if power <= fit.degree else 0
        kept = np.rint(terms[power] / step) * step if step else 0
        # The lower powers make up for nearly all that this one loses.
        terms[: power + 1] -= (terms[power] - kept) * _chebyshev(power)
        terms[power] = kept
    # An atom's largest integrals all have T = 0, so the result there must be the nearest float.
    exact = np.ldexp(starts, scale)[::SEGMENTS]
    unit = np.ldexp(1.0, np.frexp(exact)[1] - RULE_FORMAT.precision)
    nearest = np.rint(exact / unit)
    if fit.is_weight:
        # Or the next float, for the last of two weights: their sum multiplies the charges of a full p shell.
        first, last = np.ldexp(unit, -scale[::SEGMENTS])[1:3]
        nearest[2] = (1 - nearest[1] * first) / last
    least = (nearest - 0.5) * unit
    terms[0, ::SEGMENTS] = np.clip(terms[0, ::SEGMENTS], least, least + unit - 1)
    rows = np.column_stack([*terms[: fit.degree + 1], decay])
    return rows.astype(np.int64).reshape(-1, SEGMENTS, fit.degree + 2)
