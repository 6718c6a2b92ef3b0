"""The host's side of a design: how work becomes buffers, and how what the card wrote becomes a result."""

from __future__ import annotations

import bisect
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from seri_gen.kernels.arith.formats import Bits

Buffer = NDArray[np.uint8]
Result = TypeVar("Result")


class Part(NamedTuple):
    """Bytes of an updated buffer. Parts with the same name hold the same, and the design only reads them."""

    start: int
    stop: int
    name: Hashable = None


class Holdings:
    """The named parts that a buffer on a card still holds from earlier launches."""

    def __init__(self) -> None:
        self._held: set[Part] = set()

    def to_send(self, parts: Sequence[Part]) -> list[slice]:
        """What must be sent of `parts`, which ascend. From then on they count as held."""
        spans: list[slice] = []
        for start, stop, _ in (part for part in parts if part not in self._held and part.start < part.stop):
            follows = bool(spans) and spans[-1].stop == start
            spans.append(slice(spans.pop().start if follows else start, stop))
        stops = [span.stop for span in spans]

        def is_spared(part: Part) -> bool:
            after = bisect.bisect_right(stops, part.start)
            return after == len(spans) or part.stop <= spans[after].start

        self._held = {*filter(is_spared, self._held), *(part for part in parts if part.name is not None)}
        return spans


@dataclass(frozen=True, eq=False)
class Launch:
    """One run, from start to done: the buffers of the input masters, and the sizes of the others'."""

    inputs: Sequence[Buffer]
    #: What is read back of each output buffer. Of an updated one, that is so many bytes at its end.
    output_bytes: Sequence[int]
    #: How many beats each link is to carry. A simulator measures progress and finds a hang by them.
    link_beats: Sequence[int]
    #: The `groups` argument, where the design has one.
    groups: int = 0
    #: The design may work for so long with nothing to show at its masters.
    quiet_cycles: int = 0
    #: How many of a measured link's items make one result, if that depends on the job.
    items_per_result: int = 1
    #: What each updated buffer holds at the start, whole. No card changes these arrays.
    contents: Sequence[Buffer] = ()
    #: For a design that `keeps_buffers`: all that matters of each of those.
    parts: Sequence[Sequence[Part]] = ()
    #: If the beats say little of how far it has come, a simulator reports progress against these.
    expected_cycles: int = 0
    #: The value of each of the design's `settings`, by name.
    settings: Mapping[str, int] = field(default_factory=dict)


class Job(ABC, Generic[Result]):
    """As much work as one launch does. Its results are the defined bits of the output buffers.

    Of an updated buffer, `results` and `buffers` deal only with the end that is read back.
    """

    #: A large object that many jobs share, and that a distant card's host should be sent only once.
    tables: object = None

    @abstractmethod
    def launch(self) -> Launch: ...

    @abstractmethod
    def model(self) -> Bits:
        """The results that the hardware must give, bit for bit."""

    @abstractmethod
    def results(self, buffers: Sequence[Buffer]) -> Bits:
        """The results that a card has left in the buffers of the output masters."""

    @abstractmethod
    def buffers(self, results: Bits) -> list[Buffer]:
        """The inverse of `results`, with zeros for any undefined bits."""

    @abstractmethod
    def difference(self, found: Bits, model: Bits) -> str | None:
        """Where two sets of results first differ, if they do, as in "quartet 17" or "row 3"."""

    @abstractmethod
    def decode(self, results: Bits) -> Result:
        """What the results mean. An overflow raises `CheckError`."""

    def modelled(self) -> Result:
        """The model's results, decoded. A job may know a faster way to them."""
        return self.decode(self.model())

    def rest(self, result: Result) -> Job[Result] | None:
        """A job for what `result` lacks because a buffer was full, if it lacks anything."""
        return None

    def counters(self, results: Bits) -> dict[str, int]:
        """What the hardware has counted of its own work, by name."""
        return {}

    @property
    def largest_buffer_bytes(self) -> int:
        launch = self.launch()
        return max([*(buffer.nbytes for buffer in (*launch.inputs, *launch.contents)), *launch.output_bytes])
