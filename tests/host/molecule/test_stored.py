"""A stored file read a block at a time, and as the integrals of PySCF's correlated methods."""

import numpy as np
import pytest
from pyscf import fci, gto, mcscf
from pyscf.tools import fcidump

from seri_gen import InputError, load_integrals, store_integrals
from seri_gen.chem import orbitals
from seri_gen.host.molecule import stored as stored_module

rng = np.random.default_rng(0)


def lithium_hydride(distance=1.5, **settings):
    basis = {"Li": "cc-pvdz", "H": "6-31g"}
    return gto.M(atom=f"Li 0 0 0; H 0.3 0.4 {distance}", **{"basis": basis, "verbose": 0} | settings)


@pytest.fixture(
    scope="module", params=[False, pytest.param(True, marks=pytest.mark.slow)], ids=["spherical", "cartesian"]
)
def written(request, tmp_path_factory):
    mol, path = lithium_hydride(cart=request.param), tmp_path_factory.mktemp("stored") / "lih.seri"
    store_integrals(mol, None, path, engine="reference")
    return mol, path


@pytest.fixture
def stored(written, monkeypatch):
    """With slabs so small that each class takes several."""
    for module in (orbitals, stored_module):
        monkeypatch.setattr(module, "SLAB_BYTES", 20_000)
    with load_integrals(written[1], lazy=True) as own:
        yield own


def test_the_blocks_make_the_whole_tensor(written, stored):
    exact = written[0].intor("int2e")
    is_given = np.zeros(exact.shape, bool)
    for place, block in stored.blocks():
        assert not is_given[place].any() and np.abs(block - exact[place]).max() < 2e-10
        is_given[place] = True
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        is_given |= is_given.transpose(axes)
    assert is_given.all()


@pytest.mark.parametrize("counts", [(4,), (2, 3, 4, 5), (1, 0, 2, 2)])
def test_any_orbitals(written, stored, counts):
    given = [rng.normal(size=(written[0].nao, count)) for count in counts]
    exact = np.einsum(
        "ijkl,ip,jq,kr,ls->pqrs", written[0].intor("int2e"), *given * (4 // len(given)), optimize=True
    )
    np.testing.assert_allclose(stored.to_orbitals(*given), exact, 0, 1e-6, strict=True)


def test_mp2_casci_and_fcidump_need_no_other_integrals(written, stored, tmp_path, monkeypatch):
    mf = written[0].RHF().run()
    correlation, energy = mf.MP2(frozen=1).run().e_corr, mcscf.CASCI(mf, 4, 2).run().e_tot
    for name in ("general", "full"):
        monkeypatch.setattr(f"pyscf.ao2mo.{name}", None)
    assert stored.serve(mf.MP2(frozen=1)).run().e_corr == pytest.approx(correlation, abs=1e-8)
    assert stored.serve(mcscf.CASCI(mf, 4, 2)).run().e_tot == pytest.approx(energy, abs=1e-8)
    stored.write_fcidump(mcscf.CASCI(mf, 4, 2), tmp_path / "FCIDUMP")
    dump = fcidump.read(str(tmp_path / "FCIDUMP"), verbose=False)
    found, _ = fci.direct_spin1.kernel(
        dump["H1"], dump["H2"], dump["NORB"], dump["NELEC"], ecore=dump["ECORE"]
    )
    assert found == pytest.approx(energy, abs=1e-8)


def test_what_the_file_cannot_serve_is_refused(written, stored):
    mol, path = written
    for other, message in (({"distance": 1.51}, "another geometry"), ({"basis": "sto-3g"}, "other shells")):
        with pytest.raises(InputError, match=message):
            stored.serve(lithium_hydride(cart=mol.cart, **other).RHF().run().MP2())
    mf = mol.RHF().run()
    for method in (mf.CCSD(), mcscf.CASSCF(mf, 2, 2), mf.to_uhf().MP2()):
        with pytest.raises(InputError, match="not a restricted MP2 or a CASCI"):
            stored.serve(method)
    with pytest.raises(InputError, match=path.name):
        stored.write_fcidump(mcscf.CASCI(mf, 2, 2), path)
    for given, message in (
        ([np.eye(3)], "shape"),
        ([mf.mo_coeff] * 2, "one or four"),
        ([1j * mf.mo_coeff], "real"),
    ):
        with pytest.raises(InputError, match=message):
            stored.to_orbitals(*given)


@pytest.mark.parametrize(("bound", "warns"), [(1e-8, False), (1e-4, True)])
def test_a_bound_that_spoils_mp2_gets_a_warning(written, tmp_path, caplog, bound, warns):
    load_integrals(written[1]).save(path := tmp_path / "coarse.seri", bound)
    mf = written[0].RHF().run()
    with load_integrals(path, lazy=True) as stored:
        error = stored.serve(mf.MP2()).run().e_corr - mf.MP2().run().e_corr
    assert ("may lower this MP2 energy" in caplog.text) == warns == (abs(error) > 1e-6)
