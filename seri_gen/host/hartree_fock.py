"""A Hartree-Fock energy from the accelerator's integrals, beside PySCF's own."""

from __future__ import annotations

import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, import_pyscf, mole_shells
from seri_gen.errors import InputError
from seri_gen.host.architectures import make_backend
from seri_gen.host.molecules import (
    DEFAULT_RECONFIGURATION_SECONDS,
    DEFAULT_SCREENING,
    compute_molecule,
    read_mole,
)
from seri_gen.plan.options import design_options

METHODS = ("rhf", "uhf")
_TOLERANCE_HARTREE, _MOST_ITERATIONS = 1e-11, 200


@dataclass(frozen=True, eq=False, kw_only=True)
class HartreeFock:
    """Energies are in hartree. `as_dict` is the stable way to read the figures."""

    method: str
    energy: float
    reference_energy: float
    #: Both calculations did.
    converged: bool
    iterations: int
    #: Of the integrals.
    figures: dict[str, Any]

    def as_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "figures"}
        return own | {"difference": self.energy - self.reference_energy} | self.figures


def solve(mole: Mole, method: str, packed_eris: np.ndarray | None = None) -> Any:
    """PySCF's converged SCF object, on its own integrals if none are given."""
    solvers = import_pyscf().scf
    # Its factories would take a short cut for one electron, which reads no integrals.
    mf = {"rhf": solvers.hf.RHF, "rohf": solvers.rohf.ROHF, "uhf": solvers.uhf.UHF}[method](mole)
    mf._eri, mf.conv_tol, mf.max_cycle, mf.chkfile = packed_eris, _TOLERANCE_HARTREE, _MOST_ITERATIONS, None
    return mf.run()


def scf(
    molecule: str | os.PathLike[str],
    basis: str | os.PathLike[str] | None = None,
    *,
    cart: bool = False,
    charge: int = 0,
    spin: int = 0,
    method: str | None = None,
    unit: str = "angstrom",
    drop_high_shells: bool = False,
    engine: str = "rtl",
    screening: float = DEFAULT_SCREENING,
    reconfiguration_seconds: float = DEFAULT_RECONFIGURATION_SECONDS,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> HartreeFock:
    """`spin` counts the unpaired electrons. `method` is "rhf", or "uhf", which any spin calls for."""
    backend, method = make_backend(engine, design_options(config, options)), method or METHODS[bool(spin)]
    if method not in METHODS:
        raise InputError(f"method is {method!r}; it must be {' or '.join(METHODS)}")
    if method == "rhf" and spin:
        raise InputError(f"rhf needs paired electrons, and spin is {spin}: use uhf")
    if not (
        isinstance(reconfiguration_seconds, numbers.Real) and 0 <= float(reconfiguration_seconds) < math.inf
    ):
        raise InputError(
            f"the reconfiguration takes {reconfiguration_seconds!r} seconds; it must be zero or more"
        )
    mole = read_mole(
        molecule, basis, unit, cart=cart, drop_high_shells=drop_high_shells, electrons=(charge, spin)
    )
    integrals = compute_molecule(mole_shells(mole), cart, backend, screening, "s8")
    figures, packed = integrals.as_dict(reconfiguration_seconds), integrals.tensor("s8")
    del integrals  # PySCF's own integrals take the place of its blocks
    ours, theirs = solve(mole, method, packed), solve(mole, method)
    return HartreeFock(
        method=method,
        energy=float(ours.e_tot),
        reference_energy=float(theirs.e_tot),
        converged=bool(ours.converged and theirs.converged),
        iterations=int(ours.cycles),
        figures=figures,
    )
