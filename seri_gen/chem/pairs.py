"""Pairs of contracted shells as lists of primitive pairs, and the quartets that two such lists make."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seri_gen.chem.contracted import Shell, general_shells
from seri_gen.chem.quartet_class import QuartetClass, any_class
from seri_gen.chem.quartets import Quartets
from seri_gen.chem.reference import reference_eris

Indices = NDArray[np.int64]

#: A general pair with more members than this is cut into several.
MOST_MEMBERS = 16

_INTEGRALS_PER_CHUNK = 1 << 21


def runs(starts: Indices, counts: Indices) -> Indices:
    """`range(start, start + count)` of each run, joined."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def chunks(sizes: Indices, most: int) -> Iterator[slice]:
    """Consecutive items whose sizes add up to at most `most`, or else a single one."""
    ends, start = np.cumsum(sizes), 0
    while start < len(sizes):
        stop = max(start + 1, int(np.searchsorted(ends, ends[start] - sizes[start] + most, "right")))
        yield slice(start, stop)
        start = stop


@dataclass(frozen=True, eq=False)
class ShellPairs:
    """Pairs of one kind, such as dp. Those that share their primitive pairs form a general pair.

    A general pair's members are its columns of coefficients. Its primitive pairs are consecutive rows.
    """

    momenta: tuple[int, int]
    #: Each pair has a general pair, and a column in that.
    general_pair: Indices
    column: Indices
    #: Each general pair has so many rows, and so many members.
    primitive_counts: Indices
    member_counts: Indices
    #: These describe each row.
    centers: np.ndarray  # (rows, 2, 3) bohr
    exponents: np.ndarray  # (rows, 2)
    coefficients: np.ndarray  # (rows, most members), padded with zeros
    #: Each row's largest √(ab|ab). By Schwarz's inequality, |(ab|cd)| is at most a product of two.
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.general_pair)

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.primitive_counts) - self.primitive_counts

    @cached_property
    def row_general_pair(self) -> Indices:
        return np.repeat(np.arange(len(self.primitive_counts)), self.primitive_counts)

    @cached_property
    def member_bounds(self) -> np.ndarray:
        """`[general_pair][column]`: bounds like those of the rows, for the contracted pairs."""
        return np.add.reduceat(np.abs(self.coefficients) * self.bounds[:, None], self.starts)

    @property
    def pair_bounds(self) -> np.ndarray:
        """The same for each pair."""
        return self.member_bounds[self.general_pair, self.column]

    def screened(self, negligible: float) -> ShellPairs:
        """Drops the primitive pairs that together add less than `negligible` to any member's bound."""
        shares = np.abs(self.coefficients).max(axis=1) * self.bounds
        kept = shares * self.primitive_counts[self.row_general_pair] >= negligible
        kept[self.starts[~np.logical_or.reduceat(kept, self.starts)]] = True
        rows = {
            name: getattr(self, name)[kept] for name in ("centers", "exponents", "coefficients", "bounds")
        }
        return dataclasses.replace(self, primitive_counts=np.bincount(self.row_general_pair[kept]), **rows)


def shell_pairs(shells: Sequence[Shell], pairs: Indices, most_members: int) -> ShellPairs:
    """`pairs` is (n, 2), and not empty. A general pair of more than `most_members` is cut into several."""
    general, by_general_pair = general_shells(shells), defaultdict(list)
    for n, (first, second) in enumerate(pairs.tolist()):
        by_general_pair[general[first], general[second]].append(n)
    general_pairs = [
        members[start : start + most_members]
        for members in by_general_pair.values()
        for start in range(0, len(members), most_members)
    ]
    general_pair, column = np.empty((2, len(pairs)), np.int64)
    centers, primitive_counts = [], []
    exponents, coefficients = list[tuple[float, float]](), list[list[float]]()
    width = max(map(len, general_pairs))
    for number, members in enumerate(general_pairs):
        general_pair[members], column[members] = number, range(len(members))
        rows = _primitive_pairs([(shells[pairs[n, 0]], shells[pairs[n, 1]]) for n in members], width)
        centers.append([shells[n].center for n in pairs[members[0]]])
        exponents += rows.keys()
        coefficients += rows.values()
        primitive_counts.append(len(rows))

    momenta = shells[pairs[0, 0]].momentum, shells[pairs[0, 1]].momentum
    by_row = np.repeat(centers, primitive_counts, axis=0), np.array(exponents)
    sizes = np.array(primitive_counts), np.array([len(members) for members in general_pairs])
    bounds = schwarz_bounds(momenta, *by_row)
    return ShellPairs(momenta, general_pair, column, *sizes, *by_row, np.array(coefficients), bounds)


def _primitive_pairs(
    members: Sequence[tuple[Shell, Shell]], width: int
) -> dict[tuple[float, float], list[float]]:
    rows: dict[tuple[float, float], list[float]] = defaultdict(lambda: [0.0] * width)
    for column, (a, b) in enumerate(members):
        # On one centre and with one l, it does not matter which shell has which exponent.
        is_symmetric = (a.center, a.momentum) == (b.center, b.momentum)
        for alpha, first in zip(a.exponents, a.coefficients, strict=True):
            for beta, second in zip(b.exponents, b.coefficients, strict=True):
                rows[(beta, alpha) if is_symmetric and alpha < beta else (alpha, beta)][column] += (
                    first * second
                )
    return rows


