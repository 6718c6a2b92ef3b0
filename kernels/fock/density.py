"""A density as the card takes it: whole numbers, with a level for each block of shells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import DENSITY_FRACTION_BITS, NEVER, SUM_FRACTION_BITS, WORD
from seri_gen.kernels.fock.levels import levels, signed_levels
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.words import ELEMENT, pack

#: An element of the density meets J four times as often as K.
_COULOMB_FACTOR = 4


@dataclass(frozen=True, eq=False)
class RoundedDensity:
    """`matrix` is in the card's order, and symmetric or antisymmetric.

    A primitive quartet is left out if its bound, times the density that it meets, is below `threshold`.
    With an `omega`, the operator is erf(ωr)/r.
    """

    segments: Segments
    matrix: np.ndarray
    threshold: float
    omega: float = 0.0
    with_j: bool = True
    with_k: bool = True
    skips_homes: bool = False

    @cached_property
    def _scaled(self) -> np.ndarray:
        return self.matrix / self.segments.pair_scales

    @cached_property
    def unit(self) -> float:
        """A power of two, so that nothing is lost but the remainder. No element rounds up to it."""
        return math.ldexp(1, math.frexp(np.abs(self._scaled).max() * (1 + 2.0**-DENSITY_FRACTION_BITS))[1])

    @cached_property
    def values(self) -> Bits:
        return np.rint(np.ldexp(self._scaled / self.unit, DENSITY_FRACTION_BITS)).astype(np.int64)

    @property
    def remainder(self) -> np.ndarray:
        return (self._scaled - np.ldexp(self.values, -DENSITY_FRACTION_BITS) * self.unit) * self.segments.pair_scales

    @cached_property
    def levels(self) -> Bits:
        """`[shell][shell]`"""
        firsts = self.segments.tiling.first_functions[:-1]
        largest = np.maximum.reduceat(
            np.maximum.reduceat(np.abs(self.values), firsts, axis=0), firsts, axis=1
        )
        return levels(np.ldexp(largest, -DENSITY_FRACTION_BITS))

    @cached_property
    def tile_levels(self) -> Bits:
        firsts = self.segments.tiling.shell_starts[:-1]
        return np.minimum.reduceat(np.minimum.reduceat(self.levels, firsts, axis=0), firsts, axis=1)

    def _limit(self, is_wanted: bool, factor: float) -> int:
        relative = self.threshold / self.unit / (factor * self.segments.level_unit**2)
        if not is_wanted or relative > 1:
            return -1
        return min(int(signed_levels(relative)), NEVER - 1) if relative else NEVER - 1

    @cached_property
    def settings(self) -> dict[str, int]:
        """The fields of `SETTINGS` that are the same in every run."""
        return {
            "coulomb_limit": self._limit(self.with_j, _COULOMB_FACTOR),
            "exchange_limit": self._limit(self.with_k, 1),
            "skips_homes": int(self.skips_homes),
            "range_variance": int(WORD.encode(0.5 / self.omega**2)) if self.omega else 0,
        }

    @cached_property
    def words(self) -> Bits:
        tiling = self.segments.tiling
        shells, places = tiling.shell_of, tiling.place_in_tile[tiling.shell_of]
        words = np.empty_like(self.values)
        for row, (values, shell, place) in enumerate(zip(self.values, shells, places, strict=True)):
            words[row] = pack(
                ELEMENT, value=values, level=self.levels[shell, shells], row_shell=place, column_shell=places
            )[:, 0]
        return tiling.blocked(words)


def matrices(density: RoundedDensity, sums: Bits, parity: int) -> np.ndarray:
    """J and K in hartree, from the card's sums. `parity` is 1 for a symmetric density, and −1 otherwise."""
    unit = math.ldexp(density.segments.unit**2, -SUM_FRACTION_BITS) / density.segments.pair_scales
    coulomb, exchange = (density.segments.tiling.unblocked(own) * unit * density.unit for own in sums)
    return np.array(
        [2 * (coulomb + coulomb.T) * density.with_j, (exchange + parity * exchange.T) * density.with_k]
    )
