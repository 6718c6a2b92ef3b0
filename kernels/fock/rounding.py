"""Rounds primitive pairs to the card's words, with care for the errors that would add up.

An error in a pair's charge meets the potential of all the electrons, tens of hartree, and is the same in
every atom of an element. Plain rounding would so cost ten waters 4e-6 hartree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from seri_gen.chem.geometry import shell_norm
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.formulas import SEED
from seri_gen.kernels.fock.geometry import CENTER, CENTER_FRACTION_BITS, WORD
from seri_gen.kernels.fock.primitives import PrimitivePairs
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.fock.words import CHARGE, OFFSETS, pack
from seri_gen.kernels.rys.pair_terms import AXES

_PREFACTOR = 2**0.25 * math.pi**1.25 / SEED
#: A `Dot` rounds up on average where a term is exact. It so raises variances and offsets by this much.
_EXACT_TERM_BIAS = 2.7e-9
#: A shell's scale is above 1 by up to so much: far more than a rounding, and too little to alter a bound.
_DITHER = 1e-4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def _rounded(values: np.ndarray) -> np.ndarray:
    return WORD.decode(WORD.encode(values))


def _variances(pairs: PrimitivePairs) -> tuple[np.ndarray, np.ndarray]:
    """As they are sent, and the true ones over those that the card then computes with."""
    wanted = 0.5 / pairs.exponents.sum(axis=1) / (1 + _EXACT_TERM_BIAS)
    return _rounded(wanted), wanted / _rounded(wanted)


def _has_charge(pairs: PrimitivePairs) -> np.ndarray:
    """Two shells of one atom and one l hold most electrons. Their charge is the prefactor times varianceˡ."""
    is_on_one_atom = (pairs.centers[:, 0] == pairs.centers[:, 1]).all(axis=1)
    return is_on_one_atom & (pairs.momenta[0] == pairs.momenta[1] and not pairs.is_derivative)


def _prefactors(pairs: PrimitivePairs, unit: float) -> np.ndarray:
    """A charge's makes up for the rounding of its variance."""
    (alpha, beta), ab = pairs.exponents.T, pairs.centers[:, 0] - pairs.centers[:, 1]
    norms, zeta = shell_norm(pairs.momenta[0], alpha) * shell_norm(pairs.momenta[1], beta), alpha + beta
    overlap = np.exp(-alpha * beta / zeta * (ab * ab).sum(axis=1))
    amends = math.prod([np.where(_has_charge(pairs), _variances(pairs)[1], 1)] * pairs.momenta[0])
    return _PREFACTOR * pairs.weights * norms * overlap * amends / (zeta * np.sqrt(zeta) * unit)


def dithered_scales(tiling: Tiling, all_pairs: Iterable[PrimitivePairs], unit: float) -> np.ndarray:
    """The card's functions are these times the true ones, so that no two atoms are rounded alike.

    Each is then tuned until the largest prefactor of the shell with itself needs no rounding.
    """
    scales = 1 + _DITHER * (_GOLDEN_RATIO * (1 + tiling.shell_order) % 1)
    for pairs in all_pairs:
        own = pairs.rows((pairs.shells[:, 0] == pairs.shells[:, 1]) & (pairs.places == 0))
        prefactors, shells = _prefactors(own, unit), own.shells[:, 0]
        scales[shells] = np.sqrt(_rounded(prefactors * np.square(scales[shells])) / prefactors)
    return scales


def _diffused(pairs: PrimitivePairs, prefactors: np.ndarray) -> np.ndarray:
    """Each primitive of a charge makes up for the rounding of the one before it, so the sum is right."""
    places, has_charge, rounded = pairs.places, _has_charge(pairs), _rounded(prefactors)
    charges = math.prod([_variances(pairs)[0]] * pairs.momenta[0], start=np.ones(len(places)))
    for place in range(1, places[has_charge].max(initial=0) + 1):
        rows = np.flatnonzero(has_charge & (places == place))
        prefactors[rows] += (prefactors - rounded)[rows - 1] * charges[rows - 1] / charges[rows]
        rounded[rows] = _rounded(prefactors[rows])
    return rounded


def primitive_words(pairs: PrimitivePairs, unit: float) -> Bits:
    """`[row][word]`"""
    (alpha, beta), (a, b) = pairs.exponents.T, pairs.centers.transpose(1, 2, 0)
    offsets = {"first": beta / (alpha + beta) * (b - a), "second": alpha / (alpha + beta) * (a - b)}
    centers = np.rint(np.ldexp(a + offsets["first"], CENTER_FRACTION_BITS)).astype(np.int64)
    prefactors = _diffused(pairs, _prefactors(pairs, unit))
    charge = {f"center_{axis}": centers[n] % (1 << CENTER.width) for n, axis in enumerate(AXES)}
    charge |= {"variance": WORD.encode(_variances(pairs)[0]), "prefactor": WORD.encode(prefactors)}
    late = {
        f"{shell}_{axis}": WORD.encode(own[n] / (1 + _EXACT_TERM_BIAS))
        for shell, own in offsets.items()
        for n, axis in enumerate(AXES)
    }
    return np.hstack(
        [pack(CHARGE, **charge), pack(OFFSETS, **late, lowering=WORD.encode(-0.5 / pairs.slopes))]
    )
