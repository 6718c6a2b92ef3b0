"""J and K of a few shells in float64, from the whole tensor: what the overlay is measured against."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.pairs import ContractedQuartets, contracted_reference, shell_pairs
from seri_gen.chem.quartet_class import shell_size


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
    """J and K, as PySCF defines them."""
    return np.array([np.einsum("ijkl,ji->kl", tensor, density), np.einsum("ijkl,jk->il", tensor, density)])
