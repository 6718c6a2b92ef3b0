"""Jobs and values that try an encoder, with the software codec as their judge."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from seri_gen.codec.lines import Lines
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.network import KernelSample, Sample
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.encoded_job import EncodedJob
from seri_gen.kernels.rys.job import LaneJob
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.formats import DEFAULT_ERROR_BOUND, FACTOR_FORMAT, geometry, steps_for
from seri_gen.kernels.rys.pastri.packing import packed_lines
from seri_gen.kernels.rys.topology import lane_topology

#: Given some quartets' numbers, their integrals and a bound, it says how those miss the exact ones.
Judge = Callable[[Bits, np.ndarray, float], str | None]


def as_blocks(lane: Lane, values: np.ndarray) -> np.ndarray:
    cls = lane.quartet_class
    return lane.arithmetic.eri.decode(values).reshape(cls.bra_size, -1, cls.ket_size).transpose(1, 0, 2)


def _beyond_bound(decoded: np.ndarray, own: np.ndarray, bound: float) -> str | None:
    errors = np.abs(decoded - own).max(axis=(1, 2), initial=0)
    if (errors <= bound).all():
        return None
    block = int((errors <= bound).argmin())
    return (
        f"block {block} decodes to {errors[block]:.3g} from the lane's own values, and the bound is {bound:g}"
    )


def _shortfall(job: EncodedJob, judge: Judge, results: Bits) -> str | None:
    lane, parts = job.design.lane, job.decode(results)
    own = as_blocks(lane, job.lanes.values())[job.lanes.block_of_quartet] * job.lanes.unit
    decoded = np.full(own.shape, np.nan)
    for part in parts:
        part.decode_into(decoded)
    stored = np.flatnonzero(~np.isnan(decoded[:, 0, 0]))
    if len(stored) < len(own) and not job.rest(parts):
        return "some quartets were neither stored nor left for another launch"
    eris = decoded[stored].reshape(-1, *lane.quartet_class.shape)
    failure = _beyond_bound(decoded[stored], own[stored], job.error_bound)
    return failure or (judge(stored, eris, job.error_bound) if len(stored) else None)


def encoded_sample(lanes: LaneJob, seed: int, judge: Judge, share_of_room: float | None = None) -> Sample:
    """Each seed has its own bound. With `share_of_room`, the buffers hold only so much of what is written."""
    job = EncodedJob(lanes, bound := 10.0 ** -(4 + seed % 5))
    if share_of_room is not None:
        longest = max(buffer.nbytes for buffer in job.buffers(job.model()))
        job = EncodedJob(lanes, bound, round(share_of_room * longest))
    return Sample(f"{len(lanes.quartets)} quartets", job, partial(_shortfall, job, judge))


def awkward_blocks(lane: Lane, step: float, rng: np.random.Generator) -> np.ndarray:
    """`[block][ab][cd]`: zeros, single outliers, the edges of steps and of the integers, and patterns."""
    shape = geometry(lane)
    size, widest = (shape.rows, shape.columns), 2.0 ** (shape.integer_bits - 1)

    def single(value: float) -> np.ndarray:
        block = np.zeros(size)
        block[tuple(map(rng.integers, size))] = value
        return block

    def pattern(largest: float) -> np.ndarray:
        block = np.outer(*(rng.uniform(-1, 1, count) for count in size))
        return largest * block / np.abs(block).max()

    # The nearest floats on either side of half a step are among these.
    nudges = 1 + rng.integers(-2, 3, size) * 2.0 ** (1 - lane.arithmetic.eri.precision)
    blocks = [np.zeros(size), pattern(0.499), *map(single, (0.499, -0.501, 1, -1, 1e3, -4 * widest, 1e20))]
    blocks += [(rng.integers(-n, n, size) + 0.5) * nudges for n in (1, 300)]
    blocks += [*map(pattern, (3, 1e3, widest / 4, 0.99 * widest, widest)), pattern(1e4) + single(700)]
    blocks += [rng.normal(size=size) * scale for scale in (1, 1e3, widest / 16)]
    blocks += [
        np.full(size, -64.0),
        rng.choice([-1, 1], size) * widest / 4,
        pattern(1e-25) + single(8 * widest),
    ]
    return rng.permutation(np.array(blocks)) * step


def encoder_samples(design: LaneDesign, seed: int) -> dict[str, KernelSample]:
    """The last two stages get awkward blocks, whatever the lane before them could make."""
    lane, rng, steps = design.lane, np.random.default_rng(seed), steps_for(DEFAULT_ERROR_BOUND)
    topology, shape, step = lane_topology(lane), geometry(lane), 1 / float(FACTOR_FORMAT.decode(steps))
    blocks = awkward_blocks(lane, step, rng)
    while len(blocks) < topology.quartets_to_overfill():
        blocks = np.concatenate([blocks, awkward_blocks(lane, step, rng)])
    values = lane.arithmetic.eri.encode(blocks.transpose(1, 0, 2).reshape(shape.rows, -1))

    def shortfall(windows: Bits) -> str | None:
        decoded = np.full(blocks.shape, np.nan)
        lines = Lines(shape, 1, len(blocks), step, 1.0, packed_lines(shape, 1, windows)[None])
        lines.decode(np.arange(len(blocks)), decoded)
        return _beyond_bound(decoded, as_blocks(lane, values), DEFAULT_ERROR_BOUND)

    finder, encoder = topology.kernels["find_bmax"], topology.kernels["compress"]
    split = np.split(values, np.cumsum([len(beats.widths) for beats in finder.inputs])[:-1])
    found = [*finder.model(values), np.array([[steps]])]
    return {
        "find_bmax": KernelSample(finder, split, lane.period_cycles),
        "compress": KernelSample(encoder, found, lane.period_cycles, shortfall=shortfall),
    }


def full_buffer_samples(
    sample: Callable[[int, int, float], Sample], design: LaneDesign, seed: int
) -> dict[str, list[Sample]]:
    """Launches that run out of room, each followed by one that needs every word of its own."""
    if not design.lane.is_encoded:
        return {}
    size = max(6, 200 // design.lane.quartet_class.eris_per_quartet) * design.group_size
    return {"top_full_buffer": [sample(size, seed + n, share) for n, share in enumerate((0.7, 1.0))]}
