"""`accelerate(mf, arch="fock")` against PySCF, for every way in which PySCF asks for J and K."""

import logging
import pickle

import numpy as np
import pytest
from pyscf import gto, scf

from seri_gen import InputError, accelerate
from seri_gen.host.fock import passes
from tests.host.fock.molecules import coarse, hydroxyl, on_overlay, water

rng = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("shape", "kind", "hermi"),
    [
        ((), float, 1),
        ((), float, 2),
        ((2,), float, 0),
        ((2, 1), complex, 1),
        ((), complex, 0),
        ((0,), float, 0),
    ],
)
def test_stacks_of_any_symmetry(shape, kind, hermi):
    mol, dm = water(), rng.normal(0, 0.1, (*shape, 7, 7)).astype(kind)
    dm += 0.1j * rng.normal(size=dm.shape) if kind is complex else 0
    dm += [0, 1, -1][hermi] * dm.conj().swapaxes(-1, -2)
    j, k = on_overlay(mol.RHF()).get_jk(mol, dm, hermi)
    eri = mol.intor("int2e")
    np.testing.assert_allclose(j, np.einsum("ijkl,...ji->...kl", eri, dm), 0, 1e-7, strict=True)
    np.testing.assert_allclose(k, np.einsum("ijkl,...jk->...il", eri, dm), 0, 1e-7, strict=True)


@pytest.mark.parametrize("omega", [0.3, -0.3, 1e-20, 50, np.inf])
def test_range_separation(omega):
    mol, dm = water(), scf.hf.get_init_guess(water())
    exact = scf.hf.get_jk(mol, dm, omega=omega if np.isfinite(omega) else None)
    np.testing.assert_allclose(on_overlay(mol.RHF()).get_jk(dm=dm, omega=omega), exact, 0, 1e-6)


@pytest.mark.parametrize("cart", [False, True])
def test_d_shells_and_general_contractions(cart):
    mol = gto.M(atom="Li 0 0 0; H 0.3 0.4 1.5", basis={"Li": "cc-pvdz", "H": "sto-3g"}, cart=cart, verbose=0)
    dm = rng.normal(0, 0.1, (mol.nao,) * 2)
    np.testing.assert_allclose(
        on_overlay(mol.RHF()).get_jk(mol, dm + dm.T), scf.hf.get_jk(mol, dm + dm.T), 0, 1e-6
    )


def test_only_what_is_asked_for_and_another_molecule():
    mf, other = on_overlay(water().RHF()).run(), hydroxyl()
    j, k = scf.hf.get_jk(mf.mol, mf.make_rdm1())
    assert mf.get_jk(with_k=False)[1] is None and mf.get_jk(with_j=False)[0] is None
    np.testing.assert_allclose([mf.get_j(), mf.get_k()], [j, k], 0, 1e-6)
    np.testing.assert_allclose(mf.get_jk(other, np.eye(6)), scf.hf.get_jk(other, np.eye(6)), 0, 1e-6)
    assert not np.any(mf.get_jk(dm=np.zeros((7, 7))))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_densities_of_any_size(scale):
    mol, dm = water(), scf.hf.get_init_guess(water())
    found = np.array(on_overlay(mol.RHF()).get_jk(mol, scale * dm))
    np.testing.assert_allclose(found / scale, scf.hf.get_jk(mol, dm), 0, 1e-6)


@pytest.mark.parametrize(
    ("dm", "message"),
    [
        (np.ones((6, 6)), "shape"),
        (np.full((7, 7), np.nan), "not finite"),
        (np.full((7, 7), 1e308), "element of 1e"),
        (np.full((7, 7), "a"), "not numbers"),
    ],
)
def test_a_bad_density_is_refused(dm, message):
    with pytest.raises(InputError, match=message):
        on_overlay(water().RHF()).get_jk(dm=dm)


METHODS = {
    "rhf": lambda: water().RHF(),
    "not direct": lambda: water().RHF().set(direct_scf=False),
    "no cycles": lambda: water().RHF().set(max_cycle=0),
    "symmetry": lambda: water(symmetry=True).RHF(),
    "uhf": lambda: hydroxyl().UHF(),
    "rohf": lambda: hydroxyl().ROHF(),
    "second order": lambda: water().RHF().newton(),
    "pbe": lambda: water(charge=1, spin=1).UKS(xc="pbe"),
    "wb97x": lambda: water().RKS(xc="wb97x"),
}


