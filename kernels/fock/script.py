"""The commands that take lanes through their runs, and the cycles that they take."""

from __future__ import annotations

import functools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seri_gen.chem.pairs import Indices
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.density import Pass
from seri_gen.kernels.fock.geometry import TRIPLE, Geometry, Role
from seri_gen.kernels.fock.lane import FockLane
from seri_gen.kernels.fock.runs import CYCLES, Runs
from seri_gen.kernels.fock.screening import BATCHES
from seri_gen.kernels.fock.walk import LATENCY_CYCLES
from seri_gen.kernels.fock.words import NOTE, SETTINGS, Target, pack, word_count
from seri_gen.kernels.memory.mover import Operation, command_cycles

_CODE_TABLES = {
    Target.OPERATIONS: "operation_words",
    Target.BRA_STEPS: "bra_step_words",
    Target.KET_STEPS: "ket_step_words",
}
#: The three sums of an atom are drained like the functions of a p shell.
_FORCES_NOTE = pack(
    NOTE, target=Target.DENSITY, role=Role.AB, row_momentum=1, last_row=TRIPLE - 1, is_flat=1
)[0]
#: Measured: what a launch takes beyond its commands and the latency of the first and the last.
_LAUNCH_CYCLES = 40


class Commands(NamedTuple):
    """A SEND's `start` counts words of the pool. An ADD's counts the sums of the whole pass."""

    is_add: np.ndarray
    start: Indices
    words: Indices
    note: Bits


class Cycles(NamedTuple):
    """Where each share's cycles go."""

    #: Batches, and the walk where screening leaves too few of them.
    computing: np.ndarray
    #: The pipeline fills before each run, and empties after it.
    filling: np.ndarray
    #: Tables and blocks come and go between runs.
    moving: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.rint(self.computing + self.filling + self.moving).astype(np.int64)


@functools.cache
def _drain_cycles(geometry: Geometry) -> int:
    return FockLane(geometry).drain_cycles


