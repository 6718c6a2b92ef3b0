"""A function's bit-exact model: its nodes as rows of a table, which the operators' models fill."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba import njit

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.arith.operator import ZERO_ROW, Operator, RowOperator
from seri_gen.kernels.arith.steps import aligned_rows
from seri_gen.kernels.dataflow.shuffle import Deferred

if TYPE_CHECKING:
    from seri_gen.kernels.dataflow.graph import Function, Node

#: A table of this many words stays in the CPU's cache.
_TABLE_WORDS = 1 << 16
#: Rows are a multiple of this long, which leaves a vectorised loop no remainder.
_ITEM_STEP = 32
#: With shorter rows, Python's overhead costs more than the cache saves. Longer ones gain nothing.
_LEAST_ITEMS, _MOST_ITEMS = 576, 2048


class _Step(NamedTuple):
    """Nodes that take one call of an operator's model."""

    operator: Operator
    #: Rows, as `[operand][node]`.
    operands: Bits
    results: slice


class Program:
    """The table's rows are the inputs, the constants, the results of each step in turn, and zeros."""

    def __init__(self, function: Function) -> None:
        constants = [node for node in function.nodes if node.constant is not None]
        rows = {node: row for row, node in enumerate([*function.inputs.values(), *constants])}
        self._inputs = len(function.inputs)
        self._constants = np.array([node.constant_bits for node in constants], np.int64).reshape(-1, 1)
        self._steps = []
        for operator, nodes in _groups(function):
            results = slice(len(rows), len(rows) + len(nodes))
            rows |= {node: row for row, node in enumerate(nodes, len(rows))}
            operands = np.full((len(operator.operand_formats), len(nodes)), ZERO_ROW)
            for n, node in enumerate(nodes):
                operands[: len(node.operands), n] = [rows[operand] for operand in node.operands]
            self._steps.append(_Step(operator, operands, results))
        self._outputs = np.array([[rows[node] for node in nodes] for nodes in function.outputs.values()])
        self._rows = len(rows) + 1
        self._items = (
            min(max(_TABLE_WORDS // len(rows), _LEAST_ITEMS), _MOST_ITEMS) // _ITEM_STEP * _ITEM_STEP
        )

    def run(self, inputs: Deferred, out: Bits | None) -> Bits:
        """See `Function.model`."""
        fields, items = inputs.shape
        if fields != self._inputs:
            raise ValueError(f"the function has {self._inputs} inputs, not {fields}")
        outputs, beats = self._outputs.shape
        results = np.empty((outputs, items * beats), np.int64) if out is None else out
        if results.shape != (outputs, items * beats):
            raise ValueError(f"out has shape {results.shape}, not {(outputs, items * beats)}")
        words = aligned_rows(self._rows, min(items, self._items)).ravel()
        for start in range(0, items, self._items):
            count = min(items - start, self._items)
            table = words[: self._rows * count].reshape(self._rows, count)
            inputs.fill(table[:fields], start)
            table[fields : fields + len(self._constants)] = self._constants
            table[ZERO_ROW] = 0
            for operator, operands, rows in self._steps:
                operator.model_rows(table, operands, table[rows])
            _collect(table, self._outputs, results, start * beats)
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


@njit(cache=True)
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
