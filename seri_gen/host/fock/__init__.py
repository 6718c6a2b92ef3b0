"""The workload of the Fock overlay."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract
from seri_gen.chem.quartet_class import MAX_MOMENTUM, QuartetClass, shell_size
from seri_gen.chem.shells import shell_letter
from seri_gen.errors import InputError
from seri_gen.host.densities import KIND, Build, Cost, DensityWorkload, Stopwatch
from seri_gen.host.fock.share import HostShare
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.density import RoundedDensity, matrices
from seri_gen.kernels.fock.geometry import WORD
from seri_gen.kernels.fock.job import FockJob
from seri_gen.kernels.fock.runs import CYCLES
from seri_gen.kernels.fock.samples import TOLERANCE, random_shells
from seri_gen.kernels.fock.screening import PRIMITIVE_QUARTETS, QUARTETS
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.memory import require_memory
from seri_gen.plan.fock.plan import FockPlan
from seri_gen.plan.options import DesignOptions

#: A density is sent in at most so many parts of 24 bits, which is all that a float64 has.
_MOST_PASSES = 3
#: A build is cut into at most so many launches, where buffers are smaller than a channel.
_MOST_LAUNCHES = 64


class Prepared(NamedTuple):
    segments: Segments
    share: HostShare


class _TimedJob(FockJob):
    host_time: Stopwatch

    def decode(self, results: Bits) -> Bits:
        with self.host_time.running():
            return super().decode(results)


@functools.lru_cache(maxsize=1)
def _passes(build: Build) -> list[RoundedDensity]:
    """The density, rounded, and then what rounding has left over, for as long as that matters.

    So small a remainder is screened hard, and costs little.
    """
    segments, order = build.molecule.segments, build.molecule.segments.tiling.function_order
    wanted = {"omega": build.omega, "with_j": build.with_j and build.parity > 0, "with_k": build.with_k}
    passes = [
        RoundedDensity(
            segments,
            build.density[np.ix_(order, order)],
            build.threshold,
            skips_homes=not build.omega,
            **wanted,
        )
    ]
    while len(passes) < _MOST_PASSES and np.abs(remainder := passes[-1].remainder).max() > build.threshold:
        passes.append(replace(passes[-1], matrix=remainder))
    return passes


class FockBuilds(DensityWorkload):
    plan: FockPlan

    bits = WORD.precision

    def __init__(self, plan: FockPlan) -> None:
        super().__init__(plan)
        #: The launches of each pass of the builds that have not been joined yet.
        self._launches: dict[Build, list[tuple[RoundedDensity, int]]] = {}

    @staticmethod
    def options_for(shells: Sequence[Shell], options: DesignOptions) -> DesignOptions:
        if (highest := max(shell.momentum for shell in shells)) > MAX_MOMENTUM:
            raise InputError(
                f"the basis has {shell_letter(highest)} shells, and the Fock overlay serves shells up to "
                f"{shell_letter(MAX_MOMENTUM)}: choose another basis or arch, or leave them out with --drop-high-shells"
            )
        return options.replace(max_l=options.max_l or max(1, highest))

    def require_room(self, shells: Sequence[Shell]) -> None:
        self.plan.require_room(sum(shell_size(shell.momentum) for shell in shells))

    def prepare(self, shells: Sequence[Shell]) -> Prepared:
        self.require_room(shells)
        with self.host_time.running():
            tiling = Tiling(shells, self.plan.design.geometry)
            share = HostShare(tiling)
            return Prepared(Segments(tiling, share.homes), share)

    def _launched(self, density: RoundedDensity, launches: int) -> list[_TimedJob]:
        lanes, latency = self.plan.design.inp_par, self.plan.latency_cycles
        script = Script.balanced(density, launches * lanes, latency)
        return [_TimedJob(script, range(n * lanes, (n + 1) * lanes), latency) for n in range(launches)]

    def _cost(self, jobs: Sequence[FockJob], *, side_by_side: bool) -> Cost:
        """`jobs` do one pass between them, on as many cards or else one after another."""
        script, lanes, cycles = (
            jobs[0].script,
            self.plan.design.inp_par,
            [job.modelled_cycles for job in jobs],
        )
        self.plan.require_room(
            script.segments.tiling.functions, max(job.largest_buffer_bytes for job in jobs)
        )
        by_lane = script.cycles(self.plan.latency_cycles)._asdict()
        cost = Cost(
            cycles=max(cycles) if side_by_side else sum(cycles),
            bytes_sent=sum(job.bytes_sent for job in jobs),
            bytes_received=sum(job.bytes_received for job in jobs),
            hbm_bytes=max(job.bytes_sent for job in jobs),
            lanes={
                name: own if side_by_side else own.reshape(-1, lanes).sum(axis=0)
                for name, own in by_lane.items()
            },
        )
        columns = {"quartets": QUARTETS, "primitive_quartets": PRIMITIVE_QUARTETS, "lane_cycles": CYCLES}
        for code in np.unique(script.runs.code):
            work, name = (
                script.runs.work[script.runs.code == code].sum(axis=0),
                str(QuartetClass(*script.runs.classes[code].momenta).canonical),
            )
            cost.classes[name].update({count: round(work[column]) for count, column in columns.items()})
        return cost

    def _host_cost(self, build: Build) -> Cost:
        return Cost(host_primitive_quartets=0 if build.omega else build.molecule.share.primitive_quartets)

    def cost(self, build: Build, cards: int = 1) -> Cost:
        cost = self._host_cost(build)
        for density in _passes(build):
            cost.add(self._cost(self._launched(density, cards), side_by_side=True))
        return cost

    def _fitting(self, density: RoundedDensity, buffer_bytes: int) -> list[_TimedJob]:
        jobs = self._launched(density, 1)
        self.plan.require_room(density.segments.tiling.functions, jobs[0].largest_buffer_bytes)
        while max(job.largest_buffer_bytes for job in jobs) > buffer_bytes:
            if len(jobs) >= _MOST_LAUNCHES:
                raise InputError(
                    f"a buffer of {buffer_bytes:,} bytes cannot hold a lane's share of the build"
                )
            jobs = self._launched(density, 2 * len(jobs))
        require_memory(2 * jobs[0].bytes_sent, "the buffers of the overlay's lanes", "use fewer lanes")
        return jobs

    def jobs(self, work: Build, buffer_bytes: int) -> Iterator[FockJob]:
        with self.host_time.running():
            by_pass = [(density, self._fitting(density, buffer_bytes)) for density in _passes(work)]
            self._launches[work] = [(density, len(jobs)) for density, jobs in by_pass]
            self.spent.add(self._host_cost(work))
            for _, jobs in by_pass:
                self.spent.add(self._cost(jobs, side_by_side=False))
                for job in jobs:
                    job.host_time, job.on_progress = self.host_time, self.on_progress
                    job.launch()
        for _, jobs in by_pass:
            yield from jobs

    def join(self, work: Build, parts: Sequence[Bits]) -> np.ndarray:
        with self.host_time.running():
            found, remaining = np.zeros((2, *work.density.shape)), iter(parts)
            for density, launches in self._launches.pop(work):
                found += matrices(density, sum(next(remaining) for _ in range(launches)), work.parity)  # type: ignore[arg-type]
            order = np.argsort(work.molecule.segments.tiling.function_order)
            found = found[:, order[:, None], order]
            if not work.omega:
                wanted = np.array([work.with_j and work.parity > 0, work.with_k])
                found += work.molecule.share.matrices(work.density) * wanted[:, None, None]
            return found

    def reference(self, work: Build) -> np.ndarray:
        """For a few shells, and the whole of 1/r."""
        if work.omega:
            raise ValueError("the reference has no range separation")
        exact = contract(cartesian_tensor(work.molecule.segments.tiling.given_shells), work.density)
        return exact * np.array([work.with_j, work.with_k])[:, None, None]

    def example(self, size: int, seed: int) -> Build:
        rng, highest = np.random.default_rng(seed), self.plan.design.max_l
        molecule = self.prepare(
            random_shells([n % (highest + 1) for n in range(1 + size.bit_length())], rng, 3)
        )
        matrix = rng.normal(0, 0.05, (molecule.segments.tiling.functions,) * 2)
        return Build(molecule, matrix + matrix.T)

    def shortfall(self, work: Build, result: np.ndarray) -> str | None:
        exact = self.reference(work)
        error = np.abs(result - exact).max()
        return (
            None
            if error <= TOLERANCE * np.abs(exact).max()
            else f"J or K is {error:.2g} hartree from the reference"
        )


WORKLOADS = {KIND: FockBuilds}
