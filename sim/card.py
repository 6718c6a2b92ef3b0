"""A simulated card: the compiled accelerator, its HBM, and the registers that a host drives."""

from __future__ import annotations

import ctypes
import enum
import logging
import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seri_gen.cache import cached_folder, digest
from seri_gen.errors import CheckError
from seri_gen.export.verilog import Verilog, design_verilog
from seri_gen.kernels.control import ControlBit, Register
from seri_gen.kernels.job import Buffer, Holdings, Launch
from seri_gen.kernels.network import Design, Master, Port
from seri_gen.kernels.top import PROBE
from seri_gen.plan.base import Plan
from seri_gen.plan.device import Hbm, bytes_per_cycle, latency_cycles
from seri_gen.sim.stalls import LINK_COUNTS, StageStalls, stall_table, stalled_stage
from seri_gen.sim.verilator import build_program, toolchain_identity

_log = logging.getLogger(__name__)

_SOURCES = Path(__file__).parent
#: Python regains control this often, to report progress and to notice Ctrl-C.
_CYCLES_PER_CALL = 4096
#: A design is hung after this many cycles, beyond the memory's latency, in which nothing moved.
_PATIENCE_CYCLES = 5000
#: Buffers lie this far apart, which also exercises the high words of the pointers.
_CHANNEL_STRIDE = 1 << 32


@dataclass(frozen=True, kw_only=True)
class MemoryModel:
    """HBM, in cycles of the kernel's clock. Each master has a channel to itself."""

    channel_bytes_per_cycle: float
    total_bytes_per_cycle: float
    #: Each AXI channel pauses this often, to test that results do not depend on timing.
    stall_probability: float = 0.0
    latency_cycles: int
    seed: int = 0
    channel_bytes: int = _CHANNEL_STRIDE


def memory_model(hbm: Hbm, mhz: float, stall_probability: float = 0.0, seed: int = 0) -> MemoryModel:
    return MemoryModel(
        channel_bytes_per_cycle=bytes_per_cycle(hbm.channel_gbps, mhz),
        total_bytes_per_cycle=bytes_per_cycle(hbm.total_gbps, mhz),
        stall_probability=stall_probability,
        latency_cycles=latency_cycles(hbm, mhz),
        seed=seed,
        channel_bytes=hbm.channel_bytes,
    )


class _MemoryModel(ctypes.Structure):
    _fields_ = (
        *(
            (name, ctypes.c_double)
            for name in ("channel_bytes_per_cycle", "total_bytes_per_cycle", "stall_probability")
        ),
        *((name, ctypes.c_uint64) for name in ("latency_cycles", "seed")),
    )


class _Outcome(enum.IntEnum):
    RUNNING, DONE, HUNG, FAULT = range(4)


def _harness_macro(master: Master) -> str:
    kind = "UPDATER" if master.is_updated else "WRITER" if master.is_output else "READER"
    return f"{kind}({master.bus})"


def build_harness(design: Design, verilog: Verilog, *, waves: bool = False) -> Path:
    """The shared library that simulates `verilog`, from the cache if it has been built before."""
    header = "\n".join(
        [
            "#define MASTERS " + " ".join(map(_harness_macro, design.masters)),
            f"#define LINKS {len(design.links)}",
            f"#define PROBE {verilog.top}__DOT__{PROBE}\n",
        ]
    )

    def fill(folder: Path) -> None:
        _log.info("Compiling the simulator of %s; later runs take it from the cache", design.name)
        (folder / "design.h").write_text(header)
        build_program(
            verilog,
            folder / "harness.so",
            main=_SOURCES / "harness.cpp",
            public=[
                f'public_flat_rd -module "{verilog.top}" -var "{PROBE}"',
                f'inline -module "{verilog.top}"',
            ],
            cxx_flags=["-I.."],
            link_flags=["-shared", "-Wl,-Bsymbolic"],
            waves=waves,
        )

    sources = [(_SOURCES / name).read_text() for name in ("harness.cpp", "hbm.h", "verilator.py")]
    return (
        cached_folder("harness", digest(verilog.text, header, sources, waves, toolchain_identity()), fill)
        / "harness.so"
    )


