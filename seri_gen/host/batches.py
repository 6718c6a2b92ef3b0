"""Takes any number of quartets through an engine in bounded memory."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterator

import numpy as np

from seri_gen.chem.integrals import Integrals
from seri_gen.chem.quartets import MoleculeQuartets, Quartets, check_range
from seri_gen.chem.shell_quartets import MoleculeShellQuartets, ShellQuartets
from seri_gen.errors import InputError
from seri_gen.host.choices import open_engine
from seri_gen.host.integrals import Batch, IntegralWorkload, Source, integral_workload
from seri_gen.host.runtime.bitstreams import bitstream_for
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.host.runtime.exports import folder_describing
from seri_gen.memory import require_memory
from seri_gen.plan.base import QuartetPlan

_log = logging.getLogger(__name__)

#: A batch is a job on the card, so it must be long beside the pipeline's latency.
_BATCH_ERIS, _BATCH_QUARTETS = 1 << 22, 1 << 18
_QUARTETS_CHECKED_AHEAD = 1 << 24
_SECONDS_BETWEEN_REPORTS = 5


def batch_size(plan: QuartetPlan) -> int:
    """A whole number of groups, so that only the last batch leaves lanes idle."""
    most, group = (
        min(_BATCH_ERIS // plan.quartet_class.eris_per_quartet, _BATCH_QUARTETS),
        plan.design.group_size,
    )
    return max(1, most // group) * group


def batches(workload: IntegralWorkload, source: Source) -> Iterator[Batch]:
    """Each batch is checked against the supported range as it is made."""
    plan, size = workload.plan, batch_size(workload.plan)
    for start in range(0, len(source), size):
        quartets = source[start : start + size]
        if isinstance(quartets, Quartets):
            check_range(plan.quartet_class, quartets, start)
        yield workload.batch(quartets, start)


def check_source(workload: IntegralWorkload, source: Source) -> None:
    """Refuse bad quartets before any work is done. Of very many, the later ones are checked as they come."""
    plan = workload.plan
    if not isinstance(source, Quartets | MoleculeQuartets | ShellQuartets | MoleculeShellQuartets):
        raise InputError(
            f"the quartets are a {type(source).__name__}: use Quartets, load_quartets or molecule_quartets"
        )
    if not isinstance(source, Quartets) and source.quartet_class != plan.quartet_class:
        raise InputError(
            f"the quartets are of {source.quartet_class}, and the plan is for {plan.quartet_class}"
        )
    workload.require_source(source)
    if isinstance(source, ShellQuartets | MoleculeShellQuartets):
        return
    for start in range(0, min(len(source), _QUARTETS_CHECKED_AHEAD), _BATCH_QUARTETS):
        check_range(plan.quartet_class, source[start : start + _BATCH_QUARTETS], start)


def allocate_results(plan: QuartetPlan, count: int) -> Integrals:
    needed = 8 * count * (plan.quartet_class.eris_per_quartet + 1)
    require_memory(needed, f"the integrals of {count:,} quartets", "ask for fewer quartets")
    return Integrals(np.empty((count, *plan.quartet_class.shape)), np.empty(count))


def store(results: Integrals, start: int, batch: Integrals) -> None:
    for whole, part in zip(results, batch, strict=True):
        whole[start : start + len(part)] = part


class Progress:
    """Logs how far a long run has come."""

    def __init__(self, total: int = 0) -> None:
        self._total, self._reported = total, time.monotonic()

    def say(self, text: str) -> None:
        """Unless it has only just said something."""
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            _log.info("%s", text)

    def report(self, done: int) -> None:
        self.say(f"{done:,} of {self._total:,} quartets ({done / max(1, self._total):.0%})")


def run_on_card(
    plan: QuartetPlan,
    quartets: Source,
    xclbin: str | os.PathLike[str],
    card: int | str = 0,
    *,
    timeout: float | None = None,
) -> Integrals:
    """The integrals of `quartets`, from an Alveo card. The design is that of the bitstream's design.json.

    A bitstream without one must have been built from `plan`. The first job is checked against the bit-exact
    model, which exposes a bitstream of another design.
    """
    check_source(integral_workload(plan), quartets)
    choice = choose_card(["card"], xclbin, card, timeout)
    assert choice
    if choice.xclbin.is_dir() or folder_describing(choice.xclbin):
        plan, choice = bitstream_for(plan, choice)
    else:
        _log.warning(
            "%s has no design.json beside it, so it is taken for today's plan. If an earlier release "
            "exported it, copy that export's design.json there.",
            xclbin,
        )
    workload, results = integral_workload(plan), allocate_results(plan, len(quartets))
    with open_engine(plan, "card", choice, checked_jobs=1) as (engine, _):
        for batch, integrals in workload.run(engine, batches(workload, quartets)):
            store(results, batch.first_index, integrals)
    return results
