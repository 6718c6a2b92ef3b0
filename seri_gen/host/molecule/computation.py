"""Computes a molecule's integrals: on the card, and in float64 where the card cannot or must not."""

from __future__ import annotations

import functools
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.mole import Mole
from seri_gen.chem.molecule_pairs import MoleculePairs
from seri_gen.chem.pairs import ContractedQuartets, contracted_reference
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.spherical import largest_gain
from seri_gen.chem.symmetry import DistinctQuartets, Places, put_blocks
from seri_gen.errors import CheckError
from seri_gen.host.batches import Progress
from seri_gen.host.molecule.noise import ByQuartet, Noise
from seri_gen.host.molecule.request import DEFAULT_SCREENING, Request
from seri_gen.host.molecule.runner import MoleculeRunner, Take
from seri_gen.host.molecule.sensitivity import Sensitivity
from seri_gen.host.pair_integrals import Tally

_log = logging.getLogger(__name__)

#: A noise of this many hartree stands for any larger one.
COLLAPSE = 1.0
_NOISE_ITERATIONS = 30


class Computation:
    """Making one chooses the screening, the width and the designs, and `run` does the work.

    A tolerance needs `mole`. It is to hold for correlated methods too if `is_correlated`.
    """

    def __init__(
        self,
        shells: Sequence[Shell],
        layout: DistinctQuartets,
        request: Request,
        mole: Mole | None = None,
        *,
        is_correlated: bool = True,
    ) -> None:
        self.layout, self.tolerance, self._is_correlated = layout, request.tolerance, is_correlated
        self.sensitivity = None if mole is None else Sensitivity(mole, layout)
        self.screening = DEFAULT_SCREENING if request.screening is None else float(request.screening)
        if self.sensitivity and self.tolerance and request.screening is None:
            self.screening = self.sensitivity.screening(self.tolerance, DEFAULT_SCREENING)
        self._pairs = MoleculePairs(shells, layout, self.screening)
        self.runner = self._narrowest(MoleculeRunner(request.engine, request.options, request.choice))
        #: The primitive quartets of each class, and those of them that the host computes.
        self._whole = {cls: self._pairs.count(cls) for cls in layout.classes}
        self._on_host = dict(self._whole)
        if request.engine != "reference":
            self._on_host = {cls: self._pairs.count(cls, ~self._pairs.in_range(cls)) for cls in self._whole}
        self._card_classes = [cls for cls in layout.classes if self._on_host[cls] < self._whole[cls]]
        self.runner.plan({cls: self._pairs.most_members(cls) for cls in self._card_classes})
        self.blocks: dict[QuartetClass, np.ndarray] = {}
        self._by_class: dict[QuartetClass, dict[str, Any]] = {}
        self._recomputed = 0

    @functools.cached_property
    def _noise(self) -> Noise:
        """It holds a number for each quartet, so it is made only for an energy."""
        return Noise(self._pairs)

    @property
    def _weights(self) -> np.ndarray:
        assert self.sensitivity and self.tolerance
        return self.sensitivity.weights(is_correlated=self._is_correlated, tolerance=self.tolerance)

    def _narrowest(self, runner: MoleculeRunner) -> MoleculeRunner:
        """The first width that keeps the tolerance without the host, or else the last."""
        if not self.tolerance:
            return runner
        *narrower, widest = runner.widths()
        enough = (r for r in narrower if self._noise.hartree(self._weights, r.deviation) <= self.tolerance)
        return next(enough, widest)

    def run(self) -> None:
        """Fills `blocks`."""

        def take(quartets: ContractedQuartets, eris: np.ndarray) -> None:
            put_blocks(self.blocks[quartets.quartet_class], quartets, eris, self.layout.cart)

        def take_from_card(quartets: ContractedQuartets, eris: np.ndarray) -> None:
            if self.sensitivity:
                self._noise.record(quartets, eris)
            take(quartets, eris)

        for cls in self.layout.classes:
            self.blocks[cls] = np.zeros(self.layout.shape(cls))
            self.run_class(cls, take_from_card, take)
        if self.sensitivity and self.runner.deviation:
            self.sensitivity.bind(self.layout.tensor(self.blocks, "s8"))
            self._noise.record_energies(self.blocks, self.sensitivity.density)
            if self.tolerance:
                self._refine(self._noise.loudest(self._weights, self.runner.deviation, self.tolerance))

    def run_class(self, cls: QuartetClass, from_card: Take, from_host: Take, *, decodes: bool = True) -> None:
        """Hands over each batch, and keeps none. See `MoleculeRunner.compute` for `decodes`."""
        classes, pairs, tally = self.layout.classes, self._pairs, Tally()
        _log.info("Computing %s, class %d of %d", cls, classes.index(cls) + 1, len(classes))
        progress, before, done = Progress(), sum(self._whole[other] for other in self._by_class), Tally()

        def hand_over(take: Take, quartets: ContractedQuartets, results: Any) -> None:
            take(quartets, results)
            done.count(quartets)
            share = (before + min(done.primitive_quartets, self._whole[cls])) / sum(self._whole.values())
            progress.say(f"{done.quartets:,} quartets of {cls}; {share:.0%} of the molecule's work")

        figures, on_host = self.runner.idle_figures(), None
        if cls in self._card_classes:
            batches = functools.partial(pairs.batches, cls, pairs.in_range(cls))
            on_host = ~pairs.in_range(cls)
            figures = self.runner.compute(
                cls, batches, functools.partial(hand_over, from_card), decodes=decodes
            )
        for quartets in pairs.batches(cls, on_host) if self._on_host[cls] else ():
            tally.count(quartets)
            hand_over(from_host, quartets, contracted_reference(quartets)[0])
        figures["card_integrals"] = figures["quartets"] * cls.eris_per_quartet
        figures["quartets"] += tally.quartets
        figures["primitive_quartets"] += tally.primitive_quartets
        self._by_class[cls] = figures

    def _refine(self, choice: ByQuartet) -> None:
        """The card has computed these too. Its values must keep their contract before they are replaced."""
        self._recomputed = sum(self._pairs.count(cls, chosen) for cls, chosen in choice.items())
        if self._recomputed:
            count = f"{self._recomputed:,}"
            _log.info("Computing the %s primitive quartets that matter most again, in float64", count)
        for cls, chosen in choice.items():
            accuracy, gain = self.runner.accuracy(cls), largest_gain(cls.momenta, self.layout.cart)
            for quartets in self._pairs.batches(cls, chosen):
                exact, weighted_b_max = contracted_reference(quartets)
                places = Places.of(quartets).numbers
                found = self.blocks[cls][places]
                put_blocks(self.blocks[cls], quartets, exact, self.layout.cart)
                b_max = np.abs(exact).reshape(len(exact), -1).max(axis=1)
                accuracy.add_errors((found - self.blocks[cls][places]) / gain, b_max, weighted_b_max)
            if accuracy.failure:
                raise CheckError(f"the card's integrals of {cls} break their contract: {accuracy.failure}")
            self._on_host[cls] += self._pairs.count(cls, chosen)
        self._noise.make_exact(choice)

    def noise(self, *, is_correlated: bool) -> float:
        """The likely bound of an energy's error in hartree, after `run`. It needs a `mole`.

        A larger error makes the energy more sensitive. Where that runs away, the result is `COLLAPSE`.
        """
        assert self.sensitivity
        noise = self.tolerance or 0.0
        for _ in range(1 if self.tolerance else _NOISE_ITERATIONS):
            weights = self.sensitivity.weights(is_correlated=is_correlated, tolerance=noise)
            earlier, noise = noise, min(self._noise.hartree(weights, self.runner.deviation), COLLAPSE)
            if noise <= 1.1 * earlier:
                break
        return noise

    def figures(self) -> dict[str, Any]:
        whole, bound = self._whole, self.runner.error_bound
        gain = max(largest_gain(cls.momenta, self.layout.cart) for cls in self.layout.classes)
        on_host, total = sum(self._on_host.values()), sum(whole.values()) or 1
        return {
            "tolerance": self.tolerance,
            "bits": self.runner.bits,
            "error_bound": bound,
            "largest_error_bound": bound and bound * gain,
            "screening": self.screening,
            "host_share": on_host / total,
            "recomputed_share": self._recomputed / total,
            "classes": [
                {"class": str(cls), **figures, "host_share": self._on_host[cls] / (whole[cls] or 1)}
                for cls, figures in self._by_class.items()
            ],
        }
