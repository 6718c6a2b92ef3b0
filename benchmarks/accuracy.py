"""How close each format comes to its bound: the bit-exact model of every class on the stress set.

The exit status is 1 if the contract is broken.
"""

from __future__ import annotations

import sys

from figures import markdown

from seri_gen import make_plan, simulate
from seri_gen.chem.quartet_class import CANONICAL_CLASSES
from seri_gen.chem.quartets import random_quartets

FORMATS = {"auto, 16 bits": {}, "auto, 24 bits": {"bits": 24}, "paper, 16 bits": {"preset": "paper"}}
ERIS_PER_CLASS, MOST_QUARTETS = 3_000_000, 50_000


def main() -> int:
    rows = []
    passed = True
    for name, options in FORMATS.items():
        results = {}
        for cls in CANONICAL_CLASSES:
            quartets = random_quartets(
                cls, min(MOST_QUARTETS, ERIS_PER_CLASS // cls.eris_per_quartet), seed=11
            )
            plan = make_plan(cls, **options)
            results[str(cls)] = simulate(plan, quartets, engine="model", keep_results=False).accuracy
        worst = max(results, key=lambda cls: results[cls].worst_share)
        fewest = min(results, key=lambda cls: results[cls].share_within_tolerance)
        cells = [
            name,
            f"{sum(accuracy.quartets for accuracy in results.values()):,}",
            f"{results[worst].worst_share:.2f}, in {worst}",
            f"{results[fewest].share_within_tolerance:.2%}, in {fewest}",
        ]
        rows.append(cells)
        passed &= all(accuracy.passed for accuracy in results.values())
    print(markdown(["Format", "Quartets", "Largest error / bound", "Fewest quartets within ε"], rows))
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
