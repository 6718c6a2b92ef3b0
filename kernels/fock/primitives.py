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
    #: The α of a derivative.
    slopes: np.ndarray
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


class _Primitives(NamedTuple):
    """All those of a molecule, in the card's order."""

    shells: Indices
    atoms: Indices
    centers: np.ndarray
    exponents: np.ndarray
    coefficients: np.ndarray


def _plain_pairs(momenta: tuple[int, int], members: Indices, primitives: _Primitives) -> PrimitivePairs:
    members = members[members[:, 0] >= members[:, 1]]
    shells, _, centers, exponents, coefficients = (field[members] for field in primitives)
    # Within one shell, the primitives i and j make the same pair as j and i.
    is_folded = shells[:, 0] == shells[:, 1]
    products = coefficients.prod(axis=1) * (1 + (is_folded & (members[:, 0] != members[:, 1])))
    shares, bounds = 1 / (1 + is_folded), np.abs(products) * schwarz_bounds(momenta, centers, exponents)
    return PrimitivePairs(
        momenta, False, shells, centers, exponents, exponents[:, 0], products * shares, shares, bounds
    )


def _derivative_pairs(momenta: tuple[int, int], members: Indices, primitives: _Primitives) -> PrimitivePairs:
    """The derivative of a Gaussian is 2α times one of the next l, less up to l times one of the last.

    With an s function on its own atom it makes one Gaussian, whose derivative serves for both orders.
    """
    (first, second), atoms = momenta, primitives.atoms[members]
    is_merged = (atoms[:, 0] == atoms[:, 1]) & (min(momenta) == 0)
    is_kept = ~is_merged | (members[:, 0] >= members[:, 1])
    members, is_merged = members[is_kept], is_merged[is_kept]
    shells, _, centers, exponents, coefficients = (field[members] for field in primitives)
    alpha, slopes = exponents[:, 0], exponents[:, 0] + is_merged * exponents[:, 1]
    products = coefficients.prod(axis=1) / (1 + (is_merged & (members[:, 0] == members[:, 1])))
    terms = [
        factor * schwarz_bounds((momentum, second), centers, exponents) / shell_norm(momentum, alpha)
        for momentum, factor in [(first + 1, 2 * slopes), *([(first - 1, first)] if first else [])]
    ]
    bounds = np.abs(products) * shell_norm(first, alpha) * np.sum(terms, axis=0)
    return PrimitivePairs(
        momenta, True, shells, centers, exponents, slopes, 2 * slopes * products, np.ones_like(alpha), bounds
    )


def primitive_pairs(tiling: Tiling, *, is_derivative: bool = False) -> PairsByTiles:
    """Those that are not negligible. Derivatives come in both orders, and other pairs in only one."""
    counts = [len(shell.exponents) for shell in tiling.shells]
    shell_of, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts])[tiling.shell_starts]
    exponents = np.concatenate([shell.exponents for shell in tiling.shells])
    coefficients = np.concatenate([shell.coefficients for shell in tiling.shells])
    centers, found = np.array([shell.center for shell in tiling.shells])[shell_of], {}
    primitives = _Primitives(shell_of, tiling.atoms[shell_of], centers, exponents, coefficients)
    for second, first in itertools.product(range(len(tiling)), repeat=2):
        if first < second and not is_derivative:
            continue
        i, j = np.ix_(range(starts[first], starts[first + 1]), range(starts[second], starts[second + 1]))
        squares = ((centers[i] - centers[j]) ** 2).sum(axis=2)
        is_near = exponents[i] * exponents[j] / (exponents[i] + exponents[j]) * squares < _MOST_DECAY
        momenta, members = (int(tiling.momenta[first]), int(tiling.momenta[second])), np.argwhere(is_near)
        pairs = (_derivative_pairs if is_derivative else _plain_pairs)(
            momenta, members + starts[[first, second]], primitives
        )
        if (is_kept := pairs.bounds > _NEGLIGIBLE).any():
            found[first, second] = pairs.rows(is_kept)
    return found
