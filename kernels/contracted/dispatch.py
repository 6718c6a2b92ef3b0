"""Deals general quartets to the copies and lanes of a design, with few writes of the pair tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seri_gen.chem.pairs import ContractedQuartets, Indices, ShellPairs, chunks, runs
from seri_gen.errors import InputError
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.contracted.commands import TABLE_DEPTH
from seri_gen.kernels.rys.design import LaneDesign

#: The row of a table whose entry is all zeros.
BLANK = -1


class Segment(NamedTuple):
    """Groups of general quartets, one for each lane, that a copy computes from the same two tables."""

    copy: int
    #: For each side, the rows of its pairs that the table holds, and whether they must be written first.
    rows: tuple[Indices, ...]
    is_new: tuple[bool, ...]
    #: `[group][lane]`. The last group is filled up with repeats.
    general_quartets: Indices
    #: `[group][lane][bra's first, bra's last, ket's first, ket's last]`
    addresses: Indices
    #: `[group][side]`: how many contractions the lanes store.
    shapes: Indices
    #: `[group][lane]`. For an encoder, the repeats take the `BLANK` bra instead, which costs it no bits.
    is_blank: np.ndarray

    @property
    def primitive_counts(self) -> Indices:
        """`[group][lane]`"""
        return (self.addresses[..., 1::2] - self.addresses[..., ::2] + 1).prod(axis=-1)


def _tiles(pairs: ShellPairs, general_pairs: Indices, table_depth: int) -> Indices:
    """For each of `general_pairs`, which table's worth of them it is in."""
    used, tile_of = np.unique(general_pairs), np.zeros(len(pairs.primitive_counts), np.int64)
    if (longest := pairs.primitive_counts[used].max(initial=0)) > TABLE_DEPTH:
        raise InputError(
            f"a pair of shells has {longest} primitive pairs, and a table holds {TABLE_DEPTH}: "
            "split the longest contractions"
        )
    for tile, members in enumerate(chunks(pairs.primitive_counts[used], table_depth)):
        tile_of[used[members]] = tile
    return tile_of[general_pairs]


def _deal(general_quartets: Indices, primitive_counts: Indices, lanes: int) -> tuple[Indices, np.ndarray]:
    """Deals the longest first, and back and forth, so that the lanes of a copy keep up with each other.

    It also returns which are repeats.
    """
    ordered = general_quartets[np.argsort(-primitive_counts[general_quartets], kind="stable")]
    turns = np.arange(ceil_div(len(ordered), lanes) * lanes).reshape(-1, lanes)
    turns[1::2] = turns[1::2, ::-1]
    return ordered[np.minimum(turns, len(ordered) - 1)], turns >= len(ordered)


def _tiles_of_quartets(copies: int, quartets: ContractedQuartets, table_depth: int) -> Indices:
    """The bra's and the ket's tile of each general quartet."""
    pairs_of = quartets.general_quartets.general_pairs.T
    bras, kets = (
        int(side.primitive_counts[np.unique(own)].sum())
        for side, own in zip(quartets.sides, pairs_of, strict=True)
    )
    # Every copy needs its own tables. Blocks that are square, one for each copy, take the fewest entries.
    columns = max(1, min(copies, round(math.sqrt(copies * kets / max(1, bras)))))
    ket_rows = min(table_depth, ceil_div(kets, columns) + int(quartets.ket.primitive_counts.max()))
    return np.column_stack(list(map(_tiles, quartets.sides, pairs_of, (table_depth, ket_rows))))


def segments(
    design: LaneDesign, quartets: ContractedQuartets, table_depth: int = TABLE_DEPTH
) -> Iterator[Segment]:
    """Each copy gets an equal share of the primitive quartets, in blocks of a bra table by a ket table."""
    pairs_of, counts = quartets.general_quartets.general_pairs, quartets.primitive_counts
    has_blank = design.lane.is_encoded and design.lanes > 1
    tiles = _tiles_of_quartets(design.inp_par, quartets, table_depth - has_blank)
    # The kets go back and forth, which saves writing one of them at each turn.
    order = np.lexsort((np.where(tiles[:, 0] % 2, -tiles[:, 1], tiles[:, 1]), tiles[:, 0]))
    copies = (np.cumsum(counts[order]) - counts[order]) * design.inp_par // max(1, counts.sum())
    for copy in np.unique(copies).tolist():
        own = order[copies == copy]
        held = [(-1, np.empty(0, np.int64))] * 2
        for block in np.split(own, 1 + np.flatnonzero(np.diff(tiles[own], axis=0).any(axis=1))):
            dealt, is_repeat = _deal(block, counts, design.lanes)
            is_new, rows, addresses, shapes = [], [], [], []
            for side, pairs in enumerate(quartets.sides):
                tile = tiles[block[0], side]
                is_new.append(bool(tile != held[side][0]))
                if is_new[-1]:
                    held[side] = tile, np.unique(pairs_of[own[tiles[own, side] == tile], side])
                resident, needed = held[side][1], pairs_of[dealt, side]
                ends = np.cumsum(pairs.primitive_counts[resident])[np.searchsorted(resident, needed)]
                addresses += [ends - pairs.primitive_counts[needed], ends - 1]
                rows.append(runs(pairs.starts[resident], pairs.primitive_counts[resident]))
                shapes.append(pairs.member_counts[needed].max(axis=1))
            ranges, is_blank = np.stack(addresses, -1), np.zeros_like(is_repeat)
            if has_blank and len(rows[0]) < TABLE_DEPTH:
                is_blank = is_repeat
                ranges[is_blank] = len(rows[0]), len(rows[0]), 0, 0
                rows[0] = np.append(rows[0], BLANK)
            yield Segment(copy, tuple(rows), tuple(is_new), dealt, ranges, np.stack(shapes, -1), is_blank)