class Script:
    """`runs` in shares that begin at `starts`. A share is what one lane does in one launch.

    What a lane holds already is not sent again, and a block is drained only when another takes its place.
    """

    def __init__(self, runs: Runs, starts: Indices) -> None:
        self.runs, self.starts, self.segments = runs, starts, runs.source.segments
        self._cycles: dict[int, Cycles] = {}

    def __reduce__(self) -> Any:
        """A copy is for sending, and what it has worked out is larger than what it needs."""
        return type(self), (self.runs[:], self.starts)

    @classmethod
    def balanced(cls, source: Pass, shares: int, latency_cycles: int) -> Script:
        runs = Runs.of(source)
        whole = cls(runs, np.array([0, len(runs)]))
        if shares == 1:
            return whole
        return cls(*runs.shared_out(shares, whole._filling_cycles() + whole._moving_cycles(latency_cycles)))

    @property
    def shares(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def _code_words(self) -> list[Bits]:
        """Each table of each class in use. The others are not compiled."""
        used, empty = set(self.runs.code.tolist()), np.zeros(0, np.int64)
        return [
            getattr(code, name) if n in used else empty
            for n, code in enumerate(self.runs.classes)
            for name in _CODE_TABLES.values()
        ]

    @property
    def table_words(self) -> int:
        """The pool begins with the tables of pairs, which are the same for every density."""
        return len(self.segments.words)

    @cached_property
    def _other_words(self) -> Bits:
        matrices = [matrix.words for matrix in dict.fromkeys(self.runs.source.rounded)]
        return np.concatenate([*self._code_words, *matrices, pack(SETTINGS, **self.runs.settings).ravel()])

    def pool_words(self, start: int, size: int) -> Bits:
        """The pool is all words that any command sends."""
        if start < self.table_words:
            return self.segments.words[start : start + size]
        return self._other_words[start - self.table_words :][:size]

    def _candidates(self) -> list[Commands]:
        """The commands of each run, if the lane held nothing and kept nothing."""
        runs, segments, tiling = self.runs, self.segments, self.segments.tiling
        is_gradient, elements, sends, adds = runs.source.is_gradient, tiling.functions**2, [], []

        def send(starts: Indices, entry: Indices, **note: int) -> None:
            sends.append((starts[entry], starts[entry + 1] - starts[entry], pack(NOTE, **note)[:, 0]))

        for is_ket, side in enumerate((runs.bra, runs.ket)):
            send(segments.header_starts, side, target=Target.HEADERS, is_ket=is_ket)
            send(segments.primitive_starts, side, target=Target.PRIMITIVES, is_ket=is_ket)
        code_starts = np.cumsum([self.table_words, *map(len, self._code_words)])
        for n, target in enumerate(_CODE_TABLES):
            send(code_starts, runs.code * len(_CODE_TABLES) + n, target=target)
        for role in Role:
            rows, columns = runs.tiles[:, role.shells].T
            start, words = tiling.block_start(rows, columns), tiling.sizes[rows] * tiling.sizes[columns]
            row_momentum = tiling.momenta[rows] * (role.banks > 1 and not is_gradient)
            note = pack(
                NOTE,
                target=Target.DENSITY,
                role=role,
                row_momentum=row_momentum,
                last_row=tiling.sizes[rows] - 1,
            )[:, 0]
            second = elements * (not role.is_coulomb)
            sends.append((code_starts[-1] + start + second * is_gradient, words, note))
            adds.append((start + second, words, note))
        if is_gradient:
            adds = [(0 * runs.bra, runs.source.sum_count, _FORCES_NOTE)]
        settings_start, numbers = code_starts[-1] + (elements << is_gradient), np.arange(len(runs) + 1)
        send(settings_start + word_count(SETTINGS) * numbers, numbers[:-1], target=Target.SETTINGS)
        return [
            Commands(*np.broadcast_arrays(is_add, *each))
            for is_add, kind in enumerate((sends, adds))
            for each in kind
        ]

    @cached_property
    def _commands(self) -> tuple[Commands, np.ndarray]:
        """`[run][candidate]`, and which of those are needed."""
        commands = Commands(*map(np.column_stack, zip(*self._candidates(), strict=True)))
        changes = np.ones((len(self.runs) + 1, commands.start.shape[1]), bool)
        changes[1:-1] = commands.start[1:] != commands.start[:-1]
        changes[self.starts] = True
        return commands, np.where(commands.is_add, changes[1:], changes[:-1])

    def commands(self, share: int) -> Commands:
        commands, is_needed = self._commands
        own = slice(*self.starts[share : share + 2])
        return Commands(*(field[own][is_needed[own]] for field in commands))

    def _moving_cycles(self, latency_cycles: int) -> np.ndarray:
        commands, is_needed = self._commands
        operations = np.where(commands.is_add, Operation.ADD, Operation.SEND)
        cycles = (command_cycles(operations, commands.words, latency_cycles) * is_needed).sum(axis=1)
        # Unless an ADD waits for a run to end, the Mover is about two commands ahead by then.
        return cycles - 2 * latency_cycles * ~(is_needed & commands.is_add).any(axis=1)

    def _filling_cycles(self) -> np.ndarray:
        """Periods pass empty until the first quartet is queued, and while the last batch ages."""
        geometry, period = self.segments.tiling.geometry, self.runs.settings["last_phase"] + 1
        has_batches = self.runs.work[:, BATCHES] > 0
        empty = np.ceil((LATENCY_CYCLES - geometry.slots) / period) + has_batches + self.runs.settings["age"]
        return empty * period + _drain_cycles(geometry)

    def cycles(self, latency_cycles: int) -> Cycles:
        """Modelled, for a memory that answers in `latency_cycles`."""
        if latency_cycles not in self._cycles:
            self._cycles[latency_cycles] = self._count_cycles(latency_cycles)
        return self._cycles[latency_cycles]

    def _count_cycles(self, latency_cycles: int) -> Cycles:
        by_run = self.runs.work[:, CYCLES], self._filling_cycles(), self._moving_cycles(latency_cycles)
        computing, filling, moving = (np.diff(np.r_[0, np.cumsum(own)][self.starts]) for own in by_run)
        clearing = self.segments.tiling.geometry.tile**2 * (np.diff(self.starts) > 0)
        return Cycles(computing, filling, moving + clearing + latency_cycles + _LAUNCH_CYCLES)
