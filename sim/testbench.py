"""Runs the cocotb testbenches on a design's exported Verilog, and judges what the top module wrote."""

from __future__ import annotations

import dataclasses
import fnmatch
import functools
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from seri_gen.chem.accuracy import ABSOLUTE_SLACK, Accuracy, relative_tolerance
from seri_gen.chem.quartets import Quartets, random_quartets
from seri_gen.chem.reference import reference_eris
from seri_gen.codec.comparison import through_pastri
from seri_gen.errors import InputError, whole_number
from seri_gen.export.verilog import Verilog, design_verilog
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.design import Design
from seri_gen.kernels.memory_layout import result_fields
from seri_gen.kernels.record import decode_results
from seri_gen.kernels.top import Accelerator, masters
from seri_gen.kernels.topology import lane_topology
from seri_gen.sim import stimulus
from seri_gen.sim.benches.vectors import TOP, Bench, output_file
from seri_gen.sim.cocotb_runner import SIMULATORS, BenchResult, require_simulator, run_fixture
from seri_gen.sim.fixture import Fixture
from seri_gen.sim.stimulus import Job

__all__ = ["SIMULATORS", "BenchResult", "design_fixture", "run_benches"]

_SAMPLE_QUARTETS = 300


def design_fixture(design: Design, slr_of: Mapping[str, int], verilog: Verilog | None = None) -> Fixture:
    """The top module and, beside it, one of each kernel of a lane."""
    blocks = {TOP: Accelerator(design, slr_of), **lane_topology(design.lane).kernels}
    return Fixture(verilog or design_verilog(design, slr_of), blocks)


def run_benches(
    design: Design,
    slr_of: Mapping[str, int],
    *,
    simulator: str = "verilator",
    seed: int = 0,
    only: Collection[str] | None = None,
    verilog: Verilog | None = None,
    offsets: Mapping[str, int] | None = None,
) -> list[BenchResult]:
    """A result for each bench: `power_up` (Icarus only), the kernels by stage name, then `top_*`.

    Parameters
    ----------
    only: names of the benches to run, or patterns such as `rr*`.
    verilog: the design's export, if it is at hand.
    offsets: the register offsets of the arguments, if not those of `stimulus.argument_offsets`.
    """
    require_simulator(simulator)
    whole_number("the seed", seed)
    offsets = offsets or stimulus.argument_offsets(design)
    jobs = stimulus.top_jobs(design, seed)
    fixture = design_fixture(design, slr_of, verilog)
    benches: list[Bench] = [stimulus.power_up_bench(fixture)] if simulator == "icarus" else []
    benches += stimulus.kernel_benches(design.lane, seed)
    benches += [stimulus.top_bench(design, name, jobs[name], offsets, seed) for name in jobs]
    if only is not None:
        benches = _select(benches, [only] if isinstance(only, str) else only)
    with tempfile.TemporaryDirectory(prefix="seri-gen-") as name:
        folder = Path(name)
        results = run_fixture(fixture, benches, simulator, folder)
        judge = _Judge(design, seed, folder)
        return [
            judge.review(result, bench, jobs.get(result.name, []))
            for result, bench in zip(results, benches, strict=True)
        ]


def _select(benches: Sequence[Bench], patterns: Collection[str]) -> list[Bench]:
    names = [bench["name"] for bench in benches]
    for pattern in patterns or [""]:
        if not fnmatch.filter(names, pattern):
            raise InputError(f"no testbench is called {pattern!r}; there are {', '.join(names)}")
    return [bench for bench in benches if any(fnmatch.fnmatch(bench["name"], p) for p in patterns)]


class _Judge:
    """Compares the buffers that benches left in `folder` with the model, PaSTRI and the reference."""

    def __init__(self, design: Design, seed: int, folder: Path) -> None:
        self._design, self._lane, self._seed, self._folder = design, design.lane, seed, folder

    def review(self, result: BenchResult, bench: Bench, jobs: Sequence[Job]) -> BenchResult:
        if not result.passed:
            return result
        for place, quartets, found in self._outputs(bench, jobs):
            failures = list(self._against_model(quartets, found)) or [
                *self._against_reference(quartets, found),
                *self._against_pastri(quartets, found),
            ]
            if failures:
                return dataclasses.replace(result, passed=False, message=place + "; ".join(failures))
        return result

    def _outputs(self, bench: Bench, jobs: Sequence[Job]) -> Iterator[tuple[str, Quartets, Bits]]:
        """The result beats that the RTL gave in a bench, if it is one that ends in integrals."""
        if bench["kind"] == "kernel" and bench["name"] == "compress":
            # The bench has seen the kernel send exactly these.
            sent = np.array(bench["outputs"][0]["beats"]).T
            quartets = stimulus.kernel_quartets(self._lane, self._seed)
            yield "", quartets[: sent.shape[1] // self._lane.gq_cycles], sent
        writers = [master.name for master in masters(self._design) if master.is_output]
        for n, job in enumerate(jobs):
            if job.is_clean and len(job.quartets):
                files = [self._folder / output_file(bench["name"], n, name) for name in writers]
                buffers = [np.fromfile(file, np.uint8) for file in files]
                yield f"job {n}: ", job.quartets, result_fields(self._design, buffers, len(job.quartets))

    def _against_model(self, quartets: Quartets, found: Bits) -> Iterator[str]:
        expected = stimulus.model_results(self._lane, quartets)
        if len(differences := np.argwhere((found != expected).T)):
            column, field = differences[0]
            quartet, beat = divmod(column, self._lane.gq_cycles)
            yield (
                f"quartet {quartet}, beat {beat}: field {field} is {found[field, column]:#x} in memory, "
                f"and the model has {expected[field, column]:#x}"
            )

    def _against_pastri(self, quartets: Quartets, found: Bits) -> Iterator[str]:
        """Each format is within the contract's bound of the reference, so they are within twice that."""
        eris, exact = self._with_exact(quartets, found)
        bounds = relative_tolerance(self._lane.bits) * np.abs(exact).max(axis=(1, 2, 3, 4)) + ABSOLUTE_SLACK
        gaps = np.abs(eris - through_pastri(exact, bounds)[0]).max(axis=(1, 2, 3, 4))
        if not (agrees := gaps <= 2 * bounds).all():
            quartet = int(agrees.argmin())
            yield (
                f"quartet {quartet} differs from PaSTRI's decoding of the reference by {gaps[quartet]:.3g}, "
                f"and their bounds add up to {2 * bounds[quartet]:.3g}"
            )

    def _against_reference(self, quartets: Quartets, found: Bits) -> Iterator[str]:
        accuracy = Accuracy(self._lane.bits)
        accuracy.add(*self._with_exact(quartets, found))
        accuracy.add(*self._model_sample)
        if not accuracy.passed:
            yield (
                f"the results equal the model, but not the reference: {accuracy.failure} "
                f"(of {len(quartets)} quartets from the RTL, then {_SAMPLE_QUARTETS} from the model)"
            )

    def _with_exact(self, quartets: Quartets, beats: Bits) -> tuple[np.ndarray, np.ndarray]:
        return decode_results(self._lane, beats)[0], reference_eris(self._lane.quartet_class, quartets)

    @functools.cached_property
    def _model_sample(self) -> tuple[np.ndarray, np.ndarray]:
        """The contract allows a share of outliers, and a job alone has too few quartets to measure it."""
        quartets = random_quartets(self._lane.quartet_class, _SAMPLE_QUARTETS, self._seed)
        return self._with_exact(quartets, stimulus.model_results(self._lane, quartets))
