"""The part of `simulate` that multiplies a matrix and a vector."""

from __future__ import annotations

import argparse
from typing import Any

from seri_gen.cli.common import Outcome, read_array, stall_table, table, verdict
from seri_gen.plan.base import Plan

ARGUMENTS = ("output", "matrix", "vector", "boundary")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input of spmv", "Without a matrix, a built-in example.")
    group.add_argument("--matrix", metavar="FILE.mtx", help="a Matrix Market file")
    group.add_argument("--vector", metavar="FILE.npy", help="by default, random numbers from --seed")
    group.add_argument("--boundary", type=int, metavar="N", help="non-zeros of a row in the ELLPACK part")


def run(plan: Plan, arguments: argparse.Namespace, settings: dict[str, Any]) -> Outcome:
    from seri_gen.host.products import simulate_spmv

    vector = None if arguments.vector is None else read_array(arguments.vector, "vector")
    figures = simulate_spmv(
        plan, arguments.matrix, vector, boundary=arguments.boundary, output=arguments.output, **settings
    ).as_dict()
    lines = [
        f"SpMV: {figures['rows']:,} by {figures['columns']:,} with {figures['nonzeros']:,} non-zeros, "
        f"BOUNDARY {figures['boundary']:,}, on the {figures['engine']} engine",
        f"  Error       at most {figures['max_relative_error']:.2e} of a row's terms, against SciPy",
    ]
    if figures["cycles"] is not None:
        lines += [
            f"  Cycles      {figures['cycles']:,} from start to done, with {figures['lanes']} lanes",
            f"  Throughput  {figures['lane_utilisation']:.1%} of a non-zero per lane per cycle, "
            f"or {figures['gflops']:.3g} GFLOPS at an assumed {figures['mhz']:g} MHz",
            "",
            stall_table(figures["stalls"]),
        ]
    lines += ["", table(["Format", "bytes"], figures["storage_bytes"].items()), ""]
    lines.append(verdict(figures["engine"], figures["passed"]))
    return Outcome(figures, "\n".join(lines), figures["failure"])
