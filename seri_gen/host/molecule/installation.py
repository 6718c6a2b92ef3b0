"""The cards that a molecule's builds run on: how many, where, and on which engine."""

from __future__ import annotations

import logging
import numbers
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from seri_gen.errors import InputError
from seri_gen.host.choices import open_tried_card, require_engine
from seri_gen.host.cluster import ClusterCards
from seri_gen.host.densities import KIND
from seri_gen.host.runtime.bitstreams import find_bitstreams
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.runtime.cards import Cards, LocalCards
from seri_gen.host.workloads import architecture_doing
from seri_gen.plan.base import Plan
from seri_gen.plan.options import DesignOptions

_log = logging.getLogger(__name__)

MOST_CARDS = 256


def require_cards(cards: object) -> None:
    if (
        isinstance(cards, bool)
        or not isinstance(cards, numbers.Integral)
        or not 1 <= int(cards) <= MOST_CARDS
    ):
        raise InputError(f"cards is {cards!r}; it must be a whole number from 1 to {MOST_CARDS}")


def plan_for(options: DesignOptions) -> Plan:
    architecture = architecture_doing(KIND)
    return architecture.checked_plan(architecture.name, options)


class Opened(NamedTuple):
    #: That of the design which the cards run, and that of a whole card's.
    plan: Plan
    whole: Plan
    cards: Cards


@dataclass(frozen=True)
class Installation:
    engine: str = "rtl"
    #: For the engine "card". Further cards of the host have the indices that follow.
    choice: CardChoice | None = None
    #: By default one, or one for each worker of the cluster.
    cards: int | None = None
    #: The address of a Dask scheduler, if the cards are its workers'.
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_engine(self.engine)
        if self.cards is not None:
            require_cards(self.cards)
        if not isinstance(self.scheduler, str | None) or self.scheduler == "":
            raise InputError(f"scheduler is {self.scheduler!r}; it must be an address like tcp://HOST:8786")
        if self.engine == "reference" and self.has_several:
            raise InputError("the reference engine is PySCF's own, and has no cards and no scheduler")
        if self.choice and isinstance(self.choice.card, str) and not self.scheduler and self.has_several:
            raise InputError("several cards are counted from an index, so card cannot be a PCIe address")

    @property
    def has_several(self) -> bool:
        return bool(self.scheduler) or (self.cards or 1) > 1

    def _plans(
        self, options: DesignOptions, least: DesignOptions, is_whole: bool
    ) -> tuple[Plan, Plan, CardChoice | None]:
        if self.choice:
            architecture = architecture_doing(KIND)
            ((plan, choice),) = find_bitstreams(
                self.choice,
                architecture,
                [architecture.name],
                options,
                least=least,
                is_local=not self.scheduler,
            )
            return plan, plan, choice
        whole = plan_for(least.replace(inp_par=None))
        lanes = least.inp_par or (1 if self.engine == "rtl" and not is_whole else None)
        plan = plan_for(least.replace(inp_par=lanes)) if lanes else whole
        if plan.misfit:
            _log.warning("Going on all the same: %s", plan.misfit)
        return plan, whole, None

    @contextmanager
    def open(
        self, options: DesignOptions, least: DesignOptions, *, is_whole: bool = False, **settings: Any
    ) -> Iterator[Opened]:
        """`least` is `options` with what the molecule needs, and `settings` are those of `open_engine`.

        RTL has one lane, unless the options name a number or it `is_whole`.
        """
        plan, whole, choice = self._plans(options, least, is_whole)
        if self.scheduler:
            settings.pop("on_progress", None)
            with closing(
                ClusterCards(self.scheduler, self.cards, plan, self.engine, choice, **settings)
            ) as cluster:
                yield Opened(plan, whole, cluster)
            return
        with ExitStack() as stack:
            cards, name = [], "model" if self.engine == "reference" else self.engine
            for number in range(self.cards or 1):
                own = choice._replace(card=int(choice.card) + number) if choice and number else choice
                cards.append(stack.enter_context(open_tried_card(plan, name, own, **settings)))
            yield Opened(plan, whole, LocalCards(cards))
