"""What every run is asked: which engine, and whether to record waves or add stalls."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from seri_gen.errors import CheckError, InputError, whole_number
from seri_gen.files import atomic_path, require_distinct
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.runtime.cards import OpenCard
from seri_gen.host.runtime.engine import CardEngine, Engine, ModelEngine
from seri_gen.host.runtime.xrt import XrtCard
from seri_gen.plan.base import Plan
from seri_gen.sim.card import SimulatedCard, open_card
from seri_gen.sim.verilator import compiler

ENGINES = ("rtl", "model", "reference", "card")
_TRIAL_SIZE = 1 << 16


def require_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise InputError(f"engine is {engine!r}; it must be one of {', '.join(ENGINES)}")
    if engine == "rtl":
        compiler()


@contextmanager
def open_engine(
    plan: Plan,
    engine: str,
    choice: CardChoice | None = None,
    *,
    checked_jobs: float = math.inf,
    waves: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Iterator[tuple[Engine | None, SimulatedCard | None]]:
    """The engine of that name, which the reference has no need of, and for "rtl" the simulator behind it.

    "card" loads the bitstream of `choice`, and holds the first `checked_jobs` against the model.
    `settings` are those of `open_card`.
    """
    if engine == "rtl":
        with _waves_file(waves) as trace, open_card(plan, waves=trace, **settings) as card:
            yield CardEngine(card), card
    elif engine == "card":
        assert choice
        advice = (
            f". Either {choice.xclbin} was not built from the export whose design.json is beside it, "
            "or it fails at its clock"
        )
        with XrtCard(plan, choice) as real:
            yield CardEngine(real, checked_jobs=checked_jobs, advice=advice), None
    else:
        yield ModelEngine(plan.device.hbm.channel_bytes) if engine == "model" else None, None


@contextmanager
def _waves_file(path: str | os.PathLike[str] | None) -> Iterator[Path | None]:
    """Waves matter most when the design has failed, so they are kept then too."""
    failure = None
    with nullcontext() if path is None else atomic_path(path) as trace:
        try:
            yield trace
        except CheckError as error:
            failure = error
    if failure:
        raise failure


def check_choices(engine: str, output: Any, waves: Any, stall_probability: float, seed: int) -> None:
    if output is not None:
        require_distinct(output, [waves])
        if Path(output).suffix.lower() == ".npy":
            raise InputError(f"the results are an archive of several arrays: name it .npz, not {output}")
    if not 0 <= stall_probability <= 0.95:
        raise InputError(f"the stall probability is {stall_probability}; it must be from 0 to 0.95")
    whole_number("the seed", seed, (1 << 32) - 1)
    require_engine(engine)
    if engine != "rtl" and (waves is not None or stall_probability):
        raise InputError(f"waves and stalls need the rtl engine, not {engine}")


@contextmanager
def open_tried_card(
    plan: Plan, engine: str, choice: CardChoice | None, **settings: Any
) -> Iterator[OpenCard]:
    """For jobs that the model would take hours over. So a real card is held against it on a sample first.

    `settings` are those of `open_engine`.
    """
    is_tried = engine == "card" and "checked_jobs" not in settings
    if is_tried:
        settings["checked_jobs"] = 1
    with open_engine(plan, engine, choice, **settings) as (computer, simulator):
        assert computer
        card = OpenCard(computer, simulator)
        if is_tried:
            card.run(plan.design.sample(_TRIAL_SIZE, 0).job)
        yield card
