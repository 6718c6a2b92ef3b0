"""The pairs of a molecule's shells, as the sorted segments that a lane holds two of at a time."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seri_gen.chem.pairs import chunks, runs
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import ATOM_BITS, LEVELS_PER_BIT, NEVER, PRIMITIVES
from seri_gen.kernels.fock.levels import levels
from seri_gen.kernels.fock.primitives import PairsByTiles, PrimitivePairs, primitive_pairs
from seri_gen.kernels.fock.rounding import dithered_scales, primitive_words
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.fock.words import HEADER, pack, unpack


class _Side(NamedTuple):
    """The bras or the kets, with the rows of each pair of shells sorted."""

    by_tiles: PairsByTiles
    #: The bound that has the level zero.
    level_unit: float
    #: The largest bound of any of the card's pairs.
    unit: float

    @classmethod
    def of(cls, by_tiles: PairsByTiles) -> _Side:
        level_unit = max(pairs.bounds.max() for pairs in by_tiles.values())
        ordered = {
            key: pairs.rows(np.lexsort((levels(pairs.bounds / level_unit), *pairs.shells.T)))
            for key, pairs in by_tiles.items()
        }
        sums = (np.add.reduceat(pairs.bounds * pairs.shares, pairs.pair_starts) for pairs in ordered.values())
        return cls(ordered, level_unit, max(own.max() for own in sums))


class Segments:
    """A segment has pairs of one pair of tiles, sorted by their first level.

    The card's functions are the true ones times the `scales` of their shells. A pair is at home if its
    shells are on one atom and both are set in `at_home`. Those two are in the card's order.
    """

    def __init__(
        self, tiling: Tiling, sides: Sequence[_Side], scales: np.ndarray, at_home: np.ndarray
    ) -> None:
        self.tiling, self._scales, self._at_home = tiling, scales, at_home & (tiling.atoms < 1 << ATOM_BITS)
        bras, kets = sides[0], sides[-1]
        #: The bound of an integral that has the level zero.
        self.level_unit = bras.level_unit * kets.level_unit
        #: By Schwarz's inequality, none of the card's integrals is larger.
        self.unit = bras.unit * kets.unit
        found = [
            (key, pairs.is_derivative, *words)
            for side in sides
            for key, pairs in side.by_tiles.items()
            for words in self._cut(pairs, side)
        ]
        keys, are_derivatives, headers, primitives = zip(*found, strict=True)
        #: `[segment][first tile, second tile]`
        self.tiles, self.are_derivatives = np.array(keys), np.array(are_derivatives)
        #: All headers and then all primitives, and where each segment's begin. The starts end with the end.
        self.words = np.concatenate([*headers, *primitives])
        self.header_starts = np.cumsum([0, *map(len, headers)])
        self.primitive_starts = np.cumsum([self.header_starts[-1], *map(len, primitives)])
        #: `[pair][field]`
        self.headers = np.column_stack(list(unpack(HEADER, self.words[: self.header_starts[-1]]).values()))
        #: By this a card knows whether it holds them already.
        self.key = hashlib.sha256(self.words.data).digest()

    @classmethod
    def for_builds(cls, tiling: Tiling, at_home: np.ndarray) -> Segments:
        side = _Side.of(primitive_pairs(tiling))
        scales = dithered_scales(tiling, side.by_tiles.values(), side.unit)
        # The scales are too near to 1 to change the order of the rows, or to matter for a bound.
        by_tiles = {
            key: pairs._replace(weights=pairs.scaled(scales).weights) for key, pairs in side.by_tiles.items()
        }
        return cls(tiling, [side._replace(by_tiles=by_tiles)], scales, at_home)

    @classmethod
    def for_gradient(cls, tiling: Tiling, scales: np.ndarray) -> Segments:
        """Every shell is at home, since the quartets within one atom exert no force on it."""
        sides = [
            _Side.of(
                {
                    key: pairs.scaled(scales)
                    for key, pairs in primitive_pairs(tiling, is_derivative=own).items()
                }
            )
            for own in (True, False)
        ]
        return cls(tiling, sides, scales, np.ones(len(scales), bool))

    def __len__(self) -> int:
        return len(self.tiles)

    @property
    def pair_scales(self) -> np.ndarray:
        """The product of two of the card's functions, over that of the true ones."""
        return np.outer(*[self._scales[self.tiling.shell_of]] * 2)

    @property
    def rounded_bounds(self) -> np.ndarray:
        """For each two functions: their primitives' bounds, added as errors add. A pair at home has none."""
        tiling, fields = self.tiling, dict(zip(HEADER.members, self.headers.T, strict=True))
        firsts = tiling.shell_starts[np.repeat(self.tiles, np.diff(self.header_starts), axis=0)].T
        squares = np.exp2(-2 * self.headers[:, :PRIMITIVES] / LEVELS_PER_BIT).sum(axis=1) * self.level_unit
        by_shell = np.zeros((len(tiling.shells),) * 2)
        places = firsts[0] + fields["first_shell"], firsts[1] + fields["second_shell"]
        np.add.at(by_shell, places, squares * (1 - fields["is_at_home"]))
        return np.sqrt(np.maximum(by_shell, by_shell.T))[np.ix_(tiling.shell_of, tiling.shell_of)]

    def _cut(self, pairs: PrimitivePairs, side: _Side) -> Iterator[tuple[Bits, Bits]]:
        """The words of each segment's headers and primitives."""
        starts, row_levels = pairs.pair_starts, levels(pairs.bounds / side.level_unit)
        words, order = primitive_words(pairs, side.unit), np.argsort(row_levels[starts], kind="stable")
        starts, counts = starts[order], np.diff(starts, append=len(words))[order]
        for part in chunks(counts, self.tiling.geometry.segment_rows):
            first, count = starts[part], counts[part]
            shells = pairs.shells[first].T
            atoms = self.tiling.atoms[shells]
            header = pack(
                HEADER,
                **{
                    f"level{n}": np.where(n < count, row_levels.take(first + n, mode="clip"), NEVER)
                    for n in range(PRIMITIVES)
                },
                first_shell=self.tiling.place_in_tile[shells[0]],
                second_shell=self.tiling.place_in_tile[shells[1]],
                row=np.cumsum(count) - count,
                atom=atoms[0] % (1 << ATOM_BITS),
                is_at_home=self._at_home[shells].all(axis=0) & (atoms[0] == atoms[1]),
            )
            yield header.ravel(), words[runs(first, count)].ravel()
