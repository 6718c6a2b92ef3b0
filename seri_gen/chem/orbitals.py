"""Transforms distinct quartets to molecular orbitals, in bounded memory and with a scratch file.

The distinct quartets are a triangle L of the matrix (ij|kl). With its diagonal halved that is L + Lᵀ, so each
block is read once, and in the order in which it is stored.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from seri_gen.chem.pairs import Indices
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.spherical import function_count
from seri_gen.chem.symmetry import DistinctQuartets

#: Gives a range of a class's blocks, as `[quartet][a][b][c][d]`.
Read = Callable[[QuartetClass, slice], np.ndarray]
#: The orbitals of a pair's first function and of its second, each as `[function][orbital]`.
Side = Sequence[np.ndarray]

#: A slab of N × N matrices, and each of the few arrays that are made from it, has about so many bytes.
SLAB_BYTES = 1 << 24


class _Slab(NamedTuple):
    #: The functions i and j of each row.
    functions: Indices
    #: `[row][k][l]`
    rows: np.ndarray


def _functions(layout: DistinctQuartets, kind: Sequence[int], pairs: Indices) -> tuple[Indices, Indices]:
    """Both as `[pair][a][b]`."""
    a, b = np.indices([function_count(momentum, layout.cart) for momentum in kind])
    first, second = layout.starts[pairs].T[:, :, None, None]
    return first + a, second + b


def _slabs(layout: DistinctQuartets, read: Read) -> Iterator[_Slab]:
    """The rows of L, a few pairs of shells at a time."""
    size = layout.functions
    for kind in dict.fromkeys(cls.momenta[:2] for cls in layout.classes):
        i, j = _functions(layout, kind, layout.pairs(*kind))
        step = max(1, SLAB_BYTES // (8 * i[0].size * size**2))
        for start in range(0, len(i), step):
            bras = range(start, min(start + step, len(i)))
            rows = np.zeros((len(bras), size, size, *i.shape[1:]))
            for cls in (cls for cls in layout.classes if cls.momenta[:2] == kind):
                blocks = read(
                    cls, slice(layout.first_quartet(cls, bras.start), layout.first_quartet(cls, bras.stop))
                )
                bra, ket = layout.members(cls, bras)
                shares = np.where((bra == ket) & (cls.momenta[2:] == kind), 0.5, 1)
                blocks = np.einsum("qabcd,q->qcdab", blocks, shares)
                k, l = _functions(layout, cls.momenta[2:], layout.pairs(*cls.momenta[2:])[ket])
                rows[bra[:, None, None] - start, k, l] = rows[bra[:, None, None] - start, l, k] = blocks
            functions = np.array([own[start : bras.stop].ravel() for own in (i, j)])
            yield _Slab(functions, rows.transpose(0, 3, 4, 1, 2).reshape(-1, size, size))


def _transformed(matrices: np.ndarray, side: Side) -> np.ndarray:
    """`[matrix][pair of orbitals]`"""
    return (side[0].T @ matrices @ side[1]).reshape(len(matrices), side[0].shape[1] * side[1].shape[1])


def _add_triangle(
    layout: DistinctQuartets,
    read: Read,
    sides: tuple[Side, Side],
    scratch: IO[bytes],
    totals: Sequence[np.ndarray],
) -> None:
    """Adds L, with its bra and ket transformed by `sides`, to each of `totals`."""
    size, columns = layout.functions, totals[0].shape[1]
    width, done, found = max(1, SLAB_BYTES // (8 * size**2)), 0, []
    # The scratch file has a band for each `width` columns, with room for every row.
    bands = [
        (8 * start * size**2, slice(start, min(start + width, columns))) for start in range(0, columns, width)
    ]
    for functions, rows in _slabs(layout, read):
        half = _transformed(rows, sides[1])
        for offset, band in bands:
            scratch.seek(offset + 8 * done * (band.stop - band.start))
            scratch.write(half[:, band].tobytes())
        found.append(functions)
        done += len(rows)
    i, j = np.hstack(found)
    for offset, band in bands:
        scratch.seek(offset)
        matrices = np.empty((band.stop - band.start, size, size))
        matrices[:, i, j] = matrices[:, j, i] = (
            np.frombuffer(scratch.read(8 * done * len(matrices))).reshape(done, -1).T
        )
        whole = _transformed(matrices, sides[0]).T
        for total in totals:
            total[:, band] += whole


def to_orbitals(layout: DistinctQuartets, read: Read, orbitals: Sequence[np.ndarray]) -> np.ndarray:
    """(pq|rs) as `[p][q][r][s]`, for four matrices of `[function][orbital]`."""
    bra, ket, shape = orbitals[:2], orbitals[2:], [own.shape[1] for own in orbitals]
    total = np.zeros((shape[0] * shape[1], shape[2] * shape[3]))
    with tempfile.TemporaryFile() as scratch:
        if all(map(np.array_equal, bra, ket)):
            _add_triangle(layout, read, (bra, ket), scratch, [total, total.T])
        else:
            _add_triangle(layout, read, (bra, ket), scratch, [total])
            _add_triangle(layout, read, (ket, bra), scratch, [total.T])
    return total.reshape(shape)
