"""Run Hartree-Fock on the accelerator's integrals, and set the energy beside PySCF's own."""

from __future__ import annotations

import argparse
from typing import Any

from seri_gen.cli.common import Outcome, table
from seri_gen.cli.overlay_text import describe_host_share, describe_load, describe_overlay
from seri_gen.cli.whole_molecule import (
    add_molecule_arguments,
    describe_integrals,
    describe_molecule,
    molecule_settings,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_molecule_arguments(parser, has_electrons=True)
    parser.add_argument("--method", type=str.lower, help="rhf (default) or uhf (default with a spin)")
    parser.add_argument(
        "--reconfiguration-seconds", type=float, metavar="S", help="assumed for each bitstream (default 4)"
    )
    group = parser.add_argument_group("with --arch fock")
    group.add_argument("--gradient", action="store_true", help="also the energy's gradient by the nuclei")
    group.add_argument(
        "--cards", type=int, metavar="N", help="that share each build (default 1, or all workers)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster with a card for each worker")


def run(arguments: argparse.Namespace) -> Outcome:
    from seri_gen.host.molecule.hartree_fock import scf

    settings = molecule_settings(
        arguments, "method", "reconfiguration_seconds", "gradient", "cards", "scheduler"
    )
    result = scf(arguments.molecule, arguments.basis, **settings)
    figures = result.as_dict()
    text = [
        *(_describe_builds(figures) if "cycles_per_build" in figures else [describe_integrals(figures), ""]),
        *describe_molecule(figures),
        f"  {result.method.upper()} energy   {result.energy:.10f} hartree ({result.iterations} iterations)",
        f"  PySCF's own  {result.reference_energy:.10f}",
        f"  Difference   {figures['difference']:+.2e}",
    ]
    if "gradient" in figures:
        text += _describe_gradient(figures)
    return Outcome(figures, "\n".join(text), result.failure)


def _describe_builds(figures: dict[str, Any]) -> list[str]:
    lines = [f"{describe_overlay(figures)}, on the {figures['engine']} engine", describe_host_share(figures)]
    if builds := figures["cycles_per_build"]:
        lines += [
            f"  Tolerance   {figures['tolerance']:.1g} hartree",
            f"  Builds      {len(builds)}, of {max(builds):,} cycles at most "
            f"and {sum(builds) // len(builds):,} on average (modelled)",
            f"  Projected   {figures['projected_seconds'] * 1e3:.3g} ms of a whole {figures['device']} "
            f"at an assumed {figures['mhz']:g} MHz; the host took {figures['host_seconds']:.3g} s here",
        ]
    if figures["cycles"] is not None:
        lines.append(f"  Simulated   {figures['cycles']:,} cycles")
    return lines + (describe_load(figures) or [""])


def _describe_gradient(figures: dict[str, Any]) -> list[str]:
    rows = [
        [
            str(atom),
            *(f"{value:+.8f}" for value in ours),
            f"{max(abs(a - b) for a, b in zip(ours, theirs, strict=True)):.1e}",
        ]
        for atom, (ours, theirs) in enumerate(
            zip(figures["gradient"], figures["reference_gradient"], strict=True), 1
        )
    ]
    cycles = f", in {figures['gradient_cycles']:,} cycles (modelled)" if figures["gradient_cycles"] else ""
    return ["", f"The gradient in hartree/bohr{cycles}", table(["Atom", "x", "y", "z", "from PySCF's"], rows)]
