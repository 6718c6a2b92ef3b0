"""A pass as the card takes it: densities as whole numbers, with levels for screening."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.geometry import DENSITY_FRACTION_BITS, NEVER, SUM_FRACTION_BITS, TRIPLE, WORD
from seri_gen.kernels.fock.levels import levels, signed_levels
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.fock.words import ELEMENT, SETTINGS, pack

#: An element of the density meets J four times as often as K. A derivative stands for four in a gradient.
_COULOMB_FACTOR = _GRADIENT_FACTOR = 4
#: Γ and its factors stay so far below 1 that no rounding reaches it.
_HEADROOM = 1 - 2.0**-16


class RoundedMatrix:
    """`fractions` is in the card's order, and within ±1."""

    def __init__(self, tiling: Tiling, fractions: np.ndarray) -> None:
        self._tiling = tiling
        self.values: Bits = np.rint(np.ldexp(fractions, DENSITY_FRACTION_BITS)).astype(np.int64)

    @cached_property
    def levels(self) -> Bits:
        """`[shell][shell]`"""
        firsts = self._tiling.first_functions[:-1]
        largest = np.maximum.reduceat(
            np.maximum.reduceat(np.abs(self.values), firsts, axis=0), firsts, axis=1
        )
        return levels(np.ldexp(largest, -DENSITY_FRACTION_BITS))

    @cached_property
    def tile_levels(self) -> Bits:
        firsts = self._tiling.shell_starts[:-1]
        return np.minimum.reduceat(np.minimum.reduceat(self.levels, firsts, axis=0), firsts, axis=1)

    @cached_property
    def words(self) -> Bits:
        tiling = self._tiling
        shells, places = tiling.shell_of, tiling.place_in_tile[tiling.shell_of]
        words = np.empty_like(self.values)
        for rows in map(slice, tiling.function_starts, tiling.function_starts[1:]):
            own = {"value": self.values[rows], "level": self.levels[shells[rows, None], shells]}
            words[rows] = pack(ELEMENT, **own, row_shell=places[rows, None], column_shell=places)[..., 0]
        return tiling.blocked(words)


@dataclass(frozen=True, eq=False)
class Pass(ABC):
    """One walk over the quartets. `matrix` is a density in the card's order.

    A primitive quartet is left out if its bound, times the density that it meets, is below `threshold`.
    With an `omega`, the operator is erf(ωr)/r.
    """

    segments: Segments
    matrix: np.ndarray
    threshold: float
    omega: float = 0.0
    skips_homes: bool = False
    #: Integrals are shifted up by so many bits. Schwarz's inequality rules an overflow out only for none.
    gain: int = 0

    is_gradient: ClassVar[bool]

    def __getstate__(self) -> dict[str, Any]:
        """A copy is for sending, and rounds the matrix again to the same bits."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    @abstractmethod
    def rounded(self) -> tuple[RoundedMatrix, RoundedMatrix]:
        """For the roles of J, and for those of K. They may be one."""

    @property
    @abstractmethod
    def limits(self) -> tuple[int, int]:
        """Likewise. They are the most that a quartet's levels may add up to."""

    @property
    @abstractmethod
    def sum_count(self) -> int: ...

    @abstractmethod
    def result(self, sums: Bits) -> np.ndarray:
        """What the sums of all lanes together mean, in atomic units."""

    @property
    def _sum_unit(self) -> float:
        return math.ldexp(self.segments.unit, -SUM_FRACTION_BITS - self.gain)

    def _limit(self, largest: float) -> int:
        """`largest` is the factor by which the level zero of the density counts."""
        if not largest or (relative := self.threshold / largest / self.segments.level_unit) > 1:
            return -1
        return min(int(signed_levels(relative)), NEVER - 1) if relative else NEVER - 1

    @cached_property
    def settings(self) -> dict[str, int]:
        """The fields of `SETTINGS` that are the same in every run."""
        return {
            "skips_homes": int(self.skips_homes),
            "gain": self.gain,
            "range_variance": int(WORD.encode(0.5 / self.omega**2)) if self.omega else 0,
        }


