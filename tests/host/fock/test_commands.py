"""`simulate fock`, `scf --arch fock` and `estimate`."""

import numpy as np
import pytest
from pyscf import gto, scf

import seri_gen
from tests.host.fock.molecules import CASES, SMALL_FLAGS, WATER, water

INPUT = f"{WATER} --basis STO-3G"
on_the_small_overlay = pytest.mark.xdist_group("fock-0")


@on_the_small_overlay
def test_simulate_writes_j_and_k(run):
    density = np.random.default_rng(0).normal(0, 0.1, (7, 7))
    np.save("d.npy", density)
    command = f"simulate fock --molecule {INPUT} --density d.npy {SMALL_FLAGS}"
    figures, _ = run(f"{command} -o out.npz --json")
    assert figures["passed"] and 0 < figures["max_abs_error"] < 1e-7
    assert figures["cycles"] == pytest.approx(figures["modelled_cycles"], rel=0.05)
    text, _ = run(f"{command} -o stalled.npz --stalls 0.3")
    assert "The RTL equals its bit-exact model. PASSED" in text
    with np.load("out.npz") as found, np.load("stalled.npz") as stalled:
        np.testing.assert_allclose(
            [found["j"], found["k"]], scf.hf.get_jk(water(), density, hermi=0), 0, 1e-7
        )
        assert np.array_equal(found["k"], stalled["k"]) and found["format_version"] == 1


def test_simulate_takes_the_least_overlay_and_one_lane_unless_asked(run):
    small, whole = (
        run(f"simulate fock --engine model --json {flag}")[0]["parameters"] for flag in ("", "--inp-par auto")
    )
    assert (small["max_l"], small["inp_par"]) == (1, 1)
    assert whole == seri_gen.make_plan("fock", max_l=1).as_dict()["parameters"]


@on_the_small_overlay
def test_scf_in_rtl_has_the_energy_the_gradient_and_the_usual_keys(run):
    figures, _ = run(f"scf {INPUT} --arch fock {SMALL_FLAGS} --gradient --json")
    assert (
        figures["converged"]
        and 0 < abs(figures["difference"]) < figures["noise"] < figures["tolerance"] == 1e-6
    )
    assert figures["iterations"] <= figures["reference_iterations"] + 2
    np.testing.assert_allclose(figures["gradient"], figures["reference_gradient"], 0, 2e-6)
    assert figures["cycles"] > sum(figures["cycles_per_build"]) == figures["projected_cycles"]
    assert figures["host_seconds"] > 0 and figures["gradient_cycles"] > 0
    assert figures.keys() >= run(f"scf {CASES / 'h2.xyz'} --basis STO-3G --engine reference --json")[0].keys()


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_scf_as_text(run, engine):
    text, _ = run(f"scf {CASES / 'h2.xyz'} --basis STO-3G --arch fock --engine {engine} --gradient")
    assert "Host share" in text and "The gradient in hartree/bohr" in text


def test_a_missed_tolerance_fails(run):
    _, errors = run(f"scf {INPUT} --arch fock --engine model --inp-par 1 --tolerance 1e-9", status=1)
    assert "carries a noise" in errors and "hartree from PySCF's" in errors


def test_estimate_shares_a_build_among_cards_and_draws_it(run, tmp_path):
    command = f"estimate {CASES / 'benzene.xyz'} --basis 6-31G"
    one, two = (run(f"{command} --cards {cards} --json")[0] for cards in (1, 2))
    assert (one["functions"], one["bitstreams"], one["parameters"]["max_l"]) == (66, 1, 1)
    assert 0.5 < two["cycles_full_build"] / one["cycles_full_build"] < 0.6
    assert one["seconds_per_build"] > one["cycles_full_build"] / 240e6
    assert 0 < one["table_bytes"] < one["bytes_per_build"] and 0 < one["host_share"] < 0.03
    assert "All figures are modelled" in run(f"{command} --report page.html")[0]
    assert f"{one['cycles_full_build']:,} cycles" in (tmp_path / "page.html").read_text()


def test_a_molecule_too_large_is_refused_with_its_size():
    mol = gto.M(
        atom=[("He", 6.0 * np.array(place)) for place in np.ndindex(10, 10, 10)], basis="cc-pvdz", unit="bohr"
    )
    with pytest.raises(seri_gen.InputError, match="5,000 Cartesian functions need 500 MB"):
        seri_gen.estimate(mol)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"scf {INPUT} --gradient", "gradient is only for the Fock overlay"),
        (f"scf {INPUT} --cards 0", "cards is only for the Fock overlay"),
        (f"scf {INPUT} --arch fock --cards 0", "cards is 0"),
        (f"estimate {INPUT} --cards -1", "cards is -1"),
        (f"estimate {INPUT} --arch eric", "only for the Fock overlay"),
        (f"estimate {INPUT} --report {WATER}", "water.xyz"),
        (f"integrals {INPUT} --arch fock -o out.npy", "no integrals"),
        (f"ci {INPUT} --arch fock", "no integrals"),
        ("sweep psss --arch fock -o study", "fock"),
        ("simulate fock --basis STO-3G", "--basis needs --molecule"),
        ("simulate fock --density none.npy", "cannot read density file"),
        ("simulate fock --engine model --stalls 0.1", "need the rtl engine"),
        ("simulate fock --max-quartets 1", "does not apply"),
        ("simulate psss --density d.npy", "does not apply"),
        ("plan fock --tile 48", "tile is 48"),
        ("plan fock --max-l 4", "max_l is 4"),
    ],
)
def test_bad_input_is_named(run, tmp_path, command, message):
    assert message in run(command, status=2)[1]
    assert not list(tmp_path.iterdir())
