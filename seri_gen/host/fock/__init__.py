"""The workload of the Fock overlay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract, two_electron_gradient
from seri_gen.chem.pairs import Indices
from seri_gen.chem.quartet_class import MAX_MOMENTUM, shell_size
from seri_gen.chem.shells import shell_letter
from seri_gen.errors import InputError
from seri_gen.host.densities import KIND, Build, Cost, DensityWorkload, Gradient, Stopwatch, Work
from seri_gen.host.fock.passes import Prepared, Signed, host_primitive_quartets, joined, passes_of, remainder
from seri_gen.host.fock.share import HostShare
from seri_gen.host.runtime.engine import Engine
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.density import Pass
from seri_gen.kernels.fock.geometry import WORD
from seri_gen.kernels.fock.job import FockJob, OverlayOverflowError
from seri_gen.kernels.fock.samples import random_shells, shortfall
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.share import WORD_BYTES, Shelf
from seri_gen.kernels.fock.tiles import Tiling, require_in_range
from seri_gen.kernels.job import Launch
from seri_gen.memory import require_memory
from seri_gen.plan.fock.plan import FockPlan
from seri_gen.plan.load import Load
from seri_gen.plan.options import DesignOptions

#: Where a lane's share would not fit its buffer, each card takes up to so many launches for a pass.
_MOST_ROUNDS = 64
#: Together they lie above every error that benchmarks/fock_accuracy.py finds. The first is for each Z².
_NOISE_OF_AN_ATOM, _NOISE_OF_REPULSION, _NOISE_OF_SCREENING = 6e-9, 2e-9, 0.1
#: For each (D_ab q_ab)².
_NOISE_OF_A_CHARGE = 3e-8


class _TimedJob(FockJob):
    """It counts the host's time in this process, whatever the engine."""

    host_time: Stopwatch

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"host_time": Stopwatch(), "on_progress": None}

    def launch(self) -> Launch:
        with self.host_time.running():
            return super().launch()

    def model(self) -> Bits:
        self.launch()
        return super().model()

    def decode(self, results: Bits) -> Bits:
        with self.host_time.running():
            return super().decode(results)


