"""The hybrid format at the paper's size: its bytes, and its product on the CPU beside SciPy's CSR."""

from __future__ import annotations

import sys
import time

import numpy as np
from figures import Figure, markdown, report

from seri_gen import HybridMatrix
from seri_gen.sparse.examples import ci_like_matrix

DIMENSION, REPEATS = 32768, 15


def main() -> int:
    csr = ci_like_matrix(DIMENSION)
    hybrid, vector = HybridMatrix.from_scipy(csr), np.random.default_rng(0).normal(size=DIMENSION)
    np.testing.assert_allclose(hybrid @ vector, csr @ vector, rtol=0, atol=1e-11)
    sizes = hybrid.storage_bytes()
    print(f"{hybrid.nnz:,} non-zeros, BOUNDARY {hybrid.boundary}")
    print(markdown(["Format", "MiB"], [(name, f"{size / 2**20:.2f}") for name, size in sizes.items()]))

    products = [lambda: csr @ vector, *(lambda n=n: hybrid.multiply(vector, threads=n) for n in (1, 2))]
    seconds = np.empty((REPEATS, len(products)))
    for repeat, n in np.ndindex(seconds.shape):
        start = time.perf_counter()
        products[n]()
        seconds[repeat, n] = time.perf_counter() - start
    scipy, one_thread, two_threads = seconds.min(axis=0)
    return report(
        [
            Figure("Bytes beyond CSR's, in percent", 100 * (sizes["hybrid"] / sizes["csr"] - 1), 0, 1),
            Figure("Bytes over ELLPACK's", sizes["hybrid"] / sizes["ellpack"], 0, 1),
            Figure("Speed over SciPy's CSR, one thread", scipy / one_thread, 1),
            Figure("Speed over SciPy's CSR, two threads", scipy / two_threads),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
