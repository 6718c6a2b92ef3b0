"""One small export that has everything: copies, lanes, several ports, and crossings of one and two dies."""

import dataclasses
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seri_gen.export.project import generate
from seri_gen.plan.planner import make_plan
from seri_gen.tools import VERILATOR

#: Spaces, and what a shell, make or Tcl would act on.
AWKWARD_NAME = "my design; $(x) [y] {z} 'q\" #*"

_SLR_OF_STAGE = {"rr0": 2, "gq0": 1, "find_bmax": 1}


@functools.cache
def spread_plan():
    """The first lane is placed by hand, because the planner would keep so small a design on one die."""
    plan = make_plan("psps", inp_par=2, lanes=2, num_eris_ports=2)
    slr_of = {
        instance.name: _SLR_OF_STAGE.get(instance.stage, 0) if instance.copy == instance.lane == 0 else 0
        for instance in plan.design.instances
    }
    return dataclasses.replace(plan, placement=dataclasses.replace(plan.placement, slr_of=slr_of))


@functools.cache
def tiny_plan():
    """For tests that need only some export, and run a tool on it many times."""
    return make_plan("ssss", inp_par=1, lanes=1)


def export_into(parent, plan=None):
    generate(plan or spread_plan(), parent / AWKWARD_NAME)
    return parent / AWKWARD_NAME


def edited(folder, parent, file, old, new):
    """A copy of the export in which `file` has `new` for the first `old`."""
    copy = Path(shutil.copytree(folder, parent / "edited"))
    text = (copy / file).read_text()
    assert old in text
    (copy / file).write_text(text.replace(old, new, 1))
    return copy


def make(folder, *arguments, timeout=300, **environment):
    """With seri-gen's own Verilator on the PATH. Standard error is merged into `stdout`."""
    folders = [VERILATOR.find().location.parent, Path(sys.executable).parent, os.environ["PATH"]]
    path = os.pathsep.join(map(str, folders))
    return subprocess.run(
        ["make", *arguments],
        cwd=folder,
        env=os.environ | {"PATH": path} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )


needs_tclsh = pytest.mark.skipif(
    shutil.which("tclsh") is None and os.environ.get("CI") != "true", reason="tclsh is not installed"
)
