"""Takes each class of a molecule through its design, and says what that cost."""

from __future__ import annotations

import copy
import itertools
import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from seri_gen.chem.accuracy import ContractedAccuracy
from seri_gen.chem.pairs import ContractedQuartets
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError
from seri_gen.host.choices import open_engine, require_engine
from seri_gen.host.integrals import Batch
from seri_gen.host.pair_integrals import PairIntegrals, Tally
from seri_gen.host.runtime.bitstreams import find_bitstreams
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.workloads import workloads_of
from seri_gen.kernels.rys.lane import MAX_BITS
from seri_gen.plan.architecture import architecture_for
from seri_gen.plan.base import QuartetPlan
from seri_gen.plan.options import DEFAULT_MHZ, DesignOptions
from seri_gen.plan.rys.encoding import error_bound_of

_log = logging.getLogger(__name__)

#: At a plan's default, the encoder's errors would lower benzene's MP2 energy by 3e-6 hartree.
MOLECULE_ERROR_BOUND = 1e-8

#: Given the most members that a general pair of each side may have, it makes the quartets of a class.
Batches = Callable[[tuple[int, int]], Iterable[ContractedQuartets]]
#: It is handed a batch and its results.
Take = Callable[[ContractedQuartets, Any], None]


class MoleculeRunner:
    """The designs that serve one molecule. Bad options are refused at once."""

    def __init__(self, engine: str, options: DesignOptions, choice: CardChoice | None = None) -> None:
        require_engine(engine)
        if options.contracted is False:
            raise InputError("a whole molecule needs contracted designs")
        self.engine, self.options = engine, options.replace(contracted=True)
        self._architecture = architecture_for(None, self.options)
        if "integrals" not in workloads_of(self._architecture.name):
            raise InputError(
                f"{self._architecture.title} gives J and K, and no integrals: choose another arch"
            )
        self._architecture.require_applicable(self.options)
        #: What an encoder on the card may add to each integral.
        self.error_bound = error_bound_of(self.options, MOLECULE_ERROR_BOUND)
        self._workload: type[PairIntegrals] = workloads_of(self._architecture.name)["integrals"]
        self.device, self.mhz = options.load_device(), options.mhz or DEFAULT_MHZ
        self._plans: dict[QuartetClass, QuartetPlan] = {}
        self._is_exact = engine == "reference"
        #: What the user gave. Only this binds an export, and not a width that is chosen later.
        self._asked, self._choice = self.options, choice
        self._choices: dict[QuartetClass, CardChoice] = {}
        if self.error_bound:
            self._asked = self.options.replace(error_bound=self.error_bound)
            # The narrow datapath would err by far more than the bound, and the wide one costs no bits.
            self.options = self._asked.replace(bits=options.bits or MAX_BITS)

    def widths(self) -> list[MoleculeRunner]:
        """A runner for each width that the options leave open, narrowest first."""
        runners = []
        for options in self._workload.widths(self.options):
            runners.append(copy.copy(self))
            runners[-1].options = options
        return runners

    @property
    def bitstreams(self) -> int:
        return len(self._plans) if self._architecture.is_per_class else min(len(self._plans), 1)

    @property
    def bits(self) -> int:
        return 64 if self._is_exact else self._workload.precision(self.options).bits

    @property
    def rounding(self) -> float:
        return 0.0 if self._is_exact else self._workload.precision(self.options).rounding

    @property
    def deviation(self) -> float:
        return 0.0 if self._is_exact else self._workload.precision(self.options).deviation

    def plan(self, most_members: Mapping[QuartetClass, tuple[int, int]]) -> None:
        """Plans all classes before any is computed.

        `most_members` has the largest general pair of each side.
        """
        if not most_members:
            return
        if self._choice and self.engine == "card":
            self._take_exports(self._choice, list(most_members))
        else:
            self._plans = self._workload.plan_classes(most_members, self.options)

    def _take_exports(self, choice: CardChoice, classes: list[QuartetClass]) -> None:
        """Their widths and banks win. The noise is reckoned as if all had the narrowest one's width."""
        has_widths = "bits" in self._architecture.options
        found = find_bitstreams(
            choice, self._architecture, classes, self._asked, bits=self.bits if has_widths else None
        )
        self._plans = {cls: bitstream.plan for cls, bitstream in zip(classes, found, strict=True)}
        self._choices = {cls: bitstream.choice for cls, bitstream in zip(classes, found, strict=True)}
        self.device, self.mhz = found[0].plan.device, min(plan.mhz for plan in self._plans.values())
        narrow = [str(cls) for cls, plan in self._plans.items() if plan.bits < self.bits]
        if self.error_bound and narrow:
            _log.warning(
                "The exports of %s have the narrow datapath, which errs by about 1e-5 of a quartet's largest "
                "integral whatever the error bound is. Generate them with --bits %d.",
                ", ".join(narrow),
                self.bits,
            )
        if has_widths:
            self.options = self.options.replace(bits=min(plan.bits for plan in self._plans.values()))

    def accuracy(self, cls: QuartetClass) -> ContractedAccuracy:
        """An empty tally of the contract of a planned class."""
        return self._workload(self._plans[cls]).accuracy()

    def idle_figures(self) -> dict[str, Any]:
        """Those of a class that never reaches the card. What the engine does not have is None."""
        figures = vars(Tally()) | {"cycles": 0 if self.engine == "rtl" else None, "parameters": None}
        costs = ("bytes_sent", "bytes_received", "projected_cycles")
        return figures | dict.fromkeys(costs) if self._is_exact else figures

    def compute(
        self, cls: QuartetClass, batches: Batches, take: Take, *, decodes: bool = True
    ) -> dict[str, Any]:
        """Hands each batch of a planned class to `take` with its integrals, and returns the figures.

        Unless it `decodes`, `take` gets all that an encoder has `Written` instead.
        In RTL, one copy does all the work unless the options name a number.
        """
        whole = self._plans[cls]
        plan = whole.with_copies(self.options.inp_par or 1) if self.engine == "rtl" else whole
        workload = self._workload(plan, whole)
        works = (Batch(cls, quartets) for quartets in batches(workload.most_members))
        with open_engine(plan, self.engine, self._choices.get(cls), checked_jobs=1) as (engine, simulator):
            assert engine
            for work, parts in workload.run_in_parts(engine, works):
                take(
                    work.quartets, workload.join(work, parts).eris if decodes else [*itertools.chain(*parts)]
                )
                parts.clear()
        cycles = simulator.cycles if simulator else None
        return vars(workload.tally) | {"cycles": cycles, "parameters": whole.figures()["parameters"]}
