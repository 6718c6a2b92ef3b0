"""Compresses arrays and files."""

from __future__ import annotations

import dataclasses
import numbers
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.symmetry import DistinctQuartets, Places
from seri_gen.codec import chunks, container, placed, sz_stream
from seri_gen.codec.array_files import Blocks, array_blocks, file_blocks
from seri_gen.codec.lines import Indices, Lines
from seri_gen.codec.pastri import METRICS
from seri_gen.codec.reader import describe
from seri_gen.codec.sections import FORMATS, LARGEST_BOUND, METHODS, SMALLEST_BOUND, Chunk, Section, step_for
from seri_gen.codec.threads import in_order, thread_count
from seri_gen.codec.words import Bytes
from seri_gen.errors import InputError
from seri_gen.files import atomic_path, require_distinct
from seri_gen.first_use import announce_compilation

ClassName = str | QuartetClass
FileName = str | os.PathLike[str]
Write = Callable[[bytes | memoryview], int]


@dataclasses.dataclass(frozen=True)
class _Settings:
    error_bound: float
    method: str
    metric: str
    format: str
    threads: int

    def __post_init__(self) -> None:
        bound = self.error_bound
        if (
            isinstance(bound, bool)
            or not isinstance(bound, numbers.Real)
            or not SMALLEST_BOUND <= float(bound) <= LARGEST_BOUND
        ):
            raise InputError(
                f"the error bound is {bound!r}; it must be from {SMALLEST_BOUND} to {LARGEST_BOUND}"
            )
        for name, allowed in (("method", METHODS), ("metric", METRICS), ("format", FORMATS)):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}; it must be one of {', '.join(allowed)}")
        if self.format == "sz" and self.method != "pastri":
            raise InputError(f"SZ's format holds only the method pastri, not {self.method}")


def compress(
    eris: ArrayLike | Mapping[ClassName, ArrayLike],
    error_bound: float,
    *,
    quartet_class: ClassName | None = None,
    method: str = "pastri",
    metric: str = "er",
    format: str = "seri",
    threads: int | None = None,
) -> bytes:
    """The bytes of a file from which every value comes back within `error_bound`; NaN and infinity exactly.

    `eris` is `[block][a][b][c][d]`, or a mapping from classes to such arrays. A flat array needs
    `quartet_class`. `method` is "pastri" or "lowrank", and `format` "seri" or "sz".
    """
    settings = _Settings(error_bound, method, metric, format, thread_count(threads))
    if isinstance(eris, Mapping) and quartet_class is not None:
        raise InputError("a mapping names its own classes, so quartet_class must not be given")
    arrays = eris.items() if isinstance(eris, Mapping) else [(quartet_class, eris)]
    # Joined at the end, because a growing buffer would hold the GIL while the other threads need it.
    pieces: list[bytes | memoryview] = []

    def keep(piece: bytes | memoryview) -> int:
        pieces.append(piece)
        return len(piece)

    _write(keep, [array_blocks(array, _parsed(name)) for name, array in arrays], settings)
    return b"".join(pieces)


def compress_file(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    error_bound: float,
    *,
    quartet_class: ClassName | Sequence[ClassName] | None = None,
    method: str = "pastri",
    metric: str = "er",
    format: str = "seri",
    threads: int | None = None,
) -> dict[str, Any]:
    """Compresses .npy, .npz or raw float64 files in bounded memory, and returns the file's `info`.

    `quartet_class` has one class for each input, and is needed where the shape does not tell it.
    """
    settings = _Settings(error_bound, method, metric, format, thread_count(threads))
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    names: Sequence[ClassName | None] = [None] * len(paths)
    if quartet_class is not None:
        names = [quartet_class] if isinstance(quartet_class, ClassName) else quartet_class
    if len(names) != len(paths):
        raise InputError(
            f"there are {len(paths)} inputs and {len(names)} classes: give one for each, or none"
        )
    require_distinct(output, paths)
    sources = [
        blocks
        for path, name in zip(paths, names, strict=True)
        for blocks in file_blocks(path, _parsed(name), container.MAGIC)
    ]
    with atomic_path(output) as temporary, temporary.open("wb") as file:
        sections, size = _write(file.write, sources, settings)
    return describe(format, sections, size)


def check_settings(error_bound: float, method: str) -> None:
    _Settings(error_bound, method, METRICS[0], FORMATS[0], 1)


