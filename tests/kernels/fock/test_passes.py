"""Passes over a few random shells: the model against float64, and the RTL against the model."""

from dataclasses import replace

import numpy as np
import pytest

from seri_gen import make_plan
from seri_gen.host.runtime.engine import CardEngine
from seri_gen.kernels.fock.density import BuildPass, GradientPass, even_scales
from seri_gen.kernels.fock.geometry import Geometry
from seri_gen.kernels.fock.job import FockJob, OverlayOverflowError
from seri_gen.kernels.fock.runs import Runs
from seri_gen.kernels.fock.samples import exact_result, random_shells
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.share import Shelf
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.kernels.job import Holdings, Part
from seri_gen.sim.card import open_card

SMALL = Geometry(max_l=1, tile=16)
LATENCY = 72
on_the_small_overlay = pytest.mark.xdist_group("fock-0")


def random_pass(geometry, momenta, *, is_gradient=False, most_primitives=3, seed=0):
    rng = np.random.default_rng(seed)
    tiling = Tiling(random_shells(momenta, rng, most_primitives), geometry)
    half = rng.normal(0, 0.1, (tiling.functions,) * 2) * 10 ** rng.uniform(-4, 0, (tiling.functions,) * 2)
    matrix = half + half.T
    if is_gradient:
        return GradientPass(
            Segments.for_gradient(tiling, even_scales(tiling, matrix)), matrix, 1e-12, skips_homes=True
        )
    return BuildPass(Segments.for_builds(tiling, np.zeros(len(momenta), bool)), matrix, 1e-12)


def job(source, lanes=1, shelves=()):
    return FockJob(Script.balanced(source, lanes, LATENCY), range(lanes), LATENCY, shelves)


@pytest.fixture(scope="module")
def tiled():
    """Two tiles of s shells and two of p shells, with contractions too long for one pair."""
    return random_pass(SMALL, [0] * 9 + [1] * 6)


@pytest.mark.parametrize("is_gradient", [False, True])
def test_the_model_is_right_for_shells_up_to_d(is_gradient):
    source = random_pass(Geometry(max_l=2), [0, 0, 1, 1, 2], is_gradient=is_gradient, seed=2)
    exact = exact_result(source)
    assert np.abs(source.result(job(source).modelled()) - exact).max() < 3e-6 * np.abs(exact).max()


def test_the_bits_do_not_depend_on_the_lanes(tiled):
    sums = job(tiled).modelled()
    assert np.abs(tiled.result(sums) - exact_result(tiled)).max() < 2e-7
    for lanes in (2, 7, 23):
        assert np.array_equal(job(tiled, lanes).modelled(), sums)


def test_screening_drops_work_and_little_else(tiled):
    loose = replace(tiled, threshold=1e-5)
    counts = [
        sum(own["primitive_quartets"] for own in Runs.of(each).counts_by_class().values())
        for each in (loose, tiled)
    ]
    assert counts[0] < 0.8 * counts[1]
    assert 1e-6 < np.abs(loose.result(job(loose).modelled()) - exact_result(tiled)).max() < 1e-3


def test_lanes_are_loaded_evenly(tiled):
    cycles = Script.balanced(tiled, 4, LATENCY).cycles(LATENCY).total
    assert cycles.max() < 1.1 * cycles.mean()


@on_the_small_overlay
@pytest.mark.parametrize("stalls", [0, 0.5])
def test_the_rtl_equals_the_model_across_tiles_and_takes_the_modelled_cycles(stalls):
    momenta = [0] * 9 + [1] * 2
    sources = [
        replace(
            random_pass(SMALL, momenta, most_primitives=2), threshold=1e-7, omega=0.4 * bool(stalls), gain=1
        )
    ]
    sources.append(replace(random_pass(SMALL, momenta, is_gradient=True, most_primitives=1), threshold=1e-7))
    with open_card(make_plan("fock", max_l=1, tile=16, inp_par=1), stalls, seed=3) as card:
        for own in map(job, sources):
            before = card.cycles
            (sums,) = CardEngine(card).run([own])
            assert sums.any() and np.array_equal(sums, own.modelled())
            assert stalls or card.cycles - before == pytest.approx(own.modelled_cycles, rel=0.05)


@on_the_small_overlay
def test_an_overflow_is_flagged_and_the_next_launch_is_clean():
    source = random_pass(SMALL, [0, 0, 1])
    with open_card(make_plan("fock", max_l=1, tile=16, inp_par=1)) as card:
        with pytest.raises(OverlayOverflowError, match="overflowed in lane 0"):
            list(CardEngine(card).run([job(replace(source, gain=7))]))
        assert np.array_equal(next(CardEngine(card).run([job(source)])), job(source).modelled())


def test_tables_are_sent_once(tiled):
    shelves = [Shelf(), Shelf()]
    first, second = (job(replace(tiled, matrix=factor * tiled.matrix), 2, shelves) for factor in (1, 3))
    holdings = [Holdings(), Holdings()]
    for own in (first, second):
        spans = [
            span
            for held, parts in zip(holdings, own.launch().parts, strict=True)
            for span in held.to_send(parts)
        ]
        assert sum(span.stop - span.start for span in spans) == own.bytes_sent
    assert first.bytes_sent - second.bytes_sent >= 0.9 * tiled.segments.words.nbytes


def test_a_part_that_was_written_over_is_sent_again():
    holdings, table = Holdings(), Part(10, 20, "table")
    assert holdings.to_send([Part(0, 10), table]) == [slice(0, 20)]
    assert holdings.to_send([Part(0, 10), Part(20, 30)]) == [slice(0, 10), slice(20, 30)]
    assert holdings.to_send([table]) == []
    assert holdings.to_send([Part(19, 25, "other")]) == [slice(19, 25)]
    assert holdings.to_send([table]) == [slice(10, 20)]


def test_the_model_of_one_lane_spreads_a_long_pass_over_the_cores(tiled, monkeypatch):
    own, shares = job(tiled), []
    sums, own.on_progress = own.modelled(), shares.append
    monkeypatch.setattr("seri_gen.kernels.fock.job._LONG_CYCLES", 0)
    assert np.array_equal(own.modelled(), sums) and len(shares) == 32
