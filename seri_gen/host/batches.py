"""Takes any number of quartets through an engine in bounded memory."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterator

import numpy as np

from seri_gen.chem.quartets import MoleculeQuartets, Quartets, QuartetSource, check_range
from seri_gen.errors import InputError
from seri_gen.host.engines import CardEngine, Integrals
from seri_gen.host.xrt import XrtCard
from seri_gen.memory import require_memory
from seri_gen.plan.planner import Plan, require_plan

_log = logging.getLogger(__name__)

#: A batch is a job on the card, so it must be long beside the pipeline's latency.
_BATCH_ERIS, _BATCH_QUARTETS = 1 << 22, 1 << 18
_QUARTETS_CHECKED_AHEAD = 1 << 24
_SECONDS_BETWEEN_REPORTS = 5


def batches(plan: Plan, source: QuartetSource) -> Iterator[tuple[int, Quartets]]:
    """The index of the first quartet of each batch, and the batch, checked against the supported range."""
    all_lanes = plan.design.inp_par * plan.design.lanes
    size = min(_BATCH_ERIS // plan.quartet_class.eris_per_quartet, _BATCH_QUARTETS)
    size = max(1, size // all_lanes) * all_lanes
    for start in range(0, len(source), size):
        quartets = source[start : start + size]
        check_range(plan.quartet_class, quartets, start)
        yield start, quartets


def check_source(plan: Plan, source: QuartetSource) -> None:
    """Refuse bad quartets before any work is done. Of very many, the later ones are checked as they come."""
    if not isinstance(source, Quartets | MoleculeQuartets):
        raise InputError(
            f"the quartets are a {type(source).__name__}: use Quartets, load_quartets or molecule_quartets"
        )
    if isinstance(source, MoleculeQuartets) and source.quartet_class != plan.quartet_class:
        raise InputError(
            f"the quartets are of {source.quartet_class}, and the plan is for {plan.quartet_class}"
        )
    for start, _ in batches(plan, source):
        if start >= _QUARTETS_CHECKED_AHEAD:
            break


def allocate_results(plan: Plan, count: int) -> Integrals:
    needed = 8 * count * (plan.quartet_class.eris_per_quartet + 1)
    require_memory(needed, f"the integrals of {count:,} quartets", "ask for fewer quartets")
    return Integrals(np.empty((count, *plan.quartet_class.shape)), np.empty(count))


def store(results: Integrals, start: int, batch: Integrals) -> None:
    for whole, part in zip(results, batch, strict=True):
        whole[start : start + len(part)] = part


class Progress:
    """Logs how far a long run has come."""

    def __init__(self, total: int) -> None:
        self._total, self._reported = total, time.monotonic()

    def report(self, done: int) -> None:
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            _log.info("%s of %s quartets (%.0f%%)", f"{done:,}", f"{self._total:,}", 100 * done / self._total)


def run_on_card(
    plan: Plan, quartets: QuartetSource, xclbin: str | os.PathLike[str], card: int | str = 0
) -> Integrals:
    """The integrals of `quartets`, from an Alveo card. `xclbin` must have been built from `plan`.

    The first batch is checked against the bit-exact model, which exposes a bitstream of another design.
    """
    check_source(require_plan(plan), quartets)
    results, device = allocate_results(plan, len(quartets)), XrtCard(plan.design, xclbin, card)
    for start, batch in batches(plan, quartets):
        store(results, start, CardEngine(plan, device, check=start == 0).compute(batch, start))
    return results
