"""Reads compressed files of either format: whole, in ranges of blocks, or into other files."""

from __future__ import annotations

import io
import os
import shutil
import threading
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, NoReturn

import numpy as np

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.codec import chunks, container, placed, sz_stream
from seri_gen.codec.array_files import write_arrays
from seri_gen.codec.sections import Chunk, Section, Source
from seri_gen.codec.threads import in_order, thread_count
from seri_gen.codec.words import DAMAGED, padded
from seri_gen.errors import InputError
from seri_gen.files import atomic_path
from seri_gen.first_use import announce_compilation
from seri_gen.memory import require_memory

#: A placed section is read in parts of about so many values. Smaller ones would read each chunk too often.
_PLACED_VALUES = 1 << 22

Compressed = bytes | bytearray | memoryview | str | os.PathLike[str]


def describe(
    format: str, sections: Sequence[Section], size: int, shells: Sequence[int] = ()
) -> dict[str, Any]:
    values = sum(section.blocks * section.block_size for section in sections)
    return {
        "format": format,
        "format_version": container.version_for(sections, shells) if format == "seri" else None,
        "bytes": size,
        "raw_bytes": 8 * values,
        "ratio": 8 * values / size,
        "classes": [section.as_dict() for section in sections],
    } | ({"shells": list(shells)} if shells else {})


class _Part(NamedTuple):
    """Some blocks of a chunk, or of a whole placed section, and where they go in the result."""

    chunk: Chunk | None
    skipped: int
    blocks: int
    destination: int


