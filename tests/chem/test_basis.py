import re
from pathlib import Path

import basis_set_exchange as bse
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seri_gen.chem.basis import load_basis, primitive_shells, read_basis_file
from seri_gen.chem.basis_set import ContractedShell
from seri_gen.chem.molecule import Molecule, read_molecule
from seri_gen.errors import InputError
from tests.chem.damage import damaged, seeded

EXAMPLES = Path(__file__).parents[2] / "examples"
FORMATS = ["gaussian94", "psi4", "nwchem", "turbomole", "gamess_us", "molpro", "molcas_library", "cfour"]
FORMATS += ["dalton", "cp2k", "json"]

GAUSSIAN = """\
H 0
S 2 1.00
  4.0 0.3
  1.0 0.7
S 1 1.00
  0.25 1.0
P 1 1.00
  0.25 1.0
****
"""
NWCHEM = """\
BASIS "ao basis" PRINT
H S
  4.0 0.3
  1.0 0.7
H S
  0.25 1.0
H P
  0.25 1.0
END
"""
SAME_AS_PLAIN = {
    "gaussian": GAUSSIAN,
    "nwchem": NWCHEM,
    "fortran": GAUSSIAN.replace("1.0 0.7", "0.1D+01 7.0d-1"),
    "whole numbers": NWCHEM.replace(".0", ""),
    "comments": "! Å\n****\n" + GAUSSIAN.replace("0.3", "0.3 ! tight").lower(),
    "no last separator": GAUSSIAN.replace("****\n", ""),
    "scale factor": GAUSSIAN.replace("P 1 1.00\n  0.25", "P 1 0.5\n  1.0"),
    "gaussian sp": "H 0\nS 2 1.00\n4.0 0.3\n1.0 0.7\nSP 1 1.00\n0.25 1.0 1.0\n****\n",
    "nwchem sp": "H S\n4.0 0.3\n1.0 0.7\nH SP\n0.25 1.0 1.0\n",
    "turbomole, numbered": "$basis\n*\nh x\n*\n2 s\n1 4.0 .3\n2 1. .7\n1 s\n.25 1.\n1 p\n.25 1.\n*\n$end\n",
    "general": "H S\n4.0 0.3 0.0\n1.0 0.7 0.0\n0.25 0.0 1.0\n9.0 0.0 0.0\nH P\n0.25 1.0\n",
}


def atom(symbol):
    return Molecule((symbol,), np.zeros((1, 3)))


def listed(shells):
    return list(zip(shells.momenta.tolist(), shells.exponents.tolist(), strict=True))


def contractions(basis, symbol):
    return sorted(
        (shell.momentum, sorted(zip(shell.exponents, shell.coefficients, strict=True)))
        for shell in basis.shells_of(symbol)
    )


@pytest.mark.parametrize("form", SAME_AS_PLAIN)
def test_forms_of_one_basis(write, form):
    assert read_basis_file(write("basis.txt", SAME_AS_PLAIN[form])).shells_of("H") == [
        ContractedShell(0, (4.0, 1.0), (0.3, 0.7)),
        ContractedShell(0, (0.25,), (1.0,)),
        ContractedShell(1, (0.25,), (1.0,)),
    ]


@pytest.mark.parametrize("file_format", FORMATS)
def test_each_format_is_detected_and_equals_the_library(write, file_format):
    from_file = read_basis_file(write("basis", bse.get_basis("cc-pVTZ", elements=[1, 26], fmt=file_format)))
    named = load_basis("cc-pVTZ", ["H", "Fe"])
    for symbol in ("H", "Fe"):
        assert contractions(from_file, symbol) == contractions(named, symbol)


def test_water_has_the_primitives_that_pyscf_lists():
    from pyscf import gto

    shells = primitive_shells(read_molecule(EXAMPLES / "water.xyz"), "cc-pVDZ")
    mol = gto.M(atom=str(EXAMPLES / "water.xyz"), basis="unc-cc-pVDZ")
    expected = [(mol.bas_angular(i), *mol.bas_exp(i), *mol.bas_coord(i)) for i in range(mol.nbas)]
    np.testing.assert_allclose(np.column_stack([shells.momenta, shells.exponents, shells.centers]), expected)


def test_a_primitive_shared_by_contractions_appears_once(write):
    path = write("basis.nw", "H P\n0.5 1.0\nH S\n4.0 0.3 0.1\n1.0 0.7 -0.2\nH S\n1.0 1.0\n")
    assert listed(primitive_shells(atom("H"), path)) == [(0, 4.0), (0, 1.0), (1, 0.5)]


@pytest.mark.parametrize(("spelling", "name"), [("CC-PVDZ", "cc-pVDZ"), ("631g*", "6-31G*")])
def test_spellings_of_names(spelling, name):
    assert load_basis(spelling, ["H"]).name == name


