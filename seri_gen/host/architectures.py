"""Chooses among the architectures."""

from __future__ import annotations

from seri_gen.host.backends import Backend
from seri_gen.plan.options import DesignOptions


def make_backend(engine: str, options: DesignOptions) -> Backend:
    return Backend(engine, options)
