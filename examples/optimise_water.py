"""Water's geometry by geomeTRIC, with J, K and the forces from the Fock overlay's bit-exact model."""

import numpy as np
from pyscf import gto
from pyscf.geomopt.geometric_solver import optimize

import seri_gen

mol = gto.M(atom="O 0 0 0; H 0 0.8 0.6; H 0 -0.8 0.6", basis="6-31G*", verbose=0)
mf = seri_gen.accelerate(mol.RHF(), arch="fock", engine="model")
oxygen, *hydrogens = optimize(mf).atom_coords("angstrom")
print("Bonds in ångström:", np.linalg.norm(hydrogens - oxygen, axis=1))
