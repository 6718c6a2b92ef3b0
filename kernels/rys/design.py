"""A design of Rys lanes: its copies, their lanes, and the ports that those share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from seri_gen.kernels.axis import StreamIn, StreamOut, StreamPorts
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.memory.memory_io import Load, Store
from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.network import LOAD, STORE, Design, End, Instance, Link, Setting
from seri_gen.kernels.rys.compress import result_beats
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.formats import geometry
from seri_gen.kernels.rys.pastri.store import EncodedStore
from seri_gen.kernels.rys.prep import record_beats
from seri_gen.kernels.rys.topology import LaneTopology, lane_topology

#: The encoder's output has no fixed size. Testbenches take so many bits for each integral.
_SAMPLE_ENCODED_BITS = 12


@dataclass(frozen=True, kw_only=True)
class LaneDesign(Design):
    """`inp_par` copies, each of `lanes` lanes behind shared ports.

    A copy works on groups of `lanes` quartets, one for each lane.
    """

    lane: Lane
    lanes: int
    inputs: Ports
    outputs: Ports
    inp_par: int

    #: The kernel that hands each lane its input.
    reader: ClassVar[type[Load]] = Load
    #: The stage whose first input carries every primitive quartet.
    measured_stage: ClassVar[str] = STORE
    #: Its ports are planned for so many primitive quartets to each result.
    planned_primitive_count: ClassVar[int] = 1

    @property
    @abstractmethod
    def input_item_bits(self) -> int:
        """What Load reads for one beat of every lane."""

    @property
    def output_item_bits(self) -> int:
        """One beat of every lane's results."""
        return self.lanes * result_beats(self.lane).bits

    @property
    def read_bits_per_group(self) -> int:
        return record_beats(self.lane).per_quartet * self.inputs.bits_per_port(self.input_item_bits)

    @property
    def written_bits_per_group(self) -> int:
        if self.lane.is_encoded:
            return (
                self.lanes
                * self.lane.quartet_class.eris_per_quartet
                * _SAMPLE_ENCODED_BITS
                // self.outputs.count
            )
        return self.lane.gq_cycles * self.outputs.bits_per_port(self.output_item_bits)

    @property
    def axi_masters(self) -> int:
        return self.inp_par * (self.inputs.count + self.outputs.count)

    @property
    def group_size(self) -> int:
        return self.inp_par * self.lanes

    @property
    def period_cycles(self) -> int:
        return self.lane.period_cycles

    @property
    def topology(self) -> LaneTopology:
        return lane_topology(self.lane)

    def with_lane(self, lane: Lane) -> Self:
        """The same copies and ports around another lane."""
        return replace(self, lane=lane)

    def make(self, stage: str) -> Kernel:
        if stage == LOAD and isinstance(self.inputs, StreamPorts):
            return StreamIn(self.inputs, self.lanes, self.topology.links[0].beats, self.reader)
        if stage == STORE and isinstance(self.outputs, StreamPorts):
            return StreamOut(self.outputs, self.lanes, result_beats(self.lane))
        if stage == LOAD:
            return self.reader(self.inputs, self.lanes, self.topology.links[0].beats)
        if stage == STORE and self.lane.is_encoded:
            return EncodedStore(self.outputs, self.lanes, geometry(self.lane), self.lane.block_ram_depth)
        if stage == STORE:
            return Store(self.outputs, self.lanes, result_beats(self.lane), self.lane.block_ram_depth)
        return self.topology.makers[stage]()

    @property
    def settings(self) -> list[Setting]:
        """An encoder's store needs both its room and its count of groups. The other arguments give one."""
        if not self.lane.is_encoded:
            return []
        stores = tuple(Instance(STORE, copy) for copy in range(self.inp_par))
        if self.group_bits:
            missing = [Setting("eris_words", "words", stores)]
        else:
            missing = [Setting(f"eris{s.copy * self.outputs.count}_groups", "groups", (s,)) for s in stores]
        return [*missing, Setting("steps", "steps", stores)]

    @cached_property
    def instances(self) -> list[Instance]:
        found = []
        for copy in range(self.inp_par):
            lanes = [Instance(stage, copy, n) for n in range(self.lanes) for stage in self.topology.kernels]
            found += [Instance(LOAD, copy), *lanes, Instance(STORE, copy)]
        return found

    @cached_property
    def links(self) -> list[Link]:
        def locate(end: End, copy: int, lane: int) -> End:
            if end.kernel in (LOAD, STORE):
                return End(Instance(end.kernel, copy).name, lane)
            return End(Instance(end.kernel, copy, lane).name, end.index)

        return [
            Link(locate(link.source, copy, lane), locate(link.sink, copy, lane), link.beats)
            for copy in range(self.inp_par)
            for lane in range(self.lanes)
            for link in self.topology.links
        ]

    @property
    def measured_links(self) -> list[int]:
        """There is one in each lane."""
        links, stage = self.topology.links * self.group_size, self.measured_stage
        # The beats that leave an encoder depend on the data.
        stage = "compress" if stage == STORE and self.lane.is_encoded else stage
        return [n for n, link in enumerate(links) if link.sink == End(stage, 0)]

    def layout(self) -> dict[str, Any]:
        lane = self.lane
        inputs = _buffer_layout(self.inputs, self.input_item_bits, record_beats(lane).per_quartet)
        if lane.is_encoded:
            shape = geometry(lane)
            outputs = {"ports_per_copy": self.outputs.count, "word_bits": self.outputs.word_bits}
            sizes = {
                name: getattr(shape, name)
                for name in ("row_bits", "scale_bits", "short_header_bits", "long_header_bits")
            }
            return {"lines": shape._asdict() | sizes, "buffers": {"inputs": inputs, "outputs": outputs}}
        return {
            "result": {
                "beats_per_quartet": lane.gq_cycles,
                "beat_bits": result_beats(lane).bits,
                "integers_per_beat": lane.quartet_class.bra_size,
                "integer_bits": lane.bits,
                "epsilon_bits_per_beat": lane.epsilon_bits_per_beat,
            },
            "buffers": {
                "inputs": inputs,
                "outputs": _buffer_layout(self.outputs, self.output_item_bits, lane.gq_cycles),
            },
        }


def _buffer_layout(ports: Ports, item_bits: int, items_per_group: int) -> dict[str, int]:
    return {
        "ports_per_copy": ports.count,
        "word_bits": ports.word_bits,
        "slice_bits": ports.slice_bits,
        "item_bits": item_bits,
        "lines_per_item": ports.lines(item_bits),
        "items_per_group": items_per_group,
        "bits_per_group": items_per_group * ports.bits_per_port(item_bits),
    }
