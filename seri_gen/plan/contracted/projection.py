"""How long a contracted job is modelled to take, table writes and uneven lanes included."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from seri_gen.kernels.contracted.job import ContractedJob
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.formats import geometry
from seri_gen.kernels.rys.topology import lane_topology
from seri_gen.plan.device import Hbm, latency_cycles
from seri_gen.plan.rys.encoding import Rate, rate_of
from seri_gen.plan.rys.performance import performance

#: The cycles through the launcher, the masters and the FIFOs that no `Pipeline` accounts for.
_FIXED_CYCLES = 60
#: Those through the encoder and its store, which also waits for memory once more to write its count.
_ENCODER_CYCLES = 50


def _lane_latency_cycles(lane: Lane) -> int:
    """A quartet waits for a whole period in the permutation, the ping-pong buffer and the line buffer."""
    slowest = {
        name.rstrip("0123456789"): max(
            (block.latency_cycles for block in kernel.descendants() if isinstance(block, Pipeline)), default=0
        )
        for name, kernel in lane_topology(lane).kernels.items()
    }
    return sum(slowest.values()) + 3 * lane.period_cycles


def projected_cycles(job: ContractedJob, hbm: Hbm, mhz: float, encoded_bits: Sequence[float] = ()) -> int:
    """The cycles that the slowest copy takes from start to done.

    `encoded_bits` has what each copy's encoder wrote for an integral.
    """
    design, period = job.design, job.lane.period_cycles
    rates: list[Rate | None] = [rate_of(geometry(job.lane), bits) for bits in encoded_bits]
    block_cycles = [performance(design, hbm, mhz, rate).cycles_per_stored_group for rate in rates or [None]]
    busy = np.zeros(design.inp_par)
    for segment in job.segments:
        walking = period * segment.primitive_counts.mean(axis=1)
        storing = block_cycles[segment.copy if rates else 0] * segment.shapes.prod(axis=1)
        busy[segment.copy] += job.table_word_count(segment) + np.maximum(walking, storing).sum()
    waiting = period * (job.primitives.max(axis=1) - job.primitives.mean(axis=1))
    latency = 2 * latency_cycles(hbm, mhz) + _lane_latency_cycles(design.lane) + _FIXED_CYCLES
    return (
        round((busy + waiting).max()) + latency + (_ENCODER_CYCLES + latency_cycles(hbm, mhz) if rates else 0)
    )
