"""Electron repulsion integrals in float64: what the hardware and its model are measured against.

The recurrences run about the product centres P and Q. The textbook form, about A and C, cancels badly
once the exponents in a pair differ. Arrays here end in [axis][root][quartet].
"""

from __future__ import annotations

import functools

import numpy as np

from seri_gen.chem.geometry import Geometry, quartet_geometry
from seri_gen.chem.quartet_class import QuartetClass, cartesian_powers
from seri_gen.chem.quartets import Quartets
from seri_gen.chem.rys import roots_and_weights

# Terms of the quadrature held at a time: enough to hide numpy's overhead, few enough to stay in cache.
_TERMS_PER_CHUNK = 1 << 18


def reference_eris(quartet_class: QuartetClass, quartets: Quartets) -> np.ndarray:
    """(ab|cd) in hartree, as [quartet][a][b][c][d]."""
    eris = np.empty((len(quartets), quartet_class.eris_per_quartet))
    step = max(1, _TERMS_PER_CHUNK // (quartet_class.eris_per_quartet * quartet_class.n_rys))
    for start in range(0, len(quartets), step):
        eris[start : start + step] = _quadrature(quartet_class, quartets[start : start + step]).T
    return eris.reshape(len(quartets), *quartet_class.shape)


def _quadrature(quartet_class: QuartetClass, quartets: Quartets) -> np.ndarray:
    """K·Σ w·Ix·Iy·Iz over the roots, as [integral][quartet]."""
    la, lb, lc, ld = quartet_class.momenta
    alpha, beta, gamma, delta = quartets.exponents.T
    zeta, eta = alpha + beta, gamma + delta
    geometry = quartet_geometry(quartet_class, quartets)
    roots, weights = roots_and_weights(quartet_class.n_rys, geometry.t)
    ab, cd = _by_axis(geometry.ab), _by_axis(geometry.cd)

    moments = _central_moments(la + lb, lc + ld, zeta, eta, geometry, np.ascontiguousarray(roots.T))
    moments[:, :, 2] *= weights.T * geometry.prefactor
    bra_done = _attach_pair(moments, la, lb, -beta / zeta * ab, alpha / zeta * ab)
    both_done = _attach_pair(np.moveaxis(bra_done, 2, 0), lc, ld, -delta / eta * cd, gamma / eta * cd)

    c, d, a, b = _powers(quartet_class)[[2, 3, 0, 1]]
    x, y, z = (both_done[c[axis], d[axis], a[axis], b[axis], axis] for axis in range(3))
    return np.einsum("erq,erq,erq->eq", x, y, z)


def _by_axis(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vectors.T)[:, np.newaxis]


def _central_moments(
    n_max: int, m_max: int, zeta: np.ndarray, eta: np.ndarray, geometry: Geometry, roots: np.ndarray
) -> np.ndarray:
    """G(n, m), the moment of (x₁ − P)ⁿ(x₂ − Q)ᵐ, with G(0, 0) = 1."""
    b00 = roots / (2 * (zeta + eta))
    b10 = (0.5 - eta * b00) / zeta
    b01 = (0.5 - zeta * b00) / eta
    pull = 2 * b00 * _by_axis(geometry.pq)
    c00, d00 = -eta * pull, zeta * pull

    g = np.empty((n_max + 1, m_max + 1, *pull.shape))
    g[0, 0] = 1
    for n in range(n_max):
        g[n + 1, 0] = c00 * g[n, 0]
        if n:
            g[n + 1, 0] += n * b10 * g[n - 1, 0]
    n_b00 = np.arange(1, n_max + 1).reshape(-1, 1, 1, 1) * b00
    for m in range(m_max):
        g[:, m + 1] = d00 * g[:, m]
        g[1:, m + 1] += n_b00 * g[:-1, m]
        if m:
            g[:, m + 1] += m * b01 * g[:, m - 1]
    return g


def _attach_pair(moments: np.ndarray, la: int, lb: int, pa: np.ndarray, pb: np.ndarray) -> np.ndarray:
    """Turn a leading index n, of (x − P)ⁿ, into two, i and j, of (x − A)ⁱ(x − B)ʲ."""
    attached = np.empty((la + 1, lb + 1, *moments.shape[1:]))
    for j in range(lb + 1):
        if j:
            moments = moments[1:] + pb * moments[:-1]
        with_a = moments[: la + 1]
        for i in range(la + 1):
            if i:
                with_a = with_a[1:] + pa * with_a[:-1]
            attached[i, j] = with_a[0]
    return attached


@functools.cache
def _powers(quartet_class: QuartetClass) -> np.ndarray:
    """The Cartesian powers in each integral, as [shell][axis][integral]."""
    components = np.indices(quartet_class.shape).reshape(4, -1)
    return np.array(
        [
            np.array(cartesian_powers(momentum))[component].T
            for momentum, component in zip(quartet_class.momenta, components, strict=True)
        ]
    )
