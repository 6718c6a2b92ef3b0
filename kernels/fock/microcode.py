"""Compiles a class of quartets for a lane: the operations of its recurrences, and its steps of quadrature.

A lane takes a batch in every period, and repeats one list of operations. Their latency is longer than a
small class's period, so the list is a modulo schedule, in which each operation serves a batch of its own age.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seri_gen.chem.quartet_class import cartesian_powers, shell_size
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.fock.formulas import PLANE, RECUR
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


#: A pair's first shell is the later of its two in this. The last triple of an f shell is mostly empty.
MOMENTUM_ORDER = 0, 3, 1, 2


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


def _multiples(power: int) -> list[int]:
    """An operation can take its second product once or twice."""
    return [min(2, left) for left in range(power, 0, -2)]


def _chain(
    result: Powers, factor: Factor, first: Powers, terms: list[tuple[Covariance, int, Powers]]
) -> list[Operation]:
    """`factor` · I(`first`) and all `terms`, two products at a time."""
    leading, *rest = terms or [(Covariance.ZERO, 1, first)]
    return [
        Operation(result, factor, first, *leading),
        *(Operation(result, Factor.ONE, result, *term) for term in rest),
    ]


def _raising(index: Powers, shell: int) -> list[Operation]:
    """The recurrence of `kernels.rys.rr`."""
    below, terms = _lowered(index, shell), []
    for other, power in enumerate(below):
        is_bra = {shell < 2, other < 2}
        covariance = Covariance.B00 if len(is_bra) > 1 else Covariance.B10 if shell < 2 else Covariance.B01
        terms += [(covariance, times, _lowered(below, other)) for times in _multiples(power)]
    return _chain(index, Factor(shell), below, terms)


class Kind(NamedTuple):
    """A class of quartets. For a gradient, the lane takes the derivatives by the centre of shell a.

    Those are (∂I/∂A)/2α = I(i + 1) − i/2α · I(i − 1), and the host puts 2α into the prefactor.
    """

    momenta: Momenta
    is_gradient: bool = False

    @property
    def roots(self) -> int:
        return (sum(self.momenta) + self.is_gradient) // 2 + 1

    def _derivative(self, power: int) -> int:
        """The first index of a derivative's value. They follow those of I, and that of I(0) is I(1)."""
        return self.momenta[0] + 1 + power if power else 1

    @property
    def shape(self) -> Powers:
        """That of the values of an axis."""
        first, *rest = (momentum + 1 for momentum in self.momenta)
        return (first << self.is_gradient, *rest)

    @property
    def triples(self) -> Sequence[Triple]:
        """For a gradient, the three integrals of a step are one function's derivatives."""
        if not self.is_gradient:
            return TRIPLES[self.momenta[0]]
        return [
            Triple(tuple(map(self._derivative, powers)), powers) for powers in components(self.momenta[0])
        ]

    @property
    def step_count(self) -> int:
        return len(self.triples) * math.prod(map(shell_size, self.momenta[1:]))

    @property
    def operations(self) -> list[Operation]:
        """Those that give every value of an axis. Each comes after those that it needs."""
        highest, others = self.momenta[0], [range(size) for size in self.shape[1:]]
        origin, *indices = sorted(itertools.product(range(highest + 1 + self.is_gradient), *others), key=sum)
        found = [Operation(origin, Factor.SEED, origin, Covariance.ZERO, 1, origin)]
        for index in indices:
            shortest = min((_raising(index, shell) for shell in range(4) if index[shell]), key=len)
            found += shortest
        for power, *rest in itertools.product(range(1, highest * self.is_gradient + 1), *others):
            terms = [(Covariance.LOWERING, times, (power - 1, *rest)) for times in _multiples(power)]
            found += _chain((self._derivative(power), *rest), Factor.ONE, (power + 1, *rest), terms)
        return found