def write_molecule(
    output: FileName,
    shells: Sequence[int],
    sources: Sequence[Blocks],
    error_bound: float,
    method: str,
) -> dict[str, Any]:
    """A container that also names the angular momentum of each shell. Returns the file's `info`."""
    settings = _Settings(error_bound, method, "er", "seri", thread_count(None))
    with atomic_path(output) as temporary, temporary.open("wb") as file:
        sections, size = _write(file.write, sources, settings, shells)
    return describe(settings.format, sections, size, shells)


class PlacedWriter:
    """Writes a molecule's container of placed chunks, a class after another. Only `finish` makes it whole."""

    def __init__(self, file: BinaryIO, layout: DistinctQuartets, error_bound: float) -> None:
        self._file, self._shells = file, layout.momenta
        choices: dict[str, Any] = {"step": step_for(error_bound), "method": METHODS[0], "metric": METRICS[0]}
        self._sections: dict[QuartetClass, Section] = {}
        for cls in layout.classes:
            places, a, b, c, d = layout.shape(cls)
            self._sections[cls] = Section(
                quartet_class=cls, shape=(a, b, c, d), error_bound=error_bound, places=places, **choices
            )
        self._chunks: dict[QuartetClass, list[Chunk]] = {cls: [] for cls in layout.classes}
        self._size = file.write(container.header(list(self._sections.values()), self._shells))

    def add_lines(self, cls: QuartetClass, lines: Lines, quartets: Indices, places: Places) -> None:
        """`quartets` says which of `places` each of the card's blocks has, or is −1."""
        if (quartets >= 0).any():
            self._add(cls, placed.from_card(lines, quartets, places))

    def add_integrals(self, cls: QuartetClass, eris: np.ndarray, places: Places) -> None:
        self._add(cls, placed.from_host(self._sections[cls], eris, places))

    def _add(self, cls: QuartetClass, chunk: placed.Placed) -> None:
        size, checksum = 0, 0
        for piece in chunk.pieces:
            size, checksum = size + self._file.write(piece), zlib.crc32(piece, checksum)
        self._chunks[cls].append(Chunk(self._size, size, chunk.blocks, checksum, chunk.places))
        self._size += size

    def finish(self) -> None:
        sections = [
            dataclasses.replace(own, chunks=tuple(self._chunks[cls])) for cls, own in self._sections.items()
        ]
        self._file.write(container.ending(sections, self._shells))


def _parsed(name: ClassName | None) -> QuartetClass | None:
    return None if name is None else QuartetClass.parse(name)


def _write(
    write: Write, sources: Sequence[Blocks], settings: _Settings, shells: Sequence[int] = ()
) -> tuple[list[Section], int]:
    """Returns the sections and the bytes written."""
    classes, is_sz = [str(blocks.quartet_class) for blocks in sources], settings.format == "sz"
    if not classes:
        raise InputError("there is nothing to compress")
    if repeated := [cls for cls in classes if classes.count(cls) > 1]:
        raise InputError(f"{repeated[0]} is given twice; a file holds each class once")
    if is_sz and len(classes) > 1:
        raise InputError(f"SZ's format holds one class, not {', '.join(classes)}")

    bound = float(settings.error_bound)
    choices: dict[str, Any] = {
        "error_bound": bound,
        "step": step_for(bound),
        "method": settings.method,
        "metric": settings.metric,
    }
    sections = [
        Section(quartet_class=blocks.quartet_class, shape=blocks.shape, **choices) for blocks in sources
    ]
    size = write(
        sz_stream.header(sections[0], sources[0].total) if is_sz else container.header(sections, shells)
    )
    for n, blocks in enumerate(sources):
        sections[n] = _write_section(write, size, sections[n], blocks, settings)
        size += sum(chunk.size for chunk in sections[n].chunks)
    return sections, size + (0 if is_sz else write(container.ending(sections, shells)))


def _write_section(
    write: Write, offset: int, section: Section, blocks: Blocks, settings: _Settings
) -> Section:
    flags = METRICS.index(settings.metric), settings.method == "lowrank", settings.format == "sz"

    def encode(piece: np.ndarray) -> tuple[Bytes, int, int]:
        matrices = np.require(piece, np.float64, ["C", "A"]).reshape(-1, *section.matrix_shape).view()
        # Read-only whether or not the caller's array is, so that numba compiles one version.
        matrices.flags.writeable = False
        data = chunks.encode(matrices, section.shape, section.error_bound, *flags)
        return data, len(matrices), zlib.crc32(data.data)

    written = []
    with announce_compilation():
        for data, count, checksum in in_order(
            encode, blocks.pieces(section.blocks_per_chunk), settings.threads
        ):
            written.append(Chunk(offset, write(data.data), count, checksum))
            offset += len(data)
    return dataclasses.replace(section, chunks=tuple(written))
