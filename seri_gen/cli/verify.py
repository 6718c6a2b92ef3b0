"""Run the cocotb testbenches of each kernel and of the top module."""

from __future__ import annotations

import argparse
import logging

from seri_gen.chem.quartet_class import CANONICAL_CLASSES
from seri_gen.cli.common import Outcome, add_design_options, add_subject, chosen_options, chosen_plan, table
from seri_gen.plan.planner import plan_any

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    add_subject(which)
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

    options = chosen_options(arguments, inp_par=1)
    plans = (
        [plan_any(cls, options) for cls in CANONICAL_CLASSES]
        if arguments.all
        else [chosen_plan(arguments, inp_par=1)]
    )
    results = []
    for plan in plans:
        results.append(verify(plan, simulator=arguments.simulator, seed=arguments.seed, only=arguments.only))
        _log.info("%s %s", plan.subject, "passed" if results[-1].passed else "FAILED")

    benches = [(f"{result.plan.subject} {b.name}", b) for result in results for b in result.benches]
    rows = [(name, bench.cycles, "passed" if bench.passed else "FAILED") for name, bench in benches]
    failures = [f"{name}: {bench.message}" for name, bench in benches if not bench.passed]
    figures = {"passed": not failures, "classes": [result.as_dict() for result in results]}
    return Outcome(figures, table(["Bench", "cycles", ""], rows), "\n".join(failures) or None)
