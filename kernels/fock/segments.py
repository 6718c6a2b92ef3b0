"""The pairs of a molecule's shells, as the sorted segments that a lane holds two of at a time.

They depend on the geometry alone, and not on the density.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from seri_gen.chem.pairs import Indices, chunks, runs
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import NEVER, PRIMITIVES
from seri_gen.kernels.fock.levels import levels
from seri_gen.kernels.fock.primitives import PrimitivePairs, primitive_pairs
from seri_gen.kernels.fock.rounding import primitive_words, shell_scales
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.fock.words import HEADER, pack, unpack


class Segments:
    """A segment has pairs of one pair of tiles, sorted by their first level.

    `homes` has a number for each shell in the card's order. A pair of two shells with the same one has it
    as its home, and the card can leave the quartets within a home to the host. Zero is no home.
    """

    def __init__(self, tiling: Tiling, homes: Indices) -> None:
        self.tiling, by_tiles = tiling, dict(primitive_pairs(tiling))
        #: The bound that has the level zero.
        self.level_unit = max((pairs.bounds.max() for pairs in by_tiles.values()), default=1.0)
        for key, pairs in by_tiles.items():
            by_tiles[key] = pairs.rows(np.lexsort((self._levels(pairs), *pairs.shells.T)))
        #: The card's integrals are multiples of its square, and by Schwarz's inequality at most 1.
        self.unit = max((_largest_pair(pairs) for pairs in by_tiles.values()), default=1.0)
        self._scales = shell_scales(tiling, by_tiles.values(), self.unit)
        found = [(key, *words) for key, pairs in by_tiles.items() for words in self._cut(pairs, homes)]
        keys, headers, primitives = zip(*found, strict=True)
        #: `[segment][first tile, second tile]`
        self.tiles = np.array(keys)
        #: The words of all segments, and where each one's begin. The starts have an entry for the end.
        self.header_words, self.primitive_words = np.concatenate(headers), np.concatenate(primitives)
        self.header_starts, self.primitive_starts = (
            np.cumsum([0, *map(len, words)]) for words in (headers, primitives)
        )
        #: `[pair][field]`
        self.headers = np.column_stack(list(unpack(HEADER, self.header_words).values()))

    def __len__(self) -> int:
        return len(self.tiles)

    @property
    def pair_scales(self) -> np.ndarray:
        """The product of two of the card's functions, over that of the true ones."""
        return np.outer(*[self._scales[self.tiling.shell_of]] * 2)

    def _levels(self, pairs: PrimitivePairs) -> Bits:
        return levels(pairs.bounds / self.level_unit)

    def _cut(self, pairs: PrimitivePairs, homes: Indices) -> Iterator[tuple[Bits, Bits]]:
        """The words of each segment's headers and primitives."""
        starts, row_levels, words = pairs.pair_starts, self._levels(pairs), primitive_words(pairs, self.unit, self._scales)
        order = np.argsort(row_levels[starts], kind="stable")
        starts, counts = starts[order], np.diff(starts, append=len(words))[order]
        for part in chunks(counts, self.tiling.geometry.segment_rows):
            first, count = starts[part], counts[part]
            shells = pairs.shells[first].T
            header = pack(
                HEADER,
                **{
                    f"level{n}": np.where(n < count, row_levels.take(first + n, mode="clip"), NEVER)
                    for n in range(PRIMITIVES)
                },
                first_shell=self.tiling.place_in_tile[shells[0]],
                second_shell=self.tiling.place_in_tile[shells[1]],
                row=np.cumsum(count) - count,
                home=homes[shells[0]] * (homes[shells[0]] == homes[shells[1]]),
            )
            yield header.ravel(), words[runs(first, count)].ravel()


def _largest_pair(pairs: PrimitivePairs) -> float:
    halved = pairs.bounds / (1 + (pairs.shells[:, 0] == pairs.shells[:, 1]))
    return float(np.add.reduceat(halved, pairs.pair_starts).max())
