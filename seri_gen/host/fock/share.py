"""The host's share of a build: quartets within one atom, in float64.

Their integrals are the largest, and their rounding errors would be the same in every atom of an element.
There are so few that they are kept, and an element's serve all of its atoms in every geometry.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract
from seri_gen.chem.pairs import runs
from seri_gen.chem.quartet_class import shell_size
from seri_gen.kernels.fock.geometry import ATOM_BITS
from seri_gen.kernels.fock.tiles import Tiling

#: The host takes whole atoms if those are at most this share of the primitive quartets before screening.
_WHOLE_ATOMS_SHARE = 0.03
#: Otherwise it takes shells whose mean exponent is above the first, or the second in an atom with a p core.
_CORE_EXPONENT, _HEAVY_CORE_EXPONENT = 5.0, 1.0


def _mean_exponent(shell: Shell) -> float:
    return float(np.average(shell.exponents, weights=np.square(shell.coefficients)))


def _primitive_quartets(shells: Sequence[Shell]) -> int:
    primitives = sum(len(shell.exponents) for shell in shells)
    pairs = primitives * (primitives + 1) // 2
    return pairs * (pairs + 1) // 2


def _cores(tiling: Tiling) -> list[list[int]]:
    """The shells that the host takes of each atom. They do not depend on where the atoms are."""
    shells, exponents = tiling.given_shells, [_mean_exponent(shell) for shell in tiling.given_shells]
    # Should there be more atoms than a header can name, the card keeps the rest.
    named = np.unique(tiling.given_atoms[tiling.given_atoms < 1 << ATOM_BITS])
    atoms = [np.flatnonzero(tiling.given_atoms == atom).tolist() for atom in named]
    within_atoms = sum(_primitive_quartets([shells[n] for n in atom]) for atom in atoms)
    if within_atoms <= _WHOLE_ATOMS_SHARE * _primitive_quartets(shells):
        return atoms
    cores = []
    for atom in atoms:
        is_heavy = any(shells[n].momentum and exponents[n] > 2 * _CORE_EXPONENT for n in atom)
        cores.append(
            [n for n in atom if exponents[n] > (_HEAVY_CORE_EXPONENT if is_heavy else _CORE_EXPONENT)]
        )
    return list(filter(None, cores))


@functools.lru_cache(maxsize=16)
def _core_tensor(shells: tuple[Shell, ...]) -> np.ndarray:
    return cartesian_tensor(shells)


class HostShare:
    def __init__(self, tiling: Tiling) -> None:
        shells = tiling.given_shells
        sizes = np.array([shell_size(shell.momentum) for shell in shells])
        at_home, firsts = np.zeros(len(shells), bool), np.cumsum(sizes) - sizes
        #: For the shells of a core, as if it were at the origin: the functions of each atom that has it.
        self._atoms: defaultdict[tuple[Shell, ...], list[np.ndarray]] = defaultdict(list)
        for members in _cores(tiling):
            at_home[members], core = True, tuple(replace(shells[n], center=(0.0, 0.0, 0.0)) for n in members)
            self._atoms[core].append(runs(firsts[members], sizes[members]))
        self.primitive_quartets = sum(
            len(own) * _primitive_quartets(core) for core, own in self._atoms.items()
        )
        #: For each shell, in the card's order.
        self.at_home = at_home[tiling.shell_order]

    def matrices(self, density: np.ndarray) -> np.ndarray:
        """Its part of J and K. All are over the Cartesian functions of the given shells."""
        result = np.zeros((2, *density.shape))
        for core, atoms in self._atoms.items():
            rows, columns = np.array(atoms)[:, :, None], np.array(atoms)[:, None, :]
            result[:, rows, columns] = contract(_core_tensor(core), density[rows, columns])
        return result
