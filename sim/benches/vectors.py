"""What a simulator is told about each bench. It crosses to that process as JSON."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias, TypedDict

#: cocotb's handle on the fixture. The types of its signals are known only at run time.
Dut: TypeAlias = Any

#: This file in the simulator's working folder lists the benches.
BENCHES_FILE = "benches.json"

#: The module that holds everything under test, and the name of the accelerator in it.
FIXTURE, TOP = "fixture", "top"

CLOCK_PERIOD_NS = 2
#: No AXI burst may cross a multiple of this.
PAGE_BYTES = 4096


def pin_name(instance: str, port: str) -> str:
    """The fixture's signal on a port. cocotbext-axi looks for lower case."""
    return f"{instance}_{port}".lower()


def output_file(bench: str, job: int, master: str) -> str:
    """Where a bench of the top module leaves the buffer that a master wrote."""
    return f"{bench}.{job}.{master}.bin"


class StreamVectors(TypedDict):
    widths: list[int]
    per_quartet: int
    #: `[beat][field]`; a field of -1 is undefined.
    beats: list[list[int]]


class KernelBench(TypedDict):
    kind: Literal["kernel"]
    name: str
    seed: int
    period_cycles: int
    #: The kernel has hung after so many cycles without a transfer.
    patience_cycles: int
    inputs: list[StreamVectors]
    outputs: list[StreamVectors]


class MasterPort(TypedDict):
    name: str
    bus: str
    is_output: bool
    is_updated: bool
    word_bytes: int
    pointer_offset: int


class BufferVectors(TypedDict):
    base: int
    #: In hexadecimal: the records, or what an output buffer holds before the job.
    contents: str
    #: The word whose writing, or else reading, is answered with SLVERR.
    faulty_word: int | None
    is_write_faulty: bool


class JobVectors(TypedDict):
    #: The offset and the value of each argument that is not a pointer.
    scalars: list[tuple[int, int]]
    #: One for each master.
    buffers: list[BufferVectors]
    #: The job is cut short by a reset, soon after the first transfer on this channel or a bus error.
    reset_after: Literal["r", "w", "error"] | None
    #: After the first write request, the output memories accept nothing for so long.
    blocked_cycles: int


class TopBench(TypedDict):
    kind: Literal["top"]
    name: str
    seed: int
    patience_cycles: int
    pauses: bool
    control_bus: str
    masters: list[MasterPort]
    jobs: list[JobVectors]


class StreamPins(TypedDict):
    name: str
    bus: str
    is_output: bool
    word_bytes: int
    packet_words: int | None


class StreamJobVectors(TypedDict):
    #: In hexadecimal, for each stream: what an input is sent, or as many zeros as an output must send.
    contents: list[str]
    #: These are as in `JobVectors`, with "r" for the inputs and "w" for the outputs.
    reset_after: Literal["r", "w", "error"] | None
    blocked_cycles: int


class StreamsBench(TypedDict):
    kind: Literal["streams"]
    name: str
    seed: int
    patience_cycles: int
    #: After a job, the outputs must stay silent for so long.
    quiet_cycles: int
    streams: list[StreamPins]
    jobs: list[StreamJobVectors]


class PowerUpBench(TypedDict):
    kind: Literal["power_up"]
    name: str
    cycles: int
    clocks: list[str]
    #: Paths from the fixture, with dots.
    handshakes: list[str]


Bench = KernelBench | TopBench | StreamsBench | PowerUpBench
