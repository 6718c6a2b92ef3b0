"""Gives a design of Rys lanes the kind of ports that its device has."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from seri_gen.errors import InputError
from seri_gen.kernels.axis import MOST_INPUT_BITS, StreamPorts
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.plan.placement import Placement
from seri_gen.plan.rys.placement import place
from seri_gen.plan.rys.space import DesignSpace

AnyDesign = TypeVar("AnyDesign", bound=LaneDesign)


def with_interface(design: AnyDesign, space: DesignSpace) -> AnyDesign:
    """Without Vitis' shell, each copy has a stream in and a stream out in place of its masters."""
    if space.device.has_shell:
        return design
    if design.lane.is_encoded:
        raise InputError(
            "the codec pastri needs the registers of a Vitis kernel, for its bound and to end its streams: "
            "it does not go with the interface axis"
        )
    if (count := space.options.num_eris_ports or 1) > 1:
        raise InputError(f"num_eris_ports is {count}, and with the interface axis a copy has one output port")
    inputs, outputs = map(StreamPorts.carrying, (design.input_item_bits, design.output_item_bits))
    return replace(design, inputs=inputs, outputs=outputs)


def within_input_bits(
    design: LaneDesign, placement: Placement, space: DesignSpace
) -> tuple[LaneDesign, Placement]:
    """What the search has found, less any copies that the top module has no pins for."""
    most = MOST_INPUT_BITS // design.inputs.word_bits
    if not design.streams or space.options.inp_par or design.inp_par <= most:
        return design, placement
    fewer = replace(design, inp_par=most)
    return fewer, place(fewer, space.device, space.headroom)
