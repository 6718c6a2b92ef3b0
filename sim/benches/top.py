"""The bench of the top module: a host that runs jobs through the registers, and memory that pauses."""

from __future__ import annotations

import random
from pathlib import Path

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from cocotbext.axi import AxiLiteBus, AxiLiteMaster

from seri_gen.errors import CheckError
from seri_gen.kernels.control import ControlBit, Register
from seri_gen.sim.benches.memory import Channel, Memory
from seri_gen.sim.benches.timing import LATEST_RESET_CYCLES, RESET_CYCLES, pauses, start_clock
from seri_gen.sim.benches.vectors import (
    CLOCK_PERIOD_NS,
    TOP,
    Dut,
    JobVectors,
    TopBench,
    output_file,
    pin_name,
)

#: From an error on the bus until its register shows it.
_ERROR_CYCLES = 8


class _Host:
    def __init__(self, dut: Dut, bench: TopBench) -> None:
        self._bench = bench
        self._rng = random.Random(f"{bench['seed']} {bench['name']}")
        self._clock, self._reset_n, self._interrupt = (
            dut[pin_name(TOP, port)] for port in ("ap_clk", "ap_rst_n", "interrupt")
        )
        bus = bench["control_bus"]
        pins = AxiLiteBus.from_prefix(dut, pin_name(TOP, bus), case_insensitive=False)
        self._control = AxiLiteMaster(pins, self._clock, self._reset_n, reset_active_level=False)
        self._responses = [Channel(dut, bus, "b", ["resp"]), Channel(dut, bus, "r", ["data", "resp"])]
        self.memories = [Memory(dut, master) for master in bench["masters"]]
        self._is_blocking = False

    async def power_up(self) -> None:
        """An earlier bench may have failed in the middle of a job, so this resets before it watches."""
        # cocotbext-axi takes notice of a reset only at its edge.
        self._reset_n.value = 1
        await Timer(CLOCK_PERIOD_NS, "ns")
        start_clock(self._clock)
        await self._hold_reset()
        cocotb.start_soon(self._watch())
        if self._bench["pauses"]:
            cocotb.start_soon(self._pause())
        await self._prepare()

    async def _hold_reset(self) -> None:
        self._reset_n.value = 0
        await ClockCycles(self._clock, RESET_CYCLES)
        self._reset_n.value = 1
        await RisingEdge(self._clock)

    async def _prepare(self) -> None:
        await self._expect(Register.CONTROL, ControlBit.IDLE, "after a reset")
        await self._control.write_dword(Register.GLOBAL_INTERRUPT_ENABLE, 1)
        await self._control.write_dword(Register.INTERRUPT_ENABLE, 1)

    async def _pause(self) -> None:
        writes, reads = self._control.write_if, self._control.read_if
        ends = [writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel]
        ends += [end for memory in self.memories for end in memory.ends]
        blockable = {end for memory in self.memories for end in memory.write_ends}
        patterns = [(end, pauses(self._rng)) for end in ends]
        while True:
            for end, pattern in patterns:
                end.pause = next(pattern) or (self._is_blocking and end in blockable)
            await RisingEdge(self._clock)

    async def _watch(self) -> None:
        patience, still_cycles = self._bench["patience_cycles"], 0
        channels = [*self._responses, *(c for memory in self.memories for c in memory.channels.values())]
        while still_cycles <= patience:
            await RisingEdge(self._clock)
            if not self._reset_n.value:
                for channel in channels:
                    channel.forget()
                continue
            moved = [channel.sample() is not None for channel in self._responses]
            moved += [memory.sample() for memory in self.memories]
            still_cycles = 0 if any(moved) or self._is_blocking else still_cycles + 1
        progress = "; ".join(memory.progress for memory in self.memories)
        raise CheckError(f"the top module hung: nothing moved for {patience} cycles ({progress})")

    async def _expect(self, register: Register, expected: int, when: str) -> None:
        found = await self._control.read_dword(register)
        if found != expected:
            raise CheckError(f"{register.name} reads {found:#x} {when}, and should read {expected:#x}")

    async def run(self, job: JobVectors) -> None:
        for memory, buffer in zip(self.memories, job["buffers"], strict=True):
            memory.load(buffer)
            await self._control.write_qword(memory.master["pointer_offset"], buffer["base"])
        for offset, value in job["scalars"]:
            await self._control.write_dword(offset, value)
        if self._interrupt.value:
            raise CheckError("the interrupt is high before the job has started")
        started = cocotb.start_soon(self._control.write_dword(Register.CONTROL, ControlBit.START))
        if channel := job["reset_after"]:
            await started
            await self._abort(channel)
            return

        if job["blocked_cycles"]:
            cocotb.start_soon(self._block_writes(job["blocked_cycles"]))
        await RisingEdge(self._interrupt)
        for memory in self.memories:
            memory.check_finished()
        await started
        await self._expect(Register.CONTROL, ControlBit.DONE | ControlBit.IDLE, "after the interrupt")
        await self._control.write_dword(Register.INTERRUPT_STATUS, 1)
        is_faulty = any(buffer["faulty_word"] is not None for buffer in job["buffers"])
        await self._expect(
            Register.BUS_ERROR, is_faulty, "after SLVERR" if is_faulty else "after a clean job"
        )

    async def _first_transfer(self, channel: str) -> None:
        while not any(memory.transfers[channel] for memory in self.memories):
            await RisingEdge(self._clock)

    async def _block_writes(self, cycles: int) -> None:
        await self._first_transfer("aw")
        self._is_blocking = True
        await ClockCycles(self._clock, cycles)
        self._is_blocking = False

    async def _abort(self, channel: str) -> None:
        if channel == "error":
            while not any(memory.has_failed for memory in self.memories):
                await RisingEdge(self._clock)
            await ClockCycles(self._clock, _ERROR_CYCLES)
            await self._expect(Register.BUS_ERROR, 1, "after SLVERR")
        else:
            await self._first_transfer(channel)
            await ClockCycles(self._clock, self._rng.randint(1, LATEST_RESET_CYCLES))
        await self._hold_reset()
        await self._prepare()


async def run_top(dut: Dut, bench: TopBench) -> None:
    """Runs the jobs in turn, and leaves each one's output buffers in files."""
    host = _Host(dut, bench)
    await host.power_up()
    for n, job in enumerate(bench["jobs"]):
        await host.run(job)
        for memory in host.memories:
            if memory.master["is_output"]:
                Path(output_file(bench["name"], n, memory.master["name"])).write_bytes(memory.contents)
