"""The part of `simulate` that turns a density into J and K."""

from __future__ import annotations

import argparse
from typing import Any

from seri_gen.cli.common import Outcome, chosen_options, read_array, verdict
from seri_gen.cli.overlay_text import describe_host_share, describe_load, describe_overlay
from seri_gen.errors import InputError
from seri_gen.plan.base import Plan

ARGUMENTS = ("output", "molecule", "basis", "unit", "drop_high_shells", "density", "cart")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input of fock", "It also takes --molecule and --basis.")
    group.add_argument("--density", metavar="D.npy", help="in PySCF's order; by default random, from --seed")
    group.add_argument(
        "--cart", action=argparse.BooleanOptionalAction, help="Cartesian functions, not spherical ones"
    )


def run(plan: Plan, arguments: argparse.Namespace, settings: dict[str, Any]) -> Outcome:
    """The molecule has a say in the design, so this plans again."""
    from seri_gen.host.molecule.installation import Installation
    from seri_gen.host.molecule.reading import read_mole
    from seri_gen.host.molecule.single_build import example_mole, simulate_build
    from seri_gen.host.runtime.card_choice import choose_card

    engine = settings.pop("engine")
    choice = choose_card([engine], *map(settings.pop, ("xclbin", "card", "timeout")))
    density = None if arguments.density is None else read_array(arguments.density, "density")
    if arguments.molecule is not None:
        reading = {"cart": arguments.cart, "drop_high_shells": arguments.drop_high_shells}
        mole = read_mole(arguments.molecule, arguments.basis, arguments.unit, **reading)
    elif given := [
        name for name in ("basis", "unit", "drop_high_shells", "cart") if getattr(arguments, name)
    ]:
        raise InputError(f"--{given[0].replace('_', '-')} needs --molecule")
    else:
        mole = example_mole()
    figures = simulate_build(
        mole,
        density,
        Installation(engine, choice),
        chosen_options(arguments),
        is_whole=not chosen_options(arguments, inp_par=1).inp_par,
        output=arguments.output,
        **settings,
    )
    lines = [
        f"{describe_overlay(figures)}, on the {engine} engine",
        f"  Error       at most {figures['max_abs_error']:.2e} hartree in J and K, against PySCF",
        describe_host_share(figures),
    ]
    if engine != "reference":
        simulated = "" if figures["cycles"] is None else f"{figures['cycles']:,} simulated, and "
        lines += [
            f"  Cycles      {simulated}{figures['modelled_cycles']:,} modelled",
            f"  Bytes       {figures['bytes_sent']:,} sent, and {figures['bytes_received']:,} received",
        ]
    lines += [*describe_load(figures), verdict(engine, figures["passed"])]
    return Outcome(figures, "\n".join(lines), figures["failure"])
