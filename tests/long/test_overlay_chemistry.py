"""Energies, gradients, geometries and trajectories on the Fock overlay: `make verify-overlay-chemistry`."""

import numpy as np
import pytest
from pyscf import gto, md
from pyscf.geomopt.geometric_solver import optimize

from seri_gen import scf
from tests.host.fock.molecules import CASES, WATER, hydroxyl, on_overlay, water
from tests.host.molecule.conftest import one_thread  # noqa: F401 (a fixture)
from tests.shared_data import shared_data

OXYGEN = CASES.parents[1] / "examples" / "oxygen.xyz"
AMMONIA = "N 0 0 0.12; H 0 0.95 -0.27; H 0.82 -0.47 -0.27; H -0.82 -0.47 -0.27"
DIMER = """O -1.551 -0.115 0; H -1.934 0.763 0; H -0.6 0.041 0
           O 1.351 0.111 0; H 1.68 -0.374 -0.759; H 1.68 -0.374 0.759"""


@pytest.mark.parametrize(
    ("path", "basis", "settings", "tolerance"),
    [
        (WATER, "6-31G*", {"engine": "rtl"}, 1e-6),
        (CASES / "benzene.xyz", "6-31+G", {}, 1e-6),
        (OXYGEN, "cc-pVDZ", {"spin": 2}, 1e-6),
        (None, "def2-SVP", {}, 1e-5),
    ],
    ids=["water", "benzene", "oxygen", "vitamin c"],
)
def test_energies(path, basis, settings, tolerance):
    path = path or shared_data("molecules", "vitamin_c.xyz")
    figures = scf(path, basis, **{"arch": "fock", "engine": "model"} | settings).as_dict()
    print(
        {name: figures[name] for name in ("difference", "iterations", "reference_iterations", "host_share")}
    )
    assert figures["converged"] and not figures["failure"] and abs(figures["difference"]) < tolerance
    assert figures["iterations"] <= figures["reference_iterations"] + 2
    assert figures["host_share"] < 0.03


@pytest.mark.parametrize(
    ("path", "basis", "engine"),
    [(WATER, "6-31G*", "rtl"), (CASES / "benzene.xyz", "def2-SVP", "model"), (WATER, "cc-pVTZ", "model")],
    ids=["water", "benzene", "f shells"],
)
def test_gradients(path, basis, engine):
    figures = scf(path, basis, arch="fock", engine=engine, gradient=True).as_dict()
    error = np.abs(np.subtract(figures["gradient"], figures["reference_gradient"])).max()
    print(f"{error:.1e}")
    assert not figures["failure"] and 0 < error < 1e-5


METHODS = {
    "b3lyp": lambda: water("6-31G*").RKS(xc="b3lyp"),
    "wb97x": lambda: water("6-31G*").RKS(xc="wb97x"),
    "hydroxyl": lambda: hydroxyl("cc-pVDZ").UHF(),
}


@pytest.mark.parametrize("method", METHODS)
def test_functionals_and_a_radical(method):
    ours, theirs = on_overlay(METHODS[method]()).run(), METHODS[method]().run()
    error = np.abs(ours.nuc_grad_method().kernel() - theirs.nuc_grad_method().kernel()).max()
    print(f"{ours.e_tot - theirs.e_tot:.1e} {error:.1e}")
    assert ours.converged and abs(ours.e_tot - theirs.e_tot) < 1e-6 and ours.cycles <= theirs.cycles + 2
    assert 0 < error < 1e-5


@pytest.mark.parametrize("method", ["b3lyp", "wb97x"])
def test_five_excitation_energies(method):
    ours, theirs = (
        mf.run().TDDFT().run(nstates=5) for mf in (on_overlay(METHODS[method]()), METHODS[method]())
    )
    print(f"{np.abs(ours.e - theirs.e).max():.1e}")
    assert all(ours.converged) and 0 < np.abs(ours.e - theirs.e).max() < 1e-5


@pytest.mark.parametrize("atoms", [str(WATER), AMMONIA], ids=["water", "ammonia"])
def test_optimised_bonds(atoms, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mol = gto.M(atom=atoms, basis="6-31G*", verbose=0)
    found = [optimize(mf).atom_coords("angstrom") for mf in (on_overlay(mol.RHF()), mol.RHF())]
    ours, theirs = (np.linalg.norm(own[1:] - own[0], axis=1) for own in found)
    print(f"{np.abs(ours - theirs).max():.1e}")
    np.testing.assert_allclose(ours, theirs, 0, 1e-4)


def total_energies(mf, steps):
    run = md.NVE(
        mf.nuc_grad_method().as_scanner(), dt=10, steps=steps, verbose=0, incore_anyway=True, frames=[]
    ).run()
    return np.array([frame.etot for frame in run.frames])


def test_the_water_dimer_keeps_pyscfs_total_energy():
    ours, theirs = (
        total_energies(equip(gto.M(atom=DIMER, basis="6-31G", verbose=0).RHF()), 500)
        for equip in (on_overlay, lambda mf: mf)
    )
    print(f"{np.abs(ours - theirs).max():.1e}, where PySCF's own varies by {np.ptp(theirs):.1e}")
    assert len(ours) == 500 and np.abs(ours - theirs).max() < 2e-5
