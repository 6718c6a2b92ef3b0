"""The bit-exact model of functions: their nodes as rows of a table, which the operators' models fill."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba import njit

from seri_gen.kernels.arith.formats import Bits, Format
from seri_gen.kernels.arith.operator import ZERO_ROW, Operator, RowOperator
from seri_gen.kernels.arith.steps import aligned_rows

if TYPE_CHECKING:
    from seri_gen.kernels.dataflow.graph import Function, Node

#: A table of this many words stays in the CPU's cache.
_TABLE_WORDS = 1 << 16
#: With fewer words to a step, Python's overhead costs more than the cache saves.
_STEP_WORDS = 1 << 14
#: Rows are a multiple of this long, which leaves a vectorised loop no remainder.
ITEM_STEP = 32
#: Longer rows gain nothing.
_MOST_ITEMS = 2048


class _Step(NamedTuple):
    """Nodes that take one call of an operator's model."""

    operator: Operator
    #: Rows, as `[operand][node]`.
    operands: Bits
    results: slice


class Program:
    """Calls of functions, recorded once on the numbers of rows and then run on any number of items.

    Whatever is done to those numbers between two calls, such as a permutation, costs a run nothing.
    """

    def __init__(self, fields: int) -> None:
        #: The rows of one item, `[field][1]`.
        self.inputs = np.arange(fields).reshape(-1, 1)
        #: The rows to return for each item, `[output][beat]`.
        self.outputs = self.inputs
        self._rows = fields
        self._constants: dict[tuple[Format, int], int] = {}
        self._steps: list[_Step] = []

    def record(self, function: Function, inputs: Bits) -> Bits:
        """Does what `function.model` does, from rows to rows. An operation on the same rows is done once."""
        constants = {node: self._constant(node) for node in function.nodes if node.constant is not None}
        calls = [
            dict(zip(function.inputs.values(), rows, strict=True)) | constants for rows in inputs.T.tolist()
        ]
        for operator, nodes in _groups(function):
            results: dict[tuple[int, ...], int] = {}
            for rows, node in itertools.product(calls, nodes):
                operands = tuple(map(rows.__getitem__, node.operands))
                rows[node] = results.setdefault(operands, self._rows + len(results))
            width = len(operator.operand_formats)
            padded = np.array([operands + (ZERO_ROW,) * (width - len(operands)) for operands in results])
            self._steps.append(_Step(operator, padded.T.copy(), slice(self._rows, self._rows + len(results))))
            self._rows += len(results)
        return np.array(
            [[rows[node] for rows in calls for node in nodes] for nodes in function.outputs.values()]
        )

    def _constant(self, node: Node) -> int:
        if (key := (node.format, node.constant_bits)) not in self._constants:
            self._constants[key], self._rows = self._rows, self._rows + 1
        return self._constants[key]

    def run(self, *inputs: Bits) -> Bits:
        """See `Function.model`."""
        fields, items = sum(map(len, inputs)), inputs[0].shape[1]
        if fields != len(self.inputs):
            raise ValueError(f"the function has {len(self.inputs)} inputs, not {fields}")
        outputs, beats = self.outputs.shape
        results, height = np.empty((outputs, items * beats), np.int64), self._rows + 1
        wanted = max(_TABLE_WORDS, _STEP_WORDS * len(self._steps)) // height
        step = min(max(wanted // ITEM_STEP, 1) * ITEM_STEP, _MOST_ITEMS)
        words = aligned_rows(height, min(items, step)).ravel()
        constants = np.array([bits for _, bits in self._constants], np.int64).reshape(-1, 1)
        for start in range(0, items, step):
            count = min(items - start, step)
            table = words[: height * count].reshape(height, count)
            np.concatenate([stream[:, start : start + count] for stream in inputs], out=table[:fields])
            table[list(self._constants.values())], table[ZERO_ROW] = constants, 0
            for operator, operands, rows in self._steps:
                operator.model_rows(table, operands, table[rows])
            _collect(table, self.outputs, results, start * beats)
        return results


def _groups(function: Function) -> Iterator[tuple[Operator, list[Node]]]:
    """The operations in few groups, each of which one operator can run after the groups before it."""
    widest_first = sorted(function.operator_counts(), key=lambda operator: -len(operator.operand_formats))
    runners = {own: next(other for other in widest_first if other.can_run(own)) for own in widest_first}
    depths: dict[Node, int] = {}
    for node in function.nodes:
        depths[node] = max((depths[operand] + 1 for operand in node.operands), default=0)
    waiting = {
        node: runners[node.operator] for node in sorted(depths, key=depths.__getitem__) if node.operator
    }
    while waiting:
        operator, group = next(iter(waiting.values())), []
        blocked = set(waiting)
        for node, runner in waiting.items():
            if runner is operator and blocked.isdisjoint(node.operands):
                group.append(node)
                if isinstance(operator, RowOperator):
                    blocked.remove(node)
        for node in group:
            del waiting[node]
        yield operator, group


@njit(cache=True, nogil=True)
def _collect(table: Bits, outputs: Bits, results: Bits, start: int) -> None:
    beats = outputs.shape[1]
    for output in range(len(outputs)):
        for beat in range(beats):
            row = outputs[output, beat]
            # With its stride known, the common case vectorises.
            if beats == 1:
                for n in range(table.shape[1]):
                    results[output, np.uint64(start + n)] = table[row, n]
            else:
                for n in range(table.shape[1]):
                    results[output, np.uint64(start + n * beats + beat)] = table[row, n]
