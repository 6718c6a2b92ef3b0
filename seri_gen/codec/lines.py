"""PaSTRI as the card writes it, in lines of a fixed size. docs/encoder.md describes the bits.

A block is the matrix (ab) × (cd), and a lane has one stream of bits for each row. Every column adds equally
many bits to all of them, so hardware packs a whole column with one shifter. A line holds the next piece of
each of a lane's streams.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from seri_gen.codec.words import DAMAGED, PADDING, Bytes, load, low_bits, signed_bits
from seri_gen.first_use import announce_compilation

Indices = NDArray[np.int64]

#: A line begins with the number of its lane.
LANE_BITS = 4
#: A column's header is a code and, unless the block has one column, a flag. A scale follows if that is set.
CODE_BITS, MOST_SCALE_BITS = 5, 12
#: Any other code is the width of the column's integers.
EMPTY, RAW = 30, 31
EXPONENT_BITS = 8

_EXPONENT_BIAS, _OVERFLOW_EXPONENT = 127, 255
_OVERFLOWED = -2


class Geometry(NamedTuple):
    """What the bits of a line depend on."""

    rows: int
    columns: int
    line_bits: int
    #: The widest integer. A raw value is a significand of this width and an exponent.
    integer_bits: int

    @property
    def row_bits(self) -> int:
        """What a line holds of each row's stream."""
        return (self.line_bits - LANE_BITS) // self.rows

    @property
    def scale_bits(self) -> int:
        """Two of them are before the point. A few rows would not repay a finer scale."""
        return MOST_SCALE_BITS if self.rows > 6 else 6

    @property
    def short_header_bits(self) -> int:
        return CODE_BITS + (self.columns > 1)

    @property
    def long_header_bits(self) -> int:
        return self.short_header_bits + (self.scale_bits if self.columns > 1 else 0)

    def depth(self, header_bits: int) -> int:
        """A header is dealt out over the rows, and takes so many bits of the first.

        Rows that get one less have a bit more for their value.
        """
        return -(-header_bits // self.rows)

    @property
    def longest_column_bits(self) -> int:
        return self.depth(self.long_header_bits) + self.integer_bits + EXPONENT_BITS

    @property
    def is_sound(self) -> bool:
        return self.line_bits % 8 == 0 and self.row_bits > 0 and 2 <= self.integer_bits < EMPTY


@dataclass(frozen=True, eq=False)
class Lines:
    """What one copy has written in a launch. Its blocks are counted as `[group][lane]`."""

    geometry: Geometry
    lanes: int
    groups: int
    #: An integer counts so many hartree, and a raw value so many.
    step: float
    unit: float
    #: `[port][word][byte]`. A line goes through the ports in turn, a word at a time.
    words: Bytes

    def _walk(self, destinations: Indices, blocks: np.ndarray) -> tuple[NDArray[np.bool_], int]:
        geometry, size = self.geometry, self.words.size
        data = np.zeros(size + PADDING, np.uint8)
        data[:size] = self.words.transpose(1, 0, 2).ravel()
        shape = (*geometry, geometry.row_bits, geometry.short_header_bits, geometry.long_header_bits)
        with announce_compilation():
            counts, overflow = _read(
                data, shape, destinations.reshape(-1, self.lanes), self.step, self.unit, blocks
            )
        return (np.arange(self.groups)[:, None] < counts).ravel(), overflow

    def survey(self) -> tuple[NDArray[np.bool_], int | None]:
        """Whether each block is there, and one that has overflowed, if any has.

        A full buffer cuts off the end of each lane's streams.
        """
        blocks = np.empty((0, self.geometry.rows, self.geometry.columns))
        is_whole, overflow = self._walk(np.full(self.groups * self.lanes, -1), blocks)
        return is_whole, None if overflow < 0 else overflow

    def decode(self, destinations: Indices, blocks: np.ndarray) -> bool:
        """Each block goes to its place in `blocks`, `[block][ab][cd]`, unless that is −1.

        Returns whether all of those were there and well formed.
        """
        return bool(self._walk(destinations, blocks)[0][destinations >= 0].all())


@njit(cache=True, inline="always")
def _depth(header_bits: int, rows: int) -> int:
    return -(-header_bits // rows)


@njit(cache=True, inline="always")
def _field(data: Bytes, bit: int, width: int) -> int:
    return low_bits(load(data, bit >> 3) >> (bit & 7), width)


@njit(cache=True, nogil=True)
def _take(data: Bytes, starts: Indices, row_bits: int, at: int, width: int, fields: Indices) -> None:
    """The `width` bits from position `at` of the first rows. `starts` has the first bit of each line."""
    fields[:] = 0
    done = 0
    while done < width:
        line, offset = divmod(at + done, row_bits)
        piece = min(width - done, row_bits - offset)
        for row in range(len(fields)):
            fields[row] |= _field(data, starts[line] + offset + row * row_bits, piece) << done
        done += piece


@njit(cache=True, nogil=True)
def _header(data: Bytes, starts: Indices, row_bits: int, at: int, bits: int, fields: Indices) -> int:
    depth = _depth(bits, len(fields))
    if at + depth > len(starts) * row_bits:
        return DAMAGED
    _take(data, starts, row_bits, at, depth, fields[:bits])
    header = row = place = 0
    for bit in range(bits):
        header |= (fields[row] >> place & 1) << bit
        row, place = (0, place + 1) if row + 1 == len(fields) else (row + 1, place)
    return header


@njit(cache=True, nogil=True)
def _values(
    data: Bytes, starts: Indices, row_bits: int, at: int, end: int, header_bits: int, fields: Indices
) -> None:
    """The signed values of the column that lies from `at` to `end`."""
    _take(data, starts, row_bits, at, end - at, fields)
    whole, longer = divmod(header_bits, len(fields))
    for row in range(len(fields)):
        skipped = whole + (row < longer)
        fields[row] = signed_bits(fields[row] >> skipped, max(1, end - at - skipped))


@njit(cache=True, inline="always")
def _raw_value(field: int, integer_bits: int) -> float:
    exponent = low_bits(field >> integer_bits, EXPONENT_BITS)
    return signed_bits(field, integer_bits) * 2.0 ** (exponent - _EXPONENT_BIAS - (integer_bits - 2))


@njit(cache=True, nogil=True)
def _read_block(
    data: Bytes,
    starts: Indices,
    shape: tuple[int, ...],
    at: int,
    scales: tuple[float, float],
    work: Indices,
    block: np.ndarray,
) -> int:
    """Returns where the block ends, or `DAMAGED` or `_OVERFLOWED`. An empty `block` only passes over it."""
    rows, columns, _, integer_bits, row_bits, short_bits, long_bits = shape
    (step, unit), fields, pattern, end, first = scales, work[0], work[1], len(starts) * row_bits, 0
    fraction_bits = long_bits - short_bits - 2
    for n in range(columns):
        header_bits, header = short_bits, _header(data, starts, row_bits, at, short_bits, fields)
        if header >> CODE_BITS == 1:
            header_bits, header = long_bits, _header(data, starts, row_bits, at, long_bits, fields)
        if header == DAMAGED:
            return DAMAGED
        code = low_bits(header, CODE_BITS)
        scale = signed_bits(header >> CODE_BITS + 1, max(1, fraction_bits + 2))
        start, at = at, at + _depth(header_bits, rows)
        if n == 0 and code == EMPTY:
            block[:] = 0
            return at
        if n == 0:
            # The pattern comes first. It has no scale, and names its column instead.
            first, scale = scale, 0
        at += integer_bits + EXPONENT_BITS if code == RAW else code
        if at > end or integer_bits < code < RAW or not 0 <= first < columns:
            return DAMAGED
        if block.size or code == RAW:
            _values(data, starts, row_bits, start, at, header_bits, fields)
        for row in range(rows if code == RAW else 0):
            if low_bits(fields[row] >> integer_bits, EXPONENT_BITS) == _OVERFLOW_EXPONENT:
                return _OVERFLOWED
        column = (first + n) % columns
        for row in range(len(block)):
            if code == RAW:
                block[row, column] = _raw_value(fields[row], integer_bits) * unit
                continue
            predicted = (pattern[row] * scale >> fraction_bits - 1) + 1 >> 1 if scale else 0
            fields[row] = signed_bits(fields[row] + predicted, integer_bits)
            block[row, column] = fields[row] * step
        if n == 0:
            pattern[:] = fields
    return at


@njit(cache=True, nogil=True)
def _read(
    data: Bytes, shape: tuple[int, ...], destinations: Indices, step: float, unit: float, blocks: np.ndarray
) -> tuple[Indices, int]:
    """Returns how many whole blocks each lane has, and a block that has overflowed or −1."""
    (groups, lanes), line_bytes = destinations.shape, shape[2] // 8
    firsts = np.arange((len(data) - PADDING) // line_bytes) * line_bytes
    owners = data[firsts] & (1 << LANE_BITS) - 1
    counts, work, nowhere = np.zeros(lanes, np.int64), np.zeros((2, shape[0]), np.int64), np.empty((0, 0))
    for lane in range(lanes):
        starts, at = 8 * firsts[owners == lane] + LANE_BITS, 0
        for group in range(groups):
            block = nowhere if destinations[group, lane] < 0 else blocks[destinations[group, lane]]
            at = _read_block(data, starts, shape, at, (step, unit), work, block)
            if at == _OVERFLOWED:
                return counts, group * lanes + lane
            if at == DAMAGED:
                break
            counts[lane] += 1
    return counts, -1
