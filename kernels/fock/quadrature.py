"""Quadrature and contraction: in each step, three integrals, each summed over the terms of a batch."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.chem.quartet_class import MAX_MOMENTUM, shell_size
from seri_gen.kernels.arith.fixed import FixedSum
from seri_gen.kernels.arith.operator import Operator, Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Ram
from seri_gen.kernels.blocks.logic import lookup, register, split
from seri_gen.kernels.fock.batches import BATCH
from seri_gen.kernels.fock.formulas import PLANE, SUMMAND
from seri_gen.kernels.fock.geometry import ATOM_BITS, INTEGRAL_BITS, TRIPLE, WORD, Geometry
from seri_gen.kernels.fock.microcode import VALUE_WORDS
from seri_gen.kernels.fock.recurrence import BATCH_NUMBERS, result_layout, ring_base
from seri_gen.kernels.fock.words import (
    ACCESS,
    BRA_STEP,
    FUNCTION_BITS,
    KET_STEP,
    SETTINGS,
    SHELL_BITS,
    VALUE_BITS,
)
from seri_gen.kernels.rys.pair_terms import AXES

#: A step's functions in their tiles. That of shell a is the first of its triple.
STEP = StructLayout({"functions": ArrayLayout(FUNCTION_BITS, 4), "atom": ATOM_BITS, "is_real": 1})
#: `step` comes so many cycles before its integrals, in which the density is read and Γ is formed.
LEAD_CYCLES = 7
_KINDS = ("own", "other")
#: The cycles of a step in which its table entries, the addresses of its values and the values are at hand.
_ENTRIES, _ADDRESSES, _VALUES = 1, 3, 5


class BatchQuadrature(Block):
    """From each `tick` on, takes the steps of the batch that has reached its age.

    Like an operation, a step reads its values 4 cycles after the tick, if it is the first.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.slots = slots = geometry.slots
        self._step_bits, self._sum = geometry.step_bits, FixedSum(slots, INTEGRAL_BITS)
        members = {
            "settings": In(SETTINGS),
            "access": In(ACCESS),
            "start": In(1),
            "tick": In(1),
            "batch": In(BATCH),
        }
        members |= {"result": In(result_layout(slots)), "step": Out(STEP), "is_overflow": Out(1)}
        members |= {"integrals": Out(ArrayLayout(INTEGRAL_BITS, TRIPLE))}
        super().__init__(
            members, label="batch_quadrature", parameters=(self._step_bits, PLANE, SUMMAND, self._sum)
        )

    @property
    def latency_cycles(self) -> int:
        """From a step's count to its integrals."""
        return _VALUES + PLANE.latency_cycles + SUMMAND.latency_cycles + self._sum.latency_cycles + 1

    def _tables(self) -> dict[str, Ram]:
        return {
            "bra_steps": Ram(BRA_STEP.size, 1 << self._step_bits, in_block_ram=False),
            "ket_steps": Ram(KET_STEP.size, 1 << self._step_bits, in_block_ram=False),
            "batches": Ram(BATCH.size, BATCH_NUMBERS, in_block_ram=False),
        }

    def _ring(self) -> Ram:
        return Ram(self.slots * WORD.width, VALUE_WORDS, in_block_ram=True)

    def parts(self) -> list[tuple[Block, int]]:
        return [
            *((table, 1) for table in self._tables().values()),
            (self._ring(), len(_KINDS) * len(AXES)),
            (Unit(PLANE), TRIPLE * self.slots),
            (Unit(SUMMAND), TRIPLE * self.slots),
            (Unit(self._sum), TRIPLE),
        ]

    def build(self, m: Module) -> None:
        bra, ket, batch, is_real = self._entries(m)
        values = self._values(m, bra, ket)
        is_single = register(m, bra.is_single, "is_single", self.latency_cycles - 1 - _ENTRIES)
        overflows = []
        for n in range(TRIPLE):
            x, y, z = (values["own" if axis == AXES[n] else "other", axis] for axis in AXES)
            terms = [
                _apply(
                    m,
                    SUMMAND,
                    f"term{n}_{slot}",
                    _apply(m, PLANE, f"plane{n}_{slot}", x[slot], y[slot]),
                    z[slot],
                )
                for slot in range(self.slots)
            ]
            total = _apply(m, self._sum, f"sum{n}", *terms)
            integral = Mux(is_single, 0, total[:-1]) if n else total[:-1]
            m.d.comb += self.integrals[n].eq(register(m, integral, f"integral{n}"))
            overflows.append(total[-1])

        sizes = [shell_size(momentum) for momentum in range(MAX_MOMENTUM + 1)]
        firsts = [shell * size % (1 << FUNCTION_BITS) for size in sizes for shell in range(1 << SHELL_BITS)]
        functions = []
        for n, component in enumerate((bra.a, bra.b, ket.c, ket.d)):
            first = lookup(Cat(batch.shells[n], self.settings[f"momentum{n}"]), firsts, FUNCTION_BITS)
            function = register(m, first, f"first{n}") + register(m, component, f"component{n}")
            functions.append(function[:FUNCTION_BITS])
        wait = self.latency_cycles - LEAD_CYCLES - _ENTRIES
        are_real = Signal(wait + LEAD_CYCLES - 1)
        m.d.sync += [
            are_real.eq(Cat(is_real, are_real)),
            self.is_overflow.eq(are_real[-1] & Cat(overflows).any()),
        ]
        places = register(m, Cat(functions), "functions", wait - 1), register(m, batch.atom, "atom", wait)
        m.d.comb += self.step.eq(Cat(*places, are_real[wait - 1]))

    def _entries(self, m: Module) -> tuple[View, View, View, Value]:
        """What the tables hold for a step, and whether it is one of a real batch."""
        settings, access, tables = self.settings, self.access, self._tables()
        bra, ket = (Signal(self._step_bits, name=name, reset_less=True) for name in ("bra", "ket"))
        newest, aged = (
            Signal(exact_log2(BATCH_NUMBERS), name=name, reset_less=True) for name in ("newest", "aged")
        )
        is_stepping, has_aged, is_last_ket = Signal(), Signal(), ket == settings.last_ket_step
        m.d.sync += [
            ket.eq(Mux(self.tick | is_last_ket, 0, ket + 1)),
            bra.eq(Mux(self.tick, 0, bra + is_last_ket)),
        ]
        with m.If(self.start):
            m.d.sync += [newest.eq(0), has_aged.eq(0)]
        with m.Elif(self.tick):
            # In a run's first periods, the table still holds the batches of the run before.
            is_warm = has_aged | (newest == settings.age)
            m.d.sync += [
                newest.eq(newest + 1),
                aged.eq(newest - settings.age),
                has_aged.eq(is_warm),
                is_stepping.eq(is_warm),
            ]
        with m.Elif(is_last_ket & (bra == settings.last_bra_step)):
            m.d.sync += is_stepping.eq(0)

        for name, table in tables.items():
            m.submodules[name] = table
        tables["bra_steps"].connect(m, access.bra_step, access.address, access.word, bra)
        tables["ket_steps"].connect(m, access.ket_step, access.address, access.word, ket)
        tables["batches"].connect(m, self.tick, newest, self.batch, aged)
        bra_step, ket_step, batch = (
            View(layout, table.read_data)
            for layout, table in zip((BRA_STEP, KET_STEP, BATCH), tables.values(), strict=True)
        )
        was_stepping = Signal()
        m.d.sync += was_stepping.eq(is_stepping)
        return bra_step, ket_step, batch, was_stepping & batch.is_real

    def _values(self, m: Module, bra: View, ket: View) -> dict[tuple[str, str], list[Value]]:
        """For each slot. Those of z are read later, so that they meet the products of x and y."""
        base, values = ring_base(m, self.start, register(m, self.tick, "late_tick"), self.settings.values), {}
        for axis in AXES:
            plane = register(m, (base + ket[axis])[:VALUE_BITS], f"plane_{axis}")
            for kind in _KINDS:
                name = f"{kind}_{axis}"
                address = (plane + register(m, bra[name], f"{name}_place"))[:VALUE_BITS]
                address = register(
                    m, address, f"{name}_address", 1 + (axis == AXES[-1]) * PLANE.latency_cycles
                )
                m.submodules[name] = ring = self._ring()
                ring.connect(m, self.result.is_valid, self.result.address, self.result[axis], address)
                values[kind, axis] = split(
                    register(m, ring.read_data, f"{name}_values"), [WORD.width] * self.slots
                )
        return values


def _apply(m: Module, operator: Operator, name: str, *operands: Value) -> Value:
    m.submodules[name] = unit = Unit(operator)
    m.d.comb += Cat(unit.i).eq(Cat(operands))
    return unit.o
