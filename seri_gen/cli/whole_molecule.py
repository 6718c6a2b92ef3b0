"""What the commands on a whole molecule share: their arguments, and the account of its integrals."""

from __future__ import annotations

import argparse
from typing import Any

from seri_gen.cli.common import (
    ENGINE_SETTINGS,
    add_design_options,
    add_engine_arguments,
    given_options,
    table,
)
from seri_gen.text import counted

_SETTINGS = "cart", "unit", "drop_high_shells", "charge", "spin", "screening", "tolerance", "config"


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("molecule", metavar="MOLECULE", help="an .xyz or .mob file")
    parser.add_argument("--basis", metavar="NAME_OR_FILE", help="the basis set")
    parser.add_argument(
        "--cart", action=argparse.BooleanOptionalAction, help="Cartesian functions, not spherical ones"
    )
    parser.add_argument("--unit", type=str.lower, help="of the molecule file: angstrom (default) or bohr")
    parser.add_argument("--drop-high-shells", action="store_true", help="leave out shells above f")


def add_molecule_arguments(parser: argparse.ArgumentParser, *, has_electrons: bool) -> None:
    add_reading_arguments(parser)
    if has_electrons:
        parser.add_argument(
            "--charge", type=int, metavar="N", help="default 0, or what the file's title says"
        )
        parser.add_argument("--spin", type=int, metavar="N", help="unpaired electrons, 2S (likewise)")
    parser.add_argument(
        "--screening",
        type=float,
        metavar="HARTREE",
        help="skip quartets bounded by less (default 1e-12; 1e-10 with fock)",
    )
    default = "default 1e-6, unless --bits is given" if has_electrons else "default none"
    parser.add_argument(
        "--tolerance", type=float, metavar="HARTREE", help=f"the error that an energy may have ({default})"
    )
    add_engine_arguments(parser)
    # Without electrons, the command has a bound of its own, which also serves the host's codec.
    add_design_options(parser, without=() if has_electrons else ("error_bound",))


def molecule_settings(arguments: argparse.Namespace, *extra: str) -> dict[str, Any]:
    """Those that were given, as keyword arguments."""
    settings = {name: getattr(arguments, name, None) for name in (*_SETTINGS, *ENGINE_SETTINGS, *extra)}
    return {name: value for name, value in settings.items() if value is not None} | given_options(arguments)


def describe_integrals(figures: dict[str, Any]) -> str:
    from seri_gen.host.densities import PCIE_BYTES_PER_SECOND

    kind = "Cartesian" if figures["cart"] else "spherical"
    lines = [
        f"{counted(figures['functions'], f'{kind} function')} on the {figures['engine']} engine: "
        f"{figures['quartets']:,} of {figures['distinct_quartets']:,} distinct quartets pass the screening",
        _describe_precision(figures),
    ]
    if bound := figures["error_bound"]:
        lines.append(f"  PaSTRI may add {bound:g} to a Cartesian integral in libint's norm")
        if (largest := figures["largest_error_bound"]) > bound:
            lines[-1] += f", and so at worst {largest:.2g} to one of these functions"
    columns = {"quartets": "quartets", "primitive_quartets": "primitive", "cycles": "simulated cycles"}
    columns |= {
        "projected_cycles": "projected cycles",
        "bytes_sent": "bytes sent",
        "bytes_received": "bytes received",
    }
    columns = {key: label for key, label in columns.items() if figures[key] is not None}
    rows = [
        [entry.get("class", "total"), *map(entry.get, columns)] for entry in (*figures["classes"], figures)
    ]
    lines += ["", table(["Class", *columns.values()], rows)]
    if figures["projected_seconds"]:
        bitstreams = counted(figures["bitstreams"], "bitstream")
        lines += [
            "",
            f"  Projected for a whole {figures['device']} at an assumed {figures['mhz']:g} MHz, "
            "without the host and its link (modelled):",
            f"  {figures['projected_seconds'] * 1e3:.3g} ms without reconfiguration, and "
            f"{figures['projected_seconds_with_reconfiguration']:.4g} s with {bitstreams} "
            f"at an assumed {figures['reconfiguration_seconds']:g} s each",
            f"  {figures['projected_seconds_with_pcie'] * 1e3:.3g} ms with PCIe at an assumed "
            f"{PCIE_BYTES_PER_SECOND / 1e9:g} GB/s, "
            f"or {figures['delivered_integrals_per_second']:.3g} integrals a second",
        ]
    return "\n".join(lines)


def _describe_precision(figures: dict[str, Any]) -> str:
    aim = f" for a tolerance of {figures['tolerance']:g} hartree" if figures["tolerance"] else ""
    line = f"  {figures['bits']} bits{aim}; the host share, in float64, is {figures['host_share']:.2%}"
    beyond = figures["host_share"] - figures["recomputed_share"]
    is_split = beyond > 0 and figures["engine"] != "reference"
    reason = f" ({beyond:.2%} are beyond the card's range)" if is_split else ""
    return f"{line} of the primitive quartets{reason}"


def describe_molecule(figures: dict[str, Any]) -> list[str]:
    lines = [f"{figures['formula']}, with charge {figures['charge']} and spin {figures['spin']}"]
    if restart := figures["restart"]:
        lines.append(
            f"  The SCF first ended at {restart['first_energy']:.10f} hartree, "
            "and was restarted from PySCF's solution"
        )
    return lines
