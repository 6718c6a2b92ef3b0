"""What the host sends a lane, as layouts of 64-bit words. docs/fock.md explains their use."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth import signed
from amaranth.lib.data import ArrayLayout, StructLayout
from numpy.typing import ArrayLike

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.fock.geometry import (
    ATOM_BITS,
    CENTER,
    DENSITY_BITS,
    LEVEL_BITS,
    PRIMITIVES,
    TRIPLE,
    WORD,
    Role,
)
from seri_gen.kernels.memory.mover import COMMAND
from seri_gen.kernels.rys.pair_terms import AXES

#: That of all the layouts here. design.json records it.
FORMAT_VERSION = 1
WORD_BITS = 64
#: These fit the largest geometry, so that all bitstreams share one format.
SHELL_BITS, FUNCTION_BITS, ROW_BITS = 5, 6, 11
VALUE_BITS, OPERATION_BITS, PHASE_BITS, AGE_BITS, STEP_BITS = 9, 11, 14, 4, 7
_COMPONENT_BITS, _MOMENTUM_BITS, _LIMIT = 4, 2, signed(LEVEL_BITS + 2)


class Target(enum.IntEnum):
    """Where the words of a SEND go. The last word of SETTINGS starts a run, and CLEAR has no words."""

    CLEAR, SETTINGS, OPERATIONS, BRA_STEPS, KET_STEPS, HEADERS, PRIMITIVES, DENSITY = range(8)


#: The note of a command. An ADD's names a block, and has DENSITY for its target.
#: Blocks come a column at a time.
#: `row_momentum` cuts the rows into triples, and is zero for a role with one bank.
#: An ADD that `is_flat` drains consecutive addresses instead, three sums of each.
NOTE = StructLayout(
    {"target": 3, "is_ket": 1, "role": 3, "row_momentum": _MOMENTUM_BITS, "last_row": FUNCTION_BITS}
    | {"is_flat": 1}
)

#: A pair: the levels of its primitives, its shells in their tiles, and its first row of primitives.
#: `atom` is that of its first shell. The card can skip a quartet of two pairs that are at home on one atom.
HEADER = StructLayout(
    {f"level{n}": LEVEL_BITS for n in range(PRIMITIVES)}
    | {"first_shell": SHELL_BITS, "second_shell": SHELL_BITS, "row": ROW_BITS}
    | {"atom": ATOM_BITS, "is_at_home": 1}
)
#: A primitive pair has these two parts, which are read at different times. The variance is 1/2ζ.
CHARGE = StructLayout(
    {"variance": WORD.width, "prefactor": WORD.width} | {f"center_{axis}": CENTER.width for axis in AXES}
)
#: P − A and P − B, and −1/2α of the first shell, which only a derivative needs.
OFFSETS = StructLayout(
    {f"{shell}_{axis}": WORD.width for shell in ("first", "second") for axis in AXES}
    | {"lowering": WORD.width}
)

#: An element of the density, with the level and the place of its block of shells.
ELEMENT = StructLayout(
    {"value": signed(DENSITY_BITS), "level": LEVEL_BITS, "row_shell": SHELL_BITS, "column_shell": SHELL_BITS}
)


class Factor(enum.IntEnum):
    """What an operation multiplies its first value by. A SEED reads no value, and NONE writes none."""

    MEAN_A, MEAN_B, MEAN_C, MEAN_D, ONE, SEED, NONE = range(7)


class Covariance(enum.IntEnum):
    """What it multiplies its second value by."""

    B00, B10, B01, LOWERING, ZERO = range(5)


#: result = factor · first + covariance · second, for the batch that came `age` periods ago.
OPERATION = StructLayout(
    dict.fromkeys(("first", "second", "result"), VALUE_BITS)
    | {"age": AGE_BITS, "factor": 3, "covariance": 3, "is_doubled": 1}
)
#: Integral n of a triple takes its `own` value from axis n, and the `other` from the remaining axes.
BRA_STEP = StructLayout(
    {f"{kind}_{axis}": VALUE_BITS for kind in ("own", "other") for axis in AXES}
    | {"a": _COMPONENT_BITS, "b": _COMPONENT_BITS, "is_single": 1}
)
KET_STEP = StructLayout(dict.fromkeys(AXES, VALUE_BITS) | {"c": _COMPONENT_BITS, "d": _COMPONENT_BITS})

SETTINGS = StructLayout(
    {
        "first_bra": ROW_BITS,
        "last_bra": ROW_BITS,
        "last_ket": ROW_BITS,
        # Both sides are the same segment, so a bra's last ket is itself.
        "is_triangle": 1,
        "skips_homes": 1,
        # The bras are derivatives, and the sums are the forces on their atoms.
        "is_gradient": 1,
        # The integrals are shifted up by so many bits.
        "gain": 3,
        # The most that the levels of a bra, a ket and a block of the density may add up to.
        "coulomb_limit": _LIMIT,
        "exchange_limit": _LIMIT,
        # No block of the density saves two pairs whose levels add up to more.
        "reach": LEVEL_BITS,
        **{f"momentum{n}": _MOMENTUM_BITS for n in range(4)},
        "roots": 3,
        "first_choice": 5,
        "last_phase": PHASE_BITS,
        # Zero, or less if the operations are to wait for the steps.
        "first_operation": signed(PHASE_BITS + 1),
        "last_operation": OPERATION_BITS,
        "last_bra_step": STEP_BITS,
        "last_ket_step": STEP_BITS,
        "values": VALUE_BITS,
        "age": AGE_BITS,
        # 1/2ω², or zero for the whole of 1/r.
        "range_variance": WORD.width,
    }
)


def word_count(layout: StructLayout) -> int:
    return ceil_div(layout.size, WORD_BITS)


PRIMITIVE_WORDS = word_count(CHARGE) + word_count(OFFSETS)

#: Within a lane: an access to one of its memories. Each field after `bank` is a strobe.
ACCESS = StructLayout(
    {
        "word": WORD_BITS,
        "address": 2 * FUNCTION_BITS,
        "bank": range(TRIPLE),
        "operation": 1,
        "bra_step": 1,
        "ket_step": 1,
        "header": 1,
        "primitive": ArrayLayout(1, PRIMITIVE_WORDS),
        "density": ArrayLayout(1, len(Role)),
        "drain": ArrayLayout(1, len(Role)),
        "clear": 1,
    }
)
#: Within a lane: a quartet's shells, in their tiles.
SHELLS = ArrayLayout(SHELL_BITS, 4)


class _Field(NamedTuple):
    word: int
    shift: int
    width: int
    is_signed: bool


#: By the layout's identity. Amaranth's own lookups would take longer than a small molecule's arithmetic.
_FIELDS = {
    id(layout): {
        str(name): _Field(
            field.offset // WORD_BITS,
            field.offset % WORD_BITS,
            field.width,
            getattr(field.shape, "signed", False),
        )
        for name, field in layout
    }
    for layout in (COMMAND, NOTE, HEADER, CHARGE, OFFSETS, ELEMENT, OPERATION, BRA_STEP, KET_STEP, SETTINGS)
}


def pack(layout: StructLayout, **fields: ArrayLike) -> Bits:
    """`[item][word]`. Fields that are left out are zero. One that does not fit raises ValueError."""
    values = {name: np.atleast_1d(value).astype(np.int64) for name, value in fields.items()}
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    words = np.zeros((*shape, word_count(layout)), np.uint64)
    for name, value in values.items():
        word, shift, width, is_signed = _FIELDS[id(layout)][name]
        if (value + (is_signed << width - 1) >> width).any():
            raise ValueError(f"{name} does not fit its {width} bits")
        bits = (value & (1 << width) - 1).view(np.uint64)
        words[..., word] |= bits << shift
        if shift + width > WORD_BITS:
            words[..., word + 1] |= bits >> WORD_BITS - shift
    return words.view(np.int64)


def unpack(layout: StructLayout, words: Bits) -> dict[str, Bits]:
    """The inverse of `pack`."""
    unsigned, fields = words.reshape(-1, word_count(layout)).view(np.uint64), {}
    for name, (word, shift, width, is_signed) in _FIELDS[id(layout)].items():
        bits, spare = unsigned[:, word] >> shift, WORD_BITS - width
        if shift + width > WORD_BITS:
            bits |= unsigned[:, word + 1] << WORD_BITS - shift
        top = bits << spare
        fields[name] = top.view(np.int64) >> spare if is_signed else (top >> spare).view(np.int64)
    return fields


def unpack_one(layout: StructLayout, words: Sequence[int]) -> dict[str, int]:
    whole, fields = sum(word % (1 << WORD_BITS) << WORD_BITS * n for n, word in enumerate(words)), {}
    for name, (word, shift, width, is_signed) in _FIELDS[id(layout)].items():
        bits = whole >> WORD_BITS * word + shift & (1 << width) - 1
        fields[name] = bits - (is_signed * (bits >> width - 1) << width)
    return fields
