"""Runs of blocks, each behind its mode and length. These loops release the GIL, so threads can share them.

SZ puts a mode byte first, and then a 32-bit length if the block is coded. The container has one
variable-length number, 8·length + mode.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from seri_gen.codec import lowrank, pastri
from seri_gen.codec.lowrank import LOW_RANK
from seri_gen.codec.pastri import (
    DENSE_CODED,
    DENSE_RAW,
    SPARSE_CODED,
    SPARSE_RAW,
    SZ_LENGTH_BYTES,
    Matrix,
    Shape,
)
from seri_gen.codec.words import DAMAGED, PADDING, Bytes, load, low_bits, store

#: The most that goes before a block's body.
FRAME_BYTES = 1 + SZ_LENGTH_BYTES
_MODE_BITS, _MOST_NUMBER_BYTES = 3, 4


@njit(cache=True, nogil=True)
def write_frame(data: Bytes, at: int, mode: int, size: int, is_sz: bool) -> int:
    """Returns where the body begins."""
    if is_sz:
        store(data, at, mode | FRAME_BYTES + size << 8)
        return at + (FRAME_BYTES if mode in (SPARSE_CODED, DENSE_CODED) else 1)
    number = size << _MODE_BITS | mode
    while number >= 0x80:
        data[at] = number & 0x7F | 0x80
        number, at = number >> 7, at + 1
    data[at] = number
    return at + 1


@njit(cache=True, nogil=True)
def _read_frame(data: Bytes, at: int, block_size: int, is_sz: bool) -> tuple[int, int, int]:
    """The mode or `DAMAGED`, where the body begins, and its size. `at` must not be within the padding."""
    word = load(data, at)
    if is_sz:
        mode = low_bits(word, 8)
        if mode == SPARSE_RAW:
            count = low_bits(word >> 8, 16)
            return mode if count <= block_size else DAMAGED, at + 1, 2 + pastri.RAW_ENTRY_BYTES * count
        if mode == DENSE_RAW:
            return mode, at + 1, 8 * block_size
        size = low_bits(word >> 8, 32) - FRAME_BYTES
        is_sound = mode <= DENSE_CODED and 0 < size <= pastri.RAW_ENTRY_BYTES * (block_size + 1)
        return mode if is_sound else DAMAGED, at + FRAME_BYTES, size
    number = 0
    for byte in range(_MOST_NUMBER_BYTES):
        number |= (word >> 8 * byte & 0x7F) << 7 * byte
        if not word >> 8 * byte & 0x80:
            mode = low_bits(number, _MODE_BITS)
            return mode if mode <= LOW_RANK else DAMAGED, at + byte + 1, number >> _MODE_BITS
    return DAMAGED, at, 0


@njit(cache=True, nogil=True)
def skip(data: Bytes, most_blocks: int, block_size: int, is_sz: bool) -> tuple[int, int]:
    """How many blocks, up to `most_blocks`, lie soundly framed and whole in `data`, and where they end."""
    at, end = 0, len(data) - PADDING
    for count in range(most_blocks):
        mode, body, size = _read_frame(data, at, block_size, is_sz)
        if mode == DAMAGED or body + size > end:
            return count, at
        at = body + size
    return most_blocks, at


@njit(cache=True, nogil=True)
def encode(
    blocks: Matrix, shape: Shape, bound: float, metric: int, tries_low_rank: bool, is_sz: bool
) -> Bytes:
    """`blocks` is `[block][ab][cd]`."""
    count, rows, columns = blocks.shape
    data, at = np.empty(count * (8 * rows * columns + FRAME_BYTES) + PADDING, np.uint8), 0
    factors, corrections = np.empty(rows + columns), np.empty((rows, columns))
    for n in range(len(blocks)):
        block = blocks[n]
        choice = pastri.choose(block, bound, metric, is_sz, factors, corrections)
        if tries_low_rank:
            is_smaller, code = lowrank.encode(block, bound, choice.size)
            if is_smaller:
                at = write_frame(data, at, LOW_RANK, len(code), is_sz)
                for byte in code:
                    data[at] = byte
                    at += 1
                continue
        at = write_frame(data, at, choice.mode, choice.size, is_sz)
        pastri.write(block, shape, bound, choice, factors, corrections, data, at)
        at += choice.size
    return data[:at].copy()


@njit(cache=True, nogil=True)
def decode(data: Bytes, at: int, shape: Shape, step: float, is_sz: bool, blocks: Matrix) -> int:
    """Fill `blocks` from those that begin at `at`. Returns where they end, or `DAMAGED`."""
    _, rows, columns = blocks.shape
    factors, words = np.empty(rows + columns), np.empty(rows * columns, np.int64)
    for n in range(len(blocks)):
        block = blocks[n]
        mode, at, size = _read_frame(data, at, rows * columns, is_sz)
        if mode == DAMAGED or at + size > len(data) - PADDING:
            return DAMAGED
        if mode == LOW_RANK:
            size = lowrank.read(data, at, size, step, block)
        else:
            size = pastri.read(data, at, size, mode, shape, step, is_sz, factors, words, block)
        if size == DAMAGED:
            return DAMAGED
        at += size
    return at
