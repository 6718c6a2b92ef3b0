"""The bit-exact model of a lane. It reads the same words as the hardware."""

from __future__ import annotations

import functools
import itertools
import threading

import numpy as np
from numba import njit

from seri_gen.chem.quartet_class import shell_size
from seri_gen.kernels.arith.fixed import outgrows, rounded_product, rounded_summand
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.dataflow.graph import Function, Node
from seri_gen.kernels.dataflow.program import Program
from seri_gen.kernels.fock.formulas import (
    COVARIANCES,
    PLANE,
    RECUR,
    SEED,
    SIDES,
    SUMMAND,
    coefficient_function,
    new_graph,
    root_function,
)
from seri_gen.kernels.fock.geometry import (
    DROPPED_BITS,
    INTEGRAL_BITS,
    NEVER,
    SUM_BITS,
    TRIPLE,
    WORD,
    Geometry,
    Role,
)
from seri_gen.kernels.fock.microcode import Kind, Powers, components
from seri_gen.kernels.fock.pair_density import pair_density
from seri_gen.kernels.fock.screening import ATOM, FIRST, SECOND, Screen, list_terms
from seri_gen.kernels.fock.words import (
    CHARGE,
    ELEMENT,
    HEADER,
    NOTE,
    OFFSETS,
    PRIMITIVE_WORDS,
    SETTINGS,
    Covariance,
    Factor,
    Target,
    unpack,
    unpack_one,
    word_count,
)
from seri_gen.kernels.memory.mover import COMMAND, OVERFLOW, Operation
from seri_gen.kernels.rys.pair_terms import AXES
from seri_gen.kernels.rys.rr import WEIGHTED_AXIS

#: The model takes about so many terms of integrals at a time, and between so many terms.
_CHUNK_INTEGRALS, _FEWEST_CHUNK_TERMS, _CHUNK_TERMS = 1 << 18, 1 << 7, 1 << 12
_PREFACTOR = list(CHARGE.members).index("prefactor")
_AB, _AC, _AD, _BC, _BD, _CD = map(int, Role)
_recording = threading.Lock()


def _integral_function(kind: Kind) -> Function:
    """From the coefficients of a term to its share of every integral, as the microcode computes it."""
    g = new_graph()
    *means, weight = inputs = [g.input(name) for name in coefficient_function().outputs]
    covariances, one = inputs[-1 - len(COVARIANCES) : -1], g.constant(1)

    def recur(axis: int) -> dict[Powers, Node]:
        values: dict[Powers, Node] = {}
        scale, seed = (weight, one) if axis == WEIGHTED_AXIS else (one, g.constant(SEED))
        factors = [*means[4 * axis : 4 * axis + 4], one, scale]
        for result, factor, first, covariance, times, second in kind.operations:
            multiple = g.constant(0) if covariance == Covariance.ZERO else times * covariances[covariance]
            operands = (seed, one) if factor == Factor.SEED else (values[first], values[second])
            values[result] = g.apply(RECUR, factors[factor], operands[0], multiple, operands[1])
        return values

    by_axis, outputs = [recur(axis) for axis in range(len(AXES))], {}
    firsts = [powers for triple in kind.triples for powers in triple.components]
    for n, powers in enumerate(itertools.product(firsts, *map(components, kind.momenta[1:]))):
        x, y, z = (values[index] for values, index in zip(by_axis, zip(*powers, strict=True), strict=True))
        outputs[f"integral{n}"] = [g.apply(SUMMAND, g.apply(PLANE, x, y), z)]
    return Function("integrals", outputs)


@functools.cache
def _term_program(kind: Kind, most_roots: int) -> Program:
    """From the inputs of `root_function`, and then both sides' offsets, to the outputs of the above."""
    root, coefficients, integrals = (
        root_function(most_roots),
        coefficient_function(),
        _integral_function(kind),
    )
    wanted = Function("coefficients", {name: coefficients.outputs[name] for name in integrals.inputs})
    program = Program(len(root.inputs) + 2 * len(OFFSETS.members))
    own, offsets = np.split(program.inputs, [len(root.inputs)])
    names = [*root.outputs, *(f"{side}_{name}" for side in SIDES for name in OFFSETS.members)]
    rows = dict(zip(names, np.vstack([program.record(root, own), offsets]), strict=True))
    program.outputs = program.record(
        integrals, program.record(wanted, np.array([rows[name] for name in wanted.inputs]))
    )
    return program


