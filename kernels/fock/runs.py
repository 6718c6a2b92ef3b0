"""The runs of a build, each a segment of bras with one of kets: what they cost, and which lane takes them."""

from __future__ import annotations

import functools
import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numba import njit

from seri_gen.chem.pairs import Indices
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.density import Pass
from seri_gen.kernels.fock.geometry import Geometry, Role
from seri_gen.kernels.fock.levels import signed_levels
from seri_gen.kernels.fock.microcode import MOMENTUM_ORDER, Kind, Microcode, microcode
from seri_gen.kernels.fock.screening import (
    BATCHES,
    COUNTS,
    PRIMITIVE_QUARTETS,
    QUARTETS,
    TRIED,
    Screen,
    count_work,
)

#: The work of a build is counted on so many quartets for each element of the density, which keeps the
#: host's part O(N²). A build of fewer than the least is counted whole.
_SAMPLES_PER_ELEMENT, _LEAST_SAMPLES, _LEAST_SAMPLES_OF_A_RUN = 16, 1 << 21, 64
#: Within a neighbourhood of so many bits of tiles, runs go bra by bra, which spares a lane most reloading.
_NEIGHBOURHOOD_BITS = 2
#: In place of the kets that are tried, `Runs.work` has the cycles of the walk and the batches together.
CYCLES = TRIED


@functools.cache
def classes(max_l: int, slots: int, is_gradient: bool) -> list[Microcode]:
    """All that a lane runs. For a build either pair may be the bra, and it is the one with fewer steps."""
    momenta = [momentum for momentum in MOMENTUM_ORDER if momentum <= max_l]
    pairs = [(first, second) for second, first in itertools.combinations_with_replacement(momenta, 2)]
    if is_gradient:
        bras = itertools.product(range(max_l + 1), repeat=2)
        return [microcode(Kind(bra + ket, True), slots) for bra, ket in itertools.product(bras, pairs)]
    orders = (
        (Kind(high + low), Kind(low + high))
        for low, high in itertools.combinations_with_replacement(pairs, 2)
    )
    return [microcode(min(both, key=lambda kind: kind.step_count), slots) for both in orders]


@functools.cache
def _slacks(geometry: Geometry, is_gradient: bool) -> Indices:
    """By how many levels each class's threshold is raised.

    What a gradient drops of a large class has many signs, and errs only by the root of what it would cost.
    """
    steps = [code.kind.step_count for code in classes(geometry.max_l, geometry.slots, is_gradient)]
    return signed_levels(1 / np.sqrt(steps)) * is_gradient


def _z_order(tiles: Indices) -> Indices:
    """Neighbours in it have their four tiles near one another's, so a lane meets few blocks and tables."""
    keys = np.zeros(len(tiles), np.int64)
    for bit in reversed(range(_NEIGHBOURHOOD_BITS, int(tiles.max(initial=0)).bit_length())):
        keys = keys << 4 | (tiles >> bit & 1) @ [4, 8, 1, 2]
    return np.argsort(keys, kind="stable")


