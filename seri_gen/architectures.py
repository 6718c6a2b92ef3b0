"""The registry of architectures. Shared code reaches one only through here.

An architecture is a folder in each layer: `kernels/NAME` has its design, `plan/NAME` exports
`ARCHITECTURE`, and `host/NAME` exports `WORKLOADS`. Each is imported on first use, so no layer
imports one above it.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Literal

#: Where several could serve, the first does.
NAMES = ("streaming", "contracted", "eric", "spmv", "fock")

_guests: dict[str, ModuleType] = {}


def names() -> tuple[str, ...]:
    return (*NAMES, *_guests)


def part(name: str, layer: Literal["plan", "host"]) -> ModuleType:
    return _guests.get(name) or importlib.import_module(f"seri_gen.{layer}.{name}")


@contextmanager
def registered(module: ModuleType) -> Iterator[None]:
    """For a while, adds an architecture from outside the tree. One module stands for all its layers."""
    if (name := module.ARCHITECTURE.name) in names():
        raise ValueError(f"there is already an architecture called {name}")
    _guests[name] = module
    try:
        yield
    finally:
        del _guests[name]
