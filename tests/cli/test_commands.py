import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seri_gen
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import random_quartets
from seri_gen.chem.reference import reference_eris
from tests.samples import EXAMPLES
from tests.sim.icarus import needs_icarus

WATER = shlex.quote(str(EXAMPLES / "water.xyz"))
TITANIUM = shlex.quote(str(EXAMPLES / "titanium_halide.xyz"))
SMALL = "psss --lanes 1"


@pytest.mark.parametrize("spelling", ["'[dp|ps]'", "'dp|ps'", "'(dp|ps)'", "dpps", "DPPS", "2110"])
def test_plan_json(run, spelling):
    figures, _ = run(f"plan {spelling} --json")
    assert figures["class"] == "[dp|ps]" and figures["fits"] and figures["mhz"] == 240
    assert set(figures["resources"]) == {"lut", "ff", "dsp", "bram36", "uram"}
    assert figures["eris_per_cycle"] == pytest.approx(
        54 * figures["parameters"]["inp_par"] / figures["cycles_per_quartet"]
    )
    assert figures["geris"] == pytest.approx(figures["eris_per_cycle"] * 0.24)


def test_plan_text_is_labelled_and_explained(run):
    text, _ = run("plan sppd")
    assert "[sp|pd], through [dp|ps]" in text and "modelled" in text and "assumed 240 MHz" in text
    assert "What binds" in " ".join(text.split())


def test_a_design_that_does_not_fit_exits_with_1_and_writes_nothing(run):
    figures, err = run("plan dddd --inp-par 30 --json", status=1)
    assert not figures["fits"] and re.search(r"LUT in SLR\d: .* too many", err)
    run("generate dddd --inp-par 30 -o out", status=1)
    assert list(Path().iterdir()) == []


@pytest.mark.xdist_group("small design")
def test_simulate_saves_integrals_in_the_order_asked_for(run):
    cls = QuartetClass.parse("sssp")
    quartets = random_quartets(cls, 77, seed=1)
    np.savez("in.npz", centers=quartets.centers, exponents=quartets.exponents)
    figures, _ = run("simulate sssp --lanes 1 --quartets in.npz --max-quartets 70 -o out.npz --json")
    assert (figures["quartets"], figures["inp_par"], figures["passed"]) == (70, 1, True)
    assert figures["cycles"] > 70 and figures["cycles_per_quartet"] >= 1
    with np.load("out.npz") as saved:
        errors = np.abs(saved["eris"] - reference_eris(cls, quartets[:70]))
        assert saved["eris"].dtype == np.float64 and saved["format_version"] == 1
        assert errors.max() == figures["max_abs_error"]
        assert (errors.max(axis=(1, 2, 3, 4)) <= saved["epsilon"] + 1e-7).all()


@pytest.mark.xdist_group("small design")
def test_simulate_prints_error_cycles_throughput_stalls_and_the_unit(run):
    text, err = run(f"simulate {SMALL} --molecule {WATER} --basis sto-3g")
    assert all(word in text for word in ("Error", "Cycles", "GERIS at an assumed", "find_bmax", "PASSED"))
    assert "5,184 quartets" in text and "angstrom" in err


def test_simulate_takes_one_copy_unless_told_otherwise(run):
    command = "simulate pppp --engine model --max-quartets 9 --json"
    whole = run("plan pppp --json")[0]["parameters"]["inp_par"]
    Path("two.yaml").write_text("INP_PAR: 2\n")
    copies = [run(f"{command} {more}")[0]["inp_par"] for more in ("", "--inp-par auto", "--config two.yaml")]
    assert copies == [1, whole, 2] and whole > 2


@pytest.mark.parametrize(("unit", "expected"), [("bohr", 0.680204), ("angstrom", 0.377915)])
def test_the_unit_is_used_and_printed(run, unit, expected):
    Path("h2.mob").write_text("2\nH 0 0 0 0 1.0\nH 0 0 1.4 0 1.0\n")
    _, err = run(f"simulate ssss --engine model --molecule h2.mob --unit {unit} -o out.npz")
    assert np.load("out.npz")["eris"][3].item() == pytest.approx(expected, rel=3e-5) and unit in err


