"""Every value comes back within the bound, with no slack."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from seri_gen import compress, decompress
from seri_gen.chem.quartet_class import ALL_CLASSES
from seri_gen.codec.pastri import METRICS
from seri_gen.codec.sections import shapes_of
from tests.codec.blocks import VARIANTS, integrals, is_within, varied_block

every_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)
bounds = st.floats(-14, -3).map(lambda power: 10**power) | st.sampled_from([1e-14, 1e-10, 1e-3])


@every_variant
def test_all_shapes_and_bounds(options):
    rng = np.random.default_rng(0)
    for n, shape in enumerate(shape for cls in ALL_CLASSES for shape in shapes_of(cls)):
        bound = 10.0 ** -(3 + n % 12)
        eris = np.array([varied_block(rng, shape, bound) for _ in range(12)])
        data = compress(eris, bound, metric=METRICS[n % 5], threads=1, **options)
        assert is_within(decompress(data, threads=1), eris, bound), (shape, bound)


@every_variant
@seeded
@given(
    eris=st.sampled_from([(3, 1, 1, 1, 1), (2, 3, 1, 3, 1), (1, 3, 3, 6, 1)]).flatmap(
        lambda shape: arrays(
            float, shape, elements=st.floats(-1, 1) | st.floats(allow_nan=False, allow_infinity=False)
        )
    ),
    bound=bounds,
    metric=st.sampled_from(METRICS),
)
def test_any_finite_values(options, eris, bound, metric):
    assert is_within(decompress(compress(eris, bound, metric=metric, **options)), eris, bound)


@every_variant
@pytest.mark.parametrize("bound", [1e-300, 1e-14, 1e-10, 1e-3, 1e300])
def test_real_integrals(options, bound):
    eris = integrals("dpdd", 200)
    assert is_within(decompress(compress(eris, bound, **options)), eris, bound)


@every_variant
def test_a_wide_range_in_one_block_and_exact_half_steps(options):
    wide = np.resize([1e3, 1e-3, 1e-9, 0], (1, 3, 1, 3, 3))
    halves = [(np.arange(27).reshape(wide.shape) - 13.5) * step for step in (2e-10, 1.998e-10, 1e-10)]
    eris = np.concatenate([wide, *halves])
    assert is_within(decompress(compress(eris, 1e-10, **options)), eris, 1e-10)


@every_variant
@pytest.mark.parametrize("scale", [1, 0], ids=["dense", "sparse"])
def test_nan_and_infinity_are_kept_exactly(options, scale):
    eris = integrals("ppps", 4) * scale
    special = np.array([0x7FF8_0000_0000_BEEF, 0xFFF0_0000_0000_0001, 0x7FF0 << 48, 0xFFF0 << 48], np.uint64)
    eris[:, 1, 2, 0, 0] = special.view(float)
    decoded = decompress(compress(eris, 1e-10, **options))
    np.testing.assert_array_equal(decoded[:, 1, 2, 0, 0].view(np.uint64), special)
    decoded[:, 1, 2, 0, 0] = eris[:, 1, 2, 0, 0] = 0
    assert is_within(decoded, eris, 1e-10)
