"""The Fock overlay's hardware, at full size: `make verify-overlay`."""

import functools

import numpy as np
import pytest
from pyscf import gto

from seri_gen import generate, make_plan, synth, verify
from seri_gen.export.timing import MOST_PATH_NS
from seri_gen.host.molecule.installation import Installation
from seri_gen.host.molecule.single_build import simulate_build
from seri_gen.host.runtime.engine import CardEngine
from seri_gen.plan.options import DesignOptions
from seri_gen.sim.card import open_card
from tests.export.exported import make
from tests.host.fock.molecules import CASES
from tests.kernels.fock.test_passes import job, random_pass
from tests.sim.icarus import needs_icarus

every_overlay = pytest.mark.parametrize("max_l", [1, 2, 3])


@every_overlay
def test_it_fits_by_the_model_and_by_yosys(max_l):
    plan = make_plan("fock", max_l=max_l)
    result = synth(plan)
    print(plan.design, result.resources, result.timing.path_ns)
    assert plan.fits and result.fits and result.passed and result.timing.path_ns <= MOST_PATH_NS
    assert plan.resources.as_dict() == pytest.approx(result.resources.as_dict(), rel=0.02)


@needs_icarus
@every_overlay
def test_the_export_passes_its_testbench_and_lint(max_l, tmp_path):
    generate(make_plan("fock", max_l=max_l), tmp_path)
    for target in ("lint", "testbench"):
        # Icarus merges the clock's events in a time that grows as the square of the lanes.
        result = make(tmp_path, target, timeout=3600)
        assert result.returncode == 0, result.stdout
    assert "PASS: J and K" in result.stdout


def test_the_benches_pass():
    benches = verify(make_plan("fock", max_l=1, tile=16, inp_par=2)).benches
    assert benches and {bench.name: bench.message for bench in benches if not bench.passed} == {}


@pytest.mark.parametrize(("lanes", "slots"), [(1, 4), (3, 5), (2, 2)])
def test_the_rtl_equals_the_model_on_s_to_f_shells_under_stalls(lanes, slots):
    plan = make_plan("fock", max_l=3, tile=16, inp_par=lanes, slots=slots)
    with open_card(plan, stall_probability=0.3, seed=lanes) as card:
        for is_gradient in (False, True):
            settings = {"is_gradient": is_gradient, "most_primitives": 2, "seed": lanes}
            source = random_pass(plan.design.geometry, [0, 0, 1, 2, 3, 3 * (lanes == 1)], **settings)
            (sums,) = CardEngine(card).run([job(source, lanes)])
            assert sums.any() and np.array_equal(sums, job(source).modelled())


@pytest.mark.parametrize(
    ("atoms", "basis", "options"),
    [
        ("water.xyz", "6-31G*", {"inp_par": 1}),
        ("h4_square.xyz", "cc-pVDZ", {"inp_par": 3, "max_l": 1, "tile": 16}),
        ("benzene.xyz", "STO-3G", {"inp_par": 3, "max_l": 1, "tile": 16}),
        ("hbr.xyz", "def2-SVP", {"inp_par": 1}),
        ("water.xyz", "def2-TZVP", {"inp_par": 1, "tile": 16}),
        ("benzene.xyz", "6-31G", {}),
    ],
    ids=["water", "h4", "tiles", "hbr", "f shells", "whole card"],
)
def test_j_and_k_are_pyscfs_and_the_cycles_the_models(atoms, basis, options):
    simulate = functools.partial(
        simulate_build, is_whole=True, output=None, waves=None, stall_probability=0, seed=1
    )
    mol = gto.M(atom=str(CASES / atoms), basis=basis, verbose=0)
    figures = simulate(mol, None, Installation("rtl"), DesignOptions(**options))
    print({name: figures[name] for name in ("parameters", "cycles", "modelled_cycles", "max_abs_error")})
    assert figures["passed"] and figures["max_abs_error"] < 2e-5
    assert figures["modelled_cycles"] == pytest.approx(figures["cycles"], rel=0.05)
