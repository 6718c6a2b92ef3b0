"""Bounds as levels, which the walk adds and compares."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import LEVELS_PER_BIT, NEVER

#: The levels within one binade, ascending. Python's power, unlike NumPy's, is the same on every processor.
_STEPS = np.array([2 ** (-step / LEVELS_PER_BIT) for step in range(LEVELS_PER_BIT, 0, -1)])


def signed_levels(bounds: ArrayLike) -> Bits:
    """For each positive bound, the highest level that it does not exceed."""
    fractions, exponents = np.frexp(bounds)
    return LEVELS_PER_BIT * (1 - exponents.astype(np.int64)) - np.searchsorted(_STEPS, fractions)


def levels(bounds: ArrayLike) -> Bits:
    """The same for bounds from 0 to 1, and at most `NEVER`."""
    return np.where(bounds, np.minimum(signed_levels(bounds), NEVER), NEVER)
