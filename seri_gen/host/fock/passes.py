"""Turns a build or a gradient into the overlay's passes, and their results back."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seri_gen.errors import InputError
from seri_gen.host.densities import Build, Gradient, Term, Work
from seri_gen.host.fock.share import HostShare
from seri_gen.kernels.fock.density import BuildPass, GradientPass, Pass, even_scales, gain_for
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling

#: A density is sent in at most so many parts of 24 bits, which is all that a float64 has.
_MOST_PASSES = 3
#: What the card's integrals and their derivatives seldom exceed, in atomic units. Schwarz's bound is far
#: higher, and a fixed point that reached it would round the smallest integrals away.
_LIKELY_INTEGRAL, _LIKELY_DERIVATIVE = 1.0, 4.0


@dataclass(eq=False)
class Prepared:
    tiling: Tiling
    share: HostShare
    #: For each kind of pass that has overflowed: the gain to try next.
    lowered_gains: dict[tuple[bool, float], int] = field(default_factory=dict)

    @functools.cached_property
    def segments(self) -> Segments:
        return Segments.for_builds(self.tiling, self.share.at_home)

    def in_order(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(*[self.tiling.function_order] * 2)]

    def as_given(self, matrices: np.ndarray) -> np.ndarray:
        back = np.argsort(self.tiling.function_order)
        return matrices[..., back[:, None], back]

    def with_gain(self, source: Pass) -> Pass:
        likely = gain_for(source.segments, _LIKELY_DERIVATIVE if source.is_gradient else _LIKELY_INTEGRAL)
        return replace(
            source, gain=min(likely, self.lowered_gains.get((source.is_gradient, source.omega), likely))
        )

    def lower_gain(self, source: Pass) -> bool:
        """After `source` has overflowed. Returns whether it is worth another try."""
        self.lowered_gains[source.is_gradient, source.omega] = max(0, source.gain - 1)
        return source.gain > 0


class Signed(NamedTuple):
    source: Pass
    sign: float = 1.0


def _build_passes(build: Build) -> list[Signed]:
    """The density, rounded, and then what rounding has left over, for as long as that matters.

    So small a remainder is screened hard, but can still cost a third as much again.
    """
    molecule = build.molecule
    source = BuildPass(
        molecule.segments,
        molecule.in_order(build.density),
        build.threshold,
        build.omega,
        skips_homes=not build.omega,
        parity=build.parity,
        with_j=build.with_j and build.parity > 0,
        with_k=build.with_k,
    )
    found, most = [source], 1 if build.is_rounded else _MOST_PASSES
    while len(found) < most and np.abs(remainder := found[-1].remainder).max() > build.threshold:
        found.append(replace(source, matrix=remainder))
    return [Signed(source) for source in found]


def _of_one_sign(term: Term) -> list[Term]:
    if term.coulomb * term.exchange < 0:
        return [term._replace(exchange=0.0), term._replace(coulomb=0.0)]
    return [term] if (term.coulomb or term.exchange) and term.density.any() else []


def _gradient_passes(gradient: Gradient) -> list[Signed]:
    molecule, tiling = gradient.molecule, gradient.molecule.tiling
    if tiling.atom_count > tiling.geometry.most_atoms:
        raise InputError(
            f"the molecule has {tiling.atom_count:,} atoms, and an overlay with tiles of "
            f"{tiling.geometry.tile} sums the forces on at most {tiling.geometry.most_atoms:,}"
        )
    if not (terms := [own for term in gradient.terms for own in _of_one_sign(term)]):
        return []
    largest = functools.reduce(np.maximum, (np.abs(term.density) for term in terms))
    segments = Segments.for_gradient(tiling, even_scales(tiling, molecule.in_order(largest)))
    return [
        Signed(
            GradientPass(
                segments,
                molecule.in_order(density),
                gradient.threshold,
                omega,
                skips_homes=True,
                coulomb=abs(coulomb),
                exchange=abs(exchange),
            ),
            np.sign(coulomb + exchange),
        )
        for density, coulomb, exchange, omega in terms
    ]


@functools.lru_cache(maxsize=1)
def _passes(work: Work) -> list[Signed]:
    return _build_passes(work) if isinstance(work, Build) else _gradient_passes(work)


def passes_of(work: Work) -> list[Signed]:
    return [Signed(work.molecule.with_gain(source), sign) for source, sign in _passes(work)]


def remainder(build: Build) -> np.ndarray:
    last = _passes(build)[-1].source
    assert isinstance(last, BuildPass)
    return build.molecule.as_given(last.remainder)


def host_primitive_quartets(work: Work) -> int:
    """A long range has no large integrals, and the host's quartets exert no force."""
    return work.molecule.share.primitive_quartets if isinstance(work, Build) and not work.omega else 0


def joined(work: Work, results: Sequence[np.ndarray]) -> np.ndarray:
    """The result of `work`, from those of its passes and the host's share."""
    if isinstance(work, Gradient):
        return sum(results, np.zeros((work.molecule.tiling.atom_count, 3)))
    found = work.molecule.as_given(np.sum(results, axis=0))
    if host_primitive_quartets(work):
        wanted = np.array([work.with_j and work.parity > 0, work.with_k])
        found += work.molecule.share.matrices(work.density - remainder(work)) * wanted[:, None, None]
    return found
