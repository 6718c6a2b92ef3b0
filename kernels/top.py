"""The whole accelerator, as one Vitis RTL kernel."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.kernels.axi import COUNT_BITS, constant_pins, master_pins
from seri_gen.kernels.block import Block
from seri_gen.kernels.control import AXI_LITE, Control, pointer_offset
from seri_gen.kernels.crossing import Crossing
from seri_gen.kernels.design import Design
from seri_gen.kernels.kernel import Kernel
from seri_gen.kernels.logic import register
from seri_gen.kernels.memory_io import group_bits_per_port
from seri_gen.kernels.streams import fork
from seri_gen.kernels.topology import LOAD, STORE, Instance, Link, Topology

CONTROL_BUS = "s_axi_control"

#: A wire inside the top module that only simulators read. For each link of the topology it holds
#: valid and ready at the source, then valid and ready at the sink.
PROBE, PROBE_BITS_PER_LINK = "link_probe", 4


@dataclass(frozen=True)
class Master:
    """An AXI master of the top module, and the pointer argument that gives its buffer."""

    name: str
    copy: int
    is_output: bool
    index: int
    word_bits: int
    pointer_offset: int

    @property
    def bus(self) -> str:
        return f"m_axi_{self.name}"


def masters(design: Design) -> list[Master]:
    """In the order of the pointer arguments: the inputs of every copy, then the outputs."""
    found: list[Master] = []
    for is_output, ports in ((False, design.inputs), (True, design.outputs)):
        for copy in range(design.inp_par):
            for index in range(ports.count):
                name = f"{'eris' if is_output else 'records'}{copy * ports.count + index}"
                found.append(
                    Master(name, copy, is_output, index, ports.word_bits, pointer_offset(len(found)))
                )
    return found


def top_name(design: Design) -> str:
    return f"seri_{design.lane.quartet_class.name}"


class Launcher(Block):
    """Runs a job: turns the count of groups into words per buffer, starts the copies, awaits them."""

    #: Longer than the counts take to settle, and than a store takes to leave `idle`.
    SETTLE_CYCLES = 4

    def __init__(self, design: Design) -> None:
        self._group_bits = group_bits_per_port(design)
        self._word_bits = design.inputs.word_bits, design.outputs.word_bits
        self.adders = sum(bits.bit_count() for bits in self._group_bits)
        super().__init__(
            {
                "request": In(1),
                "groups": In(COUNT_BITS),
                "idle": In(design.inp_par),
                "start": Out(1),
                "words": Out(COUNT_BITS).array(2),
                "finished": Out(1),
            },
            label="launcher",
            parameters=(self._group_bits, self._word_bits, design.inp_par),
        )

    def build(self, m: Module) -> None:
        for n, (group_bits, word_bits) in enumerate(zip(self._group_bits, self._word_bits, strict=True)):
            granule = math.gcd(group_bits, word_bits)
            per_group, per_word = group_bits // granule, word_bits // granule
            # Shifts and adds, so that a constant factor spends no DSP.
            granules: Value = self.groups << per_group.bit_length() - 1
            for bit in range(per_group.bit_length() - 1):
                if per_group >> bit & 1:
                    granules = register(m, granules + (self.groups << bit), f"granules{n}_{bit}")
            m.d.sync += self.words[n].eq((granules + per_word - 1) >> exact_log2(per_word))

        settle = self.SETTLE_CYCLES + self.adders
        ages = Signal(settle + self.SETTLE_CYCLES)
        waiting = Signal()
        m.d.sync += [
            ages.eq(Cat(self.request, ages)),
            waiting.eq(ages[-1] | (waiting & ~self.idle.all())),
            self.finished.eq(waiting & self.idle.all()),
        ]
        m.d.comb += self.start.eq(ages[settle - 1])


class Accelerator(Block):
    """`design`, with a `Crossing` on each link whose ends `slr_of` puts on different dies.

    `slr_of` maps instance names to SLRs; those it lacks are in SLR 0.
    """

    def __init__(self, design: Design, slr_of: Mapping[str, int]) -> None:
        self.design, self.topology = design, Topology(design)
        self._slr_of = slr_of
        members = {f"{CONTROL_BUS}_{name}": member for name, member in AXI_LITE.members.items()}
        for master in masters(design):
            members |= {
                f"{master.bus}_{name}": member for name, member in master_pins(master.word_bits).items()
            }
        super().__init__(members | {"interrupt": Out(1)}, label="top", parameters=None)
        self.module_name = top_name(design)

    def boundaries(self, link: Link) -> int:
        return abs(self._slr_of.get(link.source.kernel, 0) - self._slr_of.get(link.sink.kernel, 0))

    def clocking(self, m: Module) -> list[tuple[str, Value, bool]]:
        m.domains.sync = domain = ClockDomain()
        reset_n, reset = Signal(name="ap_rst_n"), Signal(init=1, reset_less=True)
        m.d.sync += reset.eq(~reset_n)
        m.d.comb += domain.rst.eq(reset)
        return [("ap_clk", domain.clk, True), ("ap_rst_n", reset_n, True)]

    def parts(self) -> list[tuple[Block, int]]:
        stages = Counter(instance.stage for instance in self.topology.instances)
        crossings = Counter((link.beats.bits, self.boundaries(link)) for link in self.topology.links)
        return [
            (Control(self.design.axi_masters), 1),
            (Launcher(self.design), 1),
            *((self.topology.make(stage), count) for stage, count in stages.items()),
            *(
                (Crossing(bits, boundaries), count)
                for (bits, boundaries), count in crossings.items()
                if boundaries
            ),
        ]

    def build(self, m: Module) -> None:
        kernels = {instance.name: self.topology.make(instance.stage) for instance in self.topology.instances}
        for name, kernel in kernels.items():
            m.submodules[name] = kernel
        self._link(m, kernels)

        m.submodules.control = control = Control(self.design.axi_masters)
        m.submodules.launcher = launcher = Launcher(self.design)
        self._expose(m, CONTROL_BUS, control.bus)
        copies = range(self.design.inp_par)
        loads, stores = ([kernels[Instance(stage, copy).name] for copy in copies] for stage in (LOAD, STORE))
        m.d.comb += [
            self.interrupt.eq(control.interrupt),
            launcher.request.eq(control.start),
            launcher.groups.eq(control.groups),
            launcher.idle.eq(Cat(store.idle for store in stores)),
            control.finished.eq(launcher.finished),
        ]
        m.d.sync += control.bus_error.eq(Cat(end.error for end in loads + stores).any())
        for ends, words in zip((loads, stores), launcher.words, strict=True):
            for end in ends:
                m.d.comb += [end.start.eq(launcher.start), end.groups.eq(control.groups), end.words.eq(words)]

        for master, pointer in zip(masters(self.design), control.pointer, strict=True):
            end = (stores if master.is_output else loads)[master.copy]
            m.d.comb += end.base[master.index].eq(pointer)
            self._expose(m, master.bus, end.axi[master.index])
            for name, value in constant_pins(master.word_bits).items():
                m.d.comb += getattr(self, f"{master.bus}_{name}").eq(value)

    def _link(self, m: Module, kernels: Mapping[str, Kernel]) -> None:
        handshakes = []
        for link in self.topology.links:
            source = kernels[link.source.kernel].o[link.source.index]
            sink = kernels[link.sink.kernel].i[link.sink.index]
            handshakes += [source.valid, source.ready, sink.valid, sink.ready]
            if boundaries := self.boundaries(link):
                m.submodules[link.crossing_name] = crossing = Crossing(link.beats.bits, boundaries)
                fork(m, source, [crossing.i])
                source = crossing.o
            fork(m, source, [sink])
        m.d.comb += Signal(len(handshakes), name=PROBE, attrs={"keep": "TRUE"}).eq(Cat(handshakes))

    def _expose(self, m: Module, bus: str, interface: wiring.PureInterface) -> None:
        for name, member in interface.signature.members.items():
            pin, inner = getattr(self, f"{bus}_{name}"), getattr(interface, name)
            m.d.comb += inner.eq(pin) if member.flow == In else pin.eq(inner)
