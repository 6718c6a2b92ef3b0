"""The workload "integrals": every integral of some quartets of one class."""

from __future__ import annotations

import itertools
import os
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from seri_gen.chem.accuracy import Accuracy
from seri_gen.chem.integrals import Integrals
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import Quartets, QuartetSource
from seri_gen.chem.shell_quartets import MoleculeShellQuartets, ShellQuartets
from seri_gen.host.runtime.engine import Engine
from seri_gen.host.workloads import Workload, workload_for
from seri_gen.kernels.job import Job
from seri_gen.kernels.rys.encoded_job import EncodedJob, decode_written
from seri_gen.kernels.rys.job import LaneJob
from seri_gen.plan.base import Plan, QuartetPlan

Source = QuartetSource | ShellQuartets | MoleculeShellQuartets


class Batch(NamedTuple):
    #: The class, in the order of the quartets' shells and so of their integrals.
    quartet_class: QuartetClass
    quartets: Any
    #: Errors count the quartets from here.
    first_index: int = 0


class IntegralWorkload(Workload[Batch, Any]):
    """Its result is `Integrals`. With an encoder, that of a job is what each copy has `Written`."""

    plan: QuartetPlan
    #: What an encoder has sent to the host.
    encoded_bytes = 0

    #: Whether integrals leave the card as integers and a step.
    is_quantised: ClassVar[bool] = True

    @abstractmethod
    def built_in_example(self, max_quartets: int | None = None) -> Source: ...

    @abstractmethod
    def from_molecule(self, molecule: str | os.PathLike[str], **reading: Any) -> Source:
        """`reading` has the arguments of `molecule_quartets`."""

    @abstractmethod
    def batch(self, quartets: Quartets | ShellQuartets, first_index: int = 0) -> Batch:
        """Work from a slice of a source of the plan's class."""

    @abstractmethod
    def accuracy(self) -> Accuracy:
        """An empty tally of the contract that the design keeps."""

    @abstractmethod
    def compare(self, accuracy: Accuracy, work: Batch, eris: np.ndarray) -> np.ndarray:
        """Add `eris` to `accuracy`, and return the exact integrals."""

    def require_source(self, source: Source) -> None:
        """Refuse a kind of quartets that the design does not take."""

    @property
    def primitive_quartets(self) -> int | None:
        """How many have been computed, if they are not the quartets themselves."""
        return None

    def extra_figures(self, engine: Engine | None) -> dict[str, Any]:
        """Its own keys of a simulation's JSON."""
        return {}

    def cycles_per_quartet(self, cycles_per_item: float) -> float:
        """One copy's cycles for a primitive quartet, from the steady state of its measured links."""
        return cycles_per_item / self.plan.lanes

    def stored(self, job: Job[Integrals], work: Batch, buffer_bytes: int) -> Job[Any]:
        """The job as the design stores it."""
        if self.plan.error_bound is None:
            return job
        assert isinstance(job, LaneJob)
        numbers = job.first_index - work.first_index + np.arange(len(job.quartets))
        return EncodedJob(job, self.plan.error_bound, buffer_bytes, numbers, work.first_index)

    def took(self, job: Job[Any], part: Any) -> None:
        if isinstance(job, EncodedJob):
            self.encoded_bytes += sum(written.received_bytes for written in part)

    def join(self, work: Batch, parts: Sequence[Any]) -> Integrals:
        """Jobs compute the canonical class."""
        if self.plan.error_bound is None:
            eris, epsilon = Integrals.joined(parts)
        else:
            eris, epsilon = decode_written([*itertools.chain(*parts)], work.quartet_class.canonical)
        return Integrals(work.quartet_class.from_canonical(eris), epsilon)

    def shortfall(self, work: Batch, result: Integrals) -> str | None:
        self.compare(accuracy := self.accuracy(), work, result.eris)
        return accuracy.failure


def integral_workload(plan: Plan) -> IntegralWorkload:
    return workload_for(
        plan, "integrals", "this plan computes no integrals: run a product with simulate_spmv"
    )
