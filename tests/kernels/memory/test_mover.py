"""The Mover in a whole design, in the Verilator harness."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest

from seri_gen import CheckError
from seri_gen.export.timing import MOST_PATH_NS, time_paths
from seri_gen.export.verilog import design_verilog
from seri_gen.kernels.memory.axi import BURST_WORDS
from seri_gen.kernels.memory.mover import COMMAND, OVERFLOW, Mover, command_cycles, encode_commands
from seri_gen.sim.card import MemoryModel, SimulatedCard
from tests.echo import ADD, END, SEND, EchoDesign, EchoJob

pytestmark = pytest.mark.xdist_group("mover")

DESIGN = EchoDesign()
SLAVE_ERROR = 2


@pytest.fixture(scope="module")
def open_card():
    verilog = design_verilog(DESIGN, {})

    def open_card(latency_cycles=30, stall_probability=0.3, channel_bytes_per_cycle=48):
        memory = MemoryModel(
            channel_bytes_per_cycle=channel_bytes_per_cycle,
            total_bytes_per_cycle=1000,
            latency_cycles=latency_cycles,
            stall_probability=stall_probability,
        )
        return SimulatedCard(DESIGN, verilog, memory)

    return open_card


def run(card, commands, row):
    """What becomes of the words `row`, which must be what the model says."""
    job = EchoJob(commands, [row] * DESIGN.copies, len(row))
    results = job.results(card.collect(card.submit(job.launch())))
    assert np.array_equal(results, job.model())
    return results[0].tolist()


def raw_launch(words):
    contents = [np.array(words, np.int64).view(np.uint8)] * DESIGN.copies
    return replace(DESIGN.sample(0, 0).job.launch(), contents=contents, output_bytes=[8 * len(words)] * 2)


def test_commands_are_encoded_as_the_layout_says():
    words = encode_commands([SEND, ADD], [5, 2**26 - 1], 2**16 - 1, [7, 2**20 - 1])
    assert words.dtype == np.int64 and words[0] == 5 | 0xFFFF << 26 | 1 << 42 | 7 << 44
    last = COMMAND.from_bits(int(words[1]) % 2**64)
    assert (last.address, last.words, last.operation, last.note) == (2**26 - 1, 2**16 - 1, ADD, 2**20 - 1)
    assert encode_commands(END, 0, 0, 0) == 0 and encode_commands([], [], [], []).shape == (0,)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("operation", 3),
        ("address", 2**26),
        ("address", -1),
        ("words", 2**16),
        ("words", 1.5),
        ("note", 2**20),
    ],
)
def test_a_field_that_does_not_fit_is_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} is {value};"):
        encode_commands(**{"operation": SEND, "address": 0, "words": 0, "note": 0} | {name: [0, value]})


def test_sizes_are_those_of_whole_buffers():
    job = DESIGN.sample(3, 0).job
    launch, words = job.launch(), 7 + 64
    assert job.largest_buffer_bytes == 8 * words
    assert list(DESIGN.buffer_bytes(launch).values()) == [8 * words] * 2
    assert DESIGN.scalar_values(launch) == {"memory0_words": words, "memory1_words": words}
    with pytest.raises(ValueError, match="576 bytes are to be read back of memory1, which has only 568"):
        DESIGN.buffer_bytes(replace(launch, output_bytes=[0, 8 * words + 8]))


def test_samples_equal_the_model_under_stalls_and_leave_the_contents_alone(open_card):
    with open_card() as card:
        for seed, size in enumerate([0, 1, 7, 0, 200]):
            job = DESIGN.sample(size, seed).job
            launch = job.launch()
            assert np.array_equal(job.results(card.collect(card.submit(launch))), job.model())
            assert np.array_equal(launch.contents, job.launch().contents)


def test_overflow_is_marked_and_sticks(open_card):
    most = 2**63 - 1
    sums = [(most, 1, OVERFLOW), (most, most, OVERFLOW), (-most, -2, OVERFLOW), (-most, -1, OVERFLOW)]
    sums += [(OVERFLOW, 1, OVERFLOW), (1, OVERFLOW, OVERFLOW), (OVERFLOW, OVERFLOW, OVERFLOW)]
    sums += [(most - 1, 1, most), (1 - most, -1, -most), (most, -most, 0), (-3, 1, -2)]
    (left, right, expected), count = zip(*sums, strict=True), len(sums)
    with open_card() as card:
        assert run(card, [(SEND, 0, count), (ADD, count, count)], left + right)[count:] == list(expected)


def test_each_command_sees_the_sums_before_it(open_card):
    commands = [(SEND, 0, 3), (ADD, 3, 1), (ADD, 3, 1), (ADD, 3, 1), (SEND, 3, 1), (ADD, 3, 1)]
    with open_card(latency_cycles=100, stall_probability=0) as card:
        assert run(card, commands, [1, 2, 4, 8]) == [1, 2, 4, 30]


def test_a_command_of_no_words_may_have_any_address(open_card):
    commands = [(ADD, 0, 0), (SEND, 1000, 0), (SEND, 0, 1), (ADD, 1000, 0), (ADD, 1, 1), (SEND, 0, 0)]
    with open_card() as card:
        assert run(card, commands, [1, 2]) == [1, 3]


def test_an_add_may_be_longer_than_the_fifos_of_a_slow_memory(open_card):
    with open_card(channel_bytes_per_cycle=4) as card:
        run(card, [(SEND, 3, 500), (ADD, 99, 500)], range(600))


@pytest.mark.parametrize(
    "words",
    [
        [encode_commands(SEND, 2, 2, 0), 0, 5],
        [encode_commands(SEND, 0, 2, 0), encode_commands(ADD, 3, 2, 0), 0, 5],
        [encode_commands(ADD, 2**26 - 1, 2**16 - 1, 0), 0],
        [3 << COMMAND["operation"].offset, 0],
        [encode_commands(SEND, 0, 1, 0)],
        [],
    ],
    ids=["send beyond", "add beyond", "far beyond", "unknown operation", "no end", "empty"],
)
def test_a_bad_list_ends_in_an_error_and_changes_nothing(open_card, words):
    with open_card() as card:
        ticket = card.submit(raw_launch(words))
        with pytest.raises(CheckError, match="without reporting a clean end"):
            card.collect(ticket)
        assert ticket[0].view(np.int64).tolist() == words
        assert run(card, [], [1]) == [1]


@pytest.mark.parametrize("cycles", [0, 150, 400])
def test_a_bus_error_ends_the_launch(open_card, cycles):
    with open_card() as card:
        ticket = card.submit(DESIGN.sample(20, 0).job.launch())
        card.advance(cycles)
        card._library.harness_respond(ctypes.c_void_p(card._handle), 1, SLAVE_ERROR)
        with pytest.raises(CheckError, match="without reporting a clean end"):
            card.collect(ticket)


@pytest.mark.parametrize("latency_cycles", [20, 100, 300])
def test_command_cycles_are_the_harnesss(open_card, latency_cycles):
    def cycles(*commands):
        aligned, before = -(len(commands) + 1) % BURST_WORDS, card.cycles
        card.reset()
        run(card, [(operation, aligned, words) for operation, words in commands], range(520))
        return card.cycles - before

    with open_card(latency_cycles, stall_probability=0) as card:
        for words in (0, 1, 4, 8, 16, 17, 100, 500):
            measured = np.diff([cycles(), cycles((SEND, words)), cycles((SEND, words), (ADD, words))])
            assert np.abs(measured - command_cycles([SEND, ADD], words, latency_cycles)).max() <= 3, words


@pytest.mark.slow
def test_the_harness_exposes_a_mover_that_does_not_wait_for_responses():
    verilog = design_verilog(DESIGN, {})
    name = Mover().module_name
    hasty = verilog.modules[name].replace("endmodule", "initial force is_written = 1;\nendmodule")
    verilog = replace(verilog, modules=verilog.modules | {name: hasty})
    memory = MemoryModel(channel_bytes_per_cycle=48, total_bytes_per_cycle=1000, latency_cycles=100)
    # The last two commands outlast the writes, so that the launch ends cleanly.
    commands = [(SEND, 0, 1), (ADD, 1, 1), (SEND, 1, 1), (ADD, 0, 1), (SEND, 0, 0), (SEND, 0, 0)]
    job = EchoJob(commands, [[1, 2]] * DESIGN.copies, 2)
    with SimulatedCard(DESIGN, verilog, memory) as card:
        found = job.results(card.collect(card.submit(job.launch())))
    assert (found[0].tolist(), job.model()[0].tolist()) == ([3, 3], [4, 3])


@pytest.mark.slow
def test_thirty_copies_have_their_own_arguments():
    design = EchoDesign(30)
    memory = MemoryModel(channel_bytes_per_cycle=48, total_bytes_per_cycle=1000, latency_cycles=30)
    job = design.sample(5, 0).job
    with SimulatedCard(design, design_verilog(design, {}), memory) as card:
        assert np.array_equal(job.results(card.collect(card.submit(job.launch()))), job.model())


@pytest.mark.slow
def test_every_path_is_short():
    timing = time_paths(Mover(), whole=True)
    assert timing.path_ns < MOST_PATH_NS, timing.report()
