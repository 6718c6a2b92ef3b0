"""The accuracy contract, checked a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Every integral may be off by this much beyond its quartet's tolerance, in hartree.
ABSOLUTE_SLACK = 1e-7
#: The share of significant quartets that must need none of that slack.
SHARE_WITHIN_TOLERANCE = 0.98
SIGNIFICANT_B_MAX = 1e-10
#: Binary32 arithmetic gives no more than this, as a fraction of b_max, however many bits are stored.
FINEST_TOLERANCE = 4e-6


def relative_tolerance(bits: int) -> float:
    """ε / b_max, for as long as the arithmetic can follow it."""
    return max(1 / ((1 << bits - 1) - 1), FINEST_TOLERANCE)


@dataclass
class Accuracy:
    """Compares computed integrals with exact ones. NaN on either side fails."""

    bits: int
    quartets: int = 0
    max_abs_error: float = 0.0
    #: The largest error as a fraction of what the contract allows that integral, and its quartet.
    worst_share: float = 0.0
    worst_quartet: int = 0
    significant: int = 0
    within_tolerance: int = 0

    def add(self, eris: np.ndarray, exact: np.ndarray) -> None:
        """Both are `[quartet][a][b][c][d]`."""
        if eris.shape != exact.shape:
            raise ValueError(f"integrals of shape {eris.shape} cannot be compared with {exact.shape}")
        if not len(eris):
            return
        b_max = np.abs(exact).reshape(len(exact), -1).max(axis=1)
        errors = np.abs(eris - exact).reshape(len(exact), -1).max(axis=1)
        tolerances = relative_tolerance(self.bits) * b_max
        errors[np.isnan(errors)] = np.inf
        shares = errors / (np.nan_to_num(tolerances, posinf=0) + ABSOLUTE_SLACK)
        if shares.max() > self.worst_share:
            self.worst_share, self.worst_quartet = float(shares.max()), self.quartets + int(shares.argmax())
        is_significant = b_max > SIGNIFICANT_B_MAX
        self.significant += int(is_significant.sum())
        self.within_tolerance += int((is_significant & (errors <= tolerances)).sum())
        self.max_abs_error = max(self.max_abs_error, float(errors.max()))
        self.quartets += len(eris)

    @property
    def share_within_tolerance(self) -> float:
        return self.within_tolerance / self.significant if self.significant else 1.0

    @property
    def failure(self) -> str | None:
        if self.worst_share > 1:
            return f"quartet {self.worst_quartet} is off by {self.worst_share:.3g} times its bound"
        if self.share_within_tolerance < SHARE_WITHIN_TOLERANCE:
            return (
                f"only {self.share_within_tolerance:.1%} of the significant quartets are wholly within "
                f"their tolerance; {SHARE_WITHIN_TOLERANCE:.0%} must be"
            )
        return None

    @property
    def passed(self) -> bool:
        return self.failure is None
