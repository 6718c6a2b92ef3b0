"""The work of turning a density into J and K, or into forces, for any architecture that does it."""

from __future__ import annotations

import operator
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.pairs import Indices
from seri_gen.host.workloads import Workload, workloads_of
from seri_gen.plan.architecture import architecture_for
from seri_gen.plan.base import Plan
from seri_gen.plan.load import Load
from seri_gen.plan.options import DesignOptions

KIND = "densities"
#: In hartree: a primitive quartet is left out if its bound, times the density that it meets, is below this.
DEFAULT_THRESHOLD = 1e-10
#: In hartree, for an energy on any design.
DEFAULT_TOLERANCE = 1e-6
#: Assumed: three quarters of PCIe 3.0 ×16, and a billion 64-bit additions a second.
PCIE_BYTES_PER_SECOND, SUMMED_BYTES_PER_SECOND = 12e9, 8e9


def takes_densities(options: DesignOptions) -> bool:
    return KIND in workloads_of(architecture_for(None, options).name)


@dataclass(frozen=True, eq=False)
class Build:
    """Its result is J and K, in one array. One that is not wanted is zero."""

    #: What `DensityWorkload.prepare` made of the shells.
    molecule: Any
    #: Over the shells' Cartesian functions, in libint's norm. It is `parity` times its transpose.
    density: np.ndarray
    parity: int = 1
    threshold: float = DEFAULT_THRESHOLD
    #: If it is not zero, the operator is erf(ωr)/r.
    omega: float = 0.0
    with_j: bool = True
    with_k: bool = True
    #: It leaves out `DensityWorkload.remainder`, which a later build can carry at no cost.
    is_rounded: bool = False


class Term(NamedTuple):
    """Of an energy: ½ Σ (ab|cd) (`coulomb` D_ab D_cd − `exchange` D_ac D_bd). See `Build` for the rest."""

    density: np.ndarray
    coulomb: float
    exchange: float
    omega: float = 0.0


@dataclass(frozen=True, eq=False)
class Gradient:
    """Its result is `[atom][axis]`: the gradient of the sum of `terms`, at fixed densities."""

    molecule: Any
    terms: Sequence[Term]
    #: In hartree/bohr.
    threshold: float


Work = Build | Gradient


@dataclass
class Cost:
    """What builds take of a plan's cards. Its cycles and its counts of quartets are modelled."""

    #: Those of the slowest card.
    cycles: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    #: The part of `bytes_sent` that later builds at the same geometry are spared.
    table_bytes: int = 0
    #: What the busiest card sends and receives.
    link_bytes: int = 0
    #: What the host adds in turn: the busiest card's lanes, and then the cards' totals.
    summed_bytes: int = 0
    #: The most that one card holds at a time.
    hbm_bytes: int = 0
    host_primitive_quartets: int = 0
    load: Load = field(default_factory=Load)

    def add(self, other: Cost) -> None:
        for name, amount in vars(other).items():
            setattr(self, name, (max if name == "hbm_bytes" else operator.add)(getattr(self, name), amount))

    @property
    def host_share(self) -> float:
        """Of the primitive quartets, the share that the host computes in float64."""
        hosts = self.host_primitive_quartets
        return hosts / (hosts + self.load.total("primitive_quartets") or 1)

    def seconds(self, mhz: float) -> dict[str, float]:
        """These follow one another. Each card has a link of its own, and a core that adds its lanes' sums."""
        return {
            "cards": self.cycles / mhz / 1e6,
            "pcie": self.link_bytes / PCIE_BYTES_PER_SECOND,
            "host_sums": self.summed_bytes / SUMMED_BYTES_PER_SECOND,
        }


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start


class DensityWorkload(Workload[Work, np.ndarray]):
    #: The significant bits of its integrals.
    bits: int

    def __init__(self, plan: Plan, cards: int = 1) -> None:
        """It makes jobs `cards` at a time, for so many cards to take side by side."""
        super().__init__(plan)
        self.cards = cards
        #: It runs while the host prepares jobs and takes in their results.
        self.host_time = Stopwatch()
        #: Of the jobs that it has made.
        self.spent = Cost()
        #: The model calls it with the share of a job that is done.
        self.on_progress: Callable[[float], None] | None = None

    @staticmethod
    @abstractmethod
    def options_for(shells: Sequence[Shell], options: DesignOptions) -> DesignOptions:
        """`options`, with the least design that serves `shells` where they leave that open."""

    @abstractmethod
    def require_room(self, shells: Sequence[Shell]) -> None:
        """Refuses at once what the card cannot hold."""

    @abstractmethod
    def prepare(self, shells: Sequence[Shell], atoms: Indices | None = None) -> Any:
        """All that depends on the geometry and not on the density. It serves any number of lanes.

        `atoms` has that of each shell. By default each centre is one.
        """

    @abstractmethod
    def remainder(self, build: Build) -> np.ndarray:
        """What of its density a build does not take."""

    @abstractmethod
    def noise(self, charges: np.ndarray, repulsion: float, threshold: float) -> float:
        """The likely bound of an energy's error, for these nuclei and their repulsion in hartree."""

    @abstractmethod
    def noise_of(self, molecule: Any, density: np.ndarray) -> float:
        """The same from the integrals' independent errors, which matter only where a density is large."""

    @abstractmethod
    def cost(self, work: Work) -> Cost:
        """Without computing it."""
