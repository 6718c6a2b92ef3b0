"""What every architecture is to the tools around it: kernels, the streams between them, and buffers.

The top module, the harness, the testbenches, the export and the host's driver work from this alone.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.axis import StreamEnd
from seri_gen.kernels.control import Register, pointer_offset, words_offset
from seri_gen.kernels.dataflow.kernel import Beats, Kernel
from seri_gen.kernels.job import Buffer, Job, Launch
from seri_gen.kernels.memory.axi import COUNT_BITS
from seri_gen.kernels.memory.memory_io import MemoryKernel

LOAD, STORE = "load", "store"
_USUAL_PERIOD_CYCLES = 32


@dataclass(frozen=True)
class End:
    """One of a kernel's inputs or outputs."""

    kernel: str
    index: int


class Link(NamedTuple):
    source: End
    sink: End
    beats: Beats

    @property
    def crossing_name(self) -> str:
        """The instance that carries the link, if its ends are on different dies."""
        return f"{self.sink.kernel}_i{self.sink.index}_crossing"


class Instance(NamedTuple):
    """A kernel in a design. One that serves all lanes of its copy has no `lane`."""

    stage: str
    copy: int
    lane: int | None = None

    @property
    def name(self) -> str:
        lane = "" if self.lane is None else f"_lane{self.lane}"
        return f"copy{self.copy}{lane}_{self.stage}"


