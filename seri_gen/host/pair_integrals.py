"""The workload "integrals" on designs that take pairs of contracted shells, and so serve whole molecules."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from seri_gen.chem.accuracy import Accuracy, ContractedAccuracy
from seri_gen.chem.integrals import Integrals
from seri_gen.chem.pairs import MOST_MEMBERS, ContractedQuartets, contracted_reference
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import Quartets
from seri_gen.chem.shell_quartets import ShellQuartets, uncontracted, valence_shell_quartets
from seri_gen.errors import InputError
from seri_gen.host.inputs import example_contractions, molecule_quartets
from seri_gen.host.integrals import Batch, IntegralWorkload, Source
from seri_gen.host.runtime.engine import Engine
from seri_gen.kernels.job import Job
from seri_gen.plan.base import QuartetPlan
from seri_gen.plan.options import DesignOptions


@dataclass
class Tally:
    """What has been computed. Bytes and projected cycles are those of the whole planned design."""

    quartets: int = 0
    primitive_quartets: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    projected_cycles: int = 0

    def count(self, quartets: ContractedQuartets) -> None:
        self.quartets += len(quartets)
        self.primitive_quartets += int(quartets.primitive_counts.sum())


class Precision(NamedTuple):
    #: The width of a stored integral.
    bits: int
    #: The error of an integral, as a share of its quartet's largest: roughly its most, and its deviation.
    rounding: float = 0.0
    deviation: float = 0.0


class PairIntegrals(IntegralWorkload):
    """Its batches hold at least one of `ShellQuartets`, or of canonical `ContractedQuartets`.

    `whole` is the plan that the tally is for, if `plan` has only some of its copies.
    """

    def __init__(self, plan: QuartetPlan, whole: QuartetPlan | None = None) -> None:
        super().__init__(plan)
        self.whole, self.tally = whole or plan, Tally()

    @classmethod
    @abstractmethod
    def plan_classes(
        cls, most_members: Mapping[QuartetClass, tuple[int, int]], options: DesignOptions
    ) -> dict[QuartetClass, QuartetPlan]:
        """A plan that fits for each class of a molecule, whose largest general pairs have `most_members`."""

    @classmethod
    @abstractmethod
    def precision(cls, options: DesignOptions) -> Precision: ...

    @classmethod
    def widths(cls, options: DesignOptions) -> list[DesignOptions]:
        """The options with each width that is worth choosing for a tolerance, narrowest first."""
        return [options]

    @abstractmethod
    def accuracy(self) -> ContractedAccuracy: ...

    @property
    @abstractmethod
    def most_members(self) -> tuple[int, int]:
        """The most members that a general pair of the bra, and of the ket, may have."""

    @abstractmethod
    def make_job(self, quartets: ContractedQuartets, first_index: int) -> Job[Integrals]: ...

    @abstractmethod
    def add_costs(self, job: Any) -> None:
        """Add the bytes and the projected cycles of a job from `make_job` to the tally."""

    def _paired(self, work: Batch, most_members: tuple[int, int]) -> ContractedQuartets:
        quartets = work.quartets
        paired = quartets.paired(most_members) if isinstance(quartets, ShellQuartets) else quartets
        self.tally.count(paired)
        return paired

    def jobs(self, work: Batch, buffer_bytes: int) -> Iterator[Job[Any]]:
        jobs = self._halved_to_fit(self._paired(work, self.most_members), work.first_index, buffer_bytes)
        return (self.stored(job, work, buffer_bytes) for job in jobs)

    def _halved_to_fit(
        self, quartets: ContractedQuartets, first_index: int, buffer_bytes: int
    ) -> Iterator[Job[Integrals]]:
        job, half = self.make_job(quartets, first_index), len(quartets) // 2
        if job.largest_buffer_bytes <= buffer_bytes:
            if self.plan.error_bound is None:
                self.add_costs(job)
            yield job
        elif half:
            for start, members in ((0, quartets.members[:half]), (half, quartets.members[half:])):
                yield from self._halved_to_fit(
                    replace(quartets, members=members), first_index + start, buffer_bytes
                )
        else:
            raise InputError(f"a buffer of {buffer_bytes} bytes cannot hold one quartet")

    def reference(self, work: Batch) -> Integrals:
        eris, _ = contracted_reference(self._paired(work, (MOST_MEMBERS, MOST_MEMBERS)))
        return Integrals.unrounded(work.quartet_class.from_canonical(eris), self.plan.bits)

    def example(self, size: int, seed: int) -> Batch:
        quartets = valence_shell_quartets(self.plan.quartet_class, size, seed, (2, 1, 2, 1), is_ragged=True)
        return self.batch(quartets.portable())

    def built_in_example(self, max_quartets: int | None = None) -> Source:
        return example_contractions(self.plan.quartet_class, max_quartets)

    def from_molecule(self, molecule: str | os.PathLike[str], **reading: Any) -> Source:
        return molecule_quartets(self.plan.quartet_class, molecule, contracted=True, **reading)

    def batch(self, quartets: Quartets | ShellQuartets, first_index: int = 0) -> Batch:
        if isinstance(quartets, Quartets):
            quartets = uncontracted(self.plan.quartet_class, quartets)
        return Batch(quartets.quartet_class, quartets, first_index)

    def compare(self, accuracy: Accuracy, work: Batch, eris: np.ndarray) -> np.ndarray:
        assert isinstance(accuracy, ContractedAccuracy)
        exact, weighted_b_max = work.quartets.reference()
        accuracy.add_contracted(eris, exact, weighted_b_max)
        return exact

    @property
    def primitive_quartets(self) -> int:
        return self.tally.primitive_quartets

    def extra_figures(self, engine: Engine | None) -> dict[str, Any]:
        return {"projected_cycles": self.tally.projected_cycles or None}
