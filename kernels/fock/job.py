"""A job of the overlay: a share of a build for each lane, in a buffer of its own."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from seri_gen.chem.pairs import Indices, runs
from seri_gen.errors import CheckError
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.model import LaneModel
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.words import NOTE, Target, pack, unpack
from seri_gen.kernels.job import Buffer, Job, Launch
from seri_gen.kernels.memory.mover import COMMAND, OVERFLOW, WORD, Operation, encode_commands

WORD_BYTES = WORD.bits // 8
#: Beyond this, the sums of all lanes together could wrap on the host.
_LARGEST_SUM = 1 << 56


class Share:
    """A lane's buffer: its commands, the words that they send, and last the blocks that they add to."""

    def __init__(self, script: Script, number: int) -> None:
        self._script, self._commands = script, script.commands(number)
        is_add, start, words, _ = self._commands
        # CLEAR comes first and END last.
        self._addresses, end = np.empty_like(start), len(start) + 2
        self._blocks = []
        for chosen in (is_add == 0, is_add == 1):
            starts, firsts, places = np.unique(start[chosen], return_index=True, return_inverse=True)
            sizes = words[chosen][firsts]
            self._addresses[chosen], end = (end + np.cumsum(sizes) - sizes)[places], end + sizes.sum()
            self._blocks.append((starts, sizes))
        self.words, self.sum_words = int(end), int(self._blocks[1][1].sum())

    @property
    def places(self) -> Indices:
        """Where each of its sums belongs, in J and after that in K."""
        return runs(*self._blocks[1])

    @cached_property
    def contents(self) -> Bits:
        is_add, _, words, note = self._commands
        listed = encode_commands(
            np.where(is_add, Operation.ADD, Operation.SEND), self._addresses, words, note
        )
        clear = encode_commands(
            Operation.SEND if len(listed) else Operation.END, 0, 0, pack(NOTE, target=Target.CLEAR)[0]
        )
        end, sent = encode_commands([Operation.END], 0, 0, 0), self._script.pool[runs(*self._blocks[0])]
        return np.concatenate([clear, listed, end, sent, np.zeros(self.sum_words, np.int64)])

    @property
    def link_beats(self) -> list[int]:
        """To the lane, and from it."""
        is_add, _, words, _ = self._commands
        return [len(words) + bool(len(words)) + int(words[is_add == 0].sum()), int(words[is_add == 1].sum())]

    def streams(self) -> tuple[Bits, Bits]:
        """The words that go to the lane, and the address to which each of those that come back is added."""
        contents = self.contents
        commands = unpack(COMMAND, contents[: len(self._addresses) + bool(len(self._addresses))])
        is_add, address, words = (
            commands["operation"] == Operation.ADD,
            commands["address"],
            commands["words"],
        )
        starts = np.column_stack([np.arange(len(words)), address]).ravel()
        return contents[runs(starts, np.column_stack([np.ones_like(words), words * ~is_add]).ravel())], runs(
            address[is_add], words[is_add]
        )

    def model(self) -> Bits:
        sent, addresses = self.streams()
        drained, sums = (
            LaneModel(self._script.segments.tiling.geometry).run(sent),
            np.zeros(self.sum_words, np.int64),
        )
        np.add.at(sums, addresses - (self.words - self.sum_words), drained)
        sums[addresses[drained == OVERFLOW] - (self.words - self.sum_words)] = OVERFLOW
        return sums


class FockJob(Job[Bits]):
    """Some shares of `script`, one for each lane. Its result is the sums of J' and K', block by block.

    They are integers, so they do not depend on how a build is shared out, nor on the order of its parts.
    """

    def __init__(self, script: Script, numbers: range, latency_cycles: int) -> None:
        self.script, self.shares = script, [Share(script, number) for number in numbers]
        self._numbers, self._latency_cycles = numbers, latency_cycles
        #: The model calls it with the share of the lanes that it has done.
        self.on_progress: Callable[[float], None] = lambda _: None

    @cached_property
    def modelled_cycles(self) -> int:
        return int(self.script.cycles(self._latency_cycles).total[self._numbers].max())

    @property
    def bytes_sent(self) -> int:
        return WORD_BYTES * sum(share.words for share in self.shares)

    @property
    def bytes_received(self) -> int:
        return WORD_BYTES * sum(share.sum_words for share in self.shares)

    @property
    def largest_buffer_bytes(self) -> int:
        return WORD_BYTES * max(share.words for share in self.shares)

    def launch(self) -> Launch:
        return Launch(
            [],
            [WORD_BYTES * share.sum_words for share in self.shares],
            [beats for share in self.shares for beats in share.link_beats],
            # No word moves during a run. Its cycles are only estimated.
            quiet_cycles=2 * self.modelled_cycles,
            contents=[share.contents.view(np.uint8) for share in self.shares],
        )

    def model(self) -> Bits:
        pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None)
        try:
            sums = []
            for own in pool.map(Share.model, self.shares):
                sums.append(own)
                self.on_progress(len(sums) / len(self.shares))
            return np.concatenate(sums)
        finally:
            pool.shutdown(cancel_futures=True)

    def results(self, buffers: Sequence[Buffer]) -> Bits:
        return np.concatenate(buffers).view(np.int64)

    def _by_lane(self, results: Bits) -> list[Bits]:
        return np.split(results, np.cumsum([share.sum_words for share in self.shares])[:-1])

    def buffers(self, results: Bits) -> list[Buffer]:
        return [sums.view(np.uint8) for sums in self._by_lane(results)]

    def difference(self, found: Bits, model: Bits) -> str | None:
        """The model does not know the cycle of an overflow, and so not which sums left before it."""
        for lane, (theirs, ours) in enumerate(zip(self._by_lane(found), self._by_lane(model), strict=True)):
            if (theirs != ours).any() and not (OVERFLOW in theirs and OVERFLOW in ours):
                return f"sum {(theirs != ours).argmax()} of lane {lane}"
        return None

    def decode(self, results: Bits) -> Bits:
        sums = np.zeros(2 * self.script.segments.tiling.functions**2, np.int64)
        for lane, (share, own) in enumerate(zip(self.shares, self._by_lane(results), strict=True)):
            if not -_LARGEST_SUM < own.min(initial=0) <= own.max(initial=0) < _LARGEST_SUM:
                raise CheckError(f"an integral, or a sum of J or K, overflowed in lane {lane} of the overlay")
            sums[share.places] += own
        return sums.reshape(2, -1)
