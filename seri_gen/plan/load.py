"""Where the cycles of a design's lanes go, as modelled."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: The cycles of this name are those that the classes divide among them.
COMPUTING = "computing"


@dataclass(frozen=True, eq=False)
class Load:
    #: The cycles of each lane, by what it does in them.
    lanes: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: For each class: `quartets`, `primitive_quartets`, and the `lane_cycles` of all lanes together.
    classes: Mapping[str, Counter[str]] = field(default_factory=dict)

    def __add__(self, other: Load) -> Load:
        lanes = {name: cycles + self.lanes.get(name, 0) for name, cycles in other.lanes.items()}
        classes = {name: Counter(counts) for name, counts in self.classes.items()}
        for name, counts in other.classes.items():
            classes.setdefault(name, Counter()).update(counts)
        return Load({**self.lanes, **lanes}, classes)

    def total(self, count: str) -> int:
        return sum(counts[count] for counts in self.classes.values())

    @property
    def lane_cycles(self) -> np.ndarray:
        return np.sum(list(self.lanes.values()), axis=0)

    def shares(self, most_classes: int) -> dict[str, float]:
        """Of the cycles of all lanes until the slowest is done: the largest classes', and the overheads'."""
        ranked = Counter({name: counts["lane_cycles"] for name, counts in self.classes.items()}).most_common()
        cycles: dict[str, float] = dict(ranked[:most_classes])
        if rest := ranked[most_classes:]:
            cycles["other classes"] = sum(own for _, own in rest)
        cycles |= {name: own.sum() for name, own in self.lanes.items() if name != COMPUTING}
        whole = len(self.lane_cycles) * self.lane_cycles.max()
        cycles["idle"] = whole - self.lane_cycles.sum()
        return {name: float(own / whole) for name, own in cycles.items()}

    @classmethod
    def from_dict(cls, figures: Mapping[str, Any]) -> Load:
        lanes = {name: np.array([lane[name] for lane in figures["lanes"]]) for name in figures["lanes"][0]}
        counts = {
            own["class"]: Counter({k: v for k, v in own.items() if k != "class"})
            for own in figures["classes"]
        }
        return cls(lanes, counts)

    def as_dict(self) -> dict[str, Any]:
        by_lane = zip(*self.lanes.values(), strict=True)
        return {
            "lanes": [dict(zip(self.lanes, map(round, own), strict=True)) for own in by_lane],
            "classes": [{"class": name, **counts} for name, counts in self.classes.items()],
        }
