"""Preparation: from a quartet's record to the coefficients of its recurrences."""

from __future__ import annotations

import functools

import numpy as np
from amaranth import Module

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.block import Block
from seri_gen.kernels.dataflow.graph import Function, Graph, Node
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.design import AXES, Arithmetic, Lane
from seri_gen.kernels.kernel import Beats, Kernel
from seri_gen.kernels.logic import ceil_div
from seri_gen.kernels.rr import WEIGHTED_AXIS, coefficient_beats, unit_function
from seri_gen.kernels.streams import Gatherer, fork, through

#: Four fields fill a port of 128 bits.
_LEAST_FIELDS_PER_BEAT = 4


@functools.cache
def task_coefficients(cls: QuartetClass, arithmetic: Arithmetic) -> list[dict[str, Node]]:
    """For each task, everything that `recurrence` may ask for, by name.

    The inputs are the fields of a record. Those that a class does not use drop out of it.
    """
    g = Graph(arithmetic.word, arithmetic.guard_bits)
    field = g.input

    alpha, beta, gamma, delta = map(field, ("alpha", "beta", "gamma", "delta"))
    # α is needed for itself only if b is not an s shell. Otherwise the record brings the sum.
    zeta = alpha + beta if cls.lb else field("zeta")
    eta = gamma + delta if cls.ld else field("eta")
    over_zeta, over_eta, over_sum = 1 / zeta, 1 / eta, 1 / (zeta + eta)

    by_axis = [
        {
            "pa": -(beta * over_zeta) * field(f"ab_{axis}"),
            "pb": alpha * over_zeta * field(f"ab_{axis}"),
            "qc": -(delta * over_eta) * field(f"cd_{axis}"),
            "qd": gamma * over_eta * field(f"cd_{axis}"),
            "pq": field(f"pq_{axis}"),
        }
        for axis in AXES
    ]

    tasks = []
    for root in range(cls.n_rys):
        t2, weight = field(f"t2_{root}"), field(f"weight_{root}")
        # Times P−Q, these give C00 and D00: how far each electron is drawn towards the other.
        bra_pull, ket_pull = t2 * -(eta * over_sum), t2 * (zeta * over_sum)
        covariances = {
            "b00": t2 * (0.5 * over_sum),
            "b10": g.dot([0.5 * over_zeta], [0.5 * over_zeta, bra_pull]),
            "b01": g.dot([0.5 * over_eta], [-0.5 * over_eta, ket_pull]),
        }
        by_root = {f"{name}_times{n}": n * value for name, value in covariances.items() for n in (1, 2, 3)}
        by_root |= {"bra_pull": bra_pull, "ket_pull": ket_pull}
        for axis, offsets in enumerate(by_axis):
            seed = weight * field("prefactor") if axis == WEIGHTED_AXIS else g.constant(1)
            tasks.append(by_root | offsets | {"seed": seed})
    return tasks


@functools.lru_cache(maxsize=256)
def _preparation(
    cls: QuartetClass, arithmetic: Arithmetic, units: tuple[Function, ...], rounds: int
) -> Function:
    tasks = task_coefficients(cls, arithmetic)
    outputs: dict[str, list[Node]] = {}
    for unit, function in enumerate(units):
        own = tasks[unit :: len(units)]
        # A unit with nothing to do in the last round repeats its task, which costs no multiplexer.
        own += own[-1:] * (rounds - len(own))
        outputs |= {f"unit{unit}_{name}": [task[name] for task in own] for name in function.inputs}
    return Function("preparation", outputs)


def preparation(lane: Lane) -> Function:
    """A record in, and for each round the inputs of every RR unit out."""
    units = tuple(unit_function(lane, unit) for unit in range(lane.rr_unroll))
    return _preparation(lane.quartet_class, lane.arithmetic, units, lane.rounds)


def record_beats(lane: Lane) -> Beats:
    """A record arrives a few fields at a time, to save wires. Zeros fill its last beat."""
    fields = len(preparation(lane).inputs)
    per_beat = max(min(fields, _LEAST_FIELDS_PER_BEAT), ceil_div(fields, lane.period_cycles))
    return Beats([lane.arithmetic.word.width] * per_beat, ceil_div(fields, per_beat))


def record_stream(lane: Lane, records: Bits) -> Bits:
    """From `[field][quartet]` to `[field of a beat][beat]`."""
    widths, per_quartet = record_beats(lane)
    filled = np.pad(records, [(0, len(widths) * per_quartet - len(records)), (0, 0)])
    return filled.reshape(per_quartet, len(widths), -1).transpose(1, 2, 0).reshape(len(widths), -1)


def record_from_stream(lane: Lane, beats: Bits) -> Bits:
    """The inverse of `record_stream`."""
    widths, per_quartet = record_beats(lane)
    filled = beats.reshape(len(widths), -1, per_quartet).transpose(2, 0, 1)
    return filled.reshape(per_quartet * len(widths), -1)[: len(preparation(lane).inputs)]


class Prep(Kernel):
    """Takes a record every `period_cycles`, and has an output for each RR kernel."""

    def __init__(self, lane: Lane) -> None:
        self.lane = lane
        self.function = preparation(lane)
        self._record = record_beats(lane)
        outputs = [coefficient_beats(lane, part) for part in range(lane.rr_split)]
        super().__init__([self._record], outputs, label="prep", parameters=(lane, self.function.digest))

    def _gatherers(self) -> list[Block]:
        return [Gatherer(self._record.bits, self._record.per_quartet)] * (self._record.per_quartet > 1)

    def _pipeline(self) -> Pipeline:
        return Pipeline(self.function, self.lane.period_cycles, block_ram_depth=self.lane.block_ram_depth)

    def parts(self) -> list[tuple[Block, int]]:
        return [(block, 1) for block in (*self._gatherers(), self._pipeline())]

    def build(self, m: Module) -> None:
        records = self.i0
        for gatherer in self._gatherers():
            records = through(m, records, gatherer, "gatherer")
        fork(m, through(m, records, self._pipeline(), "pipeline"), self.o)

    def model(self, *inputs: Bits) -> list[Bits]:
        records = record_from_stream(self.lane, inputs[0])
        ends = np.cumsum([len(beats.widths) for beats in self.outputs])
        return np.split(self.function.model(records), ends[:-1])
