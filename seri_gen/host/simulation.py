"""Runs quartets through a design, and holds the integrals against the float64 reference."""

from __future__ import annotations

import os
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seri_gen.chem.accuracy import Accuracy
from seri_gen.chem.integrals import Integrals
from seri_gen.codec.comparison import through_pastri
from seri_gen.files import atomic_path
from seri_gen.host.batches import Progress, allocate_results, batch_size, batches, check_source, store
from seri_gen.host.choices import check_choices, open_engine
from seri_gen.host.integrals import Source, integral_workload
from seri_gen.host.runtime.bitstreams import bitstream_for
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.kernels.rys.lane import EPSILON_FORMAT
from seri_gen.plan.base import QuartetPlan
from seri_gen.sim.stalls import StageStalls

#: The version of the .npz archive of results.
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """Only the `rtl` engine has cycles and stalls. `as_dict` is the stable way to read the figures."""

    plan: QuartetPlan
    engine: str
    accuracy: Accuracy
    #: `[quartet][a][b][c][d]` and `[quartet]`, if they were kept.
    eris: np.ndarray | None
    epsilon: np.ndarray | None
    #: The cycles from start to done, summed over the jobs.
    cycles: int | None = None
    #: The steady state of one copy. It is None if no job had two quartets for each lane.
    cycles_per_quartet: float | None = None
    stalls: tuple[StageStalls, ...] = ()
    #: What PaSTRI takes for the same quartets at the same error, with a bound stored for each.
    #: It is None unless the integrals were rounded to a step.
    pastri_bits: int | None = None
    #: What an encoder has sent to the host, if the design has one.
    encoded_bytes: int | None = None
    #: A design that sums contractions has its steady state counted in these.
    primitive_quartets: int | None = None
    #: Figures that only some architectures have.
    extra_figures: dict[str, Any] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return self.accuracy.passed

    @property
    def eris_per_cycle(self) -> float | None:
        """Steady state of all the simulated copies."""
        eris = self.plan.inp_par * self.plan.quartet_class.eris_per_quartet
        return eris / self.cycles_per_quartet if self.cycles_per_quartet else None

    @property
    def _encoded_bits(self) -> float | None:
        eris = self.accuracy.quartets * self.plan.quartet_class.eris_per_quartet
        return 8 * self.encoded_bytes / eris if self.encoded_bytes and eris else None

    def _storage(self) -> dict[str, float | None]:
        if self.pastri_bits is None:
            return dict.fromkeys(("bits_per_integral", "pastri_bits_per_integral"))
        size, quartets = self.plan.quartet_class.eris_per_quartet, self.accuracy.quartets
        fixed_bits = self.plan.bits + EPSILON_FORMAT.width / size
        return {
            "bits_per_integral": self._encoded_bits if self.plan.error_bound else fixed_bits,
            "pastri_bits_per_integral": self.pastri_bits / (quartets * size) if quartets else None,
        }

    def as_dict(self) -> dict[str, Any]:
        plan, accuracy = self.plan, self.accuracy
        primitive_count = self.primitive_quartets / accuracy.quartets if self.primitive_quartets else 1
        return {
            "class": str(plan.quartet_class),
            "arch": plan.arch,
            "engine": self.engine,
            "quartets": accuracy.quartets,
            "contracted": plan.is_contracted,
            "primitive_quartets": self.primitive_quartets or accuracy.quartets,
            "inp_par": plan.inp_par,
            "lanes": plan.lanes,
            "bits": plan.bits,
            "cycles": self.cycles,
            "cycles_per_quartet": self.cycles_per_quartet,
            "modelled_cycles_per_quartet": plan.cycles_per_primitive(primitive_count, self._encoded_bits),
            "eris_per_cycle": self.eris_per_cycle,
            "mhz": plan.mhz,
            "geris": self.eris_per_cycle and self.eris_per_cycle * plan.mhz / 1000,
            "max_abs_error": accuracy.max_abs_error,
            "max_share_of_bound": accuracy.worst_share,
            "share_within_epsilon": accuracy.share_within_tolerance,
            **self._storage(),
            **(
                {"error_bound": plan.error_bound, "bytes_received": self.encoded_bytes}
                if plan.error_bound
                else {}
            ),
            **self.extra_figures,
            "passed": self.passed,
            "failure": accuracy.failure,
            "stalls": [vars(stage) for stage in self.stalls],
        }


