"""A streaming design: Rys lanes that read a record for each primitive quartet."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from seri_gen.chem.quartets import sample_quartets
from seri_gen.kernels.network import LOAD, STORE, KernelSample, Sample
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.encoded_samples import encoded_sample, encoder_samples, full_buffer_samples
from seri_gen.kernels.rys.lane import Lane
from seri_gen.kernels.rys.prep import record_beats
from seri_gen.kernels.streaming.job import StreamingJob
from seri_gen.kernels.streaming.record import as_fields, record_fields
from seri_gen.kernels.streaming.shortfall import shortfall, with_bound


class StreamingDesign(LaneDesign):
    @property
    def name(self) -> str:
        return f"seri_{self.lane.quartet_class.name}"

    @property
    def buffer_names(self) -> Mapping[str, str]:
        return {LOAD: "records", STORE: "eris"}

    @property
    def input_item_bits(self) -> int:
        return self.lanes * record_beats(self.lane).bits

    @property
    def group_bits(self) -> tuple[int, ...]:
        if self.lane.is_encoded:
            return (self.read_bits_per_group,)
        return self.read_bits_per_group, self.written_bits_per_group

    def layout(self) -> dict[str, Any]:
        return {"record": _record_layout(self.lane)} | super().layout()

    def _sample_job(self, size: int, seed: int) -> StreamingJob:
        return StreamingJob(self, sample_quartets(self.lane.quartet_class, size, seed))

    def sample(self, size: int, seed: int, share_of_room: float | None = None) -> Sample:
        job = self._sample_job(size, seed)
        if self.lane.is_encoded:
            return encoded_sample(job, seed, partial(with_bound, job), share_of_room)
        return Sample(f"{size} quartets", job, partial(shortfall, job, seed))

    def special_samples(self, seed: int) -> dict[str, list[Sample]]:
        return full_buffer_samples(self.sample, self, seed)

    def kernel_samples(self, seed: int) -> dict[str, KernelSample]:
        topology = self.topology
        job = self._sample_job(topology.quartets_to_overfill(), seed)
        streams = topology.model(topology.from_records(as_fields(job.records)))
        samples = {stage: topology.kernel_sample(stage, streams) for stage in topology.computing_stages}
        if self.lane.is_encoded:
            return samples | encoder_samples(self, seed)
        return samples | {"compress": samples["compress"]._replace(shortfall=partial(shortfall, job, seed))}


def _record_layout(lane: Lane) -> dict[str, Any]:
    beats, word = record_beats(lane), lane.arithmetic.word
    return {
        "beats_per_quartet": beats.per_quartet,
        "beat_bits": beats.bits,
        "bits": beats.per_quartet * beats.bits,
        "exponent_bits": word.exponent_bits,
        "fraction_bits": word.fraction_bits,
        "fields": [
            {"name": name, "lowest_bit": n * word.width, "bits": word.width}
            for n, name in enumerate(record_fields(lane))
        ],
    }
