"""The arithmetic of PaSTRI: steps, scales and corrections, for a column in each cycle.

Each value is first rounded to a whole number of steps. All that follows is exact, so the bound holds however
good the pattern is.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.utils import ceil_log2

from seri_gen.codec.lines import Geometry
from seri_gen.kernels.arith.formats import Bits, FloatFormat, IntegerFormat
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.counters import counter, credits, pulse_after
from seri_gen.kernels.blocks.logic import split, wire
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, fork, join, transfer
from seri_gen.kernels.dataflow.datapath import Datapath
from seri_gen.kernels.dataflow.graph import Function, Graph, Node
from seri_gen.kernels.dataflow.kernel import Beats, Kernel
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.rys.gq import eri_beats
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.pastri.formats import FACTOR_FORMAT, STEPS_BEATS, geometry, window_beats
from seri_gen.kernels.rys.pastri.headers import PLACE, PLAN, ChooseHeader, Cutter, pack
from seri_gen.kernels.rys.pastri.operators import FLAG, Correction, IsTooLarge, Pick, Quantise, Width

#: So many rows are chosen among in one cycle.
_PICK_BITS = 4
#: More than a column takes from its credit until that is back.
_FIFO_DEPTH = 32
_PLACE = IntegerFormat(PLACE.size)


def pivot_beats(lane: Lane) -> Beats:
    """A block of one column has no pattern, and only its largest magnitude matters."""
    cls, fields = lane.quartet_class, {"pivot": lane.arithmetic.eri.width}
    if cls.ket_size > 1:
        fields |= {"row": ceil_log2(cls.bra_size), "column": ceil_log2(cls.ket_size)}
    return Beats.named(fields)


@functools.cache
def block_terms(shape: Geometry, format: FloatFormat) -> Function:
    """What all columns of a block share."""
    g = Graph(format)
    pivot, outputs = g.input("pivot"), dict[str, Node]()
    if shape.columns > 1:
        outputs["row"] = g.input("row", IntegerFormat(ceil_log2(shape.rows)))
        outputs["column"] = g.input("column", IntegerFormat(ceil_log2(shape.columns)))
        outputs["over_pivot"] = g.reciprocal(pivot * 2.0 ** (2 - shape.scale_bits), FACTOR_FORMAT)
    steps = g.input("steps", FACTOR_FORMAT)
    outputs["is_raw"] = is_raw = g.apply(IsTooLarge(format), pivot, steps)
    outputs["factor"] = g.apply(Pick(FACTOR_FORMAT, 2, FLAG), is_raw, steps, g.constant(1, FACTOR_FORMAT))
    return Function("block_terms", {name: [node] for name, node in outputs.items()})


def block_pipeline(lane: Lane) -> Pipeline:
    return lane.pipeline(block_terms(geometry(lane), lane.arithmetic.eri), 1)


@functools.cache
def quantisation(shape: Geometry, format: FloatFormat) -> Function:
    """A column's integers, and its scale: the ratio of its value in the pivot's row to the pivot."""
    g = Graph(format)
    eris = [g.input(f"eri{n}") for n in range(shape.rows)]
    factor, is_raw = g.input("factor", FACTOR_FORMAT), g.input("is_raw", FLAG)
    outputs = {f"integer{n}": g.apply(Quantise.of(format), eri, factor, is_raw) for n, eri in enumerate(eris)}
    if shape.columns > 1:
        index, most = IntegerFormat(ceil_log2(shape.rows)), 1 << _PICK_BITS
        row = g.input("row", index)
        for lowest in range(0, index.width, _PICK_BITS):
            groups = [eris[n : n + most] for n in range(0, len(eris), most)]
            eris = [g.apply(Pick(format, len(group), index, lowest), row, *group) for group in groups]
        outputs["scale"] = g.to_integer(eris[0], g.input("over_pivot", FACTOR_FORMAT), shape.scale_bits)
    outputs["place"] = g.input("place", _PLACE)
    return Function("steps", {name: [node] for name, node in outputs.items()})


def _integers(g: Graph, shape: Geometry) -> dict[str, Node]:
    return {
        f"integer{n}": g.input(f"integer{n}", Quantise.of(g.format).result_format) for n in range(shape.rows)
    }


@functools.cache
def corrections(shape: Geometry, format: FloatFormat) -> Function:
    """What the pattern times the scale leaves of each integer."""
    g = Graph(format)
    outputs = _integers(g, shape)
    scale = g.input("scale", IntegerFormat(shape.scale_bits))
    operator = Correction(shape.integer_bits, shape.scale_bits)
    for n in range(shape.rows):
        pattern = g.input(f"pattern{n}", operator.result_format)
        outputs[f"correction{n}"] = g.apply(operator, outputs[f"integer{n}"], pattern, scale)
    outputs |= {"scale": scale, "place": g.input("place", _PLACE)}
    return Function("corrections", {name: [node] for name, node in outputs.items()})


@functools.cache
def planning(shape: Geometry, format: FloatFormat) -> Function:
    g = Graph(format)

    def width(values: list[Node], header_bits: int) -> Node:
        cramped = header_bits % shape.rows or shape.rows
        return g.apply(
            Width(IntegerFormat(values[0].format.width), shape.integer_bits, shape.rows, cramped), *values
        )

    plain = corrected = width(list(_integers(g, shape).values()), shape.short_header_bits)
    scale = g.integer(0, IntegerFormat(shape.scale_bits))
    if shape.columns > 1:
        values = [g.input(f"correction{n}", IntegerFormat(shape.integer_bits)) for n in range(shape.rows)]
        corrected, scale = width(values, shape.long_header_bits), g.input("scale", scale.format)
    plan = g.apply(ChooseHeader(shape), g.input("place", _PLACE), plain, corrected, scale)
    return Function("planning", {"plan": [plan]})


class Encode(Kernel):
    """Takes columns on `i0`, the pattern first, and their pivot on `i1`. `o0` has windows of their bits.

    `i2` sets the steps for all blocks that follow. The datapaths run free, on one credit for each column.
    """

    def __init__(self, lane: Lane) -> None:
        self.lane, self.shape = lane, geometry(lane)
        self._has_pattern = self.shape.columns > 1
        stages = (quantisation, corrections, planning) if self._has_pattern else (quantisation, planning)
        self._functions = [stage(self.shape, lane.arithmetic.eri) for stage in stages]
        self._terms = block_terms(self.shape, lane.arithmetic.eri)
        super().__init__(
            [eri_beats(lane, range(self.shape.rows)), pivot_beats(lane), STEPS_BEATS],
            [window_beats(self.shape)],
            label="encode",
            parameters=(lane, self.shape, [function.digest for function in (self._terms, *self._functions)]),
        )

    @property
    def _value_names(self) -> list[str]:
        return [name for name in self._functions[-1].inputs if name not in ("scale", "place")]

    def _values(self) -> Fifo:
        inputs = self._functions[-1].inputs
        return self.lane.fifo(sum(inputs[name].format.width for name in self._value_names), _FIFO_DEPTH)

    def _plans(self) -> Fifo:
        return Fifo(PLAN.size, _FIFO_DEPTH, NEVER_BLOCK_RAM)

    def parts(self) -> list[tuple[Block, int]]:
        blocks = [block_pipeline(self.lane), *map(self.lane.datapath, self._functions)]
        return [(block, 1) for block in (*blocks, self._values(), self._plans(), Cutter(self.shape))]

    def _block_terms(self, m: Module) -> Pipeline:
        m.submodules.terms = terms = block_pipeline(self.lane)
        steps, has_steps = Signal(STEPS_BEATS.bits, reset_less=True), Signal()
        m.d.comb += self.i2.ready.eq(1)
        with m.If(self.i2.valid):
            m.d.sync += [steps.eq(self.i2.payload), has_steps.eq(1)]
        pivots = join(m, [self.i1], "pivots", only_if=[has_steps])
        fork(m, pivots, [terms.i], [Cat(pivots.payload, steps)])
        return terms

    def _through(
        self, m: Module, function: Function, fields: Mapping[str, Value], valid: Value
    ) -> tuple[dict[str, Value], Value]:
        """The function's outputs, and whether they are a column's."""
        datapath: Datapath = self.lane.datapath(function)
        m.submodules[function.name] = datapath
        m.d.comb += datapath.i.eq(Cat(fields[name] for name in function.inputs))
        for cycle in range(datapath.schedule.latency_cycles):
            valid = pulse_after(m, valid, f"{function.name}_valid{cycle}")
        return dict(zip(function.outputs, split(datapath.o, function.output_widths), strict=True)), valid

    def _pattern(self, m: Module, fields: Mapping[str, Value], valid: Value) -> dict[str, Value]:
        rows, bits = range(self.shape.rows), self.shape.integer_bits
        pattern = {f"pattern{n}": Signal(bits, name=f"pattern{n}", reset_less=True) for n in rows}
        with m.If(valid & PLACE(fields["place"]).is_first):
            m.d.sync += [pattern[f"pattern{n}"].eq(fields[f"integer{n}"]) for n in rows]
        return dict(pattern)

    def build(self, m: Module) -> None:
        terms = self._block_terms(m)
        m.submodules.values = values = self._values()
        m.submodules.plans = plans = self._plans()
        m.submodules.cutter = cutter = Cutter(self.shape)
        # A column's values are there before its plan is, so they need no handshake of their own.
        fork(m, plans.o, [cutter.i], [Cat(values.o.payload, plans.o.payload)])
        m.d.comb += values.o.ready.eq(cutter.takes)
        fork(m, cutter.o, self.o)

        step, freed = wire(m, transfer(self.i0), "step"), pulse_after(m, cutter.takes, "freed")
        has_room = credits(m, _FIFO_DEPTH, "room", take=step, give=freed)
        _, is_last = counter(m, self.shape.columns, step, "beat")
        m.d.comb += [self.i0.ready.eq(terms.o.valid & has_room), terms.o.ready.eq(step & is_last)]
        place, is_first = Signal(PLACE), Signal(init=1)
        with m.If(step):
            m.d.sync += is_first.eq(is_last)

        fields = terms.results()
        m.d.comb += place.eq(Cat(is_first, is_last, fields["is_raw"], fields.get("column", Cat())))
        fields |= dict(zip(self.inputs[0].names, split(self.i0.payload, self.inputs[0].widths), strict=True))
        fields["place"] = place.as_value()
        if self._has_pattern:
            fields["over_pivot"] = Mux(is_first, 0, fields["over_pivot"])
        fields, valid = self._through(m, self._functions[0], fields, step)
        if self._has_pattern:
            fields, valid = self._through(
                m, self._functions[1], fields | self._pattern(m, fields, valid), valid
            )
        m.d.comb += [values.i.valid.eq(valid), values.i.payload.eq(Cat(fields[n] for n in self._value_names))]
        fields, valid = self._through(m, self._functions[-1], fields, valid)
        m.d.comb += [plans.i.valid.eq(valid), plans.i.payload.eq(fields["plan"])]

    def model(self, *inputs: Bits) -> list[Bits]:
        def call(function: Function, fields: Mapping[str, Bits]) -> dict[str, Bits]:
            outputs = function.model(*(fields[name][None] for name in function.inputs))
            return dict(zip(function.outputs, outputs, strict=True))

        (eris, pivots, steps), columns = inputs, self.shape.columns
        fields = dict(zip(self.inputs[1].names, pivots, strict=True))
        terms = call(self._terms, fields | {"steps": np.full(pivots.shape[1], steps[0, -1])})
        fields = {name: np.repeat(term, columns) for name, term in terms.items()}
        fields |= dict(zip(self.inputs[0].names, eris, strict=True))
        beats = np.arange(eris.shape[1]) % columns
        flags = {"is_first": beats == 0, "is_last": beats == columns - 1, "is_raw": fields["is_raw"]}
        fields["place"] = pack(PLACE, **flags, pattern=fields.get("column", 0 * beats))
        if self._has_pattern:
            fields["over_pivot"][::columns] = 0
        fields = call(self._functions[0], fields)
        if self._has_pattern:
            for n in range(self.shape.rows):
                pattern = fields[f"integer{n}"][::columns] & (1 << self.shape.integer_bits) - 1
                fields[f"pattern{n}"] = np.repeat(pattern, columns)
            fields = call(self._functions[1], fields)
        values = np.array([fields[name] for name in self._value_names])
        return [Cutter(self.shape).model(values, call(self._functions[-1], fields)["plan"])]
