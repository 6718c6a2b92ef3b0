"""The errors that reach users. The command line prints their message and exits with their status."""

import numbers
from typing import Any


class SeriGenError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(SeriGenError, ValueError):
    """A bad class, option or file, or a missing tool."""

    exit_status = 2


class CheckError(SeriGenError):
    """A run that hung, overflowed or gave wrong results, or a design that does not fit."""


def whole_number(name: str, value: Any, highest: int | None = None) -> int:
    """`value`, if it is an integer from 0 to `highest`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < 0 or (highest is not None and value > highest):
        allowed = "zero or more" if highest is None else f"from 0 to {highest}"
        raise InputError(f"{name} is {value!r}; it must be a whole number, {allowed}")
    return int(value)


def require_range(name: str, value: float, low: float, high: float, where: str = "") -> None:
    if not low <= value <= high:
        allowed = f"from {low} to {high}" if low < high else str(low)
        raise InputError(f"{name} is {value}; it must be {allowed}{where}")
