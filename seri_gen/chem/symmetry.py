"""The quartets of a basis that eight-fold symmetry leaves distinct, and the tensor that they make.

Pairs of a kind (la ≥ lb) are counted with the first shell slowest, and if la = lb only those whose first
shell is not before the second. A canonical class counts its pairs of pairs in the same way.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numba
import numpy as np

from seri_gen.chem.pairs import ContractedQuartets, Indices, runs
from seri_gen.chem.quartet_class import QuartetClass, canonical_classes
from seri_gen.chem.spherical import function_count, to_pyscf
from seri_gen.errors import InputError

#: PySCF's names: the whole tensor, and its lower triangles packed into one dimension.
AOSYMS = ("s1", "s8")


def _distinct(first: int, second: int, are_alike: bool) -> int:
    return first * (first + 1) // 2 if are_alike else first * second


class Places(NamedTuple):
    """Where some quartets belong among the distinct ones of their class."""

    numbers: Indices
    #: Whether the distinct quartet has the bra and the ket the other way round.
    is_swapped: np.ndarray

    @classmethod
    def of(cls, quartets: ContractedQuartets) -> Places:
        """Each side must have all the molecule's pairs of its kind."""
        p, q = quartets.members.T
        if quartets.bra.momenta != quartets.ket.momenta:
            return cls(p * len(quartets.ket) + q, np.zeros(len(p), bool))
        high, low = np.maximum(p, q), np.minimum(p, q)
        return cls(high * (high + 1) // 2 + low, p < q)


def put_blocks(blocks: np.ndarray, quartets: ContractedQuartets, eris: np.ndarray, cart: bool) -> None:
    """Puts Cartesian `eris` among the distinct `blocks` of their class, as PySCF's functions."""
    places, new = Places.of(quartets), to_pyscf(eris, quartets.quartet_class.momenta, cart)
    blocks[places.numbers] = new
    if places.is_swapped.any():
        blocks[places.numbers[places.is_swapped]] = new[places.is_swapped].transpose(0, 3, 4, 1, 2)


class DistinctQuartets:
    """The distinct quartets of shells with these angular momenta, in this order."""

    def __init__(self, momenta: Sequence[int], cart: bool) -> None:
        self.momenta, self.cart = tuple(momenta), cart
        self.classes = canonical_classes(momenta)
        #: The first function of each shell, and last their number.
        self.starts = np.cumsum([0, *(function_count(momentum, cart) for momentum in momenta)])
        self.functions = int(self.starts[-1])

    def pairs(self, la: int, lb: int) -> Indices:
        """(n, 2) shells."""
        first, second = (np.flatnonzero(np.array(self.momenta) == momentum) for momentum in (la, lb))
        i, j = (
            np.tril_indices(len(first)) if la == lb else np.indices((len(first), len(second))).reshape(2, -1)
        )
        return np.column_stack([first[i], second[j]])

    def shape(self, cls: QuartetClass) -> tuple[int, ...]:
        """The shape of a class's blocks: `[quartet][a][b][c][d]`."""
        a, b, c, d = map(self.momenta.count, cls.momenta)
        bra, ket = _distinct(a, b, cls.la == cls.lb), _distinct(c, d, cls.lc == cls.ld)
        quartets = _distinct(bra, ket, cls.momenta[:2] == cls.momenta[2:])
        return quartets, *(function_count(momentum, self.cart) for momentum in cls.momenta)

    def first_quartet(self, cls: QuartetClass, bra: int) -> int:
        """Where the quartets of this pair of the bra begin. One beyond the last pair gives their number."""
        c, d = map(self.momenta.count, cls.momenta[2:])
        return _distinct(bra, _distinct(c, d, cls.lc == cls.ld), cls.momenta[:2] == cls.momenta[2:])

    def members(self, cls: QuartetClass, bras: range) -> tuple[Indices, Indices]:
        """The pair of the bra and that of the ket, for each quartet of these bras."""
        counts = np.diff([self.first_quartet(cls, bra) for bra in range(bras.start, bras.stop + 1)])
        return np.repeat(bras, counts), runs(0 * counts, counts)

    @property
    def block_bytes(self) -> int:
        return 8 * sum(int(np.prod(self.shape(cls), dtype=object)) for cls in self.classes)

    def tensor_bytes(self, aosym: str) -> int:
        if aosym not in AOSYMS:
            raise InputError(f"aosym is {aosym!r}; it must be {' or '.join(AOSYMS)}")
        pairs = _distinct(self.functions, 0, True)
        return 8 * _distinct(pairs, 0, True) + (8 * self.functions**4 if aosym == "s1" else 0)

    def coulomb_energies(self, cls: QuartetClass, blocks: np.ndarray, density: np.ndarray) -> np.ndarray:
        """What each quartet adds to ½ Σ Dab (ab|cd) Dcd, as `[pair of the bra][pair of the ket]`."""
        bra, ket = (self._pair_densities(density, *kind) for kind in (cls.momenta[:2], cls.momenta[2:]))
        are_alike, energies = cls.momenta[:2] == cls.momenta[2:], np.zeros((len(bra), len(ket)))
        p, q = np.tril_indices(len(bra)) if are_alike else np.indices(energies.shape).reshape(2, -1)
        energies[p, q] = np.einsum("qab,qabcd,qcd->q", bra[p], blocks, ket[q])
        return (energies + np.tril(energies, -1).T) / 2 if are_alike else energies

    def _pair_densities(self, density: np.ndarray, la: int, lb: int) -> np.ndarray:
        """`[pair][a][b]`, doubled where the pair also stands for its mirror image."""
        first, second = self.pairs(la, lb).T[:, :, None, None]
        a, b = np.ogrid[: function_count(la, self.cart), : function_count(lb, self.cart)]
        return density[self.starts[first] + a, self.starts[second] + b] * np.where(first == second, 1, 2)

    def tensor(self, blocks: Mapping[QuartetClass, np.ndarray], aosym: str) -> np.ndarray:
        packed = np.zeros(self.tensor_bytes("s8") // 8)
        for cls in self.classes:
            bra, ket = cls.momenta[:2], cls.momenta[2:]
            _scatter(
                blocks[cls],
                self.starts[self.pairs(*bra)],
                self.starts[self.pairs(*ket)],
                bra == ket,
                packed,
            )
        return packed if aosym == "s8" else _unpack(packed, self.functions)


@numba.njit(cache=True, inline="always")
def _triangle(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@numba.njit(cache=True)
def _scatter(blocks: np.ndarray, bras: Indices, kets: Indices, are_alike: bool, packed: np.ndarray) -> None:
    quartet = 0
    for p in range(len(bras)):
        for q in range(p + 1 if are_alike else len(kets)):
            for a, b, c, d in np.ndindex(blocks.shape[1:]):
                bra, ket = (
                    _triangle(bras[p, 0] + a, bras[p, 1] + b),
                    _triangle(kets[q, 0] + c, kets[q, 1] + d),
                )
                packed[_triangle(bra, ket)] = blocks[quartet, a, b, c, d]
            quartet += 1


@numba.njit(cache=True)
def _unpack(packed: np.ndarray, functions: int) -> np.ndarray:
    tensor = np.empty((functions, functions, functions, functions))
    for i, j, k, l in np.ndindex(tensor.shape):
        tensor[i, j, k, l] = packed[_triangle(_triangle(i, j), _triangle(k, l))]
    return tensor
