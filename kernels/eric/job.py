"""A job of an Eric design: its buffers, what the bit-exact model writes, and the integrals in that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from seri_gen.chem.geometry import shell_norm
from seri_gen.chem.pairs import ContractedQuartets, Indices, chunks, runs
from seri_gen.errors import CheckError, InputError
from seri_gen.kernels.arith.double import BINARY64, multiply_add_model
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.eric import isa
from seri_gen.kernels.eric.compiler import Program
from seri_gen.kernels.eric.initial import MOST_KET_PAIRS, RECORD, TAG_WIDTHS, InitialEngine, Kind
from seri_gen.kernels.eric.recurrence_engine import COUNT_BITS
from seri_gen.kernels.network import Buffer, Job

#: The model takes about so many values at a time.
_MODEL_VALUES = 1 << 21
_COUNT_MASK = (1 << COUNT_BITS) - 1


class Counts(NamedTuple):
    """Of the recurrence engine."""

    cycles: int
    operations: int


def result_word_bits(subengines: int) -> int:
    return 64 << (subengines - 1).bit_length()


class EricJob:
    """`quartets` must have one member in each family. The engine computes each of their couples once."""

    def __init__(self, program: Program, quartets: ContractedQuartets) -> None:
        self.program, self.quartets = program, quartets
        bra, ket = quartets.couples.families.T
        self._bras, self._kets = quartets.bra.depths[bra], quartets.ket.depths[ket]
        if (deepest := self._kets.max(initial=0)) > MOST_KET_PAIRS:
            raise InputError(
                f"a pair of shells has {deepest} primitive pairs, and the limit is {MOST_KET_PAIRS}"
            )
        #: Of each couple.
        self._words = 4 + self._kets + self._bras
        self._shape = len(bra), program.result_rows + 1, result_word_bits(len(program.places)) // 64

    @property
    def input_bytes(self) -> list[int]:
        return [8 * (len(self.program.words) + 1), 32 * int(self._words.sum())]

    @property
    def output_bytes(self) -> int:
        return 8 * math.prod(self._shape)

    @cached_property
    def shell_words(self) -> Bits:
        """`[word][field]`: for each couple its centres, its ket's primitive pairs and then its bra's."""
        words, starts = np.empty((self._words.sum(), 4), np.int64), np.cumsum(self._words) - self._words
        sides = (Kind.BRA, starts + 4 + self._kets, self._bras), (Kind.KET, starts + 4, self._kets)
        for side, (pairs, (kind, first, counts)) in enumerate(zip(self.quartets.sides, sides, strict=True)):
            rows = pairs.starts[self.quartets.couples.families[:, side]]
            for shell in range(2):
                words[starts + 2 * side + shell, :3] = BINARY64.encode(pairs.centers[rows, shell])
                words[starts + 2 * side + shell, 3] = 2 * side + shell
            norms = math.prod(
                shell_norm(l, own) for l, own in zip(pairs.momenta, pairs.exponents.T, strict=True)
            )
            weights = math.sqrt(2) * math.pi**1.25 * norms * pairs.coefficients[:, 0]
            places, steps = runs(first, counts), runs(0 * counts, counts)
            words[places, :3] = BINARY64.encode(
                np.column_stack([pairs.exponents, weights])[runs(rows, counts)]
            )
            index = steps if kind == Kind.KET else np.repeat(self._kets - 1, counts)
            is_last = (kind == Kind.BRA) & (steps == np.repeat(counts - 1, counts))
            words[places, 3] = kind | index << TAG_WIDTHS[0] | is_last << sum(TAG_WIDTHS[:2])
        return words

    @property
    def program_words(self) -> Bits:
        """Nothing, if there is nothing to do: the engine would report done before it had read them."""
        run = isa.Word.RUN << isa.PAYLOAD_BITS | self._shape[0]
        return np.append(self.program.words, run) if self._shape[0] else np.empty(0, np.int64)

    @property
    def longest_quartet_cycles(self) -> int:
        depth = self.quartets.depths.max(initial=0)
        return int(self.program.cycles(depth) + depth * len(RECORD))

    def job(self) -> Job:
        inputs = self.program_words, self.shell_words
        beats = [*map(len, inputs), int(self.quartets.depths.sum()) * len(RECORD), math.prod(self._shape[:2])]
        quiet_cycles = self.longest_quartet_cycles + len(self.program_words) // 8
        return Job(
            [words.ravel().view(np.uint8) for words in inputs],
            [self.output_bytes],
            beats,
            0,
            quiet_cycles,
            self._shape[1],
        )

    def model(self) -> Bits:
        """`[couple][row][word]`, with the compiler's counts in the last row."""
        program, depths, graph = self.program, self.quartets.depths, self.program.recurrences
        results, ends = np.zeros(self._shape, np.int64), np.cumsum(self._words)
        results[:, -1, 0] = program.cycles(depths) & _COUNT_MASK | program.operations(depths) << COUNT_BITS
        for part in chunks(depths, _MODEL_VALUES // (len(graph.terms.outputs) + len(RECORD))):
            words = self.shell_words[ends[part.start] - self._words[part.start] : ends[part.stop - 1]]
            records = InitialEngine().model(words.T)[0][0].reshape(-1, len(RECORD)).T
            terms = graph.terms.model(records[[RECORD.index(name) for name in graph.terms.inputs]])
            values = dict(zip(RECORD, records[:, np.cumsum(depths[part]) - 1], strict=True))
            values |= dict(
                zip(graph.terms.outputs, _sums(terms, depths[part], int(BINARY64.encode(1))), strict=True)
            )
            eris = graph.integrals.model(np.array([values[name] for name in graph.integrals.inputs]))
            for subengine, places in enumerate(program.places):
                results[part, : len(places), subengine] = eris[places].T
        return results

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        return buffers[0].view(np.int64).reshape(self._shape)

    def decode(self, results: Bits, first_index: int = 0) -> np.ndarray:
        """`[quartet][a][b][c][d]`, in hartree."""
        cls = self.program.quartet_class
        eris = np.empty((len(results), cls.eris_per_quartet))
        for subengine, places in enumerate(self.program.places):
            eris[:, places] = BINARY64.decode(results[:, : len(places), subengine])
        eris = eris[self.quartets.couples.of_quartet]
        if not (is_finite := np.isfinite(eris).all(axis=1)).all():
            raise CheckError(f"quartet {first_index + int(is_finite.argmin())} overflowed binary64")
        return eris.reshape(-1, *cls.shape)

    @staticmethod
    def counts(results: Bits) -> Counts:
        words = results[:, -1, 0]
        return Counts(int((words & _COUNT_MASK).sum()), int((words >> COUNT_BITS & _COUNT_MASK).sum()))


@njit(cache=True)
def _sums(terms: Bits, depths: Indices, one: int) -> Bits:
    """Of each run of `depths` columns, a term at a time, as the hardware adds them."""
    sums = np.zeros((len(terms), len(depths)), np.int64)
    for row in range(len(terms)):
        column = 0
        for couple in range(len(depths)):
            for _ in range(depths[couple]):
                sums[row, couple] = multiply_add_model(terms[row, column], one, sums[row, couple])
                column += 1
    return sums
