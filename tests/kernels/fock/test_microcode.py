"""Every class must fit a lane's memories, and its schedule must never read a value early or late."""

import numpy as np
import pytest

from seri_gen.chem.quartet_class import cartesian_powers
from seri_gen.kernels.fock.formulas import PLANE
from seri_gen.kernels.fock.geometry import FEWEST_SLOTS, MOST_SLOTS, Geometry
from seri_gen.kernels.fock.microcode import RESULT_CYCLES, VALUE_WORDS, components
from seri_gen.kernels.fock.runs import classes
from seri_gen.kernels.fock.words import OPERATION, SETTINGS, Factor, pack, unpack


@pytest.mark.parametrize("momentum", range(4))
def test_the_triples_hold_each_function_once(momentum):
    assert sorted(components(momentum)) == sorted(cartesian_powers(momentum))


@pytest.mark.parametrize("is_gradient", [False, True])
@pytest.mark.parametrize(
    ("max_l", "slots"), [(1, FEWEST_SLOTS), (2, MOST_SLOTS), pytest.param(3, 4, marks=pytest.mark.slow)]
)
def test_every_class_fits_and_keeps_its_values_apart(max_l, slots, is_gradient):
    geometry, codes = Geometry(max_l=max_l, slots=slots), classes(max_l, slots, is_gradient)
    pairs = (max_l + 1) * (max_l + 2) // 2
    assert len(codes) == ((max_l + 1) ** 2 * pairs if is_gradient else pairs * (pairs + 1) // 2)
    for code in codes:
        settings = code.settings
        pack(SETTINGS, **settings)
        assert len(code.operation_words) <= 1 << geometry.operation_bits
        assert max(len(code.bra_step_words), len(code.ket_step_words)) <= 1 << geometry.step_bits
        assert settings["roots"] <= geometry.most_roots

        fields = unpack(OPERATION, code.operation_words)
        phases = np.flatnonzero(fields["factor"] != Factor.NONE)
        starts = phases - settings["first_operation"] + fields["age"][phases] * code.period_cycles
        quadrature = settings["age"] * code.period_cycles
        assert starts.max() + RESULT_CYCLES <= quadrature
        # The batch that next takes a place in the ring writes it only after the last step has read it.
        later = VALUE_WORDS // (settings["values"] or VALUE_WORDS) * code.period_cycles
        assert (
            quadrature + code.kind.step_count + PLANE.latency_cycles <= later + starts.min() + RESULT_CYCLES
        )
