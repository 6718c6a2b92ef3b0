"""Designs with PaSTRI, from their plans to the host that drives them."""

from dataclasses import replace

import numpy as np
import pytest

from seri_gen import CheckError, InputError, make_plan, simulate
from seri_gen.chem.pairs import contracted_reference
from seri_gen.export.verilog import design_verilog
from seri_gen.host.integrals import Batch, integral_workload
from seri_gen.host.runtime.engine import CardEngine, ModelEngine
from seri_gen.kernels.streaming.job import StreamingJob
from seri_gen.sim.card import open_card
from tests.host.runtime.stand_in import built_export, needs_xrt_headers, xrt  # noqa: F401

#: It is the conformance test's, and so shares its simulator.
DESIGN = {"codec": "pastri", "inp_par": 1, "lanes": 2}
shares_simulator = pytest.mark.xdist_group("streaming-3")


def test_the_bound_changes_the_expected_rate_and_not_the_hardware():
    loose, tight = (make_plan("psps", error_bound=bound, **DESIGN) for bound in (1e-4, 1e-12))
    assert loose.design == tight.design
    assert design_verilog(loose.design, loose.slr_of).text == design_verilog(tight.design, tight.slr_of).text
    assert (
        loose.as_dict()["typical_bits_per_integral"] < 4 < 16 < tight.as_dict()["typical_bits_per_integral"]
    )
    assert loose.as_dict()["eris_per_cycle"] > tight.as_dict()["eris_per_cycle"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan psps --error-bound 1e-7", "add --codec pastri"),
        ("plan psps --codec zip", "fixed or pastri"),
        ("plan psps --codec pastri --error-bound 0", "from 1e-14 to 0.01"),
        ("plan psps --codec pastri --error-bound nan", "from 1e-14 to 0.01"),
        ("plan psps --codec pastri --bits 8", "must be 16 or 24"),
        ("plan psps --codec pastri --interface axis", "interface axis"),
        ("plan psps --codec pastri --arch eric", "does not apply"),
        ("plan dddd --codec pastri --num-eris-ports 2", "need 1 or 3"),
    ],
)
def test_what_cannot_be_built_is_refused(run, command, message):
    assert message in run(command, status=2)[1]


@pytest.mark.parametrize("contracted", [False, True])
def test_the_host_goes_on_where_a_buffer_was_full(contracted, monkeypatch):
    plan = make_plan("sspp", contracted=contracted, **DESIGN | {"inp_par": 2, "error_bound": 1e-9})
    workload = integral_workload(plan)
    works = [workload.example(count, count) for count in (200, 3, 40)]
    roomy = [result for _, result in workload.run(ModelEngine(1 << 28), works)]
    # Only the outputs are cramped, so no job is split beforehand.
    stored = workload.stored
    monkeypatch.setattr(workload, "stored", lambda job, work, _: stored(job, work, 640))
    parts = [len(parts) for _, parts in workload.run_in_parts(ModelEngine(1 << 28), works)]
    assert parts[0] > 2 and parts[1] == 1
    for (work, result), expected, asked in zip(
        workload.run(ModelEngine(1 << 28), works), roomy, works, strict=True
    ):
        assert work is asked and workload.shortfall(work, result) is None
        np.testing.assert_array_equal(result.eris, expected.eris)
    monkeypatch.setattr(workload, "stored", lambda job, work, _: stored(job, work, 32))
    with pytest.raises(InputError, match="32 bytes cannot hold one quartet"):
        workload.compute(ModelEngine(1 << 28), works[0])


def test_a_contracted_quartet_may_be_asked_for_twice():
    workload = integral_workload(make_plan("ppss", contracted=True, **DESIGN))
    paired = workload.example(5, 0).quartets.paired(workload.most_members)
    work = Batch(paired.quartet_class, replace(paired, members=paired.members[[0, 1, 0, 2, 1]]))
    eris, exact = workload.compute(ModelEngine(1 << 28), work).eris, contracted_reference(work.quartets)[0]
    np.testing.assert_allclose(eris, exact, rtol=0, atol=1e-7 + 1e-4 * np.abs(exact).max())
    assert np.array_equal(eris[[0, 1]], eris[[2, 4]]) and eris[[0, 1]].any()


def test_an_overflow_names_its_quartet(monkeypatch):
    workload, values = integral_workload(make_plan("psps", **DESIGN)), StreamingJob.values

    def overflowing(job):
        found = values(job)
        if job.first_index > 1000:
            found[2, 3 * 5] = job.design.lane.arithmetic.eri.encode(np.inf)
        return found

    monkeypatch.setattr(StreamingJob, "values", overflowing)
    work = workload.example(100, 0)._replace(first_index=1000)
    with pytest.raises(CheckError, match=f"quartet {1005 + workload.quartets_per_job(2048)} overflowed"):
        workload.compute(ModelEngine(2048), work)


@shares_simulator
@pytest.mark.parametrize(
    "options",
    [
        {"quartet_class": "psps"},
        pytest.param({"quartet_class": "ssss", "contracted": True, "inp_par": 2}, marks=pytest.mark.slow),
    ],
    ids=["streaming", "contracted"],
)
def test_the_rtl_ends_a_launch_whose_buffer_is_full(monkeypatch, options):
    workload = integral_workload(plan := make_plan(**DESIGN | options))
    work, stored = workload.example(4500 // plan.quartet_class.eris_per_quartet, 1), workload.stored
    expected = workload.compute(ModelEngine(1 << 28), work)
    monkeypatch.setattr(workload, "stored", lambda job, work, _: stored(job, work, 1000))
    with open_card(plan, stall_probability=0.4) as card:
        ((_, parts),) = workload.run_in_parts(CardEngine(card), [work])
    assert len(parts) > 1
    np.testing.assert_array_equal(workload.join(work, parts).eris, expected.eris)


@shares_simulator
@pytest.mark.parametrize(("bound", "cycles"), [(1e-3, 1.5), (1e-6, 1.554)])
def test_the_encoder_keeps_the_lanes_pace_but_for_blocks_beyond_its_integers(bound, cycles):
    plan = make_plan("psps", error_bound=bound, **DESIGN)
    figures = simulate(plan, integral_workload(plan).example(3000, 0).quartets).as_dict()
    assert figures["passed"] and figures["cycles_per_quartet"] == pytest.approx(cycles, abs=0.002)
    assert figures["bits_per_integral"] == 8 * figures["bytes_received"] / (3000 * 9)
    assert figures["bits_per_integral"] < 1.2 * figures["pastri_bits_per_integral"]


@shares_simulator
@needs_xrt_headers
def test_a_card_is_read_only_as_far_as_it_wrote_and_takes_any_bound(xrt, tmp_path):  # noqa: F811
    xclbin = built_export(make_plan("psps", error_bound=1e-3, **DESIGN), tmp_path / "export")
    plan = make_plan("psps", error_bound=1e-8, **DESIGN)
    found, expected = simulate(plan, engine="card", xclbin=xclbin), simulate(plan, engine="model")
    np.testing.assert_array_equal(found.eris, expected.eris)
    assert xrt.bytes_from_card == found.as_dict()["bytes_received"]
    with pytest.raises(InputError, match="has codec pastri, not fixed"):
        simulate(make_plan("psps"), engine="card", xclbin=xclbin)