@dataclass(frozen=True, eq=False)
class Runs:
    """Each field but the first has an entry for every run."""

    source: Pass
    #: Their segments, and their place in `classes`.
    bra: Indices
    ket: Indices
    code: Indices
    first_bra: Indices
    last_bra: Indices
    reach: Indices

    @classmethod
    def of(cls, source: Pass) -> Runs:
        """Those in which a quartet may matter. Neighbours tend to share their bras and their blocks."""
        segments, geometry = source.segments, source.segments.tiling.geometry
        numbers = np.full((geometry.max_l + 1,) * 4, -1)
        for number, code in enumerate(classes(geometry.max_l, geometry.slots, source.is_gradient)):
            numbers[code.kind.momenta] = number
        first, second = segments.tiling.momenta[segments.tiles].T
        codes = numbers[first[:, None], second[:, None], first, second]
        if source.is_gradient:
            bra, ket = np.nonzero(segments.are_derivatives[:, None] & ~segments.are_derivatives)
        else:
            bra, ket = np.nonzero((codes >= 0) & ((codes.T < 0) | np.tri(len(segments), dtype=bool)))

        tiles = np.hstack([segments.tiles[bra], segments.tiles[ket]])
        met = [source.rounded[not role.is_coulomb].tile_levels[*tiles[:, role.shells].T] for role in Role]
        both = np.add if source.is_gradient else np.minimum
        reach = np.max(
            [source.limits[not role.is_coulomb] - both(met[role], met[role.partner]) for role in Role], axis=0
        )
        reach -= _slacks(geometry, source.is_gradient)[codes[bra, ket]]
        # As one ascending list, in which a segment's levels lie above those of the one before.
        starts, gap = segments.header_starts, 1 << 10
        stacked = segments.headers[:, 0] + gap * np.repeat(np.arange(len(segments)), np.diff(starts))
        ends = np.searchsorted(stacked, gap * bra + reach - segments.headers[starts[ket], 0], "right")
        found = cls(source, bra, ket, codes[bra, ket], 0 * bra, ends - starts[bra] - 1, reach)[
            ends > starts[bra]
        ]
        return found[_z_order(found.tiles)]

    def __len__(self) -> int:
        return len(self.bra)

    def __getitem__(self, chosen: np.ndarray | slice) -> Runs:
        return Runs(self.source, *(getattr(self, field.name)[chosen] for field in fields(self)[1:]))

    @property
    def classes(self) -> list[Microcode]:
        geometry = self.source.segments.tiling.geometry
        return classes(geometry.max_l, geometry.slots, self.source.is_gradient)

    @cached_property
    def tiles(self) -> Indices:
        """`[run][shell]`"""
        return np.hstack([self.source.segments.tiles[side] for side in (self.bra, self.ket)])

    @cached_property
    def settings(self) -> dict[str, Bits]:
        """All fields of `SETTINGS`."""
        is_triangle, kets = self.bra == self.ket, np.diff(self.source.segments.header_starts)[self.ket]
        slacks = _slacks(self.source.segments.tiling.geometry, self.source.is_gradient)[self.code]
        used, places = np.unique(self.code, return_inverse=True)
        by_class = [self.classes[code].settings for code in used]
        return {
            **{name: np.full(len(self), value) for name, value in self.source.settings.items()},
            **{
                name: np.array([own[name] for own in by_class], np.int64)[places]
                for name in self.classes[0].settings
            },
            **{
                name: np.maximum(limit - slacks, -1)
                for name, limit in zip(("coulomb_limit", "exchange_limit"), self.source.limits, strict=True)
            },
            "first_bra": self.first_bra,
            "last_bra": self.last_bra,
            "last_ket": np.where(is_triangle, self.first_bra, kets - 1),
            "is_triangle": is_triangle.astype(np.int64),
            "reach": self.reach,
        }

    def _count(self, strides: Indices, by_bra: bool) -> np.ndarray:
        source, settings, segments = self.source, self.settings, self.source.segments
        return _count_runs(
            segments.headers,
            segments.header_starts[np.column_stack([self.bra, self.ket])],
            source.rounded[0].levels,
            source.rounded[1].levels,
            segments.tiling.shell_starts[self.tiles],
            np.column_stack([settings[name] for name in Screen._fields]),
            settings["last_phase"] + 1,
            segments.tiling.geometry.slots,
            strides,
            by_bra,
        )

    @property
    def _quartets_per_sample(self) -> np.ndarray:
        """A run has a share of the samples that goes with the most that it could cost."""
        samples = max(_LEAST_SAMPLES, _SAMPLES_PER_ELEMENT * self.source.matrix.size)
        quartets = (self.last_bra + 1 - self.first_bra) * np.diff(self.source.segments.header_starts)[
            self.ket
        ]
        if quartets.sum() <= samples:
            return np.ones(len(self))
        costs = quartets * np.sqrt(self.settings["last_phase"] + 1)
        return quartets / np.maximum(_LEAST_SAMPLES_OF_A_RUN, samples * costs / costs.sum())

    @cached_property
    def work(self) -> np.ndarray:
        """`[run][column of count_work]`, exactly for a small build and else from samples."""
        ratio = self._quartets_per_sample
        bra_stride = np.ceil(np.sqrt(ratio) / 2)
        return self._count(np.column_stack([bra_stride, np.ceil(ratio / bra_stride)]).astype(np.int64), False)

    def counts_by_class(self) -> dict[str, Counter[str]]:
        """`lane_cycles` are those of all lanes together."""
        found: defaultdict[str, Counter[str]] = defaultdict(Counter)
        columns = {"quartets": QUARTETS, "primitive_quartets": PRIMITIVE_QUARTETS, "lane_cycles": CYCLES}
        for code in np.unique(self.code):
            work, cls = (
                self.work[self.code == code].sum(axis=0),
                QuartetClass(*self.classes[code].kind.momenta),
            )
            found[str(cls.canonical)].update({name: round(work[column]) for name, column in columns.items()})
        return found

    def shared_out(self, shares: int, overheads: np.ndarray) -> tuple[Runs, Indices]:
        """The same work in `shares` consecutive stretches of equal cost, and where each of those begins.

        A run also costs its entry of `overheads`. One that two shares meet in is cut between two bras.
        """
        ends, ratios = np.cumsum(self.work[:, CYCLES] + overheads), self._quartets_per_sample
        cuts = []
        for share in range(1, shares if len(self) else 0):
            goal = ends[-1] * share / shares
            run = int(np.searchsorted(ends, goal))
            done = 1 - (ends[run] - goal) / (self.work[run, CYCLES] + overheads[run])
            by_bra = (
                self[run : run + 1]
                ._count(np.array([[1, int(np.ceil(ratios[run]))]]), True)[:, CYCLES]
                .cumsum()
            )
            cuts.append((run, self.first_bra[run] + int(np.searchsorted(by_bra, done * by_bra[-1]))))
        whole = np.column_stack([np.arange(len(self)), self.first_bra])
        pieces, places = np.unique(
            np.vstack([np.array(cuts, np.int64).reshape(-1, 2), whole]), axis=0, return_inverse=True
        )
        (run, first), cut = pieces.T, self[pieces[:, 0]]
        last = np.where(run == np.roll(run, -1), np.roll(first, -1) - 1, cut.last_bra)
        last[-1:] = cut.last_bra[-1:]
        starts = np.r_[0, places.ravel()[: len(cuts)], [len(run)] * (shares - len(cuts))].astype(np.int64)
        return replace(cut, first_bra=first, last_bra=last), starts


@njit(cache=True, nogil=True)
def _count_runs(
    headers: Bits,
    firsts: Bits,
    coulomb: Bits,
    exchange: Bits,
    shells: Bits,
    screens: Bits,
    periods: Bits,
    slots: int,
    strides: Bits,
    by_bra: bool,
) -> np.ndarray:
    """`Runs.work`, or for a single run the same for each of its bras."""
    totals = np.zeros((len(screens), COUNTS))
    for run, (a, b, c, d) in enumerate(shells):
        blocks = (
            coulomb[a:, b:],
            exchange[a:, c:],
            exchange[a:, d:],
            exchange[b:, c:],
            exchange[b:, d:],
            coulomb[c:, d:],
        )
        s = screens[run]
        screen = Screen(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9])
        bras, kets = headers[firsts[run, 0] :], headers[firsts[run, 1] :]
        work = count_work(bras, kets, blocks, screen, slots, (strides[run, 0], strides[run, 1]))
        # The queue between the walk and the batches evens out a bra's list, but not much more.
        work[:, CYCLES] = np.maximum(work[:, TRIED], work[:, BATCHES] * periods[run])
        if by_bra:
            return work
        totals[run] = work.sum(axis=0)
    return totals
