"""Follows a direct SCF's calls of `get_veff`, to tell which results of `get_jk` it will add up."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from seri_gen.host.molecule.direct import Remainders

#: Two ways to one difference of densities agree to this.
_SAME = 1e-13


class Increments:
    """Such an SCF asks for J and K of its first density, and then of each density less the one before.

    Any other call is owed its whole result at once.
    """

    def __init__(self) -> None:
        self._is_used = False
        self._remainders: Remainders = {}
        self._expected: np.ndarray | None = None
        #: What is left over at each density that is still alive. A callback may branch off from any.
        self._reached: list[tuple[weakref.ref[np.ndarray], Remainders]] = []
        #: It keeps the latest of those alive, even if the caller only passed a copy.
        self._latest: np.ndarray | None = None

    def _start(self, dm: np.ndarray, dm_last: Any) -> tuple[np.ndarray, Remainders] | None:
        """The density that the call goes on from, if it is one of the series, and what was left of it."""
        if self._latest is None:
            return np.zeros_like(dm), {}
        self._reached = [(density, left) for density, left in self._reached if density() is not None]
        alive = ((density(), left) for density, left in reversed(self._reached))
        return next(
            ((own, left) for own, left in alive if own is not None and np.array_equal(own, dm_last)), None
        )

    @contextmanager
    def step(self, dm: Any, dm_last: Any) -> Iterator[None]:
        """Around a call of `get_veff`."""
        if not isinstance(dm, np.ndarray) or not (start := self._start(dm, dm_last)):
            yield
            return
        self._expected = dm - start[0] if dm.shape == start[0].shape else None
        self._remainders, self._is_used, self._latest = dict(start[1]), False, dm
        try:
            yield
        finally:
            self._expected = None
        # If they were not used, the SCF has started its sum afresh.
        self._reached.append((weakref.ref(dm), self._remainders if self._is_used else {}))

    def remainders(self, dm: Any) -> Remainders | None:
        """Those for a call of `get_jk`, if it is one of the series."""
        if (expected := self._expected) is None:
            return None
        # A functional without exact exchange needs only J, of both spins together.
        forms = [expected, *([expected[0] + expected[1]] if expected.ndim == 3 else [])]
        is_expected = any(np.shape(dm) == form.shape and np.allclose(dm, form, 0, _SAME) for form in forms)
        self._is_used |= is_expected
        return self._remainders if is_expected else None
