"""The rules of Vitis' ap_ctrl_hs. Offsets and bits are written out, because Vitis fixes them."""

import pytest

from seri_gen.kernels.control import Control, Register, pointer_offset
from tests.kernels.stream_bench import StreamBench, axi_channel, random_items

CONTROL, GLOBAL_ENABLE, ENABLE, STATUS = 0x00, 0x04, 0x08, 0x0C
START, DONE, IDLE, READY, AUTO_RESTART = 0x01, 0x02, 0x04, 0x08, 0x80
POINTERS = 3


class Host:
    """An AXI4-Lite master with gaps and stalls on every channel, and the kernel's side of `Control`."""

    def __init__(self, seed):
        self.control = Control(POINTERS)
        self.bench = StreamBench(self.control, seed)
        self.starts = 0
        self._write_data = []
        self.bench.add(self._count_starts, background=True)
        self.bench.add(self._send_write_data, background=True)

    def run(self, script):
        async def testbench(ctx):
            self.ctx = ctx
            await script(self)

        self.bench.add(testbench)
        self.bench.run()

    async def _count_starts(self, ctx):
        async for *_, start in ctx.tick().sample(self.control.start):
            self.starts += start

    async def _send_write_data(self, ctx):
        """On its own, so that data may come before or after its address."""
        channel = axi_channel(self.control.bus, "W", "DATA", "STRB")
        while True:
            if self._write_data:
                await self.bench.send(ctx, channel, [self._write_data.pop()])
            await ctx.tick()

    async def write(self, offset, value, strobes=0b1111):
        self._write_data.append(value | strobes << 32)
        await self.bench.send(self.ctx, axi_channel(self.control.bus, "AW", "ADDR"), [offset])
        assert await self.bench.receive(self.ctx, axi_channel(self.control.bus, "B", "RESP"), 1) == [0]

    async def read(self, offset):
        await self.bench.send(self.ctx, axi_channel(self.control.bus, "AR", "ADDR"), [offset])
        (beat,) = await self.bench.receive(self.ctx, axi_channel(self.control.bus, "R", "DATA", "RESP"), 1)
        assert beat >> 32 == 0
        return beat

    async def settled(self, signal):
        await self.ctx.tick().repeat(8)
        return self.ctx.get(signal)

    async def finish(self):
        await self.ctx.tick().repeat(8)
        self.ctx.set(self.control.finished, 1)
        await self.ctx.tick()
        self.ctx.set(self.control.finished, 0)
        await self.ctx.tick().repeat(8)


def scripted(script):
    """Makes a test of a coroutine that takes a `Host`."""

    @pytest.mark.parametrize("seed", [None, 0, 1])
    def test(seed):
        Host(seed).run(script)

    return test


@scripted
async def test_start_is_held_until_the_end_and_done_until_it_is_read(host):
    assert await host.read(CONTROL) == IDLE
    for job in (1, 2):
        await host.write(CONTROL, START)
        assert not await host.settled(host.control.start)
        assert await host.read(CONTROL) == START
        await host.finish()
        await host.read(STATUS)
        assert await host.read(CONTROL) == DONE | IDLE
        assert await host.read(CONTROL) == IDLE
        assert host.starts == job


@scripted
async def test_writing_zero_or_start_again_does_nothing(host):
    await host.write(CONTROL, 0)
    assert await host.read(CONTROL) == IDLE
    for value in (START, 0, START):
        await host.write(CONTROL, value)
    assert await host.read(CONTROL) == START
    await host.finish()
    assert await host.read(CONTROL) == DONE | IDLE
    assert host.starts == 1


@scripted
async def test_auto_restart_runs_until_it_is_cleared(host):
    await host.write(CONTROL, START | AUTO_RESTART)
    await host.finish()
    assert await host.read(CONTROL) == START | DONE | AUTO_RESTART
    await host.write(CONTROL, 0)
    await host.finish()
    assert await host.read(CONTROL) == DONE | IDLE
    assert host.starts == 2


@scripted
async def test_status_is_set_only_if_enabled_and_toggles_when_written(host):
    for enabled in range(4):
        await host.write(ENABLE, enabled)
        await host.write(CONTROL, START)
        await host.finish()
        assert (await host.read(ENABLE), await host.read(STATUS)) == (enabled, enabled)
        await host.write(STATUS, 0b11)
        assert await host.read(STATUS) == enabled ^ 0b11
        await host.write(STATUS, enabled ^ 0b11)


@scripted
async def test_interrupt_needs_the_global_enable_and_a_status_bit(host):
    for global_enable, toggled, expected in [(1, 0, 0), (0, 1, 0), (1, 0, 1), (1, 3, 1), (1, 2, 0)]:
        await host.write(GLOBAL_ENABLE, global_enable)
        await host.write(STATUS, toggled)
        assert await host.read(GLOBAL_ENABLE) == global_enable
        assert await host.settled(host.control.interrupt) == expected


@scripted
async def test_arguments_read_back_and_pointers_have_the_low_word_first(host):
    pointers = random_items(64, POINTERS)
    words = {Register.GROUPS: 0x89AB_CDEF}
    for n, pointer in enumerate(pointers):
        words |= {pointer_offset(n): pointer & 0xFFFF_FFFF, pointer_offset(n) + 4: pointer >> 32}
    for offset, value in words.items():
        await host.write(offset, value)
    assert {offset: await host.read(offset) for offset in words} == words
    assert [await host.settled(pin) for pin in host.control.pointer] == pointers
    assert await host.settled(host.control.groups) == words[Register.GROUPS]


@scripted
async def test_only_strobed_bytes_are_written(host):
    await host.write(Register.GROUPS, 0x1122_3344)
    await host.write(Register.GROUPS, 0xAABB_CCDD, strobes=0b0110)
    await host.write(CONTROL, START, strobes=0b1110)
    assert (await host.read(Register.GROUPS), await host.read(CONTROL)) == (0x11BB_CC44, IDLE)


@scripted
async def test_unused_offsets_accept_writes_and_read_as_zero(host):
    await host.write(Register.GROUPS, 7)
    for offset in (pointer_offset(POINTERS), 0x40, 0x50, 0x800, 0x810, 0xFFC):
        await host.write(offset, 0xFFFF_FFFF)
        assert await host.read(offset) == 0
    assert (await host.read(Register.GROUPS), host.starts) == (7, 0)


@scripted
async def test_bus_error_is_live_and_read_only(host):
    for level in (1, 0):
        host.ctx.set(host.control.bus_error, level)
        await host.write(Register.BUS_ERROR, 1 - level)
        assert await host.read(Register.BUS_ERROR) == level


@pytest.mark.parametrize("delay_cycles", range(8))
def test_polling_sees_done_exactly_once_whenever_the_job_ends(delay_cycles):
    host, polls = Host(seed=None), []

    async def kernel(ctx):
        await ctx.tick().until(host.control.start)
        await ctx.tick().repeat(5 + delay_cycles)
        ctx.set(host.control.finished, 1)
        await ctx.tick()
        ctx.set(host.control.finished, 0)

    async def poll(host):
        await host.write(CONTROL, START)
        polls.extend([await host.read(CONTROL) for _ in range(12)])

    host.bench.add(kernel)
    host.run(poll)
    assert [value for value in polls if value & DONE] == [DONE | IDLE]
    assert sum(bool(value & READY) for value in polls) <= 1
