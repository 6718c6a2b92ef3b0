"""The noise that the card's rounding leaves in an energy, and the quartets that the host must take over.

It has three parts. Each quartet has an error of its own. A pair's table entries are rounded once, which
scales all its integrals alike, on all atoms of those elements. And the arithmetic has a slight bias.
"""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from seri_gen.chem.molecule_pairs import Kind, MoleculePairs, kinds_of
from seri_gen.chem.pairs import ContractedQuartets, ShellPairs
from seri_gen.chem.quartet_class import QuartetClass

#: The noise is so many standard deviations.
_DEVIATIONS = 3.5
#: The deviation of a primitive pair's scale, and the bias, as shares of one integral's deviation.
_PAIR_SHARE, _BIAS_SHARE = 0.45, 0.15
#: Where its terms cancel, an integral's error follows this share of its Schwarz bound and not its size.
_CANCELLED_SHARE = 0.01
#: Independent errors would call for a ranking by variance over cost, and common ones over its square.
_COST_POWER = 1.2
#: Quartets are ranked in steps of 2^(1/8), so that equal ones stay together whatever their rounding.
_STEPS_PER_BINADE, _STEPS = 8, 1 << 11

#: For each class, `[general pair of the bra][of the ket]`.
ByQuartet = dict[QuartetClass, np.ndarray]


