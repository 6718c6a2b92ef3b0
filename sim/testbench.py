"""Runs the cocotb testbenches on a design's exported Verilog, and judges what the top module wrote."""

from __future__ import annotations

import dataclasses
import fnmatch
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seri_gen.errors import InputError, whole_number
from seri_gen.export.verilog import Verilog, design_verilog
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.network import Design, KernelSample
from seri_gen.kernels.top import Accelerator
from seri_gen.sim import stimulus
from seri_gen.sim.benches.vectors import TOP, Bench, output_file
from seri_gen.sim.cocotb_runner import SIMULATORS, BenchResult, require_simulator, run_fixture
from seri_gen.sim.fixture import Fixture
from seri_gen.sim.stimulus import Run

__all__ = ["SIMULATORS", "BenchResult", "design_fixture", "run_benches"]


def design_fixture(design: Design, slr_of: Mapping[str, int], verilog: Verilog | None = None) -> Fixture:
    """The top module and, beside it, one kernel of each stage that owns no master."""
    stages = dict.fromkeys(i.stage for i in design.instances if i.stage not in design.buffer_names)
    blocks = {TOP: Accelerator(design, slr_of), **{stage: design.make(stage) for stage in stages}}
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
    offsets: the register offsets of the arguments, if not those of `Design.argument_offsets`.
    """
    require_simulator(simulator)
    whole_number("the seed", seed)
    offsets = offsets or design.argument_offsets
    jobs, samples = stimulus.top_jobs(design, seed), design.kernel_samples(seed)
    fixture = design_fixture(design, slr_of, verilog)
    benches: list[Bench] = [stimulus.power_up_bench(fixture)] if simulator == "icarus" else []
    benches += stimulus.kernel_benches(samples, seed)
    if design.streams:
        benches += [stimulus.streams_bench(design, name, jobs[name], seed) for name in jobs]
    else:
        benches += [stimulus.top_bench(design, name, jobs[name], offsets, seed) for name in jobs]
    if only is not None:
        benches = _select(benches, [only] if isinstance(only, str) else only)
    with tempfile.TemporaryDirectory(prefix="seri-gen-") as name:
        folder = Path(name)
        results = run_fixture(fixture, benches, simulator, folder)
        judge = _Judge(design, samples, jobs, folder)
        return [judge.review(result, bench) for result, bench in zip(results, benches, strict=True)]


def _select(benches: Sequence[Bench], patterns: Collection[str]) -> list[Bench]:
    names = [bench["name"] for bench in benches]
    for pattern in patterns or [""]:
        if not fnmatch.filter(names, pattern):
            raise InputError(f"no testbench is called {pattern!r}; there are {', '.join(names)}")
    return [bench for bench in benches if any(fnmatch.fnmatch(bench["name"], p) for p in patterns)]


@dataclass(frozen=True)
class _Judge:
    """Compares the buffers that benches left in `folder` with the model, and results with the reference."""

    design: Design
    samples: Mapping[str, KernelSample]
    runs: Mapping[str, Sequence[Run]]
    folder: Path

    def review(self, result: BenchResult, bench: Bench) -> BenchResult:
        message = next(self._failures(bench), None) if result.passed else None
        return dataclasses.replace(result, passed=False, message=message) if message else result

    def _failures(self, bench: Bench) -> Iterator[str]:
        name = bench["name"]
        if bench["kind"] == "kernel":
            # The bench has seen the kernel send exactly these.
            yield from _against_reference(
                self.samples[name].shortfall, np.array(bench["outputs"][0]["beats"]).T
            )
        for n, run in enumerate(self.runs.get(name, ())):
            if run.is_clean:
                yield from (f"job {n}: {failure}" for failure in self._run_failures(name, n, run))

    def _run_failures(self, bench: str, number: int, run: Run) -> Iterator[str]:
        job, padding = run.sample.job, self.design.padding_bits(run.launch)
        spans, final = self.design.read_back(run.launch), self.design.final_contents(job, run.launch)
        written = {
            port: np.fromfile(self.folder / output_file(bench, number, port.name), np.uint8) for port in spans
        }
        results = job.results([written[port][span] for port, span in spans.items()])
        for master, found in written.items():
            expected = final[master]
            for byte in np.flatnonzero((found != expected)[: len(found) - padding[master] // 8]):
                place = job.difference(results, job.model()) or "no result"
                where = "in memory" if self.design.masters else "on its stream"
                yield (
                    f"byte {byte} of {master.name} is {found[byte]:#x} {where}, and the model has "
                    f"{expected[byte]:#x}; the first fault is in {place}"
                )
        yield from _against_reference(run.sample.shortfall, results)


def _against_reference(shortfall: Callable[[Bits], str | None] | None, results: Bits) -> Iterator[str]:
    if shortfall and (found := shortfall(results)):
        yield f"the results equal the model, but not the reference: {found}"
