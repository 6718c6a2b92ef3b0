"""The bench of one kernel: the model's inputs go in, and its outputs must come out."""

from __future__ import annotations

import bisect
import itertools
import random

from cocotb.triggers import ClockCycles, RisingEdge

from seri_gen.errors import CheckError
from seri_gen.sim.benches.timing import RESET_CYCLES, pauses, start_clock
from seri_gen.sim.benches.vectors import Dut, KernelBench, StreamVectors, pin_name

#: Beyond a kernel's period, this many cycles without a transfer mean that it is full, or empty.
_QUIET_CYCLES = 16

_UNKNOWN_AS_ZERO, _UNKNOWN_AS_ONE = str.maketrans("XZ", "00"), str.maketrans("XZ1", "110")


class _Stream:
    def __init__(self, dut: Dut, kernel: str, port: str, vectors: StreamVectors, seed: int) -> None:
        self.name = f"{kernel}.{port}"
        self._valid, self._ready, self._payload = (
            dut[pin_name(kernel, f"{port}__{member}")] for member in ("valid", "ready", "payload")
        )
        self._vectors = vectors
        *self._offsets, self._bits = itertools.accumulate(vectors["widths"], initial=0)
        self._rng = random.Random(f"{seed} {self.name}")
        self._pauses = pauses(self._rng)
        self._transfers = 0

    @property
    def is_done(self) -> bool:
        return self._transfers == len(self._vectors["beats"])

    @property
    def progress(self) -> str:
        return f"{self.name} passed {self._transfers} of {len(self._vectors['beats'])} beats"

    def _next_beat(self) -> tuple[int, int]:
        """Its payload, and a mask of the bits that are defined."""
        value = mask = 0
        fields = self._vectors["beats"][self._transfers]
        for field, width, offset in zip(fields, self._vectors["widths"], self._offsets, strict=True):
            if field != -1:
                value |= field % (1 << width) << offset
                mask |= (1 << width) - 1 << offset
        return value, mask

    def _is_high(self, member: str) -> bool:
        level = str(getattr(self, f"_{member}").value)
        if level not in "01":
            raise CheckError(f"{self.name}: {member} is {level}")
        return level == "1"


class _Source(_Stream):
    """Offers beats with gaps. Whatever the kernel must ignore is noise."""

    _is_offering = False

    def step(self, *, eager: bool) -> bool:
        """Act on a clock edge, and say whether a beat passed."""
        was_offering = self._is_offering
        if was_offering and not self._is_high("ready"):
            return False
        self._transfers += was_offering
        self._is_offering = not self.is_done and (eager or not next(self._pauses))
        if self._is_offering or was_offering:
            value, mask = self._next_beat() if self._is_offering else (0, 0)
            self._payload.value = value | self._rng.getrandbits(self._bits) & ~mask
            self._valid.value = self._is_offering
        return was_offering


class _Sink(_Stream):
    """Takes beats with back-pressure, and compares them in every cycle in which they are offered."""

    _is_ready = _is_waiting = _has_seen_valid = False

    def step(self, *, blocked: bool) -> bool:
        """Act on a clock edge, and say whether a beat passed."""
        is_valid = self._is_high("valid")
        if is_valid:
            self._compare()
        elif self._is_waiting:
            raise CheckError(f"{self._place()}: valid fell before the beat was accepted")
        passed = is_valid and self._is_ready
        self._transfers += passed
        self._is_waiting = is_valid and not passed
        # A kernel that waits for ready before it raises valid hangs here.
        self._has_seen_valid |= is_valid
        self._is_ready = self._has_seen_valid and not blocked and not next(self._pauses)
        self._ready.value = self._is_ready
        return passed

    def _place(self) -> str:
        quartet, beat = divmod(self._transfers, self._vectors["per_quartet"])
        return f"{self.name}, quartet {quartet}, beat {beat}"

    def _compare(self) -> None:
        if self.is_done:
            raise CheckError(f"{self.name}: a beat came after the last of {self._transfers}")
        digits = str(self._payload.value)
        if len(digits) != self._bits:
            raise CheckError(f"{self.name}: the simulator shows {len(digits)} of its {self._bits} bits")
        if not self._is_waiting:
            self._expected, self._mask = self._next_beat()
        found, unknown = int(digits.translate(_UNKNOWN_AS_ZERO), 2), int(digits.translate(_UNKNOWN_AS_ONE), 2)
        wrong = (found ^ self._expected | unknown) & self._mask
        if not wrong:
            return
        if self._is_waiting:
            raise CheckError(f"{self._place()}: the payload changed before it was accepted")
        field = bisect.bisect_right(self._offsets, wrong.bit_length() - 1) - 1
        found, unknown, expected = (
            value >> self._offsets[field] & (1 << self._vectors["widths"][field]) - 1
            for value in (found, unknown, self._expected)
        )
        shown = "X" if unknown else hex(found)
        raise CheckError(f"{self._place()}: field {field} is {shown}, and the model has {expected:#x}")


async def run_kernel(dut: Dut, bench: KernelBench) -> None:
    name, seed = bench["name"], bench["seed"]
    sources = [_Source(dut, name, f"i{n}", vectors, seed) for n, vectors in enumerate(bench["inputs"])]
    sinks = [_Sink(dut, name, f"o{n}", vectors, seed) for n, vectors in enumerate(bench["outputs"])]
    streams: list[_Stream] = [*sources, *sinks]
    clock, reset = dut[pin_name(name, "clk")], dut[pin_name(name, "rst")]
    start_clock(clock)
    reset.value = 1
    await ClockCycles(clock, RESET_CYCLES)
    reset.value = 0

    # Nothing leaves until the kernel has stopped taking inputs, which tries its FIFOs when full.
    is_filling, still_cycles = True, 0
    quiet_cycles = bench["period_cycles"] + _QUIET_CYCLES
    while still_cycles < quiet_cycles or not all(stream.is_done for stream in streams):
        await RisingEdge(clock)
        passed = [source.step(eager=is_filling) for source in sources]
        passed += [sink.step(blocked=is_filling) for sink in sinks]
        still_cycles = 0 if any(passed) else still_cycles + 1
        is_filling &= still_cycles < quiet_cycles
        if still_cycles > bench["patience_cycles"]:
            progress = "; ".join(stream.progress for stream in streams)
            raise CheckError(f"{name} hung: nothing moved for {bench['patience_cycles']} cycles ({progress})")
