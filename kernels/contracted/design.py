"""A contracted design: Rys lanes that are sent tables of pairs, and store only whole contractions."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seri_gen.chem.accuracy import ContractedAccuracy
from seri_gen.chem.pairs import contracted_reference
from seri_gen.chem.shell_quartets import random_shell_quartets
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.contracted import commands
from seri_gen.kernels.contracted.job import ContractedJob
from seri_gen.kernels.contracted.lane import ContractedLane
from seri_gen.kernels.contracted.roots import CENTER_FRACTION_BITS
from seri_gen.kernels.contracted.walk import Commands
from seri_gen.kernels.network import LOAD, STORE, End, KernelSample, Sample
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.encoded_samples import encoded_sample, encoder_samples, full_buffer_samples
from seri_gen.kernels.rys.lane import Lane

#: Tables this small are written again and again in a short job.
_SAMPLE_TABLE_DEPTH = 12
_SAMPLE_PRIMITIVES = (2, 1, 2, 1)


@dataclass(frozen=True, kw_only=True)
class ContractedDesign(LaneDesign):
    lane: ContractedLane

    reader = Commands
    measured_stage = "contract"
    planned_primitive_count = 3

    @property
    def name(self) -> str:
        return f"seri_{self.lane.quartet_class.name}_contracted"

    @property
    def buffer_names(self) -> Mapping[str, str]:
        return {LOAD: "commands", STORE: "eris"}

    @property
    def input_item_bits(self) -> int:
        return self.inputs.word_bits

    def with_lane(self, lane: Lane) -> Self:
        assert isinstance(lane, ContractedLane)
        return replace(self, lane=replace(lane, command_bits=self.inputs.word_bits))

    def layout(self) -> dict[str, Any]:
        return {"commands": _command_layout(self.lane)} | super().layout()

    def _sample_job(self, size: int, seed: int) -> ContractedJob:
        drawn = random_shell_quartets(self.lane.quartet_class, max(1, size), seed, _SAMPLE_PRIMITIVES)
        quartets = drawn.portable().paired(self.lane.contractions)
        members = quartets.members if size else quartets.members[:0]
        return ContractedJob(self, replace(quartets, members=members), table_depth=_SAMPLE_TABLE_DEPTH)

    def sample(self, size: int, seed: int, share_of_room: float | None = None) -> Sample:
        job = self._sample_job(size, seed)

        def judge(numbers: Bits, eris: np.ndarray, error_bound: float = 0.0) -> str | None:
            accuracy = ContractedAccuracy(self.lane.bits, error_bound=error_bound)
            accuracy.add_contracted(eris, *(exact[numbers] for exact in contracted_reference(job.quartets)))
            return accuracy.failure

        def shortfall(results: Bits) -> str | None:
            return judge(np.arange(len(job.quartets)), job.decode(results).eris) if size else None

        if self.lane.is_encoded:
            return encoded_sample(job, seed, judge, share_of_room)
        return Sample(f"{len(job.quartets)} quartets", job, shortfall)

    def special_samples(self, seed: int) -> dict[str, list[Sample]]:
        return full_buffer_samples(self.sample, self, seed)

    def kernel_samples(self, seed: int) -> dict[str, KernelSample]:
        topology, size = self.topology, self.topology.quartets_to_overfill()
        # With one lane, the words in memory are those that the lane is sent.
        words = replace(self, lanes=1, inp_par=1)._sample_job(size, seed).commands(0)
        streams = topology.model({End(LOAD, 0): words.view("<u4").T.astype(np.int64)})
        # Walk counts in commands, and Contract must be given whole contractions.
        ends = np.flatnonzero(streams[End("walk", 1)][-1])
        counts = {"walk": len(words), "contract": ends[topology.quartets_to_overfill("contract") - 1] + 1}
        stages = topology.computing_stages
        samples = {stage: topology.kernel_sample(stage, streams, counts.get(stage)) for stage in stages}
        return samples | encoder_samples(self, seed) if self.lane.is_encoded else samples


def _command_layout(lane: ContractedLane) -> dict[str, Any]:
    tables = {}
    for side, name in enumerate(commands.SIDES):
        widths = {"address": commands.ADDRESS_BITS}
        widths |= {field: format.width for field, format in commands.entry_fields(lane, side).items()}
        fields = zip(widths, itertools.accumulate(widths.values(), initial=0), widths.values(), strict=False)
        tables[name] = {
            "words_per_entry": commands.entry_words(lane, side),
            "fields": [{"name": field, "lowest_bit": low, "bits": bits} for field, low, bits in fields],
        }
    return {
        "word_bits": lane.command_bits,
        "table_depth": commands.TABLE_DEPTH,
        "exponent_bits": lane.arithmetic.word.exponent_bits,
        "fraction_bits": lane.arithmetic.word.fraction_bits,
        "center_fraction_bits": CENTER_FRACTION_BITS,
        "tables": tables,
    }
