"""The job that the exported testbench runs: its inputs, and what the bit-exact model writes for them."""

from __future__ import annotations

from typing import NamedTuple

from seri_gen.chem.quartets import random_quartets
from seri_gen.kernels.design import Design
from seri_gen.kernels.logic import ceil_div
from seri_gen.kernels.memory_io import group_bits_per_port
from seri_gen.kernels.memory_layout import input_buffers, output_buffers
from seri_gen.kernels.record import as_fields, make_records
from seri_gen.kernels.top import masters
from seri_gen.kernels.topology import lane_topology

SEED = 0
#: The job keeps the lanes busy for at least so many cycles, and has at least so many groups.
_BUSY_CYCLES, _FEWEST_GROUPS = 32, 3


class VectorFile(NamedTuple):
    file: str
    #: The buffer's byte address.
    base: int
    #: In hexadecimal, as `$readmemh` takes them.
    words: list[str]
    #: At the top of the last word.
    padding_bits: int

    @property
    def text(self) -> str:
        return "".join(f"{word}\n" for word in self.words)


class VectorJob(NamedTuple):
    groups: int
    quartets: int
    timeout_cycles: int
    #: By the name of the master.
    buffers: dict[str, VectorFile]


def vector_job(design: Design) -> VectorJob:
    lane, topology = design.lane, lane_topology(design.lane)
    # An odd count tends to leave the last word of a buffer part full.
    groups = max(_FEWEST_GROUPS, ceil_div(_BUSY_CYCLES, lane.period_cycles)) | 1
    quartets = groups * design.inp_par * design.lanes
    records = make_records(lane, random_quartets(lane.quartet_class, quartets, SEED))
    beats = topology.model(as_fields(records))[topology.links[-1].source]
    contents = [*input_buffers(design, records), *output_buffers(design, beats)]

    buffers = {}
    for n, (master, buffer) in enumerate(zip(masters(design), contents, strict=True)):
        word_bytes = master.word_bits // 8
        words = [word[::-1].tobytes().hex() for word in buffer.reshape(-1, word_bytes)]
        # One word below a multiple of 4 GB: the master must split a burst, and carry into the high word.
        base = ((n + 1) << 32) - word_bytes
        padding_bits = 8 * len(buffer) - groups * group_bits_per_port(design)[master.is_output]
        buffers[master.name] = VectorFile(f"tb/{master.name}.hex", base, words, padding_bits)

    # Several times what the job takes. A lane's latency grows with its period, as operators are shared.
    longest = max(len(buffer.words) for buffer in buffers.values())
    timeout_cycles = 2000 + 20 * design.axi_masters + (50 + 4 * groups) * lane.period_cycles + 10 * longest
    return VectorJob(groups, quartets, timeout_cycles, buffers)
