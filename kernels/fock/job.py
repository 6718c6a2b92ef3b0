"""A job of the overlay: a share of a pass for each lane, in a buffer of its own."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from seri_gen.errors import CheckError
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.share import WORD_BYTES, Share, Shelf
from seri_gen.kernels.job import Buffer, Job, Launch
from seri_gen.kernels.memory.mover import OVERFLOW

#: Beyond this, the sums of all lanes together could wrap on the host.
_LARGEST_SUM = 1 << 56
_MODEL_SHARES, _LONG_CYCLES = 32, 5_000_000


class OverlayOverflowError(CheckError):
    """The launch itself ended cleanly, so the card can take another."""


class FockJob(Job[Bits]):
    """Some shares of `script`, one for each lane. Its result is the sums of the whole pass.

    They are integers, so they do not depend on how a pass is shared out, nor on the order of its parts.
    """

    def __init__(
        self, script: Script, numbers: range, latency_cycles: int, shelves: Sequence[Shelf] = ()
    ) -> None:
        self.script, self.tables, self._latency_cycles = script, script.segments, latency_cycles
        self.numbers = numbers
        self.shares = [
            Share(script, number, shelves[lane] if shelves else Shelf())
            for lane, number in enumerate(numbers)
        ]
        self.modelled_cycles = int(script.cycles(latency_cycles).total[numbers].max())
        #: The model calls it with the share of the lanes that it has done.
        self.on_progress: Callable[[float], None] | None = None

    @property
    def bytes_sent(self) -> int:
        return WORD_BYTES * sum(share.sent_words for share in self.shares)

    @property
    def bytes_received(self) -> int:
        return WORD_BYTES * sum(share.sum_words for share in self.shares)

    @property
    def largest_buffer_bytes(self) -> int:
        return WORD_BYTES * max(share.words for share in self.shares)

    def launch(self) -> Launch:
        return Launch(
            [],
            [WORD_BYTES * share.sum_words for share in self.shares],
            [beats for share in self.shares for beats in share.link_beats],
            # No word moves during a run. Its cycles are only estimated.
            quiet_cycles=2 * self.modelled_cycles,
            expected_cycles=self.modelled_cycles,
            contents=[share.contents.view(np.uint8) for share in self.shares],
            parts=[share.parts for share in self.shares],
        )

    def model(self) -> Bits:
        pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None)
        try:
            sums = []
            for own in pool.map(Share.model, self.shares):
                sums.append(own)
                if self.on_progress:
                    self.on_progress(len(sums) / len(self.shares))
            return np.concatenate(sums)
        finally:
            pool.shutdown(cancel_futures=True)

    def modelled(self) -> Bits:
        """A long pass on few lanes is shared out anew, so that all cores have work. The sums are the same."""
        if (
            self.script.shares == len(self.shares) < _MODEL_SHARES // 2
            and self.modelled_cycles > _LONG_CYCLES
        ):
            script = Script.balanced(self.script.runs.source, _MODEL_SHARES, self._latency_cycles)
            spread = FockJob(script, range(_MODEL_SHARES), self._latency_cycles)
            spread.on_progress = self.on_progress
            return spread.modelled()
        return super().modelled()

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        return np.concatenate(buffers).view(np.int64)

    def _by_lane(self, results: Bits) -> list[Bits]:
        return np.split(results, np.cumsum([share.sum_words for share in self.shares])[:-1])

    def buffers(self, results: Bits) -> list[Buffer]:
        return [sums.view(np.uint8) for sums in self._by_lane(results)]

    def difference(self, found: Bits, model: Bits) -> str | None:
        """The model does not know the cycle of an overflow, and so not which sums left before it."""
        for lane, (theirs, ours) in enumerate(zip(self._by_lane(found), self._by_lane(model), strict=True)):
            if (theirs != ours).any() and not (OVERFLOW in theirs and OVERFLOW in ours):
                return f"sum {(theirs != ours).argmax()} of lane {lane}"
        return None

    def decode(self, results: Bits) -> Bits:
        sums = np.zeros(self.script.runs.source.sum_count, np.int64)
        for lane, (share, own) in enumerate(zip(self.shares, self._by_lane(results), strict=True)):
            if not -_LARGEST_SUM < own.min(initial=0) <= own.max(initial=0) < _LARGEST_SUM:
                raise OverlayOverflowError(f"an integral or a sum overflowed in lane {lane} of the overlay")
            share.add_to(sums, own)
        return sums
