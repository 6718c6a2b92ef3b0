"""The accuracy contract, checked a batch at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

#: Every integral may be off by this much beyond its quartet's tolerance, in hartree.
ABSOLUTE_SLACK = 1e-7
#: The share of significant quartets that must need none of that slack.
SHARE_WITHIN_TOLERANCE = 0.98
SIGNIFICANT_B_MAX = 1e-10
#: Binary32 arithmetic gives no more than this, as a fraction of b_max, however many bits are stored.
FINEST_TOLERANCE = 4e-6
#: What a contracted integral may lose of each of its primitives' b_max, weighted by their coefficients.
PRIMITIVE_TOLERANCE = 2e-5
DOUBLE_TOLERANCE = 1e-10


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
    #: What an encoder may add to every integral.
    error_bound: float = 0.0

    slack: ClassVar[float] = ABSOLUTE_SLACK
    least_share: ClassVar[float] = SHARE_WITHIN_TOLERANCE

    def add(self, eris: np.ndarray, exact: np.ndarray) -> None:
        """Both are `[quartet][a][b][c][d]`."""
        if eris.shape != exact.shape:
            raise ValueError(f"integrals of shape {eris.shape} cannot be compared with {exact.shape}")
        if not len(eris):
            return
        b_max = np.abs(exact).reshape(len(exact), -1).max(axis=1)
        self._count(eris - exact, b_max, relative_tolerance(self.bits) * b_max)

    def _count(self, differences: np.ndarray, b_max: np.ndarray, tolerances: np.ndarray) -> None:
        errors = np.abs(differences).reshape(len(b_max), -1).max(axis=1)
        errors[np.isnan(errors)] = np.inf
        tolerances = tolerances + self.error_bound
        shares = errors / (np.nan_to_num(tolerances, posinf=0) + self.slack)
        if shares.max() > self.worst_share:
            self.worst_share, self.worst_quartet = float(shares.max()), self.quartets + int(shares.argmax())
        is_significant = b_max > SIGNIFICANT_B_MAX
        self.significant += int(is_significant.sum())
        self.within_tolerance += int((is_significant & (errors <= tolerances)).sum())
        self.max_abs_error = max(self.max_abs_error, float(errors.max()))
        self.quartets += len(errors)

    @property
    def share_within_tolerance(self) -> float:
        return self.within_tolerance / self.significant if self.significant else 1.0

    @property
    def failure(self) -> str | None:
        if self.worst_share > 1:
            return f"quartet {self.worst_quartet} is off by {self.worst_share:.3g} times its bound"
        if self.share_within_tolerance < self.least_share:
            return (
                f"only {self.share_within_tolerance:.1%} of the significant quartets are wholly within "
                f"their tolerance; {SHARE_WITHIN_TOLERANCE:.0%} must be"
            )
        return None

    @property
    def passed(self) -> bool:
        return self.failure is None


class ContractedAccuracy(Accuracy):
    """Each integral is within ε + 1e-7 + 2e-5 · Σ |coefficients| · b_max over its primitives."""

    least_share = 0.0

    def tolerances(self, b_max: np.ndarray, weighted_b_max: np.ndarray) -> np.ndarray:
        return b_max / ((1 << self.bits - 1) - 1) + PRIMITIVE_TOLERANCE * weighted_b_max

    def add_contracted(self, eris: np.ndarray, exact: np.ndarray, weighted_b_max: np.ndarray) -> None:
        self.add_errors(eris - exact, np.abs(exact).reshape(len(exact), -1).max(axis=1), weighted_b_max)

    def add_errors(self, differences: np.ndarray, b_max: np.ndarray, weighted_b_max: np.ndarray) -> None:
        self._count(differences, b_max, self.tolerances(b_max, weighted_b_max))


@dataclass
class DoubleAccuracy(ContractedAccuracy):
    """For binary64 hardware: each integral is within 1e-10 hartree, or that share of a b_max above 1."""

    bits: int = 64

    slack = 0.0

    def tolerances(self, b_max: np.ndarray, weighted_b_max: np.ndarray) -> np.ndarray:
        return DOUBLE_TOLERANCE * np.maximum(b_max, 1)
