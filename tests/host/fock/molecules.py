from pathlib import Path

from pyscf import gto

from seri_gen import accelerate

CASES = Path(__file__).parents[2] / "cases"
WATER = CASES / "water.xyz"
#: The conformance tests simulate the same design.
SMALL = {"max_l": 1, "tile": 16, "inp_par": 1}
SMALL_FLAGS = "--max-l 1 --tile 16 --inp-par 1"


def water(basis="sto-3g", **settings):
    return gto.M(atom=str(WATER), basis=basis, verbose=0, **settings)


def hydroxyl(basis="sto-3g"):
    return gto.M(atom="O 0 0 0; H 0.1 0.2 0.95", basis=basis, spin=1, verbose=0)


def on_overlay(mf, **settings):
    return accelerate(mf, **{"arch": "fock", "engine": "model", "inp_par": 1} | settings)


def coarse(mf):
    """Any grid serves to compare two ways to J and K."""
    if hasattr(mf, "grids"):
        mf.grids.atom_grid = 20, 50
    return mf
