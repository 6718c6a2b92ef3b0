"""Compiles a class of quartets for a lane: the operations of its recurrences, and its steps of quadrature.

A lane takes a batch in every period, and repeats one list of operations. Their latency is longer than a
small class's period, so the list is a modulo schedule, in which each operation serves a batch of its own age.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seri_gen.chem.quartet_class import cartesian_powers, shell_size
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.fock.formulas import RECUR
from seri_gen.kernels.fock.geometry import TRIPLE
from seri_gen.kernels.fock.words import BRA_STEP, KET_STEP, OPERATION, VALUE_BITS, Covariance, Factor, pack
from seri_gen.kernels.rys.curves import rule_choice
from seri_gen.kernels.rys.pair_terms import AXES

Powers = tuple[int, ...]
Momenta = tuple[int, ...]

#: An operand's first register also sets it to a constant, which the second, inside a DSP, cannot.
OPERAND_CYCLES = 2
#: From one operation to the next that reads its result: the read, those, the operator and the write.
RESULT_CYCLES = 1 + OPERAND_CYCLES + RECUR.latency_cycles + 1
VALUE_WORDS = 1 << VALUE_BITS


class Triple(NamedTuple):
    """Components of a shell. Number n has the power `own[n]` on axis n, and `other` on the rest.

    So three integrals need only two values of each axis.
    """

    own: Powers
    other: Powers
    size: int = TRIPLE

    @property
    def components(self) -> list[Powers]:
        return [(*self.other[:n], self.own[n], *self.other[n + 1 :]) for n in range(self.size)]


#: For s to f.
TRIPLES = (
    (Triple((0, 0, 0), (0, 0, 0), 1),),
    (Triple((1, 1, 1), (0, 0, 0)),),
    (Triple((2, 2, 2), (0, 0, 0)), Triple((0, 0, 0), (1, 1, 1))),
    (
        Triple((3, 1, 1), (2, 0, 0)),
        Triple((1, 3, 1), (0, 2, 0)),
        Triple((1, 1, 3), (0, 0, 2)),
        Triple((1, 1, 1), (1, 1, 1), 1),
    ),
)


def components(momentum: int) -> list[Powers]:
    """The powers of a shell's functions, in the order in which the card has them."""
    return [powers for triple in TRIPLES[momentum] for powers in triple.components]


def component_order(momentum: int) -> list[int]:
    """Where each of `components` stands in the usual order."""
    return [cartesian_powers(momentum).index(powers) for powers in components(momentum)]  # type: ignore[arg-type]


class Operation(NamedTuple):
    """I(`result`) = `factor` · I(`first`) + `times` · `covariance` · I(`second`)."""

    result: Powers
    factor: Factor
    first: Powers
    covariance: Covariance
    times: int
    second: Powers


def _lowered(index: Powers, shell: int) -> Powers:
    return tuple(power - (n == shell) for n, power in enumerate(index))


def _raising(index: Powers, shell: int) -> list[Operation]:
    """The recurrence of `kernels.rys.rr`, two products at a time. A multiple is one or two."""
    below, terms = _lowered(index, shell), []
    for other, power in enumerate(below):
        is_bra = {shell < 2, other < 2}
        covariance = Covariance.B00 if len(is_bra) > 1 else Covariance.B10 if shell < 2 else Covariance.B01
        terms += [(covariance, min(2, left), _lowered(below, other)) for left in range(power, 0, -2)]
    first, *rest = terms or [(Covariance.ZERO, 1, below)]
    return [
        Operation(index, Factor(shell), below, *first),
        *(Operation(index, Factor.ONE, index, *term) for term in rest),
    ]


@functools.cache
def operations(momenta: Momenta) -> list[Operation]:
    """Those that give every I(i, j, k, l) of an axis. Each comes after those that it needs."""
    origin, *indices = sorted(itertools.product(*(range(momentum + 1) for momentum in momenta)), key=sum)
    found = [Operation(origin, Factor.SEED, origin, Covariance.ZERO, 1, origin)]
    for index in indices:
        found += min((_raising(index, shell) for shell in range(4) if index[shell]), key=len)
    return found


