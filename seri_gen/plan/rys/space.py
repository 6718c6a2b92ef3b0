"""What an architecture of Rys lanes tells the search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.lane import Lane
from seri_gen.plan.device import Device, bytes_per_cycle
from seri_gen.plan.options import DEFAULT_MHZ, DesignOptions
from seri_gen.plan.placement import HEADROOM
from seri_gen.plan.rys.arithmetic import DEFAULT_BITS
from seri_gen.plan.rys.encoding import error_bound_of


@dataclass(frozen=True)
class DesignSpace(ABC):
    """The designs that `options` allow for a canonical class."""

    quartet_class: QuartetClass
    options: DesignOptions
    device: Device

    #: So many lanes may share the ports of a copy.
    most_lanes: ClassVar[int]
    #: This share of every budget is left free for the resource model's error.
    headroom: ClassVar[float] = HEADROOM

    @property
    def bits(self) -> int:
        return self.options.bits or DEFAULT_BITS

    @property
    def is_encoded(self) -> bool:
        return error_bound_of(self.options) is not None

    @property
    def channel_bits_per_cycle(self) -> float:
        return 8 * bytes_per_cycle(self.device.hbm.channel_gbps, self.mhz)

    @property
    def mhz(self) -> float:
        return self.options.mhz or DEFAULT_MHZ

    @abstractmethod
    def make_lane(self, parameters: Mapping[str, Any]) -> Lane:
        """`parameters` has a value for each of `LANE_PARAMETERS`."""

    @abstractmethod
    def port_variants(self, lane: Lane, lanes: int, inp_par: int) -> Sequence[LaneDesign]:
        """Designs around `lane` that differ in their ports. The first is the likeliest to keep its pace."""

    def with_ports(self, lane: Lane, lanes: int, inp_par: int) -> LaneDesign:
        return self.port_variants(lane, lanes, inp_par)[0]