class FockBuilds(DensityWorkload):
    plan: FockPlan

    bits = WORD.precision

    def __init__(self, plan: FockPlan, cards: int = 1) -> None:
        super().__init__(plan, cards)
        #: Each pass that has been begun of the works that have not been joined yet, and its number of jobs.
        self._begun: dict[Work, list[tuple[Signed, int]]] = {}
        #: Those of each card's lanes, and the key of the tables that are on them.
        self._shelves: defaultdict[int, list[Shelf]] = defaultdict(self._empty_shelves)
        self._shelved_key: bytes | None = None

    @staticmethod
    def options_for(shells: Sequence[Shell], options: DesignOptions) -> DesignOptions:
        if (highest := max(shell.momentum for shell in shells)) > MAX_MOMENTUM:
            raise InputError(
                f"the basis has {shell_letter(highest)} shells, and the Fock overlay serves shells up to "
                f"{shell_letter(MAX_MOMENTUM)}: choose another basis or arch, or leave them out with "
                "--drop-high-shells"
            )
        if options.max_l and options.max_l < highest:
            raise InputError(
                f"the basis has {shell_letter(highest)} shells, and an overlay with max_l {options.max_l} "
                f"serves shells up to {shell_letter(options.max_l)}"
            )
        return options.replace(max_l=options.max_l or max(1, highest))

    def require_room(self, shells: Sequence[Shell]) -> None:
        self.plan.require_room(sum(shell_size(shell.momentum) for shell in shells))
        require_in_range(shells, self.plan.design.max_l)

    def prepare(self, shells: Sequence[Shell], atoms: Indices | None = None) -> Prepared:
        self.require_room(shells)
        with self.host_time.running():
            tiling = Tiling(shells, self.plan.design.geometry, atoms)
            return Prepared(tiling, HostShare(tiling))

    def remainder(self, build: Build) -> np.ndarray:
        return remainder(build)

    def noise(self, charges: np.ndarray, repulsion: float, threshold: float) -> float:
        rounding = _NOISE_OF_AN_ATOM * float((charges**2).sum()) + _NOISE_OF_REPULSION * repulsion
        return rounding + _NOISE_OF_SCREENING * threshold * float(charges.sum()) ** 2

    def noise_of(self, molecule: Prepared, density: np.ndarray) -> float:
        return _NOISE_OF_A_CHARGE * float(
            np.square(molecule.in_order(density) * molecule.segments.rounded_bounds).sum()
        )

    def _empty_shelves(self) -> list[Shelf]:
        return [Shelf() for _ in range(self.plan.design.inp_par)]

    def _pass_jobs(self, source: Pass, buffer_bytes: int) -> list[_TimedJob]:
        """As few as leave each buffer small enough. The tables that the cards hold go first."""
        lanes, latency, rounds = self.plan.design.inp_par, self.plan.latency_cycles, 1
        if source.segments.key != self._shelved_key:
            self._shelves.clear()
            self._shelved_key = source.segments.key
        while rounds <= _MOST_ROUNDS:
            is_fresh, count = not self._shelves, rounds * self.cards
            script = Script.balanced(source, count * lanes, latency)
            # Neighbouring shares move alike amounts, so dealing them out evens the load on the cards' links.
            jobs = [
                _TimedJob(script, range(n, script.shares, count), latency, self._shelves[n])
                for n in range(count)
            ]
            fits = max(job.largest_buffer_bytes for job in jobs) <= buffer_bytes
            if not fits or rounds > 1:
                self._shelves.clear()
            if fits:
                return jobs
            rounds <<= is_fresh
        raise InputError(f"a buffer of {buffer_bytes:,} bytes cannot hold a lane's share of the work")

    def _cost(self, jobs: Sequence[FockJob]) -> Cost:
        """`jobs` do one pass between them."""

        def side_by_side(amounts: list[int]) -> int:
            return int(np.reshape(amounts, (-1, self.cards)).max(axis=1).sum())

        script, lanes = jobs[0].script, self.cards * self.plan.design.inp_par
        by_share = script.cycles(self.plan.latency_cycles)._asdict()
        order = np.concatenate([job.numbers for job in jobs])
        merged = (len(jobs) - 1) * WORD_BYTES * script.runs.source.sum_count
        return Cost(
            cycles=side_by_side([job.modelled_cycles for job in jobs]),
            bytes_sent=sum(job.bytes_sent for job in jobs),
            bytes_received=sum(job.bytes_received for job in jobs),
            table_bytes=WORD_BYTES * sum(share.new_table_words for job in jobs for share in job.shares),
            link_bytes=side_by_side([job.bytes_sent + job.bytes_received for job in jobs]),
            summed_bytes=side_by_side([job.bytes_received for job in jobs]) + merged,
            hbm_bytes=WORD_BYTES * max(sum(share.words for share in job.shares) for job in jobs),
            load=Load(
                {name: own[order].reshape(-1, lanes).sum(axis=0) for name, own in by_share.items()},
                script.runs.counts_by_class(),
            ),
        )

    def cost(self, work: Work) -> Cost:
        cost = Cost(host_primitive_quartets=host_primitive_quartets(work))
        for source, _ in passes_of(work):
            cost.add(self._cost(self._pass_jobs(source, self.plan.device.hbm.channel_bytes)))
        return cost

    def jobs(self, work: Work, buffer_bytes: int) -> Iterator[FockJob]:
        with self.host_time.running():
            by_pass = [(signed, self._pass_jobs(signed.source, buffer_bytes)) for signed in passes_of(work)]
            self._begun[work] = [(signed, len(jobs)) for signed, jobs in by_pass]
            self.spent.add(Cost(host_primitive_quartets=host_primitive_quartets(work)))
            for _, jobs in by_pass:
                self.spent.add(cost := self._cost(jobs))
                require_memory(2 * cost.hbm_bytes, "the buffers of the overlay's lanes", "use fewer lanes")
        for job in (job for _, jobs in by_pass for job in jobs):
            job.host_time, job.on_progress = self.host_time, self.on_progress
            yield job

    def join(self, work: Work, parts: Sequence[Bits]) -> np.ndarray:
        with self.host_time.running():
            remaining, results = iter(parts), []
            for (source, sign), count in self._begun.pop(work):
                sums = next(remaining)
                for _ in range(count - 1):
                    sums = sums + next(remaining)
                results.append(sign * source.result(sums))
            return joined(work, results)

    def compute(self, engine: Engine | None, work: Work) -> np.ndarray:
        """After an overflow it tries again with less gain, for as long as there is any."""
        with self.host_time.running():
            if not passes_of(work):
                return joined(work, [])
        while True:
            try:
                return super().compute(engine, work)
            except OverlayOverflowError:
                lowered = [work.molecule.lower_gain(source) for (source, _), _ in self._begun.pop(work)]
                if not any(lowered):
                    raise

    def reference(self, work: Work) -> np.ndarray:
        """For a few shells, and the whole of 1/r."""
        tiling = work.molecule.tiling
        if any(each.omega for each in (work.terms if isinstance(work, Gradient) else [work])):
            raise ValueError("the reference has no range separation")
        if isinstance(work, Gradient):
            own = (
                two_electron_gradient(tiling.given_shells, tiling.given_atoms, *term[:3])
                for term in work.terms
            )
            return joined(work, list(own))
        exact = contract(cartesian_tensor(tiling.given_shells), work.density)
        return exact * np.array([work.with_j, work.with_k])[:, None, None]

    def example(self, size: int, seed: int) -> Build:
        rng, highest = np.random.default_rng(seed), self.plan.design.max_l
        molecule = self.prepare(
            random_shells([n % (highest + 1) for n in range(1 + size.bit_length())], rng, 3)
        )
        matrix = rng.normal(0, 0.05, (molecule.tiling.functions,) * 2)
        return Build(molecule, matrix + matrix.T)

    def shortfall(self, work: Work, result: np.ndarray) -> str | None:
        return shortfall(result, self.reference(work))


WORKLOADS = {KIND: FockBuilds}
