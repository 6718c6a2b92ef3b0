"""How small each method makes things, and that SZ's stream is SZ's."""

import hashlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.molecules import ERROR_BOUND, MOLECULES, sample_blocks
from seri_gen import CompressedFile, compress, decompress
from seri_gen.codec import entropy
from seri_gen.codec.bitfields import pack_fields, unpack_fields
from seri_gen.codec.comparison import through_pastri
from seri_gen.codec.pastri import METRICS
from seri_gen.codec.words import padded
from tests.codec.blocks import every_mode, integrals, is_within, varied_block
from tests.shared_data import shared_data

SZ_HEADER_BYTES = 72
seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def block_bytes(eris, bound, **options):
    return CompressedFile(compress(eris, bound, **options)).info()["classes"][0]["bytes"]


@pytest.mark.parametrize("name", ["dddd", "ddfd"])
def test_szs_streams_decode_and_ours_are_the_same(name):
    stream = shared_data("pastri", f"{name}.sz")
    decoded = decompress(stream)
    eris = np.fromfile(stream.with_suffix(".f64")).reshape(decoded.shape)
    assert is_within(decoded, eris, 1e-10)
    assert compress(eris.ravel(), 1e-10, quartet_class=name, format="sz") == stream.read_bytes()


def test_each_mode_is_chosen_where_it_is_smallest():
    modes = [compress(block[None], 1e-10, format="sz")[SZ_HEADER_BYTES] for block in every_mode((6, 6, 6, 6))]
    assert modes == [0, 0, 1, 2, 3, 3]


def test_ratios_on_real_molecules():
    gains = []
    for molecule in MOLECULES:
        for name, count in (("dddd", 200), ("ffff", 30), ("ddfd", 100)):
            eris = sample_blocks(molecule, name, count)
            sz, ours, low_rank = (
                len(compress(eris, ERROR_BOUND, **options))
                for options in ({"format": "sz"}, {}, {"method": "lowrank"})
            )
            assert ours <= 1.02 * sz and low_rank * 1.5 <= min(ours, sz), (molecule, name)
            gains.append(min(ours, sz) / low_rank)
    assert math.prod(gains) ** (1 / len(gains)) >= 2


def test_lowrank_is_never_larger_on_a_block():
    rng, wins = np.random.default_rng(1), 0
    for shape in [(1, 1, 1, 1), (3, 1, 1, 1), (1, 1, 6, 3), (3, 3, 3, 3), (6, 6, 6, 3)] * 100:
        block = varied_block(rng, shape, 1e-9)[None]
        saved = block_bytes(block, 1e-9) - block_bytes(block, 1e-9, method="lowrank")
        assert saved >= 0
        wins += saved > 0
    assert 100 < wins < 500


@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_finds_an_exact_pattern_of_either_sign(metric):
    rng = np.random.default_rng(2)
    eris = np.einsum("nab,ncd->nabcd", rng.normal(size=(20, 6, 6)), rng.normal(1, 1, (20, 6, 6))) * 1e-4
    assert 8 * block_bytes(eris, 1e-10, metric=metric) / eris.size < 4


def test_the_metrics_differ_and_extremums_do_best():
    eris = integrals("dddd", 200)
    sizes = {metric: block_bytes(eris, 1e-10, metric=metric) for metric in METRICS}
    assert len(set(sizes.values())) == 5 and min(sizes, key=sizes.get) == "er"


def test_a_bound_for_each_block():
    eris = integrals("dpdp", 30)
    bounds = np.abs(eris).max(axis=(1, 2, 3, 4)) * np.logspace(-2, -9, 30)
    decoded, size = through_pastri(eris, bounds)
    errors = np.abs(decoded - eris).max(axis=(1, 2, 3, 4))
    assert (errors <= bounds).all() and (errors > 0.8 * bounds).all()
    assert size == sum(block_bytes(block[None], bound) for block, bound in zip(eris, bounds, strict=True))


def test_the_tables_of_the_format_have_not_changed():
    assert (np.diff(entropy.CUMULATIVE) > 0).all()
    assert hashlib.sha256(entropy.CUMULATIVE.astype("<i4").tobytes()).hexdigest()[:16] == "f9e06f03f66e6f59"


magnitudes = st.integers(0, 48).flatmap(lambda bits: st.integers(1 - 2**bits, 2**bits - 1))
symbols = (
    st.tuples(st.integers(0, entropy.ANY_MAGNITUDE), magnitudes)
    | st.integers(1, 300).flatmap(lambda n: st.tuples(st.just(-n), st.integers(0, n - 1)))
    | st.just((entropy.ALWAYS_ZERO, 0))
)


@seeded
@given(st.lists(symbols, max_size=40))
def test_any_integer_survives_any_context(pairs):
    contexts, values = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    code = entropy.encode(contexts, values, 1000)
    data, decoded = padded(code.tobytes()), np.full_like(values, -1)
    cursor = entropy.start_decoding(data, 0, len(code))
    entropy.decode(data, cursor, contexts, decoded, 0, len(values))
    assert decoded.tolist() == values.tolist() and entropy.is_exhausted(cursor)


@seeded
@given(
    st.lists(
        st.integers(1, 32).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, 2**n - 1))), min_size=1
    )
)
def test_fields_are_packed_lowest_first_without_gaps(fields):
    widths, values = map(list, zip(*fields, strict=True))
    row = pack_fields(np.array(values)[:, None], widths, sum(widths) // 8 + 1)
    assert int.from_bytes(row.tobytes(), "little") == sum(v << sum(widths[:n]) for n, v in enumerate(values))
    assert unpack_fields(row, widths).ravel().tolist() == values
