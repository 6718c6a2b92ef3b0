"""seri-gen's own file: a header, the chunks, a directory of them, and a trailer. See docs/codec.md."""

from __future__ import annotations

import dataclasses
import struct
import zlib
from collections.abc import Iterator, Sequence

from seri_gen.chem.quartet_class import MAX_HOST_MOMENTUM, MAX_MOMENTUM, any_class
from seri_gen.codec.chunks import FRAME_BYTES
from seri_gen.codec.pastri import METRICS
from seri_gen.codec.placed import MOST_BLOCKS_PER_BYTE
from seri_gen.codec.sections import METHODS, Chunk, Section, Source, step_for
from seri_gen.errors import InputError

#: Version 2 adds the shells of a molecule, 3 allows those above f, and 4 has placed chunks. A file has the
#: lowest that serves.
FORMAT_VERSION = 4
#: The high bit and the line end show a transfer in text mode.
MAGIC = b"\x89SERI\r\n\x1a"

_HEADER = struct.Struct("<8sH")
#: Momenta, shell sizes, method, metric, error bound, number of chunks.
_SECTION = struct.Struct("<4B4BBBdI")
#: The number of shells, whose angular momenta follow in a byte each.
_COUNT = struct.Struct("<I")
#: Bytes, blocks, CRC-32.
_CHUNK = struct.Struct("<III")
#: In version 4, a section goes on with its blocks, and a chunk with its first place and how many it spans.
_PLACES, _SPAN = struct.Struct("<Q"), struct.Struct("<QQ")
#: The integrals of one class of some 3,000 functions.
MOST_PLACED_VALUES = 1 << 42
#: The directory's bytes, the CRC-32 of header and directory, and the magic again.
_TRAILER = struct.Struct("<QI8s")
#: Enough for 5 TB of integrals.
_MOST_DIRECTORY_BYTES = 1 << 26


def version_for(sections: Sequence[Section], shells: Sequence[int]) -> int:
    if any(section.places is not None for section in sections):
        return 4
    return (2 if max(shells) <= MAX_MOMENTUM else 3) if shells else 1


def header(sections: Sequence[Section] = (), shells: Sequence[int] = ()) -> bytes:
    return _HEADER.pack(MAGIC, version_for(sections, shells))


def ending(sections: Sequence[Section], shells: Sequence[int] = ()) -> bytes:
    """The directory and the trailer."""
    parts = [_COUNT.pack(len(shells)), bytes(shells)] if shells else []
    for section in sections:
        choices = METHODS.index(section.method), METRICS.index(section.metric)
        numbers = *section.quartet_class.momenta, *section.shape, *choices
        parts.append(_SECTION.pack(*numbers, section.error_bound, len(section.chunks)))
        if section.places is not None:
            parts.append(_PLACES.pack(section.places))
        for chunk in section.chunks:
            parts.append(_CHUNK.pack(chunk.size, chunk.blocks, chunk.checksum))
            if section.places is not None:
                parts.append(_SPAN.pack(chunk.places.start, len(chunk.places)))
    directory = b"".join(parts)
    if len(directory) > _MOST_DIRECTORY_BYTES:
        raise InputError("one file holds at most 5 TB of integrals: split the input")
    return directory + _TRAILER.pack(len(directory), zlib.crc32(header(sections, shells) + directory), MAGIC)


def read_directory(source: Source) -> tuple[list[Section], bytes]:
    """The sections, and the angular momentum of each shell if the file holds a molecule."""
    first = source.read(0, _HEADER.size)
    _, version = _HEADER.unpack(first)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source.name} is of format version {version}, and this release reads up to {FORMAT_VERSION}: "
            "upgrade seri-gen, unless the file is damaged"
        )
    size, checksum, magic = _TRAILER.unpack(source.read(source.size - _TRAILER.size, _TRAILER.size))
    start = source.size - _TRAILER.size - size
    if magic != MAGIC:
        source.refuse("its end is missing")
    if start < _HEADER.size or size > _MOST_DIRECTORY_BYTES:
        source.refuse(f"it claims a directory of {size:,} bytes")
    directory = source.read(start, size)
    if zlib.crc32(first + directory) != checksum:
        source.refuse("its directory fails its checksum")
    highest = MAX_HOST_MOMENTUM if version >= 3 else MAX_MOMENTUM
    try:
        shells_end = _COUNT.size + _COUNT.unpack_from(directory)[0] if version >= 2 else 0
        shells = directory[_COUNT.size : shells_end]
        sections = list(_parse(source, directory[shells_end:], highest, is_placed=version >= 4))
    except struct.error:
        source.refuse("its directory ends too soon")
    if _HEADER.size + sum(chunk.size for section in sections for chunk in section.chunks) != start:
        source.refuse("its chunks do not add up to its size")
    if len({section.quartet_class for section in sections}) < len(sections) or not sections:
        source.refuse("it must hold each of its classes once")
    if max(shells, default=0) > highest:
        source.refuse("it names an unknown shell")
    return sections, shells


def _parse(source: Source, directory: bytes, highest: int, *, is_placed: bool) -> Iterator[Section]:
    """A checksum does not vouch for whoever wrote the file, so every number is checked."""
    at, offset = 0, _HEADER.size
    while at < len(directory):
        *numbers, method, metric, error_bound, count = _SECTION.unpack_from(directory, at)
        at += _SECTION.size
        if max(numbers[:4]) > highest or method >= len(METHODS) or metric >= len(METRICS):
            source.refuse("it names an unknown class or method")
        section = Section(
            quartet_class=any_class(*numbers[:4]),
            shape=(numbers[4], numbers[5], numbers[6], numbers[7]),
            error_bound=error_bound,
            step=step_for(error_bound),
            method=METHODS[method],
            metric=METRICS[metric],
        )
        if not section.is_sound:
            source.refuse(f"it claims blocks of {section.shape} at a bound of {error_bound:g}")
        if is_placed:
            (places,), at = _PLACES.unpack_from(directory, at), at + _PLACES.size
            if not 1 <= places * section.block_size <= MOST_PLACED_VALUES:
                source.refuse(f"it claims {places:,} blocks of {section.quartet_class}")
            section = dataclasses.replace(section, places=places)
        chunks = []
        for _ in range(count):
            chunk, at = Chunk(offset, *_CHUNK.unpack_from(directory, at)), at + _CHUNK.size
            if is_placed:
                (first, spanned), at = _SPAN.unpack_from(directory, at), at + _SPAN.size
                chunk = chunk._replace(places=range(first, first + spanned))
            if not _is_possible(section, chunk):
                source.refuse(f"it claims {chunk.blocks:,} blocks in {chunk.size:,} bytes")
            chunks.append(chunk)
            offset += chunk.size
        yield dataclasses.replace(section, chunks=tuple(chunks))


def _is_possible(section: Section, chunk: Chunk) -> bool:
    if section.places is not None:
        is_inside = chunk.places.start < chunk.places.stop <= section.places
        return is_inside and 1 <= chunk.blocks <= MOST_BLOCKS_PER_BYTE * chunk.size
    most_bytes = chunk.blocks * (8 * section.block_size + FRAME_BYTES)
    return 1 <= chunk.blocks <= section.blocks_per_chunk and chunk.blocks <= chunk.size <= most_bytes
