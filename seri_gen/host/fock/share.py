"""The host's share of a build: the quartets within each atom's core, in float64.

Their integrals are the largest, and their rounding errors would be the same in every atom of an element.
There are so few that they are kept, and an element's serve all of its atoms in every geometry.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract
from seri_gen.chem.pairs import runs
from seri_gen.chem.quartet_class import shell_size
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.fock.words import HOME_BITS

#: A shell belongs to the core if the mean of its exponents, by their weights, is above this.
CORE_EXPONENT = 5.0


def _is_core(shell: Shell) -> bool:
    weights = np.square(shell.coefficients)
    return bool(weights @ shell.exponents > CORE_EXPONENT * weights.sum())


@functools.lru_cache(maxsize=128)
def _core_tensor(shells: tuple[Shell, ...]) -> np.ndarray:
    return cartesian_tensor(shells)


class HostShare:
    def __init__(self, tiling: Tiling) -> None:
        by_atom, shells = defaultdict(list), tiling.given_shells
        for number, shell in enumerate(shells):
            if _is_core(shell):
                by_atom[shell.center].append(number)
        sizes = np.array([shell_size(shell.momentum) for shell in shells])
        homes, firsts = np.zeros_like(sizes), np.cumsum(sizes) - sizes
        #: The shells of each core, as if it were at the origin, and its functions.
        self._cores: list[tuple[tuple[Shell, ...], np.ndarray]] = []
        self.primitive_quartets = 0
        # Should there be more cores than a header can name, the card keeps the rest.
        for home, members in zip(range(1, 1 << HOME_BITS), by_atom.values(), strict=False):
            homes[members], core = home, tuple(replace(shells[n], center=(0.0, 0.0, 0.0)) for n in members)
            self._cores.append((core, runs(firsts[members], sizes[members])))
            self.primitive_quartets += _distinct_pairs(
                _distinct_pairs(sum(len(shell.exponents) for shell in core))
            )
        #: For each shell, in the card's order.
        self.homes = homes[tiling.shell_order]

    def matrices(self, density: np.ndarray) -> np.ndarray:
        """Its part of J and K. All are over the Cartesian functions of the given shells."""
        result = np.zeros((2, *density.shape))
        for core, functions in self._cores:
            result[:, functions[:, None], functions] = contract(
                _core_tensor(core), density[np.ix_(functions, functions)]
            )
        return result


def _distinct_pairs(count: int) -> int:
    return count * (count + 1) // 2
