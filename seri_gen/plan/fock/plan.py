"""The plan of the overlay, and the largest molecule that it takes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from seri_gen.chem.shells import shell_letter
from seri_gen.errors import InputError
from seri_gen.kernels.fock.design import MOST_LANES, FockDesign
from seri_gen.kernels.fock.geometry import DENSITY_BITS, TRIPLE, WORD
from seri_gen.kernels.fock.share import WORD_BYTES
from seri_gen.plan.base import Plan
from seri_gen.plan.device import Device, latency_cycles
from seri_gen.plan.limits import Limit, die_limits
from seri_gen.plan.load import Load
from seri_gen.plan.options import DesignOptions
from seri_gen.plan.placement import HEADROOM, Placement, first_fit
from seri_gen.text import counted

#: For each element of a matrix, a lane's buffer may hold one of D, one of K and half of one of J.
_BYTES_PER_ELEMENT = 2.5 * WORD_BYTES


@dataclass(frozen=True, eq=False)
class FockPlan(Plan):
    """Its throughput is given for full batches of a class whose quadrature sets the pace."""

    options: DesignOptions
    device: Device
    design: FockDesign
    placement: Placement

    architecture, has_report = "fock", True

    @property
    def subject(self) -> str:
        return "The Fock overlay"

    @property
    def arithmetic(self) -> str:
        return f"{WORD.precision}-bit floats, {DENSITY_BITS}-bit densities and fixed-point sums"

    @property
    def throughput(self) -> str:
        figures = self.figures()
        return (
            f"up to {figures['eris_per_cycle']} digested ERIs per cycle, of {self.design.slots} terms each,"
        )

    @property
    def hbm_gbps(self) -> float:
        """At the most, when every lane adds to its sums at once."""
        return 2 * WORD_BYTES * self.design.inp_par * self.mhz / 1000

    @property
    def latency_cycles(self) -> int:
        return latency_cycles(self.device.hbm, self.mhz)

    def with_lanes(self, lanes: int) -> FockPlan:
        design = replace(self.design, inp_par=lanes)
        return replace(self, design=design, placement=first_fit(design, self.device, from_top=True))

    def single(self) -> FockPlan:
        return self.with_lanes(1)

    def typical_load(self) -> tuple[str, Load]:
        from seri_gen.plan.fock.typical import typical_load

        return typical_load(self.design, self.latency_cycles)

    @property
    def _crowded_limits(self) -> list[Limit]:
        """Those that leave the model's error no room."""
        occupied = [used * (1 / (1 - HEADROOM)) for used in self.placement.occupied]
        limits = self.memory_limits + die_limits(occupied, self.placement.wires, self.device)
        return [limit for limit in limits if not limit.holds]

    @property
    def has_headroom(self) -> bool:
        return not self._crowded_limits

    @property
    def most_functions(self) -> int:
        """Cartesian ones. A molecule's tables of pairs need room too."""
        return math.isqrt(int(self.device.hbm.channel_bytes / _BYTES_PER_ELEMENT))

    def require_room(self, functions: int) -> None:
        needed, room = _BYTES_PER_ELEMENT * functions**2, self.device.hbm.channel_bytes
        if needed > room:
            raise InputError(
                f"{functions:,} Cartesian functions need {needed / 1e6:,.0f} MB in each lane's channel of "
                f"HBM ({needed * self.design.inp_par / 1e9:,.1f} GB in all), and a channel of the "
                f"{self.device.name} "
                f"has {room / 1e6:,.0f} MB, which serves fewer than {self.most_functions:,}"
            )

    @property
    def reasons(self) -> list[str]:
        design = self.design
        reasons = [
            f"Every lane takes every class up to {shell_letter(design.max_l)} shells, in any mix.",
            f"A lane takes {counted(design.slots, 'root')} at a time, and digests {TRIPLE} ERIs a cycle.",
            f"Each lane has a channel of HBM, for fewer than {self.most_functions:,} Cartesian functions.",
        ]
        if design.inp_par < MOST_LANES and (crowded := self.with_lanes(design.inp_par + 1)._crowded_limits):
            reasons.append(f"Another lane would not fit with {HEADROOM:.1%} to spare: {crowded[0]}.")
        return reasons

    def figures(self) -> dict[str, Any]:
        design = self.design
        return {
            "class": self.architecture,
            "parameters": {
                "max_l": design.max_l,
                "inp_par": design.inp_par,
                "slots": design.slots,
                "tile": design.tile,
            },
            "eris_per_cycle": TRIPLE * design.inp_par,
            "most_functions": self.most_functions,
        }
