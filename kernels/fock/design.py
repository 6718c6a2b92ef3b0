"""The overlay: lanes that share nothing, each with a Mover on a channel of memory to itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seri_gen.errors import require_range
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.fock.density import Pass
from seri_gen.kernels.fock.geometry import Geometry
from seri_gen.kernels.fock.job import FockJob
from seri_gen.kernels.fock.lane import FockLane
from seri_gen.kernels.fock.samples import exact_result, sample_pass, shortfall
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.words import FORMAT_VERSION
from seri_gen.kernels.memory.mover import WORD, Mover
from seri_gen.kernels.network import Design, End, Instance, KernelSample, Link, Sample

MOVER, LANE = "mover", "fock"
MOST_LANES = 32
#: Samples are shared out for a memory of this latency.
_SAMPLE_LATENCY_CYCLES = 72


@dataclass(frozen=True, kw_only=True)
class FockDesign(Design):
    max_l: int
    slots: int
    tile: int
    #: The number of lanes. Each is a whole copy.
    inp_par: int

    def __post_init__(self) -> None:
        require_range("inp_par", self.inp_par, 1, MOST_LANES)
        self.geometry  # noqa: B018 (it checks the other fields)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(max_l=self.max_l, slots=self.slots, tile=self.tile)

    @property
    def name(self) -> str:
        return "seri_fock"

    @property
    def buffer_names(self) -> Mapping[str, str]:
        return {MOVER: "share"}

    @cached_property
    def instances(self) -> list[Instance]:
        return [Instance(stage, copy) for copy in range(self.inp_par) for stage in (MOVER, LANE)]

    @cached_property
    def links(self) -> list[Link]:
        ends = [End(instance.name, 0) for instance in self.instances]
        return [Link(end, ends[n ^ 1], WORD) for n, end in enumerate(ends)]

    def make(self, stage: str) -> Kernel:
        return Mover() if stage == MOVER else FockLane(self.geometry)

    def layout(self) -> dict[str, Any]:
        return {"command_format": FORMAT_VERSION}

    @property
    def keeps_buffers(self) -> bool:
        return True

    def _job(self, source: Pass, lanes: int) -> FockJob:
        script = Script.balanced(source, lanes, _SAMPLE_LATENCY_CYCLES)
        return FockJob(script, range(lanes), _SAMPLE_LATENCY_CYCLES)

    def sample(self, size: int, seed: int) -> Sample:
        source = sample_pass(self.geometry, size, seed)
        job, result = self._job(source, self.inp_par), "the gradient" if source.is_gradient else "J and K"
        return Sample(
            f"{result} of {source.segments.tiling.functions} functions",
            job,
            lambda results: shortfall(source.result(job.decode(results)), exact_result(source)),
        )

    def kernel_samples(self, seed: int) -> dict[str, KernelSample]:
        """A build and a gradient."""
        jobs = [self._job(sample_pass(self.geometry, 1, own), 1) for own in (seed, seed ^ 1)]
        stream = np.concatenate([job.shares[0].streams()[0] for job in jobs])
        return {LANE: KernelSample(self.make(LANE), [stream[None]], sum(job.modelled_cycles for job in jobs))}
