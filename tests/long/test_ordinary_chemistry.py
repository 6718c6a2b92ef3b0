"""With default options, energies are PySCF's to 1e-6 hartree: `make verify-chemistry`."""

import numpy as np
import pytest
from pyscf import cc, gto, mp
from pyscf import scf as pyscf_scf
from pyscf.tools import finite_diff

from seri_gen import accelerate, load_integrals, scf, store_integrals
from tests.samples import CASES, EXAMPLES


@pytest.mark.parametrize(
    ("molecule", "basis", "settings", "expected"),
    [
        ("benzene.xyz", "6-31+G", {}, -230.630570),
        ("krypton.xyz", "cc-pVDZ", {}, -2751.974872),
        ("hbr.xyz", "cc-pVTZ", {}, -2573.048404),
        ("lih.xyz", "aug-cc-pVDZ", {}, -7.984185),
        ("water.xyz", "cc-pVQZ", {}, -76.064827),
        ("hi.xyz", "def2-SVP", {}, -297.231526),
        ("cuh.xyz", "3-21G", {}, -1631.186761),
        (EXAMPLES / "oxygen.xyz", "cc-pVDZ", {"spin": 2}, None),
        ("water.xyz", "6-31G*", {"engine": "rtl"}, -76.009128),
    ],
)
def test_an_energy(molecule, basis, settings, expected):
    result = scf(CASES / molecule, basis, **{"engine": "model"} | settings)
    print(molecule, basis, result.energy - result.reference_energy, result.figures["host_share"])
    assert result.failure is None and abs(result.energy - result.reference_energy) <= 1e-6
    assert expected is None or result.reference_energy == pytest.approx(expected, abs=1e-6)
    assert result.figures["restart"] is None and result.figures["host_share"] < 1


@pytest.mark.parametrize("basis", ["6-31G*", "cc-pVDZ"])
def test_the_host_has_little_of_benzene(basis):
    result = scf(CASES / "benzene.xyz", basis, engine="model")
    print(basis, result.energy - result.reference_energy, result.figures["host_share"])
    assert result.failure is None and 0 < result.figures["host_share"] <= 0.05


def test_a_collapsed_benzene_has_not_converged():
    result = scf(CASES / "benzene.xyz", "6-31+G", engine="model", bits=16)
    assert not result.converged and result.figures["restart"] and "linearly dependent" in result.failure


@pytest.mark.parametrize("basis", ["aug-cc-pVDZ", "6-311++G"])
def test_correlated_energies_in_a_diffuse_basis(basis):
    mole = gto.M(atom=str(CASES / "water.xyz"), basis=basis, verbose=0)
    energies = []
    for mf in (pyscf_scf.RHF(mole), accelerate(pyscf_scf.RHF(mole), engine="model")):
        coupled = cc.CCSD(mf.run(conv_tol=1e-11)).run(conv_tol=1e-9)
        energies.append([mf.e_tot, mp.MP2(mf).run().e_tot, coupled.e_tot, coupled.e_tot + coupled.ccsd_t()])
    np.testing.assert_allclose(*energies, rtol=0, atol=1e-6)


def test_a_finite_difference_of_water_warns(caplog):
    mole = gto.M(atom=str(CASES / "water.xyz"), basis="sto-3g", verbose=0)
    gradient = finite_diff.kernel(accelerate(pyscf_scf.RHF(mole), engine="model").run(), displacement=1e-3)
    assert gradient[0, 2] == pytest.approx(-0.062261, abs=1e-3)
    assert "too small for a finite difference" in caplog.text


def test_benzenes_mp2_from_a_stored_file(tmp_path):
    mol, path = gto.M(atom=str(CASES / "benzene.xyz"), basis="cc-pVDZ", verbose=0), tmp_path / "benzene.seri"
    store_integrals(mol, None, path, engine="model", tolerance=1e-6)
    mf = mol.RHF().run()
    with load_integrals(path, lazy=True) as stored:
        assert stored.serve(mf.MP2()).run().e_corr == pytest.approx(mf.MP2().run().e_corr, abs=1e-6)
