"""PySCF's nuclear gradients, with the two-electron part from the card. All else stays PySCF's."""

from __future__ import annotations

from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, import_pyscf
from seri_gen.host.densities import Term


def energy_terms(mf: Any, mol: Mole, dm: Any) -> list[Term]:
    """The Coulomb and exact-exchange energy of `dm`, which is a total density or those of both spins."""
    exchanges = {mol.omega: 1.0}
    if isinstance(mf, import_pyscf().scf.hf.KohnShamDFT):
        omega, long_range, short_range = mf._numint.rsh_and_hybrid_coeff(mf.xc, spin=mol.spin)
        exchanges[mol.omega] = short_range
        if omega:
            exchanges[omega] = exchanges.get(omega, 0.0) + long_range - short_range
    dm = np.asarray(dm)
    # The exchange within each spin is half that of the total and half that of the difference.
    total, *differences = [dm] if dm.ndim == 2 else [dm[0] + dm[1], dm[0] - dm[1]]
    return [
        Term(density, float(density is total and omega == mol.omega), share / 2, omega)
        for omega, share in exchanges.items()
        for density in (total, *differences)
    ]


class Forces:
    """Mixed into the gradients of an object whose J and K come from the card.

    Within `grad_elec` the derivatives of J and K are zero, and the card's forces are added instead. Outside
    it they are PySCF's, since the gradients of other methods ask for them with other densities.
    """

    __name_mixin__ = "SeriGen"

    base: Any
    mol: Mole
    #: While `grad_elec` runs: the densities whose forces are still owed.
    _owed: list[Any] | None = None

    def grad_elec(
        self, mo_energy: Any = None, mo_coeff: Any = None, mo_occ: Any = None, atmlst: Any = None
    ) -> Any:
        builder, owed = getattr(self.base, "_builder", None), list[Any]()
        self._owed = owed if builder and builder.engine != "reference" else None
        try:
            gradient = super().grad_elec(mo_energy, mo_coeff, mo_occ, atmlst)  # type: ignore[misc]
        finally:
            self._owed = None
        if not (builder and owed):
            return gradient
        found = builder.gradient(
            self.mol, [term for dm in owed for term in energy_terms(self.base, self.mol, dm)]
        )
        self.base.accelerator_figures = builder.figures()
        return gradient + (found if atmlst is None else found[list(atmlst)])

    def get_veff(self, mol: Mole = None, dm: Any = None) -> Any:
        if self._owed is not None:
            self._owed.append(dm)
        return super().get_veff(mol, dm)  # type: ignore[misc]

    def get_jk(self, mol: Mole = None, dm: Any = None, *others: Any, **named: Any) -> Any:
        return (_nothing(dm), _nothing(dm)) if self._owed else super().get_jk(mol, dm, *others, **named)  # type: ignore[misc]

    def get_j(self, mol: Mole = None, dm: Any = None, *others: Any, **named: Any) -> Any:
        return _nothing(dm) if self._owed else super().get_j(mol, dm, *others, **named)  # type: ignore[misc]

    def get_k(self, mol: Mole = None, dm: Any = None, *others: Any, **named: Any) -> Any:
        return _nothing(dm) if self._owed else super().get_k(mol, dm, *others, **named)  # type: ignore[misc]


def _nothing(dm: Any) -> np.ndarray:
    *stack, rows, columns = np.shape(dm)
    return np.zeros((*stack, 3, rows, columns))


def with_forces(gradients: Any) -> Any:
    return (
        gradients
        if isinstance(gradients, Forces)
        else import_pyscf().lib.set_class(gradients, (Forces, type(gradients)))
    )
