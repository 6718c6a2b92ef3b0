"""The performance model: SERI's Eqs. 13 to 16, extended to the memory interface."""

from __future__ import annotations

from dataclasses import dataclass

from seri_gen.kernels.memory.axi import BURST_WORDS, READ_AHEAD_WORDS
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.pastri.formats import DEFAULT_ERROR_BOUND, geometry
from seri_gen.plan.device import Hbm, bytes_per_cycle, latency_cycles
from seri_gen.plan.rys.encoding import Rate, typical_rate, written_bits

#: From a word's arrival until the burst that takes its place is asked for.
_READER_CYCLES = 6
#: These work on finished contractions, and the others on primitives.
STORING_STAGES = ("compress", "store")


def bits_per_port(design: LaneDesign, rate: Rate | None) -> tuple[float, float]:
    """What each input and each output port carries while every lane does one primitive quartet."""
    count, written = design.planned_primitive_count, float(design.written_bits_per_group)
    if rate:
        written = design.lanes * written_bits(design.lane, rate) / design.outputs.count
    return design.read_bits_per_group / count, written / count


@dataclass(frozen=True)
class Performance:
    """Modelled steady state. `stage_cycles` has what each stage would need for one quartet per lane."""

    design: LaneDesign
    mhz: float
    stage_cycles: dict[str, float]
    #: What the encoder is taken to send, if there is one.
    rate: Rate | None = None

    @property
    def bottleneck(self) -> str:
        return max(self.stage_cycles, key=self.stage_cycles.__getitem__)

    @property
    def cycles_per_group(self) -> float:
        return self.stage_cycles[self.bottleneck]

    @property
    def cycles_per_stored_group(self) -> float:
        """What it takes to store a block of each lane."""
        slowest = max(self.stage_cycles.get(stage, 0) for stage in STORING_STAGES)
        return max(self.design.lane.gq_cycles, self.design.planned_primitive_count * slowest)

    @property
    def cycles_per_quartet(self) -> float:
        """The cycles that one copy takes for a quartet."""
        return self.cycles_per_group / self.design.lanes

    @property
    def eris_per_cycle(self) -> float:
        return self.design.inp_par * self.design.lane.quartet_class.eris_per_quartet / self.cycles_per_quartet

    @property
    def geris(self) -> float:
        """Eq. 14, at the assumed clock."""
        return self.eris_per_cycle * self.mhz / 1000

    @property
    def bits_per_integral(self) -> float:
        """What is written for each, padding included."""
        design = self.design
        bits = bits_per_port(design, self.rate)[1] * design.outputs.count * design.planned_primitive_count
        return bits / design.lanes / design.lane.quartet_class.eris_per_quartet

    @property
    def hbm_gbps(self) -> float:
        """Padding counts as traffic."""
        read, written = bits_per_port(self.design, self.rate)
        bits = self.design.inp_par * (read * self.design.inputs.count + written * self.design.outputs.count)
        return bits / 8 / self.cycles_per_group * self.mhz / 1000


def performance(design: LaneDesign, hbm: Hbm, mhz: float, rate: Rate | None = None) -> Performance:
    """An encoder sends at `rate`, or else at the typical one for the default bound."""
    lane = design.lane
    if lane.is_encoded:
        rate = rate or typical_rate(geometry(lane), DEFAULT_ERROR_BOUND)
    channel_bits = 8 * bytes_per_cycle(hbm.channel_gbps, mhz)
    read, written = bits_per_port(design, rate)
    cycles: dict[str, float] = {"gq": lane.gq_cycles, "rr": lane.rr_cycles}
    if not lane.bp_bypass:
        cycles["bp"] = lane.bp_cycles
    # A reader has only so many words on their way at a time.
    round_trip = latency_cycles(hbm, mhz) + BURST_WORDS + _READER_CYCLES
    read_ahead_bits = READ_AHEAD_WORDS * design.inputs.word_bits / round_trip
    cycles["load"] = read / min(channel_bits, design.inputs.slice_bits, read_ahead_bits)
    cycles["store"] = written / min(channel_bits, design.outputs.slice_bits)
    if rate:
        # The lanes of a copy wait for each other's second cycles.
        is_any_long = 1 - (1 - rate.long_share) ** design.lanes
        cycles["compress"] = lane.gq_cycles * (1 + is_any_long) / design.planned_primitive_count
    return Performance(design, mhz, cycles, rate)
