"""Eric's compiler, and its initial integrals. The RTL runs the programs in tests/host/test_eric.py."""

import re

import mpmath
import numpy as np
import pytest

from seri_gen import InputError
from seri_gen.chem.fit_rys import boys_moments
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.arith.double import BINARY64
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.eric import initial, isa
from seri_gen.kernels.eric.compiler import Program, compile_class
from seri_gen.kernels.eric.listing import listing
from seri_gen.kernels.eric.macro import schedule_phase
from seri_gen.kernels.eric.micro import Subengine
from seri_gen.kernels.eric.recurrences import by_statement, recurrences

PPPP, DDDD = QuartetClass.parse("pppp"), QuartetClass.parse("dddd")


def evaluate(formula, values):
    nodes = formula(Graph(BINARY64).input("x"))
    outputs = {str(n): [node] for n, node in enumerate(nodes)}
    return BINARY64.decode(Function("formula", outputs).model(BINARY64.encode(values)[None]))


def test_the_exponential_and_the_inverse_root():
    x = 10 ** np.random.default_rng(0).uniform(-9, 2.8, 20_000)
    decay, root = evaluate(lambda x: [initial.decay(x), initial.inverse_root(x)], x)
    assert np.abs(decay / np.exp(-x) - 1).max() < 1e-15 and np.abs(root * np.sqrt(x) - 1).max() < 1e-15
    assert evaluate(lambda x: [initial.decay(x)], [0, 1e9]).ravel() == pytest.approx([1, 0], abs=1e-300)


def test_the_boys_function_on_both_sides_of_the_table():
    t = [0, 1e-300, 1e-12, 1 / 128, *(np.arange(1, 90, 4) + 0.99 / 128), 89.999, 90, 90.001, 300, 1e12]
    found = evaluate(lambda t: initial.boys(t, t.graph.constant(1)), t)
    with mpmath.workdps(30):
        errors = np.abs(found / np.array([boys_moments(13, mpmath.mpf(x)) for x in t], float).T - 1)
    assert errors.max() < 2e-11 and errors[0].max() < 6e-12 and errors[:, -3:].max() < 1e-14


@pytest.mark.parametrize(
    ("subengines", "engine", "split"),
    [
        (6, Subengine(registers=4), list),
        (1, Subengine(macs=6, lsus=6), list),
        (2, Subengine(macs=3), by_statement),
    ],
)
def test_a_schedule_keeps_to_its_units_and_their_latencies(subengines, engine, split):
    graph = recurrences(PPPP)
    phase = schedule_phase(split(graph.vertical), graph.updates, subengines, engine)
    assert phase.operations == sum(len(subfunction.operations) for subfunction in graph.vertical)
    stored = {s.node: call.cycle + s.cycle for call in phase.calls for s in call.routine.stores}
    free = [0] * subengines
    for start, subengine, routine in phase.calls:
        assert start >= free[subengine]
        free[subengine] = start + routine.cycles
        transfers = [*routine.loads, *routine.stores]
        assert np.bincount([t.cycle for t in transfers]).max() <= engine.lsus
        assert np.bincount([c.cycle for c in routine.computes]).max() <= engine.macs
        assert all(start + t.cycle > stored.get(t.node, -9) + isa.LSU_LATENCY for t in routine.loads)
        ready = {c.node: c.cycle + isa.MAC_LATENCY for c in routine.computes}
        for load in routine.loads:
            ready[load.node] = min(ready.get(load.node, phase.end), load.cycle + isa.LSU_LATENCY)
        assert all(
            c.cycle > ready[x] for c in routine.computes for x in c.node.operands if x.constant is None
        )


def test_fewer_registers_mean_spills():
    roomy, tight = (compile_class(PPPP, 6, registers) for registers in (64, 4))
    assert roomy.spills == 0 < tight.spills and roomy.vertical.cycles < tight.vertical.cycles
    assert "spill" in listing(tight) and "spill" not in listing(roomy)
    assert max(map(int, re.findall(r"\b[lr](\d+)\b", listing(tight).partition("macro")[2]))) == 3


def test_calls_of_the_horizontal_recurrence_share_their_code():
    calls = compile_class(DDDD, 6, 64).phases[1]
    assert len(calls) == 31 + 36 and len({(linked.call.subengine, linked.entry) for linked in calls}) == 2 * 6


def test_the_listing_has_every_instruction():
    program = compile_class(PPPP, 6, 64)
    macro, _, routines = listing(program).partition("\nsubengine")
    assert len(re.findall(r"(?m)^ +\d+(  |$)", routines)) == sum(map(len, program.micro))
    assert len(re.findall(r"call \d+ on", macro)) == len(program.macro) - 2


def test_a_class_too_large_is_refused_with_the_memory_it_needs():
    with pytest.raises(InputError, match=r"\[fd\|dd\] needs a .* of [\d,]+ words \(\d+ KiB\).* there are"):
        Program(QuartetClass.parse("fddd"), 1, 4)
