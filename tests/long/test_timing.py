"""`path_ns` of one copy of designs that cover every split and operator: `make test-timing`."""

import re

import pytest

from seri_gen import make_plan
from seri_gen.chem.quartet_class import CANONICAL_CLASSES
from seri_gen.export.timing import MOST_PATH_NS, time_plan
from seri_gen.kernels.arith.operator import Unit
from seri_gen.kernels.top import Accelerator

STREAMING = [
    ("ffff", {}),
    ("ssss", {}),
    ("psss", {}),
    ("psps", {}),
    ("ppps", {}),
    ("pppp", {"rr_split": 3, "gq_split": 4}),
    ("dpss", {"bits": 24}),
    ("dpps", {"preset": "paper"}),
    ("dddd", {"rr_split": 2, "gq_split": 3}),
    ("fsfs", {}),
    ("fdss", {"rr_split": 2, "gq_split": 2}),
    ("dsds", {"interface": "axis", "bits": 8}),
    ("ssss", {"codec": "pastri"}),
    ("dsps", {"codec": "pastri", "bits": 24, "lanes": 16}),
    ("ffps", {"codec": "pastri"}),
]
CONTRACTED = [
    (name, {"contracted": True} | options)
    for name, options in (("ssss", {}), ("psps", {"bits": 24}), ("dpps", {"gq_split": 2}), ("fsdd", {}))
]
CONTRACTED.append(("dpps", {"contracted": True, "codec": "pastri", "bits": 24}))
OTHERS = [("dddd", {"arch": "eric"}), ("spmv", {})]


def kinds_of_block(plans):
    blocks = (block for plan in plans for block in Accelerator(plan.design, plan.slr_of).descendants())
    return {type(block.operator if isinstance(block, Unit) else block).__name__ for block in blocks}


@pytest.mark.parametrize(("subject", "options"), STREAMING + CONTRACTED + OTHERS, ids=str)
def test_one_copy_meets_the_limit(subject, options):
    timing = time_plan(make_plan(subject, **options))
    print(timing.worst.summary)
    assert 3 < timing.path_ns <= MOST_PATH_NS, timing.report()


def test_those_designs_have_every_split_and_every_kind_of_block():
    timed = [make_plan(name, **options) for name, options in STREAMING + CONTRACTED]
    lanes = [plan.design.lane for plan in timed]
    assert {lane.gq_split for lane in lanes} == {1, 2, 3, 4} and {lane.rr_split for lane in lanes} >= {
        1,
        2,
        3,
    }
    assert (
        {lane.bp_bypass for lane in lanes}
        == {lane.arithmetic.gq_is_frugal for lane in lanes}
        == {False, True}
    )
    assert kinds_of_block(timed) >= kinds_of_block(map(make_plan, CANONICAL_CLASSES))


@pytest.mark.parametrize(("subject", "options"), [("ppps", {}), ("ssss", {"contracted": True})], ids=str)
def test_a_whole_run_of_sta_agrees(subject, options):
    plan = make_plan(subject, lanes=1, inp_par=1, **options)
    thinned, whole = time_plan(plan), time_plan(plan, whole=True)
    print(f"thinned: {thinned.worst.summary}\nwhole: {whole.worst.summary}")
    assert whole.path_ns == int(re.search(r"Latest arrival time in .* is (\d+)", whole.log)[1]) / 1000
    assert whole.path_ns <= MOST_PATH_NS, whole.report()
    assert thinned.path_ns == pytest.approx(whole.path_ns, abs=0.25)
