"""The performance model: SERI's Eqs. 13 to 16, extended to the memory interface."""

from __future__ import annotations

from dataclasses import dataclass

from seri_gen.kernels.design import Design, Ports
from seri_gen.kernels.logic import ceil_div
from seri_gen.kernels.memory_io import group_bits_per_port, input_item_bits, output_item_bits
from seri_gen.plan.device import Hbm

WORD_BITS = 512
PAPER_WORD_BITS = 256
#: Slices are multiples of this, which keeps the gearboxes at two levels of multiplexers.
GRANULE_BITS = 64
#: Ports are planned to use at most this much of a channel's peak.
CHANNEL_LOAD = 0.95


def bytes_per_cycle(gbps: float, mhz: float) -> float:
    return gbps * 1000 / mhz


@dataclass(frozen=True)
class Performance:
    """Modelled steady state. `stage_cycles` has what each stage would need for one quartet per lane."""

    design: Design
    mhz: float
    stage_cycles: dict[str, float]

    @property
    def bottleneck(self) -> str:
        return max(self.stage_cycles, key=self.stage_cycles.__getitem__)

    @property
    def cycles_per_group(self) -> float:
        return self.stage_cycles[self.bottleneck]

    @property
    def cycles_per_quartet(self) -> float:
        """Of one copy."""
        return self.cycles_per_group / self.design.lanes

    @property
    def eris_per_cycle(self) -> float:
        return self.design.inp_par * self.design.lane.quartet_class.eris_per_quartet / self.cycles_per_quartet

    @property
    def geris(self) -> float:
        """Eq. 14, at the assumed clock."""
        return self.eris_per_cycle * self.mhz / 1000

    @property
    def hbm_gbps(self) -> float:
        """Padding included."""
        read, written = group_bits_per_port(self.design)
        bits = self.design.inp_par * (read * self.design.inputs.count + written * self.design.outputs.count)
        return bits / 8 / self.cycles_per_group * self.mhz / 1000


def performance(design: Design, hbm: Hbm, mhz: float) -> Performance:
    lane = design.lane
    channel_bits = 8 * bytes_per_cycle(hbm.channel_gbps, mhz)
    read, written = group_bits_per_port(design)
    cycles: dict[str, float] = {"gq": lane.gq_cycles, "rr": lane.rr_cycles}
    if not lane.bp_bypass:
        cycles["bp"] = lane.bp_cycles
    cycles["load"] = max(design.inputs.lines(input_item_bits(design)), read / channel_bits)
    cycles["store"] = max(
        lane.gq_cycles * design.outputs.lines(output_item_bits(design)), written / channel_bits
    )
    return Performance(design, mhz, cycles)


def choose_ports(
    item_bits: int, cycles_per_item: int, hbm: Hbm, mhz: float, count: int | None = None
) -> Ports:
    """The fewest ports, unless `count` is given, that carry an item in time with the least padding."""
    allowed_bits = CHANNEL_LOAD * 8 * bytes_per_cycle(hbm.channel_gbps, mhz) * cycles_per_item
    allowed_bits = max(GRANULE_BITS, min(allowed_bits, WORD_BITS * cycles_per_item))
    ports = count or ceil_div(item_bits, int(allowed_bits) // GRANULE_BITS * GRANULE_BITS)
    while True:
        lines = ceil_div(item_bits, ports * WORD_BITS)
        # Where traffic is light, whole words save the gearbox.
        if 4 * lines * WORD_BITS <= allowed_bits:
            return Ports(count=ports, word_bits=WORD_BITS, slice_bits=WORD_BITS)
        options = [
            Ports(
                count=ports,
                word_bits=WORD_BITS,
                slice_bits=GRANULE_BITS * ceil_div(item_bits, ports * n * GRANULE_BITS),
            )
            for n in range(lines, max(lines, min(cycles_per_item, lines + 2)) + 1)
        ]
        best = min(options, key=lambda option: option.bits_per_port(item_bits))
        if count or best.bits_per_port(item_bits) <= allowed_bits:
            return best
        ports += 1


def paper_ports(beat_bits: int, count: int | None = None) -> Ports:
    """Eq. 16, for any number of bits: a 256-bit word on each port for every beat, ε in the spare bits."""
    count = count or ceil_div(beat_bits, PAPER_WORD_BITS)
    return Ports(count=count, word_bits=PAPER_WORD_BITS, slice_bits=PAPER_WORD_BITS)