@needs_icarus
def test_verify(run):
    figures, _ = run("verify ssss --lanes 1 --simulator icarus --only prep --only top_one_quartet --json")
    assert figures["passed"] and [bench["name"] for bench in figures["classes"][0]["benches"]] == [
        "prep",
        "top_one_quartet",
    ]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "COMMAND"),
        ("frobnicate", "invalid choice"),
        ("plan", "CLASS"),
        ("plan gsss", "the shell 'g'"),
        ("plan ppp", "not a quartet class"),
        ("plan pppp --bits 25", "from 8 to 24"),
        ("plan pppp --bits many", "'many' is not a whole number"),
        ("plan pppp --mhz nan", "mhz is nan"),
        ("plan pppp --inp-par 0", "inp_par is 0"),
        ("plan pppp --inp_par 2", "unrecognized"),
        ("plan pppp --device u999", "unknown device"),
        ("plan pppp --device card.yaml", "cannot read device file"),
        ("plan pppp --preset fast", "auto or paper"),
        ("plan pppp --config none.yaml", "cannot read"),
        ("generate pppp", "--output"),
        ("verify", "CLASS is required.*--all"),
        ("verify pppp --all", "not allowed"),
        ("verify pppp --simulator xsim", "xsim"),
        ("simulate pppp --engine card", "rtl, model, reference"),
        ("simulate pppp --basis sto-3g", "needs --molecule"),
        ("simulate pppp --molecule none.xyz --basis sto-3g", "cannot read molecule file"),
        (f"simulate pppp --molecule {WATER}", "basis"),
        (f"simulate pppp --molecule {WATER} --basis cc-pVTX", "cc-pVTZ"),
        (f"simulate pppp --molecule {WATER} --basis sto-3g --unit nm", "unknown unit"),
        (f"simulate dddd --molecule {WATER} --basis sto-3g", "needs d shells"),
        (f"simulate pppp --molecule {TITANIUM} --basis cc-pVTZ", "g shells on Ti.*limit is f"),
        (f"simulate pppp --molecule {WATER} --quartets in.npz", "not allowed"),
        (f"simulate pppp --quartets {WATER}", "not a whole .npz"),
        ("simulate pppp --max-quartets -1", "zero or more"),
        ("simulate pppp --stalls 1", "stall probability"),
        ("simulate pppp -o no/such/folder.npz", "cannot write"),
        ("simulate pppp -o .", "is a directory"),
        ("simulate pppp --waves no/such/folder.vcd -o out.npz", "cannot write"),
        ("simulate pppp -o results.npy", "name it .npz"),
        ("simulate pppp -o folder/", "is a directory"),
        ("simulate pppp -o same --waves ./same", "another output"),
        (f"simulate pppp --molecule {WATER} --basis sto-3g --waves {WATER} --engine model", "also an input"),
        ("simulate pppp --quartets in.npz -o in.npz", "also an input"),
        ("simulate pppp --engine model --waves run.vcd", "need the rtl engine"),
    ],
    ids=lambda text: re.sub(r"\S*/examples/", "", text),
)
def test_bad_input_gives_one_message_and_status_2(run, command, cause):
    out, err = run(f"{command} --quiet" if command else "", status=2)
    assert out == "" and err.count("\n") == 1 and re.search(cause, err)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("command", ["simulate", "verify"])
def test_a_missing_compiler_is_named(run, monkeypatch, command):
    monkeypatch.setenv("CXX", "no-such-compiler")
    figures, err = run(f"{command} psss --json", status=2)
    assert "install g++" in err and "no-such-compiler" in figures["error"]


def test_a_failed_run_leaves_the_old_output(run):
    np.savez("in.npz", centers=np.zeros((1, 4, 3)), exponents=[[1, 1, 1, 1e9]])
    Path("out.npz").write_text("earlier")
    _, err = run("simulate ssss --quartets in.npz -o out.npz", status=2)
    assert "shell d" in err and Path("out.npz").read_text() == "earlier"


def test_the_program_keeps_stdout_for_json_in_any_locale(tmp_path):
    command = [sys.executable, "-m", "seri_gen", "simulate", "psss", "--engine", "model", "--json"]
    result = subprocess.run(
        command, cwd=EXAMPLES.parent, capture_output=True, env={"LC_ALL": "C"}, check=True
    )
    assert json.loads(result.stdout)["passed"] and b"built-in example" in result.stderr


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        *(
            (lambda plan, name=name: getattr(seri_gen, name)("psss"), "make_plan")
            for name in ("simulate", "verify", "synth")
        ),
        (lambda plan: seri_gen.generate("psss", "out"), "make_plan"),
        (lambda plan: seri_gen.simulate(plan, "in.npz"), "load_quartets"),
        (lambda plan: seri_gen.simulate(plan, seed=1.5), "whole number"),
        (lambda plan: water("psss", max_quartets=1e3), "whole number"),
        (
            lambda plan: seri_gen.simulate(plan, water("sssp")),
            r"of \[ss\|sp\], and the plan is for \[ps\|ss\]",
        ),
    ],
)
def test_mistakes_in_python_are_named(call, cause):
    with pytest.raises(seri_gen.InputError, match=cause):
        call(seri_gen.make_plan("psss", inp_par=1, lanes=1))


def water(name, **options):
    return seri_gen.molecule_quartets(name, EXAMPLES / "water.xyz", "sto-3g", **options)


def test_the_public_names_exist():
    assert all(callable(getattr(seri_gen, name)) for name in seri_gen.__all__)
    assert set(seri_gen.__all__) == set(seri_gen._HOMES)
