"""Runs quartets through a design, and holds the integrals against the float64 reference."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seri_gen.chem.accuracy import Accuracy, ContractedAccuracy
from seri_gen.chem.reference import reference_eris
from seri_gen.codec.comparison import through_pastri
from seri_gen.errors import CheckError, InputError, whole_number
from seri_gen.files import atomic_path, require_distinct
from seri_gen.host.batches import (
    Progress,
    Source,
    allocate_results,
    batches,
    check_source,
    hardware_engine,
    store,
)
from seri_gen.host.driver import require_engine
from seri_gen.host.engines import Engine, Integrals, ReferenceEngine
from seri_gen.host.inputs import example_quartets
from seri_gen.host.pair_engines import PairEngine, ReferencePairEngine
from seri_gen.kernels.design import EPSILON_FORMAT
from seri_gen.plan.base import require_plan
from seri_gen.plan.planner import Plan
from seri_gen.sim.card import open_card
from seri_gen.sim.stalls import StageStalls

#: Of the .npz archive of results.
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """Only the `rtl` engine has cycles and stalls. `as_dict` is the stable way to read the figures."""

    plan: Plan
    engine: str
    accuracy: Accuracy
    #: `[quartet][a][b][c][d]` and `[quartet]`, if they were kept.
    eris: np.ndarray | None
    epsilon: np.ndarray | None
    #: From start to done, summed over the jobs.
    cycles: int | None = None
    #: Steady state of one copy. None if no job had two quartets for each lane.
    cycles_per_quartet: float | None = None
    stalls: tuple[StageStalls, ...] = ()
    #: What PaSTRI takes for the same quartets at the same error, with a bound stored for each.
    pastri_bits: int = 0
    #: Of a contracted design, whose steady state is counted in these.
    primitive_quartets: int | None = None

    @property
    def passed(self) -> bool:
        return self.accuracy.passed

    @property
    def eris_per_cycle(self) -> float | None:
        """Steady state of all the simulated copies."""
        eris = self.plan.design.inp_par * self.plan.quartet_class.eris_per_quartet
        return eris / self.cycles_per_quartet if self.cycles_per_quartet else None

    def _storage(self) -> dict[str, float | None]:
        size, quartets = self.plan.quartet_class.eris_per_quartet, self.accuracy.quartets
        is_quantised = self.engine != "reference"
        hardware = self.plan.design.lane.bits + EPSILON_FORMAT.width / size
        return {
            "bits_per_integral": hardware if is_quantised else None,
            "pastri_bits_per_integral": self.pastri_bits / (quartets * size)
            if is_quantised and quartets
            else None,
        }

    def as_dict(self) -> dict[str, Any]:
        plan, accuracy = self.plan, self.accuracy
        return {
            "class": str(plan.quartet_class),
            "engine": self.engine,
            "quartets": accuracy.quartets,
            "contracted": plan.design.is_contracted,
            "primitive_quartets": self.primitive_quartets or accuracy.quartets,
            "inp_par": plan.design.inp_par,
            "lanes": plan.design.lanes,
            "bits": plan.design.lane.bits,
            "cycles": self.cycles,
            "cycles_per_quartet": self.cycles_per_quartet,
            "modelled_cycles_per_quartet": plan.performance.cycles_per_quartet,
            "eris_per_cycle": self.eris_per_cycle,
            "mhz": plan.mhz,
            "geris": self.eris_per_cycle and self.eris_per_cycle * plan.mhz / 1000,
            "max_abs_error": accuracy.max_abs_error,
            "max_share_of_bound": accuracy.worst_share,
            "share_within_epsilon": accuracy.share_within_tolerance,
            **self._storage(),
            "passed": self.passed,
            "failure": accuracy.failure,
            "stalls": [vars(stage) for stage in self.stalls],
        }


def simulate(
    plan: Plan,
    quartets: Source | None = None,
    *,
    engine: str = "rtl",
    keep_results: bool = True,
    output: str | os.PathLike[str] | None = None,
    waves: str | os.PathLike[str] | None = None,
    stall_probability: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Compute `quartets`, or a built-in example, with every copy of `plan`.

    `output` is an .npz archive and `waves` a VCD file to write. With `stall_probability`, each AXI channel
    pauses at random. RTL that hangs, overflows or differs from its model raises `CheckError`; integrals
    outside the accuracy contract only clear `passed`.
    """
    require_plan(plan)
    _check_choices(engine, output, waves, stall_probability, seed)
    bits, contracted = plan.design.lane.bits, plan.design.is_contracted
    source = example_quartets(plan.quartet_class, contracted=contracted) if quartets is None else quartets
    check_source(plan, source)
    results = allocate_results(plan, len(source)) if keep_results or output is not None else None
    accuracy, progress = (ContractedAccuracy if contracted else Accuracy)(bits), Progress(len(source))
    figures: dict[str, Any] = {"pastri_bits": 0}

    batch_size = 0

    def run(computer: Engine) -> None:
        nonlocal batch_size
        for start, batch in batches(plan, source):
            batch_size = len(batch)
            integrals = computer.compute(batch, start)
            exact = _compare(accuracy, plan, batch, integrals.eris)
            figures["pastri_bits"] += _pastri_bits(integrals, exact) if engine != "reference" else 0
            if results:
                store(results, start, integrals)
            progress.report(accuracy.quartets)
        if isinstance(computer, PairEngine):
            figures["primitive_quartets"] = computer.tally.primitive_quartets

    def report_share(share: float) -> None:
        progress.report(accuracy.quartets + int(share * batch_size))

    with nullcontext() if output is None else atomic_path(output) as archive:
        if engine == "rtl":
            with (
                _waves_file(waves) as trace,
                open_card(plan, stall_probability, seed, waves=trace, on_progress=report_share) as card,
            ):
                run(hardware_engine(plan, card))
            per_quartet = card.cycles_per_item and card.cycles_per_item / plan.design.lanes
            figures |= {"cycles": card.cycles, "cycles_per_quartet": per_quartet}
            figures["stalls"] = tuple(card.stalls())
        elif engine == "model":
            run(hardware_engine(plan, None))
        else:
            run(ReferencePairEngine(bits) if contracted else ReferenceEngine(plan))
        if archive and results:
            labels: dict[str, Any] = {"quartet_class": str(plan.quartet_class), "bits": plan.design.lane.bits}
            with archive.open("wb") as file:
                np.savez(file, **results._asdict(), **labels, format_version=FORMAT_VERSION)
    eris, epsilon = results if results and keep_results else (None, None)
    return Simulation(plan=plan, engine=engine, accuracy=accuracy, eris=eris, epsilon=epsilon, **figures)


def _compare(accuracy: Accuracy, plan: Plan, batch: Any, eris: np.ndarray) -> np.ndarray:
    """Returns the exact integrals."""
    if isinstance(accuracy, ContractedAccuracy):
        exact, weighted_b_max = batch.reference()
        accuracy.add_contracted(eris, exact, weighted_b_max)
    else:
        accuracy.add(eris, exact := reference_eris(plan.quartet_class, batch))
    return exact


def _pastri_bits(integrals: Integrals, exact: np.ndarray) -> int:
    """Each quartet's bound is the hardware's error in it, or ε/2 if its rounding was luckier than that."""
    bounds = np.maximum(np.abs(integrals.eris - exact).max(axis=(1, 2, 3, 4)), integrals.epsilon / 2)
    return 8 * through_pastri(exact, bounds)[1] + EPSILON_FORMAT.width * len(bounds)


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


def _check_choices(engine: str, output: Any, waves: Any, stall_probability: float, seed: int) -> None:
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
