"""From a term's two primitive pairs to the coefficients of its recurrences, a term in each cycle."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import TwinRam
from seri_gen.kernels.blocks.logic import register, split
from seri_gen.kernels.dataflow.datapath import Datapath
from seri_gen.kernels.dataflow.schedule import schedule
from seri_gen.kernels.fock.batches import BATCH, TERM
from seri_gen.kernels.fock.formulas import coefficient_function, root_function
from seri_gen.kernels.fock.geometry import WORD, Geometry
from seri_gen.kernels.fock.words import (
    ACCESS,
    CHARGE,
    OFFSETS,
    PRIMITIVE_WORDS,
    SETTINGS,
    WORD_BITS,
    word_count,
)

COEFFICIENT_BITS = sum(coefficient_function().output_widths)
#: A memory and the register behind it.
_READ_CYCLES = 2


class TermRoots(Block):
    """`coefficients` follows `term` by `latency_cycles`. `in_slot` says which of its batch it is.

    `late_batch` comes with the last slot.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        members = {
            "settings": In(SETTINGS),
            "access": In(ACCESS),
            "tick": In(1),
            "term": In(TERM),
            "batch": In(BATCH),
        }
        members |= {
            "coefficients": Out(COEFFICIENT_BITS),
            "in_slot": Out(geometry.slots),
            "late_batch": Out(BATCH),
        }
        super().__init__(
            members, label="term_roots", parameters=(geometry, *(d.module_name for d in self._datapaths()))
        )

    def _datapaths(self) -> list[Datapath]:
        functions = root_function(self.geometry.most_roots), coefficient_function()
        return [Datapath(schedule(function, 1)) for function in functions]

    @property
    def latency_cycles(self) -> int:
        return _READ_CYCLES + 1 + sum(datapath.schedule.latency_cycles for datapath in self._datapaths())

    def _column(self) -> TwinRam:
        return TwinRam(WORD_BITS, 2 * self.geometry.segment_rows)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._column(), PRIMITIVE_WORDS), *((datapath, 1) for datapath in self._datapaths())]

    def _read(self, m: Module, columns: range, rows: Value, name: str) -> list[Value]:
        """These words of the bra's row and of the ket's."""
        addresses = [Cat(row, side) for side, row in enumerate(split(rows, [len(rows) // 2] * 2))]
        rams = [self._column() for _ in columns]
        for column, ram in zip(columns, rams, strict=True):
            m.submodules[f"column{column}"] = ram
            ram.connect(m, self.access.primitive[column], self.access.address, self.access.word, addresses)
        return [register(m, Cat(ram.read_data[side] for ram in rams), f"{name}{side}") for side in range(2)]

    def build(self, m: Module) -> None:
        m.submodules.root, m.submodules.coefficients = root, coefficients = self._datapaths()
        row_bits, charge_words = exact_log2(self.geometry.segment_rows), word_count(CHARGE)
        rows = Cat(self.term.bra_row[:row_bits], self.term.ket_row[:row_bits])
        bra, ket = (
            View(CHARGE, words[: CHARGE.size]) for words in self._read(m, range(charge_words), rows, "charge")
        )

        term, weighted = (
            View(TERM, register(m, self.term.as_value(), "late_term", _READ_CYCLES)),
            Signal(CHARGE),
        )
        fields = WORD.fields(bra.prefactor)
        # A quartet of a pair with itself counts half. The host sends no prefactor that is nearly zero.
        shift = register(m, self.settings.gain - register(m, self.term.is_diagonal, "is_diagonal"), "shift")
        shifted = Cat(fields.significand[:-1], (fields.exponent + shift)[: WORD.exponent_bits], fields.sign)
        m.d.comb += [weighted.eq(bra), weighted.prefactor.eq(Mux(term.is_real, shifted, 0))]
        choice = register(m, term.choice[: root.schedule.function.input_widths[-1]], "choice")
        charges = register(m, Cat(weighted, ket), "charges")
        m.d.comb += root.i.eq(Cat(charges, self.settings.range_variance, choice))

        # The offsets are read only when they are needed, which spares a long delay of them.
        late_rows = register(m, rows, "late_rows", 1 + root.schedule.latency_cycles)
        offsets = self._read(m, range(charge_words, PRIMITIVE_WORDS), late_rows, "offsets")
        late = Cat(root.o, *(words[: OFFSETS.size] for words in offsets))
        m.d.comb += [coefficients.i.eq(late[: len(coefficients.i)]), self.coefficients.eq(coefficients.o)]

        ticks = Signal(self.latency_cycles + self.geometry.slots - 1)
        m.d.sync += ticks.eq(Cat(self.tick, ticks))
        late_batch = register(m, self.batch.as_value(), "late_batch", len(ticks) - 1)
        m.d.comb += [self.in_slot.eq(ticks[-self.geometry.slots :]), self.late_batch.eq(late_batch)]
