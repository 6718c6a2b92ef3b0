"""The workloads of a streaming design."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from seri_gen.chem.accuracy import Accuracy
from seri_gen.chem.integrals import Integrals
from seri_gen.chem.quartets import Quartets, sample_quartets
from seri_gen.chem.reference import reference_eris
from seri_gen.chem.shell_quartets import MoleculeShellQuartets, ShellQuartets
from seri_gen.errors import InputError
from seri_gen.host.inputs import example_primitives, molecule_quartets
from seri_gen.host.integrals import Batch, IntegralWorkload, Source
from seri_gen.kernels.job import Job
from seri_gen.kernels.streaming.job import StreamingJob
from seri_gen.plan.streaming import StreamingPlan


class StreamingIntegrals(IntegralWorkload):
    """Its batches hold primitive `Quartets`."""

    plan: StreamingPlan

    def quartets_per_job(self, buffer_bytes: int) -> int:
        """An encoder's output sets no limit, since what finds no room is left for another job."""
        design = self.plan.design
        groups = min(
            8 * buffer_bytes // ports.word_bits * ports.word_bits // bits
            for ports, bits in zip((design.inputs, design.outputs), design.group_bits, strict=False)
        )
        if not groups:
            raise InputError(f"a buffer of {buffer_bytes} bytes cannot hold one quartet for each lane")
        return groups * design.group_size

    def jobs(self, work: Batch, buffer_bytes: int) -> Iterator[Job[Any]]:
        quartets = work.quartets.reordered(work.quartet_class.canonical_order)
        step = self.quartets_per_job(buffer_bytes)
        for start in range(0, max(1, len(quartets)), step):
            job = StreamingJob(self.plan.design, quartets[start : start + step], work.first_index + start)
            yield self.stored(job, work, buffer_bytes)

    def reference(self, work: Batch) -> Integrals:
        return Integrals.unrounded(reference_eris(work.quartet_class, work.quartets), self.plan.bits)

    def example(self, size: int, seed: int) -> Batch:
        return self.batch(sample_quartets(self.plan.quartet_class, size, seed))

    def built_in_example(self, max_quartets: int | None = None) -> Source:
        return example_primitives(self.plan.quartet_class, max_quartets)

    def from_molecule(self, molecule: str | os.PathLike[str], **reading: Any) -> Source:
        return molecule_quartets(self.plan.quartet_class, molecule, **reading)

    def require_source(self, source: Source) -> None:
        if isinstance(source, ShellQuartets | MoleculeShellQuartets):
            raise InputError("the quartets are contracted, and the plan is not: make it with contracted=True")

    def batch(self, quartets: Quartets | ShellQuartets, first_index: int = 0) -> Batch:
        return Batch(self.plan.quartet_class, quartets, first_index)

    def accuracy(self) -> Accuracy:
        return Accuracy(self.plan.bits, error_bound=self.plan.error_bound or 0)

    def compare(self, accuracy: Accuracy, work: Batch, eris: np.ndarray) -> np.ndarray:
        accuracy.add(eris, exact := reference_eris(work.quartet_class, work.quartets))
        return exact


WORKLOADS = {"integrals": StreamingIntegrals}
