from fractions import Fraction

import numpy as np

from seri_gen.chem.geometry import quartet_geometry
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import Quartets, random_quartets

DPPS = QuartetClass.parse("dpps")


def test_coincident_centres_give_exact_zeros():
    exponents = random_quartets(DPPS, 50, seed=0).exponents
    geometry = quartet_geometry(DPPS, Quartets(np.full((50, 4, 3), 570.1), exponents))
    for values in (geometry.ab, geometry.cd, geometry.pq, geometry.t):
        assert not values.any()


def test_differences_keep_their_digits_far_from_the_origin():
    centers = 570 + np.random.default_rng(0).normal(scale=1e-4, size=(1, 4, 3))
    exponents = [3000, 11, 7, 10**7]
    geometry = quartet_geometry(DPPS, Quartets(centers, [exponents]))
    a, b, c, d = np.vectorize(Fraction)(centers[0])
    alpha, beta, gamma, delta = exponents
    pq = (alpha * a + beta * b) / (alpha + beta) - (gamma * c + delta * d) / (gamma + delta)
    for computed, exact in ((geometry.ab, a - b), (geometry.cd, c - d), (geometry.pq, pq)):
        np.testing.assert_allclose(computed[0], exact.astype(float), rtol=1e-14)
