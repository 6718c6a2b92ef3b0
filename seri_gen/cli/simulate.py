"""Run quartets through a design cycle by cycle, and check the integrals."""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.cli.common import CLASS_HELP, ENGINE_HELP, Outcome, add_design_options, chosen_plan, table
from seri_gen.errors import InputError
from seri_gen.files import require_distinct
from seri_gen.plan.reasons import counted

if TYPE_CHECKING:
    from seri_gen.host.batches import Source
    from seri_gen.host.simulation import Simulation

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quartet_class", metavar="CLASS", help=CLASS_HELP)
    parser.add_argument("-o", "--output", metavar="OUT.npz", help="save `eris` and `epsilon`")
    parser.add_argument("--engine", type=str.lower, default="rtl", help=ENGINE_HELP)
    parser.add_argument("--waves", metavar="FILE.vcd", help="record every signal")
    parser.add_argument("--stalls", type=float, default=0.0, metavar="P", help="pause AXI channels at random")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of those pauses")
    inputs = parser.add_argument_group("input", "With neither file, a built-in example.")
    file = inputs.add_mutually_exclusive_group()
    file.add_argument("--molecule", metavar="FILE", help="an .xyz or .mob file")
    file.add_argument(
        "--quartets", metavar="IN.npz", help="`centers` (n, 4, 3) in bohr and `exponents` (n, 4)"
    )
    inputs.add_argument("--basis", metavar="NAME_OR_FILE", help="the molecule's basis set")
    inputs.add_argument("--unit", type=str.lower, help="of the molecule file: angstrom (default) or bohr")
    inputs.add_argument("--drop-high-shells", action="store_true", help="leave out shells above f")
    inputs.add_argument("--max-quartets", type=int, metavar="N", help="take no more than these")
    add_design_options(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.simulation import simulate

    plan = chosen_plan(arguments, inp_par=1)
    inputs = arguments.quartets, arguments.molecule, arguments.basis, arguments.config, arguments.device
    for output in filter(None, (arguments.output, arguments.waves)):
        require_distinct(output, inputs)
    quartets = _quartets(arguments, plan.quartet_class, plan.design.is_contracted)
    if plan.misfit:
        _log.warning("Simulating all the same: %s", plan.misfit)
    result = simulate(
        plan,
        quartets,
        engine=arguments.engine,
        keep_results=False,
        output=arguments.output,
        waves=arguments.waves,
        stall_probability=arguments.stalls,
        seed=arguments.seed,
    )
    return Outcome(result.as_dict(), _describe(result), result.accuracy.failure)


def _quartets(arguments: argparse.Namespace, cls: QuartetClass, contracted: bool) -> Source:
    from seri_gen.chem.quartets import load_quartets
    from seri_gen.host.inputs import example_quartets, molecule_quartets

    limit = arguments.max_quartets
    if limit is not None and limit < 0:
        raise InputError(f"--max-quartets is {limit}; it must be zero or more")
    if arguments.molecule is not None:
        reading = {"unit": arguments.unit or "angstrom", "drop_high_shells": arguments.drop_high_shells}
        return molecule_quartets(
            cls, arguments.molecule, arguments.basis, max_quartets=limit, contracted=contracted, **reading
        )
    for name in ("basis", "unit", "drop_high_shells"):
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} needs --molecule")
    return (
        example_quartets(cls, limit, contracted=contracted)
        if arguments.quartets is None
        else load_quartets(arguments.quartets)[:limit]
    )


def _describe(result: Simulation) -> str:
    plan, accuracy, figures = result.plan, result.accuracy, result.as_dict()
    lines = [f"{plan.quartet_class}: {counted(accuracy.quartets, 'quartet')} on the {result.engine} engine"]
    if plan.design.is_contracted:
        lines[0] += f", from {counted(figures['primitive_quartets'], 'primitive one')}"
    if result.engine == "reference":
        return "\n".join([*lines, "  These are the values that the other engines are checked against."])
    lines.append(
        f"  Error       at most {accuracy.max_abs_error:.2e} hartree, and {accuracy.worst_share:.2f} of "
        f"the bound; {accuracy.share_within_tolerance:.1%} of quartets within epsilon"
    )
    if accuracy.quartets:
        lines.append(
            f"  Storage     {figures['bits_per_integral']:.1f} bits per integral; "
            f"PaSTRI would take {figures['pastri_bits_per_integral']:.1f} at the same error"
        )
    if result.cycles is not None:
        copies = f"{counted(plan.design.inp_par, 'copy', 'copies')} of {counted(plan.design.lanes, 'lane')}"
        lines.append(f"  Cycles      {result.cycles:,} from start to done, simulated with {copies}")
        unit = "primitive quartet" if plan.design.is_contracted else "quartet"
        if result.cycles_per_quartet:
            lines += [
                f"              {result.cycles_per_quartet:.4g} per {unit} "
                "in a copy's steady state "
                f"(modelled: {plan.performance.cycles_per_quartet:.4g})",
                f"  Throughput  {figures['eris_per_cycle']:.4g} ERIs per cycle, "
                f"or {figures['geris']:.3g} GERIS at an assumed {plan.mhz:g} MHz",
            ]
        rows = [
            [stage, *(None if share is None else f"{share:.0%}" for share in shares)]
            for stage, *shares in (vars(stalls).values() for stalls in result.stalls)
        ]
        lines += ["", table(["Share of cycles", "no input", "input waits", "output waits"], rows), ""]
    verdict = "The RTL equals its bit-exact model. " * (result.engine == "rtl")
    return "\n".join([*lines, f"  {verdict}{'PASSED' if result.passed else 'FAILED'}"])
