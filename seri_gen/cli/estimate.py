"""Say what a molecule's builds of J and K would take of the Fock overlay, without computing one."""

from __future__ import annotations

import argparse

from seri_gen.cli.common import Outcome, add_design_options
from seri_gen.cli.overlay_text import describe_host_share, describe_load, describe_overlay
from seri_gen.cli.whole_molecule import add_reading_arguments, molecule_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument("--cards", type=int, metavar="N", help="that share each build (default 1)")
    parser.add_argument("--report", metavar="FILE.html", help="write a page of each lane's load")
    add_design_options(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.molecule.estimation import estimate

    figures = estimate(arguments.molecule, arguments.basis, **molecule_settings(arguments, "cards", "report"))
    seconds = figures["seconds"]
    lines = [
        f"{describe_overlay(figures)}. All figures are modelled.",
        "",
        f"  Full build  {figures['cycles_full_build']:,} cycles, "
        f"for {figures['primitive_quartets']:,} primitive quartets",
        f"  Time        {figures['seconds_per_build']:.3g} s: {seconds['cards']:.3g} at an assumed "
        f"{figures['mhz']:g} MHz, {seconds['pcie']:.2g} for PCIe "
        f"and {seconds['host_sums']:.2g} for the host's sums",
        f"  PCIe        {figures['bytes_per_build'] / 1e6:,.1f} MB, "
        f"of which {figures['table_bytes'] / 1e6:,.1f} "
        "are tables that stay on the card",
        f"  HBM         {figures['hbm_bytes'] / 1e6:,.1f} MB of a {figures['device']}",
        describe_host_share(figures),
        *describe_load(figures),
    ]
    return Outcome(figures, "\n".join(lines).rstrip(), figures["failure"])
