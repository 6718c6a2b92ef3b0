"""The streaming designs beside Eric on the U280: modelled throughput and resources, and errors."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from figures import markdown

from seri_gen import make_plan, molecule_quartets, simulate

WATER = Path(__file__).resolve().parent.parent / "examples" / "water.xyz"
DESIGNS: dict[str, dict[str, Any]] = {
    "Streaming": {},
    "Contracted": {"contracted": True},
    "Contracted, 24 bits": {"contracted": True, "bits": 24},
    "Eric": {"arch": "eric"},
}


def column(options: dict[str, Any]) -> dict[str, str]:
    cells = {}
    for name in ("ssss", "pppp", "dddd"):
        plan = make_plan(name, **options)
        cells[f"{plan.quartet_class}: primitive ERIs per cycle"] = f"{plan.as_dict()['eris_per_cycle']:.3g}"
    for key, label in (("lut", "LUT"), ("dsp", "DSP"), ("bram36", "BRAM36"), ("uram", "URAM")):
        cells[f"[dd|dd]: {label}"] = f"{plan.resources.as_dict()[key]:,}"
    for name in ("ssss", "pppp", "dddd"):
        plan = make_plan(name, **options)
        quartets = molecule_quartets(name, WATER, "cc-pVTZ", contracted=plan.is_contracted)
        error = simulate(plan, quartets, engine="model", keep_results=False).as_dict()["max_abs_error"]
        cells[f"{plan.quartet_class}: largest error, hartree"] = f"{error:.0e}"
    return cells


def main() -> None:
    columns = [column(options) for options in DESIGNS.values()]
    print(markdown(["", *DESIGNS], [[label, *(cells[label] for cells in columns)] for label in columns[0]]))


if __name__ == "__main__":
    main()
