"""Cuts quartets into batches of terms, one in each period, which sets the pace of all that follows."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.logic import lookup, register, split
from seri_gen.kernels.fock.geometry import ATOM_BITS, PRIMITIVES
from seri_gen.kernels.fock.walk import QUARTET
from seri_gen.kernels.fock.words import ROW_BITS, SETTINGS, SHELLS

#: A term that is not real fills up its batch, and is to have no weight.
TERM = StructLayout({"bra_row": ROW_BITS, "ket_row": ROW_BITS, "choice": 5, "is_real": 1, "is_diagonal": 1})
#: A batch that is not real fills a period in which no quartet was at hand.
BATCH = StructLayout({"shells": SHELLS, "atom": ATOM_BITS, "is_real": 1})


def _lowest_set(bits: Value) -> Value:
    """Zero if none is."""
    return lookup(bits, [max(0, (n & -n).bit_length() - 1) for n in range(1 << len(bits))], 2)


class Batches(Block):
    """Gives a batch's terms in its first `slots` cycles. `tick` comes with the first, and `batch` a cycle on.

    From here on nothing stalls. So once `is_fed` is low and the queue is empty, it is enough to count the
    periods that the last batch still needs. `is_running` then falls.
    """

    def __init__(self, slots: int) -> None:
        self.slots = slots
        members = {
            "settings": In(SETTINGS),
            "start": In(1),
            "is_fed": In(1),
            "i": In(stream.Signature(QUARTET.size)),
        }
        members |= {"tick": Out(1), "term": Out(TERM), "batch": Out(BATCH), "is_running": Out(1)}
        super().__init__(members, label="batches", parameters=slots)

    def build(self, m: Module) -> None:
        quartet, root = Signal(QUARTET, reset_less=True), Signal.like(self.settings.roots, reset_less=True)
        has_terms, is_last_root = quartet.terms.any(), root + 1 == self.settings.roots
        in_slot = self._pace(m, has_terms)
        # In the batch's last slot, the quartet will have at most that slot's term left.
        m.d.sync += self.i.ready.eq(in_slot[-2] & (quartet.terms <= 2))
        with m.If(self.i.ready):
            m.d.sync += [quartet.eq(self.i.payload), root.eq(0)]
        with m.Elif(in_slot.any() & has_terms):
            m.d.sync += [quartet.terms.eq(quartet.terms - 1), root.eq(Mux(is_last_root, 0, root + 1))]
            with m.If(is_last_root):
                m.d.sync += quartet.mask.eq(quartet.mask & (quartet.mask - 1))
        with m.If(self.start | (self.i.ready & ~self.i.valid)):
            m.d.sync += quartet.terms.eq(0)

        rows = split(quartet.mask, [PRIMITIVES] * PRIMITIVES)
        # The next primitives are those of the lowest bit. A mask's rows shrink, so without one it is (0, 0).
        bra = register(m, _lowest_set(Cat(row.any() for row in rows)), "bra_primitive")
        kets = register(m, Cat(map(_lowest_set, rows)), "ket_primitives")
        late = View(QUARTET, register(m, quartet.as_value(), "late_quartet"))
        term = Cat(
            (late.bra_row + bra)[:ROW_BITS],
            (late.ket_row + kets.word_select(bra, 2))[:ROW_BITS],
            (self.settings.first_choice + register(m, root, "late_root"))[: TERM["choice"].width],
            late.terms.any(),
            late.is_diagonal,
        )
        ticks = Signal(2)
        m.d.sync += ticks.eq(Cat(in_slot[0], ticks))
        m.d.comb += [self.term.eq(register(m, term, "term")), self.tick.eq(ticks[-1])]
        m.d.comb += self.batch.eq(register(m, Cat(late.shells, late.atom, late.terms.any()), "batch", 2))

    def _pace(self, m: Module, has_terms: Value) -> Value:
        """A bit for each slot, which is high in that cycle of every period."""
        in_slot, phases_left = Signal(self.slots), Signal.like(self.settings.last_phase, reset_less=True)
        idle_periods = Signal(len(self.settings.age) + 1, reset_less=True)
        is_due, is_spent = self.is_running & ~phases_left.any(), idle_periods > self.settings.age
        m.d.sync += [
            in_slot.eq(Cat(is_due & ~is_spent, in_slot)),
            phases_left.eq(Mux(self.start, 0, Mux(is_due, self.settings.last_phase, phases_left - 1))),
            self.is_running.eq(self.start | (self.is_running & ~(is_due & is_spent))),
        ]
        with m.If(self.start | (in_slot[0] & (has_terms | self.is_fed | self.i.valid))):
            m.d.sync += idle_periods.eq(1)
        with m.Elif(in_slot[0]):
            m.d.sync += idle_periods.eq(idle_periods + 1)
        return in_slot
