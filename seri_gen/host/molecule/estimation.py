"""What a molecule's builds of J and K would take of the overlay, without computing one."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from seri_gen.chem.mole import Mole, is_mole
from seri_gen.errors import InputError
from seri_gen.export.report import load_report
from seri_gen.files import atomic_path, require_distinct
from seri_gen.host.densities import DEFAULT_THRESHOLD, KIND, Build, takes_densities
from seri_gen.host.molecule.direct import pyscf_functions, workload_class
from seri_gen.host.molecule.installation import plan_for, require_cards
from seri_gen.host.molecule.reading import read_shells
from seri_gen.host.workloads import architecture_doing
from seri_gen.plan.options import design_options
from seri_gen.text import counted


def estimate(
    molecule: str | os.PathLike[str] | Mole,
    basis: str | os.PathLike[str] | None = None,
    *,
    cart: bool | None = None,
    unit: str | None = None,
    drop_high_shells: bool = False,
    cards: int = 1,
    report: str | os.PathLike[str] | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The modelled figures of one full build of an SCF, in which every element of the density is 1.

    `report` is where to write a page of each lane's load. `options` are design options.
    """
    require_cards(cards)
    name = architecture_doing(KIND).name
    if not takes_densities(chosen := design_options(config, options, {"arch": name})):
        raise InputError(f"estimate is only for the Fock overlay, and arch is {chosen.arch}")
    if report is not None:
        require_distinct(report, [None if is_mole(molecule) else molecule, basis, config])
    shells, cart = read_shells(molecule, basis, cart, unit, drop_high_shells)
    plan = plan_for(workload_class().options_for(shells, chosen))
    workload = workload_class()(plan, int(cards))
    prepared, (size, functions) = workload.prepare(shells), pyscf_functions(shells, cart).shape
    cost = workload.cost(Build(prepared, np.ones((size, size)), is_rounded=True))
    seconds = cost.seconds(plan.mhz)
    figures = {
        "figures": "modelled",
        "arch": plan.arch,
        "device": plan.device.name,
        "mhz": plan.mhz,
        "parameters": plan.figures()["parameters"],
        "fits": plan.fits,
        "functions": functions,
        "cart": cart,
        "cards": int(cards),
        "bitstreams": 1,
        "screening": DEFAULT_THRESHOLD,
        "quartets": cost.load.total("quartets"),
        "primitive_quartets": cost.load.total("primitive_quartets"),
        "cycles_full_build": cost.cycles,
        "bytes_per_build": cost.bytes_sent + cost.bytes_received,
        "table_bytes": cost.table_bytes,
        "seconds_per_build": sum(seconds.values()),
        "seconds": seconds,
        "hbm_bytes": cost.hbm_bytes,
        "host_share": cost.host_share,
        "failure": plan.misfit,
        **cost.load.as_dict(),
    }
    if report is not None:
        work = f"one full build of {counted(functions, 'function')} on {counted(int(cards), 'card')}"
        with atomic_path(report) as file:
            file.write_text(load_report(plan, work, cost.load), encoding="ascii")
    return figures
