"""What the user asks of a molecule's integrals, checked before any work is done."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

from seri_gen.errors import InputError
from seri_gen.host.densities import DEFAULT_THRESHOLD, DEFAULT_TOLERANCE, takes_densities
from seri_gen.host.molecule.direct import DirectBuilder
from seri_gen.host.molecule.installation import Installation
from seri_gen.host.molecule.runner import MoleculeRunner
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.plan.options import PASTRI, DesignOptions

#: Quartets whose Schwarz bound is below this many hartree count as zero.
DEFAULT_SCREENING = 1e-12
#: Float64 itself gives a heavy molecule's energy no better than the first.
_TOLERANCES = 1e-10, 1e-2


@dataclass(frozen=True)
class Request:
    engine: str
    options: DesignOptions
    #: In hartree. Without a screening, it follows the tolerance.
    screening: float | None
    #: The error that an energy may have. Without one, the host computes only what the card cannot.
    tolerance: float | None
    #: For the engine "card".
    choice: CardChoice | None

    def __post_init__(self) -> None:
        _require_hartree("screening", self.screening, 0, 1e-3)
        _require_hartree("tolerance", self.tolerance, *_TOLERANCES)
        MoleculeRunner(self.engine, self.options)


def make_request(
    engine: str,
    choice: CardChoice | None,
    screening: float | None,
    tolerance: float | None,
    options: DesignOptions,
    *,
    is_for_energy: bool = False,
) -> Request:
    """An energy has a tolerance by default, unless the user has asked for a width instead."""
    if options.codec == PASTRI and (is_for_energy or tolerance is not None):
        raise InputError(
            f"the codec {PASTRI} bounds the error of each integral, and cannot tell that of an energy: "
            "leave it out, or use it to store integrals without a tolerance"
        )
    if is_for_energy and tolerance is None and options.bits is None:
        tolerance = DEFAULT_TOLERANCE
    return Request(engine, options, screening, tolerance, choice)


def make_builder(
    installation: Installation, screening: float | None, tolerance: float | None, options: DesignOptions
) -> DirectBuilder:
    """For a design that gives J and K. A tolerance finer than the default makes its screening finer too."""
    _require_hartree("screening", screening, 0, 1e-3)
    _require_hartree("tolerance", tolerance, *_TOLERANCES)
    following = DEFAULT_THRESHOLD * min(1, (tolerance or DEFAULT_TOLERANCE) / DEFAULT_TOLERANCE)
    return DirectBuilder(installation, options, following if screening is None else screening, tolerance)


def require_overlay(options: DesignOptions, **asked: object) -> None:
    """For the arguments that only a design which gives J and K has a use for."""
    if not takes_densities(options) and (
        given := [name for name, value in asked.items() if value is not None and value is not False]
    ):
        raise InputError(f"{given[0]} is only for the Fock overlay: add --arch fock")


def _require_hartree(name: str, value: object, low: float, high: float) -> None:
    if value is not None and not (isinstance(value, numbers.Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}; it must be from {low:g} to {high:g} hartree")
