"""The errors that reach users. The command line prints their message and exits with their status."""


class SeriGenError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(SeriGenError, ValueError):
    """A bad class, option or file, or a missing tool."""

    exit_status = 2


class CheckError(SeriGenError):
    """A run that hung, overflowed or gave wrong results, or a design that does not fit."""
