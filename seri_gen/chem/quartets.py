"""Batches of primitive quartets, where they come from, and the range in which results are promised."""

from __future__ import annotations

import math
import os
import sys
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.shells import PrimitiveShells, shell_letter
from seri_gen.errors import InputError, whole_number

MIN_EXPONENT = 0.004
MAX_EXPONENTS = (2e7, 2e5, 3000.0, 3000.0)  # s, p, d, f
MAX_DISTANCE_BOHR = 1000.0

# A value meant to lie on a limit may have been rounded past it, even in binary32.
_LIMIT_SLACK = 1 + 1e-7
_SHELL_NAMES = "abcd"
_PORTABLE_BITS = 24


@dataclass(frozen=True, eq=False)
class Quartets:
    """The centres and exponents of shells a, b, c and d, as contiguous float64."""

    centers: np.ndarray  # (n, 4, 3) bohr
    exponents: np.ndarray  # (n, 4)

    def __post_init__(self) -> None:
        object.__setattr__(self, "centers", _real_array("centers", self.centers, (4, 3)))
        object.__setattr__(self, "exponents", _real_array("exponents", self.exponents, (4,)))
        if len(self.centers) != len(self.exponents):
            raise InputError(
                f"`centers` holds {len(self.centers)} quartets but `exponents` {len(self.exponents)}"
            )

    def __len__(self) -> int:
        return len(self.exponents)

    def __getitem__(self, rows: slice) -> Quartets:
        return Quartets(self.centers[_sliced(rows)], self.exponents[rows])

    def take(self, rows: np.ndarray) -> Quartets:
        return Quartets(self.centers[rows], self.exponents[rows])

    def reordered(self, order: Sequence[int]) -> Quartets:
        """The quartets whose shell i is shell `order[i]` of these."""
        if tuple(order) == (0, 1, 2, 3):
            return self
        return Quartets(self.centers.take(order, axis=1), self.exponents.take(order, axis=1))


def _sliced(rows: slice) -> slice:
    if not isinstance(rows, slice):
        raise TypeError(f"quartets are taken by slices, as in [0:1], not by {rows!r}")
    return rows


def _real_array(name: str, values: ArrayLike, row_shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"`{name}` must hold real numbers, not {array.dtype}")
    if array.shape[1:] != row_shape:
        raise InputError(f"`{name}` has shape {array.shape}, not (n, {', '.join(map(str, row_shape))})")
    return np.ascontiguousarray(array, dtype=np.float64)


class QuartetSource(Protocol):
    """Quartets that can be fetched a slice at a time."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Quartets: ...


def shell_choices(momenta: np.ndarray, quartet_class: QuartetClass) -> list[np.ndarray]:
    """For each shell of the class, which of a molecule's shells can stand there."""
    for momentum in quartet_class.momenta:
        if momentum not in momenta:
            present = ", ".join(map(shell_letter, np.unique(momenta))) or "none"
            raise InputError(
                f"{quartet_class} needs {shell_letter(momentum)} shells, and the basis gives this "
                f"molecule none (it has {present}): choose a larger basis or another class"
            )
    return [np.flatnonzero(momenta == momentum) for momentum in quartet_class.momenta]


class MoleculeQuartets:
    """Every ordered quartet of a class among `shells`, shell a slowest, or the first `limit` of them.

    A quartet is formed only when it is sliced out. `total` counts them without the limit.
    """

    def __init__(
        self, shells: PrimitiveShells, quartet_class: QuartetClass, limit: int | None = None
    ) -> None:
        limit = None if limit is None else whole_number("the number of quartets", limit)
        self.quartet_class = quartet_class
        self._shells = shells
        self._choices = shell_choices(shells.momenta, quartet_class)
        self.total = math.prod(len(choices) for choices in self._choices)
        self._length = self.total if limit is None else min(self.total, limit)
        if self._length > sys.maxsize:
            raise InputError(f"{self.total:.1e} quartets of {quartet_class} are too many: set a limit")

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> Quartets:
        remaining = np.arange(*_sliced(rows).indices(len(self)))
        picked = np.empty((len(remaining), 4), dtype=np.intp)
        for shell in reversed(range(4)):
            remaining, digit = np.divmod(remaining, len(self._choices[shell]))
            picked[:, shell] = self._choices[shell][digit]
        return Quartets(self._shells.centers.take(picked, axis=0), self._shells.exponents.take(picked))


def load_quartets(path: str | os.PathLike[str]) -> Quartets:
    """Read an .npz archive with `centers` (n, 4, 3) in bohr and `exponents` (n, 4)."""
    try:
        quartets = _read_archive(Path(path))
    except OSError as error:
        raise InputError(f"cannot read quartet file {path}: {error.strerror or error}") from error
    except Exception as error:  # Damage surfaces as whatever zipfile, zlib or numpy's header parser hits.
        raise InputError(f"cannot read quartet file {path}: {error}") from error
    for name, values in (("centers", quartets.centers), ("exponents", quartets.exponents)):
        if not np.isfinite(values).all():
            index = tuple(np.argwhere(~np.isfinite(values))[0])
            raise InputError(
                f"{path}: `{name}` holds {values[index]} at quartet {index[0]}, "
                f"shell {_SHELL_NAMES[index[1]]}"
            )
    return quartets


def _read_archive(path: Path) -> Quartets:
    with path.open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise InputError("it is not a whole .npz archive, as numpy.savez writes")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            for name in ("centers", "exponents"):
                if name not in archive:
                    raise InputError(f"it has no array `{name}` (it has {', '.join(archive) or 'none'})")
            return Quartets(archive["centers"], archive["exponents"])


