"""The pairs of a molecule's primitives, in float64."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from seri_gen.chem.geometry import shell_norm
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
    #: They stand for their derivatives by the centre of the first shell.
    is_derivative: bool
    shells: Indices  # (rows, 2)
    centers: np.ndarray  # (rows, 2, 3)
    exponents: np.ndarray  # (rows, 2)
    #: The product of the contraction coefficients, times `shares`, and for a derivative times 2α.
    weights: np.ndarray
    #: A half for a pair that its own transpose would count again.
    shares: np.ndarray
    #: √(ab|ab), with the coefficients but not the share.
    bounds: np.ndarray

    def rows(self, chosen: np.ndarray) -> PrimitivePairs:
        return PrimitivePairs(self.momenta, self.is_derivative, *(field[chosen] for field in self[2:]))

    def scaled(self, scales: np.ndarray) -> PrimitivePairs:
        """With each shell times its entry of `scales`."""
        factors = scales[self.shells].prod(axis=1)
        return self._replace(weights=self.weights * factors, bounds=self.bounds * factors)

    @property
    def places(self) -> Indices:
        """Each row's place among those of its pair of shells."""
        starts = np.flatnonzero(np.diff(self.shells, axis=0, prepend=-1).any(axis=1))
        counts = np.diff(np.r_[starts, len(self.shells)])
        return runs(0 * counts, counts)

    @property
    def pair_starts(self) -> Indices:
        """The first row of each of the card's pairs."""
        return np.flatnonzero(self.places % PRIMITIVES == 0)


PairsByTiles = dict[tuple[int, int], PrimitivePairs]


def _derivative_bounds(momenta: tuple[int, int], centers: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """The derivative of a Gaussian is 2α times one of the next l, less up to l times one of the last."""
    (first, second), alpha = momenta, exponents[:, 0]
    neighbours = [(first + 1, 2 * alpha), *([(first - 1, first)] if first else [])]
    terms = [
        factor * schwarz_bounds((momentum, second), centers, exponents) / shell_norm(momentum, alpha)
        for momentum, factor in neighbours
    ]
    return shell_norm(first, alpha) * np.sum(terms, axis=0)


def primitive_pairs(tiling: Tiling, *, is_derivative: bool = False) -> PairsByTiles:
    """Those that are not negligible. Derivatives come in both orders, and other pairs in only one."""
    counts = [len(shell.exponents) for shell in tiling.shells]
    shell_of, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])[tiling.shell_starts]
    exponents = np.concatenate([shell.exponents for shell in tiling.shells])
    coefficients = np.concatenate([shell.coefficients for shell in tiling.shells])
    centers, found = np.array([shell.center for shell in tiling.shells])[shell_of], {}
    for second, first in itertools.product(range(len(tiling)), repeat=2):
        if first < second and not is_derivative:
            continue
        i, j = np.ix_(range(starts[first], starts[first + 1]), range(starts[second], starts[second + 1]))
        squares = ((centers[i] - centers[j]) ** 2).sum(axis=2)
        is_near = exponents[i] * exponents[j] / (exponents[i] + exponents[j]) * squares < _MOST_DECAY
        members = np.argwhere(is_near & ((i >= j) | is_derivative)) + starts[[first, second]]
        momenta, shells = (int(tiling.momenta[first]), int(tiling.momenta[second])), shell_of[members]
        # Within one shell, the primitives i and j make the same pair as j and i.
        is_folded = (shells[:, 0] == shells[:, 1]) & (not is_derivative)
        products = coefficients[members].prod(axis=1) * (1 + (is_folded & (members[:, 0] != members[:, 1])))
        shares, own = 1 / (1 + is_folded), (centers[members], exponents[members])
        weights = products * (2 * own[1][:, 0] if is_derivative else shares)
        bounds = np.abs(products) * (_derivative_bounds if is_derivative else schwarz_bounds)(momenta, *own)
        if (is_kept := bounds > _NEGLIGIBLE).any():
            pairs = PrimitivePairs(momenta, is_derivative, shells, *own, weights, shares, bounds)
            found[first, second] = pairs.rows(is_kept)
    return found
