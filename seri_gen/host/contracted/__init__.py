"""The workloads of a contracted design."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, cast

from seri_gen.chem.accuracy import ContractedAccuracy
from seri_gen.chem.pairs import ContractedQuartets
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import CheckError, InputError
from seri_gen.host.pair_integrals import PairIntegrals, Precision
from seri_gen.kernels.contracted.design import ContractedDesign
from seri_gen.kernels.contracted.job import ContractedJob
from seri_gen.kernels.job import Job
from seri_gen.kernels.rys.encoded_job import EncodedJob, Written
from seri_gen.kernels.rys.lane import MAX_BITS
from seri_gen.kernels.rys.pastri.formats import geometry
from seri_gen.plan.base import QuartetPlan
from seri_gen.plan.contracted import ContractedPlan
from seri_gen.plan.contracted.projection import projected_cycles
from seri_gen.plan.options import DesignOptions
from seri_gen.plan.planner import plan_any
from seri_gen.plan.rys.arithmetic import DEFAULT_BITS

#: Beyond this many bits, the datapath's own rounding prevails.
_DATAPATH_BITS = 22
#: Of the narrow datapath and the wide one, as shares of b_max. `benchmarks/tolerance.py` measures them.
_DATAPATH_DEVIATIONS = 4e-6, 1.2e-7
#: A lane gets so many integrals for each bit of a line, which keeps what it wastes near 1%.
_LEAST_INTEGRALS_PER_BIT = 4


class ContractedIntegrals(PairIntegrals):
    plan: ContractedPlan
    whole: ContractedPlan

    @classmethod
    def plan_classes(
        cls, most_members: Mapping[QuartetClass, tuple[int, int]], options: DesignOptions
    ) -> dict[QuartetClass, QuartetPlan]:
        return {key: _with_most_banks(key, *most, options) for key, most in most_members.items()}

    @classmethod
    def precision(cls, options: DesignOptions) -> Precision:
        bits = options.bits or DEFAULT_BITS
        step_deviation = 2.0 ** (1 - bits) / math.sqrt(12)
        deviation = math.hypot(step_deviation, _DATAPATH_DEVIATIONS[bits > DEFAULT_BITS])
        return Precision(bits, 2.0 ** (1 - min(bits, _DATAPATH_BITS)), deviation)

    @classmethod
    def widths(cls, options: DesignOptions) -> list[DesignOptions]:
        """Every width above the default has the same datapath, so only the widest is worth having."""
        return (
            [options] if options.bits else [options.replace(bits=bits) for bits in (DEFAULT_BITS, MAX_BITS)]
        )

    @property
    def most_members(self) -> tuple[int, int]:
        return self.plan.design.lane.contractions

    def make_job(self, quartets: ContractedQuartets, first_index: int) -> ContractedJob:
        return _job(self.plan.design, quartets, first_index)

    def add_costs(self, job: ContractedJob, written: Sequence[Written] = ()) -> None:
        """With an encoder they are known only once it has `written`."""
        whole, bits = self.whole, [part.bits_per_integral for part in written]
        if job.design != whole.design:
            job = _job(whole.design, job.quartets, 0)
            bits = [statistics.mean(bits)] * whole.inp_par if written else []
        self.tally.bytes_sent += job.input_bytes
        self.tally.bytes_received += sum([part.received_bytes for part in written] or job.output_bytes)
        self.tally.projected_cycles += projected_cycles(job, whole.device.hbm, whole.mhz, bits)

    def took(self, job: Job[Any], part: Any) -> None:
        super().took(job, part)
        if isinstance(job, EncodedJob):
            self.add_costs(cast(ContractedJob, job.lanes), part)

    def accuracy(self) -> ContractedAccuracy:
        return ContractedAccuracy(self.plan.bits, error_bound=self.plan.error_bound or 0)


def _job(design: ContractedDesign, quartets: ContractedQuartets, first_index: int) -> ContractedJob:
    """Each lane of an encoder ends on a line that is part empty, so a small job takes fewer copies."""
    if not design.lane.is_encoded:
        return ContractedJob(design, quartets, first_index)
    least = _LEAST_INTEGRALS_PER_BIT * design.lanes * geometry(design.lane).line_bits
    copies = len(quartets) * design.lane.quartet_class.eris_per_quartet // least
    return ContractedJob(design, quartets, first_index, copies=min(max(copies, 1), design.inp_par))


def _with_most_banks(cls: QuartetClass, bra: int, ket: int, options: DesignOptions) -> QuartetPlan:
    """The plan with as many banks as the basis can use, or as fit."""
    banks = options.replace(
        bra_contractions=options.bra_contractions or bra, ket_contractions=options.ket_contractions or ket
    )
    try:
        plan = cast(QuartetPlan, plan_any(cls, banks))
    except InputError as error:
        raise InputError(f"{cls}: {error}") from error
    if plan.misfit is None:
        return plan
    if bra == ket == 1:
        raise CheckError(plan.misfit)
    fewer = ((bra + 1) // 2, ket) if bra > ket else (bra, (ket + 1) // 2)
    return _with_most_banks(cls, *fewer, options)


WORKLOADS = {"integrals": ContractedIntegrals}
