"""The work of turning a density into J and K, for any architecture that does it."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.host.workloads import Workload, workloads_of
from seri_gen.plan.architecture import architecture_for
from seri_gen.plan.base import Plan
from seri_gen.plan.options import DesignOptions

KIND = "densities"
#: In hartree: a primitive quartet is left out if its bound, times the density that it meets, is below this.
DEFAULT_THRESHOLD = 1e-10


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


@dataclass
class Cost:
    """What builds take of a plan's cards. Its cycles and its counts of quartets are modelled."""

    #: Those of the slowest card.
    cycles: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    #: The most that one card holds at a time.
    hbm_bytes: int = 0
    #: The cycles of each lane, by what it does in them.
    lanes: dict[str, np.ndarray] = field(default_factory=dict)
    #: For each class: `quartets`, `primitive_quartets`, and the `lane_cycles` of all lanes together.
    classes: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    host_primitive_quartets: int = 0

    def add(self, other: Cost) -> None:
        for name in ("cycles", "bytes_sent", "bytes_received", "host_primitive_quartets"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.hbm_bytes = max(self.hbm_bytes, other.hbm_bytes)
        self.lanes |= {name: cycles + self.lanes.get(name, 0) for name, cycles in other.lanes.items()}
        for name, counts in other.classes.items():
            self.classes[name].update(counts)

    def total(self, count: str) -> int:
        return sum(counts[count] for counts in self.classes.values())

    @property
    def host_share(self) -> float:
        """Of the primitive quartets, the share that the host computes in float64."""
        return self.host_primitive_quartets / (
            self.host_primitive_quartets + self.total("primitive_quartets") or 1
        )

    def load(self) -> dict[str, Any]:
        """Where the cycles go, as JSON."""
        return {
            "lanes": [
                dict(zip(self.lanes, map(round, own), strict=True))
                for own in zip(*self.lanes.values(), strict=True)
            ],
            "classes": [{"class": name, **counts} for name, counts in self.classes.items()],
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


class DensityWorkload(Workload[Build, np.ndarray]):
    #: The significant bits of its integrals.
    bits: int

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        #: It runs while the host prepares jobs and takes in their results.
        self.host_time = Stopwatch()
        #: Of the jobs that it has made.
        self.spent = Cost()
        #: The model calls it with the share of a job that is done.
        self.on_progress: Callable[[float], None] = lambda _: None

    @staticmethod
    @abstractmethod
    def options_for(shells: Sequence[Shell], options: DesignOptions) -> DesignOptions:
        """`options`, with the least design that serves `shells` where they leave that open."""

    @abstractmethod
    def require_room(self, shells: Sequence[Shell]) -> None:
        """Refuses at once what the card cannot hold."""

    @abstractmethod
    def prepare(self, shells: Sequence[Shell]) -> Any:
        """All that depends on the geometry and not on the density. It serves any number of lanes."""

    @abstractmethod
    def cost(self, build: Build, cards: int = 1) -> Cost:
        """Without computing it."""
