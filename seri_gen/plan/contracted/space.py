"""The lanes and ports that a contracted design may have."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.contracted import commands
from seri_gen.kernels.contracted.design import ContractedDesign
from seri_gen.kernels.contracted.lane import ContractedLane
from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.rys.compress import result_beats
from seri_gen.kernels.rys.lane import Arithmetic, Lane
from seri_gen.plan.rys.arithmetic import arithmetic_for
from seri_gen.plan.rys.encoding import encoded_ports
from seri_gen.plan.rys.interface import with_interface
from seri_gen.plan.rys.ports import plain_ports
from seri_gen.plan.rys.space import DesignSpace


def contracted_arithmetic(cls: QuartetClass, bits: int) -> Arithmetic:
    arithmetic = arithmetic_for(cls, bits)
    if sum(cls.momenta) > 2:
        return arithmetic
    # An atom's largest integrals are the b_max of these classes. A wide scale stores b_max exactly.
    return dataclasses.replace(arithmetic, eri=arithmetic.word, scale=arithmetic.word)


class ContractedSpace(DesignSpace):
    most_lanes = commands.MOST_LANES
    #: The model is further from Yosys than it is for streaming designs.
    headroom = 0.03

    def make_lane(self, parameters: Mapping[str, Any]) -> ContractedLane:
        cls, options = self.quartet_class, self.options
        # From hydrogen to neon, the correlation-consistent sets make two s functions of the same primitives.
        return ContractedLane(
            quartet_class=cls,
            arithmetic=contracted_arithmetic(cls, self.bits),
            bits=self.bits,
            is_encoded=self.is_encoded,
            bra_contractions=options.bra_contractions or 2 ** cls.momenta[:2].count(0),
            ket_contractions=options.ket_contractions or 2 ** cls.momenta[2:].count(0),
            **parameters,
        )

    def port_variants(self, lane: Lane, lanes: int, inp_par: int) -> list[ContractedDesign]:
        """The first keeps up with any contractions, and the second with those of the planned length.

        An encoder needs so few ports that only the first is worth having.
        """
        assert isinstance(lane, ContractedLane)
        inputs, count = Ports.single(commands.command_bits(lanes)), self.options.num_eris_ports
        if lane.is_encoded:
            all_outputs = encoded_ports(lane, lanes, self.channel_bits_per_cycle, count)[:1]
        else:
            all_outputs = [
                plain_ports(
                    lanes * result_beats(lane).bits, length * lane.period_cycles / lane.gq_cycles, count
                )
                for length in (1, ContractedDesign.planned_primitive_count)
            ]
        designs = (
            ContractedDesign(
                lane=lane, lanes=lanes, inputs=inputs, outputs=outputs, inp_par=inp_par
            ).with_lane(lane)
            for outputs in all_outputs
        )
        return list(dict.fromkeys(with_interface(design, self) for design in designs))