@dataclass(frozen=True)
class Microcode:
    kind: Kind
    slots: int

    @cached_property
    def _operations(self) -> list[Operation]:
        return self.kind.operations

    @property
    def _overlapped_cycles(self) -> int:
        """A batch takes a cycle for each of its terms, its operations and its steps. The three overlap."""
        return max(self.slots, len(self._operations), self.kind.step_count)

    @property
    def _wait_cycles(self) -> int:
        """Where the ring holds only one batch, its operations wait until the steps of the last are done."""
        return (self.kind.step_count + PLANE.latency_cycles) * (2 * math.prod(self.kind.shape) > VALUE_WORDS)

    @property
    def period_cycles(self) -> int:
        return self._wait_cycles + self._finish_cycle if self._wait_cycles else self._overlapped_cycles

    @property
    def values(self) -> int:
        """How far a batch's values lie beyond those of the one before it, in the ring."""
        return 0 if self._wait_cycles else math.prod(self.kind.shape)

    def _place(self, index: Powers, age: int = 0) -> int:
        """Counted from the start of the newest batch's values."""
        place = int(np.ravel_multi_index(index, self.kind.shape))
        return (place - age * self.values) % VALUE_WORDS

    @cached_property
    def _cycles(self) -> list[int]:
        """When each operation starts: as soon as it has its values, in a phase that is still free."""
        ready, taken, cycles = dict[Powers, int](), set[int](), []
        for operation in self._operations:
            cycle = max(ready.get(operation.first, 0), ready.get(operation.second, 0))
            while cycle % self._overlapped_cycles in taken:
                cycle += 1
            taken.add(cycle % self._overlapped_cycles)
            cycles.append(cycle)
            ready[operation.result] = cycle + RESULT_CYCLES
        return cycles

    @property
    def _finish_cycle(self) -> int:
        return max(self._cycles) + RESULT_CYCLES

    @property
    def age(self) -> int:
        """A batch is so many periods old when its quadrature starts."""
        return ceil_div(self._finish_cycle, self.period_cycles)

    @cached_property
    def operation_words(self) -> Bits:
        ages, phases = np.divmod(self._cycles, self.period_cycles)
        words = pack(OPERATION, factor=np.full(phases.max() + 1, Factor.NONE))
        listed = self._operations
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
            {"a": number * (1 if self.kind.is_gradient else TRIPLE), "b": b, "is_single": triple.size == 1}
            | {
                f"{kind}_{axis}": self._place((getattr(triple, kind)[n], powers[n], 0, 0))
                for kind in ("own", "other")
                for n, axis in enumerate(AXES)
            }
            for number, triple in enumerate(self.kind.triples)
            for b, powers in enumerate(components(self.kind.momenta[1]))
        ]
        return pack(BRA_STEP, **{name: [step[name] for step in steps] for name in steps[0]}).ravel()

    @cached_property
    def ket_step_words(self) -> Bits:
        steps = [
            {"c": c, "d": d}
            | {axis: self._place((0, 0, first[n], second[n]), self.age) for n, axis in enumerate(AXES)}
            for c, first in enumerate(components(self.kind.momenta[2]))
            for d, second in enumerate(components(self.kind.momenta[3]))
        ]
        return pack(KET_STEP, **{name: [step[name] for step in steps] for name in steps[0]}).ravel()

    @cached_property
    def settings(self) -> dict[str, int]:
        """The fields of `SETTINGS` that depend on the class alone."""
        roots = self.kind.roots
        return {f"momentum{n}": momentum for n, momentum in enumerate(self.kind.momenta)} | {
            "is_gradient": int(self.kind.is_gradient),
            "roots": roots,
            "first_choice": int(rule_choice(roots, 0)),
            "last_phase": self.period_cycles - 1,
            "first_operation": -self._wait_cycles,
            "last_operation": len(self.operation_words) - 1,
            "last_bra_step": len(self.bra_step_words) - 1,
            "last_ket_step": len(self.ket_step_words) - 1,
            "values": self.values,
            "age": self.age,
        }


microcode = functools.cache(Microcode)
