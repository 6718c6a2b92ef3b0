"""The overlay's own operators: circuits against models, and models against mathematics."""

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from seri_gen.kernels.arith.fixed import FixedProduct, FixedSum, rounded_summand
from seri_gen.kernels.blocks.cells import TwinRam
from seri_gen.kernels.fock.formulas import SEED, SUMMAND
from seri_gen.kernels.fock.geometry import INTEGRAL_BITS, LEVELS_PER_BIT, NEVER, WORD
from seri_gen.kernels.fock.levels import levels
from seri_gen.kernels.fock.microcode import Kind
from seri_gen.kernels.fock.model import _term_program
from seri_gen.kernels.fock.pair_density import PairDensity, pair_density
from seri_gen.kernels.fock.words import OFFSETS, SETTINGS, pack, unpack, unpack_one
from tests.kernels.arith.test_operators import run_circuit, seeded

rng = np.random.default_rng(0)


def integers(bits, count=300):
    return (
        rng.integers(-(1 << bits - 1), 1 << bits - 1, count) >> rng.integers(0, bits, count) & (1 << bits) - 1
    )


def summands(values):
    return SUMMAND.model(WORD.encode(values), WORD.encode(np.ones_like(values)))


CASES = [
    (FixedProduct(a, b, cut), [integers(a), integers(b)])
    for a, b, cut in ((35, 24, 14), (24, 24, 17), (35, 27, 1))
]
CASES += [
    (FixedSum(n, INTEGRAL_BITS), [summands(rng.normal(0, 0.8, 300)) for _ in range(n)]) for n in (2, 3, 5)
]


@pytest.mark.parametrize(("operator", "operands"), CASES, ids=[str(case[0]) for case in CASES])
def test_circuit_equals_model_at_the_stated_latency(operator, operands):
    np.testing.assert_array_equal(run_circuit(operator, operands), operator.model(*operands))


@seeded
@given(st.integers(-(1 << 34), (1 << 34) - 1), st.integers(1 - (1 << 23), (1 << 23) - 1))
def test_a_product_is_rounded_to_nearest(a, b):
    found = int(FixedProduct(35, 24, 14).model(np.array([a % (1 << 35)]), np.array([b % (1 << 24)]))[0])
    assert abs((found - (found >> 44 << 45) << 14) - a * b) <= 1 << 13


@pytest.mark.parametrize(
    ("values", "overflows"), [((1.5, 0.49), 0), ((1.5, 0.5), 1), ((-1.5, -0.6), 1), ((5, -5), 1)]
)
def test_a_sum_is_flagged_and_never_wrapped(values, overflows):
    total = FixedSum(2, INTEGRAL_BITS).model(*(summands(np.array([value], float)) for value in values))
    assert total[0] >> INTEGRAL_BITS == overflows


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_pair_density_equals_its_model_and_the_formula():
    elements, block, found = rng.integers(-(1 << 22), 1 << 22, (100, 6)), PairDensity(), []

    async def bench(context):
        for row in [*elements.tolist(), *[[0] * 6] * block.latency_cycles]:
            found.append(context.get(block.o.as_signed()))
            context.set(block.elements, [value % (1 << 24) for value in row])
            await context.tick()

    simulate(block, bench)
    ab, ac, ad, bc, bd, cd = elements.T
    assert found[block.latency_cycles :] == pair_density(*elements.T).tolist()
    assert np.abs(pair_density(*elements.T) - (ab * cd - ac * bd - ad * bc) / 2**23).max() < 0.53


def test_a_twin_ram_reads_two_words_at_once():
    ram, found = TwinRam(8, 16, is_ultra=False), []

    async def bench(context):
        for address in range(32):
            context.set(ram.write, address < 16)
            context.set(ram.write_data, 3 * address)
            context.set(ram.address[0], address % 16)
            context.set(ram.address[1], 15 - address % 16)
            await context.tick()
            found.append([context.get(data) for data in ram.read_data])

    simulate(ram, bench)
    assert found[16:] == [[3 * n, 45 - 3 * n] for n in range(16)]


@seeded
@given(st.floats(2.0**-60, 1))
def test_a_level_is_the_tightest_bound(value):
    level = int(levels(value))
    assert 2 ** (-(level + 1) / LEVELS_PER_BIT) < value <= 2 ** (-level / LEVELS_PER_BIT)
    assert levels(0.0) == NEVER


@seeded
@given(st.data())
def test_words_come_back_as_they_were_packed(data):
    def draw(field):
        lowest = -(1 << field.width - 1) * getattr(field.shape, "signed", False)
        return data.draw(st.integers(lowest, lowest + (1 << field.width) - 1))

    fields = {name: draw(field) for name, field in SETTINGS}
    words = pack(SETTINGS, **fields)
    assert unpack_one(SETTINGS, words[0].tolist()) == fields
    assert {name: int(own[0]) for name, own in unpack(SETTINGS, words).items()} == fields


@pytest.mark.parametrize(
    "field", [{"gain": 8}, {"gain": -1}, {"coulomb_limit": 512}, {"coulomb_limit": -513}]
)
def test_a_value_that_does_not_fit_is_refused(field):
    with pytest.raises(ValueError, match="does not fit"):
        pack(SETTINGS, **field)


def test_integrals_of_distant_charges_are_unbiased():
    """They make most of a large molecule's Coulomb energy, so a bias of 2e-9 would cost microhartrees."""
    count = 20_000
    variances, prefactors = (WORD.encode(rng.uniform(low, 2 * low, (2, count))) for low in (0.05, 0.1))
    center, zero = rng.integers(2 << 29, 6 << 29, (3, count)), np.zeros(count, np.int64)
    inputs = [
        variances[0],
        prefactors[0],
        *center,
        variances[1],
        prefactors[1],
        *[zero] * (5 + 2 * len(OFFSETS.members)),
    ]
    found = (
        rounded_summand(_term_program(Kind((0, 0, 0, 0)), 3).run(np.array(inputs))[0], INTEGRAL_BITS) / 2**33
    )
    distance, variance = np.linalg.norm(center / 2**29, axis=0), WORD.decode(variances).sum(axis=0)
    exact = (
        WORD.decode(prefactors).prod(axis=0)
        * np.sqrt(np.pi / 2)
        * erf(distance / np.sqrt(2 * variance))
        / distance
    )
    assert abs(np.mean(found / SEED**2 / exact - 1)) < 8e-10
