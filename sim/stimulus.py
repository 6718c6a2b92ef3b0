"""What the benches feed a design, and what its bit-exact model says must come back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from seri_gen.export.vectors import quiet_cycles
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.blocks.streams import deepest_fifo
from seri_gen.kernels.dataflow.kernel import Beats
from seri_gen.kernels.job import Launch
from seri_gen.kernels.network import Design, KernelSample, Port, Sample
from seri_gen.kernels.top import CONTROL_BUS, PROBE
from seri_gen.sim.benches.vectors import (
    PAGE_BYTES,
    TOP,
    BufferVectors,
    JobVectors,
    KernelBench,
    MasterPort,
    PowerUpBench,
    StreamJobVectors,
    StreamPins,
    StreamsBench,
    StreamVectors,
    TopBench,
)
from seri_gen.sim.fixture import Fixture

#: A long job keeps the lanes busy for at least so many cycles, and has at least so many groups.
_LONG_JOB_CYCLES, _LONG_JOB_GROUPS = 100, 5
_POWER_UP_CYCLES = 64


def _patience_cycles(period_cycles: int) -> int:
    """Well above a lane's latency, which grows with its period because operators are shared."""
    return 1000 + 50 * period_cycles


def stream_vectors(beats: Beats, fields: Bits) -> StreamVectors:
    return StreamVectors(widths=list(beats.widths), per_quartet=beats.per_quartet, beats=fields.T.tolist())


def kernel_benches(samples: Mapping[str, KernelSample], seed: int) -> Iterator[KernelBench]:
    for name, (kernel, inputs, period_cycles, outputs, _) in samples.items():
        yield KernelBench(
            kind="kernel",
            name=name,
            seed=seed,
            period_cycles=period_cycles,
            patience_cycles=_patience_cycles(period_cycles),
            inputs=list(map(stream_vectors, kernel.inputs, inputs)),
            outputs=list(map(stream_vectors, kernel.outputs, outputs or kernel.model(*inputs))),
        )


def power_up_bench(fixture: Fixture) -> PowerUpBench:
    handshakes = [pin.name for pin in fixture.pins if pin.name.endswith(("valid", "ready", "interrupt"))]
    return PowerUpBench(
        kind="power_up",
        name="power_up",
        cycles=_POWER_UP_CYCLES,
        clocks=[pin.name for pin in fixture.pins if pin.port.endswith("clk")],
        handshakes=[*handshakes, f"{TOP}.{PROBE}"],
    )


@dataclass(frozen=True)
class Run:
    """A job of the top module, and what befalls it."""

    sample: Sample
    #: See `JobVectors`.
    reset_after: Literal["r", "w", "error"] | None = None
    blocked_cycles: int = 0
    #: The name of a master that meets SLVERR, and whether that is on a write.
    faulty_master: str | None = None
    is_write_faulty: bool = False

    @cached_property
    def launch(self) -> Launch:
        return self.sample.job.launch()

    @property
    def is_clean(self) -> bool:
        return self.reset_after is None and self.faulty_master is None


