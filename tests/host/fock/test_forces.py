"""Gradients from the card against PySCF's, and the programs that use them."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.optimize import BFGS
from pyscf import gto, md
from pyscf.geomopt.geometric_solver import optimize

from seri_gen import InputError
from seri_gen.ase import SeriGenCalculator
from tests.host.fock.molecules import coarse, hydroxyl, on_overlay, water

GHOST = "H 0 0 0; H 0 0.3 0.7; ghost-He 0 1 0; ghost-H 1 0 0"
METHODS = {
    "rhf": lambda: water().RHF(),
    "uhf": lambda: hydroxyl().UHF(),
    "rohf": lambda: hydroxyl().ROHF(),
    "pbe": lambda: water().RKS(xc="pbe"),
    "short range": lambda: water(charge=1, spin=1).UKS(xc="hse06"),
    "wb97x": lambda: water().RKS(xc="wb97x"),
    "own omega": lambda: water().RKS(xc="camb3lyp").set(omega=0.2),
    "x2c": lambda: water().RHF().sfx2c1e(),
    "ghosts": lambda: gto.M(atom=GHOST, basis="6-31g", verbose=0).RHF(),
    "one atom": lambda: gto.M(atom="He 0 0 0", basis="sto-3g", verbose=0).RHF(),
}


@pytest.mark.parametrize("method", METHODS)
def test_gradients_are_pyscfs(method):
    theirs = coarse(METHODS[method]()).run()
    ours = on_overlay(theirs.copy())
    np.testing.assert_allclose(ours.nuc_grad_method().kernel(), theirs.nuc_grad_method().kernel(), 0, 2e-6)
    assert ours.accelerator_figures["gradient_cycles"] > 0


def test_pyscf_computes_no_derivative_of_j_or_k(monkeypatch):
    mf, exact = on_overlay(water().RHF()).run(), water().RHF().run().Gradients().kernel()
    monkeypatch.setattr("pyscf.grad.rhf.get_jk", None)
    np.testing.assert_allclose(mf.Gradients().kernel(atmlst=[2, 0]), exact[[2, 0]], 0, 2e-6)


def test_other_methods_get_true_derivatives_of_j_and_k():
    ours, theirs = (
        mf.run(conv_tol=1e-11).MP2().run().nuc_grad_method().kernel()
        for mf in (on_overlay(water().RHF()), water().RHF())
    )
    np.testing.assert_allclose(ours, theirs, 0, 2e-6)


def hydrogen():
    return gto.M(atom="H 0 0 0; H 0.1 0 0.8", basis="6-31g", verbose=0)


def test_geometric_finds_pyscfs_bond(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours, theirs = (
        np.diff(optimize(mf).atom_coords("angstrom"), axis=0)
        for mf in (on_overlay(hydrogen().RHF()), hydrogen().RHF())
    )
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(theirs), abs=1e-5)


def test_dynamics_follows_pyscfs_and_starts_from_the_last_density():
    mf = on_overlay(hydrogen().RHF())
    ours, theirs = (
        md.NVE(own.nuc_grad_method().as_scanner(), dt=2, steps=5, verbose=0) for own in (mf, hydrogen().RHF())
    )
    guesses = [mf.get_init_guess()]
    ours.scanner.base.get_init_guess = lambda *_, **__: guesses.pop()
    np.testing.assert_allclose(ours.run().mol.atom_coords(), theirs.run().mol.atom_coords(), 0, 1e-6)
    assert ours.epot + ours.ekin == pytest.approx(theirs.epot + theirs.ekin, abs=1e-6)


def test_the_ase_calculator():
    mol = hydrogen()
    atoms = Atoms(
        "H2", mol.atom_coords() * units.Bohr, calculator=SeriGenCalculator("6-31g", engine="model", inp_par=1)
    )
    exact = mol.RHF().run()
    assert atoms.get_potential_energy() / units.Hartree == pytest.approx(exact.e_tot, abs=1e-6)
    np.testing.assert_allclose(
        atoms.get_forces() * units.Bohr / units.Hartree, -exact.Gradients().kernel(), 0, 2e-6
    )
    BFGS(atoms, logfile=None).run(fmax=1e-3)
    assert atoms.get_distance(0, 1) == pytest.approx(0.730, abs=1e-3)

    atoms.calc.set(basis="sto-3g")
    assert atoms.get_potential_energy() / units.Hartree == pytest.approx(-1.1172, abs=1e-3)
    atoms.calc.set(spin=1)
    with pytest.raises(InputError, match="spin"):
        atoms.get_forces()
    with pytest.raises(InputError, match="periodic"):
        atoms.calc.get_forces(Atoms("He", cell=[5, 5, 5], pbc=True))


@pytest.mark.parametrize(
    ("atoms", "basis", "settings"),
    [
        (Atoms("NaH", [(0, 0, 0), (0, 0, 1.9)]), "lanl2dz", {"ecp": {"Na": "lanl2dz"}}),
        (Atoms("H2", [(0, 0, 0), (0, 0, 1.9)], magmoms=[1, 1]), "sto-3g", {"spin": 2}),
        (Atoms("HeH", [(0, 0, 0), (0, 0, 0.8)], charges=[0, 1]), "sto-3g", {"charge": 1}),
    ],
    ids=["core potential", "moments", "charges"],
)
def test_the_calculator_takes_what_the_basis_and_the_atoms_say(atoms, basis, settings):
    exact = (
        gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), basis=basis, verbose=0, **settings)
        .HF()
        .run()
    )
    energy = SeriGenCalculator(basis, engine="model", inp_par=1).get_potential_energy(atoms)
    assert energy / units.Hartree == pytest.approx(exact.e_tot, abs=1e-6)