class CompressedFile:
    """A file, or its bytes, in seri-gen's format or SZ's. Opening it reads no integrals.

    Threads may share one. Damage raises `InputError`, at the latest when it is read.
    """

    def __init__(self, source: Compressed) -> None:
        self._source = _open(source)
        self._lock = threading.Lock()
        try:
            start = self._source.read(0, min(len(container.MAGIC), self._source.size))
            self._format = "seri" if start and container.MAGIC.startswith(start) else "sz"
            self._sections, self._shells = (
                container.read_directory(self._source)
                if self._format == "seri"
                else (sz_stream.read_sections(self._source), b"")
            )
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> CompressedFile:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._source.file.close()

    def info(self) -> dict[str, Any]:
        """What `seri-gen info --json` prints."""
        return describe(self._format, self._sections, self._source.size, self._shells)

    def read(
        self,
        quartet_class: str | QuartetClass | None = None,
        blocks: slice | None = None,
        *,
        threads: int | None = None,
    ) -> np.ndarray:
        """`[block][a][b][c][d]`, of the file's only class unless one is named. Only `blocks` are decoded."""
        section, workers = self._section(quartet_class), thread_count(threads)
        parts = self._parts(section, blocks)
        count = sum(part.blocks for part in parts)
        require_memory(
            8 * count * section.block_size, f"{count:,} blocks of {section.quartet_class}", "read fewer"
        )
        eris = np.empty((count, *section.shape))

        def fill(part: _Part) -> None:
            self._decode(section, part, eris[part.destination : part.destination + part.blocks])

        with announce_compilation():
            list(in_order(fill, parts, workers))
        return eris

    def check(self, *, threads: int | None = None) -> None:
        """Decode everything, and keep nothing."""
        for section in self._sections:
            pieces: Iterator[object] = self._placed(section, range(section.blocks))
            if section.places is None:
                pieces = self._pieces(section, self._parts(section, None), thread_count(threads))
            for _ in pieces:
                pass

    def save(
        self,
        output: str | os.PathLike[str],
        quartet_class: str | QuartetClass | None = None,
        blocks: slice | None = None,
        *,
        threads: int | None = None,
    ) -> None:
        """Decompress in bounded memory. The suffix picks .npy, raw float64, or .npz with all classes."""
        suffix, workers = Path(output).suffix.lower(), thread_count(threads)
        takes_all = suffix == ".npz" and quartet_class is None
        sections = self._sections if takes_all else [self._section(quartet_class)]
        arrays, size = {}, 0
        for section in sections:
            parts = self._parts(section, blocks)
            count = sum(part.blocks for part in parts)
            name = "eris" if len(sections) == 1 else section.quartet_class.name
            arrays[name] = (count, *section.shape), self._pieces(section, parts, workers)
            size += 8 * count * section.block_size
        with atomic_path(output) as temporary:
            if temporary.is_file() and size > (free := shutil.disk_usage(temporary).free):
                raise InputError(
                    f"{output} would take {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free"
                )
            write_arrays(temporary, suffix, arrays)

    def _section(self, quartet_class: str | QuartetClass | None) -> Section:
        # A class above f cannot be parsed, since no design has it.
        by_name = {section.quartet_class.name: section for section in self._sections}
        if section := by_name.get("".join(filter(str.isalnum, str(quartet_class))).lower()):
            return section
        wanted = None if quartet_class is None else QuartetClass.parse(quartet_class)
        found = [section for section in self._sections if wanted in (None, section.quartet_class)]
        if len(found) != 1:
            held = ", ".join(str(section.quartet_class) for section in self._sections)
            raise InputError(
                f"{self._source.name} holds {held}" + (f", not {wanted}" if wanted else ": name one")
            )
        return found[0]

    def _parts(self, section: Section, blocks: slice | None) -> list[_Part]:
        total, blocks = section.blocks, slice(None) if blocks is None else blocks
        if not isinstance(blocks, slice) or blocks.step not in (None, 1):
            raise InputError(f"blocks is {blocks!r}; it must be a slice without a step")
        if outside := [end for end in (blocks.start, blocks.stop) if end is not None and abs(end) > total]:
            raise InputError(
                f"{section.quartet_class} has {total:,} blocks, so a range cannot reach {outside[0]:,}"
            )
        (start, stop, _), parts, first = blocks.indices(total), [], 0
        if section.places is not None:
            step = max(1, _PLACED_VALUES // section.block_size)
            return [_Part(None, low, min(step, stop - low), low - start) for low in range(start, stop, step)]
        for chunk in section.chunks:
            low, high = max(start, first), min(stop, first + chunk.blocks)
            if low < high:
                parts.append(_Part(chunk, low - first, high - low, low - start))
            first += chunk.blocks
        return parts

    def _pieces(self, section: Section, parts: Sequence[_Part], threads: int) -> Iterator[np.ndarray]:
        def decoded(part: _Part) -> np.ndarray:
            return self._decode(section, part, np.empty((part.blocks, *section.shape)))

        with announce_compilation():
            # Several parts of a placed section at once would take too much memory.
            yield from in_order(decoded, parts, threads if section.places is None else 1)

    def _stored(self, section: Section, chunk: Chunk) -> bytes:
        with self._lock:
            stored = self._source.read(chunk.offset, chunk.size)
        if chunk.checksum is not None and zlib.crc32(stored) != chunk.checksum:
            self._refuse(section, chunk, "fails its checksum")
        return stored

    def _refuse(self, section: Section, chunk: Chunk, problem: str) -> NoReturn:
        self._source.refuse(f"the chunk of {section.quartet_class} at byte {chunk.offset:,} {problem}")

    def _placed(self, section: Section, wanted: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for chunk in section.chunks:
            if chunk.places.start < wanted.stop and wanted.start < chunk.places.stop:
                found = placed.read(section, chunk, self._stored(section, chunk), wanted)
                yield found or self._refuse(section, chunk, "has a malformed block")

    def _gather(self, section: Section, first: int, eris: np.ndarray) -> np.ndarray:
        eris[:] = 0
        for places, blocks in self._placed(section, range(first, first + len(eris))):
            eris[places - first] = blocks
        return eris

    def _decode(self, section: Section, part: _Part, eris: np.ndarray) -> np.ndarray:
        if (chunk := part.chunk) is None:
            return self._gather(section, part.skipped, eris)
        data, is_sz = padded(self._stored(section, chunk)), self._format == "sz"
        skipped, at = chunks.skip(data, part.skipped, section.block_size, is_sz)
        end = chunks.decode(
            data, at, section.shape, section.step, is_sz, eris.reshape(-1, *section.matrix_shape)
        )
        is_last = part.skipped + part.blocks == chunk.blocks
        if skipped < part.skipped or end == DAMAGED or (is_last and end != chunk.size):
            self._refuse(section, chunk, "has a malformed block")
        return eris


def _open(source: Compressed) -> Source:
    if isinstance(source, bytes | bytearray | memoryview):
        file: BinaryIO = io.BytesIO(source)
        return Source(file, file.seek(0, os.SEEK_END), "the data")
    path = Path(source)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not a regular file")
        return Source(path.open("rb"), path.stat().st_size, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def decompress(
    source: Compressed, quartet_class: str | QuartetClass | None = None, *, threads: int | None = None
) -> np.ndarray:
    """All blocks of a class, as `[block][a][b][c][d]`, from a compressed file or its bytes."""
    with CompressedFile(source) as file:
        return file.read(quartet_class, threads=threads)
