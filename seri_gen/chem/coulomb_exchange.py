"""J, K and the gradient of a few shells in float64, from the whole tensor of their integrals."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.pairs import ContractedQuartets, Indices, contracted_reference, shell_pairs
from seri_gen.chem.quartet_class import shell_size

_STEP_BOHR = 2e-5


def cartesian_tensor(shells: Sequence[Shell]) -> np.ndarray:
    """(ab|cd) over the Cartesian functions of `shells`, in libint's norm."""
    firsts, by_kind = np.cumsum([0, *(shell_size(shell.momentum) for shell in shells)]), defaultdict(list)
    for pair in itertools.combinations_with_replacement(range(len(shells)), 2):
        a, b = sorted(pair, key=lambda n: -shells[n].momentum)
        by_kind[shells[a].momentum, shells[b].momentum].append((a, b))
    members = {kind: np.array(by_kind[kind]) for kind in sorted(by_kind)}
    pairs = {kind: shell_pairs(shells, own, 1) for kind, own in members.items()}

    tensor = np.empty((firsts[-1],) * 4)
    for ket, bra in itertools.combinations_with_replacement(members, 2):
        chosen = np.indices((len(members[bra]), len(members[ket]))).reshape(2, -1)
        blocks, _ = contracted_reference(ContractedQuartets(pairs[bra], pairs[ket], chosen.T))
        starts = firsts[np.hstack([members[bra][chosen[0]], members[ket][chosen[1]]])]
        a, b, c, d = starts.T.reshape(4, -1, 1, 1, 1, 1) + np.indices(blocks.shape[1:])[:, None]
        for rows, columns in itertools.product([(a, b), (b, a)], [(c, d), (d, c)]):
            tensor[(*rows, *columns)] = tensor[(*columns, *rows)] = blocks
    return tensor


def contract(tensor: np.ndarray, density: np.ndarray) -> np.ndarray:
    """J and K, as PySCF defines them, of one density or of a stack."""
    size, stack = len(tensor), density.reshape(-1, density.shape[-1] ** 2)
    coulomb = stack @ tensor.reshape(size**2, size**2)
    exchange = (stack @ tensor.reshape(size, size**2, size)).swapaxes(0, 1)
    return np.array([coulomb.reshape(density.shape), exchange.reshape(density.shape)])


def two_electron_gradient(
    shells: Sequence[Shell], atoms: Indices, density: np.ndarray, coulomb: float, exchange: float
) -> np.ndarray:
    """`[atom][axis]`: that of ½ Σ (ab|cd) (`coulomb` D_ab D_cd − `exchange` D_ac D_bd).

    It takes differences, and so shares no formula with the overlay. `atoms` has that of each shell.
    """

    def energy(atom: int, step: np.ndarray) -> float:
        moved = [
            replace(shell, center=tuple(shell.center + step)) if own == atom else shell
            for shell, own in zip(shells, atoms, strict=True)
        ]
        j, k = contract(cartesian_tensor(moved), density)
        return np.vdot(density, coulomb * j - exchange * k) / 2

    steps = _STEP_BOHR * np.eye(3)
    slopes = [[energy(atom, step) - energy(atom, -step) for step in steps] for atom in range(atoms.max() + 1)]
    return np.array(slopes) / (2 * _STEP_BOHR)
