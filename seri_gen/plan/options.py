"""What a user may choose about a design: one list for Python, the command line and YAML.

The list is put together from the options of every architecture.
"""

from __future__ import annotations

import functools
import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from seri_gen import architectures
from seri_gen.errors import InputError
from seri_gen.plan.device import DEVICES, Device, load_device
from seri_gen.plan.yaml_file import Entry, read_yaml

DEFAULT_DEVICE = "u280"
DEFAULT_MHZ = 240.0

#: Leaves a number to the planner. It lets a flag undo what a file has set.
AUTO = "auto"

#: The values of `interface`.
VITIS, AXIS = "vitis", "axis"
#: The values of `codec`.
FIXED, PASTRI = "fixed", "pastri"
#: These set a register, and so leave the hardware as it is.
RUN_TIME_OPTIONS = ("error_bound",)


class Option(NamedTuple):
    kind: type
    meaning: str
    low: float = 0
    high: float = 0
    #: The words that it may be, if it is not any text.
    choices: tuple[str, ...] = ()


#: Every architecture takes these.
COMMON_OPTIONS = {
    "device": Option(str, f"{', '.join(DEVICES)} or a YAML file (default {DEFAULT_DEVICE})"),
    "mhz": Option(float, f"the assumed clock (default {DEFAULT_MHZ:g})", 10, 1000),
}


def all_options() -> Mapping[str, Option]:
    """Where architectures share an option's name, it has the widest of their ranges."""
    return _merged_options(architectures.names())


@functools.cache
def _merged_options(names: tuple[str, ...]) -> dict[str, Option]:
    known = [architectures.part(name, "plan").ARCHITECTURE for name in names]
    choices = tuple(dict.fromkeys(architecture.arch for architecture in known if architecture.arch))
    arch = Option(str, f"{' or '.join(choices)} (default {choices[0]})", choices=choices)
    merged = COMMON_OPTIONS | {"arch": arch}
    for name, option in (entry for architecture in known for entry in architecture.options.items()):
        first = merged.setdefault(name, option)
        merged[name] = first._replace(
            meaning=first.meaning
            if option.meaning in first.meaning
            else f"{first.meaning}, or {option.meaning}",
            low=min(first.low, option.low),
            high=max(first.high, option.high),
        )
    return merged


class DesignOptions:
    """Each option is an attribute. None leaves the choice to the planner."""

    def __init__(self, **given: Any) -> None:
        _require_known(given)
        checked = {name: _checked(name, option, given.get(name)) for name, option in all_options().items()}
        #: The options that are set.
        self.given: Mapping[str, Any] = {name: value for name, value in checked.items() if value is not None}

    def __getattr__(self, name: str) -> Any:
        if name not in all_options():
            raise AttributeError(f"{name} is not a design option")
        return self.given.get(name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DesignOptions) and self.given == other.given

    def __hash__(self) -> int:
        return hash(tuple(self.given.items()))

    def __repr__(self) -> str:
        return f"DesignOptions({', '.join(f'{name}={value!r}' for name, value in self.given.items())})"

    def replace(self, **changes: Any) -> DesignOptions:
        return DesignOptions(**{**self.given, **changes})

    def among(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of `names` that are set, with their values."""
        return {name: self.given[name] for name in names if name in self.given}

    def load_device(self) -> Device:
        """The device as the chosen interface sees it."""
        device = load_device(self.device or DEFAULT_DEVICE)
        if self.given.get("interface") == AXIS:
            return device.without_shell()
        if missing := " and no ".join(f"`{key}`" for key in device.missing_shell_keys):
            raise InputError(
                f"the device {device.name} has no {missing}, which a Vitis kernel needs: complete its file, "
                f"or give a streaming or contracted design plain streams with --interface {AXIS}"
            )
        return device


def _require_known(given: Iterable[str]) -> None:
    if unknown := [name for name in given if name not in all_options()]:
        raise InputError(f"{unknown[0]} is not a design option; they are {', '.join(all_options())}")


def _checked(name: str, option: Option, value: Any) -> Any:
    if value is None or (option.kind is not str and value == AUTO):
        return None
    if name == "device":
        if value == "":
            raise InputError(f"device is empty; it must be {', '.join(DEVICES)} or a YAML file")
        return value if isinstance(value, Device) else str(value)
    if option.choices:
        if str(value).lower() not in option.choices:
            raise InputError(f"{name} is {value!r}; it must be {' or '.join(option.choices)}")
        return str(value).lower()
    if option.kind is bool:
        if value not in (True, False):
            raise InputError(f"{name} is {value!r}; it must be true or false")
        return bool(value)
    is_number = isinstance(value, numbers.Integral if option.kind is int else numbers.Real)
    if not is_number or isinstance(value, bool) or not option.low <= value <= option.high:
        kind = "a whole number" if option.kind is int else "a number"
        raise InputError(f"{name} is {value!r}; it must be {kind} from {option.low} to {option.high}")
    return option.kind(value)


def design_options(
    config: str | os.PathLike[str] | None, given: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> DesignOptions:
    """The options `given`, over those in the file `config`, over a command's `defaults`."""
    _require_known(given)
    stored = dict(defaults or {})
    if config is not None:
        entries = read_yaml(config, "configuration file", (), all_options())
        stored |= {name: _stored_value(name, entry, Path(config).parent) for name, entry in entries.items()}
    return DesignOptions(**stored | {name: value for name, value in given.items() if value is not None})


def _stored_value(name: str, entry: Entry, folder: Path) -> Any:
    option, text = all_options()[name], entry.text()
    if option.choices:
        return entry.text(f"(?i){'|'.join(option.choices)}", " or ".join(option.choices))
    if name == "device":
        if text.lower() not in DEVICES and not os.path.isfile(folder / text):  # noqa: PTH113
            entry.fail(
                f"is {text!r}, which is neither a file beside this one nor one of {', '.join(DEVICES)}"
            )
        return text if text.lower() in DEVICES else str(folder / text)
    if text.lower() == AUTO:
        return None
    if option.kind is bool:
        return entry.boolean()
    if option.kind is int:
        return entry.integer(int(option.low), int(option.high), f", or {AUTO}")
    return entry.number(option.low, option.high, f", or {AUTO}")
