"""Integers coded by rANS, each under a distribution that its context names.

An integer is a magnitude class (two for each octave), and then its sign and lower bits as they are. The
tables are part of the file format. They use only operations that IEEE 754 rounds exactly, so every machine
builds the same ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from seri_gen.codec.words import Bytes, float_bits, load, low_bits, store

Integers = NDArray[np.int64]

#: The last class ends here.
MAGNITUDE_LIMIT = 1 << 48
#: Families of distributions: a well predicted scale, a rough one, a likely zero, and noise.
PREDICTED, UNFAMILIAR, PROBABLY_ZERO, NOISE = range(4)
SCALES = 104
#: Two contexts without a scale. A negative context, −n, is a number below n, all equally likely.
ANY_MAGNITUDE, ALWAYS_ZERO = 4 * SCALES, 4 * SCALES + 1

_CLASSES = 96
_SMALLEST_SCALE_LOG2 = -4
_PRECISION = 15
_TOTAL = 1 << _PRECISION
_LOOKUP_SHIFT = 7
#: While words remain, the state is at least this, and below 2^16 times this.
_LOWEST_STATE = 1 << 24
_MOST_STATE_BYTES = 5

#: For each family, the probability of an exact zero, and (weight, width / scale) of Student's t with ν = 4.
#: They are rounded from a fit to cc-pVTZ integrals of benzene and alanine.
_MIXTURES = (
    (0.03, ((0.80, 1.5), (0.10, 4.4), (0.07, 0.3))),
    (0.34, ((0.36, 0.4), (0.23, 0.08), (0.07, 0.01))),
    (0.99, ((0.01, 0.05),)),
    (0.0, ((1.0, 1.0),)),
)


def _class_starts(count: int) -> NDArray[np.float64]:
    return np.array([n if n < 2 else (2 | n & 1) << n // 2 - 1 for n in range(count)], float)


def _cumulative_frequencies() -> NDArray[np.int32]:
    edges = _class_starts(_CLASSES)[1:] - 0.5
    scales = _class_starts(SCALES + 2)[2:, None] / (2 << -_SMALLEST_SCALE_LOG2)
    shares = []
    for zero, parts in _MIXTURES:
        share = np.full((SCALES, len(edges)), zero)
        for weight, width in parts:
            sine = edges / np.sqrt(edges * edges + 4 * (scales * width) * (scales * width))
            share += weight * sine * (3 - sine * sine) / 2
        shares.append(share)
    shares.append(np.arange(1, _CLASSES)[None] / _CLASSES)
    # Each class gets one count on top, so that any value can be coded in any context.
    inner = np.maximum.accumulate(np.concatenate(shares).clip(max=1) * (_TOTAL - _CLASSES), axis=1).astype(
        np.int32
    )
    inner += np.arange(1, _CLASSES, dtype=np.int32)
    return np.pad(inner, [(0, 0), (1, 1)], constant_values=[(0, 0), (0, _TOTAL)])


CUMULATIVE = _cumulative_frequencies()
#: The first class that a slot with these top bits can be in.
_FIRST_CLASS = np.array(
    [np.searchsorted(row, np.arange(0, _TOTAL, 1 << _LOOKUP_SHIFT), "right") - 1 for row in CUMULATIVE],
    np.uint8,
)
#: For choosing among contexts, which need not be reproducible.
CLASS_BITS = np.log2(_TOTAL / np.diff(CUMULATIVE))


@njit(cache=True, inline="always")
def _half_octaves(value: float) -> int:
    return (float_bits(value) >> 51) - 2046


@njit(cache=True, inline="always")
def context(family: int, scale: float) -> int:
    return family * SCALES + min(max(_half_octaves(scale) - 2 * _SMALLEST_SCALE_LOG2, 0), SCALES - 1)


@njit(cache=True, inline="always")
def magnitude_class(value: int) -> int:
    return max(min(abs(value), 1), _half_octaves(float(abs(value))))


@njit(cache=True, inline="always")
def _raw_bits(magnitude_class: int) -> int:
    """The sign, and the bits below the top two."""
    return max(min(magnitude_class, 1), magnitude_class >> 1)


@njit(cache=True, inline="always")
def _make_room(state: int, frequency: int, words: NDArray[np.uint16], first: int) -> tuple[int, int]:
    is_full = int(state >= (_LOWEST_STATE >> _PRECISION << 16) * frequency)
    words[first - 1] = state & 0xFFFF
    return state >> 16 * is_full, first - is_full


@njit(cache=True, nogil=True, error_model="numpy")
def encode(contexts: Integers, values: Integers, most_bytes: int) -> Bytes:
    """The code of `values`, which may be cut short once it has `most_bytes`."""
    # rANS works backwards. The state starts from 0, so that it ends up holding only information.
    spare_words = 8
    words = np.empty(most_bytes // 2 + 2 * spare_words, np.uint16)
    state, first = 0, len(words)
    for n in range(len(values) - 1, -1, -1):
        value, chosen = values[n], contexts[n]
        if chosen == ALWAYS_ZERO:
            continue
        if first < spare_words:
            break
        if chosen < 0:
            frequency = _TOTAL // -chosen
            start = value * frequency
        else:
            found = magnitude_class(value)
            start = CUMULATIVE[chosen, found]
            frequency = CUMULATIVE[chosen, found + 1] - start
            raw, width = abs(value) << 1 | value >> 63 & 1, _raw_bits(found)
            while True:
                part = min(width, _PRECISION)
                width -= part
                state, first = _make_room(state, _TOTAL >> part, words, first)
                state = state << part | low_bits(raw >> width, part)
                if not width:
                    break
        state, first = _make_room(state, frequency, words, first)
        quotient = np.int64(np.uint64(state) // np.uint64(frequency))
        state += start + quotient * (_TOTAL - frequency)

    state_bytes = 0
    while state >> 8 * state_bytes:
        state_bytes += 1
    code = np.empty(state_bytes + 2 * (len(words) - first) + 8, np.uint8)
    store(code, 0, state)
    for n in range(first, len(words)):
        store(code, state_bytes + 2 * (n - first), words[n])
    return code[:-8]


@njit(cache=True, nogil=True)
def start_decoding(data: Bytes, at: int, size: int) -> Integers:
    """A cursor: the state, the position of the next word, and the end."""
    state_bytes = size if size <= _MOST_STATE_BYTES else _MOST_STATE_BYTES - 1 + size % 2
    return np.array([low_bits(load(data, at), 8 * state_bytes), at + state_bytes, at + size])


@njit(cache=True, inline="always")
def is_exhausted(cursor: Integers) -> bool:
    """True after the last value of a sound code."""
    return cursor[0] == 0 and cursor[1] == cursor[2]


@njit(cache=True, inline="always")
def _refill(state: int, data: Bytes, at: int, end: int) -> tuple[int, int]:
    width = 16 * int((state < _LOWEST_STATE) & (at < end))
    return state << width | low_bits(load(data, at), width), at + (width >> 3)


@njit(cache=True, nogil=True, error_model="numpy")
def decode(
    data: Bytes, cursor: Integers, contexts: Integers, values: Integers, first: int, last: int
) -> None:
    """Fill `values[first:last]`. Whatever `data` holds, each is one that its context allows."""
    state, at, end = cursor[0], cursor[1], cursor[2]
    for n in range(np.uint64(first), np.uint64(last)):
        chosen, slot = contexts[n], state & _TOTAL - 1
        if chosen == ALWAYS_ZERO:
            values[n] = 0
            continue
        if chosen < 0:
            frequency = _TOTAL // -chosen
            values[n] = min(slot // frequency, -chosen - 1)
            state, at = _refill(frequency * (state >> _PRECISION) + slot % frequency, data, at, end)
            continue
        cumulative = CUMULATIVE[np.uint64(chosen)]
        found: Any = np.int64(_FIRST_CLASS[np.uint64(chosen), slot >> _LOOKUP_SHIFT])
        while cumulative[np.uint64(found + 1)] <= slot:
            found += 1
        start = cumulative[np.uint64(found)]
        state = (cumulative[np.uint64(found + 1)] - start) * (state >> _PRECISION) + slot - start
        state, at = _refill(state, data, at, end)

        # The parts come lowest first, and only the lowest can be short.
        width, raw, done = _raw_bits(found), 0, 0
        part = width if width <= _PRECISION else (width - 1) % _PRECISION + 1
        while True:
            raw |= low_bits(state, part) << done
            state, at = _refill(state >> part, data, at, end)
            done, part = done + part, _PRECISION
            if done >= width:
                break
        magnitude = (min(found, 2) | found & 1) << max(width - 1, 0) | raw >> 1
        values[n] = (magnitude ^ -(raw & 1)) + (raw & 1)
    cursor[0], cursor[1] = state, at
