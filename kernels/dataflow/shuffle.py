"""Moving the fields of a modelled stream, `[field][beat]`, with as few copies as possible."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from seri_gen.kernels.arith.formats import Bits


class Deferred(NamedTuple):
    """A stream that is made a part at a time, where it is needed, and so never leaves the cache."""

    shape: tuple[int, ...]
    #: `fill(part, start)` sets `part` to the beats from `start` on.
    fill: Callable[[Bits, int], None]


def stacked(*streams: Bits) -> Deferred:
    """The fields of all `streams`, side by side."""

    def fill(part: Bits, start: int) -> None:
        np.concatenate([stream[:, start : start + part.shape[1]] for stream in streams], out=part)

    return Deferred((sum(map(len, streams)), streams[0].shape[1]), fill)


def joined(streams: Sequence[Bits]) -> Bits:
    """As `stacked`, but made at once. A single stream is not copied."""
    return streams[0] if len(streams) == 1 else np.concatenate(streams)


def numbered(fields: int, beats: int) -> Bits:
    """One quartet's stream, in which every field of every beat holds its own position."""
    return np.arange(fields * beats).reshape(fields, beats)


class Shuffle:
    """Does to every quartet what turned `numbered(fields, beats)` into `moved`."""

    def __init__(self, fields: int, beats: int, moved: Bits) -> None:
        self._fields, self._beats = fields, beats
        self._source_fields, self._source_beats = np.divmod(np.ascontiguousarray(moved), beats)

    def deferred(self, stream: Bits) -> Deferred:
        quartets, rest = divmod(stream.shape[1], self._beats)
        if len(stream) != self._fields or rest:
            raise ValueError(f"{stream.shape} is not whole quartets of {(self._fields, self._beats)}")
        flat = np.ascontiguousarray(stream, np.int64).ravel()
        offsets = self._source_fields * stream.shape[1] + self._source_beats
        shape = len(offsets), quartets * offsets.shape[1]
        return Deferred(shape, lambda part, start: _gather(part, flat, offsets, self._beats, start))

    def __call__(self, stream: Bits) -> Bits:
        shape, fill = self.deferred(stream)
        result = np.empty(shape, np.int64)
        fill(result, 0)
        return result


@njit(cache=True)
def _gather(part: Bits, flat: Bits, offsets: Bits, period: int, start: int) -> None:
    count, length = part.shape[1], offsets.shape[1]
    first_quartet, first_beat = divmod(start, length)
    for row in range(len(part)):
        base, beat, done = first_quartet * period, first_beat, 0
        while done < count:
            run = min(length - beat, count - done)
            # Unsigned indices spare the test for a negative one.
            for n in range(run):
                part[row, np.uint64(done + n)] = flat[np.uint64(base + offsets[row, np.uint64(beat + n)])]
            base, beat, done = base + period, 0, done + run