@njit(cache=True, nogil=True)
def _gather(
    bra: Bits, ket: Bits, terms: Bits, range_variance: int, first_choice: int, charge_fields: int
) -> Bits:
    """The inputs of `_term_program`, from `[field][row]` of each side."""
    offset_fields = len(bra) - charge_fields
    inputs, start = np.empty((2 * len(bra) + 2, terms.shape[1]), np.int64), 2 * charge_fields + 2
    for side, table in enumerate((bra, ket)):
        for field in range(len(table)):
            row = (
                side * charge_fields + field
                if field < charge_fields
                else start + side * offset_fields + field - charge_fields
            )
            for n in range(terms.shape[1]):
                inputs[row, n] = table[field, terms[side, n]]
    inputs[start - 2], inputs[start - 1] = range_variance, first_choice + terms[2]
    return inputs


@njit(cache=True, nogil=True)
def _batches(quartets: Bits, bras: Bits, kets: Bits, sizes: Bits, slots: int) -> tuple[Bits, Bits]:
    """`[first function of shell a to d, atom][batch]`, and where each batch's terms begin and end."""
    places, ends, batches = (
        np.empty((5, quartets[-1, 2]), np.int64),
        np.zeros(quartets[-1, 2] + 1, np.int64),
        0,
    )
    for bra, ket, end in quartets:
        while ends[batches] < end:
            for shell, number in enumerate(
                (bras[bra, FIRST], bras[bra, SECOND], kets[ket, FIRST], kets[ket, SECOND])
            ):
                places[shell, batches] = number * sizes[shell]
            places[4, batches], ends[batches + 1] = bras[bra, ATOM], min(end, ends[batches] + slots)
            batches += 1
    return places, ends[: batches + 1]


@njit(cache=True, nogil=True)
def _contract(shares: Bits, ends: Bits, running: Bits, integrals: Bits) -> int:
    """Sums one integral's `shares` over each batch. The result is not zero if any overflowed."""
    flags = 0
    for n in range(len(shares)):
        running[n + 1] = running[n] + rounded_summand(shares[n], INTEGRAL_BITS)
        flags |= shares[n] >> INTEGRAL_BITS + 2
    for n in range(len(integrals)):
        # Unsigned indices spare the test for a negative one.
        integrals[n] = running[np.uint64(ends[n + 1])] - running[np.uint64(ends[n])]
        flags |= outgrows(integrals[n], INTEGRAL_BITS)
    return flags


@njit(cache=True, nogil=True)
def _digest(shares: Bits, places: Bits, ends: Bits, sizes: Bits, density: Bits, sums: Bits) -> bool:
    """Adds each batch of `shares`, `[integral][term]`, to `sums`, and says whether an integral overflowed."""
    running, integrals, flags = np.zeros(ends[-1] + 1, np.int64), np.empty(len(ends) - 1, np.int64), 0
    for number, (i, j, k, l) in enumerate(np.ndindex(sizes[0], sizes[1], sizes[2], sizes[3])):
        flags |= _contract(shares[number], ends, running, integrals)
        for n, value in enumerate(integrals):
            a, b = np.uint64(places[0, n] + i), np.uint64(places[1, n] + j)
            c, d = np.uint64(places[2, n] + k), np.uint64(places[3, n] + l)
            sums[_AB, a, b] += rounded_product(value, density[_CD, c, d], DROPPED_BITS)
            sums[_AC, a, c] += rounded_product(value, density[_BD, b, d], DROPPED_BITS)
            sums[_AD, a, d] += rounded_product(value, density[_BC, b, c], DROPPED_BITS)
            sums[_BC, b, c] += rounded_product(value, density[_AD, a, d], DROPPED_BITS)
            sums[_BD, b, d] += rounded_product(value, density[_AC, a, c], DROPPED_BITS)
            sums[_CD, c, d] += rounded_product(value, density[_AB, a, b], DROPPED_BITS)
    return flags != 0


@njit(cache=True, nogil=True)
def _digest_derivatives(
    shares: Bits, places: Bits, ends: Bits, sizes: Bits, density: Bits, forces: Bits
) -> bool:
    """The same for a gradient. `forces` is `[atom][axis]`."""
    running, integrals, flags = (
        np.zeros(ends[-1] + 1, np.int64),
        np.empty((TRIPLE, len(ends) - 1), np.int64),
        0,
    )
    for i in range(sizes[0]):
        for rest, (j, k, l) in enumerate(np.ndindex(sizes[1], sizes[2], sizes[3])):
            for axis in range(TRIPLE):
                number = (TRIPLE * i + axis) * sizes[1] * sizes[2] * sizes[3] + rest
                flags |= _contract(shares[number], ends, running, integrals[axis])
            for n in range(integrals.shape[1]):
                a, b = np.uint64(places[0, n] + i), np.uint64(places[1, n] + j)
                c, d = np.uint64(places[2, n] + k), np.uint64(places[3, n] + l)
                with_a = density[_AB, a, b], density[_AC, a, c], density[_AD, a, d]
                weight = pair_density(*with_a, density[_BC, b, c], density[_BD, b, d], density[_CD, c, d])
                for axis in range(TRIPLE):
                    forces[places[4, n], axis] += rounded_product(integrals[axis, n], weight, DROPPED_BITS)
    return flags != 0


