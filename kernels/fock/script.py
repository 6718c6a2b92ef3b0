"""The commands that take lanes through their runs, and the cycles that they take."""

from __future__ import annotations

import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seri_gen.chem.pairs import Indices
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.fock.density import RoundedDensity
from seri_gen.kernels.fock.geometry import Geometry, Role
from seri_gen.kernels.fock.lane import FockLane
from seri_gen.kernels.fock.runs import CYCLES, Runs
from seri_gen.kernels.fock.walk import LATENCY_CYCLES
from seri_gen.kernels.fock.words import NOTE, SETTINGS, Target, pack, word_count
from seri_gen.kernels.memory.mover import Operation, command_cycles

_CODE_TABLES = {
    Target.OPERATIONS: "operation_words",
    Target.BRA_STEPS: "bra_step_words",
    Target.KET_STEPS: "ket_step_words",
}
#: Measured: what a launch takes beyond its commands and the latency of the first and the last.
_LAUNCH_CYCLES = 40


class Commands(NamedTuple):
    """A SEND's `start` counts words of `Script.pool`. An ADD's counts those of J, and after them K."""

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
        self.runs, self.starts, self.segments = runs, starts, runs.density.segments

    @classmethod
    def balanced(cls, density: RoundedDensity, shares: int, latency_cycles: int) -> Script:
        runs = Runs.of(density)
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

    @cached_property
    def pool(self) -> Bits:
        """All words that any command sends."""
        tables = self.segments.header_words, self.segments.primitive_words, self.runs.density.words
        return np.concatenate([*self._code_words, *tables, pack(SETTINGS, **self.runs.settings).ravel()])

    def _candidates(self) -> list[Commands]:
        """The commands of each run, if the lane held nothing and kept nothing."""
        runs, segments, tiling = self.runs, self.segments, self.segments.tiling
        code_starts, sends, adds = np.cumsum([0, *map(len, self._code_words)]), [], []

        def send(starts: Indices, entry: Indices, **note: int) -> None:
            sends.append((starts[entry], starts[entry + 1] - starts[entry], pack(NOTE, **note)[:, 0]))

        for n, target in enumerate(_CODE_TABLES):
            send(code_starts, runs.code * len(_CODE_TABLES) + n, target=target)
        header_starts = code_starts[-1] + segments.header_starts
        primitive_starts = header_starts[-1] + segments.primitive_starts
        for is_ket, side in enumerate((runs.bra, runs.ket)):
            send(header_starts, side, target=Target.HEADERS, is_ket=is_ket)
            send(primitive_starts, side, target=Target.PRIMITIVES, is_ket=is_ket)
        density_start, elements = primitive_starts[-1], tiling.functions**2
        for role in Role:
            rows, columns = runs.tiles[:, role.shells].T
            start, words = tiling.block_start(rows, columns), tiling.sizes[rows] * tiling.sizes[columns]
            shape = {
                "row_momentum": tiling.momenta[rows] * (role.banks > 1),
                "last_row": tiling.sizes[rows] - 1,
            }
            note = pack(NOTE, target=Target.DENSITY, role=role, **shape)[:, 0]
            sends.append((density_start + start, words, note))
            adds.append((start + elements * (not role.is_coulomb), words, note))
        send(
            density_start + elements + word_count(SETTINGS) * np.arange(len(runs) + 1),
            np.arange(len(runs)),
            target=Target.SETTINGS,
        )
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
        return (command_cycles(operations, commands.words, latency_cycles) * is_needed).sum(axis=1)

    def _filling_cycles(self) -> np.ndarray:
        """Periods pass empty until the first quartet is queued, and while the last batch ages."""
        geometry, period = self.segments.tiling.geometry, self.runs.settings["last_phase"] + 1
        empty = ceil_div(LATENCY_CYCLES - geometry.slots, period) + 1 + self.runs.settings["age"]
        return empty * period + _drain_cycles(geometry)

    def cycles(self, latency_cycles: int) -> Cycles:
        """Modelled, for a memory that answers in `latency_cycles`."""
        by_run = self.runs.work[:, CYCLES], self._filling_cycles(), self._moving_cycles(latency_cycles)
        computing, filling, moving = (np.diff(np.r_[0, np.cumsum(own)][self.starts]) for own in by_run)
        clearing = self.segments.tiling.geometry.tile**2 * (np.diff(self.starts) > 0)
        return Cycles(computing, filling, moving + clearing + latency_cycles + _LAUNCH_CYCLES)
