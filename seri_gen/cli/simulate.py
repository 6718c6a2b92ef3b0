"""Run quartets, a matrix or a density through a design cycle by cycle, and check the results."""

from __future__ import annotations

import argparse
import logging

from seri_gen.cli import simulate_build, simulate_example, simulate_integrals, simulate_product
from seri_gen.cli.common import (
    ENGINE_SETTINGS,
    Outcome,
    add_design_options,
    add_engine_arguments,
    add_subject,
    chosen_options,
    chosen_plan,
    chosen_subject,
)
from seri_gen.errors import InputError
from seri_gen.files import require_distinct
from seri_gen.plan.architecture import architecture_for
from seri_gen.plan.base import Plan

_log = logging.getLogger(__name__)

#: Each kind of work has its own inputs, and its own account of a run.
_FRONT_ENDS = {"integrals": simulate_integrals, "product": simulate_product, "densities": simulate_build}
_INPUT_FILES = ("quartets", "molecule", "basis", "vector", "density", "config", "device", "xclbin")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject(parser)
    parser.add_argument("-o", "--output", metavar="OUT.npz", help="save the results")
    parser.add_argument("--waves", metavar="FILE.vcd", help="record every signal")
    parser.add_argument("--stalls", type=float, default=0.0, metavar="P", help="pause AXI channels at random")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of those pauses")
    for front_end in _FRONT_ENDS.values():
        front_end.add_arguments(parser)
    add_engine_arguments(parser)
    add_design_options(parser)


def _plan(arguments: argparse.Namespace) -> Plan:
    """A card runs the design that was exported, so nothing is planned for it."""
    from seri_gen.host.runtime.bitstreams import find_bitstreams
    from seri_gen.host.runtime.card_choice import choose_card

    if not (choice := choose_card([arguments.engine], arguments.xclbin, arguments.card, arguments.timeout)):
        return chosen_plan(arguments, inp_par=1)
    options = chosen_options(arguments)
    subject = chosen_subject(arguments, options)
    return find_bitstreams(choice, architecture_for(subject, options), [subject], options)[0].plan


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.workloads import workloads_of

    plan = _plan(arguments)
    front_end = _FRONT_ENDS.get(next(iter(workloads_of(plan.architecture))), simulate_example)
    for name in (name for other in _FRONT_ENDS.values() for name in other.ARGUMENTS):
        value = getattr(arguments, name)
        if name not in front_end.ARGUMENTS and value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {plan.subject}")
    for output in filter(None, (arguments.output, arguments.waves)):
        require_distinct(output, [getattr(arguments, name) for name in _INPUT_FILES])
    if plan.misfit and arguments.engine != "card":
        _log.warning("Simulating all the same: %s", plan.misfit)
    settings = {name: getattr(arguments, name) for name in (*ENGINE_SETTINGS, "waves", "seed")}
    return front_end.run(plan, arguments, settings | {"stall_probability": arguments.stalls})
