"""Refusing work that cannot fit in memory, before any of it is done."""

from __future__ import annotations

import os

from seri_gen.errors import InputError


def require_memory(needed_bytes: int, what: str, advice: str) -> None:
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed_bytes > installed:
        raise InputError(
            f"{what} take {needed_bytes / 1e9:,.1f} GB, "
            f"and this machine has {installed / 1e9:.1f} GB: {advice}"
        )
