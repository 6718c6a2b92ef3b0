"""A Hartree-Fock energy from the accelerator's integrals, beside PySCF's own."""

from __future__ import annotations

import math
import numbers
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, mole_shells
from seri_gen.chem.molecule import formula
from seri_gen.errors import InputError
from seri_gen.host.densities import DEFAULT_TOLERANCE, takes_densities
from seri_gen.host.molecule.bridge import attach_builder
from seri_gen.host.molecule.direct import DirectBuilder
from seri_gen.host.molecule.installation import Installation
from seri_gen.host.molecule.integrals import DEFAULT_RECONFIGURATION_SECONDS, compute_molecule, prepare_mole
from seri_gen.host.molecule.mean_field import Judge
from seri_gen.host.molecule.reading import read_mole
from seri_gen.host.molecule.request import (
    Request,
    make_builder,
    make_request,
    require_overlay,
)
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.plan.options import design_options

METHODS = ("rhf", "uhf")
#: In hartree, for both SCFs of the overlay. The first is PySCF's default. A gradient errs to first order.
_DIRECT_CONVERGENCE, _GRADIENT_CONVERGENCE = 1e-9, 1e-11
#: Of the energy's tolerance.
_GRADIENT_TOLERANCE_PER_BOHR = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class HartreeFock:
    """Energies are in hartree. `as_dict` is the stable way to read the figures."""

    method: str
    energy: float
    reference_energy: float
    #: Both calculations did, to the same solution.
    converged: bool
    iterations: int
    #: Why `energy` cannot be trusted, if so.
    failure: str | None
    #: These describe the integrals.
    figures: dict[str, Any]

    def as_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "figures"}
        return own | {"difference": self.energy - self.reference_energy} | self.figures


def scf(
    molecule: str | os.PathLike[str],
    basis: str | os.PathLike[str] | None = None,
    *,
    cart: bool | None = None,
    charge: int | None = None,
    spin: int | None = None,
    method: str | None = None,
    unit: str | None = None,
    drop_high_shells: bool = False,
    engine: str = "rtl",
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
    screening: float | None = None,
    tolerance: float | None = None,
    gradient: bool = False,
    cards: int | None = None,
    scheduler: str | None = None,
    reconfiguration_seconds: float = DEFAULT_RECONFIGURATION_SECONDS,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> HartreeFock:
    """`spin` counts the unpaired electrons. `method` is "rhf", or "uhf", which any spin calls for.

    The energy is within `tolerance` hartree of PySCF's: 1e-6, unless `bits` is given instead. With
    `arch="fock"` it is the overlay's noise if that is more, and `gradient`, `cards` and `scheduler` apply.
    """
    choice, chosen = choose_card([engine], xclbin, card, timeout), design_options(config, options)
    require_overlay(chosen, gradient=gradient, cards=cards, scheduler=scheduler)
    request: Request | DirectBuilder
    if takes_densities(chosen):
        request = make_builder(Installation(engine, choice, cards, scheduler), screening, tolerance, chosen)
    else:
        request = make_request(engine, choice, screening, tolerance, chosen, is_for_energy=True)
    if method is not None and method not in METHODS:
        raise InputError(f"method is {method!r}; it must be {' or '.join(METHODS)}")
    if not (
        isinstance(reconfiguration_seconds, numbers.Real) and 0 <= float(reconfiguration_seconds) < math.inf
    ):
        raise InputError(
            f"the reconfiguration takes {reconfiguration_seconds!r} seconds; it must be zero or more"
        )
    mole = read_mole(
        molecule, basis, unit, cart=cart, drop_high_shells=drop_high_shells, electrons=(charge, spin)
    )
    method = method or METHODS[bool(mole.spin)]
    if method == "rhf" and mole.spin:
        raise InputError(f"rhf needs paired electrons, and spin is {mole.spin}: use uhf")
    if isinstance(request, DirectBuilder):
        with request:
            return _direct_scf(mole, method, request, bool(gradient), reconfiguration_seconds)
    computation = prepare_mole(mole, request, "s8", is_correlated=False)
    judge = Judge.of(mole, computation)
    theirs = judge.reference_scf(method)
    integrals = compute_molecule(computation)
    ours = judge.scf_beside(theirs, method, integrals.tensor("s8"))
    figures = {"noise": computation.noise(is_correlated=False), **integrals.as_dict(reconfiguration_seconds)}
    return _judged(judge, method, ours, theirs, figures)


def _judged(judge: Judge, method: str, ours: Any, theirs: Any, figures: dict[str, Any]) -> HartreeFock:
    outcome = {"the SCF": ours.converged, "PySCF's own SCF": theirs.converged}, ours.e_tot, theirs.e_tot
    return HartreeFock(
        method=method,
        energy=float(ours.e_tot),
        reference_energy=float(theirs.e_tot),
        converged=judge.is_converged(*outcome),
        iterations=int(ours.cycles),
        failure=judge.failure(*outcome),
        figures={**mole_figures(judge.mole), "restart": judge.restart, **figures},
    )


def _direct_scf(
    mole: Mole, method: str, builder: DirectBuilder, with_gradient: bool, reconfiguration_seconds: float
) -> HartreeFock:
    noise = builder.require_molecule(mole)
    tolerance = builder.tolerance or max(DEFAULT_TOLERANCE, noise)
    judge = Judge(mole, 0.0, tolerance)
    convergence = _GRADIENT_CONVERGENCE if with_gradient else _DIRECT_CONVERGENCE
    theirs = judge.reference_scf(method, convergence)
    ours = judge.equipped_scf_beside(theirs, method, lambda mf: attach_builder(mf, builder), convergence)
    judge.warning = builder.warning or "stored integrals can be more exact"
    figures: dict[str, Any] = {"reference_iterations": int(theirs.cycles)}
    if with_gradient:
        figures["gradient"], figures["reference_gradient"] = (
            mf.nuc_grad_method().kernel().tolist() for mf in (ours, theirs)
        )
        figures["gradient_cycles"] = None
    figures |= builder.figures()
    pairs, seconds = math.comb(len(mole_shells(mole)) + 1, 2), figures["projected_seconds"]
    figures |= {
        "functions": mole.nao_nr(),
        "cart": bool(mole.cart),
        "tolerance": tolerance,
        "distinct_quartets": math.comb(pairs + 1, 2),
        "recomputed_share": 0.0,
        "reconfiguration_seconds": reconfiguration_seconds,
        "projected_seconds_with_reconfiguration": seconds and seconds + reconfiguration_seconds,
    }
    # No integral leaves the overlay.
    figures |= dict.fromkeys(("error_bound", "largest_error_bound", "card_integrals"))
    figures |= dict.fromkeys(("projected_seconds_with_pcie", "delivered_integrals_per_second"))
    result = _judged(judge, method, ours, theirs, figures)
    if with_gradient and not result.failure:
        error = np.abs(np.subtract(figures["gradient"], figures["reference_gradient"])).max()
        if error > (bound := _GRADIENT_TOLERANCE_PER_BOHR * max(DEFAULT_TOLERANCE, tolerance)):
            return replace(
                result, failure=f"the gradient is {error:.2g} hartree/bohr from PySCF's, beyond {bound:.2g}"
            )
    return result


def mole_figures(mole: Mole) -> dict[str, Any]:
    """What was read, since a file can set or be mistaken for any of these."""
    return {"formula": formula(mole.elements), "charge": int(mole.charge), "spin": int(mole.spin)}