@dataclass(frozen=True)
class Port:
    """A port of the top module that carries one buffer of a launch."""

    name: str
    #: The kernel that it belongs to, and its place among that one's ports.
    owner: Instance
    index: int
    is_output: bool
    word_bits: int
    #: Such an output also reads its buffer, which the host fills first. Only its end is read back.
    is_updated: bool = field(default=False, kw_only=True)
    #: Such an output need not fill its buffer. Its first word counts the others that are read back.
    is_counted: bool = field(default=False, kw_only=True)

    def used_bytes(self, start: Buffer, size: int) -> int:
        """How much was written of a buffer of `size` bytes, whose `start` has at least its first word."""
        return min(size, (1 + stored_count(start)) * self.word_bits // 8) if self.is_counted else size

    @property
    def copy(self) -> int:
        return self.owner.copy

    @property
    def bus(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class Master(Port):
    """An AXI master, and the pointer argument that gives its buffer."""

    pointer_offset: int

    @property
    def bus(self) -> str:
        return f"m_axi_{self.name}"


@dataclass(frozen=True)
class StreamPort(Port):
    """An AXI4-Stream, with a word of its buffer in each beat."""

    #: TLAST ends each packet of so many words. An input has no TLAST, and so no packets.
    packet_words: int | None

    @property
    def bus(self) -> str:
        return f"{'m' if self.is_output else 's'}_axis_{self.name}"


def stored_count(buffer: Buffer) -> int:
    """The words that a counted output had to write. They may be more than it had room for."""
    return int.from_bytes(buffer[: COUNT_BITS // 8].tobytes(), "little")


class Setting(NamedTuple):
    """A 32-bit argument that drives a port of some kernels."""

    name: str
    port: str
    kernels: tuple[Instance, ...]


class Scalar(NamedTuple):
    """A 32-bit argument: the words in the buffer of `master` and its siblings, a `Setting` or `groups`."""

    name: str
    offset: int
    master: Master | None = None


class Sample(NamedTuple):
    """A random job, for testing."""

    #: It reads like "12 quartets".
    contents: str
    job: Job[Any]
    #: Says how results of the job fall short of an independent reference, if they do.
    shortfall: Callable[[Bits], str | None]


class KernelSample(NamedTuple):
    """A kernel, input streams that fill it, and the most cycles that it takes for one of their items."""

    kernel: Kernel
    inputs: Sequence[Bits]
    period_cycles: int
    #: What must come out, if the kernel has no model of its own to say.
    outputs: Sequence[Bits] | None = None
    #: Says how the first output falls short of an independent reference, where there is one.
    shortfall: Callable[[Bits], str | None] | None = None


class Design(ABC):
    """The kernels of a design. Those that `buffer_names` lists are its `MemoryKernel`s."""

    @property
    def group_bits(self) -> tuple[int, ...]:
        """What a group takes of each input buffer, and of each output that is not counted.

        Without these there is no argument `groups`, and the host gives the words of every buffer.
        """
        return ()

    @property
    def settings(self) -> list[Setting]:
        """Its further arguments, which follow all others."""
        return []

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of the top module."""

    @property
    @abstractmethod
    def buffer_names(self) -> Mapping[str, str]:
        """What the names of each stage's masters begin with."""

    @property
    @abstractmethod
    def instances(self) -> list[Instance]:
        """Every kernel, upstream first."""

    @property
    @abstractmethod
    def links(self) -> list[Link]:
        """Every stream between two instances."""

    @abstractmethod
    def make(self, stage: str) -> Kernel: ...

    @abstractmethod
    def sample(self, size: int, seed: int) -> Sample:
        """A random job of `size` items, such as quartets or rows. The size may be zero."""

    @abstractmethod
    def kernel_samples(self, seed: int) -> dict[str, KernelSample]:
        """A sample for each stage that owns no master."""

    def special_samples(self, seed: int) -> dict[str, list[Sample]]:
        """Jobs for benches of its own, by their names."""
        return {}

    def layout(self) -> dict[str, Any]:
        """Its own keys of design.json, which say how its buffers are laid out."""
        return {}

    @property
    def group_size(self) -> int:
        """How many items give every lane of every copy one."""
        return 1

    @property
    def period_cycles(self) -> int:
        """About how long a group of a sample takes. Testbenches size their jobs and their patience by it."""
        return _USUAL_PERIOD_CYCLES

    @property
    def written_bits_per_group(self) -> int:
        """The least that a group takes of each output buffer."""
        return self.buffers[-1].word_bits

    @property
    def measured_links(self) -> list[int]:
        """The links on which a steady state is measured."""
        stores = {port.owner.name for port in self.buffers if port.is_output}
        return [n for n, link in enumerate(self.links) if link.sink.kernel in stores]

    @cached_property
    def buffers(self) -> list[Port]:
        """The port of each buffer of a launch: the inputs of every copy, then the outputs."""
        found: list[Port] = []
        ends = {stage: cast(MemoryKernel, self.make(stage)) for stage in self.buffer_names}
        for stage, end in sorted(ends.items(), key=lambda item: item[1].is_output):
            ports = end.ports_layout
            for owner in (instance for instance in self.instances if instance.stage == stage):
                for index in range(ports.count):
                    name = f"{self.buffer_names[stage]}{owner.copy * ports.count + index}"
                    common = name, owner, index, end.is_output, ports.word_bits
                    if isinstance(end, StreamEnd):
                        found.append(StreamPort(*common, end.inputs[0].per_quartet if end.inputs else None))
                    else:
                        offset = pointer_offset(len(found))
                        found.append(
                            Master(*common, offset, is_updated=end.is_updated, is_counted=end.is_counted)
                        )
        return found

    @cached_property
    def masters(self) -> list[Master]:
        """They are in the order of the pointer arguments. A design has either these or `streams`."""
        return [port for port in self.buffers if isinstance(port, Master)]

    @cached_property
    def streams(self) -> list[StreamPort]:
        return [port for port in self.buffers if isinstance(port, StreamPort)]

    @cached_property
    def scalars(self) -> list[Scalar]:
        if self.streams:
            return []
        firsts = [master for master in self.masters if master.index == 0 and not self.group_bits]
        named: dict[str, Master | None] = {f"{master.name}_words": master for master in firsts}
        named |= {setting.name: None for setting in self.settings}
        scalars = [
            Scalar(name, words_offset(len(self.masters), n), master)
            for n, (name, master) in enumerate(named.items())
        ]
        return [Scalar("groups", int(Register.GROUPS)), *scalars] if self.group_bits else scalars

    @cached_property
    def argument_offsets(self) -> dict[str, int]:
        """The register of each argument, by name, in the order in which the kernel takes them."""
        offsets = {scalar.name: scalar.offset for scalar in self.scalars}
        offsets |= {master.name: int(master.pointer_offset) for master in self.masters}
        return dict(sorted(offsets.items(), key=lambda item: item[1]))

    @property
    def keeps_buffers(self) -> bool:
        """All its buffers are updated ones, and stay on the card, so a launch sends only what is new."""
        return False

    def uploads(self, launch: Launch) -> dict[Port, Buffer]:
        """What the host puts into each input buffer and each updated one, before the start."""
        inputs = zip((port for port in self.buffers if not port.is_output), launch.inputs, strict=True)
        updated = zip((port for port in self.buffers if port.is_updated), launch.contents, strict=True)
        return dict([*inputs, *updated])

    def read_back(self, launch: Launch) -> dict[Port, slice]:
        """The bytes of each output buffer that may hold results. They reach to its end."""
        uploads, spans = self.uploads(launch), {}
        for port, size in zip((p for p in self.buffers if p.is_output), launch.output_bytes, strict=True):
            whole = uploads[port].nbytes if port.is_updated else size
            if size > whole:
                raise ValueError(f"{size} bytes are to be read back of {port.name}, which has only {whole}")
            spans[port] = slice(whole - size, whole)
        return spans

    def buffer_bytes(self, launch: Launch) -> dict[Port, int]:
        """The whole size of each buffer."""
        uploads, spans = self.uploads(launch), self.read_back(launch)
        return {port: spans[port].stop if port.is_output else uploads[port].nbytes for port in self.buffers}

    def final_contents(self, job: Job[Any], launch: Launch) -> dict[Port, Buffer]:
        """What each buffer must hold after the job's launch. Only what is read back may have changed."""
        contents = self.uploads(launch)
        for (port, span), results in zip(
            self.read_back(launch).items(), job.buffers(job.model()), strict=True
        ):
            contents[port] = np.append(contents[port][: span.start], results) if port.is_updated else results
        return contents

    def moved_bytes(self, job: Job[Any], launch: Launch) -> dict[Port, int]:
        """The size of each buffer, but of a counted one only what the model writes."""
        final = self.final_contents(job, launch) if any(port.is_counted for port in self.buffers) else {}
        return self.buffer_bytes(launch) | {
            port: data.nbytes for port, data in final.items() if port.is_counted
        }

    def padding_bits(self, launch: Launch) -> dict[Port, int]:
        """What fills up the last word of each buffer. In an output, those bits are arbitrary."""
        return {
            port: 8 * size - launch.groups * self.group_bits[port.is_output]
            if self.group_bits and not port.is_counted
            else 0
            for port, size in self.buffer_bytes(launch).items()
        }

    def scalar_values(self, launch: Launch) -> dict[str, int]:
        sizes, given = self.buffer_bytes(launch), {"groups": launch.groups, **launch.settings}
        return {
            name: 8 * sizes[master] // master.word_bits if master else given[name]
            for name, _, master in self.scalars
        }
