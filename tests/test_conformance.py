"""What holds of every architecture. Registering one, with its `examples`, is all it takes to be tested."""

import functools
import json
import os
import subprocess
import sys
from collections import Counter, deque

import numpy as np
import pytest

from seri_gen import CheckError, InputError, architectures, make_plan
from seri_gen.export.description import Description, describe
from seri_gen.export.verilog import design_verilog
from seri_gen.host.runtime.engine import CardEngine, ModelEngine
from seri_gen.host.workloads import workloads_of
from seri_gen.kernels.network import End
from seri_gen.kernels.top import Accelerator
from seri_gen.plan.architecture import all_architectures, architecture_for
from seri_gen.plan.options import COMMON_OPTIONS, DesignOptions, all_options
from seri_gen.plan.resources import own_resources
from seri_gen.sim.card import open_card
from tests import toy
from tests.conformance import DIGESTS, EXAMPLES, sample_digests, verilog_digest

PLAN_KEYS = {"format_version", "class", "arch", "device", "parameters", "mhz", "axi_masters", "hbm_gbps"}
PLAN_KEYS |= {"resources", "slrs", "boundary_wires", "fits", "shortfalls", "reasons"}
DESIGN_KEYS = {"top", "part", "platform", "registers", "scalars", "masters", "slots", "slot_of", "tools"}


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in EXAMPLES])
def name(request):
    with architectures.registered(toy):
        yield request.param


@functools.cache
def planned(name):
    return make_plan(**EXAMPLES[name][1])


@pytest.fixture
def plan(name):
    return planned(name)


def workloads(plan):
    return [kind(plan) for kind in workloads_of(plan.architecture).values()]


def test_every_architecture_has_an_example():
    assert {architecture.name for architecture, _ in EXAMPLES.values()} == {*architectures.names(), "toy"}


def test_exactly_one_architecture_takes_the_example(name, plan):
    architecture, example = EXAMPLES[name]
    options = DesignOptions(**{key: value for key, value in example.items() if key != "quartet_class"})
    assert architecture_for(example["quartet_class"], options) is architecture
    assert sum(other.accepts(options) for other in all_architectures()) == 1
    assert plan.architecture == architecture.name and plan.fits


def test_other_options_are_refused_by_name(name):
    architecture, _ = EXAMPLES[name]
    foreign = all_options().keys() - {*COMMON_OPTIONS, *architecture.options, "arch"}
    assert foreign
    for key in foreign:
        option = all_options()[key]
        values = option.choices or ((True, False) if option.kind is bool else (option.high, option.low))
        value = next(value for value in values if value != architecture.implied.get(key))
        with pytest.raises(InputError, match=f"^{key} is {value}, and does not apply to"):
            architecture.require_applicable(DesignOptions(**{key: value}))


def test_every_port_has_one_link_of_its_own_payload(plan):
    kernels = {instance.name: plan.design.make(instance.stage) for instance in plan.design.instances}
    for side, end in (("outputs", "source"), ("inputs", "sink")):
        ports = {
            End(name, n): beats
            for name, kernel in kernels.items()
            for n, beats in enumerate(getattr(kernel, side))
        }
        assert Counter(getattr(link, end) for link in plan.design.links) == Counter(ports.keys())
        for link in plan.design.links:
            assert list(ports[getattr(link, end)].widths) == list(link.beats.widths), link


def test_parts_are_what_is_built_and_have_weights(plan):
    verilog = design_verilog(plan.design, plan.slr_of)
    top = Accelerator(plan.design, plan.slr_of)
    for module, block in {block.module_name: block for block in top.descendants()}.items():
        declared = Counter()
        for part, count in block.parts():
            declared[part.module_name] += count
        built = {
            child: count for child, count in verilog.children[module].items() if child not in verilog.details
        }
        assert +declared == built, module
        assert block is top or min(own_resources(block)) >= 0


def test_the_documented_keys_are_there(plan):
    assert plan.as_dict().keys() >= PLAN_KEYS
    assert json.loads(json.dumps(describe(plan))).keys() >= PLAN_KEYS | DESIGN_KEYS


