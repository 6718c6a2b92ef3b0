"""Seeded graphs that use every kind of floating-point operator, and inputs for them."""

import random

import numpy as np

from seri_gen.kernels.arith.formats import FloatFormat
from seri_gen.kernels.dataflow.graph import Function, Graph

FORMAT = FloatFormat(8, 12)


def random_function(seed, *, steps, beats=1, guard_bits=None):
    rng, g = random.Random(seed), Graph(FORMAT, guard_bits)
    nodes = [g.input(name) for name in "abc"]
    unused = list(nodes)

    def pick():
        return unused.pop(rng.randrange(len(unused))) if unused else rng.choice(nodes)

    makers = [
        lambda: pick() + pick(),
        lambda: pick() * pick(),
        lambda: pick() * rng.choice([-1, 0.5, 3, 0.7]),
        lambda: g.dot([pick()], [pick(), pick()]),
        lambda: g.dot([pick(), pick()], [pick(), 1.5], [pick()]),
        lambda: g.max_magnitude([pick(), pick()]),
        lambda: 1 / pick(),
    ]
    for _ in range(steps):
        nodes.append(rng.choice(makers)())
        unused.append(nodes[-1])
    outputs = {
        "last": nodes[: -beats - 1 : -1],
        "any": rng.choices(nodes, k=beats),
        "input": [nodes[0]] * beats,
        "constant": [g.constant(2.5)] * beats,
        "mixed": [g.constant(1), *rng.choices(nodes, k=beats)][-beats:],
    }
    return Function("random", outputs | {"last_again": outputs["last"]})


def random_inputs(function, items, seed):
    """`[input][item]`, of both signs and near 1, so that few results overflow."""
    rng, shape = np.random.default_rng(seed), (len(function.inputs), items)
    return FORMAT.encode(rng.uniform(0.5, 1.5, shape) * rng.choice([-1, 1], shape))
