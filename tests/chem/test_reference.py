import sys

import numpy as np
import pytest

from seri_gen.chem.basis import primitive_shells
from seri_gen.chem.molecule import read_molecule
from seri_gen.chem.oracle import pyscf_eris
from seri_gen.chem.quartet_class import ALL_CLASSES, CANONICAL_CLASSES, QuartetClass
from seri_gen.chem.quartets import MoleculeQuartets, Quartets, random_quartets
from seri_gen.chem.reference import reference_eris
from seri_gen.errors import InputError
from tests.chem.exact import exact_eri
from tests.shared_data import shared_data

SSSS = QuartetClass.parse("ssss")


def test_all_256_orderings_equal_pyscf():
    rng = np.random.default_rng(0)
    for cls in ALL_CLASSES:
        quartets = Quartets(rng.normal(scale=0.6, size=(4, 4, 3)), 10 ** rng.uniform(-0.7, 0.7, (4, 4)))
        np.testing.assert_allclose(
            reference_eris(cls, quartets), pyscf_eris(cls, quartets), rtol=0, atol=1e-11, err_msg=str(cls)
        )


@pytest.mark.parametrize("name", ["ssss", "spsp", "dpds", "dddd", "sffs", "fdfp", "ffff"])
def test_the_stress_set_against_extended_precision(name):
    """Checked where libcint disagrees most, since one of the two is wrong there."""
    cls = QuartetClass.parse(name)
    quartets = random_quartets(cls, 150, seed=1)
    eris = reference_eris(cls, quartets)
    b_max = np.abs(eris).reshape(len(eris), -1).max(axis=1)
    disagreement = np.abs(eris - pyscf_eris(cls, quartets)).reshape(len(eris), -1)
    relative = disagreement.max(axis=1) / np.maximum(b_max, 1e-10)
    assert np.median(relative) < 1e-12
    for row in np.argsort(relative)[-4:]:
        components = np.unravel_index(disagreement[row].argmax(), cls.shape)
        exact = exact_eri(cls, quartets.centers[row], quartets.exponents[row], components)
        assert abs(eris[row][components] - exact) <= 1e-12 * b_max[row]


def test_the_documented_rescaling_of_an_ordinary_pyscf_molecule():
    from pyscf import gto

    mol = gto.M(
        atom="H 0 0 0; H 0.3 0.7 1.1",
        unit="bohr",
        basis=[[l, [0.8 + 0.3 * l, 1.0]] for l in range(4)],
        cart=True,
    )
    factors = [1, 1, np.sqrt(5 / (4 * np.pi)), np.sqrt(7 / (4 * np.pi))]
    for shells in [(0, 5, 2, 6), (6, 2, 1, 4), (3, 6, 5, 7), (7, 0, 4, 1)]:
        cls = QuartetClass(*(int(mol.bas_angular(shell)) for shell in shells))
        quartets = Quartets([list(map(mol.bas_coord, shells))], [[mol.bas_exp(shell)[0] for shell in shells]])
        expected = mol.intor_by_shell("int2e_cart", shells) * np.take(factors, cls.momenta).prod()
        np.testing.assert_allclose(reference_eris(cls, quartets)[0], expected, rtol=0, atol=1e-13)


def test_all_55_classes_equal_libint():
    shells = primitive_shells(read_molecule(shared_data("libint", "synmol_tiny.mob")), None)
    files = {QuartetClass.parse(path.stem[-4:]): path for path in shared_data("libint").glob("ref_*.bin")}
    assert {cls.canonical for cls in files} == set(CANONICAL_CLASSES)
    for cls, path in files.items():
        expected = np.fromfile(path, "<f8")
        eris = reference_eris(cls, MoleculeQuartets(shells, cls)[:])
        np.testing.assert_allclose(eris.ravel(), expected, rtol=0, atol=1e-8, err_msg=str(cls))


@pytest.mark.parametrize(("distance", "expected"), [(1000, 0.001), (0, 1.128379167), (1e-8, 1.128379167)])
def test_repulsion_of_two_unit_s_clouds(distance, expected):
    quartets = Quartets([[[0, 0, 0]] * 2 + [[0, 0, distance]] * 2], [[1, 1, 1, 1]])
    assert reference_eris(SSSS, quartets).item() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("unit", "expected"), [("bohr", 0.680204), ("angstrom", 0.377915)])
def test_the_unit_decides_the_integral(write, unit, expected):
    molecule = read_molecule(write("h2.mob", "2\nH 0 0 0 0 1.0\nH 0 0 1.4 0 1.0\n"), unit)
    eris = reference_eris(SSSS, MoleculeQuartets(primitive_shells(molecule, None), SSSS)[:])
    assert eris.reshape(2, 2, 2, 2)[0, 0, 1, 1] == pytest.approx(expected, abs=1e-6)
    assert unit in molecule.notes[0]


def test_canonical_order_only_transposes_the_result():
    cls = QuartetClass.parse("sppd")
    quartets = random_quartets(cls, 20, seed=2)
    canonical = reference_eris(cls.canonical, quartets.reordered(cls.canonical_order))
    axes = [0, *(1 + shell for shell in cls.canonical_order)]
    np.testing.assert_allclose(reference_eris(cls, quartets).transpose(axes), canonical, atol=1e-13)


@pytest.mark.parametrize("compute", [reference_eris, pyscf_eris])
def test_no_quartets(compute):
    cls = QuartetClass.parse("dpps")
    assert compute(cls, random_quartets(cls, 0, seed=0)).shape == (0, 6, 3, 3, 1)


def test_without_pyscf_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(InputError, match=r"seri-gen\[chem\]"):
        pyscf_eris(SSSS, random_quartets(SSSS, 1, seed=0))