def gain_for(segments: Segments, largest: float) -> int:
    """The most at which an integral of this size, in hartree, does not overflow."""
    return int(np.clip(math.frexp(segments.unit / largest)[1], 0, (1 << SETTINGS["gain"].width) - 1))


@dataclass(frozen=True, eq=False)
class BuildPass(Pass):
    """Its result is J and K, in one array. `matrix` is `parity` times its transpose."""

    parity: int = 1
    with_j: bool = True
    with_k: bool = True

    is_gradient = False

    @cached_property
    def _unit(self) -> float:
        """A power of two, so that nothing is lost but the remainder. No element rounds up to it."""
        largest = np.abs(self.matrix / self.segments.pair_scales).max()
        return math.ldexp(1, math.frexp(largest / _HEADROOM)[1])

    @cached_property
    def rounded(self) -> tuple[RoundedMatrix, RoundedMatrix]:
        rounded = RoundedMatrix(self.segments.tiling, self.matrix / self.segments.pair_scales / self._unit)
        return rounded, rounded

    @property
    def remainder(self) -> np.ndarray:
        sent = np.ldexp(self.rounded[0].values, -DENSITY_FRACTION_BITS) * self._unit
        return self.matrix - sent * self.segments.pair_scales

    @property
    def limits(self) -> tuple[int, int]:
        return self._limit(self.with_j * _COULOMB_FACTOR * self._unit), self._limit(self.with_k * self._unit)

    @property
    def sum_count(self) -> int:
        return 2 * self.matrix.size

    def result(self, sums: Bits) -> np.ndarray:
        unit = self._sum_unit / self.segments.pair_scales
        coulomb, exchange = (
            self.segments.tiling.unblocked(own) * unit * self._unit for own in np.split(sums, 2)
        )
        return np.array(
            [2 * (coulomb + coulomb.T) * self.with_j, (exchange + self.parity * exchange.T) * self.with_k]
        )


@dataclass(frozen=True, eq=False)
class GradientPass(Pass):
    """Its result is `[atom][axis]`: the gradient of ½ Σ I · (`coulomb` D_ab D_cd − `exchange` D_ac D_bd).

    The two factors are not negative, and `matrix` is symmetric and not zero.
    """

    coulomb: float = 1.0
    exchange: float = 0.5

    is_gradient = True

    @cached_property
    def _unit(self) -> float:
        """That of Γ."""
        largest = np.abs(self.matrix / self.segments.pair_scales).max() / _HEADROOM
        return float((self.coulomb + self.exchange) * largest**2)

    @cached_property
    def rounded(self) -> tuple[RoundedMatrix, RoundedMatrix]:
        scaled = self.matrix / self.segments.pair_scales
        coulomb, exchange = (
            RoundedMatrix(self.segments.tiling, scaled * math.sqrt(factor / self._unit))
            for factor in (self.coulomb, self.exchange / 2)
        )
        return coulomb, exchange

    @property
    def limits(self) -> tuple[int, int]:
        return (self._limit(_GRADIENT_FACTOR * self._unit),) * 2

    @property
    def sum_count(self) -> int:
        return TRIPLE * self.segments.tiling.atom_count

    def result(self, sums: Bits) -> np.ndarray:
        return sums.reshape(-1, TRIPLE) * (_GRADIENT_FACTOR * self._sum_unit * self._unit)


def even_scales(tiling: Tiling, matrix: np.ndarray) -> np.ndarray:
    """Scales for a gradient's shells, with which each has the same largest element of the density.

    The 24 bits of an element, and of Γ, then serve a diffuse shell as well as a core.
    """
    largest = np.maximum.reduceat(np.abs(matrix).max(axis=1), tiling.first_functions[:-1])
    return np.sqrt(np.maximum(largest, largest.max() * 2.0**-DENSITY_FRACTION_BITS))
