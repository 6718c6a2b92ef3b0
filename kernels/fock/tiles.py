"""Sorts a molecule's shells into tiles: neighbours of one angular momentum, as many as a lane holds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.molecule_pairs import centred
from seri_gen.chem.pairs import Indices, runs
from seri_gen.chem.quartet_class import shell_size
from seri_gen.chem.quartets import MAX_DISTANCE_BOHR, MAX_EXPONENTS, MIN_EXPONENT
from seri_gen.chem.shells import shell_letter
from seri_gen.errors import InputError
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.fock.geometry import Geometry
from seri_gen.kernels.fock.microcode import MOMENTUM_ORDER, component_order


def _bisect(members: Indices, centers: np.ndarray, parts: int) -> list[Indices]:
    """Cuts across the longest extent, again and again. Pairs of distant parts then vanish as a whole."""
    if parts == 1:
        return [members]
    own = centers[members]
    members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    near, far = np.split(members, [len(members) * (parts // 2) // parts])
    return _bisect(near, centers, parts // 2) + _bisect(far, centers, parts - parts // 2)


def _require_in_range(shell: Shell, max_l: int) -> None:
    letter = shell_letter(shell.momentum)
    if shell.momentum > max_l:
        raise ValueError(f"an overlay with max_l {max_l} takes no {letter} shells")
    for exponent in shell.exponents:
        if not MIN_EXPONENT <= exponent <= MAX_EXPONENTS[shell.momentum]:
            raise InputError(
                f"one of the {letter} shells has the exponent {exponent:.6g}, and the overlay takes "
                f"{MIN_EXPONENT:g} to {MAX_EXPONENTS[shell.momentum]:g}"
            )
    if (distance := np.linalg.norm(shell.center)) > MAX_DISTANCE_BOHR:
        raise InputError(
            f"an atom lies {distance:.0f} bohr from the middle of the molecule, "
            f"and the overlay reaches {MAX_DISTANCE_BOHR:g}"
        )


def require_in_range(shells: Sequence[Shell], max_l: int) -> None:
    for shell in centred(shells):
        _require_in_range(shell, max_l)


class Tiling:
    """`shells` are in the card's order: tile by tile, and the tiles in `MOMENTUM_ORDER`.

    In memory a matrix is held block by block, a block for each pair of tiles, and a block column by column.
    """

    def __init__(self, shells: Sequence[Shell], geometry: Geometry, atoms: Indices | None = None) -> None:
        """`atoms` has that of each shell. By default each centre is one."""
        require_in_range(shells, geometry.max_l)
        self.given_shells = shells = centred(shells)
        momenta, centers = (
            np.array([shell.momentum for shell in shells]),
            np.array([shell.center for shell in shells]),
        )
        tiles = []
        for momentum in (own for own in MOMENTUM_ORDER if own in momenta):
            members, most = (
                np.flatnonzero(momenta == momentum),
                min(geometry.tile_shells, geometry.tile // shell_size(momentum)),
            )
            tiles += _bisect(members, centers, ceil_div(len(members), most))
        order, sizes = np.concatenate(tiles), np.array([shell_size(shell.momentum) for shell in shells])
        self.geometry, self.shells = geometry, [shells[n] for n in order]
        #: Where each of them stands among the given shells.
        self.shell_order = order
        numbers = {center: n for n, center in enumerate(dict.fromkeys(shell.center for shell in shells))}
        self.given_atoms = np.array([numbers[shell.center] for shell in shells]) if atoms is None else atoms
        self.atoms = self.given_atoms[order]
        #: These describe each tile. The starts have one more entry, for the end.
        self.momenta = momenta[[tile[0] for tile in tiles]]
        self.shell_starts = np.cumsum([0, *map(len, tiles)])
        #: The first function of each shell.
        self.first_functions = np.cumsum([0, *sizes[order]])
        self.function_starts = self.first_functions[self.shell_starts]
        self.sizes = np.diff(self.function_starts)
        firsts = np.cumsum(sizes) - sizes
        #: Where each of the card's functions stands among the Cartesian functions of the given shells.
        self.function_order = np.concatenate(
            [firsts[n] + np.array(component_order(shells[n].momentum)) for n in order]
        )

    def __len__(self) -> int:
        return len(self.momenta)

    @property
    def functions(self) -> int:
        return len(self.function_order)

    @property
    def atom_count(self) -> int:
        return int(self.atoms.max()) + 1

    def block_start(self, rows: Indices, columns: Indices) -> Indices:
        """Where the blocks of these tiles begin."""
        return self.function_starts[rows] * self.functions + self.sizes[rows] * self.function_starts[columns]

    def blocked(self, matrix: np.ndarray) -> np.ndarray:
        """The elements of a matrix in the card's order, as memory holds them."""
        return np.concatenate([band.T.ravel() for band in np.split(matrix, self.function_starts[1:-1])])

    def unblocked(self, elements: np.ndarray) -> np.ndarray:
        bands = np.split(elements, self.function_starts[1:-1] * self.functions)
        return np.vstack([band.reshape(self.functions, -1).T for band in bands])

    @cached_property
    def shell_of(self) -> Indices:
        """The shell of each function."""
        return np.repeat(np.arange(len(self.shells)), np.diff(self.first_functions))

    @cached_property
    def place_in_tile(self) -> Indices:
        """That of each shell."""
        return runs(0 * self.sizes, np.diff(self.shell_starts))
