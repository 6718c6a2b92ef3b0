"""The recurrences of a batch: an operator for each term and axis, all under one list of operations."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.arith.operator import Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Ram, Select
from seri_gen.kernels.blocks.logic import choose, register, split
from seri_gen.kernels.fock.formulas import COVARIANCES, RECUR, SEED
from seri_gen.kernels.fock.geometry import WORD, Geometry
from seri_gen.kernels.fock.microcode import OPERAND_CYCLES, RESULT_CYCLES, VALUE_WORDS
from seri_gen.kernels.fock.roots import COEFFICIENT_BITS
from seri_gen.kernels.fock.words import (
    ACCESS,
    AGE_BITS,
    OPERATION,
    SETTINGS,
    VALUE_BITS,
    Covariance,
    Factor,
)
from seri_gen.kernels.rys.pair_terms import AXES
from seri_gen.kernels.rys.rr import WEIGHTED_AXIS

#: Batches are numbered modulo this, which is more than any age.
BATCH_NUMBERS = 2 << AGE_BITS
_ONE, _SEED = (Const(int(WORD.encode(value)), WORD.width) for value in (1.0, SEED))
_SHELLS = 4


def result_layout(slots: int) -> StructLayout:
    """A write to the ring of values. Each axis has a word for every slot."""
    return StructLayout({"is_valid": 1, "address": VALUE_BITS} | dict.fromkeys(AXES, slots * WORD.width))


class TermRecurrence(Block):
    """The operators of one slot. `batch` reads its coefficients, and `operation` follows a cycle later.

    `first` and `second` come with `operation`, and have a value for each axis, as `o` has.
    """

    has_reset = False

    def __init__(self) -> None:
        members = {"write": In(1), "newest": In(range(BATCH_NUMBERS)), "coefficients": In(COEFFICIENT_BITS)}
        members |= {"batch": In(range(BATCH_NUMBERS)), "operation": In(OPERATION), "is_seed": In(1)}
        values = len(AXES) * WORD.width
        members |= {"first": In(values), "second": In(values), "o": Out(values)}
        super().__init__(members, label="term_recurrence", parameters=RECUR)

    def _ram(self) -> Ram:
        return Ram(COEFFICIENT_BITS, BATCH_NUMBERS, in_block_ram=False)

    def _mean_select(self) -> Select:
        return Select(WORD.width, _SHELLS, registered=False)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._ram(), 1), (self._mean_select(), len(AXES)), (Unit(RECUR), len(AXES))]

    def build(self, m: Module) -> None:
        m.submodules.ram = ram = self._ram()
        ram.connect(m, self.write, self.newest, self.coefficients, self.batch)
        *words, weight = split(ram.read_data, [WORD.width] * (COEFFICIENT_BITS // WORD.width))
        operation = self.operation

        chosen = WORD.fields(choose(operation.covariance[:-1], words[-len(COVARIANCES) :]))
        exponent = (chosen.exponent + (operation.is_doubled & ~chosen.exponent[2:].all()))[
            : WORD.exponent_bits
        ]
        multiple = Cat(chosen.significand[:-1], exponent, chosen.sign)
        covariance = register(
            m, Mux(operation.covariance >= Covariance.ZERO, 0, multiple), "covariance", OPERAND_CYCLES
        )

        firsts, seconds = (split(values, [WORD.width] * len(AXES)) for values in (self.first, self.second))
        for n, axis in enumerate(AXES):
            m.submodules[f"mean_{axis}"] = mean = self._mean_select()
            mean.connect(m, operation.factor[:2], words[_SHELLS * n : _SHELLS * (n + 1)])
            factor = Mux(operation.factor >= Factor.ONE, _ONE, mean.o)
            factor = Mux(self.is_seed, weight, factor) if n == WEIGHTED_AXIS else factor
            seed = _ONE if n == WEIGHTED_AXIS else _SEED
            operands = [
                register(m, factor, f"factor_{axis}", OPERAND_CYCLES),
                register(m, Mux(self.is_seed, seed, firsts[n]), f"first_{axis}", OPERAND_CYCLES),
                covariance,
                register(m, Mux(self.is_seed, _ONE, seconds[n]), f"second_{axis}", OPERAND_CYCLES),
            ]
            m.submodules[f"recur_{axis}"] = unit = Unit(RECUR)
            m.d.comb += [Cat(unit.i).eq(Cat(operands)), self.o.word_select(n, WORD.width).eq(unit.o)]


class BatchRecurrences(Block):
    """Runs the list of operations from the last slot of every batch on. Each reads its values 4 cycles later.

    Batches follow one another around a ring of values, which `result` also writes for the quadrature.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.slots = slots = geometry.slots
        self._operation_count = 1 << geometry.operation_bits
        members = {"settings": In(SETTINGS), "access": In(ACCESS), "start": In(1)}
        members |= {
            "coefficients": In(COEFFICIENT_BITS),
            "in_slot": In(slots),
            "result": Out(result_layout(slots)),
        }
        super().__init__(members, label="batch_recurrences", parameters=(slots, self._operation_count, RECUR))

    def _operations(self) -> Ram:
        return Ram(OPERATION.size, self._operation_count, in_block_ram=True)

    def _ring(self) -> Ram:
        return Ram(self.slots * len(AXES) * WORD.width, VALUE_WORDS, in_block_ram=True)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._operations(), 1), (self._ring(), 2), (TermRecurrence(), self.slots)]

    def _fetch(self, m: Module, tick: Value) -> tuple[View, Value]:
        """The operation and whether there is one, three cycles after `tick` at the earliest."""
        phase, is_listed = Signal.like(self.settings.first_operation, reset_less=True), Signal()
        m.d.sync += [
            phase.eq(Mux(tick, self.settings.first_operation, phase + 1)),
            is_listed.eq(tick | (is_listed & (phase != self.settings.last_operation))),
        ]
        m.submodules.operations = ram = self._operations()
        ram.connect(m, self.access.operation, self.access.address, self.access.word, phase)
        return View(OPERATION, register(m, ram.read_data, "operation")), register(
            m, is_listed & (phase >= 0), "is_fetched", 2
        )

    def build(self, m: Module) -> None:
        tick = self.in_slot[-1]
        operation, is_fetched = self._fetch(m, tick)
        newest, current = (
            Signal(range(BATCH_NUMBERS), name=name, reset_less=True) for name in ("newest", "current")
        )
        with m.If(self.start | tick):
            m.d.sync += [newest.eq(Mux(self.start, 0, newest + 1))]
        base = ring_base(m, self.start, register(m, tick, "late_tick", 2), self.settings.values)
        with m.If(register(m, tick, "fetched_tick", 2)):
            m.d.sync += current.eq(newest - 1)
        batch = register(m, (current - operation.age)[: len(current)], "batch")
        first, second, result = (
            register(m, (base + operation[name])[:VALUE_BITS], f"{name}_address")
            for name in ("first", "second", "result")
        )

        results, rings = Signal(self._ring().width), [self._ring(), self._ring()]
        for ring, address, name in zip(rings, (first, second), ("firsts", "seconds"), strict=True):
            m.submodules[name] = ring
            ring.connect(m, self.result.is_valid, self.result.address, results, address)
        late = register(m, operation.as_value(), "late_operation", 2)
        is_seed = register(m, operation.factor == Factor.SEED, "is_seed", 2)
        for slot in range(self.slots):
            m.submodules[f"slot{slot}"] = unit = TermRecurrence()
            m.d.comb += [
                unit.write.eq(self.in_slot[slot]),
                unit.newest.eq(newest),
                unit.coefficients.eq(self.coefficients),
                unit.batch.eq(batch),
                unit.operation.eq(late),
                unit.is_seed.eq(is_seed),
                unit.first.eq(rings[0].read_data.word_select(slot, len(unit.o))),
                unit.second.eq(rings[1].read_data.word_select(slot, len(unit.o))),
                results.word_select(slot, len(unit.o)).eq(unit.o),
            ]

        wait, words = RESULT_CYCLES - 1, split(results, [WORD.width] * (self.slots * len(AXES)))
        m.d.comb += [self.result[axis].eq(Cat(words[n :: len(AXES)])) for n, axis in enumerate(AXES)]
        m.d.comb += [
            self.result.address.eq(register(m, result, "written_address", wait)),
            self.result.is_valid.eq(
                register(m, is_fetched & (operation.factor != Factor.NONE), "writes", wait + 1)
            ),
        ]


def ring_base(m: Module, start: Value, tick: Value, values: Value) -> Value:
    """Where the newest batch's values begin, from the cycle after `tick`."""
    base = Signal(VALUE_BITS, reset_less=True)
    with m.If(start | tick):
        m.d.sync += base.eq(Mux(start, 0, base + values))
    return base
