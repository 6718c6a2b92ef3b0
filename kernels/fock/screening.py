"""The model of the walk: which primitives of which quartets a run takes, and what that costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import PRIMITIVES, Role
from seri_gen.kernels.fock.walk import OVERSHOOT
from seri_gen.kernels.fock.words import HEADER

#: The columns of a table of headers. The levels come first.
FIRST, SECOND, ROW, ATOM, IS_AT_HOME = (
    list(HEADER.members).index(name) for name in ("first_shell", "second_shell", "row", "atom", "is_at_home")
)
_AB, _AC, _AD, _BC, _BD, _CD = map(int, Role)
_GOLDEN_RATIO = 0.6180339887498949

#: Those of the density, `[role][shell of the row][shell of the column]`.
Levels = tuple[Bits, ...]


class Screen(NamedTuple):
    """The fields of `SETTINGS` that the walk goes by."""

    first_bra: int
    last_bra: int
    last_ket: int
    is_triangle: int
    skips_homes: int
    coulomb_limit: int
    exchange_limit: int
    reach: int
    roots: int
    is_gradient: int


@njit(cache=True, inline="always")
def _kets(kets: Bits, bra: int, level: int, screen: Screen) -> tuple[int, int]:
    """How many kets a bra's list has, and how many of them are in reach."""
    listed = screen.last_ket + 1 + (bra - screen.first_bra) * screen.is_triangle
    low, high = 0, listed
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if level + kets[middle, 0] <= screen.reach else (low, middle)
    return listed, low


@njit(cache=True, inline="always")
def _allowance(bras: Bits, bra: int, kets: Bits, ket: int, levels: Levels, screen: Screen) -> int:
    """The most that the levels of two primitives may add up to."""
    if (
        screen.skips_homes & bras[bra, IS_AT_HOME] & kets[ket, IS_AT_HOME]
        and bras[bra, ATOM] == kets[ket, ATOM]
    ):
        return -1
    a, b, c, d = bras[bra, FIRST], bras[bra, SECOND], kets[ket, FIRST], kets[ket, SECOND]
    ab, ac, ad = levels[_AB][a, b], levels[_AC][a, c], levels[_AD][a, d]
    bc, bd, cd = levels[_BC][b, c], levels[_BD][b, d], levels[_CD][c, d]
    if screen.is_gradient:
        return max(screen.coulomb_limit - (ab + cd), screen.exchange_limit - min(ac + bd, ad + bc))
    return max(screen.coulomb_limit - min(ab, cd), screen.exchange_limit - min(ac, ad, bc, bd))


@njit(cache=True, nogil=True)
def list_terms(
    bras: Bits, kets: Bits, levels: Levels, screen: Screen, bra: int, ket: int, most: int
) -> tuple[Bits, Bits, int, int]:
    """The terms of whole quartets from (`bra`, `ket`) on, about `most` of them.

    Returns `[bra's row, ket's row, root, is diagonal][term]`, `[quartet][bra, ket, end of its terms]`,
    and where to go on.
    """
    terms = np.empty((4, most + PRIMITIVES**2 * screen.roots), np.int64)
    quartets, term, quartet = np.empty((most, 3), np.int64), 0, 0
    while bra <= screen.last_bra and term < most:
        _, in_reach = _kets(kets, bra, bras[bra, 0], screen)
        while ket < in_reach and term < most:
            allowance = _allowance(bras, bra, kets, ket, levels, screen)
            if bras[bra, 0] + kets[ket, 0] <= allowance:
                for i in range(PRIMITIVES):
                    for j in range(PRIMITIVES):
                        for root in range(screen.roots * (bras[bra, i] + kets[ket, j] <= allowance)):
                            terms[0, term], terms[1, term] = bras[bra, ROW] + i, kets[ket, ROW] + j
                            terms[2, term], terms[3, term] = root, screen.is_triangle * (bra == ket)
                            term += 1
                quartets[quartet, 0], quartets[quartet, 1], quartets[quartet, 2] = bra, ket, term
                quartet += 1
            ket += 1
        if ket >= in_reach:
            bra, ket = bra + 1, 0
    return terms[:, :term], quartets[:quartet], bra, ket


#: The columns of `count_work`.
COUNTS = 4
TRIED, QUARTETS, PRIMITIVE_QUARTETS, BATCHES = range(COUNTS)


@njit(cache=True, nogil=True)
def count_work(
    bras: Bits, kets: Bits, levels: Levels, screen: Screen, slots: int, strides: tuple[int, int]
) -> np.ndarray:
    """For each bra of a run: the kets that are tried, and the quartets, primitives and batches that follow.

    With `strides` above 1, a bra or a ket stands for so many, and a row for that many bras.
    """
    bra_stride, ket_stride = strides
    starts = range(screen.first_bra, screen.last_bra + 1, bra_stride)
    work, ket = np.zeros((len(starts), COUNTS)), ket_stride // 2
    for row, start in enumerate(starts):
        weight = min(bra_stride, screen.last_bra + 1 - start)
        bra = start + (weight - row % 2) // 2
        listed, in_reach = _kets(kets, bra, bras[bra, 0], screen)
        quartets = primitives = batches = 0
        while ket < in_reach:
            allowance, count = _allowance(bras, bra, kets, ket, levels, screen), 0
            for i in range(PRIMITIVES):
                for j in range(PRIMITIVES):
                    count += bras[bra, i] + kets[ket, j] <= allowance
            quartets += count > 0
            primitives += count
            batches += (count * screen.roots + slots - 1) // slots
            ket += ket_stride
        # Steps of the golden ratio spread the samples evenly over the lists.
        ket = int((0.5 + _GOLDEN_RATIO * (row + 1)) % 1 * ket_stride)
        work[row, TRIED] = weight * min(listed, in_reach + 1 + OVERSHOOT)
        for column, count in ((QUARTETS, quartets), (PRIMITIVE_QUARTETS, primitives), (BATCHES, batches)):
            work[row, column] = weight * ket_stride * count
    return work