def step_count(momenta: Momenta) -> int:
    return len(TRIPLES[momenta[0]]) * math.prod(map(shell_size, momenta[1:]))


def period_cycles(momenta: Momenta, slots: int) -> int:
    """A batch takes a cycle for each of its terms, its operations and its steps, and the three overlap."""
    return max(slots, len(operations(momenta)), step_count(momenta))


def root_count(momenta: Momenta) -> int:
    return sum(momenta) // 2 + 1


@dataclass(frozen=True)
class Microcode:
    momenta: Momenta
    slots: int

    @property
    def period_cycles(self) -> int:
        return period_cycles(self.momenta, self.slots)

    @property
    def values(self) -> int:
        """The words that a batch takes of the ring of values."""
        return math.prod(momentum + 1 for momentum in self.momenta)

    def _place(self, index: Powers, age: int = 0) -> int:
        """Counted from the start of the newest batch's values."""
        place = int(np.ravel_multi_index(index, [momentum + 1 for momentum in self.momenta]))
        return (place - age * self.values) % VALUE_WORDS

    @cached_property
    def _cycles(self) -> list[int]:
        """When each operation starts: as soon as it has its values, in a phase that is still free."""
        ready, taken, cycles = dict[Powers, int](), set[int](), []
        for operation in operations(self.momenta):
            cycle = max(ready.get(operation.first, 0), ready.get(operation.second, 0))
            while cycle % self.period_cycles in taken:
                cycle += 1
            taken.add(cycle % self.period_cycles)
            cycles.append(cycle)
            ready[operation.result] = cycle + RESULT_CYCLES
        return cycles

    @property
    def age(self) -> int:
        """A batch is so many periods old when its quadrature starts."""
        return ceil_div(max(self._cycles) + RESULT_CYCLES, self.period_cycles)

    @cached_property
    def operation_words(self) -> Bits:
        ages, phases = np.divmod(self._cycles, self.period_cycles)
        words = pack(OPERATION, factor=np.full(phases.max() + 1, Factor.NONE))
        listed = operations(self.momenta)
        places = {
            name: [self._place(getattr(each, name), age) for each, age in zip(listed, ages, strict=True)]
            for name in ("first", "second", "result")
        }
        words[phases] = pack(
            OPERATION,
            **places,
            age=ages,
            factor=[each.factor for each in listed],
            covariance=[each.covariance for each in listed],
            is_doubled=[each.times == 2 for each in listed],
        )
        return words.ravel()

    @cached_property
    def bra_step_words(self) -> Bits:
        steps = [
            {"a": TRIPLE * number, "b": b, "is_single": triple.size == 1}
            | {
                f"{kind}_{axis}": self._place((getattr(triple, kind)[n], powers[n], 0, 0))
                for kind in ("own", "other")
                for n, axis in enumerate(AXES)
            }
            for number, triple in enumerate(TRIPLES[self.momenta[0]])
            for b, powers in enumerate(components(self.momenta[1]))
        ]
        return pack(BRA_STEP, **{name: [step[name] for step in steps] for name in steps[0]}).ravel()

    @cached_property
    def ket_step_words(self) -> Bits:
        steps = [
            {"c": c, "d": d}
            | {axis: self._place((0, 0, first[n], second[n]), self.age) for n, axis in enumerate(AXES)}
            for c, first in enumerate(components(self.momenta[2]))
            for d, second in enumerate(components(self.momenta[3]))
        ]
        return pack(KET_STEP, **{name: [step[name] for step in steps] for name in steps[0]}).ravel()

    @cached_property
    def settings(self) -> dict[str, int]:
        """The fields of `SETTINGS` that depend on the class alone."""
        roots = root_count(self.momenta)
        return {f"momentum{n}": momentum for n, momentum in enumerate(self.momenta)} | {
            "roots": roots,
            "first_choice": int(rule_choice(roots, 0)),
            "last_phase": self.period_cycles - 1,
            "last_operation": len(self.operation_words) - 1,
            "last_bra_step": len(self.bra_step_words) - 1,
            "last_ket_step": len(self.ket_step_words) - 1,
            "values": self.values,
            "age": self.age,
        }


microcode = functools.cache(Microcode)
