"""The host's side of the pair tables: an entry for each primitive pair, formed in float64."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from seri_gen.chem.geometry import shell_norm
from seri_gen.chem.pairs import ShellPairs
from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.contracted.commands import entry_fields
from seri_gen.kernels.contracted.lane import ContractedLane
from seri_gen.kernels.contracted.roots import CENTER_FRACTION_BITS
from seri_gen.kernels.rys.pair_terms import AXES

#: A pair with a smaller bound gives zeros. Powers of its distances could overflow on the way.
_NEGLIGIBLE_BOUND = 1e-100
#: A smaller common scale would gain nothing, and take the encoder's register out of its range.
_LEAST_COMMON_SCALE = 2.0**-20


class Table(NamedTuple):
    #: `[field][row of the pairs]`, and last a blank row.
    entries: Bits
    #: `[general_pair][column]`: the power of two by which that pair's integrals leave the card too small.
    scales: np.ndarray


def make_table(lane: ContractedLane, side: int, pairs: ShellPairs) -> Table:
    """Each primitive pair is divided by its Schwarz bound, and each contraction by the sum of those."""
    (alpha, beta), (a, b) = pairs.exponents.T, pairs.centers.transpose(1, 2, 0)
    zeta, ab, matters = alpha + beta, a - b, pairs.bounds > _NEGLIGIBLE_BOUND
    scales = np.ldexp(1.0, np.frexp(np.maximum(pairs.member_bounds, _NEGLIGIBLE_BOUND))[1])
    if lane.is_encoded:
        # The error bound is absolute, so the encoder must see all integrals in one unit.
        scales[:] = max(scales.max(), _LEAST_COMMON_SCALE)
    weights = pairs.coefficients * (pairs.bounds * matters)[:, None] / scales[pairs.row_general_pair]

    norms = shell_norm(pairs.momenta[0], alpha) * shell_norm(pairs.momenta[1], beta)
    overlap = np.exp(-alpha * beta / zeta * (ab * ab).sum(axis=0))
    prefactor = math.sqrt(2) * math.pi**1.25 * norms * overlap / zeta**1.5
    prefactor = np.divide(prefactor, pairs.bounds, out=np.zeros_like(zeta), where=matters)
    values = {"over_exponent": 1 / zeta, "prefactor": prefactor}
    if lane.contractions[side] == 1:
        values["prefactor"] = prefactor * weights[:, 0]
    padded = np.pad(weights, [(0, 0), (0, lane.contractions[side] - weights.shape[1])])
    values |= {f"coefficient{n}": column for n, column in enumerate(padded.T)}

    from_first, from_second = -beta / zeta * ab, alpha / zeta * ab
    # A short step from the tighter shell, so that pairs on one atom get exactly the same P.
    steps = np.where(alpha >= beta, [a, from_first], [b, from_second])
    centers = np.rint(np.ldexp(steps, CENTER_FRACTION_BITS)).astype(np.int64).sum(axis=0)
    for n, axis in enumerate(AXES):
        values[f"center_{axis}"] = centers[n]
        values[f"from_first_{axis}"] = from_first[n] * matters
        values[f"from_second_{axis}"] = from_second[n] * matters
    entries = [
        format.encode(values[name]) if isinstance(format, FloatFormat) else values[name] % (1 << format.width)
        for name, format in entry_fields(lane, side).items()
    ]
    return Table(np.pad(entries, [(0, 0), (0, 1)]), scales)