@pytest.mark.parametrize("method", METHODS)
def test_energies_and_iterations_are_pyscfs(method):
    theirs, ours = coarse(METHODS[method]()).run(), on_overlay(coarse(METHODS[method]())).run()
    assert ours.converged == theirs.converged and ours.cycles <= theirs.cycles + 2
    assert 0 < abs(ours.e_tot - theirs.e_tot) < 4e-7
    assert ours._eri is None and 0 < ours.accelerator_figures["host_share"] < 0.01


@pytest.mark.parametrize("method", ["rhf", "uhf", "rohf", "pbe"])
def test_an_scf_loses_nothing_of_what_it_carries(method):
    mf = on_overlay(coarse(METHODS[method]()))
    mf.kernel(scf.hf.get_init_guess(mf.mol))
    assert mf.e_tot == pytest.approx(mf.energy_tot(), abs=2e-9)


def test_a_callback_that_branches_off_takes_nothing_from_the_scf():
    def try_steps(state):
        for factor in (1.1, 1.2):
            mf.get_veff(mf.mol, factor * state["dm"], state["dm"], state["vhf"])

    mf = on_overlay(water().RHF().set(callback=try_steps))
    assert mf.kernel() == on_overlay(water().RHF()).kernel()


def test_large_elements_of_the_density_are_warned_of(caplog):
    chain = gto.M(atom=[("H", (0, 0, 0.6 * n)) for n in range(10)], basis="6-31g", verbose=0)
    with caplog.at_level(logging.WARNING, "seri_gen"):
        mf = on_overlay(chain.RHF()).run()
    assert "nearly linearly dependent" in caplog.text
    assert abs(mf.e_tot - chain.RHF().kernel()) < mf.accelerator_figures["noise"]


def test_a_generalised_object_goes_back_to_pyscf(caplog):
    mf = on_overlay(water().RHF()).run()
    assert mf.to_ghf().kernel() == pytest.approx(mf.e_tot, abs=1e-6)
    assert "does not use the accelerator" in caplog.text


def test_an_scf_takes_one_pass_for_a_build():
    mf = on_overlay(water().RHF()).run()
    mf.get_jk()
    *within, alone = mf.accelerator_figures["cycles_per_build"]
    assert max(within) < 0.8 * alone


def test_response_agrees():
    ours, theirs = (mf.run().TDHF().run(nstates=3).e for mf in (on_overlay(water().RHF()), water().RHF()))
    np.testing.assert_allclose(ours, theirs, 0, 1e-5)


def test_an_overflow_costs_another_try_and_no_accuracy(monkeypatch):
    monkeypatch.setattr(passes, "_LIKELY_INTEGRAL", 0.02)
    mf, dm = on_overlay(water().RHF()), scf.hf.get_init_guess(water())
    np.testing.assert_allclose(mf.get_jk(dm=dm), scf.hf.get_jk(mf.mol, dm), 0, 1e-6)
    assert mf._builder._molecule.prepared.lowered_gains


def test_a_copy_by_pickle_and_a_change_of_architecture_work():
    mf = on_overlay(water().RHF()).run()
    assert pickle.loads(pickle.dumps(mf)).energy_tot() == mf.energy_tot()
    assert accelerate(mf, engine="reference")._eri is not None


def test_a_tolerance_below_the_noise_is_warned_of(caplog):
    with caplog.at_level(logging.WARNING, "seri_gen"):
        on_overlay(water().RHF(), tolerance=1e-6).get_jk(dm=np.eye(7))
        assert not caplog.text
        on_overlay(water().RHF(), tolerance=1e-9).get_jk(dm=np.eye(7))
    assert "more than the tolerance of 1e-09" in caplog.text


@pytest.mark.parametrize(
    ("basis", "settings", "message"),
    [
        ("cc-pvqz", {}, "has g shells"),
        ("6-31g*", {"max_l": 1}, "serves shells up to p"),
        ([[0, [1e-3, 1]]], {}, "has the exponent 0.001"),
        ("sto-3g", {"bits": 16}, "does not apply"),
        ("sto-3g", {"cards": 0}, "cards is 0"),
        ("sto-3g", {"cards": 2, "engine": "reference"}, "no cards"),
        ("sto-3g", {"cards": 2, "arch": None}, "only for the Fock overlay"),
        ("sto-3g", {"scheduler": 8786}, "must be an address"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(basis, settings, message):
    with pytest.raises(InputError, match=message):
        on_overlay(water(basis).RHF(), **settings)
