"""The same primitive integrals from PySCF's libcint, which shares no code with this package."""

from __future__ import annotations

import math

import numpy as np

from seri_gen.chem.geometry import shell_norm
from seri_gen.chem.mole import import_pyscf
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import Quartets

# libcint multiplies Cartesian s and p shells, and no others, by the constant of their spherical harmonic.
_LIBCINT_FACTORS = (math.sqrt(1 / (4 * math.pi)), math.sqrt(3 / (4 * math.pi)), 1.0, 1.0)
# libcint skips pairs whose overlap is below exp(−cutoff); this is near the end of float64.
_EXPONENT_CUTOFF = 700.0


def pyscf_eris(quartet_class: QuartetClass, quartets: Quartets) -> np.ndarray:
    """(ab|cd) in hartree, as [quartet][a][b][c][d], in the norm and order of `reference_eris`.

    libcint expands about the shells' own centres. Where the exponents of an f pair differ by 1e4 or
    more it can be off by 1e-8 hartree, which may be all of a small quartet.
    """
    gto = import_pyscf().gto

    # Every shell gets an atom of its own, and five numbers: x, y, z, exponent, coefficient.
    n_shells = 4 * len(quartets)
    numbers = np.empty((len(quartets), 4, 5))
    # libcint forms P and Q, which loses digits far from the origin.
    numbers[..., :3] = quartets.centers - quartets.centers[:, :1]
    numbers[..., 3] = quartets.exponents
    for shell, momentum in enumerate(quartet_class.momenta):
        numbers[:, shell, 4] = shell_norm(momentum, quartets.exponents[:, shell]) / _LIBCINT_FACTORS[momentum]
    env = np.concatenate([np.zeros(gto.PTR_ENV_START), numbers.ravel()])
    env[gto.PTR_EXPCUTOFF] = _EXPONENT_CUTOFF
    starts = gto.PTR_ENV_START + 5 * np.arange(n_shells)

    atm = np.zeros((n_shells, gto.ATM_SLOTS), dtype=np.int32)
    atm[:, gto.PTR_COORD] = starts
    bas = np.zeros((n_shells, gto.BAS_SLOTS), dtype=np.int32)
    bas[:, gto.ATOM_OF] = np.arange(n_shells)
    bas[:, gto.ANG_OF] = np.tile(quartet_class.momenta, len(quartets))
    bas[:, [gto.NPRIM_OF, gto.NCTR_OF]] = 1
    bas[:, gto.PTR_EXP] = starts + 3
    bas[:, gto.PTR_COEFF] = starts + 4

    eris = np.empty((len(quartets), *quartet_class.shape))
    for row in range(len(quartets)):
        eris[row] = gto.getints_by_shell("int2e_cart", range(4 * row, 4 * row + 4), atm, bas, env)
    return eris
