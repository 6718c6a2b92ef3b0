"""Compute all integrals of a molecule, and store them compressed or as a tensor."""

from __future__ import annotations

import argparse

from seri_gen.cli.common import Outcome
from seri_gen.cli.whole_molecule import add_molecule_arguments, describe_integrals, molecule_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_molecule_arguments(parser, has_electrons=False)
    parser.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="the codec's container, or a tensor if .npy"
    )
    parser.add_argument(
        "--error-bound",
        type=float,
        metavar="E",
        help="what the codec may add (default 1e-10, or with --codec pastri 1e-8)",
    )
    parser.add_argument("--method", type=str.lower, help="of the codec: pastri (default) or lowrank")


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.molecule.files import store_integrals

    settings = molecule_settings(arguments, "error_bound", "method")
    figures = store_integrals(arguments.molecule, arguments.basis, arguments.output, **settings)
    return Outcome(
        figures, f"{describe_integrals(figures)}\n\nWrote {figures['bytes']:,} bytes to {arguments.output}"
    )
