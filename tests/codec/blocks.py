"""Blocks of every temper, for the codec's tests."""

import numpy as np

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.quartets import Quartets
from seri_gen.chem.reference import reference_eris

VARIANTS = {"pastri": {}, "lowrank": {"method": "lowrank"}, "sz": {"format": "sz"}}
EXTREMES = [0.0, -0.0, 5e-324, -2e-308, 1e300, -1e300, np.finfo(float).max, 1e3, 1e-3, 1e-9]


def integrals(name, count, seed=0):
    rng = np.random.default_rng(seed)
    quartets = Quartets(rng.normal(scale=1.6, size=(count, 4, 3)), 10 ** rng.uniform(-0.5, 0.5, (count, 4)))
    return reference_eris(QuartetClass.parse(name), quartets)


def varied_block(rng, shape, bound):
    """Any rank and size, then perhaps moved onto half steps, thinned out or sown with extremes."""
    rows, columns = shape[0] * shape[1], shape[2] * shape[3]
    rank = rng.choice([1, 2, 5, min(rows, columns)])
    weights = rng.choice([1, 0.3, 0.01]) ** np.arange(rank)
    block = (rng.normal(size=(rows, rank)) * weights) @ rng.normal(size=(rank, columns))
    block *= bound * 10 ** rng.uniform(-2, 18)
    if rng.random() < 0.3:
        step = 2 * bound * rng.choice([1, 0.999])
        block = (np.floor(block / step) + 0.5) * step
    if rng.random() < 0.3:
        block *= rng.random(block.shape) < rng.choice([0, 0.02, 0.5])
    if rng.random() < 0.3:
        block.flat[rng.integers(block.size, size=3)] = rng.choice([*EXTREMES, bound, -bound], 3)
    return block.reshape(shape)


def every_mode(shape=(3, 3, 3, 1), bound=1e-10):
    """Zeros, one spike, an incompressible block, an exact pattern, noise, and a low rank."""
    rng, size = np.random.default_rng(5), np.prod(shape)
    rows = shape[0] * shape[1]
    spike = np.where(np.arange(size) == 7, 1e290, 0)
    pattern = np.outer(np.resize([1, 0, -1], rows), rng.integers(-99, 99, size // rows)) * 2 * 0.999 * bound
    low_rank = rng.normal(size=(rows, 2)) @ rng.normal(size=(2, size // rows)) * 1e6 * bound
    blocks = [
        np.zeros(size),
        spike,
        rng.normal(size=size) * 1e200,
        pattern,
        rng.normal(size=size) * 50 * bound,
        low_rank,
    ]
    return np.array([np.reshape(block, shape) for block in blocks])


def is_within(decoded, eris, bound):
    """Written so that NaN fails."""
    return decoded.shape == eris.shape and bool((np.abs(decoded - eris) <= bound).all())
