"""A lane's share of a pass, as the buffer that its Mover works on."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from seri_gen.chem.pairs import Indices, runs
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.model import LaneModel
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.words import NOTE, Target, pack, unpack
from seri_gen.kernels.job import Part
from seri_gen.kernels.memory.mover import COMMAND, OVERFLOW, WORD, Operation, encode_commands

WORD_BYTES = WORD.bits // 8
#: About twice the commands that a run of two segments takes, counted for either order of the two.
_COMMAND_ROOM = 16


class Shelf:
    """Where a lane's buffer has its tables of pairs. They stay there, so each is sent once for a geometry."""

    def __init__(self) -> None:
        self._addresses: dict[int, int] = {}
        self._start = self.end = 0

    def place(
        self, starts: Indices, sizes: Indices, commands: int, usual_commands: int
    ) -> tuple[Indices, int]:
        """The addresses of these blocks of the pool, and how many of their words are new."""
        if commands > self._start:
            self._addresses, self._start = {}, max(commands, usual_commands)
            self.end = self._start
        before = self.end
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
            if start not in self._addresses:
                self._addresses[start], self.end = self.end, self.end + size
        return np.array([self._addresses[start] for start in starts.tolist()], np.int64), self.end - before


class _Blocks(NamedTuple):
    #: In the pool, or among the sums of the whole pass.
    starts: Indices
    sizes: Indices
    addresses: Indices


class Share:
    """Its buffer has the commands, the tables on `shelf`, the other words that are sent, and the sums."""

    def __init__(self, script: Script, number: int, shelf: Shelf) -> None:
        self._script, self._commands = script, script.commands(number)
        is_add, start, words, _ = self._commands
        is_table = (is_add == 0) & (start < script.table_words)
        # CLEAR comes first, and last comes END, which is a word of zeros.
        self._command_words, self._addresses, blocks = len(start) + 2, np.empty_like(start), []
        for chosen in (is_table, (is_add == 0) & ~is_table, is_add == 1):
            starts, firsts, places = np.unique(start[chosen], return_index=True, return_inverse=True)
            sizes = words[chosen][firsts]
            if chosen is is_table:
                usual = _COMMAND_ROOM * (len(script.segments) ** 2 // script.shares + 2)
                addresses, self.new_table_words = shelf.place(starts, sizes, self._command_words, usual)
                self._shelf_end = end = shelf.end
            else:
                addresses, end = end + np.cumsum(sizes) - sizes, end + int(sizes.sum())
            self._addresses[chosen] = addresses[places]
            blocks.append(_Blocks(starts, sizes, addresses))
        self._tables, self._sent, self._sums = blocks
        self.words, self.sum_words = end, int(self._sums.sizes.sum())

    @property
    def sent_words(self) -> int:
        """The sums are sent too, as zeros."""
        return self._command_words + self.new_table_words + self.words - self._shelf_end

    def add_to(self, totals: Bits, sums: Bits) -> None:
        """Adds its `sums` to those of the whole pass."""
        first = self.words - self.sum_words
        for start, size, address in np.transpose(self._sums).tolist():
            totals[start : start + size] += sums[address - first :][:size]

    @property
    def parts(self) -> list[Part]:
        key = self._script.segments.key
        tables = sorted(
            (address, address + size, (key, start))
            for start, size, address in np.transpose(self._tables).tolist()
        )
        spans = [(0, self._command_words, None), *tables, (self._shelf_end, self.words, None)]
        return [Part(WORD_BYTES * start, WORD_BYTES * stop, name) for start, stop, name in spans]

    @cached_property
    def contents(self) -> Bits:
        is_add, _, words, note = self._commands
        contents = np.zeros(self.words, np.int64)
        if len(words):
            operations = np.where(is_add, Operation.ADD, Operation.SEND)
            contents[:1] = encode_commands(Operation.SEND, 0, 0, pack(NOTE, target=Target.CLEAR)[0])
            contents[1 : 1 + len(words)] = encode_commands(operations, self._addresses, words, note)
        for start, size, address in np.hstack([self._tables, self._sent]).T.tolist():
            contents[address : address + size] = self._script.pool_words(start, size)
        return contents

    @property
    def link_beats(self) -> list[int]:
        """To the lane, and from it."""
        is_add, _, words, _ = self._commands
        return [len(words) + bool(len(words)) + int(words[is_add == 0].sum()), int(words[is_add == 1].sum())]

    def streams(self) -> tuple[Bits, Bits]:
        """The words that go to the lane, and the address to which each of those that come back is added."""
        commands = unpack(COMMAND, self.contents[: len(self._addresses) + bool(len(self._addresses))])
        is_add, address, words = (
            commands["operation"] == Operation.ADD,
            commands["address"],
            commands["words"],
        )
        starts = np.column_stack([np.arange(len(words)), address]).ravel()
        counts = np.column_stack([np.ones_like(words), words * ~is_add]).ravel()
        return self.contents[runs(starts, counts)], runs(address[is_add], words[is_add])

    def model(self) -> Bits:
        (sent, addresses), sums = self.streams(), np.zeros(self.sum_words, np.int64)
        drained = LaneModel(self._script.segments.tiling.geometry).run(sent)
        places = addresses - (self.words - self.sum_words)
        np.add.at(sums, places, drained)
        sums[places[drained == OVERFLOW]] = OVERFLOW
        return sums
