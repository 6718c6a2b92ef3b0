"""The walk over pairs of pairs, with Schwarz and density screening."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import TwinRam
from seri_gen.kernels.blocks.counters import pulse_after
from seri_gen.kernels.blocks.logic import lookup, reduce_tree, register, split
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, fork
from seri_gen.kernels.fock.geometry import ATOM_BITS, FIRST_ROLES, LEVEL_BITS, PRIMITIVES, Geometry
from seri_gen.kernels.fock.words import ACCESS, ELEMENT, HEADER, ROW_BITS, SETTINGS, SHELLS

#: Bit 4i + j of the mask is set if primitive i of the bra and j of the ket matter.
QUARTET = StructLayout(
    {
        "bra_row": ROW_BITS,
        "ket_row": ROW_BITS,
        "shells": SHELLS,
        "atom": ATOM_BITS,
        "is_diagonal": 1,
        "mask": PRIMITIVES**2,
        "terms": 7,
    }
)

#: So many kets follow the first that is out of reach, before the walk has moved on to the next bra.
OVERSHOOT = 3
#: The cycles of a candidate in which its headers, its levels, its mask and its count of terms are at hand.
_HEADERS, _LEVELS, _MASK, _TERMS = 2, 4, 9, 12
LATENCY_CYCLES = _TERMS + Fifo.LATENCY_CYCLES
_QUEUED_QUARTETS = 64


def _least(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)


class PairWalk(Block):
    """Tries a ket in each cycle, and queues the quartets in which any primitive matters.

    Pairs are sorted by their first level, so the first ket that is out of reach ends a bra's list.
    `is_busy` holds from the cycle after `start` until the last quartet has been offered.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        members = {"settings": In(SETTINGS), "access": In(ACCESS), "start": In(1), "is_busy": Out(1)}
        super().__init__(
            members | {"o": Out(stream.Signature(QUARTET.size))}, label="pair_walk", parameters=geometry.tile
        )

    def _headers(self) -> TwinRam:
        return TwinRam(HEADER.size, 2 * self.geometry.segment_rows)

    def _levels(self) -> TwinRam:
        """Those of a role and of its partner."""
        return TwinRam(LEVEL_BITS, 2 * self.geometry.tile_shells**2, is_ultra=False)

    def _queue(self) -> Fifo:
        return Fifo(QUARTET.size, _QUEUED_QUARTETS, NEVER_BLOCK_RAM, reserve=_TERMS + 2)

    def parts(self) -> list[tuple[Block, int]]:
        return [(self._headers(), 1), (self._levels(), len(FIRST_ROLES)), (self._queue(), 1)]

    def build(self, m: Module) -> None:
        m.submodules.queue = queue = self._queue()
        fork(m, queue.o, [self.o])
        is_tried, is_diagonal, bra, ket = self._scan(m, pulse_after(m, queue.i.ready, "has_room"))
        shells = Cat(bra.first_shell, bra.second_shell, ket.first_shell, ket.second_shell)
        mask = self._mask(m, bra, ket, self._allowance(m, View(SHELLS, shells)))
        is_at_home = bra.is_at_home & ket.is_at_home & (bra.atom == ket.atom)
        is_wanted = ~register(m, self.settings.skips_homes & is_at_home, "is_skipped", _TERMS - _HEADERS)

        # The first primitives are the largest, so their bit is set if any is.
        late_mask = register(m, mask, "late_mask", _TERMS - _MASK)
        known = register(m, Cat(bra.row, ket.row, shells, bra.atom, is_diagonal), "known", _TERMS - _HEADERS)
        m.d.comb += [
            queue.i.valid.eq(is_tried[_TERMS] & is_wanted & late_mask[0]),
            queue.i.payload.eq(Cat(known, late_mask, self._terms(m, mask))),
        ]

    def _scan(self, m: Module, has_room: Value) -> tuple[Value, Value, View, View]:
        """Whether a candidate was tried so many cycles ago, if it is diagonal, and its two headers."""
        settings, row_bits = self.settings, exact_log2(self.geometry.segment_rows)
        bra, ket, last_ket = (
            Signal(row_bits, name=name, reset_less=True) for name in ("bra", "ket", "last_ket")
        )
        is_scanning, is_out_of_reach = Signal(), Signal()
        step = is_scanning & has_room
        advances = (step & (ket == last_ket)) | is_out_of_reach
        with m.If(self.start):
            m.d.sync += [
                is_scanning.eq(1),
                bra.eq(settings.first_bra),
                ket.eq(0),
                last_ket.eq(settings.last_ket),
            ]
        with m.Elif(advances):
            m.d.sync += [bra.eq(bra + 1), ket.eq(0), last_ket.eq(last_ket + settings.is_triangle)]
            m.d.sync += is_scanning.eq(bra != settings.last_bra)
        with m.Elif(step):
            m.d.sync += ket.eq(ket + 1)

        m.submodules.headers = headers = self._headers()
        headers.connect(
            m, self.access.header, self.access.address, self.access.word, [Cat(bra, 0), Cat(ket, 1)]
        )
        first, second = (
            View(HEADER, register(m, data, f"header{side}")) for side, data in enumerate(headers.read_data)
        )
        # A ket can end only the list that it belongs to.
        is_current = Signal(_HEADERS)
        m.d.sync += is_current.eq(Mux(advances, 0, Cat(step, is_current)))
        m.d.sync += is_out_of_reach.eq(
            is_current[-1] & ~advances & (first.level0 + second.level0 > settings.reach)
        )

        in_flight = Signal(LATENCY_CYCLES)
        m.d.sync += [
            in_flight.eq(Cat(step, in_flight)),
            self.is_busy.eq(self.start | is_scanning | in_flight.any()),
        ]
        is_diagonal = register(m, settings.is_triangle & (ket == bra), "is_diagonal", _HEADERS)
        return Cat(step, in_flight), is_diagonal, first, second

    def _allowance(self, m: Module, shells: View) -> Value:
        """What the density leaves for the levels of two primitives, three cycles after its own."""
        element, bits = View(ELEMENT, self.access.word[: ELEMENT.size]), exact_log2(self.geometry.tile_shells)
        levels, written = {}, Cat(element.column_shell[:bits], element.row_shell[:bits])
        for roles in ((role, role.partner) for role in FIRST_ROLES):
            m.submodules[f"levels_{roles[0].name.lower()}"] = ram = self._levels()
            writes = Cat(self.access.density[role] for role in roles)
            addresses = [
                Cat(*(shells[shell][:bits] for shell in reversed(role.shells)), half)
                for half, role in enumerate(roles)
            ]
            ram.connect(m, writes.any(), Cat(written, writes[1]), element.level, addresses)
            for role, level in zip(roles, ram.read_data, strict=True):
                levels[role] = register(m, level, f"level_{role.name.lower()}")
        # J and K meet either block of a role and its partner, and a gradient meets their product.
        partners = {role.name.lower(): (levels[role], levels[role.partner]) for role in FIRST_ROLES}
        coulomb, *exchanges = (
            register(m, Mux(self.settings.is_gradient, own + other, _least(own, other)), f"met_{name}")
            for name, (own, other) in partners.items()
        )
        for_j = register(m, self.settings.coulomb_limit - coulomb, "for_j")
        for_k = register(m, self.settings.exchange_limit - _least(*exchanges), "for_k")
        return register(m, Mux(for_j < for_k, for_k, for_j), "allowance")

    def _mask(self, m: Module, bra: View, ket: View, allowance: Value) -> Value:
        wait = _MASK - _HEADERS
        left = [
            register(m, allowance - register(m, bra[f"level{n}"], f"bra_level{n}", wait - 2), f"left{n}")
            for n in range(PRIMITIVES)
        ]
        needed = [register(m, ket[f"level{n}"], f"ket_level{n}", wait - 1) for n in range(PRIMITIVES)]
        return register(
            m, Cat(~own[-1] & (level <= own[:LEVEL_BITS]) for own in left for level in needed), "mask"
        )

    def _terms(self, m: Module, mask: Value) -> Value:
        ones = [bits.bit_count() for bits in range(1 << PRIMITIVES)]
        rows = split(mask, [PRIMITIVES] * PRIMITIVES)
        counts = [register(m, lookup(row, ones, 3), f"count{n}") for n, row in enumerate(rows)]
        count = register(m, reduce_tree(lambda a, b: a + b, counts), "count")
        # Shifts and adds, so that so small a product spends no DSP.
        multiples = [Mux(bit, Cat(Const(0, n), count), 0) for n, bit in enumerate(self.settings.roots)]
        return register(m, reduce_tree(lambda a, b: a + b, multiples)[: QUARTET["terms"].width], "terms")
