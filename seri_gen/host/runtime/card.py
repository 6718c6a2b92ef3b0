"""What an engine needs of a card, be it the simulator's or XRT's."""

from __future__ import annotations

from typing import Any, Protocol

from seri_gen.kernels.job import Buffer, Launch

#: Whatever a card needs to find a launch again.
Ticket = Any


class Card(Protocol):
    """Launches finish in the order in which they were submitted, and are collected in that order."""

    #: So many launches may have been submitted and not yet collected.
    max_in_flight: int
    #: No buffer of a launch may be larger. It is that launch's share of an HBM channel.
    buffer_bytes: int

    def submit(self, launch: Launch) -> Ticket:
        """Copy the inputs and contents, queue the run, and return without waiting for it."""

    def collect(self, ticket: Ticket) -> list[Buffer]:
        """Wait for the run, and return what is read back of the output masters' buffers."""
