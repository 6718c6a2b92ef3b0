from dataclasses import dataclass

import numpy as np
import pytest

from seri_gen.kernels.arith.formats import IntegerFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.dataflow.shuffle import Shuffle, numbered, stacked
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


def test_deferred_inputs_give_the_same_results_when_parts_end_within_a_quartet():
    function = random_function(0, steps=20)
    stream = random_inputs(function, 5 * 1000, seed=0)
    fields, picks = len(stream), [4, 0, 0, 2, 1, 3, 4]
    shuffle = Shuffle(fields, 5, numbered(fields, 5)[::-1, picks])
    shuffled = stream.reshape(fields, -1, 5)[::-1, :, picks].reshape(fields, -1)
    np.testing.assert_array_equal(shuffle(stream), shuffled)
    for inputs in shuffle.deferred(stream), stacked(shuffled[:1], shuffled[1:]):
        np.testing.assert_array_equal(function.model(inputs), function.model(shuffled))


def test_wrong_shapes_are_refused():
    function = random_function(0, steps=20)
    inputs = random_inputs(function, 7, seed=0)
    with pytest.raises(ValueError, match="inputs, not 1"):
        function.model(inputs[:1])
    with pytest.raises(ValueError, match="out has shape"):
        function.model(inputs, np.empty((1, 7), np.int64))
    with pytest.raises(ValueError, match="not whole quartets"):
        Shuffle(len(inputs), 5, numbered(len(inputs), 5))(inputs)
