"""The job that the exported testbench runs: its inputs, and what the bit-exact model writes for them."""

from __future__ import annotations

from typing import NamedTuple

from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.job import Buffer
from seri_gen.kernels.network import Design

SEED = 0
#: The job keeps the lanes busy for at least so many cycles, and has at least so many groups.
_BUSY_CYCLES, _FEWEST_GROUPS = 32, 3


class VectorFile(NamedTuple):
    file: str
    #: The buffer's byte address.
    base: int
    #: In hexadecimal, as `$readmemh` takes them.
    words: list[str]
    #: So many bits at the top of the last word are arbitrary.
    padding_bits: int
    #: What an updated buffer holds at the start. `words` is what it must hold at the end.
    initial: VectorFile | None = None

    @property
    def text(self) -> str:
        return "".join(f"{word}\n" for word in self.words)


class VectorJob(NamedTuple):
    #: It reads like "12 quartets".
    contents: str
    #: The value of each scalar argument, by its name.
    scalars: dict[str, int]
    timeout_cycles: int
    #: The file of each master or stream, by its name.
    buffers: dict[str, VectorFile]
    #: A beat too many would come within so long after the last.
    quiet_cycles: int

    @property
    def files(self) -> dict[str, str]:
        """The text of each file, by its name."""
        return {
            file.file: file.text
            for buffer in self.buffers.values()
            for file in (buffer, buffer.initial)
            if file
        }


def quiet_cycles(design: Design) -> int:
    """How long a testbench watches streams that should have ended, as they have no signal for that."""
    return 32 + 2 * design.period_cycles


def _hexadecimal(buffer: Buffer, word_bytes: int) -> list[str]:
    return [word[::-1].tobytes().hex() for word in buffer.reshape(-1, word_bytes)]


def vector_job(design: Design) -> VectorJob:
    # An odd count tends to leave the last word of a buffer part full.
    groups = max(_FEWEST_GROUPS, ceil_div(_BUSY_CYCLES, design.period_cycles)) | 1
    contents, job, _ = design.sample(groups * design.group_size, SEED)
    launch, buffers = job.launch(), {}
    padding, uploads, final = (
        design.padding_bits(launch),
        design.uploads(launch),
        design.final_contents(job, launch),
    )
    for n, master in enumerate(design.buffers):
        word_bytes = master.word_bits // 8
        # One word below a multiple of 4 GB: the master must split a burst, and carry into the high word.
        base = ((n + 1) << 32) - word_bytes
        initial = None
        if master.is_updated:
            initial = VectorFile(
                f"tb/{master.name}_initial.hex", base, _hexadecimal(uploads[master], word_bytes), 0
            )
        words = _hexadecimal(final[master], word_bytes)
        buffers[master.name] = VectorFile(f"tb/{master.name}.hex", base, words, padding[master], initial)
    # Several times what the job takes. A lane's latency grows with its period, as operators are shared.
    longest = max(len(buffer.words) for buffer in buffers.values())
    timeout_cycles = 2000 + 20 * len(buffers) + (50 + 4 * groups) * design.period_cycles + 10 * longest
    timeout_cycles += 4 * launch.quiet_cycles
    return VectorJob(contents, design.scalar_values(launch), timeout_cycles, buffers, quiet_cycles(design))
