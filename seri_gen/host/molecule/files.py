"""From a molecule to a file of its integrals, with whatever can be refused refused before the work."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole
from seri_gen.codec.writer import check_settings
from seri_gen.errors import InputError
from seri_gen.files import atomic_path, require_distinct
from seri_gen.host.molecule.integrals import MoleculeIntegrals, compute_molecule, prepare_molecule
from seri_gen.host.molecule.request import make_request
from seri_gen.host.molecule.writing import require_file_room, write_as_encoded, write_recoded
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.plan.options import PASTRI, DesignOptions, design_options

#: What the host's codec may add. The card's encoder has a default of its own.
HOST_ERROR_BOUND = 1e-10


def _shared_out(
    options: DesignOptions,
    error_bound: float | None,
    method: str | None,
    tensor: str | os.PathLike[str] | None,
) -> tuple[DesignOptions, float, str]:
    """The bound is the card's if that has an encoder. Returns the options, and the host's settings."""
    bound = options.error_bound if error_bound is None else error_bound
    if options.codec == PASTRI:
        if method not in (None, PASTRI):
            raise InputError(f"the card codes with {PASTRI}, and the host does not recode that to {method}")
        return options.replace(error_bound=bound), HOST_ERROR_BOUND, PASTRI
    if tensor and (bound is not None or method is not None):
        raise InputError(f"{tensor} would hold the whole tensor, so it takes no error bound and no method")
    settings = HOST_ERROR_BOUND if bound is None else bound, method or PASTRI
    check_settings(*settings)
    return options.replace(error_bound=None), *settings


def store_integrals(
    molecule: str | os.PathLike[str] | Mole,
    basis: str | os.PathLike[str] | None,
    output: str | os.PathLike[str],
    *,
    error_bound: float | None = None,
    method: str | None = None,
    cart: bool | None = None,
    unit: str | None = None,
    drop_high_shells: bool = False,
    engine: str = "rtl",
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
    screening: float | None = None,
    tolerance: float | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """`molecule_integrals`, into the codec's container or, for .npy, as a tensor. Returns the figures.

    With `codec="pastri"`, `error_bound` is the card's, and a container holds what the card wrote.
    """
    is_tensor = Path(output).suffix.lower() == ".npy"
    if Path(output).suffix.lower() == ".npz":
        raise InputError(f"the integrals are a tensor or a container: name them .npy or .seri, not {output}")
    chosen = design_options(config, options)
    chosen, host_bound, method = _shared_out(chosen, error_bound, method, output if is_tensor else None)
    inputs = molecule, basis, config, options.get("device")
    require_distinct(output, [path for path in inputs if isinstance(path, str | os.PathLike)])
    choice = choose_card([engine], xclbin, card, timeout)
    request = make_request(engine, choice, screening, tolerance, chosen)
    reading: dict[str, Any] = {"cart": cart, "unit": unit, "drop_high_shells": drop_high_shells}
    if not is_tensor:
        reading["require_file_room"] = partial(
            require_file_room, Path(output), is_encoded=chosen.codec == PASTRI
        )
    computation = prepare_molecule(molecule, basis, request, "s1" if is_tensor else None, **reading)
    with atomic_path(output) as temporary:
        if is_tensor:
            with temporary.open("wb") as file:
                np.save(file, compute_molecule(computation).tensor())
        elif tolerance is not None:
            compute_molecule(computation).save(temporary, host_bound, method=method)
        elif card_bound := computation.runner.error_bound:
            write_as_encoded(computation, temporary, card_bound)
        else:
            write_recoded(computation, temporary, host_bound, method)
        figures = MoleculeIntegrals(computation.layout, computation.blocks, computation).as_dict()
        return figures | {"bytes": temporary.stat().st_size}
