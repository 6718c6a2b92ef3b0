"""Several cards as one engine. They take jobs side by side, one each."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from seri_gen.host.runtime.engine import Engine, ModelEngine
from seri_gen.kernels.job import Job, Result
from seri_gen.sim.card import SimulatedCard


class Finished(NamedTuple):
    result: Any
    #: Zero, unless they were simulated.
    cycles: int


class OpenCard(NamedTuple):
    """What `open_engine` gives."""

    engine: Engine
    simulator: SimulatedCard | None

    def run(self, job: Job[Any]) -> Finished:
        before = self.simulator.cycles if self.simulator else 0
        (result,) = self.engine.run([job])
        return Finished(result, self.simulator.cycles - before if self.simulator else 0)


class Cards(Engine):
    """Job n goes to card n modulo `count`, and a round ends when its slowest card does."""

    def __init__(self, count: int, buffer_bytes: int) -> None:
        super().__init__(buffer_bytes)
        self.count = count
        #: Simulated, from the first round's start to the last one's end.
        self.cycles = 0

    @abstractmethod
    def _run_round(self, jobs: Sequence[Job[Any]]) -> list[Finished]:
        """If one fails, the others have still ended by the time that this raises."""

    def run(self, jobs: Iterable[Job[Result]]) -> Iterator[Result]:
        remaining = iter(jobs)
        while taken := list(itertools.islice(remaining, self.count)):
            finished = self._run_round(taken)
            self.cycles += max(own.cycles for own in finished)
            yield from (own.result for own in finished)


class LocalCards(Cards):
    """Those of this host. Each has a thread, which XRT and the simulator both release."""

    def __init__(self, cards: Sequence[OpenCard]) -> None:
        super().__init__(len(cards), min(card.engine.buffer_bytes for card in cards))
        self.cards = cards

    def _run_round(self, jobs: Sequence[Job[Any]]) -> list[Finished]:
        # A model takes all cores by itself.
        if len(jobs) == 1 or isinstance(self.cards[0].engine, ModelEngine):
            return list(map(OpenCard.run, self.cards, jobs))
        with ThreadPoolExecutor(len(jobs)) as pool:
            return list(pool.map(OpenCard.run, self.cards, jobs))
