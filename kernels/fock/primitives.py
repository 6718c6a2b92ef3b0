"""The pairs of a molecule's primitives, in float64."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seri_gen.chem.pairs import Indices, runs, schwarz_bounds
from seri_gen.kernels.fock.geometry import INTEGRAL_BITS, PRIMITIVES
from seri_gen.kernels.fock.tiles import Tiling

#: A primitive pair whose overlap has a larger negative exponent is below `_NEGLIGIBLE` for any shells.
_MOST_DECAY = 48
#: A primitive pair with a smaller bound would vanish in the rounding of every integral.
_NEGLIGIBLE = 2.0 ** -(INTEGRAL_BITS + 3)


class PrimitivePairs(NamedTuple):
    """Those of one pair of tiles. A pair of shells has consecutive rows, the largest bound first."""

    momenta: tuple[int, int]
    shells: Indices  # (rows, 2)
    centers: np.ndarray  # (rows, 2, 3)
    exponents: np.ndarray  # (rows, 2)
    #: The product of the contraction coefficients. It is halved for a shell with itself.
    weights: np.ndarray
    #: √(ab|ab), with the coefficients but not that half.
    bounds: np.ndarray

    def rows(self, chosen: np.ndarray) -> PrimitivePairs:
        return PrimitivePairs(self.momenta, *(field[chosen] for field in self[1:]))  # type: ignore[index]

    @property
    def places(self) -> Indices:
        """Each row's place among those of its pair of shells."""
        is_new = np.diff(self.shells, axis=0, prepend=-1).any(axis=1)
        counts = np.diff(np.flatnonzero(is_new), append=len(is_new))
        return runs(0 * counts, counts)

    @property
    def pair_starts(self) -> Indices:
        """The first row of each of the card's pairs."""
        return np.flatnonzero(self.places % PRIMITIVES == 0)


def primitive_pairs(tiling: Tiling) -> Iterator[tuple[tuple[int, int], PrimitivePairs]]:
    """Those that are not negligible, for each pair of tiles that has any."""
    counts = [len(shell.exponents) for shell in tiling.shells]
    shell_of, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])[tiling.shell_starts]
    exponents = np.concatenate([shell.exponents for shell in tiling.shells])
    coefficients = np.concatenate([shell.coefficients for shell in tiling.shells])
    centers = np.array([shell.center for shell in tiling.shells])[shell_of]
    for second, first in itertools.combinations_with_replacement(range(len(tiling)), 2):
        i, j = np.ix_(range(starts[first], starts[first + 1]), range(starts[second], starts[second + 1]))
        decay = (
            exponents[i]
            * exponents[j]
            / (exponents[i] + exponents[j])
            * ((centers[i] - centers[j]) ** 2).sum(axis=2)
        )
        # Within one shell, the primitives i and j make the same pair as j and i.
        members = np.argwhere((decay < _MOST_DECAY) & (i >= j)) + starts[[first, second]]
        momenta, shells = (int(tiling.momenta[first]), int(tiling.momenta[second])), shell_of[members]
        is_one_shell, is_one_primitive = shells[:, 0] == shells[:, 1], members[:, 0] == members[:, 1]
        weights = coefficients[members].prod(axis=1) * (1 + (is_one_shell & ~is_one_primitive))
        bounds = np.abs(weights) * schwarz_bounds(momenta, centers[members], exponents[members])
        pairs = PrimitivePairs(
            momenta, shells, centers[members], exponents[members], weights / (1 + is_one_shell), bounds
        )
        if (bounds > _NEGLIGIBLE).any():
            yield (first, second), pairs.rows(bounds > _NEGLIGIBLE)
