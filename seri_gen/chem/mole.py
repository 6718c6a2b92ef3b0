"""Between this package's molecules and PySCF's `Mole`."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from typing import Any

import numpy as np

from seri_gen.chem.basis import atom_contractions, is_basis_file
from seri_gen.chem.contracted import Shell, check_shell
from seri_gen.chem.molecule import Molecule
from seri_gen.chem.quartet_class import MAX_MOMENTUM
from seri_gen.errors import InputError

#: PySCF has no type annotations.
Mole = Any

_CLOSEST_ATOMS_BOHR = 1e-4


def import_pyscf() -> Any:
    try:
        import pyscf.gto
        import pyscf.scf
    except ImportError as error:
        raise InputError(
            "this needs PySCF: install the `chem` extra, pip install 'seri-gen[chem]'"
        ) from error
    return pyscf


def is_mole(value: object) -> bool:
    """Found out without importing PySCF."""
    return any(kind.__module__.startswith("pyscf.") for kind in type(value).__mro__) and hasattr(
        value, "_bas"
    )


def mole_shells(mole: Mole) -> list[Shell]:
    """One for each contraction, in the order of its functions."""
    if hasattr(mole, "lattice_vectors"):
        raise InputError("periodic cells are not supported")
    if mole.omega:
        raise InputError(
            f"the molecule has omega = {mole.omega}; only the full Coulomb operator is supported"
        )
    if not mole.nbas:
        raise InputError("the molecule has no basis functions: call its build()")
    shells = []
    for number in range(mole.nbas):
        (x, y, z), exponents = mole.bas_coord(number).tolist(), mole.bas_exp(number)
        for column in mole.bas_ctr_coeff(number).T:
            primitives = tuple(exponents[column != 0].tolist()), tuple(column[column != 0].tolist())
            shells.append(Shell(int(mole.bas_angular(number)), (x, y, z), *primitives))
            check_shell(shells[-1], f"on {mole.atom_pure_symbol(mole.bas_atom(number))}")
    return shells


def make_mole(
    molecule: Molecule,
    basis: str | os.PathLike[str] | None,
    *,
    cart: bool,
    charge: int,
    spin: int,
    drop_high_shells: bool,
) -> tuple[Mole, list[str]]:
    """The `Mole`, and notes for the user. A basis that PySCF knows by that name is taken from it."""
    _check_electrons(sum(molecule.atomic_numbers), charge, spin)
    for (i, a), (j, b) in itertools.combinations(enumerate(molecule.coords_bohr, start=1), 2):
        if np.abs(a - b).max() < _CLOSEST_ATOMS_BOHR:
            raise InputError(f"atoms {i} and {j} are in the same place")
    by_atom, notes = atom_contractions(molecule, basis, drop_high_shells=drop_high_shells)
    gto, atoms, bases = import_pyscf().gto, [], {}
    named = {symbol: _named_basis(basis, symbol) for symbol in set(molecule.symbols)}
    for n, (symbol, position, shells) in enumerate(
        zip(molecule.symbols, molecule.coords_bohr, by_atom, strict=True)
    ):
        ours = [[s.momentum, *map(list, zip(s.exponents, s.coefficients, strict=True))] for s in shells]
        atoms.append((f"{symbol}{n}", position.tolist()))
        bases[f"{symbol}{n}"] = named[symbol] if all(named.values()) else ours
    mole = gto.M(atom=atoms, basis=bases, unit="Bohr", cart=cart, charge=charge, spin=spin, verbose=0)
    if max(mole.nelec) > mole.nao:
        raise InputError(
            f"the basis has {mole.nao} functions, too few for {max(mole.nelec)} electrons of one spin"
        )
    return mole, notes


def _named_basis(basis: str | os.PathLike[str] | None, symbol: str) -> list[Any]:
    """Its digits differ a little from Basis Set Exchange's, and give the energies that its users know."""
    if basis is not None and not is_basis_file(basis):
        with contextlib.suppress(RuntimeError, KeyError, OSError), warnings.catch_warnings(action="ignore"):
            shells = import_pyscf().gto.basis.load(os.fspath(basis), symbol)
            return [shell for shell in shells if shell[0] <= MAX_MOMENTUM]
    return []


def _check_electrons(protons: int, charge: int, spin: int) -> None:
    for name, value in (("charge", charge), ("spin", spin)):
        if not isinstance(value, int | np.integer) or isinstance(value, bool):
            raise InputError(f"{name} is {value!r}; it must be a whole number")
    if (electrons := protons - charge) < 1:
        raise InputError(f"a charge of {charge} leaves no electrons")
    if not 0 <= spin <= electrons or (electrons - spin) % 2:
        raise InputError(
            f"spin is {spin}, and there are {electrons} electrons. Spin counts the unpaired ones, so it must "
            f"be {'odd' if electrons % 2 else 'even'}, from {electrons % 2} to {electrons}"
        )
