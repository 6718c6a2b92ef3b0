"""Fields of any width up to 56 bits, packed without gaps from the lowest bit of the first byte."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray


def pack_fields(fields: NDArray[np.int64], widths: Sequence[int], row_bytes: int) -> NDArray[np.uint8]:
    """`[field][row]` to `[row][byte]`. Each field keeps its low bits, and the rest of a row is zero."""
    _check(widths, row_bytes)
    if len(fields) != len(widths):
        raise ValueError(f"{len(fields)} fields have {len(widths)} widths")
    return _pack(fields, np.array(widths), row_bytes)


def unpack_fields(rows: NDArray[np.uint8], widths: Sequence[int]) -> NDArray[np.int64]:
    """`[row][byte]` to `[field][row]`, unsigned."""
    _check(widths, rows.shape[1])
    return _unpack(rows, np.array(widths))


def _check(widths: Sequence[int], row_bytes: int) -> None:
    if not all(1 <= width <= 56 for width in widths) or sum(widths) > 8 * row_bytes:
        raise ValueError(f"fields of {list(widths)} bits do not fit rows of {row_bytes} bytes")


@njit(cache=True)
def _pack(fields: NDArray[np.int64], widths: NDArray[np.int64], row_bytes: int) -> NDArray[np.uint8]:
    rows = np.zeros((fields.shape[1], row_bytes), np.uint8)
    for row in range(len(rows)):
        pending = pending_bits = byte = 0
        for field, width in enumerate(widths):
            pending |= (fields[field, row] & (1 << width) - 1) << pending_bits
            pending_bits += width
            while pending_bits >= 8:
                rows[row, byte] = pending & 0xFF
                pending, pending_bits, byte = pending >> 8, pending_bits - 8, byte + 1
        if pending_bits:
            rows[row, byte] = pending
    return rows


@njit(cache=True)
def _unpack(rows: NDArray[np.uint8], widths: NDArray[np.int64]) -> NDArray[np.int64]:
    fields = np.empty((len(widths), len(rows)), np.int64)
    for row in range(len(rows)):
        pending = pending_bits = byte = 0
        for field, width in enumerate(widths):
            while pending_bits < width:
                pending |= int(rows[row, byte]) << pending_bits
                pending_bits, byte = pending_bits + 8, byte + 1
            fields[field, row] = pending & (1 << width) - 1
            pending, pending_bits = pending >> width, pending_bits - width
    return fields
