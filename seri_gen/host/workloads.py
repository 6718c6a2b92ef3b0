"""What an architecture can be asked to compute, and how a command finds it."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from seri_gen import architectures
from seri_gen.errors import InputError
from seri_gen.host.runtime.engine import Engine
from seri_gen.kernels.job import Job, Result
from seri_gen.plan.architecture import Architecture, architecture_named
from seri_gen.plan.base import Plan, require_plan

Work = TypeVar("Work")


@dataclass
class _Unfinished(Generic[Work, Result]):
    work: Work
    jobs: int
    parts: list[Result] = field(default_factory=list)


class Workload(ABC, Generic[Work, Result]):
    """One kind of work on the design of `plan`.

    Each package `host/NAME` exports `WORKLOADS`, its subclasses by the name of their kind of work.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @abstractmethod
    def jobs(self, work: Work, buffer_bytes: int) -> Iterator[Job[Result]]:
        """One job or more that do `work` between them, with no buffer larger than `buffer_bytes`."""

    @abstractmethod
    def join(self, work: Work, parts: Sequence[Result]) -> Result:
        """The result of `work`, from those of its jobs."""

    @abstractmethod
    def reference(self, work: Work) -> Result:
        """The result in float64, by code that shares nothing with the hardware."""

    @abstractmethod
    def example(self, size: int, seed: int) -> Work:
        """Random work of about `size` items."""

    @abstractmethod
    def shortfall(self, work: Work, result: Result) -> str | None:
        """How `result` breaks the accuracy contract, if it does."""

    def took(self, job: Job[Result], part: Result) -> None:
        """Is told each job's result, for costs that depend on the data."""

    def run(self, engine: Engine | None, works: Iterable[Work]) -> Iterator[tuple[Work, Result]]:
        """Each work with its result: from `engine`, or without one from the reference."""
        if engine is None:
            yield from ((work, self.reference(work)) for work in works)
            return
        for work, parts in self.run_in_parts(engine, works):
            yield work, self.join(work, parts)
            # They would otherwise lie in the heap, among the next work's arrays.
            parts.clear()

    def run_in_parts(self, engine: Engine, works: Iterable[Work]) -> Iterator[tuple[Work, list[Result]]]:
        """Each work, in order, with the results of its jobs.

        The jobs of all works form one stream, so a card does not run dry between them. What a job leaves
        undone joins that stream.
        """
        unfinished: deque[_Unfinished[Work, Result]] = deque()
        waiting: deque[tuple[_Unfinished[Work, Result], Job[Result]]] = deque()
        running, to_come = waiting.copy(), iter(works)

        def draw_work() -> bool:
            for work in itertools.islice(to_come, 1):
                jobs = list(self.jobs(work, engine.buffer_bytes))
                assert jobs
                unfinished.append(_Unfinished(work, len(jobs)))
                waiting.extend((unfinished[-1], job) for job in jobs)
            return bool(waiting)

        def all_jobs() -> Iterator[Job[Result]]:
            while waiting or draw_work():
                running.append(waiting.popleft())
                yield running[-1][1]

        while waiting or draw_work():
            for part in engine.run(all_jobs()):
                owner, job = running.popleft()
                self.took(job, part)
                owner.parts.append(part)
                if rest := job.rest(part):
                    waiting.appendleft((owner, rest))
                    owner.jobs += 1
                del part, job
                while unfinished and len(unfinished[0].parts) == unfinished[0].jobs:
                    owner = unfinished.popleft()
                    yield owner.work, owner.parts

    def compute(self, engine: Engine | None, work: Work) -> Result:
        ((_, result),) = self.run(engine, [work])
        return result


def workloads_of(architecture: str) -> Mapping[str, Any]:
    """The subclasses of `Workload` that an architecture offers. The first is what `simulate` runs."""
    return architectures.part(architecture, "host").WORKLOADS


def workload_for(plan: Plan, kind: str, refusal: str) -> Any:
    """`refusal` is the error for a plan that cannot do this kind of work."""
    require_plan(plan)
    if kind not in (offered := workloads_of(plan.architecture)):
        raise InputError(refusal)
    return offered[kind](plan)


def architecture_doing(kind: str) -> Architecture:
    """The first that does this kind of work."""
    return architecture_named(next(name for name in architectures.names() if kind in workloads_of(name)))
