"""The stream of SZ 2's PaSTRI: a header, then the blocks of one class, with no index and no checksum."""

from __future__ import annotations

import dataclasses
import struct

from seri_gen.chem.quartet_class import MAX_MOMENTUM, QuartetClass
from seri_gen.codec import chunks
from seri_gen.codec.sections import CHUNK_BYTES, Chunk, Section, Source
from seri_gen.codec.words import padded
from seri_gen.errors import InputError

#: Bound, bound used, blocks, value size, momenta, shell sizes, sub-block size, sub-blocks, block size.
_HEADER = struct.Struct("<dd13i4x")
_VALUE_BYTES = 8
_MOST_BLOCKS = (1 << 31) - 1
#: Zeros, the smallest block.
_LEAST_BLOCK_BYTES = 3


def header(section: Section, blocks: int) -> bytes:
    if blocks > _MOST_BLOCKS:
        raise InputError(f"SZ's format holds at most {_MOST_BLOCKS:,} blocks, not {blocks:,}")
    rows, columns = section.matrix_shape
    shells = *section.quartet_class.momenta, *section.shape
    bounds = section.error_bound, section.step / 2
    return _HEADER.pack(*bounds, blocks, _VALUE_BYTES, *shells, columns, rows, section.block_size)


def read_sections(source: Source) -> list[Section]:
    not_ours = f"{source.name} is neither a seri-gen file nor a PaSTRI stream of SZ, or its start is damaged"
    if source.size < _HEADER.size:
        raise InputError(not_ours)
    error_bound, used_bound, blocks, value_bytes, *numbers = _HEADER.unpack(source.read(0, _HEADER.size))
    momenta, (a, b, c, d), sizes = numbers[:4], numbers[4:8], numbers[8:]
    if min(a, b, c, d) < 1 or sizes != [c * d, a * b, a * b * c * d]:
        raise InputError(not_ours)
    if value_bytes != _VALUE_BYTES or not all(0 <= momentum <= MAX_MOMENTUM for momentum in momenta):
        raise InputError(
            f"{source.name} holds {value_bytes}-byte values over angular momenta {momenta}; "
            f"only float64, and momenta up to {MAX_MOMENTUM}, can be read"
        )
    section = Section(
        quartet_class=QuartetClass(*momenta),
        shape=(a, b, c, d),
        error_bound=error_bound,
        step=2 * used_bound,
        method="pastri",
        metric=None,
    )
    if not section.is_sound:
        source.refuse(f"it claims blocks of {section.shape} at a bound of {error_bound:g}")
    if not 0 <= blocks * _LEAST_BLOCK_BYTES <= source.size - _HEADER.size:
        source.refuse(f"it claims {blocks:,} blocks in {source.size:,} bytes")
    return [dataclasses.replace(section, chunks=_find_chunks(source, section, blocks))]


def _find_chunks(source: Source, section: Section, blocks: int) -> tuple[Chunk, ...]:
    """Walk from each block to the next, which makes the index that the format lacks."""
    found, offset, done = [], _HEADER.size, 0
    while done < blocks:
        window = padded(source.read(offset, min(CHUNK_BYTES, source.size - offset)))
        # One window serves several chunks, since they are much smaller when compressed.
        used = 0
        while done < blocks:
            wanted = min(section.blocks_per_chunk, blocks - done)
            count, size = chunks.skip(window[used:], wanted, section.block_size, True)
            if not count:
                break
            found.append(Chunk(offset + used, size, count, None))
            used, done = used + size, done + count
        if not used:
            source.refuse(f"block {done:,} of {blocks:,} is not whole")
        offset += used
    if offset != source.size:
        source.refuse(f"{source.size - offset:,} bytes follow its last block")
    return tuple(found)
