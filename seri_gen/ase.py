"""A calculator for the Atomic Simulation Environment. It needs the extra `ase`."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from seri_gen.chem.mole import make_mole, require_apart
from seri_gen.chem.molecule import Molecule
from seri_gen.chem.notes import tell
from seri_gen.errors import InputError
from seri_gen.host.molecule.bridge import accelerate

try:
    from ase import Atoms, units
    from ase.calculators.calculator import Calculator, SCFError, all_changes
except ImportError as error:
    raise ImportError("the calculator needs ASE: run `pip install 'seri-gen[ase]'`") from error

__all__ = ["SeriGenCalculator"]

_log = logging.getLogger(__name__)


class SeriGenCalculator(Calculator):
    """Energies and forces of a molecule from the Fock overlay. Each geometry starts from the last density.

    `basis` is a name or a file, and brings its core potentials. Without an `xc` it is Hartree-Fock, and with
    a `spin` (2S) it is unrestricted. By default `charge` and `spin` are the sums of the atoms' initial
    charges and magnetic moments. The other keywords are those of `accelerate`, such as `engine` and `cards`.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces"]  # type: ignore[misc]
    discard_results_on_any_change = True

    def __init__(
        self,
        basis: str | os.PathLike[str],
        *,
        xc: str | None = None,
        charge: int | None = None,
        spin: int | None = None,
        cart: bool | None = None,
        conv_tol: float = 1e-10,
        **settings: Any,
    ) -> None:
        self._scanner: Any = None
        #: The elements and the electrons that the scanner is for.
        self._species: tuple[Any, ...] = ()
        super().__init__(atoms=settings.pop("atoms", None))
        self.set(basis=basis, xc=xc, charge=charge, spin=spin, cart=cart, conv_tol=conv_tol, **settings)

    def reset(self) -> None:
        super().reset()
        self._scanner, self._species = None, ()

    @property
    def accelerator_figures(self) -> dict[str, Any] | None:
        return self._scanner.accelerator_figures if self._scanner else None

    def _electrons(self, atoms: Atoms) -> tuple[int, int]:
        charge, spin = self.parameters["charge"], self.parameters["spin"]
        moment = np.linalg.norm(atoms.get_initial_magnetic_moments().sum(axis=0))
        return (
            round(atoms.get_initial_charges().sum()) if charge is None else charge,
            round(moment) if spin is None else spin,
        )

    def _new_scanner(self, molecule: Molecule, electrons: tuple[int, int]) -> Any:
        settings: dict[str, Any] = {"arch": "fock"} | self.parameters
        basis, xc, cart, conv_tol, *_ = map(
            settings.pop, ("basis", "xc", "cart", "conv_tol", "charge", "spin")
        )
        if not isinstance(basis, str | os.PathLike):
            raise InputError(f"the basis is a {type(basis).__name__}, not a name or a file")
        mol, notes = make_mole(molecule, basis, cart=cart, drop_high_shells=False, electrons=electrons)
        tell(_log, notes)
        mf = (mol.UKS(xc=xc) if mol.spin else mol.RKS(xc=xc)) if xc else mol.UHF() if mol.spin else mol.RHF()
        return accelerate(mf.set(conv_tol=conv_tol, chkfile=None), **settings).as_scanner()

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        assert self.atoms is not None
        if self.atoms.pbc.any():
            raise InputError("periodic cells are not supported")
        molecule = Molecule(tuple(self.atoms.get_chemical_symbols()), self.atoms.positions / units.Bohr)
        if (species := (molecule.symbols, self._electrons(self.atoms))) != self._species:
            self._scanner, self._species = self._new_scanner(molecule, species[1]), species
        if system_changes or "energy" not in self.results:
            self.results = {}
            require_apart(molecule)
            moved = self._scanner.mol.set_geom_(molecule.coords_bohr, unit="bohr", inplace=False)
            energy = self._scanner(moved) * units.Hartree
            if not self._scanner.converged:
                raise SCFError(f"the SCF did not converge in {self._scanner.max_cycle} iterations")
            self.results = {"energy": energy, "free_energy": energy}
        if "forces" in properties:
            self.results["forces"] = -self._scanner.nuc_grad_method().kernel() * units.Hartree / units.Bohr
