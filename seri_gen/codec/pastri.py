"""One block in PaSTRI (Gok et al., IEEE CLUSTER 2018): a pattern, a scale for each sub-block, corrections.

A block is the matrix (ab) × (cd), so its rows are the sub-blocks. The bits are those of SZ 2's PaSTRI;
docs/codec.md describes them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from seri_gen.codec.words import (
    DAMAGED,
    WIDEST_FIELD,
    Bytes,
    append,
    bit_length,
    bits_float,
    float_bits,
    load,
    low_bits,
    magnitude_bits,
    peek,
    signed_bits,
    store,
)

Matrix = NDArray[np.float64]
Shape = tuple[int, int, int, int]

SPARSE_RAW, DENSE_RAW, SPARSE_CODED, DENSE_CODED = range(4)
METRICS = ("er", "fr", "ar", "aar", "is")
EXTREMUMS, FIRSTS, AVERAGES, ABSOLUTE_AVERAGES, INTERVALS = range(len(METRICS))

#: Quantising to a little less than the bound leaves room for rounding.
BOUND_MARGIN = 0.999
RAW_ENTRY_BYTES = 16
#: SZ gives the length of a coded block in this many bytes, and of no other.
SZ_LENGTH_BYTES = 4

#: Integers stay below this, so that float64 holds them and a field with its prefix fits one store.
_LARGEST_INTEGER = 2.0**50


class Choice(NamedTuple):
    """How a block is stored, and in how many bytes after its mode and length."""

    mode: int
    size: int
    #: Values in a sparse mode.
    outliers: int
    pattern_bits: int
    correction_bits: int


@njit(cache=True, inline="always")
def _nearest(value: float) -> float:
    return np.trunc(value + math.copysign(0.5, value))


@njit(cache=True, inline="always")
def _prediction(scale: float, pattern: float, unit: float, wraps: bool) -> float:
    """SZ multiplies in int64, where large blocks wrap around. The corrections then make up for that."""
    if wraps:
        return float(np.int64(np.uint64(np.int64(scale)) * np.uint64(np.int64(pattern)))) * unit
    return scale * pattern * unit


@njit(cache=True, inline="always")
def _unit(step: float, pattern_bits: int) -> float:
    return 1 / float((1 << pattern_bits - 1) - 1) * step


@njit(cache=True, nogil=True)
def _row_measure(row: Matrix, metric: int) -> float:
    if metric == FIRSTS:
        return row[0]
    if metric == INTERVALS:
        return row.max() - row.min()
    return row.sum() if metric == AVERAGES else np.abs(row).sum()


@njit(cache=True, nogil=True, error_model="numpy")
def _match(block: Matrix, metric: int, largest: int, scales: Matrix) -> int:
    """Fill `scales`, all within ±1, and return the row that is the pattern."""
    rows, columns = block.shape
    if metric == EXTREMUMS:
        values, position = block.reshape(-1), 0
        while magnitude_bits(values[position]) != largest:
            position += 1
        pattern, column = divmod(position, columns)
        for row in range(rows):
            scales[row] = block[row, column] / values[position]
        return pattern

    for row in range(rows):
        scales[row] = _row_measure(block[row], metric)
    pattern = int(np.abs(scales).argmax())
    reference = scales[pattern]
    for row in range(rows):
        # These two measures have no sign of their own.
        is_opposite = metric in (ABSOLUTE_AVERAGES, INTERVALS) and (block[row] * block[pattern]).sum() < 0
        scales[row] = 0.0 if reference == 0 else (-scales[row] if is_opposite else scales[row]) / reference
    return pattern


@njit(cache=True, nogil=True, error_model="numpy")
def choose(
    block: Matrix, bound: float, metric: int, is_sz: bool, factors: Matrix, corrections: Matrix
) -> Choice:
    """The smallest mode that keeps `bound`. If coded, `factors` gets PQ and SQ, and `corrections` ECQ."""
    rows, columns = block.shape
    used_bound = BOUND_MARGIN * bound
    step, threshold = 2 * used_bound, float_bits(used_bound)
    largest = significant = 0
    values = block.reshape(-1)
    for n in range(len(values)):
        largest = max(largest, magnitude_bits(values[n]))
        significant += magnitude_bits(values[n]) > threshold
    raw = Choice(SPARSE_RAW, 2 + RAW_ENTRY_BYTES * significant, significant, 0, 0)
    if 8 * block.size < raw.size:
        raw = Choice(DENSE_RAW, 8 * block.size, 0, 0, 0)
    extremum = bits_float(largest)
    # Each test here says what is good, so that NaN fails it and is stored raw.
    if not (significant and extremum / step < _LARGEST_INTEGER and math.isfinite(extremum * block.size * 4)):
        return raw

    pattern_bits = 1 + bit_length(int(extremum / step + 1))
    unit, wraps, per_step = _unit(step, pattern_bits), is_sz and pattern_bits > 32, 1 / step
    pattern, scales = factors[:columns], factors[columns:]
    pattern_row = _match(block, metric, largest, scales)
    for column in range(columns):
        pattern[column] = _nearest(block[pattern_row, column] / step)
    for row in range(rows):
        scales[row] = _nearest(scales[row] * ((1 << pattern_bits - 1) - 1))

    # The predictions go first, so that one long loop can do the rest.
    for row in range(rows):
        for column in range(columns):
            corrections[row, column] = _prediction(scales[row], pattern[column], unit, wraps)
    codes = corrections.reshape(-1)
    worst_error = widest = outliers = beyond_one = 0
    for n in range(len(values)):
        correction = _nearest((codes[n] - values[n]) * per_step)
        worst_error = max(worst_error, magnitude_bits(codes[n] - correction * step - values[n]))
        widest = max(widest, magnitude_bits(correction))
        outliers += correction != 0
        beyond_one += abs(correction) > 1
        codes[n] = correction
    if not (bits_float(worst_error) < bound and bits_float(widest) < 4 * _LARGEST_INTEGER):
        return raw

    correction_bits = 1 + bit_length(int(bits_float(widest)))
    bits = (rows + columns) * pattern_bits
    bits += outliers if correction_bits == 2 else 2 * outliers + beyond_one * (correction_bits - 1)
    dense = 2 + (bits + block.size + 7 >> 3)
    sparse = 4 + (bits + outliers * bit_length(block.size) + 7 >> 3)
    if raw.size < min(dense, sparse) + SZ_LENGTH_BYTES * is_sz:
        return raw
    mode, size = (SPARSE_CODED, sparse) if sparse < dense else (DENSE_CODED, dense)
    return Choice(mode, size, outliers, pattern_bits, correction_bits)


@njit(cache=True, inline="always")
def _code(correction: int, correction_bits: int) -> tuple[int, int]:
    """Tree 5 for a correction that is not zero: the bits, and how many."""
    is_negative = correction >> 63 & 1
    if correction_bits == 2:
        return is_negative, 1
    # Arithmetic instead of a branch, which could not be predicted.
    is_long = -int(abs(correction) > 1)
    long_code = 1 | low_bits(correction, correction_bits) << 1
    return is_long & long_code | ~is_long & is_negative << 1, 2 + (is_long & correction_bits - 1)


@njit(cache=True, inline="always")
def _read_code(word: int, correction_bits: int) -> tuple[int, int]:
    """The inverse of `_code`."""
    if correction_bits == 2:
        return 1 - 2 * (word & 1), 1
    is_long = -(word & 1)
    correction = is_long & signed_bits(word >> 1, correction_bits) | ~is_long & 1 - (word & 2)
    return correction, 2 + (is_long & correction_bits - 1)


@njit(cache=True, nogil=True, error_model="numpy")
def _read_dense(
    data: Bytes,
    bit: int,
    end: int,
    correction_bits: int,
    step: float,
    words: NDArray[np.int64],
    values: Matrix,
) -> int:
    """Subtract a correction from every value. Returns the position after the last."""
    # Each code's position depends on the one before, so that loop does nothing else. A code's two lowest
    # bits pick its width out of a word.
    short, long = 1 + _read_code(0, correction_bits)[1], 1 + _read_code(1, correction_bits)[1]
    widths, per_word = short | 1 << 8 | long << 16 | 1 << 24, 64 // max(short, long)
    for first in range(0, len(values), per_word):
        word = peek(data, bit, end)
        for n in range(first, min(first + per_word, len(values))):
            words[np.uint64(n)] = word
            width = widths >> 8 * (word & 3) & 63
            word, bit = word >> width, bit + width
    for n in range(len(values)):
        correction, _ = _read_code(words[n] >> 1, correction_bits)
        values[n] -= ((words[n] & 1) - 1 & correction) * step
    return bit


@njit(cache=True, nogil=True)
def write(
    block: Matrix,
    shape: Shape,
    bound: float,
    choice: Choice,
    factors: Matrix,
    corrections: Matrix,
    data: Bytes,
    at: int,
) -> None:
    """Write the `choice.size` bytes of a block from byte `at` on."""
    values, codes = block.reshape(-1), corrections.reshape(-1)
    if choice.mode == DENSE_RAW:
        for n in range(len(values)):
            store(data, at + 8 * n, float_bits(values[n]))
        return
    if choice.mode == SPARSE_RAW:
        store(data, at, choice.outliers)
        at += 2
        for n in range(len(values) if choice.outliers else 0):
            if not abs(values[n]) <= BOUND_MARGIN * bound:
                bra, ket = divmod(n, block.shape[1])
                store(
                    data,
                    at,
                    bra // shape[1] | bra % shape[1] << 16 | ket // shape[3] << 32 | ket % shape[3] << 48,
                )
                store(data, at + 8, float_bits(values[n]))
                at += RAW_ENTRY_BYTES
        return

    pattern_bits, correction_bits = choice.pattern_bits, choice.correction_bits
    bit, pending = append(data, 8 * at, 0, pattern_bits | correction_bits << 8, 16)
    if choice.mode == SPARSE_CODED:
        bit, pending = append(data, bit, pending, choice.outliers, 16)
    for factor in factors:
        bit, pending = append(data, bit, pending, low_bits(int(factor), pattern_bits), pattern_bits)
    if choice.mode == SPARSE_CODED:
        for n in range(len(codes) if choice.outliers else 0):
            if codes[n] != 0:
                bit, pending = append(data, bit, pending, n, bit_length(len(codes)))
                code, width = _code(int(codes[n]), correction_bits)
                bit, pending = append(data, bit, pending, code, width)
        return
    for n in range(len(codes)):
        correction = int(codes[n])
        code, width = _code(correction, correction_bits)
        is_outlier = -int(correction != 0)
        bit, pending = append(
            data, bit, pending, is_outlier & code << 1 | ~is_outlier & 1, 1 + (is_outlier & width)
        )


@njit(cache=True, nogil=True)
def _read_raw(data: Bytes, at: int, size: int, mode: int, shape: Shape, values: Matrix) -> int:
    if mode == DENSE_RAW:
        if size != 8 * len(values):
            return DAMAGED
        for n in range(len(values)):
            values[n] = bits_float(load(data, at + 8 * n))
        return size
    if size != 2 + RAW_ENTRY_BYTES * low_bits(load(data, at), 16):
        return DAMAGED
    values[:] = 0
    for entry in range(at + 2, at + size, RAW_ENTRY_BYTES):
        position = 0
        for shell in range(4):
            index = low_bits(load(data, entry) >> 16 * shell, 16)
            if index >= shape[shell]:
                return DAMAGED
            position = position * shape[shell] + index
        values[position] = bits_float(load(data, entry + 8))
    return size


@njit(cache=True, nogil=True, error_model="numpy")
def read(
    data: Bytes,
    at: int,
    size: int,
    mode: int,
    shape: Shape,
    step: float,
    is_sz: bool,
    factors: Matrix,
    words: NDArray[np.int64],
    block: Matrix,
) -> int:
    """Fill `block` from the `size` bytes at `at`, whatever they hold. Returns `size`, or `DAMAGED`."""
    values, end = block.reshape(-1), at + size
    if mode in (SPARSE_RAW, DENSE_RAW):
        return _read_raw(data, at, size, mode, shape, values)
    pattern_bits, correction_bits = low_bits(load(data, at), 8), low_bits(load(data, at) >> 8, 8)
    if not (2 <= pattern_bits <= WIDEST_FIELD and 1 <= correction_bits <= WIDEST_FIELD):
        return DAMAGED
    bit = 8 * at + (32 if mode == SPARSE_CODED else 16)
    for n in range(len(factors)):
        factors[n] = signed_bits(peek(data, bit, end), pattern_bits)
        bit += pattern_bits

    rows, columns = block.shape
    unit, wraps = _unit(step, pattern_bits), is_sz and pattern_bits > 32
    pattern, scales = factors[:columns], factors[columns:]
    for row in range(rows):
        for column in range(columns):
            block[row, column] = _prediction(scales[row], pattern[column], unit, wraps)
    if mode == SPARSE_CODED:
        index_bits = bit_length(len(values))
        for _ in range(low_bits(load(data, at) >> 16, 16)):
            position = low_bits(peek(data, bit, end), index_bits)
            if position >= len(values):
                return DAMAGED
            bit += index_bits
            correction, width = _read_code(peek(data, bit, end), correction_bits)
            values[position] -= correction * step
            bit += width
    else:
        bit = _read_dense(data, bit, end, correction_bits, step, words, values)
    return size if bit + 7 >> 3 == end else DAMAGED
