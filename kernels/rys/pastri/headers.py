"""Chooses how a column is stored, and cuts its header and integers into windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from numba import njit

from seri_gen.codec.lines import CODE_BITS, EMPTY, EXPONENT_BITS, MOST_SCALE_BITS, RAW, Geometry
from seri_gen.kernels.arith.formats import Bits, Format, IntegerFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.logic import register, split, wire
from seri_gen.kernels.blocks.members import Out, stream_in, stream_out
from seri_gen.kernels.blocks.streams import register_stream, transfer
from seri_gen.kernels.rys.pastri.formats import window_beats, window_bits
from seri_gen.kernels.rys.pastri.operators import WIDTH

#: Where a column stands in its block, and what holds for all of that. `pattern` numbers the first column.
PLACE = data.StructLayout({"is_first": 1, "is_last": 1, "is_raw": 1, "pattern": 7})
#: `count` is that of the column's last window. An empty block is zero, and ends with its first column.
PLAN = data.StructLayout(
    {"header": CODE_BITS + 1 + MOST_SCALE_BITS, "count": 5, "has_two": 1, "is_last": 1, "is_empty": 1}
)


def pack(layout: data.StructLayout, **fields: np.ndarray) -> Bits:
    return np.sum([value.astype(np.int64) << layout[name].offset for name, value in fields.items()], axis=0)


def unpack(layout: data.StructLayout, packed: Bits) -> list[Bits]:
    return [packed >> field.offset & (1 << field.width) - 1 for _, field in layout]


@dataclass(frozen=True)
class ChooseHeader(Operator):
    """The `PLAN` of a column, from its `PLACE`, the widths of its integers and corrections, and its scale.

    It is stored as corrections only if that is shorter. The pattern's scale is zero, so both are the same.
    """

    shape: Geometry

    @property
    def operand_formats(self) -> tuple[Format, ...]:
        return IntegerFormat(PLACE.size), WIDTH, WIDTH, IntegerFormat(self.shape.scale_bits)

    @property
    def result_format(self) -> IntegerFormat:
        return IntegerFormat(PLAN.size)

    @property
    def latency_cycles(self) -> int:
        return 3

    @property
    def _depths(self) -> tuple[int, int]:
        return self.shape.depth(self.shape.short_header_bits), self.shape.depth(self.shape.long_header_bits)

    def circuit(self, m: Module, *operands: Value) -> Value:
        shape, place, (short, long) = self.shape, PLACE(operands[0]), self._depths
        plain, corrected = (width[:CODE_BITS] for width in operands[1:3])
        gains = corrected + (long - short) < plain
        is_empty = wire(m, place.is_first & ~place.is_raw & ~operands[1][CODE_BITS], "is_empty")
        is_long = Mux(place.is_first, place.pattern.any() & ~is_empty, gains & ~place.is_raw)
        is_long = register(m, is_long, "is_long")
        plain, corrected = register(m, plain, "plain"), register(m, corrected, "corrected")
        scale = register(m, Mux(place.is_first, place.pattern, operands[3]), "scale")
        is_raw, is_empty = register(m, place.is_raw, "is_raw"), register(m, is_empty, "was_empty")

        width = wire(m, Mux(is_long, corrected, plain), "width")
        code = Mux(is_raw, RAW, Mux(is_empty, EMPTY, width))
        header = Cat(code, is_long, Mux(is_long, scale, Const(0, MOST_SCALE_BITS)))
        body = Mux(is_raw, shape.integer_bits + EXPONENT_BITS, width)
        length = register(m, body + Mux(is_long, long, short), "length")

        has_two = wire(m, length > window_bits(shape), "has_two")
        count = Mux(has_two, length - window_bits(shape), length)[: PLAN["count"].width]
        flags = Cat(register(m, place.is_last, "is_last", 2), register(m, is_empty, "ends_block"))
        return register(m, Cat(register(m, header, "header"), count, has_two, flags), "plan")

    def model(self, *operands: Bits) -> Bits:
        shape, (short, long) = self.shape, self._depths
        plain, corrected = (width & (1 << CODE_BITS) - 1 for width in operands[1:3])
        *flags, pattern = unpack(PLACE, operands[0])
        is_first, is_last, is_raw = (flag != 0 for flag in flags)
        is_empty = is_first & ~is_raw & (operands[1] == 0)
        is_long = np.where(is_first, (pattern != 0) & ~is_empty, (corrected + long < plain + short) & ~is_raw)
        width = np.where(is_long, corrected, plain)
        extension = np.where(is_long, 1 | np.where(is_first, pattern, operands[3]) << 1, 0)
        header = np.where(is_raw, RAW, np.where(is_empty, EMPTY, width)) | extension << CODE_BITS
        length = np.where(is_raw, shape.integer_bits + EXPONENT_BITS, width) + np.where(is_long, long, short)
        has_two = length > window_bits(shape)
        count = length - has_two * window_bits(shape)
        return pack(PLAN, header=header, count=count, has_two=has_two, is_last=is_last, is_empty=is_empty)


class Cutter(Block):
    """Sends each column as one window or two, and of an empty block only the first header.

    `i` has the integers of `Quantise`, then any corrections, and then the column's `PLAN`. `takes`
    marks its transfers.
    """

    def __init__(self, shape: Geometry) -> None:
        self.shape = shape
        self._widths = [shape.integer_bits + EXPONENT_BITS] * shape.rows
        self._widths += [shape.integer_bits] * shape.rows if shape.columns > 1 else []
        super().__init__(
            {
                "i": stream_in(sum(self._widths) + PLAN.size),
                "takes": Out(1),
                "o": stream_out(window_beats(shape).bits),
            },
            label=f"cutter_{shape.rows}",
            parameters=shape,
        )

    def _rows(self, m: Module, values: Sequence[Value], header: Value, is_second: Value) -> list[Value]:
        shape, bits, windows = self.shape, window_bits(self.shape), []
        for row in range(shape.rows):
            short, long = (
                Cat(header[bit] for bit in range(row, header_bits, shape.rows))
                for header_bits in (shape.short_header_bits, shape.long_header_bits)
            )
            record = Cat(short, values[row])
            if shape.columns > 1:
                exponent = values[row][shape.integer_bits :]
                record = Mux(header[CODE_BITS], Cat(long, values[shape.rows + row], exponent), record)
            record = wire(m, Cat(record, Const(0, 2 * bits))[: 2 * bits], f"record{row}")
            windows.append(Mux(is_second, record[bits:], record[:bits]))
        return windows

    def build(self, m: Module) -> None:
        *values, packed = split(self.i.payload, [*self._widths, PLAN.size])
        plan, is_second, is_skipping = PLAN(packed), Signal(), Signal()
        windows = stream.Signature(len(self.o.payload)).create(path=("windows",))
        is_final = wire(m, is_second | ~plan.has_two, "is_final")
        count = Mux(is_final, plan.count, window_bits(self.shape))
        rows = self._rows(m, values, plan.header, is_second)
        m.d.comb += [
            windows.payload.eq(Cat(*rows, count, is_final & (plan.is_last | plan.is_empty))),
            windows.valid.eq(self.i.valid & ~is_skipping),
            self.i.ready.eq(windows.ready & is_final),
            self.takes.eq(transfer(self.i)),
        ]
        with m.If(self.i.valid & windows.ready):
            m.d.sync += is_second.eq(~is_final)
        with m.If(self.takes):
            m.d.sync += is_skipping.eq((is_skipping | plan.is_empty) & ~plan.is_last)
        register_stream(m, windows, self.o)

    def model(self, values: Bits, plans: Bits) -> Bits:
        shape = self.shape
        headers, counts, has_two, is_last, is_empty = unpack(PLAN, plans)
        is_sent = ~np.repeat(is_empty[:: shape.columns] != 0, shape.columns) | (is_empty != 0)
        columns = np.repeat(np.arange(len(plans)), is_sent * (1 + has_two))
        is_second = np.diff(columns, prepend=-1) == 0
        is_final = is_second | (has_two[columns] == 0)
        windows = np.empty((shape.rows + 2, len(columns)), np.int64)
        sizes = shape.integer_bits, shape.short_header_bits, shape.long_header_bits, window_bits(shape)
        _cut(values, headers, columns, is_second, sizes, windows[:-2])
        windows[-2] = np.where(is_final, counts[columns], window_bits(shape))
        windows[-1] = is_final & (is_last | is_empty)[columns]
        return windows


@njit(cache=True, nogil=True)
def _cut(
    values: Bits, headers: Bits, columns: Bits, is_second: np.ndarray, sizes: tuple[int, ...], windows: Bits
) -> None:
    (integer_bits, short_bits, long_bits, bits), rows = sizes, len(windows)
    for row in range(rows):
        short, long = len(range(row, short_bits, rows)), len(range(row, long_bits, rows))
        for n, column in enumerate(columns):
            header, record = headers[column], values[row, column] << short
            if header >> CODE_BITS & 1:
                exponent = values[row, column] >> integer_bits << integer_bits
                record = (values[rows + row, column] | exponent) << long
            for place in range(long):
                record |= (header >> row + place * rows & 1) << place
            windows[row, n] = record >> bits * is_second[n] & (1 << bits) - 1
