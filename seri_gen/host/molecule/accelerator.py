"""The integrals behind an accelerated PySCF object, and what its user must be told of their noise."""

from __future__ import annotations

import logging
from typing import Any, ClassVar, NamedTuple

import numpy as np

from seri_gen.chem.mole import Mole, fingerprint
from seri_gen.host.molecule.computation import COLLAPSE, Computation
from seri_gen.host.molecule.integrals import compute_molecule, prepare_mole
from seri_gen.host.molecule.mean_field import Judge
from seri_gen.host.molecule.request import Request

_log = logging.getLogger(__name__)

#: A finite difference whose error is above this many hartree a bohr is of little use.
_USEFUL_SLOPE = 5e-5


class Computed(NamedTuple):
    #: The `fingerprint` of the molecule.
    key: tuple[Any, ...]
    packed: np.ndarray
    figures: dict[str, Any]


class Accelerator:
    """One for each call of `accelerate`. Objects that PySCF derives from the accelerated one share it."""

    #: The shells and the atoms' positions of the latest molecule. A finite difference may span objects.
    _latest: ClassVar[tuple[bytes, np.ndarray] | None] = None

    def __init__(self, request: Request) -> None:
        self.request = request
        self._told: set[str] = set()

    def compute(self, mol: Mole) -> Computed:
        computation = prepare_mole(mol, self.request, "s8")
        Judge.of(mol, computation)
        integrals = compute_molecule(computation)
        noise, correlated = (computation.noise(is_correlated=each) for each in (False, True))
        self._tell_of_noise(computation, noise, correlated)
        self._tell_of_step(mol, noise)
        figures = integrals.as_dict() | {"noise": noise, "correlated_noise": correlated}
        return Computed(fingerprint(mol), integrals.tensor("s8"), figures)

    def say_once(self, text: str, *values: object, level: int = logging.WARNING) -> None:
        if text not in self._told:
            self._told.add(text)
            _log.log(level, text, *values)

    def _tell_of_noise(self, computation: Computation, noise: float, correlated: float) -> None:
        if not correlated:
            return
        self.say_once(
            "seri-gen computes at %d bits with a host share of %.1f%%. SCF energies carry a noise of up to "
            "about %.0e hartree, and correlated ones %.0e; a finite difference divides that by its step, or "
            "by the step's square. Derivative integrals, and methods that call mol.intor, stay PySCF's.",
            computation.runner.bits,
            100 * computation.figures()["host_share"],
            noise,
            correlated,
            # It is no fault, but must be seen also where progress is not shown.
            level=logging.INFO if _log.isEnabledFor(logging.INFO) else logging.WARNING,
        )
        if correlated >= COLLAPSE:
            self.say_once(
                "In this basis the noise of %d bits can ruin MP2, CI and coupled-cluster energies: ask for a "
                "tolerance in place of bits",
                computation.runner.bits,
            )

    def _tell_of_step(self, mol: Mole, noise: float) -> None:
        shells, positions = mol._bas.tobytes(), mol.atom_coords()
        latest, Accelerator._latest = Accelerator._latest, (shells, positions)
        if latest is None or latest[0] != shells or latest[1].shape != positions.shape:
            return
        if 0 < (step := float(np.linalg.norm(positions - latest[1]))) < noise / _USEFUL_SLOPE:
            self.say_once(
                "The geometry moved by only %.1e bohr. That step is too small for a finite difference: the "
                "energy's noise of %.0e hartree makes it uncertain by %.0e hartree/bohr. Take a larger step, "
                "ask for a finer tolerance, or use analytic gradients.",
                step,
                noise,
                noise / step,
            )
