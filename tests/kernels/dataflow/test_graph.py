from collections import Counter

import numpy as np
import pytest

from seri_gen.kernels.arith.formats import BINARY32, FloatFormat
from seri_gen.kernels.dataflow.graph import Function, Graph


def kinds(*nodes):
    counts = Counter()
    for operator, count in Function("f", {"y": nodes}).operator_counts().items():
        counts[type(operator).__name__] += count
    return counts


@pytest.fixture
def g():
    return Graph(BINARY32)


def test_equal_operations_are_shared_and_unused_ones_dropped(g):
    a, b, unused = map(g.input, ("a", "b", "unused"))
    assert unused * a is unused * a
    function = Function("f", {"y": [a * b + a * b]})
    assert list(function.inputs) == ["a", "b"]
    assert kinds(a * b + a * b) == {"Multiply": 1, "Add": 1}


def test_constants_fold(g):
    a = g.input("a")
    assert a * 1 is a
    assert a + 0 is a
    assert (a * 0).constant == 0
    assert (g.constant(3) * 2 + 1).constant == 7
    assert (1 / g.constant(4)).constant == 0.25


@pytest.mark.parametrize(("factor", "kind"), [(-1, "Convert"), (0.25, "Convert"), (3, "Multiply")])
def test_a_power_of_two_needs_no_multiplier(g, factor, kind):
    assert kinds(g.input("a") * factor) == {kind: 1}


@pytest.mark.parametrize(("guard_bits", "expected"), [(None, {"Multiply": 2, "Add": 2}), (2, {"Dot": 1})])
def test_guard_bits_fuse_a_sum_of_products(guard_bits, expected):
    g = Graph(BINARY32, guard_bits)
    a, b, c = map(g.input, "abc")
    assert kinds(g.dot([a, b], [b, c], [a])) == expected


def test_formats_must_match_the_operator(g):
    narrow = g.input("narrow", FloatFormat(8, 17))
    with pytest.raises(TypeError, match="e8p17"):
        g.max_magnitude([g.input("a"), narrow])
    with pytest.raises(TypeError, match="i16"):
        g.to_integer(narrow, narrow, 16) * 3


def test_the_model_rounds_as_binary32_and_puts_an_items_beats_together(g):
    def formulas(a, b, c):
        return [(a * b + c) * 3, -a + 0.5 * c]

    values = np.random.default_rng(0).normal(size=(3, 5000)).astype(np.float32)
    function = Function("f", {"y": formulas(*map(g.input, "abc"))})
    (results,) = BINARY32.decode(function.model(BINARY32.encode(values)))
    np.testing.assert_array_equal(results, np.transpose(formulas(*values)).ravel())


def test_the_digest_follows_the_computation_alone():
    def digest(formula, *, clutter=False):
        g = Graph(BINARY32)
        a, b = g.input("a"), g.input("b")
        if clutter:
            g.reciprocal(a + b)
        return Function("f", {"y": [formula(a, b)]}).digest

    formulas = [
        lambda a, b: a * 3 + b,
        lambda a, b: a * 5 + b,
        lambda a, b: b * 3 + a,
        lambda a, b: a * 3 * b,
    ]
    assert len(set(map(digest, formulas))) == len(formulas)
    assert digest(formulas[0]) == digest(formulas[0], clutter=True)
