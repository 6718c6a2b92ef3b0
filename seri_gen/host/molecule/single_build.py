"""One build of J and K on any engine, held against PySCF's."""

from __future__ import annotations

import logging
import math
import os
from contextlib import nullcontext
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, import_pyscf
from seri_gen.errors import InputError
from seri_gen.files import atomic_path
from seri_gen.host.choices import check_choices
from seri_gen.host.molecule.direct import DirectBuilder, checked_densities
from seri_gen.host.molecule.installation import Installation
from seri_gen.plan.options import DesignOptions

_log = logging.getLogger(__name__)

#: The version of the .npz archive of results.
FORMAT_VERSION = 1
#: J and K may err by so much of their largest element, and by what screening drops in any case.
_TOLERANCE, _SCREENED_HARTREE = 2e-6, 1e-7
_RANDOM_ELEMENT = 0.1


def example_mole() -> Mole:
    _log.info("Using the built-in example: water in STO-3G")
    return import_pyscf().M(
        atom="O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469", basis="sto-3g", verbose=0
    )


def simulate_build(
    mole: Mole,
    density: np.ndarray | None,
    installation: Installation,
    options: DesignOptions,
    *,
    is_whole: bool,
    output: str | os.PathLike[str] | None,
    **settings: Any,
) -> dict[str, Any]:
    """By default the density is random and symmetric. `settings` are waves, stalls and the seed."""
    check_choices(
        installation.engine, output, settings["waves"], settings["stall_probability"], settings["seed"]
    )
    if density is None:
        _log.info("Using a random density, with elements of about %g", _RANDOM_ELEMENT)
        half = np.random.default_rng(settings["seed"]).normal(
            0, _RANDOM_ELEMENT / math.sqrt(2), (mole.nao_nr(),) * 2
        )
        density = half + half.T
    density = checked_densities(density, mole.nao_nr())
    if not density.size:
        raise InputError(f"the density's shape is {density.shape}, so it holds no matrix")
    lanes = options.inp_par or (None if is_whole or installation.choice else 1)
    builder = DirectBuilder(
        installation, options.replace(inp_par=lanes), is_whole=True, checked_jobs=math.inf, **settings
    )
    builder.require_molecule(mole)
    with nullcontext() if output is None else atomic_path(output) as archive:
        with builder:
            j, k = builder.get_jk(mole, density)
        if archive:
            with archive.open("wb") as file:
                np.savez(file, j=j, k=k, density=density, format_version=FORMAT_VERSION)
    exact = np.array(import_pyscf().scf.hf.get_jk(mole, density, hermi=0))
    error, figures, spent = float(np.abs([j, k] - exact).max(initial=0)), builder.figures(), builder.spent
    bound = float(_TOLERANCE * np.abs(exact).max(initial=0) + _SCREENED_HARTREE)
    return {
        "class": figures["arch"],
        **{name: figures[name] for name in ("engine", "device", "mhz", "cycles", "host_share")},
        "parameters": builder.workload.plan.figures()["parameters"],
        "functions": mole.nao_nr(),
        "cart": bool(mole.cart),
        "quartets": spent.load.total("quartets"),
        "primitive_quartets": spent.load.total("primitive_quartets"),
        "modelled_cycles": spent.cycles,
        "bytes_sent": spent.bytes_sent,
        "bytes_received": spent.bytes_received,
        "max_abs_error": error,
        "passed": error <= bound,
        "failure": None
        if error <= bound
        else f"J or K is {error:.2g} hartree from PySCF's, beyond {bound:.2g}",
        **spent.load.as_dict(),
    }
