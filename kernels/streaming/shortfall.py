"""Holds the integrals of a testbench against the float64 reference, and against PaSTRI's decoding of it."""

from __future__ import annotations

import numpy as np

from seri_gen.chem.accuracy import ABSOLUTE_SLACK, Accuracy, relative_tolerance
from seri_gen.chem.quartets import random_quartets
from seri_gen.chem.reference import reference_eris
from seri_gen.codec.comparison import through_pastri
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.streaming.job import StreamingJob

#: The contract allows a share of outliers, and a bench's job has too few quartets to measure it.
_MODEL_QUARTETS = 300


def shortfall(job: StreamingJob, seed: int, beats: Bits) -> str | None:
    """`beats` are the results of the first quartets of `job`."""
    if not beats.size:
        return None
    lane, eris = job.design.lane, job.decode(beats).eris
    exact = reference_eris(lane.quartet_class, job.quartets[: len(eris)])
    failures = _against_reference(job.design, seed, eris, exact), _against_pastri(lane.bits, eris, exact)
    return "; ".join(filter(None, failures)) or None


def _against_reference(design: LaneDesign, seed: int, eris: np.ndarray, exact: np.ndarray) -> str | None:
    cls, accuracy = design.lane.quartet_class, Accuracy(design.lane.bits)
    more = random_quartets(cls, _MODEL_QUARTETS, seed)
    accuracy.add(eris, exact)
    accuracy.add(StreamingJob(design, more).modelled().eris, reference_eris(cls, more))
    if accuracy.passed:
        return None
    return f"{accuracy.failure} (of {len(eris)} quartets from the RTL, then {len(more)} from the model)"


def _against_pastri(bits: int, eris: np.ndarray, exact: np.ndarray) -> str | None:
    """Each format is within the contract's bound of the reference, so they are within twice that."""
    bounds = relative_tolerance(bits) * np.abs(exact).max(axis=(1, 2, 3, 4)) + ABSOLUTE_SLACK
    gaps = np.abs(eris - through_pastri(exact, bounds)[0]).max(axis=(1, 2, 3, 4))
    if (agrees := gaps <= 2 * bounds).all():
        return None
    quartet = int(agrees.argmin())
    return (
        f"quartet {quartet} differs from PaSTRI's decoding of the reference by {gaps[quartet]:.3g}, "
        f"and their bounds add up to {2 * bounds[quartet]:.3g}"
    )


def with_bound(job: StreamingJob, numbers: Bits, eris: np.ndarray, error_bound: float) -> str | None:
    """For an encoder, whose bound comes on top of the contract. A bench is too short to judge a share."""
    lane = job.design.lane
    accuracy = Accuracy(lane.bits, error_bound=error_bound)
    accuracy.add(eris, reference_eris(lane.quartet_class, job.quartets.take(numbers)))
    return accuracy.failure if accuracy.worst_share > 1 else None
