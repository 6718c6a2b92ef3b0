"""The part of `simulate` that computes the integrals of quartets."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from seri_gen.cli.common import Outcome, stall_table, verdict
from seri_gen.errors import InputError
from seri_gen.plan.base import Plan
from seri_gen.text import counted

if TYPE_CHECKING:
    from seri_gen.host.integrals import IntegralWorkload, Source
    from seri_gen.host.simulation import Simulation

ARGUMENTS = ("output", "molecule", "quartets", "basis", "unit", "drop_high_shells", "max_quartets")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs = parser.add_argument_group("input", "With neither file, a built-in example.")
    file = inputs.add_mutually_exclusive_group()
    file.add_argument("--molecule", metavar="FILE", help="an .xyz or .mob file")
    file.add_argument(
        "--quartets", metavar="IN.npz", help="`centers` (n, 4, 3) in bohr and `exponents` (n, 4)"
    )
    inputs.add_argument("--basis", metavar="NAME_OR_FILE", help="the molecule's basis set")
    inputs.add_argument(
        "--unit",
        type=str.lower,
        help="of the molecule file: angstrom or bohr; by default its own word, or else angstrom",
    )
    inputs.add_argument("--drop-high-shells", action="store_true", help="leave out shells above f")
    inputs.add_argument("--max-quartets", type=int, metavar="N", help="take no more than these")


def run(plan: Plan, arguments: argparse.Namespace, settings: dict[str, Any]) -> Outcome:
    from seri_gen.host.integrals import integral_workload
    from seri_gen.host.simulation import simulate

    workload = integral_workload(plan)
    quartets = _quartets(arguments, workload)
    result = simulate(workload.plan, quartets, keep_results=False, output=arguments.output, **settings)
    return Outcome(result.as_dict(), _describe(result), result.accuracy.failure)


def _quartets(arguments: argparse.Namespace, workload: IntegralWorkload) -> Source:
    from seri_gen.chem.quartets import load_quartets

    limit = arguments.max_quartets
    if limit is not None and limit < 0:
        raise InputError(f"--max-quartets is {limit}; it must be zero or more")
    if arguments.molecule is not None:
        reading = {"unit": arguments.unit, "drop_high_shells": arguments.drop_high_shells}
        return workload.from_molecule(
            arguments.molecule, basis=arguments.basis, max_quartets=limit, **reading
        )
    for name in ("basis", "unit", "drop_high_shells"):
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} needs --molecule")
    if arguments.quartets is None:
        return workload.built_in_example(limit)
    return load_quartets(arguments.quartets)[:limit]


def _describe(result: Simulation) -> str:
    plan, accuracy, figures = result.plan, result.accuracy, result.as_dict()
    lines = [f"{plan.quartet_class}: {counted(accuracy.quartets, 'quartet')} on the {result.engine} engine"]
    unit = "quartet"
    if result.primitive_quartets is not None:
        unit = "primitive quartet"
        lines[0] += f", from {counted(figures['primitive_quartets'], 'primitive one')}"
    if result.engine == "reference":
        return "\n".join([*lines, "  These are the values that the other engines are checked against."])
    lines.append(
        f"  Error       at most {accuracy.max_abs_error:.2e} hartree, and {accuracy.worst_share:.2f} of "
        "the bound"
    )
    if accuracy.least_share:
        lines[-1] += f"; {accuracy.share_within_tolerance:.1%} of quartets within epsilon"
    if accuracy.quartets and figures["bits_per_integral"]:
        pastri = figures["pastri_bits_per_integral"]
        lines.append(
            f"  Storage     {figures['bits_per_integral']:.1f} bits per integral; "
            + (
                f"the software's PaSTRI would take {pastri:.1f} at this error bound of {plan.error_bound:g}"
                if plan.error_bound
                else f"PaSTRI would take {pastri:.1f} at the same error"
            )
        )
    if result.cycles is not None:
        copies = f"{counted(plan.inp_par, 'copy', 'copies')} of {counted(plan.lanes, 'lane')}"
        lines.append(f"  Cycles      {result.cycles:,} from start to done, simulated with {copies}")
        if result.cycles_per_quartet:
            lines += [
                f"              {result.cycles_per_quartet:.4g} per {unit} "
                "in a copy's steady state "
                f"(modelled: {figures['modelled_cycles_per_quartet']:.4g})",
                f"  Throughput  {figures['eris_per_cycle']:.4g} ERIs per cycle, "
                f"or {figures['geris']:.3g} GERIS at an assumed {plan.mhz:g} MHz",
            ]
        if figures.get("recurrence_cycles"):
            lines.append(
                f"  Recurrences {figures['recurrence_cycles']:,} cycles (the compiler predicted "
                f"{figures['predicted_recurrence_cycles']:,}), MAC units busy for {figures['mac_busy']:.0%}"
            )
        lines += ["", stall_table(figures["stalls"]), ""]
    return "\n".join([*lines, verdict(result.engine, result.passed)])
