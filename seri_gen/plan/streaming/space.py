"""The lanes and ports that a streaming design may have, under either preset."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from seri_gen.kernels.dataflow.kernel import Beats
from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.rys.compress import result_beats
from seri_gen.kernels.rys.lane import Arithmetic, Lane
from seri_gen.kernels.rys.pair_terms import AXES
from seri_gen.kernels.rys.prep import record_beats
from seri_gen.kernels.streaming.design import StreamingDesign
from seri_gen.plan.rys.arithmetic import arithmetic_for
from seri_gen.plan.rys.encoding import encoded_ports
from seri_gen.plan.rys.interface import with_interface
from seri_gen.plan.rys.lanes import SERI_PARAMETERS, given_parameters
from seri_gen.plan.rys.ports import paper_ports, port_choices
from seri_gen.plan.rys.published import published_build
from seri_gen.plan.rys.space import DesignSpace

#: Classes with up to so many integrals read about as much as they write, or more.
_MOST_ERIS_OF_READERS = 36


class StreamingSpace(DesignSpace):
    #: More lanes behind one set of ports would deepen the logic of their handshakes.
    most_lanes = 16

    def make_lane(self, parameters: Mapping[str, Any]) -> Lane:
        cls = self.quartet_class
        return Lane(
            quartet_class=cls,
            arithmetic=arithmetic_for(cls, self.bits),
            bits=self.bits,
            # Pair terms spare Prep its reciprocals. They lengthen a record by the second shell of a pair,
            # which matters only where the record is most of the traffic.
            has_pair_terms=cls.la > 0
            and (cls.lb == 0 or cls.bra_size * cls.ket_size > _MOST_ERIS_OF_READERS),
            has_scaled_rule=cls.la > 0,
            is_encoded=self.is_encoded,
            **parameters,
        )

    def paper_lane(self) -> Lane:
        """SERI's published lane in binary32, with the user's choices laid over it."""
        cls = self.quartet_class
        build, given = published_build(cls), given_parameters(cls, self.options)
        parameters = {name: getattr(build, name) for name in SERI_PARAMETERS} | given
        if "rr_unroll" not in given:
            least = min(parameters["rr_split"], len(AXES) * cls.n_rys)
            parameters["rr_unroll"] = max(parameters["rr_unroll"], least)
        elif "rr_split" not in given:
            parameters["rr_split"] = min(parameters["rr_split"], parameters["rr_unroll"])
        return Lane(
            quartet_class=cls,
            arithmetic=Arithmetic(),
            bits=self.bits,
            is_encoded=self.is_encoded,
            **parameters,
        )

    def port_variants(self, lane: Lane, lanes: int, inp_par: int) -> list[StreamingDesign]:
        channel_bits = self.channel_bits_per_cycle

        def choices(beats: Beats, count: int | None) -> list[Ports]:
            return port_choices(
                lanes * beats.bits, lane.period_cycles / beats.per_quartet, channel_bits, count
            )

        count = self.options.num_eris_ports
        if lane.is_encoded:
            all_outputs = encoded_ports(lane, lanes, channel_bits, count)
        elif self.options.preset == "paper":
            all_outputs = [paper_ports(lanes * result_beats(lane).bits, count)]
        else:
            all_outputs = choices(result_beats(lane), count)
        designs = (
            StreamingDesign(lane=lane, lanes=lanes, inputs=inputs, outputs=outputs, inp_par=inp_par)
            for inputs in choices(record_beats(lane), None)
            for outputs in all_outputs
        )
        return list(dict.fromkeys(with_interface(design, self) for design in designs))
