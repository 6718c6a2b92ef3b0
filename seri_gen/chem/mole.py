"""Converts between this package's molecules and PySCF's `Mole`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from seri_gen.chem.basis import atom_contractions
from seri_gen.chem.basis_set import LOCAL, MAX_RADIAL_POWER, BasisSet, ContractedShell, CorePotential
from seri_gen.chem.contracted import Shell, check_shell, unit_coefficients
from seri_gen.chem.elements import ATOMIC_NUMBERS
from seri_gen.chem.molecule import Molecule
from seri_gen.chem.notes import Caution
from seri_gen.chem.shells import MAX_HOST_MOMENTUM
from seri_gen.chem.xyz_title import Electrons
from seri_gen.errors import InputError

#: PySCF has no type annotations.
Mole = Any

_CLOSEST_ATOMS_BOHR = 1e-4
#: A single Gaussian can reach 0.85 of the energy of a 1s electron, so any all-electron basis does better.
_LEAST_CORE_SHARE = 0.84


def import_pyscf() -> Any:
    try:
        import pyscf.gto
        import pyscf.scf
    except ImportError as error:
        raise InputError(
            "this needs PySCF: install the `chem` extra, pip install 'seri-gen[chem]'"
        ) from error
    return pyscf


def has_pyscf() -> bool:
    try:
        return bool(import_pyscf())
    except InputError:
        return False


def is_mole(value: object) -> bool:
    """Found out without importing PySCF."""
    return any(kind.__module__.startswith("pyscf.") for kind in type(value).__mro__) and hasattr(
        value, "_bas"
    )


def fingerprint(mol: Mole) -> tuple[Any, ...]:
    """Equal for molecules with the same integrals. PySCF moves atoms in place, so identity will not do."""
    # The first words of `_env` are settings of the one-electron operators.
    numbers = mol._env[import_pyscf().gto.PTR_ENV_START :]
    return bool(mol.cart), mol.omega, mol._atm.tobytes(), mol._bas.tobytes(), numbers.tobytes()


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
    cart: bool | None,
    drop_high_shells: bool,
    electrons: tuple[int | None, int | None] | None,
) -> tuple[Mole, list[str]]:
    """The `Mole`, and notes for the user. `electrons` is the charge and the spin, if they matter.

    Where the user gave None, the files have their say. A basis that PySCF knows by name is taken from it.
    """
    gto = import_pyscf().gto
    require_apart(molecule)
    found = atom_contractions(
        molecule, basis, drop_high_shells=drop_high_shells, highest=MAX_HOST_MOMENTUM, prefer_pyscf=True
    )
    basis_set = found.basis_set
    cart, cart_notes = found.choose_cart(cart)
    notes = [*found.notes, *cart_notes]
    charge, spin = 0, None
    if electrons:
        notes += _core_notes(basis_set)
        charge, spin, electron_notes = _choose_electrons(molecule, basis_set, *electrons)
        notes += electron_notes
    else:
        notes += found.unused_potential_notes()

    # Only a molecule's own shells can differ between atoms of one element.
    labels = [f"{symbol}{n}" if basis is None else symbol for n, symbol in enumerate(molecule.symbols)]
    bases = {}
    for label, symbol, shells in zip(labels, molecule.symbols, found.by_atom, strict=True):
        if not shells:
            raise InputError(f"{symbol} has no shells once those above f are left out")
        native = [
            block for block in basis_set.pyscf_shells.get(symbol, ()) if block[0] <= shells[-1].momentum
        ]
        bases[label] = native or [_pyscf_shell(shell, symbol) for shell in shells]
    mole = gto.M(
        atom=list(zip(labels, molecule.coords_bohr.tolist(), strict=True)),
        basis=bases,
        ecp={symbol: _pyscf_potential(potential) for symbol, potential in basis_set.potentials.items()},
        unit="Bohr",
        cart=cart,
        charge=charge,
        spin=spin,
        verbose=0,
    )
    if electrons and max(mole.nelec) > mole.nao:
        raise InputError(
            f"{max(mole.nelec)} electrons of one spin need as many functions, and there are {mole.nao}"
        )
    return mole, notes


def _pyscf_potential(potential: CorePotential) -> list[Any]:
    by_channel: dict[int, list[list[list[float]]]] = {}
    for channel, power, exponent, coefficient in potential.terms or [(LOCAL, 2, 1.0, 0.0)]:
        by_power = by_channel.setdefault(channel, [[] for _ in range(MAX_RADIAL_POWER + 1)])
        by_power[power].append([exponent, coefficient])
    return [potential.core_electrons, [list(pair) for pair in by_channel.items()]]


def _core_notes(basis_set: BasisSet) -> Iterator[str]:
    """Say which cores a potential replaces, and let no valence basis pass for one of all electrons."""
    name = basis_set.name
    if lacking := sorted(basis_set.lacks_potential):
        raise InputError(
            f"basis {name} was made for use with a pseudopotential or ECP on {', '.join(lacking)}, and "
            "brings none that can be used: choose an all-electron basis, or an NWChem file with the ECP"
        )
    for symbol, shells in sorted(basis_set.shells.items()):
        if potential := basis_set.potentials.get(symbol):
            yield (
                f"basis {name} gives {symbol} an effective core potential (ECP) for "
                f"{potential.core_electrons} electrons, which PySCF computes"
            )
        elif ATOMIC_NUMBERS[symbol] > ATOMIC_NUMBERS["He"] and core_share(symbol, shells) < _LEAST_CORE_SHARE:
            yield Caution(
                f"basis {name} cannot hold the 1s electrons of {symbol}, and has no ECP for them. If it is "
                "a valence or a relativistic basis, the energy means little"
            )


def core_share(symbol: str, shells: Sequence[ContractedShell]) -> float:
    """How much of the exact energy of one electron on the bare nucleus these shells reach."""
    s_shells = [_pyscf_shell(shell, symbol) for shell in shells if shell.momentum == 0]
    if not s_shells:
        return 0.0
    ion = import_pyscf().gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: s_shells}, spin=None, verbose=0)
    overlaps, vectors = np.linalg.eigh(ion.intor("int1e_ovlp"))
    orthonormal = vectors[:, overlaps > 1e-9] / np.sqrt(overlaps[overlaps > 1e-9])
    hamiltonian = orthonormal.T @ (ion.intor("int1e_kin") + ion.intor("int1e_nuc")) @ orthonormal
    return float(np.linalg.eigvalsh(hamiltonian)[0] / (-0.5 * ATOMIC_NUMBERS[symbol] ** 2))


def _pyscf_shell(shell: ContractedShell, symbol: str) -> list[Any]:
    return [shell.momentum, *map(list, zip(shell.exponents, unit_coefficients(shell, symbol), strict=True))]


def require_apart(molecule: Molecule) -> None:
    from scipy.spatial import KDTree

    if close := KDTree(molecule.coords_bohr).query_pairs(_CLOSEST_ATOMS_BOHR):
        first, second = min(close)
        raise InputError(f"atoms {first + 1} and {second + 1} are in the same place")


def _choose_electrons(
    molecule: Molecule, basis_set: BasisSet, charge: int | None, spin: int | None
) -> tuple[int, int, list[str]]:
    for name, value in (("charge", charge), ("spin", spin)):
        if not isinstance(value, int | np.integer | None) or isinstance(value, bool):
            raise InputError(f"{name} is {value!r}; it must be a whole number")
    title = molecule.electrons
    notes = list(_title_notes(title, charge, spin))
    if spin is None:
        spin = (title.spin or 0) if _has_titles_charge(title, charge) else 0
    if charge is None:
        charge = title.charge or 0

    potentials = (basis_set.potentials.get(symbol) for symbol in molecule.symbols)
    in_cores = sum(potential.core_electrons for potential in potentials if potential)
    if (electrons := sum(molecule.atomic_numbers) - in_cores - charge) < 1:
        raise InputError(f"a charge of {charge} leaves no electrons")
    if not 0 <= spin <= electrons or (electrons - spin) % 2:
        raise InputError(
            f"spin is {spin}, and the number of electrons is {electrons}. Spin counts the unpaired ones, so "
            f"it must be {'odd' if electrons % 2 else 'even'}, not negative, and at most {electrons}. "
            + "; ".join(["--charge and --spin set them", *notes])
        )
    return charge, spin, notes


def _has_titles_charge(title: Electrons, charge: int | None) -> bool:
    """A title's multiplicity holds only for the charge that goes with it."""
    return charge is None or charge == (title.charge or 0)


def _title_notes(title: Electrons, charge: int | None, spin: int | None) -> Iterator[str]:
    multiplicity = None if title.spin is None else title.spin + 1
    for name, given, stated, said, doubt in (
        ("charge", charge, title.charge, f"charge {title.charge}", title.charge_doubt),
        ("spin", spin, title.spin, f"multiplicity {multiplicity}", title.spin_doubt),
    ):
        if given is None and doubt:
            yield Caution(f"the title {doubt} may speak of the {name}; using 0, unless --{name} is given")
        elif stated is None or given == stated:
            continue
        elif given is not None:
            yield Caution(
                f"the title says {said} (--{name} {stated}); using {name} {given}, as was asked for"
            )
        elif name == "spin" and not _has_titles_charge(title, charge):
            yield Caution(f"the title's {said} is for another charge; using spin 0, unless --spin is given")
        else:
            note = f"using the title's {said} (--{name} {stated})"
            yield Caution(note) if title.is_unlabelled and stated else note
