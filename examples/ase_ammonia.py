"""Ammonia's geometry by ASE, on the Fock overlay's bit-exact model."""

from ase.build import molecule
from ase.optimize import BFGS

from seri_gen.ase import SeriGenCalculator

atoms = molecule("NH3")
atoms.calc = SeriGenCalculator("6-31G", engine="model")
BFGS(atoms).run(fmax=0.01)
print("Bond in ångström:", atoms.get_distance(0, 1))
