"""A function's bit-exact model: its nodes as rows of a table, which the operators' models fill."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba import njit

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.arith.steps import aligned_rows
from seri_gen.kernels.dataflow.shuffle import Deferred

if TYPE_CHECKING:
    from seri_gen.kernels.dataflow.graph import Function, Node

#: A table of this many words stays in the CPU's cache.
_TABLE_WORDS = 1 << 16
#: Rows are a multiple of this long, which leaves a vectorised loop no remainder.
_ITEM_STEP = 32
#: Shorter rows spend their time on starting loops, and longer ones on fetching temporaries.
_LEAST_ITEMS, _MOST_ITEMS = 256, 2048


class _Step(NamedTuple):
    """All nodes of one operator and depth, which take one call."""

    operator: Operator
    #: Rows, as `[operand][node]`.
    operands: Bits
    results: slice


class Program:
    """The table's rows are the inputs, the constants, and the results of each step in turn."""

    def __init__(self, function: Function) -> None:
        depths: dict[Node, int] = {}
        groups: dict[tuple[int, Operator], list[Node]] = defaultdict(list)
        for node in function.nodes:
            depths[node] = max((depths[operand] + 1 for operand in node.operands), default=0)
            if node.operator:
                groups[depths[node], node.operator].append(node)

        constants = [node for node in function.nodes if node.constant is not None]
        rows = {node: row for row, node in enumerate([*function.inputs.values(), *constants])}
        self._inputs = len(function.inputs)
        self._constants = np.array([node.constant_bits for node in constants], np.int64).reshape(-1, 1)
        self._steps = []
        for (_, operator), nodes in sorted(groups.items(), key=lambda group: group[0][0]):
            operands = np.array([[rows[operand] for operand in node.operands] for node in nodes]).T.copy()
            self._steps.append(_Step(operator, operands, slice(len(rows), len(rows) + len(nodes))))
            rows |= {node: row for row, node in enumerate(nodes, len(rows))}
        self._outputs = np.array([[rows[node] for node in nodes] for nodes in function.outputs.values()])
        self._rows = len(rows)
        self._items = (
            min(max(_TABLE_WORDS // len(rows), _LEAST_ITEMS), _MOST_ITEMS) // _ITEM_STEP * _ITEM_STEP
        )

    def run(self, inputs: Deferred) -> Bits:
        """See `Function.model`."""
        fields, items = inputs.shape
        if fields != self._inputs:
            raise ValueError(f"the function has {self._inputs} inputs, not {fields}")
        outputs, beats = self._outputs.shape
        results = np.empty((outputs, items * beats), np.int64)
        words = aligned_rows(self._rows, min(items, self._items)).ravel()
        for start in range(0, items, self._items):
            count = min(items - start, self._items)
            table = words[: self._rows * count].reshape(self._rows, count)
            inputs.fill(table[:fields], start)
            table[fields : fields + len(self._constants)] = self._constants
            for operator, operands, rows in self._steps:
                operator.model_rows(table, operands, table[rows])
            _collect(table, self._outputs, results, start * beats)
        return results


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
