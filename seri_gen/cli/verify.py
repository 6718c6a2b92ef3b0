"""Run the cocotb testbenches of each kernel and of the top module."""

from __future__ import annotations

import argparse
import logging

from seri_gen.chem.quartet_class import CANONICAL_CLASSES, QuartetClass
from seri_gen.cli.common import CLASS_HELP, Outcome, add_design_options, chosen_options, table
from seri_gen.plan.planner import plan_with

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("quartet_class", metavar="CLASS", nargs="?", help=CLASS_HELP)
    which.add_argument("--all", action="store_true", help="all 55 canonical classes")
    parser.add_argument(
        "--simulator", type=str.lower, default="verilator", help="verilator (default) or icarus"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the inputs, gaps and back-pressure"
    )
    parser.add_argument(
        "--only", action="append", metavar="BENCH", help="a bench's name, or a pattern: 'rr*'"
    )
    add_design_options(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.verification import verify

    classes = CANONICAL_CLASSES if arguments.all else [QuartetClass.parse(arguments.quartet_class)]
    options = chosen_options(arguments, inp_par=1)
    results = []
    for plan in [plan_with(cls, options) for cls in classes]:
        results.append(verify(plan, simulator=arguments.simulator, seed=arguments.seed, only=arguments.only))
        _log.info("%s %s", plan.quartet_class, "passed" if results[-1].passed else "FAILED")

    benches = [(f"{result.plan.quartet_class} {b.name}", b) for result in results for b in result.benches]
    rows = [(name, bench.cycles, "passed" if bench.passed else "FAILED") for name, bench in benches]
    failures = [f"{name}: {bench.message}" for name, bench in benches if not bench.passed]
    figures = {"passed": not failures, "classes": [result.as_dict() for result in results]}
    return Outcome(figures, table(["Bench", "cycles", ""], rows), "\n".join(failures) or None)
