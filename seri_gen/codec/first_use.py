"""Tells the user why the first call on a machine is slow."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

_log = logging.getLogger(__name__)


class _Announcer(event.Listener):
    def __init__(self, function: object) -> None:
        self._function = function

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._function:
            _log.info(
                "Compiling the codec; this takes up to half a minute, and later runs take it from a cache"
            )

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announce_compilation(function: object) -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer(function)):
        yield