@pytest.mark.parametrize(
    ("symbol", "basis", "message"),
    [
        ("H", None, "--basis"),
        ("H", "cc-pvdzz", "did you mean cc-pVDZ"),
        ("H", "folder/absent.gbs", "neither a file nor a known basis"),
        ("U", "6-31G", "6-31G has no shells for U"),
        ("I", "def2-SVP", "gives I an effective core potential"),
        ("Ti", "cc-pVTZ", r"g shells on Ti, and the limit is f \(l = 3\)"),
    ],
)
def test_unusable_bases(symbol, basis, message):
    with pytest.raises(InputError, match=message):
        primitive_shells(atom(symbol), basis)


def test_high_shells_are_dropped_on_request():
    molecule = read_molecule(EXAMPLES / "titanium_halide.xyz")
    shells = primitive_shells(molecule, "cc-pVTZ", drop_high_shells=True)
    assert set(shells.momenta) == {0, 1, 2, 3}
    assert "left out g shells on Ti" in shells.notes[0]


def test_the_shells_of_a_mob_file(write):
    molecule = read_molecule(write("in.mob", "1\nH 0 0 0  1 0.5  4 2.0  0 1.5\n"))
    with pytest.raises(InputError, match="g shells on H"):
        primitive_shells(molecule, None)
    assert listed(primitive_shells(molecule, None, drop_high_shells=True)) == [(0, 1.5), (1, 0.5)]
    replaced = primitive_shells(molecule, "STO-3G")
    assert replaced.momenta.tolist() == [0, 0, 0]
    assert "replaces" in replaced.notes[0]


@pytest.mark.parametrize("file_format", ["gaussian94", "psi4", "nwchem", "turbomole", "gamess_us", "cfour"])
def test_an_ecp_matters_only_to_its_element(write, file_format):
    path = write("basis", bse.get_basis("def2-SVP", elements=[1, 53], fmt=file_format))
    assert listed(primitive_shells(atom("H"), path)) == listed(primitive_shells(atom("H"), "def2-SVP"))
    with pytest.raises(InputError, match="gives I an effective core potential"):
        primitive_shells(atom("I"), path)


@pytest.mark.parametrize("file_format", ["gaussian94", "nwchem", "dalton", "cp2k"])
def test_a_stray_index_column_names_its_line(write, file_format):
    lines = bse.get_basis("STO-3G", elements=[1], fmt=file_format).split("\n")
    rows = [index for index, line in enumerate(lines) if re.match(r" +0\.\d", line)]
    for number, index in enumerate(rows, start=1):
        lines[index] = f" {number} {lines[index]}"
    with pytest.raises(InputError, match=f"line {rows[0] + 1}:"):
        read_basis_file(write("basis", "\n".join(lines)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("! nothing\n", "is empty"),
        ("some notes\n", "use Gaussian"),
        (GAUSSIAN.replace("S 2", "S 3"), "line 2: .*should have 3 primitives, but has 2"),
        (GAUSSIAN.replace("4.0", "-4.0"), "line 3: exponent '-4.0' must be positive"),
        (GAUSSIAN.replace("0.7", "0,7"), "line 4: coefficient '0,7'"),
        (GAUSSIAN.replace("P 1", "Z 1"), "line 7: expected a shell"),
        (GAUSSIAN.replace("H 0", "Qq 0"), "line 1: 'Qq' is not an element"),
        (GAUSSIAN + GAUSSIAN, "line 10: H is defined a second time"),
        (NWCHEM.replace("1.0 0.7", "2 1.0 0.7"), "line 4: expected an exponent and a coefficient"),
        (NWCHEM.replace("0.25 1.0", "0.25 0.0"), "line 5: .*other than zero"),
        (NWCHEM.replace("H P\n  0.25 1.0", "H P"), "line 7: .*no primitives"),
        (NWCHEM + NWCHEM.replace("ao basis", "cd basis"), "line 10: a second basis set"),
        ("basis={\ns, H, 4.0\nc, 1.1, 1.0\np; H; 0.25\n}\n", "line 4: .*0.25"),
        ('{"elements": 3}', "json format"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(InputError, match=rf"basis\.txt.*{message}"):
        read_basis_file(write("basis.txt", text))


@pytest.mark.parametrize("file_format", FORMATS)
@seeded
@given(data=st.data())
def test_damage_gives_sound_shells_or_an_input_error(write, samples, file_format, data):
    path = write("basis.txt", data.draw(damaged(samples[file_format])))
    try:
        shells = primitive_shells(atom("H"), path, drop_high_shells=True)
    except InputError as error:
        assert "basis.txt" in str(error)
    else:
        assert np.isfinite(shells.exponents).all() and (shells.exponents > 0).all()


@pytest.fixture(scope="module")
def samples():
    return {name: bse.get_basis("cc-pVDZ", elements=[1], fmt=name, header=False) for name in FORMATS}


def test_dots_in_a_molcas_label_are_not_taken_for_lost_numbers(write):
    path = write("basis", bse.get_basis("6-31G", elements=[1], fmt="molcas_library"))
    assert listed(primitive_shells(atom("H"), path)) == listed(primitive_shells(atom("H"), "6-31G"))
