"""What the benches feed a design, and what its bit-exact model says must come back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from seri_gen.chem.quartets import Quartets, random_quartets
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.block import Block
from seri_gen.kernels.control import Register
from seri_gen.kernels.design import Design, Lane
from seri_gen.kernels.kernel import Beats, Kernel
from seri_gen.kernels.logic import ceil_div
from seri_gen.kernels.memory_io import Store, group_bits_per_port
from seri_gen.kernels.memory_layout import buffer_bytes, group_count, input_buffers
from seri_gen.kernels.record import as_fields, make_records
from seri_gen.kernels.streams import Fifo
from seri_gen.kernels.top import CONTROL_BUS, PROBE, masters
from seri_gen.kernels.topology import End, lane_topology
from seri_gen.sim.benches.vectors import (
    PAGE_BYTES,
    TOP,
    BufferVectors,
    JobVectors,
    KernelBench,
    MasterPort,
    PowerUpBench,
    StreamVectors,
    TopBench,
)
from seri_gen.sim.fixture import Fixture

GROUPS_ARGUMENT = "groups"

#: A long job keeps the lanes busy for at least so many cycles, and has at least so many groups.
_LONG_JOB_CYCLES, _LONG_JOB_GROUPS = 100, 5
_POWER_UP_CYCLES = 64


def argument_offsets(design: Design) -> dict[str, int]:
    """The register offset of each argument of the top module, by name."""
    pointers = {master.name: master.pointer_offset for master in masters(design)}
    return {GROUPS_ARGUMENT: int(Register.GROUPS)} | pointers


def model_results(lane: Lane, quartets: Quartets) -> Bits:
    topology = lane_topology(lane)
    return topology.model(as_fields(make_records(lane, quartets)))[topology.links[-1].source]


def _patience_cycles(lane: Lane) -> int:
    """Well above a lane's latency, which grows with its period because operators are shared."""
    return 1000 + 50 * lane.period_cycles


def _deepest_fifo(block: Block) -> int:
    if isinstance(block, Fifo):
        return block.depth
    return max((_deepest_fifo(part) for part, _ in block.parts()), default=0)


def _quartets_to_overfill(kernel: Kernel) -> int:
    beats = min(stream.per_quartet for stream in (kernel.inputs[0], kernel.outputs[0]))
    return ceil_div(3 * _deepest_fifo(kernel), 2 * beats) + 4


def stream_vectors(beats: Beats, fields: Bits) -> StreamVectors:
    return StreamVectors(widths=list(beats.widths), per_quartet=beats.per_quartet, beats=fields.T.tolist())


def kernel_quartets(lane: Lane, seed: int) -> Quartets:
    """Each kernel's bench takes the first of these."""
    count = max(map(_quartets_to_overfill, lane_topology(lane).kernels.values()))
    return random_quartets(lane.quartet_class, count, seed)


def kernel_benches(lane: Lane, seed: int) -> Iterator[KernelBench]:
    """One for each kernel of a lane, with more quartets than it can hold."""
    topology = lane_topology(lane)
    counts = {name: _quartets_to_overfill(kernel) for name, kernel in topology.kernels.items()}
    streams = topology.model(as_fields(make_records(lane, kernel_quartets(lane, seed))))

    def vectors(source: End, beats: Beats, count: int) -> StreamVectors:
        return stream_vectors(beats, streams[source][:, : count * beats.per_quartet])

    for name, kernel in topology.kernels.items():
        links = [link for link in topology.links if link.sink.kernel == name]
        yield KernelBench(
            kind="kernel",
            name=name,
            seed=seed,
            period_cycles=lane.period_cycles,
            patience_cycles=_patience_cycles(lane),
            inputs=[vectors(link.source, link.beats, counts[name]) for link in links],
            outputs=[vectors(End(name, n), beats, counts[name]) for n, beats in enumerate(kernel.outputs)],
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
class Job:
    """One run of the top module."""

    quartets: Quartets
    #: See `JobVectors`.
    reset_after: Literal["r", "w"] | None = None
    blocked_cycles: int = 0
    #: The name of a master that meets SLVERR.
    faulty_master: str | None = None

    @property
    def is_clean(self) -> bool:
        return self.reset_after is None and self.faulty_master is None


def top_jobs(design: Design, seed: int) -> dict[str, list[Job]]:
    """The jobs of each bench of the top module, by its name."""
    rng = np.random.default_rng(seed)
    per_group = design.inp_par * design.lanes
    groups = max(_LONG_JOB_GROUPS, ceil_div(_LONG_JOB_CYCLES, design.lane.period_cycles)) | 1
    # An odd number of groups, of which the last has a single quartet.
    many, few = (groups - 1) * per_group + 1, 2 * per_group + 1
    store_bits = _deepest_fifo(Store(design)) * design.outputs.word_bits
    overfill = ceil_div(2 * store_bits, group_bits_per_port(design)[1])
    readers, writers = ([m.name for m in masters(design) if m.is_output == side] for side in (False, True))

    def draw(count: int) -> Quartets:
        return random_quartets(design.lane.quartet_class, count, int(rng.integers(1 << 32)))

    return {
        "top_no_quartets": [Job(draw(0))],
        "top_one_quartet": [Job(draw(1))],
        "top_many_quartets": [Job(draw(many))],
        "top_blocked_writes": [
            Job(draw(overfill * per_group), blocked_cycles=overfill * design.lane.period_cycles)
        ],
        "top_back_to_back": [Job(draw(few)), Job(draw(0)), Job(draw(per_group + 1))],
        "top_reset": [Job(draw(many), reset_after="r"), Job(draw(many), reset_after="w"), Job(draw(few))],
        "top_bus_error": [
            Job(draw(1), faulty_master=str(rng.choice(readers))),
            Job(draw(1), faulty_master=str(rng.choice(writers))),
            Job(draw(1)),
        ],
    }


def _job_vectors(design: Design, job: Job, rng: np.random.Generator) -> JobVectors:
    groups = group_count(design, len(job.quartets))
    inputs = iter(input_buffers(design, make_records(design.lane, job.quartets)))
    buffers = []
    for master in masters(design):
        contents = rng.bytes(buffer_bytes(design, groups)[1]) if master.is_output else next(inputs).tobytes()
        word_bytes = master.word_bits // 8
        words = len(contents) // word_bytes
        # The buffer straddles a multiple of 4 GB, which is also a 4 KB boundary and needs a carry.
        boundary = int(rng.integers(1, 1 << 32)) << 32
        words_before = int(rng.integers(1, np.clip(words // 2, 2, PAGE_BYTES // word_bytes)))
        faulty_word = int(rng.integers(words)) if master.name == job.faulty_master else None
        base = boundary - words_before * word_bytes
        buffers.append(BufferVectors(base=base, contents=contents.hex(), faulty_word=faulty_word))
    return JobVectors(
        groups=groups, buffers=buffers, reset_after=job.reset_after, blocked_cycles=job.blocked_cycles
    )


def top_bench(
    design: Design,
    name: str,
    jobs: Sequence[Job],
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
        patience_cycles=_patience_cycles(design.lane),
        pauses=pauses,
        control_bus=CONTROL_BUS,
        groups_offset=offsets[GROUPS_ARGUMENT],
        masters=[
            MasterPort(
                name=master.name,
                bus=master.bus,
                is_output=master.is_output,
                word_bytes=master.word_bits // 8,
                pointer_offset=offsets[master.name],
            )
            for master in masters(design)
        ],
        jobs=[_job_vectors(design, job, rng) for job in jobs],
    )
