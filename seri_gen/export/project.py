"""A folder from which Vivado and Vitis build a design. None of it has been through either."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from amaranth import Shape
from amaranth.lib import wiring

from seri_gen.errors import CheckError
from seri_gen.export.description import describe
from seri_gen.export.folder import MANIFEST, write_folder
from seri_gen.export.rendering import render_templates
from seri_gen.export.report import design_report
from seri_gen.export.shell import cell_slots, crossing_slots
from seri_gen.export.streams import with_streams
from seri_gen.export.vectors import vector_job
from seri_gen.export.verilog import design_verilog
from seri_gen.kernels.axis import stream_pins
from seri_gen.kernels.control import AXI_LITE, CONTROL_ADDRESS_BITS, REGISTER_BITS, ControlBit
from seri_gen.kernels.memory.axi import ADDRESS_BITS, master_pins
from seri_gen.kernels.reset import SHORTEST_RESET_CYCLES
from seri_gen.kernels.top import CONTROL_BUS
from seri_gen.plan.base import Plan, require_plan
from seri_gen.plan.device import Slot, clock_region_cells


class _Pin(NamedTuple):
    name: str
    bits: int
    is_input: bool


def generate(plan: Plan, directory: str | os.PathLike[str]) -> dict[str, Any]:
    """Write the project of `plan`, and return the contents of its design.json.

    An earlier export in `directory` is replaced, and other files there are left alone. A plan that does
    not fit raises `CheckError`, and a folder that cannot be written `InputError`; both leave it as it was.
    """
    require_plan(plan)
    if plan.misfit:
        raise CheckError(plan.misfit)
    description = with_streams(describe(plan), plan) if plan.design.streams else describe(plan)

    def make_files() -> dict[str, str]:
        files = _project_files(plan, description)
        description["files"] = sorted([*files, MANIFEST])
        return files | {MANIFEST: json.dumps(description, indent=2) + "\n"}

    write_folder(directory, make_files)
    return description


def _project_files(plan: Plan, description: Mapping[str, Any]) -> dict[str, str]:
    modules = design_verilog(plan.design, plan.slr_of).modules
    rtl = {f"rtl/{name}.v": text for name, text in modules.items()}
    job = vector_job(plan.design)
    values = {
        **description,
        "architecture": plan.architecture,
        "asked_class": description["class"],
        "sources": list(rtl),
        "job": job,
        "corners": {slot.name: _corners(slot) for slot in cell_slots(plan).values()},
        "crossing_slots": crossing_slots(plan),
        "has_shell": not plan.design.streams,
        # A chip of one die may have no SLR for a pblock to name.
        "has_floorplan": plan.device.has_shell or len(plan.device.slrs) > 1 or bool(plan.device.slots),
        "reset_cycles": SHORTEST_RESET_CYCLES,
        "ip_vendor": "seri_gen",
        "ip_library": "kernel",
        "address_bits": ADDRESS_BITS,
        "register_bits": REGISTER_BITS,
        "control_address_bits": CONTROL_ADDRESS_BITS,
        "control_bits": {name.lower(): bit.value for name, bit in ControlBit.__members__.items()},
        "control_bus": CONTROL_BUS,
        "control_pins": _pins(AXI_LITE.members),
        "master_pins": {master.name: _pins(master_pins(master.word_bits)) for master in plan.design.masters},
        "stream_pins": {
            port.name: _pins(stream_pins(port.word_bits, is_output=port.is_output))
            for port in plan.design.streams
        },
    }
    report = {"report.html": design_report(plan)} if plan.has_report else {}
    return rtl | job.files | render_templates(values) | report | plan.extra_files()


def _pins(members: Mapping[str, wiring.Member]) -> list[_Pin]:
    return [
        _Pin(name, Shape.cast(member.shape).width, member.flow == wiring.In)
        for name, member in members.items()
    ]


def _corners(slot: Slot) -> tuple[int, ...]:
    """Left, bottom, right and top, in clock regions. A whole SLR has none."""
    cells = clock_region_cells(slot) if slot.clock_regions else None
    return (*min(cells), *max(cells)) if cells else ()
