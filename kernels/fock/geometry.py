"""The sizes that fix a lane, and the formats of its numbers."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from amaranth.utils import ceil_log2, exact_log2

from seri_gen.chem.quartet_class import MAX_MOMENTUM, shell_size
from seri_gen.errors import InputError, require_range
from seri_gen.kernels.arith.formats import FloatFormat, IntegerFormat

#: A pair's rounding errors recur in all of its integrals, and so multiply whole Coulomb energies.
#: These are the most bits that two DSPs multiply.
WORD = FloatFormat(8, 26)
#: P is in fixed point, within ±1024 bohr.
CENTER, CENTER_FRACTION_BITS = IntegerFormat(40), 29

#: Integrals lie within ±2, and densities within ±1. Two DSPs multiply them exactly.
INTEGRAL_BITS, DENSITY_BITS = 35, 24
INTEGRAL_FRACTION_BITS, DENSITY_FRACTION_BITS = INTEGRAL_BITS - 2, DENSITY_BITS - 1
#: The sums of a tile. In memory they have 64 bits.
SUM_BITS, SUM_FRACTION_BITS = 56, 42
DROPPED_BITS = INTEGRAL_FRACTION_BITS + DENSITY_FRACTION_BITS - SUM_FRACTION_BITS

#: A bound is held as a level: it is at most 2^(−level / LEVELS_PER_BIT), so a product is a sum.
LEVEL_BITS, LEVELS_PER_BIT = 8, 4
#: The level of what is absent or zero. No limit reaches it.
NEVER = (1 << LEVEL_BITS) - 1

#: A pair has at most so many primitives. The host cuts longer contractions into several pairs.
PRIMITIVES = 4
#: A lane gives the integrals of so many components of shell a in a cycle.
TRIPLE = 3
TILES = (16, 32, 64)
FEWEST_SLOTS, MOST_SLOTS = 2, 6
ATOM_BITS = 10


class Role(enum.IntEnum):
    """The six blocks of a matrix that a quartet meets, by the shells of their rows and columns."""

    AB, AC, AD, BC, BD, CD = range(6)

    @property
    def shells(self) -> tuple[int, int]:
        row, column = map("ABCD".index, self.name)
        return row, column

    @property
    def partner(self) -> Role:
        """The block of the density that is summed into this one."""
        return Role(len(Role) - 1 - self)

    @property
    def is_coulomb(self) -> bool:
        return self in (Role.AB, Role.CD)

    @property
    def banks(self) -> int:
        """A block with rows of shell a is met a triple at a time."""
        return TRIPLE if self.shells[0] == 0 else 1


#: The roles with rows of shell a. The others are their partners.
FIRST_ROLES = Role.AB, Role.AC, Role.AD


@dataclass(frozen=True, kw_only=True)
class Geometry:
    #: The highest angular momentum of a shell.
    max_l: int
    #: A batch has so many terms. A term is one root of one primitive quartet.
    slots: int = 4
    #: The most functions in a tile.
    tile: int = TILES[-1]

    def __post_init__(self) -> None:
        require_range("max_l", self.max_l, 1, MAX_MOMENTUM)
        require_range("slots", self.slots, FEWEST_SLOTS, MOST_SLOTS)
        if self.tile not in TILES:
            raise InputError(f"tile is {self.tile}; it must be {', '.join(map(str, TILES))}")

    @property
    def most_roots(self) -> int:
        """A derivative needs no more, since four times `max_l` is even."""
        return 2 * self.max_l + 1

    @property
    def step_bits(self) -> int:
        """They count the products of two shells' functions."""
        return ceil_log2(shell_size(self.max_l) ** 2)

    @property
    def operation_bits(self) -> int:
        """They count the operations of the longest list, which is a gradient's."""
        return 9 if self.max_l < MAX_MOMENTUM else 11

    @property
    def most_atoms(self) -> int:
        """For a gradient, whose sums take the place of a block of J."""
        return min(1 << ATOM_BITS, self.tile**2)

    @property
    def function_bits(self) -> int:
        return exact_log2(self.tile)

    @property
    def tile_shells(self) -> int:
        """The most shells in a tile. The levels of a block then fit half a block RAM."""
        return self.tile // 2

    @property
    def segment_rows(self) -> int:
        """The most primitive pairs in a segment. A bra's and a ket's fill one row of UltraRAMs."""
        return self.tile**2 // 2
