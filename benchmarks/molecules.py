"""Blocks of contracted integrals from PySCF, in Cartesian cc-pVTZ, for the codec's benchmark and tests."""

from __future__ import annotations

import numpy as np
from pyscf import gto

from seri_gen.chem.quartet_class import QuartetClass

ERROR_BOUND = 1e-10

_HEXAGON = [np.array([np.cos(angle), np.sin(angle), 0]) for angle in np.arange(6) * np.pi / 3]
#: In ångström. Alanine is not planar; its geometry is from typical bond lengths, and not optimised.
MOLECULES = {
    "benzene": [
        (atom, radius * corner) for atom, radius in (("C", 1.396), ("H", 2.479)) for corner in _HEXAGON
    ],
    "alanine": """
        C 0 0 0; N 0.84 0.85 0.84; C -0.88 0.88 -0.89; C -0.87 -0.88 0.88; H 0.63 -0.63 -0.63
        O -0.75 -0.97 2.08; O -1.80 -1.57 0.19; H -2.32 -2.11 0.81; H 1.41 0.27 1.45; H 1.46 1.41 0.26
        H -1.51 0.25 -1.52; H -0.25 1.51 -1.52; H -1.51 1.51 -0.26
    """,
}


def sample_blocks(molecule: str, quartet_class: str, count: int) -> np.ndarray:
    """Random shell quartets that have an integral above the bound, as `[block][a][b][c][d]`."""
    mol = gto.M(atom=MOLECULES[molecule], basis="cc-pVTZ", cart=True)
    momenta = np.array([mol.bas_angular(shell) for shell in range(mol.nbas)])
    choices = [np.flatnonzero(momenta == momentum) for momentum in QuartetClass.parse(quartet_class).momenta]
    rng, blocks = np.random.default_rng(0), []
    while len(blocks) < count:
        block = mol.intor_by_shell("int2e_cart", [rng.choice(shells) for shells in choices])
        if np.abs(block).max() > ERROR_BOUND:
            blocks.append(block)
    return np.array(blocks, order="C")
