"""The hybrid format: conversions, its product on the CPU, and its size."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from seri_gen import HybridMatrix, InputError
from seri_gen.sparse.examples import ci_like_matrix, ragged_matrix

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@seeded
@given(st.integers(0, 20), st.integers(0, 40), st.none() | st.integers(0, 45), st.integers(0, 99))
def test_any_boundary_holds_the_same_matrix(rows, columns, boundary, seed):
    csr, vector = ragged_matrix(rows, columns, 4, seed), np.random.default_rng(seed).normal(size=columns)
    hybrid = HybridMatrix.from_scipy(csr, boundary)
    np.testing.assert_array_equal(hybrid.to_scipy().toarray(), csr.toarray())
    assert hybrid.nnz == csr.nnz and boundary in (None, hybrid.boundary)
    assert (np.abs(hybrid @ vector - csr @ vector) <= 1e-14 * (abs(csr) @ np.abs(vector))).all()


def test_each_rows_first_entries_are_the_ellpack_part():
    hybrid = HybridMatrix.from_scipy([[1, 0, 2, 3], [0, 0, 0, 0], [0, 4, 0, 0]], boundary=2)
    assert hybrid.ell_values.tolist() == [[1, 2], [0, 0], [4, 0]] and hybrid.csr_values.tolist() == [3]
    assert (hybrid @ [np.inf, 1, 1, 1]).tolist() == [np.inf, 0, 4]
    assert hybrid.storage_bytes() == {
        "hybrid": 7 * 12 + 3 * 4 + 4 * 4,
        "csr": 4 * 12 + 4 * 4,
        "ellpack": 9 * 12,
        "ellpack_r": 9 * 12 + 3 * 4,
        "sliced_ellpack": 9 * 12 + 2 * 4,
        "sliced_ellpack_r": 9 * 12 + 2 * 4 + 3 * 4,
    }


def test_duplicates_are_summed_and_the_callers_matrix_is_left_alone():
    csr = scipy.sparse.csr_matrix(([1.0, 2.0, 0.0], [1, 1, 0], [0, 3]), shape=(1, 2))
    assert HybridMatrix.from_scipy(csr).to_scipy().data.tolist() == [3] and csr.data.tolist() == [1, 2, 0]


def test_a_ci_matrix_takes_little_more_than_csr_and_any_threads_agree():
    hybrid = HybridMatrix.from_scipy(ci_like_matrix(8192))
    sizes, vector = hybrid.storage_bytes(), np.random.default_rng(0).normal(size=8192)
    assert hybrid.boundary > 0.85 * hybrid.nnz / 8192
    assert sizes["csr"] < sizes["hybrid"] < 1.01 * sizes["csr"] < sizes["sliced_ellpack"] < sizes["ellpack"]
    np.testing.assert_array_equal(hybrid.multiply(vector, threads=1), hybrid.multiply(vector, threads=5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HybridMatrix.from_scipy(np.eye(2) * 1j), "must be real"),
        (lambda: HybridMatrix.from_scipy(np.ones(3)), "2 dimensions"),
        (lambda: HybridMatrix.from_scipy(np.eye(2), -1), "boundary is -1"),
        (lambda: HybridMatrix.from_scipy(np.eye(1000), 2**31), r"boundary of 2,147,483,648 take [\d,.]+ GB"),
        (lambda: HybridMatrix.from_scipy(np.eye(2)) @ np.ones(3), "must be 2 real numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
