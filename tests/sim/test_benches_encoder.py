"""The benches pass on encoders of every structure, and their judge is the software codec."""

import pytest

from seri_gen.kernels.memory.ports import Ports
from seri_gen.kernels.rys.pastri.operators import Correction
from seri_gen.sim.testbench import run_benches
from tests.designs import make_design
from tests.sim.icarus import needs_icarus

pytestmark = needs_icarus
ENCODER = ["power_up", "find_bmax", "compress", "top_*"]
PATTERNS = make_design("psps", lanes=2, gq_split=2, outputs=Ports.single(256), is_encoded=True)


def failures(design, slr_of, only, seed=0):
    results = run_benches(design, slr_of, simulator="icarus", only=only, seed=seed)
    assert results and all(result.cycles for result in results)
    return {result.name: result.message for result in results if not result.passed}


@pytest.mark.slow
def test_lanes_that_share_a_store_from_other_dies():
    slr_of = {"copy0_lane0_find_bmax": 1, "copy0_lane0_compress": 2}
    assert failures(PATTERNS, slr_of, ENCODER) == {}


@pytest.mark.slow
def test_one_column_on_two_ports_in_block_ram():
    outputs = Ports(count=2, word_bits=256, slice_bits=256)
    design = make_design("dpss", bp_bypass=True, outputs=outputs, block_ram_depth=32, is_encoded=True)
    assert failures(design, {}, ["compress", "top_back_to_back", "top_full_buffer"], seed=1) == {}


def test_a_model_that_breaks_the_bound_is_caught_by_the_codec(monkeypatch):
    sample = PATTERNS.kernel_samples(0)["compress"]
    assert sample.shortfall(sample.kernel.model(*sample.inputs)[0]) is None
    right = Correction.model_rows

    def off_by_one(self, table, operands, results):
        right(self, table, operands, results)
        results ^= results > 100

    monkeypatch.setattr(Correction, "model_rows", off_by_one)
    assert "from the lane's own values" in sample.shortfall(sample.kernel.model(*sample.inputs)[0])
