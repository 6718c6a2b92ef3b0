"""A folder from which Vivado and Vitis build a design. None of it has been through either."""

from __future__ import annotations

import json
import os
from typing import Any

from seri_gen.errors import CheckError
from seri_gen.export.description import describe
from seri_gen.export.folder import MANIFEST, write_folder
from seri_gen.export.verilog import design_verilog
from seri_gen.plan.planner import Plan


def generate(plan: Plan, directory: str | os.PathLike[str]) -> dict[str, Any]:
    """Write the project of `plan`, and return the contents of its design.json."""
    if plan.misfit:
        raise CheckError(plan.misfit)
    description = describe(plan)

    def make_files() -> dict[str, str]:
        modules = design_verilog(plan.design, plan.slr_of).modules
        files = {f"rtl/{name}.v": text for name, text in modules.items()}
        description["files"] = sorted([*files, MANIFEST])
        return files | {MANIFEST: json.dumps(description, indent=2) + "\n"}

    write_folder(directory, make_files)
    return description