def check_range(quartet_class: QuartetClass, quartets: Quartets, first_index: int = 0) -> None:
    """Refuse quartets outside the range of the accuracy guarantee. They are numbered from `first_index`."""
    exponents = quartets.exponents
    ceilings = np.take(MAX_EXPONENTS, quartet_class.momenta)
    # Each test says what is good, so that NaN fails it.
    good_exponent = (exponents >= MIN_EXPONENT / _LIMIT_SLACK) & (exponents <= ceilings * _LIMIT_SLACK)
    squared_distances = np.einsum("qsx,qsx->qs", quartets.centers, quartets.centers)
    good = good_exponent & (squared_distances <= (MAX_DISTANCE_BOHR * _LIMIT_SLACK) ** 2)
    if good.all():
        return
    row, shell = np.argwhere(~good)[0]
    where = f"quartet {first_index + int(row)}, shell {_SHELL_NAMES[shell]}"
    if not good_exponent[row, shell]:
        raise InputError(
            f"{where}: exponent {exponents[row, shell]:.9g} is outside the supported range for "
            f"{shell_letter(quartet_class.momenta[shell])} shells, {MIN_EXPONENT:g} to {ceilings[shell]:g}"
        )
    raise InputError(
        f"{where}: the centre is {math.hypot(*quartets.centers[row, shell]):.9g} bohr from the origin; "
        f"the limit is {MAX_DISTANCE_BOHR:g} bohr"
    )


def random_quartets(quartet_class: QuartetClass, n: int, seed: int) -> Quartets:
    """A stress set that spans the supported range and dwells on its corners.

    Distances follow the widths of the Gaussians, so that most integrals are large enough to matter.
    """
    rng = np.random.default_rng(seed)
    exponents = _random_exponents(quartet_class, n, rng)
    return Quartets(_random_centers(exponents, rng), exponents)


def portable(centers: ArrayLike, exponents: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both, cut short for an export's samples. The last bits of NumPy's powers depend on the processor."""

    def cut(values: ArrayLike) -> np.ndarray:
        fractions, powers = np.frexp(values)
        return np.ldexp(np.trunc(np.ldexp(fractions, _PORTABLE_BITS)), powers - _PORTABLE_BITS)

    return cut(centers), np.maximum(cut(exponents), MIN_EXPONENT)


def sample_quartets(quartet_class: QuartetClass, n: int, seed: int) -> Quartets:
    """`random_quartets`, made `portable`."""
    drawn = random_quartets(quartet_class, n, seed)
    return Quartets(*portable(drawn.centers, drawn.exponents))


def _log_uniform(rng: np.random.Generator, low: float, high: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def _random_exponents(quartet_class: QuartetClass, n: int, rng: np.random.Generator) -> np.ndarray:
    ceilings = np.take(MAX_EXPONENTS, quartet_class.momenta)
    exponents = _log_uniform(rng, MIN_EXPONENT, ceilings, (n, 4))
    corner = rng.random((n, 4))
    exponents = np.select([corner < 0.06, corner > 0.94], [MIN_EXPONENT, ceilings], exponents)
    # Shells of very different widths barely overlap, so half of the pairs get similar ones.
    similar = exponents[:, ::2] * _log_uniform(rng, 0.1, 10, (n, 2))
    exponents[:, 1::2] = np.where(rng.random((n, 2)) < 0.5, similar, exponents[:, 1::2])
    return exponents.clip(MIN_EXPONENT, ceilings)


def _random_centers(exponents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n = len(exponents)

    def chance(probability: float) -> np.ndarray:
        return rng.random((n, 1)) < probability

    def direction() -> np.ndarray:
        vectors = rng.normal(size=(n, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    collinear = chance(0.15)
    line = np.where(chance(0.5), np.eye(3)[rng.integers(3, size=n)], direction())

    def separation(first: np.ndarray, second: np.ndarray, max_widths: float) -> np.ndarray:
        """A vector between Gaussians of these exponents: zero, nearly zero or some of their widths."""
        nearly_zero, ordinary = _log_uniform(rng, 1e-9, 1e-2, (n, 1)), rng.uniform(-1, 1, (n, 1)) * max_widths
        widths = np.select([chance(0.12), chance(0.1)], [0.0, nearly_zero], ordinary)
        return widths * np.sqrt(1 / first + 1 / second) * np.where(collinear, line, direction())

    alpha, beta, gamma, delta = np.hsplit(exponents, 4)
    zeta, eta = alpha + beta, gamma + delta
    ab, cd = separation(alpha, beta, 2.5), separation(gamma, delta, 2.5)
    pq = separation(zeta, eta, 10)  # T up to 100, which covers every Rys table
    distant = _log_uniform(rng, 1, 1.8 * MAX_DISTANCE_BOHR, (n, 1)) * np.where(collinear, line, direction())
    pq = np.where(chance(0.2), distant, pq)
    a, c = pq / 2 + beta / zeta * ab, -pq / 2 + delta / eta * cd
    c = np.where(chance(0.1), a, c)  # an atom shared by both pairs
    centers = np.stack([a, a - ab, c, c - cd], axis=1)
    centers = np.where(chance(0.04)[:, np.newaxis], 0.0, centers)

    room = MAX_DISTANCE_BOHR - np.linalg.norm(centers, axis=2).max(axis=1, keepdims=True)
    shift = room * np.select([chance(0.15), chance(0.3)], [1.0, rng.random((n, 1))], 0.0)
    return centers + (shift * direction())[:, np.newaxis]
