import numpy as np
import pytest

from seri_gen.chem.accuracy import Accuracy

EPSILON = 1 / 32767


def judged(errors, bits=16, b_max=1.0):
    exact = np.full((len(errors), 1, 1, 1, 2), [b_max, 0.0])
    eris = exact.copy()
    eris[:, 0, 0, 0, 1] = errors
    accuracy = Accuracy(bits)
    for part in (slice(0, 1), slice(1, None)):
        accuracy.add(eris[part], exact[part])
    return accuracy


def test_every_integral_is_held_to_epsilon_and_the_slack():
    assert judged([0] * 99 + [EPSILON + 0.9e-7]).passed
    assert "quartet 99" in judged([0] * 99 + [-EPSILON - 1.1e-7]).failure


def test_only_two_quartets_in_a_hundred_may_need_the_slack():
    assert judged([0] * 98 + [EPSILON + 1e-8] * 2).passed
    assert "97.0%" in judged([0] * 97 + [EPSILON + 1e-8] * 3).failure


def test_negligible_quartets_do_not_count_towards_the_share():
    assert judged([1e-9] * 5, b_max=1e-11).passed
    assert not judged([1e-9] * 5, b_max=1e-9).passed


def test_24_bits_are_held_to_the_limit_of_the_arithmetic():
    assert judged([3.9e-6], bits=24).passed
    assert not judged([4.2e-6], bits=24).passed


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_what_is_not_a_number_fails_on_either_side(value):
    assert not judged([0, value]).passed
    with np.errstate(invalid="ignore"):
        assert not judged([0, 0], b_max=value).passed
