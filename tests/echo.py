"""A design of updated buffers: in each copy, a Mover and a kernel that hands back what it was sent."""

from dataclasses import dataclass

import numpy as np
from amaranth import Signal

from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, fork, transfer
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.job import Job, Launch
from seri_gen.kernels.memory.mover import COMMAND, OVERFLOW, WORD, Mover, Operation, encode_commands
from seri_gen.kernels.network import Design, End, Instance, KernelSample, Link, Sample
from seri_gen.plan.amounts import Resources
from seri_gen.plan.architecture import Architecture
from seri_gen.plan.base import Plan
from seri_gen.plan.placement import first_fit

END, SEND, ADD = Operation
#: So many words may have been sent and not yet added.
ECHO_WORDS = 512


class Echo(Kernel):
    """Drops the commands, and queues the words of each SEND for the ADDs that follow."""

    def __init__(self):
        self.fifo = Fifo(WORD.bits, ECHO_WORDS, NEVER_BLOCK_RAM)
        super().__init__([WORD], [WORD], label="echo", parameters=None)

    def parts(self):
        return [(self.fifo, 1)]

    def build(self, m):
        m.submodules.fifo = fifo = self.fifo
        command, words_left = COMMAND(self.i0.payload), Signal(16)
        with m.If(transfer(self.i0) & (words_left != 0)):
            m.d.sync += words_left.eq(words_left - 1)
        with m.Elif(transfer(self.i0) & (command.operation == SEND)):
            m.d.sync += words_left.eq(command.words)
        m.d.comb += [
            fifo.i.valid.eq(self.i0.valid & (words_left != 0)),
            fifo.i.payload.eq(self.i0.payload),
            self.i0.ready.eq(fifo.i.ready),
        ]
        fork(m, fifo.o, [self.o0])


def marked_sum(left, right):
    return OVERFLOW if OVERFLOW in (left, right) or abs(left + right) >= 2**63 else left + right


class EchoJob(Job):
    """Each copy has commands and then a row of `data`, whose last `read_back` words are the results.

    A command is (operation, address, words), and its address counts from the start of the data.
    """

    def __init__(self, commands, data, read_back):
        self.commands, self.data, self.read_back = commands, np.array(data, np.int64), read_back

    def launch(self):
        operation, address, words = np.array([*self.commands, (END, 0, 0)]).T
        listed = encode_commands(operation, address + len(operation), words, np.arange(len(operation)))
        beats = [len(self.commands) + words[operation == SEND].sum(), words[operation == ADD].sum()]
        copies = len(self.data)
        contents = [np.concatenate([listed, row]).view(np.uint8) for row in self.data]
        return Launch([], [8 * self.read_back] * copies, beats * copies, contents=contents)

    def model(self):
        rows = self.data.tolist()
        for row in rows:
            queue = []
            for operation, address, words in self.commands:
                for n in range(address, address + words):
                    if operation == SEND:
                        queue.append(row[n])
                    else:
                        row[n] = marked_sum(row[n], queue.pop(0))
        return np.array(rows, np.int64)[:, self.data.shape[1] - self.read_back :]

    def results(self, buffers):
        return np.array([buffer.view(np.int64) for buffer in buffers])

    def buffers(self, results):
        return [row.copy().view(np.uint8) for row in results]

    def difference(self, found, model):
        return next((f"word {word} of copy {copy}" for copy, word in np.argwhere(found != model)), None)

    def decode(self, results):
        return results


@dataclass(frozen=True)
class EchoDesign(Design):
    copies: int = 2

    name = "seri_echo"
    period_cycles = 64

    @property
    def buffer_names(self):
        return {"mover": "memory"}

    @property
    def instances(self):
        return [Instance(stage, copy) for copy in range(self.copies) for stage in ("mover", "echo")]

    @property
    def links(self):
        ends = [End(instance.name, 0) for instance in self.instances]
        return [Link(end, ends[n ^ 1], WORD) for n, end in enumerate(ends)]

    def make(self, stage):
        return Mover() if stage == "mover" else Echo()

    def sample(self, size, seed):
        """Each item adds words from anywhere to words of the results, and some of the sums overflow."""
        rng, commands = np.random.default_rng(seed), []
        for words in rng.integers(1, 24, size):
            commands += [(SEND, rng.integers(64 - words), words), (ADD, rng.integers(32, 65 - words), words)]
        job = EchoJob(commands, rng.integers(-(2**62), 2**62, (self.copies, 64)), 32)
        return Sample(f"{size} sums", job, lambda results: None)

    def kernel_samples(self, seed):
        words = np.random.default_rng(seed).integers(2**62, size=100)
        sent = np.append(encode_commands(SEND, 0, len(words), 0), words)
        return {"echo": KernelSample(Echo(), [sent[None]], 1, [words[None]])}


class EchoPlan(Plan):
    architecture, subject, arithmetic = "echo", "The echo", "int64"
    reasons, throughput, hbm_gbps = ("There is nothing to choose.",), "1 word per cycle", 1.0

    def __init__(self, options):
        self.options, self.device, self.design = options, options.load_device(), EchoDesign()
        self.placement = first_fit(self.design, self.device)

    def figures(self):
        return {"class": "echo", "parameters": {}}


class EchoArchitecture(Architecture):
    name, title, design_type = "echo", "the echo", EchoDesign

    def __init__(self):
        self.options, self.examples = {}, [{"quartet_class": "echo"}]
        free = dict.fromkeys(["fixed", "streams"], Resources())
        self.weights = {"Echo": free, "Mover": free}

    def plan(self, subject, options):
        return EchoPlan(options)


ARCHITECTURE = EchoArchitecture()
