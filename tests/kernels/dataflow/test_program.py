from dataclasses import dataclass

import numpy as np
import pytest

from seri_gen.kernels.arith.formats import IntegerFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.dataflow.program import Program
from tests.kernels.dataflow.random_graphs import FORMAT, random_function, random_inputs

WORD = IntegerFormat(64)


@dataclass(frozen=True)
class Difference(Operator):
    """Has nothing but the plain `model`."""

    operand_formats, result_format, latency_cycles = (WORD, WORD), WORD, 1

    def circuit(self, m, *operands):
        raise NotImplementedError

    def model(self, *operands):
        assert all(operand.ndim == 1 and operand.dtype == np.int64 for operand in operands)
        return operands[0] - operands[1]


def node_by_node(function, inputs):
    values = dict(zip(function.inputs.values(), inputs, strict=True))
    for node in function.nodes:
        if node.operator:
            values[node] = node.operator.model(*(values[operand] for operand in node.operands))
        elif node.constant is not None:
            values[node] = np.full(inputs.shape[1], node.constant_bits)
    return [np.transpose([values[node] for node in nodes]).ravel() for nodes in function.outputs.values()]


@pytest.mark.parametrize("guard_bits", [None, 2])
@pytest.mark.parametrize(("items", "beats"), [(0, 1), (1, 3), (4099, 1), (4099, 3)])
def test_grouping_the_nodes_changes_no_bit(guard_bits, items, beats):
    for seed in range(5):
        function = random_function(seed, steps=60, beats=beats, guard_bits=guard_bits)
        inputs = random_inputs(function, items, seed)
        np.testing.assert_array_equal(function.model(inputs), node_by_node(function, inputs))


def test_short_sums_share_a_call_with_long_ones_that_read_them():
    g = Graph(FORMAT, 2)
    nodes = [g.input(name) for name in "abcdef"]
    for terms in (2, 5, 3, 4, 2):
        nodes.append(g.dot(*([nodes[-1 - n], nodes[n]] for n in range(terms))))
    function = Function("f", {"y": nodes})
    inputs = random_inputs(function, 1000, seed=0)
    np.testing.assert_array_equal(function.model(inputs), node_by_node(function, inputs))


def test_an_operator_needs_only_its_model_and_may_use_all_64_bits():
    g = Graph(FORMAT)
    a, b = g.input("a", WORD), g.input("b", WORD)
    first, second = g.apply(Difference(), a, b), g.apply(Difference(), b, g.integer(-(1 << 60) - 1, WORD))
    function = Function("f", {"y": [g.apply(Difference(), first, second)]})
    x, y = inputs = np.random.default_rng(0).integers(-(1 << 63), 1 << 63, (2, 5000))
    np.testing.assert_array_equal(function.model(inputs), [x - y - (y + (1 << 60) + 1)])


@pytest.mark.parametrize("seed", range(5))
def test_recorded_calls_and_moves_give_what_the_models_give(seed):
    first, second = random_function(seed, steps=30, beats=3), random_function(seed + 5, steps=30, beats=2)
    picks = np.random.default_rng(seed).integers(0, len(first.inputs), len(second.inputs))

    def flow(call, inputs):
        repeated = np.repeat(inputs[picks], 3, axis=1)
        return np.vstack([np.repeat(call(first, inputs), 2, axis=1)[::-1], call(second, repeated)])

    program, inputs = Program(len(first.inputs)), random_inputs(first, 2100, seed)
    program.outputs = flow(program.record, program.inputs)
    np.testing.assert_array_equal(program.run(inputs[:1], inputs[1:]), flow(Function.model, inputs))


def test_wrong_shapes_are_refused():
    function = random_function(0, steps=20)
    inputs = random_inputs(function, 7, seed=0)
    with pytest.raises(ValueError, match="inputs, not 1"):
        function.model(inputs[:1])
