"""The plan of an Eric design, and how fast it is modelled to run one class's program."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.eric.compiler import Program
from seri_gen.kernels.eric.design import EricDesign
from seri_gen.kernels.eric.initial import RECORD, InitialEngine
from seri_gen.kernels.eric.job import EricJob, result_word_bits
from seri_gen.kernels.eric.listing import listing
from seri_gen.plan.base import QuartetPlan
from seri_gen.plan.device import Device, latency_cycles
from seri_gen.plan.options import DesignOptions
from seri_gen.plan.placement import Placement
from seri_gen.text import counted

#: The cycles through the launcher, a reader and the writer.
_FIXED_CYCLES = 45


@dataclass(frozen=True, eq=False)
class EricPlan(QuartetPlan):
    """The hardware is the same for every class. Its throughput is given for quartets of single primitives."""

    quartet_class: QuartetClass
    options: DesignOptions
    device: Device
    design: EricDesign
    placement: Placement

    architecture = "eric"
    is_contracted = True

    @property
    def subject(self) -> str:
        return f"Eric with the program for {self.quartet_class}"

    @property
    def arithmetic(self) -> str:
        return "binary64"

    @property
    def bits(self) -> int:
        return 64

    @cached_property
    def program(self) -> Program:
        return self.design.program(self.quartet_class)

    @property
    def cycles_per_quartet(self) -> float:
        return self.cycles_per_primitive(1)

    def cycles_per_primitive(self, primitive_count: float, encoded_bits: float | None = None) -> float:
        return max(
            len(RECORD), self.program.vertical.cycles + self.program.horizontal.cycles / primitive_count
        )

    @property
    def hbm_gbps(self) -> float:
        written = (self.program.result_rows + 1) * result_word_bits(self.design.subengines) / 8
        return (6 * 32 + written) / self.cycles_per_quartet * self.mhz / 1000

    def projected_cycles(self, job: EricJob) -> int:
        """The cycles from start to done. The program loads while the first records are being made."""
        primitive_counts, program = job.quartets.primitive_counts, job.program
        lead = max(len(job.program_words), InitialEngine().pipeline().latency_cycles + 2 * len(RECORD))
        busy = np.maximum(program.cycles(primitive_counts), primitive_counts * len(RECORD)).sum()
        return int(
            lead + busy + program.result_rows + 2 * latency_cycles(self.device.hbm, self.mhz) + _FIXED_CYCLES
        )

    @property
    def reasons(self) -> list[str]:
        program, phases = self.program, (self.program.vertical, self.program.horizontal)
        busy = [f"{phase.operations / phase.cycles / self.design.subengines:.0%}" for phase in phases]
        return [
            "One binary64 design serves every class; only the program changes.",
            f"The vertical recurrence takes {phases[0].cycles:,} cycles for each primitive quartet, and the "
            f"horizontal one {phases[1].cycles:,} for their sum. "
            f"The MAC units are busy for {busy[0]} and {busy[1]}.",
            f"The initial integrals take {len(RECORD)} cycles for each primitive quartet, meanwhile.",
            f"The program has {counted(len(program.macro), 'step')} of macro routine and "
            f"{sum(map(len, program.micro)):,} micro instructions, with {counted(program.spills, 'spill')}.",
        ]

    def figures(self) -> dict[str, Any]:
        program, eris_per_cycle = self.program, self.quartet_class.eris_per_quartet / self.cycles_per_quartet
        return {
            "class": str(self.quartet_class),
            "canonical_class": str(self.quartet_class.canonical),
            "contracted": True,
            "bits": self.bits,
            "parameters": {
                "subengines": self.design.subengines,
                "registers": self.design.registers,
                "inp_par": 1,
            },
            "program": {
                "vertical_cycles": program.vertical.cycles,
                "vertical_operations": program.vertical.operations,
                "horizontal_cycles": program.horizontal.cycles,
                "horizontal_operations": program.horizontal.operations,
                "macro_words": len(program.macro),
                "micro_words": list(map(len, program.micro)),
                "data_words": program.bank_words,
                "spills": program.spills,
            },
            "cycles_per_quartet": self.cycles_per_quartet,
            "eris_per_cycle": eris_per_cycle,
            "geris": eris_per_cycle * self.mhz / 1000,
        }

    def extra_files(self) -> dict[str, str]:
        name, program = f"program/{self.quartet_class.canonical.name}", self.program
        return {
            f"{name}.txt": listing(program),
            f"{name}.hex": "".join(f"{word:016x}\n" for word in program.words.tolist()),
            f"{name}.places": "".join(" ".join(map(str, places)) + "\n" for places in program.places),
        }