def test_design_json_gives_back_the_design(plan):
    stored = Description(json.loads(json.dumps(describe(plan))), "design.json")
    restored = stored.plan(stored.subject, plan.device)
    assert restored.design == plan.design and restored.figures() == plan.figures()


def test_the_verilog_is_the_stored_one(name, plan):
    assert verilog_digest(plan) == json.loads(DIGESTS.read_text()).get(name), "if meant, run `make digests`"


def spoiled(result):
    """A result is an array, or a named tuple of them."""
    return type(result)(*map(spoiled, result)) if isinstance(result, tuple) else result * 1.01


@pytest.mark.slow
def test_samples_do_not_depend_on_the_processors_vector_units():
    features = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", ()))
    program = "import json, tests.conformance as c; print(json.dumps(c.sample_digests()))"
    plain = subprocess.run(
        [sys.executable, "-c", program],
        cwd=DIGESTS.parents[1],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": features},
        stdout=subprocess.PIPE,
        check=True,
    )
    assert json.loads(plain.stdout) == sample_digests()


def test_the_model_keeps_its_contract_and_the_check_can_fail(plan):
    for workload in workloads(plan):
        work = workload.example(300, 1)
        result = workload.compute(ModelEngine(plan.device.hbm.channel_bytes), work)
        assert workload.shortfall(work, result) is None
        assert workload.shortfall(work, spoiled(result)) is not None


def test_the_rtl_equals_the_model_under_stalls(plan):
    jobs = [plan.design.sample(size, seed).job for seed, size in enumerate([0, 1, 7, 0, 3])]
    with open_card(plan, stall_probability=0.3, seed=1) as card:
        for job in jobs:
            assert np.array_equal(job.results(card.collect(card.submit(job.launch()))), job.model())
        assert card.cycles > 0


class FlippingCard:
    """Flips one bit of what the simulated card has written."""

    max_in_flight = 1

    def __init__(self, card):
        self.card, self.buffer_bytes, self.submit = card, card.buffer_bytes, card.submit

    def collect(self, ticket):
        buffers = self.card.collect(ticket)
        buffers[0][0] ^= 1
        return buffers


def test_a_flipped_bit_is_caught(plan):
    with (
        open_card(plan) as card,
        pytest.raises(CheckError, match="differs from its bit-exact model, first in"),
    ):
        list(CardEngine(FlippingCard(card)).run([plan.design.sample(1, 0).job]))


class QueueingCard:
    """Takes two launches and small buffers, and leaves them to the simulated card when they are collected."""

    max_in_flight = 2

    def __init__(self, card, buffer_bytes):
        self.card, self.buffer_bytes = card, buffer_bytes
        self.waiting, self.depths = deque(), []

    def submit(self, launch):
        sizes = [buffer.nbytes for buffer in (*launch.inputs, *launch.contents)]
        assert max([*sizes, *launch.output_bytes]) <= self.buffer_bytes
        self.waiting.append(launch)
        self.depths.append(len(self.waiting))
        return launch

    def collect(self, ticket):
        assert self.waiting.popleft() is ticket
        return self.card.collect(self.card.submit(ticket))


def test_two_launches_in_flight_and_small_buffers_keep_the_order_and_the_contract(plan):
    for workload in workloads(plan):
        works = [workload.example(48, seed) for seed in (1, 2)]
        whole = [job for work in works for job in workload.jobs(work, plan.device.hbm.channel_bytes)]
        with open_card(plan) as simulated:
            sizes = (size for job in whole for size in plan.design.moved_bytes(job, job.launch()).values())
            card = QueueingCard(simulated, max(sizes) * 3 // 4)
            done = list(workload.run(CardEngine(card), works))
        assert max(card.depths) == 2 and len(card.depths) > len(whole)
        for work, (same, result) in zip(works, done, strict=True):
            assert same is work and workload.shortfall(work, result) is None
