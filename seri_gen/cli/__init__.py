"""The command line. Exit status 0 is success, 1 a failed check or a design too large, 2 bad input."""

from __future__ import annotations

import json
import logging
import os
import sys
from collections.abc import Sequence

from seri_gen import __version__
from seri_gen.cli import (
    ci,
    compress,
    decompress,
    doctor,
    estimate,
    generate,
    info,
    integrals,
    plan,
    scf,
    simulate,
    sweep,
    synth,
    verify,
)
from seri_gen.cli.common import Outcome, Parser
from seri_gen.errors import SeriGenError
from seri_gen.first_use import announce_compilation

_COMMANDS = (
    *(plan, generate, simulate, verify, synth, sweep),
    *(scf, estimate, ci, integrals),
    *(compress, decompress, info, doctor),
)
_INTERRUPTED = 130


def _parser() -> Parser:
    parser = Parser(
        prog="seri-gen",
        description="Generates and simulates FPGA accelerators of electron repulsion integrals.",
    )
    parser.add_argument("--version", action="version", version=f"seri-gen {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead of text")
        command.add_argument("-q", "--quiet", action="store_true", help="leave out progress and notes")
        command.set_defaults(run=module.run)
    return parser


def _run(arguments: Sequence[str]) -> Outcome:
    options = _parser().parse_args(arguments)
    log, handler = logging.getLogger("seri_gen"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.WARNING if options.quiet else logging.INFO)
    log.addHandler(handler)
    try:
        with announce_compilation():
            outcome: Outcome = options.run(options)
    finally:
        log.removeHandler(handler)
    return outcome


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        outcome = _run(arguments)
        status = int(outcome.failure is not None)
    except SeriGenError as error:
        outcome, status = Outcome({"error": str(error)}, "", str(error)), error.exit_status
    except KeyboardInterrupt:
        outcome, status = Outcome({"error": "interrupted"}, "", "interrupted"), _INTERRUPTED
    text = json.dumps(outcome.figures, indent=2) if "--json" in arguments else outcome.text
    try:
        if text:
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader has seen enough, as `head` has. Python must not try to flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if outcome.failure is not None:
        print(f"seri-gen: {outcome.failure}", file=sys.stderr)
    return status