def _words_at_risk(design: Design, run: Run, port: Port) -> Sequence[int]:
    """Words that `port` is sure to move in the direction of the run's fault."""
    word_bytes = port.word_bits // 8
    if not port.is_updated:
        return range(design.moved_bytes(run.sample.job, run.launch)[port] // word_bytes)
    if not run.is_write_faulty:
        # The first command is there.
        return [0]
    changed = design.uploads(run.launch)[port] != design.final_contents(run.sample.job, run.launch)[port]
    return [int(word) for word in np.unique(np.flatnonzero(changed) // word_bytes)]


def top_jobs(design: Design, seed: int) -> dict[str, list[Run]]:
    """The jobs of each bench of the top module, by its name."""
    rng, per_group = np.random.default_rng(seed), design.group_size
    groups = max(_LONG_JOB_GROUPS, ceil_div(_LONG_JOB_CYCLES, design.period_cycles)) | 1
    # An odd number of groups, of which the last has a single quartet.
    many, few = (groups - 1) * per_group + 1, 2 * per_group + 1
    readers = [port for port in design.buffers if port.is_updated or not port.is_output]
    writers = [port for port in design.buffers if port.is_output]
    store_bits = deepest_fifo(design.make(writers[0].owner.stage)) * writers[0].word_bits
    # Each update waits for its responses, so more of them would not fill a FIFO.
    overfill = groups if writers[0].is_updated else ceil_div(2 * store_bits, design.written_bits_per_group)

    def draw(count: int, **mishaps: Any) -> Run:
        return Run(design.sample(count, int(rng.integers(1 << 32))), **mishaps)

    def faulty(masters: Sequence[Port], *, is_write: bool) -> Run:
        run = draw(1, is_write_faulty=is_write)
        names = [master.name for master in masters if _words_at_risk(design, run, master)]
        if not names:
            return run
        # A design that is told what to do by what it reads cannot be counted on to finish without it.
        # Nor can the length of a counted output be told.
        is_steady = design.group_bits and not writers[0].is_counted
        reset_after = None if is_steady or (is_write and not masters[0].is_updated) else "error"
        name = str(rng.choice(names))
        return replace(run, faulty_master=name, reset_after=reset_after)  # type: ignore[arg-type]

    blocked = draw(overfill * per_group)
    blocked_cycles = blocked.launch.quiet_cycles or overfill * design.period_cycles
    jobs = {
        "top_no_quartets": [draw(0)],
        "top_one_quartet": [draw(1)],
        "top_many_quartets": [draw(many)],
        "top_blocked_writes": [replace(blocked, blocked_cycles=blocked_cycles)],
        "top_back_to_back": [draw(few), draw(0), draw(per_group + 1)],
        "top_reset": [draw(many, reset_after="r"), draw(many, reset_after="w"), draw(few)],
    }
    if design.masters:
        jobs["top_bus_error"] = [faulty(readers, is_write=False), faulty(writers, is_write=True), draw(1)]
    return jobs | {name: list(map(Run, samples)) for name, samples in design.special_samples(seed).items()}


def _job_vectors(
    design: Design, run: Run, offsets: Mapping[str, int], rng: np.random.Generator
) -> JobVectors:
    launch, buffers = run.launch, []
    uploads = design.uploads(launch)
    for master, size in design.moved_bytes(run.sample.job, launch).items():
        contents = uploads[master].tobytes() if master in uploads else rng.bytes(size)
        word_bytes = master.word_bits // 8
        words = len(contents) // word_bytes
        # The buffer straddles a multiple of 4 GB, which is also a 4 KB boundary and needs a carry.
        boundary = int(rng.integers(1, 1 << 32)) << 32
        words_before = int(rng.integers(1, np.clip(words // 2, 2, PAGE_BYTES // word_bytes)))
        at_risk = _words_at_risk(design, run, master) if master.name == run.faulty_master else ()
        faulty_word = at_risk[int(rng.integers(len(at_risk)))] if at_risk else None
        base = boundary - words_before * word_bytes
        buffers.append(
            BufferVectors(
                base=base,
                contents=contents.hex(),
                faulty_word=faulty_word,
                is_write_faulty=run.is_write_faulty,
            )
        )
    scalars = [(offsets[name], value) for name, value in design.scalar_values(launch).items()]
    return JobVectors(
        scalars=scalars, buffers=buffers, reset_after=run.reset_after, blocked_cycles=run.blocked_cycles
    )


def _top_patience_cycles(design: Design, jobs: Sequence[Run]) -> int:
    return _patience_cycles(design.period_cycles) + 4 * max(run.launch.quiet_cycles for run in jobs)


def streams_bench(design: Design, name: str, jobs: Sequence[Run], seed: int) -> StreamsBench:
    def vectors(run: Run) -> StreamJobVectors:
        contents = [*(buffer.tobytes() for buffer in run.launch.inputs), *map(bytes, run.launch.output_bytes)]
        return StreamJobVectors(
            contents=[data.hex() for data in contents],
            reset_after=run.reset_after,
            blocked_cycles=run.blocked_cycles,
        )

    return StreamsBench(
        kind="streams",
        name=name,
        seed=seed,
        patience_cycles=_top_patience_cycles(design, jobs),
        quiet_cycles=quiet_cycles(design),
        streams=[
            StreamPins(
                name=port.name,
                bus=port.bus,
                is_output=port.is_output,
                word_bytes=port.word_bits // 8,
                packet_words=port.packet_words,
            )
            for port in design.streams
        ],
        jobs=list(map(vectors, jobs)),
    )


def top_bench(
    design: Design,
    name: str,
    jobs: Sequence[Run],
    offsets: Mapping[str, int],
    seed: int,
    *,
    pauses: bool = True,
) -> TopBench:
    rng = np.random.default_rng([seed, *name.encode()])
    return TopBench(
        kind="top",
        name=name,
        seed=seed,
        patience_cycles=_top_patience_cycles(design, jobs),
        pauses=pauses,
        control_bus=CONTROL_BUS,
        masters=[
            MasterPort(
                name=master.name,
                bus=master.bus,
                is_output=master.is_output,
                is_updated=master.is_updated,
                word_bytes=master.word_bits // 8,
                pointer_offset=offsets[master.name],
            )
            for master in design.masters
        ],
        jobs=[_job_vectors(design, run, offsets, rng) for run in jobs],
    )
