"""Builds the stand-in for XRT's library, and the "bitstreams" that it loads."""

import ctypes
import os
import shutil
from pathlib import Path

import pytest

from seri_gen import generate
from seri_gen.cache import cached_folder, digest
from seri_gen.export.verilog import design_verilog
from seri_gen.sim.card import build_harness
from seri_gen.sim.verilator import compiler, run_tool

HEADERS = Path("/usr/include/xrt")
SOURCE = Path(__file__).with_name("stand_in_xrt.c")
PCIE_ADDRESS = "0000:3b:00.1"

needs_xrt_headers = pytest.mark.skipif(
    not (HEADERS.is_dir() and Path("/usr/include/uuid").is_dir()) and os.environ.get("CI") != "true",
    reason="XRT's headers (libxrt-dev and uuid-dev) are not installed",
)


class StandIn(ctypes.Structure):
    """Its faults and its counts, as in stand_in_xrt.c."""

    _fields_ = (
        ("failing_function", ctypes.c_char * 64),
        *((name, ctypes.c_int) for name in ("failing_call", "hanging_run", "state_of_hang", "erring_run")),
        ("erring_port", ctypes.c_char * 64),
        ("bank_bytes", ctypes.c_size_t),
        *((name, ctypes.c_int) for name in ("held", "misuses", "runs", "most_runs_open", "loads")),
        ("timeout_ms", ctypes.c_uint),
        *((name, ctypes.c_size_t) for name in ("bytes_to_card", "further_cards", "bytes_from_card")),
    )


def compile_library(source, folder):
    """Makes `folder` an XRT installation."""
    (folder / "lib").mkdir()
    flags = ["-x", "c", "-shared", "-fPIC", "-Wall", "-Wmissing-prototypes", "-Werror", "-isystem", HEADERS]
    run_tool([*compiler(), *flags, source, "-ldl", "-o", "lib/libxrt_coreutil.so.2"], folder)


def installation():
    key = digest(SOURCE.read_text(), (HEADERS / "version.h").read_text(), compiler())
    return cached_folder("xrt-stand-in", key, lambda folder: compile_library(SOURCE, folder))


@pytest.fixture
def xrt(monkeypatch):
    """Installs the stand-in. Whatever a test does, nothing may be left held or have been misused."""
    monkeypatch.setenv("XILINX_XRT", str(installation()))
    state = StandIn.in_dll(ctypes.CDLL(str(installation() / "lib/libxrt_coreutil.so.2")), "stand_in")
    ctypes.memset(ctypes.byref(state), 0, ctypes.sizeof(state))
    state.bank_bytes = 1 << 28
    yield state
    assert (state.held, state.misuses) == (0, 0)


def link(folder, design, verilog):
    """What `make xclbin` would do in an export. The kernel's arguments come from its kernel.xml alone."""
    xclbin = folder / "build" / f"{verilog.top}.xclbin"
    xclbin.parent.mkdir(exist_ok=True)
    xclbin.write_text(f"simulator {build_harness(design, verilog)}\n{(folder / 'kernel.xml').read_text()}")
    return xclbin


def built_export(plan, folder):
    """Exports `plan`, and returns its bitstream. The simulator is the one that `--engine rtl` uses."""
    generate(plan, folder)
    return link(folder, plan.design, design_verilog(plan.design, plan.slr_of))


def copied(xclbin, folder):
    """The bitstream in another folder, with its design.json and nothing else."""
    (folder / "build").mkdir(parents=True)
    shutil.copy(xclbin.parents[1] / "design.json", folder)
    return Path(shutil.copy(xclbin, folder / "build"))
