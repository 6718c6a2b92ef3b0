"""Every class in RTL: `make verify-all`. Each simulation also holds the RTL to its model, bit for bit."""

import pytest

from seri_gen import make_plan
from seri_gen.chem.quartet_class import CANONICAL_CLASSES
from tests.samples import check_contract, check_libint, steady_state

every_class = pytest.mark.parametrize("cls", CANONICAL_CLASSES, ids=lambda cls: cls.name)


@every_class
def test_auto(cls):
    plan = make_plan(cls, inp_par=1)
    check_contract(plan, "rtl", count=min(3000, 2_000_000 // cls.eris_per_quartet))
    cycles = steady_state(plan)
    assert cycles <= 1.02 * cls.ket_size
    assert cycles == pytest.approx(plan.performance.cycles_per_quartet, rel=0.02)
    check_libint(plan, "rtl")


@every_class
def test_paper(cls):
    plan = make_plan(cls, preset="paper", inp_par=1)
    check_contract(plan, "rtl", count=50)
    assert steady_state(plan) == pytest.approx(plan.performance.cycles_per_quartet, rel=0.02)
    check_libint(plan, "rtl")
