"""A calculator for the Atomic Simulation Environment. It needs the extra `ase`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from seri_gen.chem.mole import import_pyscf
from seri_gen.errors import InputError
from seri_gen.host.molecule.bridge import accelerate

try:
    from ase import Atoms, units
    from ase.calculators.calculator import Calculator, SCFError, all_changes
except ImportError as error:
    raise ImportError("the calculator needs ASE: run `pip install 'seri-gen[ase]'`") from error

__all__ = ["SeriGenCalculator"]


class SeriGenCalculator(Calculator):
    """Energies and forces of a molecule from the Fock overlay. Each geometry starts from the last density.

    Without an `xc` it is Hartree-Fock, and with a `spin` (2S) it is unrestricted. The other keywords are
    those of `accelerate`, such as `engine` and `cards`.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces"]  # type: ignore[misc]
    discard_results_on_any_change = True

    def __init__(
        self,
        basis: Any,
        *,
        xc: str | None = None,
        charge: int = 0,
        spin: int = 0,
        cart: bool = False,
        conv_tol: float = 1e-10,
        **settings: Any,
    ) -> None:
        self._scanner: Any = None
        super().__init__(atoms=settings.pop("atoms", None))
        self.set(basis=basis, xc=xc, charge=charge, spin=spin, cart=cart, conv_tol=conv_tol, **settings)

    def reset(self) -> None:
        super().reset()
        self._scanner = None

    @property
    def accelerator_figures(self) -> dict[str, Any] | None:
        return self._scanner.accelerator_figures if self._scanner else None

    def _new_scanner(self, atoms: Atoms) -> Any:
        pyscf, settings = import_pyscf(), dict(self.parameters)
        xc, conv_tol = settings.pop("xc"), settings.pop("conv_tol")
        molecule = {name: settings.pop(name) for name in ("basis", "charge", "spin", "cart")}
        if (atoms.numbers.sum() - molecule["charge"] - molecule["spin"]) % 2:
            raise InputError(
                f"{atoms.get_chemical_formula()} cannot have charge {molecule['charge']} "
                f"and spin {molecule['spin']}"
            )
        sites = list(zip(atoms.get_chemical_symbols(), atoms.positions / units.Bohr, strict=True))
        mol = pyscf.M(atom=sites, unit="bohr", verbose=0, **molecule)
        mf = (mol.UKS(xc=xc) if mol.spin else mol.RKS(xc=xc)) if xc else mol.UHF() if mol.spin else mol.RHF()
        settings.setdefault("arch", "fock")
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
        symbols = self.atoms.get_chemical_symbols()
        if self._scanner is None or self._scanner.mol.elements != symbols:
            self._scanner = self._new_scanner(self.atoms)
        if system_changes or "energy" not in self.results:
            self.results = {}
            energy = self._scanner(np.array(self.atoms.positions / units.Bohr)) * units.Hartree
            if not self._scanner.converged:
                raise SCFError(f"the SCF did not converge in {self._scanner.max_cycle} iterations")
            self.results = {"energy": energy, "free_energy": energy}
        if "forces" in properties:
            self.results["forces"] = -self._scanner.nuc_grad_method().kernel() * units.Hartree / units.Bohr
