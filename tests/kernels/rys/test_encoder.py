"""The encoder's model, with the software codec as its judge, and its operators' circuits against that."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.codec.lines import Geometry, Lines
from seri_gen.kernels.arith.formats import FloatFormat, IntegerFormat
from seri_gen.kernels.rys.encoded_samples import as_blocks, awkward_blocks
from seri_gen.kernels.rys.pastri.formats import FACTOR_FORMAT, geometry, steps_for, window_bits
from seri_gen.kernels.rys.pastri.headers import PLACE, ChooseHeader
from seri_gen.kernels.rys.pastri.operators import Correction, IsTooLarge, LargerOf, Quantise, Width
from seri_gen.kernels.rys.pastri.packing import packed_lines
from seri_gen.plan.rys.arithmetic import arithmetic_for
from tests.designs import make_design
from tests.kernels.arith.test_operators import F32, run_circuit, seeded

#: Every number of rows, with one column and with several.
CLASSES = ["ssss", "psss", "psps", "dsds", "ppss", "pppp", "fsfs", "dpps", "fpss", "ddds", "fdps", "ffss"]
F19 = FloatFormat(8, 19)
rng = np.random.default_rng(0)


@functools.cache
def design_of(name, bits=16):
    return make_design(name, arithmetic=arithmetic_for(QuartetClass.parse(name), bits), is_encoded=True)


def step_of(bound):
    return 1 / float(FACTOR_FORMAT.decode(steps_for(bound)))


def encoded(design, blocks, bound, lanes=1):
    """The lane's own values of `blocks`, their lines, and the bits that each row has taken."""
    shape = geometry(design.lane)
    values = design.lane.arithmetic.eri.encode(blocks.transpose(1, 0, 2).reshape(shape.rows, -1))
    windows = design.topology.compressed(values, np.array([[steps_for(bound)]]))
    data = packed_lines(shape, lanes, windows)[None]
    lines = Lines(shape, lanes, len(blocks) // lanes, step_of(bound), 1.0, data)
    return as_blocks(design.lane, values), lines, int(windows[-2].sum())


def decoded(lines):
    blocks = np.full((lines.lanes * lines.groups, *lines.geometry[:2]), np.nan)
    assert lines.decode(np.arange(len(blocks)), blocks)
    return blocks


def signed(value, bits):
    return (value & (1 << bits) - 1) - (value >> bits - 1 & 1) * (1 << bits) if bits else 0


def by_the_manual(lines, lane):
    """Decodes one lane as docs/encoder.md says, and shares nothing with the codec."""
    rows, columns, line_bits, widest = lines.geometry
    row_bits, scale_bits, streams = (line_bits - 4) // rows, 12 if rows > 6 else 6, [0] * rows
    numbers = [int.from_bytes(line.tobytes(), "little") for line in lines.words.reshape(-1, line_bits // 8)]
    for number in reversed([number >> 4 for number in numbers if number & 15 == lane]):
        streams = [
            s << row_bits | number >> r * row_bits & (1 << row_bits) - 1 for r, s in enumerate(streams)
        ]
    for _ in range(lines.groups):
        block, first = np.zeros((rows, columns)), 0
        for n in range(columns):
            bits = [streams[bit % rows] >> bit // rows & 1 for bit in range(18)]
            size = 5 if columns == 1 else 6 + scale_bits * bits[5]
            header = sum(bit << place for place, bit in enumerate(bits[:size]))
            code, scale = header & 31, signed(header >> 6, scale_bits)
            length = -(-size // rows) + {30: 0, 31: widest + 8}.get(code, code)
            own = [len(range(row, size, rows)) for row in range(rows)]
            values = [
                signed(stream >> skip, length - skip) for stream, skip in zip(streams, own, strict=True)
            ]
            streams = [stream >> length for stream in streams]
            if code == 30:
                break
            if n == 0:
                first, scale, pattern = scale, 0, [signed(value, widest) for value in values]
            for row, value in enumerate(values):
                predicted = (pattern[row] * scale + (1 << scale_bits - 3)) >> scale_bits - 2
                block[row, (first + n) % columns] = (
                    signed(value, widest) * 2.0 ** ((value >> widest & 255) - 125 - widest)
                    if code == 31
                    else signed(value + predicted, widest) * lines.step
                )
        yield block


@pytest.mark.parametrize("name", CLASSES)
@settings(seeded, max_examples=6)
@given(st.sampled_from([16, 24]), st.floats(-14, -2), st.integers(0, 1 << 32))
def test_awkward_blocks_come_back_within_the_bound(name, bits, exponent, seed):
    design, bound = design_of(name, bits), 10.0**exponent
    blocks = awkward_blocks(design.lane, step_of(bound), np.random.default_rng(seed))
    own, lines, _ = encoded(design, blocks[: len(blocks) // 3 * 3], bound, lanes=3)
    assert np.abs(decoded(lines) - own).max() <= bound


@pytest.mark.parametrize("name", ["ssss", "psps", "dsds", "ppps", "fpss"])
def test_the_manual_describes_the_bits(name):
    design = design_of(name)
    _, lines, _ = encoded(design, awkward_blocks(design.lane, step_of(1e-7), rng)[:22], 1e-7, lanes=2)
    np.testing.assert_array_equal(list(by_the_manual(lines, 1)), decoded(lines)[1::2])


@seeded
@given(st.floats(-14, -2))
def test_the_step_keeps_the_bound_and_wastes_little(exponent):
    assert 1.997 < step_of(10.0**exponent) / 10.0**exponent < 2


@pytest.mark.parametrize("name", CLASSES)
def test_no_column_needs_three_windows(name):
    shape = geometry(design_of(name, 24).lane)
    assert shape.longest_column_bits <= 2 * window_bits(shape)
    assert shape.rows * shape.row_bits > 0.97 * shape.line_bits


def test_what_a_block_costs():
    design, step = design_of("ddds"), step_of(1e-7)

    def bits_per_integral(block):
        return encoded(design, block[None] * step, 1e-7)[2] / 6

    noise = rng.uniform(-2047, 2047, (36, 6))
    pattern = np.outer(noise[:, 0], [0.3, -1, 0.7, 0.1, 0.9, -0.5])
    # A block below the bound is one header, and noise has the plain width and a header for each column.
    assert bits_per_integral(noise / 4100) == 1 / 6
    assert 12 <= bits_per_integral(noise) <= 12 + 1
    assert bits_per_integral(pattern) <= (12 + 5 * 2) / 6 + 1


def test_a_value_beyond_the_integers_comes_back_exactly_and_an_overflow_is_found():
    design, blocks = design_of("psps"), rng.normal(size=(3, 3, 3))
    own, lines, _ = encoded(design, blocks, 1e-9)
    np.testing.assert_array_equal(decoded(lines), own)
    blocks[1, 2, 1] = np.inf
    assert encoded(design, blocks, 1e-9)[1].survey()[1] == 1


def integers(bits, count=400):
    return (
        rng.integers(-(1 << bits - 1), 1 << bits - 1, count) >> rng.integers(0, bits, count) & (1 << bits) - 1
    )


def floats(format, low, high):
    return format.encode(rng.choice([-1, 0, 1, 1, -1], 400) * 2 ** rng.uniform(low, high, 400))


def quantised(format):
    is_raw = rng.integers(0, 2, 400)
    values = np.where(is_raw, floats(format, -130, 130), floats(format, -30, format.precision - 24))
    return Quantise.of(format), [values, np.where(is_raw, FACTOR_FORMAT.encode(1), steps_for(1e-7)), is_raw]


def headers(shape):
    widths = rng.integers(0, shape.integer_bits + 1, (2, 400))
    widths |= np.maximum(widths > 0, rng.integers(0, 2, (2, 400))) << 5
    return ChooseHeader(shape), [
        rng.integers(0, 1 << PLACE.size - 5, 400),
        *widths,
        integers(shape.scale_bits),
    ]


CASES = [
    *map(quantised, (F19, F32)),
    *map(headers, (Geometry(3, 3, 256, 25), Geometry(60, 6, 1024, 20))),
    (IsTooLarge(F19), [floats(F19, -20, 140), floats(FACTOR_FORMAT, 0, 30)]),
    (LargerOf(F19, 2), [floats(F19, 0, 0.0001) | rng.integers(0, 4, 400) << 27 for _ in range(2)]),
    (Correction(25, 12), [integers(33), integers(25), integers(12)]),
    (Correction(20, 6), [integers(28), integers(20), integers(6)]),
    (Width(IntegerFormat(28), 20, 3, 2), [integers(20) * (rng.random(400) < 0.5) for _ in range(3)]),
]


@pytest.mark.parametrize(("operator", "operands"), CASES, ids=[type(case[0]).__name__ for case in CASES])
def test_circuit_equals_model_at_the_stated_latency(operator, operands):
    np.testing.assert_array_equal(run_circuit(operator, operands), operator.model(*operands))
