"""A design with only updated buffers works in the benches, in its export and through XRT."""

import json
import shutil

import numpy as np
import pytest

from seri_gen import CheckError, architectures, generate, make_plan
from seri_gen.export.description import describe
from seri_gen.export.vectors import vector_job
from seri_gen.export.verilog import design_verilog
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.runtime.xrt import XrtCard
from seri_gen.sim.testbench import run_benches
from tests import echo
from tests.echo import ADD, SEND, EchoDesign, EchoJob
from tests.export.elaboration import elaborate
from tests.export.exported import make
from tests.host.runtime.stand_in import link, needs_xrt_headers, xrt  # noqa: F401 (a fixture)
from tests.sim.icarus import needs_icarus

pytestmark = pytest.mark.xdist_group("mover")


@pytest.fixture(scope="module")
def plan():
    with architectures.registered(echo):
        yield make_plan("echo")


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    generate(plan, folder := tmp_path_factory.mktemp("export") / "echo")
    return folder


class StrayDesign(EchoDesign):
    """Its sample adds to a word that is not read back."""

    def sample(self, size, seed):
        job = EchoJob([(SEND, 0, 1), (ADD, 0, 1)], [[1, 2]] * self.copies, 1)
        return super().sample(size, seed)._replace(job=job)


def test_design_json_gives_the_direction_and_the_arguments(plan):
    description = json.loads(json.dumps(describe(plan)))
    masters = [(master["direction"], master["argument"]) for master in description["masters"]]
    assert masters == [("update", 0), ("update", 1)]
    assert [scalar["name"] for scalar in description["scalars"]] == ["memory0_words", "memory1_words"]


def test_the_vectors_differ_only_in_what_is_read_back(plan):
    buffer = vector_job(plan.design).buffers["memory0"]
    assert buffer.words[:-32] == buffer.initial.words[:-32] and buffer.words != buffer.initial.words


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["verilator", pytest.param("icarus", marks=needs_icarus)])
def test_the_benches_pass(plan, simulator):
    results = run_benches(plan.design, plan.slr_of, simulator=simulator)
    assert {"echo", "top_bus_error"} <= {result.name for result in results}
    assert [result for result in results if not result.passed] == []


@pytest.mark.slow
@needs_icarus
def test_the_benches_find_a_change_to_what_is_not_read_back():
    (result,) = run_benches(StrayDesign(), {}, simulator="icarus", only=["top_one_quartet"])
    assert "byte 24 of memory0 is 0x2 in memory, and the model has 0x1" in result.message


@pytest.mark.slow
@needs_icarus
def test_the_export_passes_its_testbench_and_lint(folder):
    result = make(folder, "testbench", "lint")
    assert result.returncode == 0 and "PASS: 3 sums" in result.stdout, result.stdout
    assert elaborate([*folder.glob("rtl/*.v"), *folder.glob("tb/*.v")])[:2] == ("", ["testbench"])
    assert "fill each buffer whole" in (folder / "README.md").read_text()


@pytest.mark.slow
@needs_icarus
@pytest.mark.parametrize("word", [10, 70], ids=["unchanged", "read back"])
def test_the_exported_testbench_checks_every_word(folder, tmp_path, word):
    file = shutil.copytree(folder, tmp_path / "copy") / "tb/memory1.hex"
    words = file.read_text().split()
    words[word] = f"{int(words[word], 16) ^ 1:016x}"
    file.write_text("\n".join(words) + "\n")
    result = make(tmp_path / "copy", "testbench")
    assert result.returncode and f"FAIL: word {word} of tb/memory1.hex is" in result.stdout


@pytest.mark.slow
@needs_xrt_headers
def test_xrt_uploads_whole_buffers_and_reads_back_their_ends(xrt, plan, folder):  # noqa: F811
    xclbin = link(folder, plan.design, design_verilog(plan.design, plan.slr_of))
    jobs = [plan.design.sample(size, size).job for size in (9, 0)]
    with XrtCard(plan, CardChoice(xclbin, 0, 60)) as card:
        tickets = [card.submit(job.launch()) for job in jobs]
        for job, ticket in zip(jobs, tickets, strict=True):
            assert np.array_equal(job.results(card.collect(ticket)), job.model())
        assert xrt.bytes_from_card == sum(sum(job.launch().output_bytes) for job in jobs)
        xrt.erring_run, xrt.erring_port = 3, b"m_axi_memory1"
        with pytest.raises(CheckError, match="the card reports a bus error"):
            card.collect(card.submit(jobs[0].launch()))
