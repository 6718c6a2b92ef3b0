"""The text that the commands of the Fock overlay share."""

from __future__ import annotations

from typing import Any

from seri_gen.cli.common import table
from seri_gen.plan.load import Load
from seri_gen.text import counted

_LISTED_CLASSES = 8


def describe_overlay(figures: dict[str, Any]) -> str:
    kind, parameters = "Cartesian" if figures["cart"] else "spherical", figures["parameters"]
    cards = f"{counted(figures['cards'], 'card')} of " if "cards" in figures else ""
    return (
        f"{counted(figures['functions'], f'{kind} function')} on the Fock overlay, "
        f"{cards}{counted(parameters['inp_par'], 'lane')} with max_l {parameters['max_l']}"
    )


def describe_host_share(figures: dict[str, Any]) -> str:
    return f"  Host share  {figures['host_share']:.2%} of the primitive quartets, in float64"


def describe_load(figures: dict[str, Any]) -> list[str]:
    """Where the cycles of all lanes go."""
    if not figures["classes"]:
        return []
    shares = Load.from_dict(figures).shares(_LISTED_CLASSES)
    return [
        "",
        table(["Cycles, modelled", "share"], [[name, f"{own:.1%}"] for name, own in shares.items()]),
        "",
    ]
