"""The stream driver of the unit tests, for Amaranth's simulator."""

import itertools
import random
from dataclasses import dataclass, field
from types import SimpleNamespace

from amaranth import Cat, Signal
from amaranth.sim import Simulator

from seri_gen.sim.benches.timing import pauses

CYCLE_LIMIT = 20_000
#: A sink watches this long for a surplus item.
TRAILING_CYCLES = 20


@dataclass
class Traffic:
    """What passed on a stream, and in which cycles."""

    items: list[int] = field(default_factory=list)
    cycles: list[int] = field(default_factory=list)

    @property
    def intervals(self):
        return {later - earlier for earlier, later in itertools.pairwise(self.cycles)}


def random_items(width, count, seed=0):
    rng = random.Random(seed)
    return [rng.getrandbits(width) for _ in range(count)]


def axi_channel(bus, name, *payload):
    """An AXI channel as a stream, with these pins as its payload."""
    valid, ready, *pins = (getattr(bus, name + pin) for pin in ("VALID", "READY", *payload))
    return SimpleNamespace(valid=valid, ready=ready, payload=Cat(pins) if pins else Signal())


class StreamBench:
    """Drives `dut` with gaps and back-pressure drawn from `seed`, or at full speed if that is None."""

    def __init__(self, dut, seed=None):
        self._rng = None if seed is None else random.Random(seed)
        self._simulator = Simulator(dut)
        self._simulator.add_clock(1e-6)
        self._simulator.add_testbench(self._count_cycles, background=True)
        self.cycle = 0

    async def _count_cycles(self, ctx):
        async for _ in ctx.tick():
            self.cycle += 1
            assert self.cycle < CYCLE_LIMIT, "the design hung"

    def _pauses(self):
        return itertools.repeat(False) if self._rng is None else pauses(self._rng)

    async def send(self, ctx, port, items, traffic=None):
        traffic, gaps = traffic or Traffic(), self._pauses()
        for item in items:
            while next(gaps):
                await ctx.tick()
            ctx.set(port.payload, item)
            ctx.set(port.valid, 1)
            await ctx.tick().until(port.ready)
            ctx.set(port.valid, 0)
            ctx.set(port.payload, ~item)
            traffic.items.append(item)
            traffic.cycles.append(self.cycle)

    async def receive(self, ctx, port, count, traffic=None):
        """Returns the items, having checked that each was held until it was accepted."""
        traffic, stalls = traffic or Traffic(), self._pauses()
        waiting = None
        while len(traffic.items) < count:
            ready = not next(stalls)
            ctx.set(port.ready, ready)
            *_, valid, payload = await ctx.tick().sample(port.valid, port.payload)
            assert waiting is None or (valid and payload == waiting), "an offer was withdrawn or changed"
            waiting = payload if valid and not ready else None
            if valid and ready:
                traffic.items.append(payload)
                traffic.cycles.append(self.cycle)
        ctx.set(port.ready, 0)
        return traffic.items

    def source(self, port, items):
        traffic = Traffic()

        async def testbench(ctx):
            await self.send(ctx, port, items, traffic)

        self.add(testbench)
        return traffic

    def sink(self, port, count, *, after_cycles=0):
        """Takes exactly `count` items, none of them in the first `after_cycles`."""
        traffic = Traffic()

        async def testbench(ctx):
            for _ in range(after_cycles):
                await ctx.tick()
            await self.receive(ctx, port, count, traffic)
            for _ in range(TRAILING_CYCLES):
                assert not ctx.get(port.valid), f"more than {count} items came"
                await ctx.tick()

        self.add(testbench)
        return traffic

    def add(self, testbench, *, background=False):
        self._simulator.add_testbench(testbench, background=background)

    def run(self):
        self._simulator.run()


def pass_through(dut, items, *, count=None, seed=None, blocked_cycles=0):
    """The traffic on `dut.i` and on `dut.o`."""
    bench = StreamBench(dut, seed)
    sent = bench.source(dut.i, items)
    received = bench.sink(dut.o, len(items) if count is None else count, after_cycles=blocked_cycles)
    bench.run()
    return sent, received
