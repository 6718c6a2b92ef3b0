"""Carries out a lane's commands: it fills the memories, starts runs, and drains the sums."""

from __future__ import annotations

import enum

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from seri_gen.chem.quartet_class import MAX_MOMENTUM, shell_size
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.counters import pulse_after
from seri_gen.kernels.blocks.logic import lookup, register
from seri_gen.kernels.blocks.members import stream_in
from seri_gen.kernels.fock.geometry import TRIPLE, Geometry, Role
from seri_gen.kernels.fock.words import ACCESS, NOTE, PRIMITIVE_WORDS, SETTINGS, WORD_BITS, Target, word_count
from seri_gen.kernels.memory.mover import COMMAND, Operation


class State(enum.Enum):
    FETCH, DECODE, RECEIVE, DRAIN, CLEAR, START, RUN = range(7)


class Interpreter(Block):
    """One command at a time. It drains only while `has_room`, and a run lasts from `start` to `finished`."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        members = {"i": stream_in(WORD_BITS), "has_room": In(1), "finished": In(1)}
        members |= {"access": Out(ACCESS), "settings": Out(SETTINGS), "start": Out(1)}
        super().__init__(members, label="interpreter", parameters=geometry.tile)

    def build(self, m: Module) -> None:
        command = Signal(COMMAND, reset_less=True)
        note, is_add = View(NOTE, command.note[: NOTE.size]), command.operation == Operation.ADD
        is_decoding, step = self._sequence(m, command, note)
        step, word = pulse_after(m, step, "step"), register(m, self.i.payload, "word")

        def sent_to(target: Target) -> Value:
            return step & ~is_add & (note.target == target)

        words = Signal(word_count(SETTINGS) * WORD_BITS, reset_less=True)
        with m.If(pulse_after(m, sent_to(Target.SETTINGS), "is_setting")):
            m.d.sync += words.eq(Cat(words[WORD_BITS:], self.access.word))
        m.d.comb += self.settings.eq(words)

        place, bank = self._cursor(m, note, is_decoding, step)
        index, column = self._count(m, note, is_decoding, step, bank)
        roles, access = Cat(note.role == role for role in Role), Signal(ACCESS)
        m.d.comb += [
            access.word.eq(word),
            access.address.eq(Mux((note.target == Target.DENSITY) & ~note.is_flat, place, index)),
            access.bank.eq(bank),
            access.operation.eq(sent_to(Target.OPERATIONS)),
            access.bra_step.eq(sent_to(Target.BRA_STEPS)),
            access.ket_step.eq(sent_to(Target.KET_STEPS)),
            access.header.eq(sent_to(Target.HEADERS)),
            access.primitive.eq(Mux(sent_to(Target.PRIMITIVES), column, 0)),
            access.density.eq(Mux(sent_to(Target.DENSITY), roles, 0)),
            access.drain.eq(Mux(step & is_add, roles, 0)),
            access.clear.eq(sent_to(Target.CLEAR)),
        ]
        m.d.comb += self.access.eq(register(m, access.as_value(), "access"))

    def _sequence(self, m: Module, command: View, note: View) -> tuple[Value, Value]:
        """Whether a command is being decoded, and whether one of its words is due."""
        state = Signal(State)
        left = Signal.like(command.words, reset_less=True)
        is_receiving = state == State.RECEIVE
        step = Mux(
            is_receiving, self.i.valid, self.has_room & ((state == State.DRAIN) | (state == State.CLEAR))
        )
        m.d.comb += self.i.ready.eq((state == State.FETCH) | is_receiving)
        is_clear = (command.operation == Operation.SEND) & (note.target == Target.CLEAR)
        with m.If(state == State.FETCH):
            m.d.sync += [command.eq(self.i.payload), state.eq(Mux(self.i.valid, State.DECODE, State.FETCH))]
        with m.Elif(state == State.DECODE):
            moving = Mux(command.operation == Operation.ADD, State.DRAIN, State.RECEIVE)
            m.d.sync += [
                left.eq(Mux(is_clear, self.geometry.tile**2, command.words)),
                state.eq(Mux(is_clear, State.CLEAR, Mux(command.words == 0, State.FETCH, moving))),
            ]
        with m.Elif(step):
            m.d.sync += left.eq(left - 1)
            with m.If(left == 1):
                m.d.sync += state.eq(
                    Mux(is_receiving & (note.target == Target.SETTINGS), State.START, State.FETCH)
                )
        with m.Elif(state == State.START):
            m.d.sync += state.eq(State.RUN)
        with m.Elif((state == State.RUN) & self.finished):
            m.d.sync += state.eq(State.FETCH)
        # By then the last word has reached the settings.
        m.d.sync += self.start.eq(pulse_after(m, state == State.START, "is_starting"))
        return state == State.DECODE, step

    def _count(self, m: Module, note: View, restart: Value, step: Value, bank: Value) -> tuple[Value, Value]:
        """A word's row in a table, and a bit for its column if the table is of primitives."""
        index = Signal(ACCESS["address"].width, reset_less=True)
        column = Signal(PRIMITIVE_WORDS, reset_less=True)
        ends_row = column[-1] | (note.target != Target.PRIMITIVES)
        with m.If(restart):
            m.d.sync += [
                index.eq(Cat(Const(0, exact_log2(self.geometry.segment_rows)), note.is_ket)),
                column.eq(1),
            ]
        with m.Elif(step):
            m.d.sync += [
                index.eq(index + Mux(note.is_flat, bank == TRIPLE - 1, ends_row)),
                column.eq(column.rotate_left(1)),
            ]
        return index, column

    def _cursor(self, m: Module, note: View, restart: Value, step: Value) -> tuple[Value, Value]:
        """A word's address in a block, and its bank. A triple has the address of its first row."""
        row, anchor, column = (
            Signal(self.geometry.function_bits, name=name, reset_less=True)
            for name in ("row", "anchor", "column")
        )
        component, bank = Signal(4, reset_less=True), Signal(range(TRIPLE), reset_less=True)
        lasts = [shell_size(momentum) - 1 for momentum in range(MAX_MOMENTUM + 1)]
        ends_shell = component == lookup(note.row_momentum, lasts, len(component))
        with m.If(restart | (step & (row == note.last_row))):
            m.d.sync += [
                row.eq(0),
                anchor.eq(0),
                component.eq(0),
                bank.eq(0),
                column.eq(Mux(restart, 0, column + 1)),
            ]
        with m.Elif(step):
            m.d.sync += [row.eq(row + 1), component.eq(Mux(ends_shell, 0, component + 1)), bank.eq(bank + 1)]
            with m.If(ends_shell | (bank == TRIPLE - 1)):
                m.d.sync += [anchor.eq(row + 1), bank.eq(0)]
        return Cat(column, anchor), bank