class Noise:
    """`weights` are those of `Sensitivity`, and `deviation` is an integral's error over its quartet's b_max.

    Until `record` has been told a quartet's size, its Schwarz bound stands for it.
    """

    def __init__(self, pairs: MoleculePairs) -> None:
        self._pairs = pairs
        #: Whether each general quartet has the card's value.
        self._is_rounded: ByQuartet = {}
        #: `[pair of the bra][pair of the ket]`
        self._sizes: dict[QuartetClass, np.ndarray] = {}
        self._coulomb_energies: ByQuartet = {}
        self._likenesses: dict[Kind, tuple[np.ndarray, np.ndarray]] = {}
        for cls in pairs.layout.classes:
            if (on_card := pairs.in_range(cls)[:] & (pairs.primitive_counts(cls) > 0)).any():
                bra, ket = pairs.sides(cls)
                self._is_rounded[cls] = on_card
                self._sizes[cls] = np.outer(bra.pair_bounds, ket.pair_bounds).astype(np.float32)

    @property
    def classes(self) -> list[QuartetClass]:
        """Those of which the card computes something."""
        return list(self._sizes)

    def record(self, quartets: ContractedQuartets, eris: np.ndarray) -> None:
        sizes, (bra, ket) = self._sizes[quartets.quartet_class], quartets.members.T
        b_max = np.abs(eris).reshape(len(eris), -1).max(axis=1)
        sizes[bra, ket] = found = np.hypot(b_max, _CANCELLED_SHARE * sizes[bra, ket])
        if quartets.bra.momenta == quartets.ket.momenta:
            sizes[ket, bra] = found

    def record_energies(self, blocks: Mapping[QuartetClass, np.ndarray], density: np.ndarray) -> None:
        for cls in self.classes:
            by_pair = self._pairs.layout.coulomb_energies(cls, blocks[cls], density)
            self._coulomb_energies[cls] = self._by_general_quartet(cls, by_pair)

    def make_exact(self, choice: ByQuartet) -> None:
        for cls, chosen in choice.items():
            self._is_rounded[cls] &= ~chosen

    def hartree(self, weights: np.ndarray, deviation: float) -> float:
        """A likely bound of the energy's error."""
        return deviation * self._unit_noise(self._variances(weights), self._is_rounded)

    def loudest(self, weights: np.ndarray, deviation: float, tolerance: float) -> ByQuartet:
        """Quartets without which `hartree` is within `tolerance`, the loudest for their cost."""
        variances, ranks = self._variances(weights), {}
        for cls, variance in variances.items():
            bra, ket = kinds_of(cls)
            both_orders = variance + variance.T if bra == ket else variance
            gain = both_orders / self._pairs.primitive_counts(cls).clip(1) ** _COST_POWER
            steps = _STEPS_PER_BINADE * np.log2(gain.clip(np.finfo(float).tiny)) + _STEPS // 2
            ranks[cls] = steps.clip(0, _STEPS - 1).astype(np.int16)

        def below(rank: int) -> ByQuartet:
            return {cls: is_rounded & (ranks[cls] < rank) for cls, is_rounded in self._is_rounded.items()}

        def is_too_loud(rank: int) -> bool:
            return deviation * self._unit_noise(variances, below(rank)) > tolerance

        kept = below(bisect.bisect(range(_STEPS + 1), False, key=is_too_loud) - 1)
        choice = {cls: is_rounded & ~kept[cls] for cls, is_rounded in self._is_rounded.items()}
        return {cls: chosen for cls, chosen in choice.items() if chosen.any()}

    def _unit_noise(self, variances: ByQuartet, is_rounded: ByQuartet) -> float:
        independent = sum(variance.sum(where=is_rounded[cls]) for cls, variance in variances.items())
        by_pair: dict[Kind, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for cls, energies in self._coulomb_energies.items():
            for kind, others in zip(kinds_of(cls), (1, 0), strict=True):
                by_pair[kind] = by_pair[kind] + energies.sum(axis=others, where=is_rounded[cls])
        common = sum(self._common_variance(kind, energies) for kind, energies in by_pair.items())
        total = sum(energies.sum() for energies in by_pair.values()) / 2
        return _DEVIATIONS * math.sqrt(independent + _PAIR_SHARE**2 * common) + _BIAS_SHARE * abs(total)

    def _common_variance(self, kind: Kind, energies: np.ndarray) -> float:
        if kind not in self._likenesses:
            self._likenesses[kind] = _likeness(self._pairs.of_kind(kind))
        family, averaging = self._likenesses[kind]
        return float((np.bincount(family, energies * averaging) ** 2).sum())

    def _variances(self, weights: np.ndarray) -> ByQuartet:
        """Of the energy, from each general quartet, if an integral's error were as large as its b_max."""
        found = {}
        for cls, sizes in self._sizes.items():
            bra, ket = kinds_of(cls)
            (a, b), (c, d) = self._pairs.layout.pairs(*bra).T, self._pairs.layout.pairs(*ket).T
            exchange = sum(weights[np.ix_(a, x)] * weights[np.ix_(b, y)] for x, y in ((c, d), (d, c)))
            squared_density = np.outer(weights[a, b], weights[c, d]) + exchange / 8
            # The energy has (ab) and (ba), which share one error. Like pairs are here in both orders.
            repeats = np.outer(np.where(a == b, 1, 4), np.where(c == d, 1, 4)) / (2 if bra == ket else 1)
            found[cls] = self._by_general_quartet(cls, repeats * squared_density * sizes * sizes)
        return found

    def _by_general_quartet(self, cls: QuartetClass, by_pair: np.ndarray) -> np.ndarray:
        bra, ket = self._pairs.sides(cls)
        return _by_general_pair(ket, _by_general_pair(bra, by_pair).T).T


def _likeness(pairs: ShellPairs) -> tuple[np.ndarray, np.ndarray]:
    """For each general pair: its family, whose members round alike, and how much its rows average out."""
    is_on_one_atom = (pairs.centers[:, 0] == pairs.centers[:, 1]).all(axis=1)
    # The last row has the most diffuse primitives, which no screening drops.
    last_rows = np.column_stack([pairs.exponents, is_on_one_atom])[pairs.starts + pairs.primitive_counts - 1]
    shares = np.abs(pairs.coefficients).max(axis=1) * pairs.bounds
    sums, squares = np.add.reduceat([shares, shares**2], pairs.starts, axis=1)
    averaging = np.divide(np.sqrt(squares), sums, out=np.ones_like(sums), where=sums > 0)
    return np.unique(last_rows, axis=0, return_inverse=True)[1].ravel(), averaging


def _by_general_pair(pairs: ShellPairs, rows: np.ndarray) -> np.ndarray:
    order = np.argsort(pairs.general_pair, kind="stable")
    return np.add.reduceat(rows[order], np.cumsum(pairs.member_counts) - pairs.member_counts)
