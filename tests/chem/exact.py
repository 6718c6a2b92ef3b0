"""Single integrals in 60-digit arithmetic, by McMurchie and Davidson's method, which has no Rys roots."""

import functools
import itertools

import mpmath

from seri_gen.chem.quartet_class import cartesian_powers


@mpmath.workdps(60)
def exact_eri(quartet_class, centers, exponents, components):
    centers = [[mpmath.mpf(x) for x in center] for center in centers]
    exponents = [mpmath.mpf(exponent) for exponent in exponents]
    powers = [cartesian_powers(l)[index] for l, index in zip(quartet_class.momenta, components, strict=True)]
    zeta, p, bra = _hermite_expansion(centers[:2], exponents[:2], powers[:2])
    eta, q, ket = _hermite_expansion(centers[2:], exponents[2:], powers[2:])
    rho = zeta * eta / (zeta + eta)
    pq = [p[axis] - q[axis] for axis in range(3)]

    @functools.cache
    def coulomb(n, orders):
        if min(orders) < 0:
            return 0
        if not any(orders):
            return (-2 * rho) ** n * mpmath.hyp1f1(n + 0.5, n + 1.5, -rho * mpmath.fdot(pq, pq)) / (2 * n + 1)
        axis = orders.index(max(orders))
        once, twice = ((*orders[:axis], orders[axis] - step, *orders[axis + 1 :]) for step in (1, 2))
        return pq[axis] * coulomb(n + 1, once) + once[axis] * coulomb(n + 1, twice)

    total = mpmath.fsum(
        (-1) ** sum(v) * bra[u] * ket[v] * coulomb(0, (u[0] + v[0], u[1] + v[1], u[2] + v[2]))
        for u, v in itertools.product(bra, ket)
    )
    for l, exponent in zip(quartet_class.momenta, exponents, strict=True):
        total *= (2 * exponent / mpmath.pi) ** 0.75 * mpmath.sqrt(
            (4 * exponent) ** l / mpmath.fac2(2 * l - 1)
        )
    return float(total * 2 * mpmath.pi**2.5 / (zeta * eta * mpmath.sqrt(zeta + eta)))


def _hermite_expansion(centers, exponents, powers):
    """The exponent and centre of a product of two primitives, and its coefficients by Hermite order."""
    zeta = sum(exponents)
    middle, by_axis = [], []
    for axis, (a, b) in enumerate(zip(*centers, strict=True)):
        middle.append(mpmath.fdot(exponents, (a, b)) / zeta)
        terms = [mpmath.exp(-mpmath.fprod(exponents) / zeta * (a - b) ** 2)]
        for center in [a] * powers[0][axis] + [b] * powers[1][axis]:
            padded = [0, *terms, 0, 0]
            terms = [
                padded[t] / (2 * zeta) + (middle[axis] - center) * padded[t + 1] + (t + 1) * padded[t + 2]
                for t in range(len(terms) + 1)
            ]
        by_axis.append(terms)
    x, y, z = by_axis
    orders = itertools.product(range(len(x)), range(len(y)), range(len(z)))
    return zeta, middle, {(t, u, v): x[t] * y[u] * z[v] for t, u, v in orders}
