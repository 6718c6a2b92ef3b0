"""The screened pairs of a molecule's shells, and its distinct quartets in batches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.pairs import MOST_MEMBERS, ContractedQuartets, ShellPairs, chunks, shell_pairs
from seri_gen.chem.quartet_class import MAX_MOMENTUM, QuartetClass
from seri_gen.chem.quartets import MAX_DISTANCE_BOHR, MAX_EXPONENTS, MIN_EXPONENT
from seri_gen.chem.symmetry import DistinctQuartets

_BATCH_ERIS, _BATCH_QUARTETS = 1 << 23, 1 << 18

Kind = tuple[int, ...]
Rows = slice | np.ndarray
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Reach:
    """The choice of the quartets whose two pairs are both marked, or of all others. It is made row by row."""

    bra: np.ndarray
    ket: np.ndarray
    is_inverted: bool = False

    def __getitem__(self, rows: Rows) -> np.ndarray:
        return np.outer(self.bra[rows], self.ket) ^ self.is_inverted

    def __invert__(self) -> Reach:
        return replace(self, is_inverted=not self.is_inverted)


Choice = np.ndarray | Reach


def centred(shells: Sequence[Shell]) -> Sequence[Shell]:
    """The shells as they are, or moved as one so that more of them lie within the card's reach."""
    centers = np.array([shell.center for shell in shells])
    origins = np.zeros(3), (centers.min(axis=0) + centers.max(axis=0)) / 2, np.median(centers, axis=0)
    best = max(origins, key=lambda at: (np.linalg.norm(centers - at, axis=1) <= MAX_DISTANCE_BOHR).sum())
    moved = (centers - best).tolist()
    return [replace(shell, center=(x, y, z)) for shell, (x, y, z) in zip(shells, moved, strict=True)]


def is_in_range(pairs: ShellPairs) -> np.ndarray:
    """Whether the card can take each general pair."""
    if max(pairs.momenta) > MAX_MOMENTUM:
        return np.zeros(len(pairs.starts), bool)
    by_shell = (
        (pairs.exponents >= MIN_EXPONENT)
        & (pairs.exponents <= np.take(MAX_EXPONENTS, pairs.momenta))
        & (np.linalg.norm(pairs.centers, axis=2) <= MAX_DISTANCE_BOHR)
    )
    return np.logical_and.reduceat(by_shell.all(axis=1), pairs.starts)


def kinds_of(cls: QuartetClass) -> tuple[Kind, Kind]:
    return cls.momenta[:2], cls.momenta[2:]


class MoleculePairs:
    """Quartets whose Schwarz bound is below `screening` hartree are left out.

    A choice among the quartets of a class is a matrix, `[general pair of the bra][of the ket]`, which is
    symmetric if both are of one kind.
    """

    def __init__(self, shells: Sequence[Shell], layout: DistinctQuartets, screening: float) -> None:
        self.layout, self._shells, self._screening = layout, centred(shells), screening
        kinds = dict.fromkeys(kinds_of(cls)[0] for cls in layout.classes)
        whole = {kind: shell_pairs(self._shells, layout.pairs(*kind), MOST_MEMBERS) for kind in kinds}
        self._negligible = screening / max(pairs.member_bounds.max() for pairs in whole.values())
        self._pairs = {kind: pairs.screened(self._negligible) for kind, pairs in whole.items()}
        self._cut: dict[tuple[Kind, int], ShellPairs] = {}

    def of_kind(self, kind: Kind) -> ShellPairs:
        return self._pairs[kind]

    def sides(self, cls: QuartetClass) -> tuple[ShellPairs, ShellPairs]:
        bra, ket = kinds_of(cls)
        return self._pairs[bra], self._pairs[ket]

    def most_members(self, cls: QuartetClass) -> tuple[int, int]:
        bra, ket = self.sides(cls)
        return int(bra.member_counts.max()), int(ket.member_counts.max())

    def primitive_counts(self, cls: QuartetClass, rows: Rows = ALL) -> np.ndarray:
        """The primitive quartets of each general quartet, and none for one that is screened out."""
        bra, ket = self.sides(cls)
        bounds = np.outer(bra.member_bounds[rows].max(axis=1), ket.member_bounds.max(axis=1))
        return np.outer(bra.primitive_counts[rows], ket.primitive_counts) * (bounds >= self._screening)

    def count(self, cls: QuartetClass, chosen: Choice | None = None) -> int:
        """The primitive quartets of a choice, each distinct one once."""
        (bras, kets), total = (len(pairs.starts) for pairs in self.sides(cls)), 0
        for rows in chunks(np.full(bras, kets), _BATCH_QUARTETS):
            counts = self.primitive_counts(cls, rows) * (True if chosen is None else chosen[rows])
            total += int(
                (np.tril(counts, rows.start) if cls.momenta[:2] == cls.momenta[2:] else counts).sum()
            )
        return total

    def in_range(self, cls: QuartetClass) -> Reach:
        bra, ket = self.sides(cls)
        return Reach(is_in_range(bra), is_in_range(ket))

    def _with_most(self, kind: Kind, most_members: int) -> ShellPairs:
        if self._pairs[kind].member_counts.max() <= most_members:
            return self._pairs[kind]
        if (kind, most_members) not in self._cut:
            cut = shell_pairs(self._shells, self.layout.pairs(*kind), most_members)
            self._cut[kind, most_members] = cut.screened(self._negligible)
        return self._cut[kind, most_members]

    def batches(
        self,
        cls: QuartetClass,
        chosen: Choice | None = None,
        most_members: tuple[int, int] = (MOST_MEMBERS, MOST_MEMBERS),
    ) -> Iterator[ContractedQuartets]:
        """The chosen distinct quartets. No general pair is cut in two, or met on both sides twice."""
        bra, ket = map(self._with_most, kinds_of(cls), most_members)
        whole_bra, whole_ket = (pairs.general_pair for pairs in self.sides(cls))
        bra_bounds, ket_bounds = bra.pair_bounds, ket.pair_bounds
        by_general_pair, ends = np.argsort(bra.general_pair, kind="stable"), np.cumsum(bra.member_counts)
        rank, starts = np.argsort(by_general_pair), ends - bra.member_counts
        most = min(_BATCH_ERIS // cls.eris_per_quartet, _BATCH_QUARTETS)
        for part in chunks(bra.member_counts * len(ket), most):
            rows = by_general_pair[starts[part.start] : ends[part.stop - 1]]
            is_wanted = np.outer(bra_bounds[rows], ket_bounds) >= self._screening
            if bra.momenta == ket.momenta:
                is_wanted &= rank[rows, None] >= rank
            if chosen is not None:
                is_wanted &= chosen[whole_bra[rows]][:, whole_ket]
            row, column = np.nonzero(is_wanted)
            if len(row):
                yield ContractedQuartets(bra, ket, np.column_stack([rows[row], column]))
