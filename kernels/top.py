"""The whole accelerator, as one Vitis RTL kernel or with plain streams."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.kernels.axis import stream_pins
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.crossing import Crossing
from seri_gen.kernels.blocks.logic import register
from seri_gen.kernels.blocks.streams import fork
from seri_gen.kernels.control import AXI_LITE, Control
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.memory.axi import COUNT_BITS, constant_pins, master_pins
from seri_gen.kernels.network import Design, Link
from seri_gen.kernels.reset import distribute_reset

CONTROL_BUS = "s_axi_control"

#: A wire inside the top module that only simulators read. For each link of the design it holds
#: valid and ready at the source, then valid and ready at the sink.
PROBE, PROBE_BITS_PER_LINK = "link_probe", 4


class Launcher(Block):
    """Runs a job: turns a count of groups into words per buffer, starts the masters, awaits the stores."""

    #: Longer than the counts take to settle, and than a store takes to leave `idle`.
    SETTLE_CYCLES = 4

    def __init__(self, design: Design) -> None:
        outputs = [master for master in design.masters if master.is_output]
        stores = len({master.owner for master in outputs})
        self._group_bits = design.group_bits
        self._word_bits = (design.masters[0].word_bits, outputs[0].word_bits)[: len(self._group_bits)]
        self.adders = sum(bits.bit_count() for bits in self._group_bits)
        members = {"request": In(1), "idle": In(stores), "start": Out(1), "finished": Out(1)}
        if self._group_bits:
            members |= {"groups": In(COUNT_BITS), "words": Out(COUNT_BITS).array(2)}
        super().__init__(members, label="launcher", parameters=(self._group_bits, self._word_bits, stores))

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


def make_control(design: Design) -> Control:
    sizes = sum(scalar.master is not None for scalar in design.scalars)
    return Control(len(design.masters), sizes, len(design.settings))


def shell_cells(design: Design) -> dict[str, Block]:
    """The cells of the top module that serve Vitis' shell, in SLR 0. A design with streams needs none."""
    return {} if design.streams else {"control": make_control(design), "launcher": Launcher(design)}


def _pins(design: Design) -> dict[str, wiring.Member]:
    """Those of the top module, apart from its clock and reset."""
    buses = {port.bus: stream_pins(port.word_bits, is_output=port.is_output) for port in design.streams}
    if design.masters:
        buses = {CONTROL_BUS: dict(AXI_LITE.members)}
        buses |= {master.bus: master_pins(master.word_bits) for master in design.masters}
    pins = {f"{bus}_{name}": member for bus, members in buses.items() for name, member in members.items()}
    return pins | ({"interrupt": Out(1)} if design.masters else {})


class Accelerator(Block):
    """`design`, with a `Crossing` on each link whose ends `slr_of` puts on different dies.

    `slr_of` maps instance names to SLRs; those it lacks are in SLR 0.
    """

    def __init__(self, design: Design, slr_of: Mapping[str, int]) -> None:
        self.design = design
        self._slr_of = slr_of
        self._reset_n = Signal(name="ap_rst_n")
        super().__init__(_pins(design), label="top", parameters=None)
        self.module_name = self.design.name

    def boundaries(self, link: Link) -> int:
        return abs(self._slr_of.get(link.source.kernel, 0) - self._slr_of.get(link.sink.kernel, 0))

    def clocking(self, m: Module) -> list[tuple[str, Value, bool]]:
        """The domain has no reset, so a block that has not been given its own is an error."""
        m.domains.sync = domain = ClockDomain(reset_less=True)
        return [("ap_clk", domain.clk, True), ("ap_rst_n", self._reset_n, True)]

    def parts(self) -> list[tuple[Block, int]]:
        stages = Counter(instance.stage for instance in self.design.instances)
        crossings = Counter((link.beats.bits, self.boundaries(link)) for link in self.design.links)
        return [
            *((cell, 1) for cell in shell_cells(self.design).values()),
            *((self.design.make(stage), count) for stage, count in stages.items()),
            *(
                (Crossing(bits, boundaries), count)
                for (bits, boundaries), count in crossings.items()
                if boundaries
            ),
        ]

    def build(self, m: Module) -> None:
        kernels = {instance.name: self.design.make(instance.stage) for instance in self.design.instances}
        shell = shell_cells(self.design)
        cells: dict[str, Block] = {**kernels, **shell}
        resets = distribute_reset(m, ~self._reset_n, {name: self._slr_of.get(name, 0) for name in cells})
        for name, cell in cells.items():
            m.submodules[name] = cell
            cell.own_reset = resets[name]
        self._link(m, kernels)
        for port in self.design.streams:
            self._expose(m, port.bus, kernels[port.owner.name].axis)
        if shell:
            self._serve_shell(m, kernels, **shell)

    def _serve_shell(self, m: Module, kernels: Mapping[str, Kernel], control: Block, launcher: Block) -> None:
        self._expose(m, CONTROL_BUS, control.bus)
        firsts = [master for master in self.design.masters if master.index == 0]
        ends = [kernels[master.owner.name] for master in firsts]
        m.d.comb += [
            self.interrupt.eq(control.interrupt),
            launcher.request.eq(control.start),
            launcher.idle.eq(Cat(end.idle for end in ends if end.is_output)),
            control.finished.eq(launcher.finished),
        ]
        m.d.sync += control.bus_error.eq(Cat(end.error for end in ends).any())
        m.d.comb += [end.start.eq(launcher.start) for end in ends]
        if self.design.group_bits:
            m.d.comb += [block.groups.eq(control.groups) for block in (launcher, *ends)]
            m.d.comb += [end.words.eq(launcher.words[end.is_output]) for end in ends if not end.is_counted]
        else:
            m.d.comb += [end.words.eq(words) for end, words in zip(ends, control.words, strict=True)]
        for n, (_, port, owners) in enumerate(self.design.settings):
            m.d.comb += [getattr(kernels[owner.name], port).eq(control.settings[n]) for owner in owners]

        for master, pointer in zip(self.design.masters, control.pointer, strict=True):
            end = kernels[master.owner.name]
            m.d.comb += end.base[master.index].eq(pointer)
            self._expose(m, master.bus, end.axi[master.index])
            for name, value in constant_pins(master.word_bits).items():
                m.d.comb += getattr(self, f"{master.bus}_{name}").eq(value)

    def _link(self, m: Module, kernels: Mapping[str, Kernel]) -> None:
        handshakes = []
        for link in self.design.links:
            source = kernels[link.source.kernel].o[link.source.index]
            sink = kernels[link.sink.kernel].i[link.sink.index]
            handshakes += [source.valid, source.ready, sink.valid, sink.ready]
            if boundaries := self.boundaries(link):
                m.submodules[link.crossing_name] = crossing = Crossing(link.beats.bits, boundaries)
                crossing.own_reset = kernels[link.source.kernel].own_reset
                m.d.comb += crossing.o_reset.eq(kernels[link.sink.kernel].own_reset)
                fork(m, source, [crossing.i])
                source = crossing.o
            fork(m, source, [sink])
        m.d.comb += Signal(len(handshakes), name=PROBE, attrs={"keep": "TRUE"}).eq(Cat(handshakes))

    def _expose(self, m: Module, bus: str, interface: wiring.PureInterface) -> None:
        for name, member in interface.signature.members.items():
            pin, inner = getattr(self, f"{bus}_{name}"), getattr(interface, name)
            m.d.comb += inner.eq(pin) if member.flow == In else pin.eq(inner)
