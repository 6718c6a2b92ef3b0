"""What the commands share: design options, their outcome, and tables."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

from seri_gen.errors import InputError
from seri_gen.plan.architecture import Subject, all_architectures, architecture_for
from seri_gen.plan.base import Plan
from seri_gen.plan.options import AUTO, DesignOptions, all_options, design_options
from seri_gen.plan.planner import plan_any

CLASS_HELP = "a quartet class, such as fdps or '[fd|ps]'"
#: The arguments that say what computes.
ENGINE_SETTINGS = "engine", "xclbin", "card", "timeout"


class Outcome(NamedTuple):
    #: `--json` prints these.
    figures: dict[str, Any]
    text: str
    #: Why the exit status is 1, if it is.
    failure: str | None = None


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _or_auto(kind: type) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return AUTO if text.lower() == AUTO else kind(text)
        except ValueError:
            number = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"{text!r} is not {number} or {AUTO}") from None

    return convert


def add_design_options(parser: argparse.ArgumentParser, *, without: Collection[str] = ()) -> None:
    group = parser.add_argument_group("design options", "Flags win over --config, and that over the preset.")
    group.add_argument("--config", metavar="FILE.yaml", help="a file of these options")
    for name, option in all_options().items():
        flag = "--" + name.replace("_", "-")
        if name in without:
            continue
        if option.kind is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=option.meaning)
        elif option.kind is str:
            group.add_argument(flag, help=option.meaning)
        else:
            group.add_argument(flag, type=_or_auto(option.kind), metavar="N", help=option.meaning)


def add_engine_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("engine")
    group.add_argument(
        "--engine",
        type=str.lower,
        default="rtl",
        help="rtl (default), its bit-exact model, reference or card",
    )
    group.add_argument(
        "--xclbin", metavar="PATH", help="for card: a bitstream, an export's folder or a folder of exports"
    )
    group.add_argument("--card", metavar="N", help="its index or PCIe address (default 0)")
    group.add_argument("--timeout", type=float, metavar="S", help="seconds for one launch (default 60)")


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in all_options() if (value := getattr(arguments, name, None)) is not None}


def chosen_options(arguments: argparse.Namespace, **defaults: Any) -> DesignOptions:
    return design_options(arguments.config, given_options(arguments), defaults)


def add_subject(parser: argparse._ActionsContainer) -> None:
    known = all_architectures()
    optional = " or ".join(architecture.chosen_by for architecture in known if architecture.default_subject)
    named = " or ".join(architecture.name for architecture in known if architecture.is_named)
    meaning = f"{CLASS_HELP} (optional with {optional}), or {named}"
    parser.add_argument("quartet_class", metavar="CLASS", nargs="?", help=meaning)


def chosen_subject(arguments: argparse.Namespace, options: DesignOptions) -> Subject:
    subject = arguments.quartet_class
    if subject is None and (subject := architecture_for(None, options).default_subject) is None:
        other_way = ", or give --all" if hasattr(arguments, "all") else ""
        raise InputError(f"CLASS is required: name a quartet class, such as fdps{other_way}")
    return subject


def chosen_plan(arguments: argparse.Namespace, **defaults: Any) -> Plan:
    options = chosen_options(arguments, **defaults)
    return plan_any(chosen_subject(arguments, options), options)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is set left and the others right."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def stall_table(stalls: Iterable[dict[str, Any]]) -> str:
    rows = [
        [stage, *(None if share is None else f"{share:.0%}" for share in shares)]
        for stage, *shares in (entry.values() for entry in stalls)
    ]
    return table(["Share of cycles", "no input", "input waits", "output waits"], rows)


def _cell(value: object) -> str:
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def verdict(engine: str, passed: bool) -> str:
    hardware = {"rtl": "RTL", "card": "card"}.get(engine)
    checked = f"The {hardware} equals its bit-exact model. " if hardware else ""
    return f"  {checked}{'PASSED' if passed else 'FAILED'}"


def read_array(path: str, meaning: str) -> Any:
    import numpy as np

    try:
        return np.array(np.lib.format.open_memmap(path, mode="r"))
    except OSError as error:
        raise InputError(f"cannot read {meaning} file {path}: {error.strerror or error}") from error
    except (ValueError, EOFError) as error:
        raise InputError(
            f"cannot read {meaning} file {path}: it is not a whole .npy file of numbers"
        ) from error
