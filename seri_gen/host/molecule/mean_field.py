"""PySCF's SCF on inexact integrals: running it, and judging what their errors have done to an energy."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, import_pyscf
from seri_gen.errors import InputError
from seri_gen.host.molecule.computation import Computation
from seri_gen.host.molecule.request import DEFAULT_SCREENING
from seri_gen.host.molecule.sensitivity import LEAST_OVERLAP

_log = logging.getLogger(__name__)

#: Gives a new SCF object its integrals, or its way to J and K, and returns it.
Equip = Callable[[Any], Any]

_MOST_ITERATIONS = 200
#: An SCF's energy converges to these, with exact integrals and with the coarsest.
_TOLERANCES_HARTREE = 1e-11, 1e-7
#: Errors of this many hartree in the Fock matrix, or in the orbitals' integrals, can pull electrons
#: into the highest orbitals. Both come from trials on diffuse basis sets.
_HARMFUL_IN_FOCK, _HARMFUL_IN_ORBITALS = 0.3, 30.0


class Judge:
    """What follows for one molecule from `noise`, an integral's error in hartree or as a share.

    With a `tolerance`, the host has taken over the integrals whose noise would matter.
    """

    def __init__(self, mole: Mole, noise: float, tolerance: float | None = None) -> None:
        self.mole, self._noise, self._tolerance = mole, noise, tolerance
        self._overlaps = np.linalg.eigvalsh(mole.intor_symmetric("int1e_ovlp"))
        #: The likely cause of a failure, if one is known.
        self.warning: str | None = None
        #: How the first SCF ended, if it had to start again.
        self.restart: dict[str, Any] | None = None
        self._warn_if(noise / max(self._overlaps[0], LEAST_OVERLAP) > _HARMFUL_IN_FOCK)

    @classmethod
    def of(cls, mole: Mole, computation: Computation) -> Judge:
        # A screening that the user has loosened is an error that no tolerance accounts for.
        is_kept = computation.screening <= DEFAULT_SCREENING
        tolerance = computation.tolerance if is_kept else None
        return cls(mole, max(computation.runner.rounding, computation.screening), tolerance)

    def warn_of_orbitals(self, coefficients: np.ndarray) -> None:
        """Each of an integral's four orbitals multiplies its error by the size of its coefficients."""
        self._warn_if(self._noise * np.linalg.norm(coefficients, 2) ** 4 > _HARMFUL_IN_ORBITALS)

    def _warn_if(self, is_harmful: bool) -> None:
        if is_harmful and self._tolerance is None and self.warning is None:
            self.warning = (
                f"the basis is nearly linearly dependent (its overlap has an eigenvalue of "
                f"{abs(self._overlaps[0]):.1e}), which magnifies the integrals' errors and can ruin the "
                "energy: ask for a tolerance in place of --bits, or use less screening"
            )
            _log.warning("%s", self.warning)

    def reference_scf(self, method: str, convergence: float = _TOLERANCES_HARTREE[0]) -> Any:
        """Runs the SCF on PySCF's own integrals."""
        orbitals = np.count_nonzero(self._overlaps > LEAST_OVERLAP)
        if max(self.mole.nelec) > orbitals:
            raise InputError(
                f"{max(self.mole.nelec)} electrons of one spin need as many orbitals, and the basis is so "
                f"linearly dependent that it gives {orbitals}"
            )
        _log.info("Running PySCF's own SCF, for comparison")
        mf = _solve(self.mole, method, lambda mf: mf, convergence, None)
        mf._eri = None  # the accelerator's need the room
        return mf

    def scf_beside(self, reference: Any, method: str, packed_eris: np.ndarray) -> Any:
        # Noise tilts the flat directions of degenerate orbitals, where a finer tolerance is never met.
        noise = min(self._noise, self._tolerance or np.inf)
        convergence = float(np.clip(10 * noise**2, *_TOLERANCES_HARTREE))
        return self.equipped_scf_beside(reference, method, lambda mf: mf.set(_eri=packed_eris), convergence)

    def equipped_scf_beside(self, reference: Any, method: str, equip: Equip, convergence: float) -> Any:
        """Starts from PySCF's usual guess, and again from the reference's solution if it ends elsewhere."""
        mf = _solve(self.mole, method, equip, convergence, None)
        if reference.converged and not (mf.converged and self._is_near(mf.e_tot, reference.e_tot)):
            _log.warning("The SCF ended at %.8f hartree, so it starts again from PySCF's solution", mf.e_tot)
            self.restart = {
                "first_energy": float(mf.e_tot),
                "first_converged": bool(mf.converged),
                "first_iterations": int(mf.cycles),
            }
            mf = _solve(self.mole, method, equip, convergence, reference.make_rdm1())
        return mf

    def _is_near(self, energy: float, reference: float) -> bool:
        """Generously: this tells a ruined energy, or another state's, from a rounded one."""
        margin = 10 * self._tolerance if self._tolerance else 1e-5 + self._noise * (30 + abs(reference))
        return bool(abs(energy - reference) <= margin)

    def is_converged(self, converged: dict[str, bool], energy: float, reference: float) -> bool:
        """`converged` says that of each solver, by its name. A solver also settles on a collapsed energy."""
        return all(converged.values()) and self._is_near(energy, reference)

    def failure(self, converged: dict[str, bool], energy: float, reference: float) -> str | None:
        distance = f"the energy is {energy - reference:+.3g} hartree from PySCF's"
        if failed := [name for name, has_converged in converged.items() if not has_converged]:
            problem, cause = f"{' and '.join(failed)} did not converge", self.warning
        elif not self._is_near(energy, reference):
            problem = f"{distance}, too far for rounding"
            cause = self.warning or "the two may belong to different states"
        elif self._tolerance and abs(energy - reference) > self._tolerance:
            problem = f"{distance}, beyond the tolerance of {self._tolerance:g}"
            cause = self.warning or "ask for a finer one"
        else:
            return None
        return f"{problem}; {cause}" if cause else problem


def _solve(mole: Mole, method: str, equip: Equip, tolerance: float, density: np.ndarray | None) -> Any:
    solvers = import_pyscf().scf
    # Its factories would take a short cut for one electron, which reads no integrals.
    mf = {"rhf": solvers.hf.RHF, "rohf": solvers.rohf.ROHF, "uhf": solvers.uhf.UHF}[method](mole)
    mf = equip(mf.set(conv_tol=tolerance, max_cycle=_MOST_ITERATIONS, chkfile=None))
    try:
        mf.run(density)
    except np.linalg.LinAlgError:
        # Its extrapolation turns singular on an SCF that collapses.
        mf.run(density, diis=False)
    if method == "rohf":
        # An open shell can lie above empty orbitals, and CI takes the first orbitals for the occupied ones.
        order = np.argsort(-mf.mo_occ, kind="stable")
        mf.mo_occ, mf.mo_energy, mf.mo_coeff = mf.mo_occ[order], mf.mo_energy[order], mf.mo_coeff[:, order]
    return mf
