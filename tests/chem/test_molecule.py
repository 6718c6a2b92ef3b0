import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seri_gen.chem.elements import SYMBOLS
from seri_gen.chem.molecule import read_molecule
from seri_gen.errors import InputError
from tests.chem.damage import damaged, seeded
from tests.shared_data import shared_data

XYZ = "2\ntitle\nC 0.1 0.2 0.3\nCl -1.0 0.5 1.5\n"
MOB = "2\n# comment\n# another\nC 0.1 0.2 0.3  0 1.5  2 0.8\nCl -1.0 0.5 1.5  1 0.25\n"
COORDS_BOHR = np.array([[0.1, 0.2, 0.3], [-1.0, 0.5, 1.5]]) / 0.5291772086

SAME_AS_CLEAN = {
    "clean": XYZ,
    "tabs": XYZ.replace(" ", "\t"),
    "windows": "\ufeff" + XYZ.replace("\n", "\r\n"),
    "lower case": XYZ.lower(),
    "labels": XYZ.replace("C ", "C1 ").replace("Cl", "CL_2"),
    "atomic numbers": XYZ.replace("C ", "6 ").replace("Cl", "17"),
    "empty title": XYZ.replace("title", ""),
    "comment as title": XYZ.replace("title", "# title"),
    "atom as title": XYZ.replace("title", "H 0 0 0"),
    "extended": XYZ.replace("title", "Properties=species:S:1:pos:R:3:charge:R:1"),
    "extra columns": XYZ.replace("0.3", "0.3 -0.4 x").replace("1.5", "1.5 0.4 y"),
    "trailing lines": XYZ + "\n\nenergy -498.1\n1 2 1.0\n7\n",
    "leading line": "\n" + XYZ.rstrip(),
    "number spellings": XYZ.replace("0.5", "+5D-1").replace("-1.0", "−1").replace("0.2", ".2"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_forms_of_one_molecule(write, form):
    molecule = read_molecule(write("in.xyz", SAME_AS_CLEAN[form]))
    assert (molecule.symbols, molecule.atomic_numbers, molecule.shells) == (("C", "Cl"), (6, 17), None)
    np.testing.assert_array_equal(molecule.coords_bohr, COORDS_BOHR)
    assert len(molecule.notes) == 1


def test_the_first_frame_is_used_and_said_to_be(write):
    molecule = read_molecule(write("in.xyz", XYZ + 2 * XYZ.replace("0.1", "0.7")))
    np.testing.assert_array_equal(molecule.coords_bohr, COORDS_BOHR)
    assert "first of 3 frames" in molecule.notes[-1]


def test_a_title_in_bohr_draws_a_note(write):
    path = write("in.xyz", XYZ.replace("title", "units: Bohr"))
    assert "--unit bohr" in read_molecule(path).notes[-1]
    assert len(read_molecule(path, "bohr").notes) == 1


def test_unknown_unit(write):
    with pytest.raises(InputError, match="'nm'"):
        read_molecule(write("in.xyz", XYZ), "nm")


def test_mob_carries_shells(write):
    molecule = read_molecule(write("in.MOB", MOB))
    np.testing.assert_array_equal(molecule.coords_bohr, COORDS_BOHR)
    assert molecule.shells == (((0, 1.5), (2, 0.8)), ((1, 0.25),))


@pytest.mark.parametrize("name", ["synmol", "synmol_med", "synmol_small", "synmol_tiny"])
def test_seri_benchmark_molecules_agree_between_formats(name):
    xyz, mob = (read_molecule(shared_data("libint", name + suffix)) for suffix in (".xyz", ".mob"))
    np.testing.assert_array_equal(xyz.coords_bohr, mob.coords_bohr)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("in.xyz", " \n", "is empty"),
        ("in.xyz", "0\n\n", "line 1: .*no atoms"),
        ("in.xyz", "6 0 0 0\n1 0 0 1\n", "line 1: expected the number of atoms"),
        ("in.xyz", "3" + XYZ[1:], "line 1: the atom count is 3, but the file ends after 2"),
        ("in.xyz", "3" + XYZ[1:] + XYZ, "line 5: expected atom 3 of 3"),
        ("in.xyz", "1" + XYZ[1:], "line 4: this is atom 2"),
        ("in.xyz", XYZ.replace("title\n", ""), "line 2 is the title"),
        ("in.xyz", XYZ.replace(" 0.3", ""), "line 3: expected atom 1 of 2"),
        ("in.xyz", XYZ.replace("Cl", "Qq"), "line 4: 'Qq' is not an element"),
        ("in.xyz", XYZ.replace("0.5", "nan"), "line 4: coordinate 'nan'"),
        ("in.xyz", XYZ.replace("0.5", "1e999"), "line 4: .*too large"),
        ("in.xyz", XYZ.replace("0.5", "0,5"), "line 4: .*with a point"),
        ("in.xyz", XYZ.replace("C ", "C 6.0 ").replace("Cl", "Cl 17.0"), "line 3: .*nuclear charges"),
        ("in.xyz", XYZ.replace("C ", "1 6 ").replace("Cl", "2 17"), "line 3: .*row numbers"),
        ("in.xyz", XYZ.replace("title", "Properties=species:S:1:forces:R:3:pos:R:3"), "line 2: .*pos"),
        ("in.mob", MOB.replace(" 0.8", ""), "line 4: .*pairs"),
        ("in.mob", MOB.replace("  1 0.25", ""), "line 5: .*pairs"),
        ("in.mob", MOB.replace("1 0.25", "0.25 1"), "line 5: angular momentum '0.25'"),
        ("in.mob", MOB.replace("0.25", "-0.25"), "line 5: exponent '-0.25' must be positive"),
    ],
)
def test_bad_files(write, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_molecule(write(name, text))


@pytest.mark.parametrize("label", ["X", "Bq", "Gh(Cl)", "@Cl", "Cl:", "ghost-Cl", "X-Cl", "Cl-Bq", "0"])
def test_ghost_atoms_are_refused_by_name(write, label):
    with pytest.raises(InputError, match=r"line 4: .*ghost"):
        read_molecule(write("in.xyz", XYZ.replace("Cl", label)))


def test_the_periodic_table():
    from basis_set_exchange import lut

    assert {z: lut.element_sym_from_Z(z, normalize=True) for z in range(1, 119)} == SYMBOLS


@seeded
@given(
    atoms=st.lists(st.tuples(st.integers(1, 118), *[st.floats(-1e3, 1e3)] * 3), min_size=1, max_size=5),
    title=st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=20),
    gap=st.sampled_from([" ", "\t", "   ", "\u00a0"]),
)
def test_written_molecules_read_back(write, atoms, title, gap):
    rows = [gap.join([SYMBOLS[number], *map(repr, position)]) for number, *position in atoms]
    molecule = read_molecule(write("in.xyz", "\n".join([str(len(atoms)), title, *rows])), "bohr")
    np.testing.assert_array_equal(np.column_stack([molecule.atomic_numbers, molecule.coords_bohr]), atoms)


@pytest.mark.parametrize(("name", "text"), [("in.xyz", XYZ), ("in.mob", MOB)], ids=["xyz", "mob"])
@seeded
@given(data=st.data())
def test_damage_gives_a_sound_molecule_or_an_input_error(write, name, text, data):
    try:
        molecule = read_molecule(write(name, data.draw(damaged(text))))
    except InputError as error:
        assert name in str(error)
    else:
        assert molecule.coords_bohr.shape == (len(molecule.symbols), 3)
        assert np.isfinite(molecule.coords_bohr).all()
