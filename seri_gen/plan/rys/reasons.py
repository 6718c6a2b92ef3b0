"""The sentences that explain a design of Rys lanes."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping

from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.lane import Lane
from seri_gen.plan.amounts import Resources
from seri_gen.plan.device import Device
from seri_gen.plan.limits import card_budget, die_limits, memory_limits, pin_limits, resource_limits
from seri_gen.plan.options import DesignOptions, Option
from seri_gen.plan.placement import Placement
from seri_gen.plan.rys.performance import Performance, performance
from seri_gen.text import counted

_NOT_PARAMETERS = ("bits", "codec", "contracted", "error_bound", "interface", "preset")
_STAGES = {
    "gq": "the quadrature",
    "rr": "the recurrences",
    "bp": "the buffer permutation",
    "load": "reading records",
    "compress": "the encoder's widest columns",
    "store": "writing integrals",
}


def choices(options: DesignOptions, own: Mapping[str, Option]) -> Iterator[str]:
    """What was not the planner's to choose, of an architecture's `own` options."""
    if options.preset == "paper":
        yield "The parameters are those of SERI's published build."
    if fixed := options.among(name for name in own if name not in _NOT_PARAMETERS):
        yield f"Fixed by the options: {', '.join(fixed)}."


def throughput(speed: Performance) -> str:
    lane = speed.design.lane
    permutation = (
        "there is one (c, d), so nothing to permute"
        if lane.bp_bypass
        else f"permuting through {counted(lane.bp_fifo_count, 'FIFO')} takes {lane.bp_cycles}"
    )
    return (
        f"A lane takes {counted(speed.cycles_per_group, 'cycle')} for a quartet, set by "
        f"{_STAGES[speed.bottleneck]}. The quadrature needs {lane.gq_cycles}, one for each (c, d); "
        f"{lane.tasks} recurrences on {counted(lane.rr_unroll, 'unit')} need {lane.rr_cycles}; {permutation}."
    )


def encoder(speed: Performance, error_bound: float | None) -> Iterator[str]:
    if error_bound:
        yield (
            f"What PaSTRI writes depends on the data. At a bound of {error_bound:g} it is taken to be "
            f"{speed.bits_per_integral:.1f} bits for each integral, as for vitamin C in def2-TZVP."
        )


def splits(lane: Lane, options: DesignOptions) -> str:
    if lane.rr_split == lane.gq_split == 1:
        return "Neither RR nor GQ is split."
    is_own_choice = options.preset != "paper" and options.rr_split is None and options.gq_split is None
    purpose = ", because larger ones do not divide among the SLRs" if is_own_choice else ""
    return f"RR is {counted(lane.rr_split, 'kernel')} and GQ {lane.gq_split}{purpose}."


def ports(design: LaneDesign) -> str:
    if design.streams:
        return (
            f"A copy serves {counted(design.lanes, 'lane')} from an input stream of "
            f"{design.inputs.word_bits:,} bits and an output stream of {design.outputs.word_bits:,}. "
            "Both are taken never to pause."
        )
    return (
        f"A copy serves {counted(design.lanes, 'lane')} from {counted(design.inputs.count, 'input port')} "
        f"and {counted(design.outputs.count, 'output port')}, each with an HBM channel to itself."
    )


def binding_limit(
    speed: Performance, options: DesignOptions, device: Device, placement: Placement, headroom: float
) -> str:
    design = speed.design
    limits = memory_limits(design.axi_masters, speed.hbm_gbps, device) + die_limits(
        placement.occupied, placement.wires, device
    )
    limits += pin_limits(design)
    fullest = max(limits, key=lambda limit: limit.fullness)
    if not fullest.holds:
        return f"It does not fit. The worst is {fullest}."
    if options.inp_par or options.preset == "paper":
        return f"The fullest budget is {fullest}."

    larger = dataclasses.replace(design, inp_par=design.inp_par + 1)
    needed = sum(placement.occupied, Resources()) * (larger.inp_par / design.inp_par)
    limits = memory_limits(
        larger.axi_masters, performance(larger, device.hbm, speed.mhz, speed.rate).hbm_gbps, device
    )
    limits += resource_limits(needed, card_budget(device), "on the card") + pin_limits(larger)
    binding = max(limits, key=lambda limit: limit.fullness)
    most = f"{counted(design.inp_par, 'copy is', 'copies are')} the most that fit"
    if not binding.holds:
        return f"{most}. What binds is {binding.what}: one more would take {binding.amounts}."
    return (
        f"{most}. What binds is {binding.what}: one more would take {binding.fullness:.0%} of that budget, "
        f"and no placement was found that leaves {headroom:.1%} of every SLR's free "
        "for the model's error."
    )
