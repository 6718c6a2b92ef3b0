"""Store integrals within an absolute error bound."""

from __future__ import annotations

import argparse

from seri_gen.cli.common import Outcome
from seri_gen.cli.info import add_threads_option, describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="IN", nargs="+", help=".npy, .npz from `simulate`, or raw float64")
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="the file to write")
    parser.add_argument(
        "--error-bound", type=float, metavar="E", required=True, help="in hartree, as in 1e-10"
    )
    parser.add_argument(
        "--class",
        dest="classes",
        action="append",
        metavar="C",
        help="of each input, if its shape does not tell",
    )
    parser.add_argument(
        "--method", type=str.lower, default="pastri", help="pastri (default), or lowrank: smaller and slower"
    )
    parser.add_argument(
        "--metric", type=str.lower, default="er", help="PaSTRI's scaling: er (default), fr, ar, aar or is"
    )
    parser.add_argument(
        "--format", type=str.lower, default="seri", help="seri (default), or sz for SZ 2's stream"
    )
    add_threads_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.codec.writer import compress_file

    choices = {name: getattr(arguments, name) for name in ("method", "metric", "format", "threads")}
    figures = compress_file(
        arguments.inputs, arguments.output, arguments.error_bound, quartet_class=arguments.classes, **choices
    )
    return Outcome(figures, describe(arguments.output, figures))
