"""The roots and weights of any rule: circuits against models, and models against the Boys moments."""

import hashlib

import numpy as np
import pytest

from seri_gen.chem.rys import roots_and_weights
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.rys.curves import RuleCurve, any_rule, choice_format, rule_choice
from seri_gen.kernels.rys.polynomials import MOST_ROOTS, ROOT, WEIGHT, polynomials
from seri_gen.kernels.rys.segments import RULE_FORMAT, FindSegment, points_at
from tests.kernels.arith.test_operators import run_circuit

RULES = range(1, MOST_ROOTS + 1)
STARTS = RULE_FORMAT.encode(points_at(0))
#: Both ends of every segment.
ENDS = np.concatenate([STARTS, STARTS[1:] - 1, RULE_FORMAT.encode([256]) - 1])


def corner_rich_arguments(rng):
    """The segments' ends, and every exponent, zero and the overflow included."""
    fractions = rng.integers(0, 1 << RULE_FORMAT.fraction_bits, 256)
    return np.concatenate([ENDS, np.arange(256) << RULE_FORMAT.fraction_bits | fractions])


def rule(n_rys, arguments, most_roots=MOST_ROOTS):
    """`[roots, weights][argument][root]`."""
    g = Graph(RULE_FORMAT)
    root, weight = any_rule(g.input("t"), g.input("choice", choice_format(most_roots)), most_roots)
    choices = np.tile(rule_choice(n_rys, np.arange(n_rys)), len(arguments))
    bits = Function("rule", {"t2": [root], "w": [weight]}).model(np.array([arguments.repeat(n_rys), choices]))
    return RULE_FORMAT.decode(bits).reshape(2, -1, n_rys)


def moment_errors(n_rys, arguments):
    """`[m][argument]`, relative."""
    rules = rule(n_rys, arguments), roots_and_weights(n_rys, RULE_FORMAT.decode(arguments))
    found, exact = (np.array([(w * t2**m).sum(axis=1) for m in range(2 * n_rys)]) for t2, w in rules)
    return found / exact - 1


def test_the_circuit_finds_the_same_segments_as_its_model():
    arguments = corner_rich_arguments(np.random.default_rng(1))
    np.testing.assert_array_equal(run_circuit(FindSegment(), [arguments]), FindSegment().model(arguments))


@pytest.mark.parametrize(("fit", "most_roots"), [(ROOT, 3), (ROOT, 7), (WEIGHT, 3), (WEIGHT, 5)])
def test_a_curves_circuit_equals_its_model_for_any_choice(fit, most_roots):
    rng, curve = np.random.default_rng(2), RuleCurve(fit, choice_format(most_roots))
    places = FindSegment().model(corner_rich_arguments(rng))
    operands = [places, rng.integers(0, 1 << curve.choice.width, len(places))]
    np.testing.assert_array_equal(run_circuit(curve, operands), curve.model(*operands))


@pytest.mark.parametrize(("fit", "most_lost_bits"), [(ROOT, 1), (WEIGHT, 2)])
def test_every_curve_stays_within_the_reach_of_its_normalising_shift(fit, most_lost_bits):
    terms = polynomials(fit)[..., :-1]
    values = terms @ np.vander(np.linspace(0, 1, 33), fit.degree + 1, increasing=True).T / 2**fit.value_bits
    assert values.min() > 1.0001 / 2 ** (most_lost_bits + 1) and values.max() < 0.9999


@pytest.mark.parametrize("n_rys", RULES)
def test_the_moments_are_accurate_and_unbiased(n_rys):
    rng = np.random.default_rng(n_rys)
    ranges = rng.uniform(0, 30, 4000), rng.uniform(30, 64, 4000), 2 ** rng.uniform(6, 40, 4000)
    spread = [moment_errors(n_rys, RULE_FORMAT.encode(arguments)) for arguments in ranges]
    small = RULE_FORMAT.encode(2 ** rng.uniform(-40, 1, 1000))
    worst = np.abs(np.hstack([*spread, moment_errors(n_rys, np.concatenate([ENDS, small]))])).max(axis=1)
    assert worst[0] < 3e-8 and np.all(worst < 1.5e-7 * np.arange(1, 2 * n_rys + 1))
    assert all(abs(errors[0].mean()) < 1e-9 and abs(errors[1].mean()) < 2e-9 for errors in spread)


@pytest.mark.parametrize("n_rys", RULES)
def test_zero_gives_the_nearest_floats_and_an_overflow_is_passed_on(n_rys):
    found = rule(n_rys, RULE_FORMAT.encode([0, np.inf]))
    nearest = RULE_FORMAT.decode(RULE_FORMAT.encode(roots_and_weights(n_rys, 0)))
    if n_rys == 2:
        nearest[1, 0, 1] = 1 - nearest[1, 0, 0]
    np.testing.assert_array_equal(found[:, :1], nearest)
    assert np.isinf(found[:, 1]).all()


@pytest.mark.parametrize("most_roots", [1, 3, 5])
def test_the_bits_do_not_depend_on_the_most_roots(most_roots):
    arguments = corner_rich_arguments(np.random.default_rng(3))
    np.testing.assert_array_equal(rule(most_roots, arguments, most_roots), rule(most_roots, arguments))


def test_the_tables_are_the_same_on_every_machine():
    entries = b"".join(polynomials(fit).astype("<i8").tobytes() for fit in (ROOT, WEIGHT))
    assert hashlib.sha256(entries).hexdigest()[:16] == "3e6863d82fff48b1"


def test_too_many_roots_are_refused():
    with pytest.raises(ValueError, match="most_roots is 8"):
        choice_format(8)
