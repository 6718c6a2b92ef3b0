"""Follows a direct SCF's calls of `get_veff`, to tell which results of `get_jk` it will add up."""

from __future__ import annotations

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
        self._latest: np.ndarray | None = None
        self._expected: np.ndarray | None = None

    @contextmanager
    def step(self, dm: Any, dm_last: Any) -> Iterator[None]:
        """Around a call of `get_veff`."""
        if dm is None or not (self._latest is None or np.array_equal(dm_last, self._latest)):
            yield
            return
        earlier, self._latest = np.zeros_like(dm) if self._latest is None else self._latest, np.array(dm)
        is_usual = earlier.shape == self._latest.shape
        self._expected, self._is_used = self._latest - earlier if is_usual else None, False
        try:
            yield
        finally:
            self._expected = None
            if not self._is_used:
                # The SCF has started its sum afresh.
                self._remainders.clear()

    def remainders(self, dm: Any) -> Remainders | None:
        """Those for a call of `get_jk`, if it is one of the series."""
        if (expected := self._expected) is None:
            return None
        # A functional without exact exchange needs only J, of both spins together.
        forms = [expected, *([expected[0] + expected[1]] if expected.ndim == 3 else [])]
        is_expected = any(np.shape(dm) == form.shape and np.allclose(dm, form, 0, _SAME) for form in forms)
        self._is_used |= is_expected
        return self._remainders if is_expected else None
