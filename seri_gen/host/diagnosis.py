"""What this machine has of the tools that seri-gen can use."""

from __future__ import annotations

import importlib.metadata
from collections.abc import Callable
from typing import NamedTuple

from seri_gen.errors import InputError
from seri_gen.host.runtime.xrt_library import load_xrt
from seri_gen.sim.cocotb_runner import libpython
from seri_gen.sim.verilator import compiler
from seri_gen.tools import ON_PATH, VERILATOR, VERILOG_WRITER, WHEEL, YOSYS, Requirement, find_program


class Finding(NamedTuple):
    name: str
    needed_for: str
    #: Whether `make run` needs it.
    required: bool
    found: bool = False
    version: str | None = None
    origin: str | None = None
    location: str | None = None
    #: How to get it, or a better build of it.
    advice: str | None = None


def _chosen(sought: Finding, requirement: Requirement) -> Finding:
    try:
        tool = requirement.find()
    except InputError as error:
        return sought._replace(advice=str(error))
    passed_over = [other for other in requirement.candidates() if not requirement.accepts(other)]
    notes = [f"{other.location} is {other.version}, and is not used" for other in passed_over]
    if tool.origin == WHEEL:
        notes.append(f"for its makers' build, {requirement.advice.partition(' or `pip')[0]}")
    return sought._replace(
        found=True,
        version=tool.version,
        origin=tool.origin,
        location=str(tool.location),
        advice="; ".join(notes) or None,
    )


def _program(sought: Finding, program: str, version_flag: str, advice: str) -> Finding:
    if (tool := find_program(program, version_flag)) is None:
        return sought._replace(advice=advice)
    return sought._replace(found=True, version=tool.version, origin=ON_PATH, location=str(tool.location))


def _package(sought: Finding, distribution: str, extra: str) -> Finding:
    try:
        return sought._replace(found=True, version=importlib.metadata.version(distribution), origin=WHEEL)
    except importlib.metadata.PackageNotFoundError:
        return sought._replace(advice=f"in the checkout, run `pip install '.[{extra}]'`")


def _unless_refused(sought: Finding, look: Callable[[Finding], Finding]) -> Finding:
    try:
        return look(sought)
    except InputError as error:
        return sought._replace(advice=str(error))


def diagnose() -> list[Finding]:
    from_amd = "install it from AMD, and source its settings64.sh"
    return [
        _chosen(Finding("Verilator", "simulate, verify", True), VERILATOR),
        _chosen(Finding("Yosys", "writing Verilog", True), VERILOG_WRITER),
        _chosen(Finding("Yosys", "synth", False), YOSYS),
        _unless_refused(
            Finding("C++ compiler", "simulate, verify", True),
            lambda sought: _program(sought, compiler()[0], "--version", "it does not run: check CXX"),
        ),
        _unless_refused(
            Finding("libpython", "verify", False),
            lambda sought: sought._replace(found=True, origin="Python", location=libpython()),
        ),
        _program(Finding("Icarus Verilog", "four-state checks", False), "iverilog", "-V", "install iverilog"),
        _package(Finding("PySCF", "scf, ci, accelerate", False), "pyscf", "chem"),
        _package(Finding("Dask", "--scheduler", False), "distributed", "cluster"),
        _program(Finding("Vivado", "building an export", False), "vivado", "-version", from_amd),
        _program(Finding("Vitis", "building an export", False), "v++", "--version", from_amd),
        _unless_refused(
            Finding("XRT", "--engine card", False),
            lambda sought: sought._replace(found=True, origin="system", location=load_xrt()._name),
        ),
    ]