def _load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    pointer, u32, u64, outcome = ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint64, ctypes.c_int
    for name, result, arguments in (
        ("open", pointer, [pointer, ctypes.c_char_p]),
        ("close", None, [pointer]),
        ("reset", None, [pointer]),
        ("cycle", u64, [pointer]),
        ("fault", ctypes.c_char_p, [pointer]),
        ("bind", None, [pointer, u32, u64, pointer, u64]),
        ("write", outcome, [pointer, u32, u32]),
        ("read", outcome, [pointer, u32, pointer]),
        ("run", outcome, [pointer, u64, u64, pointer]),
    ):
        function = getattr(library, f"harness_{name}")
        function.restype, function.argtypes = result, arguments
    return library


class SimulatedCard:
    """Runs launches cycle by cycle, one after another, without a reset between them.

    `on_progress` is given the share of the current launch that is done.
    """

    #: With a second one waiting, the cycles of a launch would depend on the host.
    max_in_flight = 1

    def __init__(
        self,
        design: Design,
        verilog: Verilog,
        memory: MemoryModel,
        *,
        waves: Path | None = None,
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self._design, self.buffer_bytes = design, memory.channel_bytes
        self._patience = _PATIENCE_CYCLES + 2 * memory.latency_cycles
        self._on_progress = on_progress
        self._library = _load(build_harness(self._design, verilog, waves=waves is not None))
        timing = _MemoryModel(*(getattr(memory, name) for name, *_ in _MemoryModel._fields_))
        self._handle = self._library.harness_open(ctypes.byref(timing), os.fsencode(waves or ""))
        self._measured = self._design.measured_links
        self._counts = np.zeros(len(self._design.links), LINK_COUNTS)
        self._blocked, self._starved = np.zeros((2, len(self._counts)), np.uint64)
        self._steady_cycles, self._steady_items = 0, 0.0
        self._buffers: dict[Port, Buffer] = {}
        self._holdings: defaultdict[Port, Holdings] = defaultdict(Holdings)
        #: The cycles from start to done, summed over the launches.
        self.cycles = 0
        self.reset()

    def __enter__(self) -> SimulatedCard:
        return self

    def __exit__(self, *exception: object) -> None:
        self._library.harness_close(self._handle)

    @property
    def cycles_per_item(self) -> float | None:
        """The slowest measured link's steady state, over the second half of each launch of two or more."""
        return self._steady_cycles / self._steady_items if self._steady_items else None

    def stalls(self) -> list[StageStalls]:
        return stall_table(self._design, self._blocked, self._starved, self.cycles)

    def reset(self) -> None:
        self._library.harness_reset(self._handle)
        self._write(Register.GLOBAL_INTERRUPT_ENABLE, 1)
        self._write(Register.INTERRUPT_ENABLE, 1)

    def submit(self, launch: Launch) -> list[Buffer]:
        """Begin a launch. Its ticket is the output buffers that it will fill."""
        design = self._design
        spans = design.read_back(launch)
        # The harness keeps pointers into these.
        earlier, self._buffers = (
            self._buffers,
            {port: np.zeros(span.stop, np.uint8) for port, span in spans.items()},
        )
        for n, (port, data) in enumerate(design.uploads(launch).items()):
            if not design.keeps_buffers:
                self._buffers[port] = data.copy() if port.is_updated else np.ascontiguousarray(data)
                continue
            kept = earlier.get(port, data[:0])
            self._buffers[port] = np.append(kept, np.zeros(max(0, data.nbytes - kept.nbytes), np.uint8))
            for span in self._holdings[port].to_send(launch.parts[n]):
                self._buffers[port][span] = data[span]
        for n, master in enumerate(design.masters):
            base, buffer = n * _CHANNEL_STRIDE, self._buffers[master]
            self._library.harness_bind(self._handle, n, base, buffer.ctypes.data, buffer.nbytes)
            self._write(master.pointer_offset, base & 0xFFFF_FFFF)
            self._write(master.pointer_offset + 4, base >> 32)
        for name, value in design.scalar_values(launch).items():
            self._write(design.argument_offsets[name], value)
        per_item = np.array([link.beats.per_quartet for link in design.links]) * launch.items_per_result
        self._beats, self._quiet_cycles = np.array(launch.link_beats, np.int64), launch.quiet_cycles
        self._expected_cycles = launch.expected_cycles
        self._items = self._beats // per_item
        self._counts[:] = 0
        self._counts["mark"] = self._items // 2 * per_item
        self._start_cycle = self._library.harness_cycle(self._handle)
        self._write(Register.CONTROL, ControlBit.START)
        return [self._buffers[port][span] for port, span in spans.items()]

    def collect(self, ticket: list[Buffer]) -> list[Buffer]:
        """Simulate until the launch is done."""
        total = max(1, self._beats[self._measured].sum())
        while not self.advance(_CYCLES_PER_CALL):
            if self._on_progress and self._expected_cycles:
                cycles = self._library.harness_cycle(self._handle) - self._start_cycle
                self._on_progress(min(1, cycles / self._expected_cycles))
            elif self._on_progress:
                self._on_progress(self._counts["received"][self._measured].sum() / total)
        self._finish()
        outputs = zip((port for port in self._design.buffers if port.is_output), ticket, strict=True)
        return [buffer[: port.used_bytes(buffer, buffer.nbytes)] for port, buffer in outputs]

    def advance(self, cycles: int) -> bool:
        """Run for at most `cycles`, and say whether the launch is done."""
        patience = self._patience + self._quiet_cycles
        outcome = self._library.harness_run(self._handle, cycles, patience, self._counts.ctypes.data)
        if outcome == _Outcome.HUNG:
            stage = stalled_stage(self._design, self._counts, self._beats)
            raise CheckError(f"the design hung: nothing moved for {patience} cycles, and {stage} is stalled")
        self._check(outcome)
        return outcome == _Outcome.DONE

    def _finish(self) -> None:
        self.cycles += self._library.harness_cycle(self._handle) - self._start_cycle
        self._blocked += self._counts["blocked"]
        self._starved += self._counts["starved"]
        ends, items = self._counts[self._measured], self._items[self._measured]
        if items.min() >= 2:
            self._steady_cycles += int((ends["last_cycle"] - ends["marked_cycle"]).max())
            self._steady_items += float((items - items // 2).mean())
        self._write(Register.INTERRUPT_STATUS, 1)
        if not self._read(Register.CONTROL) & ControlBit.DONE or self._read(Register.BUS_ERROR):
            raise CheckError("the kernel raised its interrupt without reporting a clean end")

    def _write(self, offset: int, value: int) -> None:
        self._check(self._library.harness_write(self._handle, offset, value))

    def _read(self, offset: int) -> int:
        value = ctypes.c_uint32()
        self._check(self._library.harness_read(self._handle, offset, ctypes.byref(value)))
        return value.value

    def _check(self, outcome: int) -> None:
        if outcome == _Outcome.HUNG:
            raise CheckError("the design hung: control does not answer on its AXI4-Lite port")
        if outcome == _Outcome.FAULT:
            raise CheckError(
                f"the design broke a rule of AXI: {self._library.harness_fault(self._handle).decode()}"
            )


def open_card(plan: Plan, stall_probability: float = 0.0, seed: int = 0, **settings: Any) -> SimulatedCard:
    """The plan's design with its device's memory. `settings` are those of `SimulatedCard`."""
    plan.require_shell()
    memory = memory_model(plan.device.hbm, plan.mhz, stall_probability, seed)
    return SimulatedCard(plan.design, design_verilog(plan.design, plan.slr_of), memory, **settings)
