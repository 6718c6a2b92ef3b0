"""What a compressed file says about itself, whichever format it is in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple, NoReturn

from seri_gen.chem.quartet_class import QuartetClass, shell_size
from seri_gen.chem.spherical import largest_gain
from seri_gen.codec.pastri import BOUND_MARGIN, Shape
from seri_gen.errors import InputError

METHODS = ("pastri", "lowrank")
FORMATS = ("seri", "sz")
SMALLEST_BOUND, LARGEST_BOUND = 1e-300, 1e300
#: Blocks are coded, checksummed and shared among threads in chunks of about this many raw bytes.
CHUNK_BYTES = 1 << 20


class Chunk(NamedTuple):
    offset: int
    size: int
    blocks: int
    #: CRC-32. SZ's format has none.
    checksum: int | None
    #: In a placed section, its blocks are among these of the class.
    places: range = range(0)


@dataclass(frozen=True, kw_only=True)
class Section:
    """The blocks of one class."""

    quartet_class: QuartetClass
    shape: Shape
    error_bound: float
    #: Twice the bound that was used in quantising.
    step: float
    method: str
    #: SZ's format does not record it.
    metric: str | None
    chunks: tuple[Chunk, ...] = ()
    #: If its chunks are placed, the class has so many blocks, and those in no chunk are zeros.
    places: int | None = None

    @property
    def blocks(self) -> int:
        return sum(chunk.blocks for chunk in self.chunks) if self.places is None else self.places

    @property
    def block_size(self) -> int:
        return math.prod(self.shape)

    @property
    def matrix_shape(self) -> tuple[int, int]:
        return self.shape[0] * self.shape[1], self.shape[2] * self.shape[3]

    @property
    def blocks_per_chunk(self) -> int:
        return max(1, CHUNK_BYTES // (8 * self.block_size))

    @property
    def is_sound(self) -> bool:
        """Whether a writer could have made it. That also bounds the size of a block."""
        has_bound = (
            SMALLEST_BOUND <= self.error_bound <= LARGEST_BOUND and 0 < self.step <= 2 * self.error_bound
        )
        return has_bound and self.shape in shapes_of(self.quartet_class)

    @property
    def read_error_bound(self) -> float:
        """Placed blocks are coded as Cartesian ones, and PySCF's functions magnify their errors."""
        cls = self.quartet_class
        return self.error_bound * (
            1 if self.places is None else largest_gain(cls.momenta, self.shape == cls.shape)
        )

    def as_dict(self) -> dict[str, Any]:
        size, values = sum(chunk.size for chunk in self.chunks), self.blocks * self.block_size
        return {
            "class": str(self.quartet_class),
            "shape": list(self.shape),
            "blocks": self.blocks,
            "error_bound": self.read_error_bound,
            **({} if self.places is None else {"coded_error_bound": self.error_bound}),
            "method": self.method,
            "metric": self.metric,
            "bytes": size,
            "ratio": 8 * values / size if size else None,
            "bits_per_integral": 8 * size / values if values else None,
        }


def step_for(error_bound: float) -> float:
    return 2 * (BOUND_MARGIN * error_bound)


def shapes_of(cls: QuartetClass) -> tuple[tuple[int, ...], ...]:
    """With Cartesian shells, and with spherical ones."""
    return cls.shape, tuple(2 * momentum + 1 for momentum in cls.momenta)


def class_of(shape: tuple[int, ...]) -> QuartetClass | None:
    momenta = {size: momentum for momentum in range(4) for size in (shell_size(momentum), 2 * momentum + 1)}
    if len(shape) != 4 or not set(shape) <= set(momenta):
        return None
    cls = QuartetClass(*(momenta[size] for size in shape))
    return cls if shape in shapes_of(cls) else None


class Source(NamedTuple):
    """A seekable file that is being read, and its name for errors."""

    file: BinaryIO
    size: int
    name: str

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.name} is damaged or cut short: {problem}")

    def read(self, offset: int, size: int) -> bytes:
        if offset < 0 or offset + size > self.size:
            self.refuse(f"it has only {self.size:,} bytes")
        try:
            self.file.seek(offset)
            data = self.file.read(size)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from error
        if len(data) < size:
            self.refuse("it shrank while it was being read")
        return data