def schwarz_bounds(momenta: tuple[int, int], centers: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """The largest √(ab|ab) of each primitive pair."""
    cls, bounds = any_class(*momenta, *momenta), np.empty(len(exponents))
    doubled = Quartets(np.tile(centers, (1, 2, 1)), np.tile(exponents, 2))
    step = max(1, _INTEGRALS_PER_CHUNK // cls.eris_per_quartet)
    for start in range(0, len(bounds), step):
        blocks = reference_eris(cls, doubled[start : start + step]).reshape(-1, cls.bra_size, cls.bra_size)
        bounds[start : start + step] = np.sqrt(np.abs(np.einsum("qii->qi", blocks)).max(axis=1))
    return bounds


class GeneralQuartets(NamedTuple):
    """Each is a general pair of the bra with one of the ket, and takes one pass over their primitives."""

    #: `[general quartet][side]`
    general_pairs: Indices
    #: For each quartet, the general quartet that computes it.
    of_quartet: Indices


@dataclass(frozen=True, eq=False)
class ContractedQuartets:
    """`members` is (n, 2): each quartet's pair of `bra` and pair of `ket`."""

    bra: ShellPairs
    ket: ShellPairs
    members: Indices

    def __len__(self) -> int:
        return len(self.members)

    @property
    def quartet_class(self) -> QuartetClass:
        return any_class(*self.bra.momenta, *self.ket.momenta)

    @property
    def sides(self) -> tuple[ShellPairs, ShellPairs]:
        return self.bra, self.ket

    @cached_property
    def general_quartets(self) -> GeneralQuartets:
        kets = len(self.ket.primitive_counts)
        keys = self.bra.general_pair[self.members[:, 0]] * kets + self.ket.general_pair[self.members[:, 1]]
        distinct, of_quartet = np.unique(keys, return_inverse=True)
        return GeneralQuartets(np.column_stack(np.divmod(distinct, kets)), of_quartet)

    @cached_property
    def columns(self) -> tuple[Indices, Indices]:
        """The column of each quartet in its bra's general pair and in its ket's."""
        return self.bra.column[self.members[:, 0]], self.ket.column[self.members[:, 1]]

    @cached_property
    def primitive_counts(self) -> Indices:
        """The primitive quartets of each general quartet."""
        bra, ket = self.general_quartets.general_pairs.T
        return self.bra.primitive_counts[bra] * self.ket.primitive_counts[ket]

    def primitive_rows(self, part: slice) -> tuple[Indices, Indices]:
        """The bra's and the ket's row of each primitive quartet of some general quartets, the ket fastest."""
        (bra, ket), counts = self.general_quartets.general_pairs[part].T, self.primitive_counts[part]
        bra_step, ket_step = np.divmod(
            runs(0 * counts, counts), np.repeat(self.ket.primitive_counts[ket], counts)
        )
        bra_start, ket_start = np.repeat([self.bra.starts[bra], self.ket.starts[ket]], counts, axis=1)
        return bra_start + bra_step, ket_start + ket_step


def contracted_reference(quartets: ContractedQuartets) -> tuple[np.ndarray, np.ndarray]:
    """The integrals in float64, and for each quartet Σ |coefficients| · b_max over its primitives."""
    cls, (bra, ket), of_quartet = quartets.quartet_class, quartets.sides, quartets.general_quartets.of_quartet
    eris, weighted = np.empty((len(quartets), cls.eris_per_quartet)), np.empty(len(quartets))
    order = np.argsort(of_quartet, kind="stable")
    members = np.bincount(of_quartet, minlength=len(quartets.primitive_counts))
    ends = np.cumsum(members)
    most = _INTEGRALS_PER_CHUNK // (cls.eris_per_quartet + 32)
    for part in chunks(quartets.primitive_counts * members, most):
        b, k = quartets.primitive_rows(part)
        centers, exponents = (
            np.hstack([getattr(bra, n)[b], getattr(ket, n)[k]]) for n in ("centers", "exponents")
        )
        blocks = reference_eris(cls, Quartets(centers, exponents)).reshape(len(b), -1)

        own = order[ends[part.start] - members[part.start] : ends[part.stop - 1]]
        local, counts = of_quartet[own] - part.start, quartets.primitive_counts[part]
        terms = runs((np.cumsum(counts) - counts)[local], counts[local])
        columns = [np.repeat(column[own], counts[local]) for column in quartets.columns]
        weights = bra.coefficients[b[terms], columns[0]] * ket.coefficients[k[terms], columns[1]]
        starts = np.cumsum(counts[local]) - counts[local]
        eris[own] = np.add.reduceat(blocks[terms] * weights[:, None], starts)
        weighted[own] = np.add.reduceat(np.abs(blocks).max(axis=1)[terms] * np.abs(weights), starts)
    return eris.reshape(-1, *cls.shape), weighted