class LaneModel:
    """The memories of a lane, and what each command does to them."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._has_overflowed = geometry, False
        self._density, self._sums = np.zeros((2, len(Role), geometry.tile, geometry.tile), np.int64)
        #: In the hardware these share the memory of the role AB.
        self._forces = np.zeros((geometry.most_atoms, TRIPLE), np.int64)
        self._levels = np.full((len(Role), geometry.tile_shells, geometry.tile_shells), NEVER)
        #: For the bra and the ket: `[pair][field]`, and `[field][row]`.
        self._headers, self._primitives = dict[int, Bits](), dict[int, Bits]()

    def run(self, stream: Bits) -> Bits:
        """The words that leave for those that come in."""
        position, drained = 0, [stream[:0]]
        while position < len(stream):
            command = unpack_one(COMMAND, [int(stream[position])])
            sent = command["words"] * (command["operation"] == Operation.SEND)
            drained.append(self.execute(command, stream[position + 1 : position + 1 + sent]))
            position += 1 + sent
        return np.concatenate(drained)

    def execute(self, command: dict[str, int], words: Bits) -> Bits:
        """`words` are those of a SEND. Returns those of an ADD."""
        note = unpack_one(NOTE, [command["note"]])
        role, rows = note["role"], note["last_row"] + 1
        if command["operation"] == Operation.ADD:
            block = (self._forces.T if note["is_flat"] else self._sums[role])[
                :rows, : command["words"] // rows
            ]
            drained, block[:] = block.T.flatten(), 0
            return np.full_like(drained, OVERFLOW) if self._has_overflowed else drained
        match note["target"]:
            case Target.CLEAR:
                self._sums[:], self._forces[:], self._has_overflowed = 0, 0, False
            case Target.HEADERS:
                self._headers[note["is_ket"]] = np.column_stack(list(unpack(HEADER, words).values()))
            case Target.PRIMITIVES:
                charges, offsets = np.hsplit(words.reshape(-1, PRIMITIVE_WORDS), [word_count(CHARGE)])
                fields = unpack(CHARGE, charges.copy()) | unpack(OFFSETS, offsets.copy())
                self._primitives[note["is_ket"]] = np.array(list(fields.values()))
            case Target.DENSITY:
                elements = unpack(ELEMENT, words)
                self._density[role, :rows, : len(words) // rows] = elements["value"].reshape(-1, rows).T
                self._levels[role, elements["row_shell"], elements["column_shell"]] = elements["level"]
            case Target.SETTINGS:
                self._run(unpack_one(SETTINGS, words.tolist()))
        return words[:0]

    def _run(self, settings: dict[str, int]) -> None:
        kind = Kind(tuple(settings[f"momentum{n}"] for n in range(4)), bool(settings["is_gradient"]))
        with _recording:
            program = _term_program(kind, self._geometry.most_roots)
        screen = Screen(*(settings[name] for name in Screen._fields))
        sizes = np.array([*map(shell_size, kind.momenta)])
        headers, tables = (self._headers[0], self._headers[1]), (self._primitives[0], self._primitives[1])
        digest, sums = (_digest_derivatives, self._forces) if kind.is_gradient else (_digest, self._sums)
        most = int(np.clip(_CHUNK_INTEGRALS // len(program.outputs), _FEWEST_CHUNK_TERMS, _CHUNK_TERMS))
        bra, ket = screen.first_bra, 0
        while bra <= screen.last_bra:
            terms, quartets, bra, ket = list_terms(*headers, tuple(self._levels), screen, bra, ket, most)
            if not len(quartets):
                continue
            constants = settings["range_variance"], settings["first_choice"]
            inputs = _gather(*tables, terms, *constants, len(CHARGE.members))
            inputs[_PREFACTOR] += settings["gain"] - terms[3] << WORD.fraction_bits
            batches = _batches(quartets, *headers, sizes, self._geometry.slots)
            self._has_overflowed |= digest(program.run(inputs), *batches, sizes, self._density, sums)
        self._has_overflowed |= bool(outgrows(sums, SUM_BITS - 1).any())