def simulate(
    plan: QuartetPlan,
    quartets: Source | None = None,
    *,
    engine: str = "rtl",
    keep_results: bool = True,
    output: str | os.PathLike[str] | None = None,
    waves: str | os.PathLike[str] | None = None,
    stall_probability: float = 0.0,
    seed: int = 0,
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
) -> Simulation:
    """Compute `quartets`, or a built-in example, with every copy of `plan`.

    `output` is an .npz archive and `waves` a VCD file to write. With `stall_probability`, each AXI channel
    pauses at random. RTL that hangs, overflows or differs from its model raises `CheckError`; integrals
    outside the accuracy contract only clear `passed`.

    The engine "card" runs the design that was exported at `xclbin`, on the `card` with that index or PCIe
    address, and gives each launch `timeout` seconds.
    """
    workload = integral_workload(plan)
    check_choices(engine, output, waves, stall_probability, seed)
    if choice := choose_card([engine], xclbin, card, timeout):
        plan, choice = bitstream_for(plan, choice)
        workload = integral_workload(plan)
    source = workload.built_in_example() if quartets is None else quartets
    check_source(workload, source)
    results = allocate_results(plan, len(source)) if keep_results or output is not None else None
    accuracy, progress = workload.accuracy(), Progress(len(source))
    is_quantised, pastri_bits = workload.is_quantised and engine != "reference", 0

    def report_share(share: float) -> None:
        progress.report(
            accuracy.quartets + int(share * min(batch_size(plan), len(source) - accuracy.quartets))
        )

    settings: dict[str, Any] = {"waves": waves, "stall_probability": stall_probability, "seed": seed}
    with nullcontext() if output is None else atomic_path(output) as archive:
        with open_engine(plan, engine, choice, on_progress=report_share, **settings) as (computer, simulator):
            for batch, integrals in workload.run(computer, batches(workload, source)):
                exact = workload.compare(accuracy, batch, integrals.eris)
                if is_quantised and plan.error_bound:
                    bounds = np.full(len(exact), plan.error_bound)
                    pastri_bits += 8 * through_pastri(exact, bounds)[1]
                elif is_quantised:
                    pastri_bits += _pastri_bits(integrals, exact)
                if results:
                    store(results, batch.first_index, integrals)
                progress.report(accuracy.quartets)
                # They would otherwise lie in the heap, among the next batch's arrays.
                del integrals, exact
        if archive and results:
            labels: dict[str, Any] = {"quartet_class": str(plan.quartet_class), "bits": plan.bits}
            with archive.open("wb") as file:
                np.savez(file, **results._asdict(), **labels, format_version=FORMAT_VERSION)
    eris, epsilon = results if results and keep_results else (None, None)
    steady = simulator.cycles_per_item if simulator else None
    return Simulation(
        plan=plan,
        engine=engine,
        accuracy=accuracy,
        eris=eris,
        epsilon=epsilon,
        cycles=simulator.cycles if simulator else None,
        cycles_per_quartet=steady and workload.cycles_per_quartet(steady),
        stalls=tuple(simulator.stalls()) if simulator else (),
        pastri_bits=pastri_bits if is_quantised else None,
        encoded_bytes=workload.encoded_bytes if is_quantised and plan.error_bound else None,
        primitive_quartets=workload.primitive_quartets,
        extra_figures=workload.extra_figures(computer),
    )


def _pastri_bits(integrals: Integrals, exact: np.ndarray) -> int:
    """Each quartet's bound is the hardware's error in it, or ε/2 if its rounding was luckier than that."""
    bounds = np.maximum(np.abs(integrals.eris - exact).max(axis=(1, 2, 3, 4)), integrals.epsilon / 2)
    return 8 * through_pastri(exact, bounds)[1] + EPSILON_FORMAT.width * len(bounds)
