"""Chunks of a molecule whose blocks lie as they were computed, with an index of the place of each.

The blocks are Cartesian, in libint's norm, and the error bound holds for them. Reading turns them into
PySCF's functions and order. docs/codec.md describes the bytes.
"""

from __future__ import annotations

import math
import struct
import zlib
from typing import NamedTuple, cast

import numpy as np

from seri_gen.chem.spherical import to_pyscf
from seri_gen.chem.symmetry import Places
from seri_gen.codec import chunks
from seri_gen.codec.lines import LANE_BITS, Geometry, Indices, Lines
from seri_gen.codec.pastri import EXTREMUMS, Shape
from seri_gen.codec.sections import Chunk, Section
from seri_gen.codec.words import padded
from seri_gen.first_use import announce_compilation
from seri_gen.memory import require_memory

#: The index's bytes; then the lanes, ports, bytes of a word, bits of a line and of an integer, step and unit.
#: Blocks that the host has coded have no lanes.
_HEAD = struct.Struct("<IBBHHBdd")
#: Each block has eight bytes of the index, which deflate shrinks by no more than 1,032 times.
MOST_BLOCKS_PER_BYTE = 129


class Placed(NamedTuple):
    """A chunk that is yet to be written."""

    pieces: list[bytes | memoryview]
    blocks: int
    places: range


def _with_index(places: Places, quartets: Indices, layout: tuple[float, ...], body: bytes) -> Placed:
    """`quartets` says which of `places` each block has, or is −1."""
    is_used = quartets >= 0
    numbers, is_swapped = (own[quartets] for own in places)
    span = range(int(numbers[is_used].min()), int(numbers[is_used].max()) + 1)
    entries = np.where(is_used, 2 * (numbers - span.start) + is_swapped, -1)
    steps = np.diff(entries, prepend=0).astype("<i8")
    index = zlib.compress(steps.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)
    return Placed([_HEAD.pack(len(index), *layout), index, body], len(quartets), span)


def from_card(lines: Lines, quartets: Indices, places: Places) -> Placed:
    """The body is the card's buffers, one after the other and unchanged."""
    (ports, _, word_bytes), shape = lines.words.shape, lines.geometry
    layout = lines.lanes, ports, word_bytes, shape.line_bits, shape.integer_bits, lines.step, lines.unit
    return _with_index(places, quartets, layout, lines.words.tobytes())


def from_host(section: Section, eris: np.ndarray, places: Places) -> Placed:
    cls = section.quartet_class
    matrices = np.ascontiguousarray(eris).reshape(-1, cls.bra_size, cls.ket_size).view()
    matrices.flags.writeable = False
    with announce_compilation():
        body = chunks.encode(matrices, cast(Shape, cls.shape), section.error_bound, EXTREMUMS, False, False)
    return _with_index(places, np.arange(len(eris)), (0, 0, 0, 0, 0, section.step, 1), body.tobytes())


def _entries(index: bytes, chunk: Chunk) -> Indices | None:
    require_memory(32 * chunk.blocks, f"the index of {chunk.blocks:,} blocks", "the file may be damaged")
    try:
        planes = zlib.decompressobj().decompress(index, 8 * chunk.blocks + 1)
    except zlib.error:
        return None
    if len(planes) != 8 * chunk.blocks:
        return None
    entries = np.cumsum(np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<i8"))
    return entries if entries.min() >= -1 and entries.max() < 2 * len(chunk.places) else None


def _blocks(section: Section, layout: list, body: bytes, is_wanted: np.ndarray) -> np.ndarray | None:
    """The wanted blocks as `[block][ab][cd]`, unless they are malformed."""
    cls, (lanes, ports, word_bytes, line_bits, integer_bits, step, unit) = section.quartet_class, layout
    count = int(is_wanted.sum()) if lanes else len(is_wanted)
    require_memory(8 * count * cls.eris_per_quartet, f"{count:,} blocks of {cls}", "read fewer")
    blocks = np.empty((count, cls.bra_size, cls.ket_size))
    if not (0 < step <= 2 * section.error_bound and 0 < unit < math.inf):
        return None
    if not lanes:
        is_sound = chunks.decode(padded(body), 0, cast(Shape, cls.shape), step, False, blocks) == len(body)
        return blocks[is_wanted] if is_sound else None
    shape = Geometry(cls.bra_size, cls.ket_size, line_bits, integer_bits)
    if not (shape.is_sound and lanes <= 1 << LANE_BITS and ports * word_bytes):
        return None
    if len(body) % (ports * word_bytes) or len(is_wanted) % lanes:
        return None
    words = np.frombuffer(body, np.uint8).reshape(ports, -1, word_bytes)
    lines = Lines(shape, lanes, len(is_wanted) // lanes, step, unit, words)
    return blocks if lines.decode(np.where(is_wanted, np.cumsum(is_wanted) - 1, -1), blocks) else None


def read(section: Section, chunk: Chunk, stored: bytes, wanted: range) -> tuple[Indices, np.ndarray] | None:
    """The chunk's places among those `wanted`, and their blocks. None if it is malformed."""
    if len(stored) < _HEAD.size:
        return None
    index_bytes, *layout = _HEAD.unpack_from(stored)
    if (entries := _entries(stored[_HEAD.size :][:index_bytes], chunk)) is None:
        return None
    cls, places = section.quartet_class, chunk.places.start + (entries >> 1)
    if not (is_wanted := (entries >= 0) & (places >= wanted.start) & (places < wanted.stop)).any():
        return places[:0], np.empty((0, *section.shape))
    if (blocks := _blocks(section, layout, stored[_HEAD.size + index_bytes :], is_wanted)) is None:
        return None
    if (is_swapped := entries[is_wanted] & 1 == 1).any():
        if cls.momenta[:2] != cls.momenta[2:]:
            return None
        blocks[is_swapped] = blocks[is_swapped].transpose(0, 2, 1)
    return places[is_wanted], to_pyscf(
        blocks.reshape(-1, *cls.shape), cls.momenta, section.shape == cls.shape
    )
