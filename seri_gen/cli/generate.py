"""Write the Verilog of a design, and the files that Vivado and Vitis need to build it."""

from __future__ import annotations

import argparse

from seri_gen.cli.common import Outcome, add_design_options, add_subject, chosen_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject(parser)
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to write")
    add_design_options(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.export.project import generate

    figures = generate(chosen_plan(arguments), arguments.output)
    return Outcome(figures, f"Wrote {figures['top']} to {arguments.output}")
