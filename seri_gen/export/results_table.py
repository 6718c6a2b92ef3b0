"""results.csv: a row for each point of a sweep."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from typing import Any

from seri_gen.export.point import Point
from seri_gen.plan.amounts import RESOURCE_LABELS

FORMAT_VERSION = 1

_PARAMETERS = ("inp_par", "lanes", "rr_unroll", "rr_split", "gq_split", "bp_bypass", "bp_fifo_count")


def result_row(point: Point) -> dict[str, Any]:
    """Every row has every column; None stands for a figure that was not obtained."""
    plan, simulation, synthesis = point.plan or {}, point.simulation or {}, point.synthesis or {}
    return {
        "format_version": FORMAT_VERSION,
        "class": point.quartet_class,
        "device": point.device,
        **{name: plan.get(name) for name in ("preset", "bits", "mhz")},
        **{name: plan.get("parameters", {}).get(name) for name in (*_PARAMETERS, "num_eris_ports")},
        "modelled_cycles_per_quartet": plan.get("cycles_per_quartet"),
        "simulated_cycles_per_quartet": simulation.get("cycles_per_quartet"),
        "modelled_eris_per_cycle": plan.get("eris_per_cycle"),
        "simulated_eris_per_cycle": point.simulated_eris_per_cycle,
        "seri_eris_per_cycle": point.seri_eris_per_cycle,
        "ratio_to_seri": point.ratio_to_seri,
        "axi_masters": plan.get("axi_masters"),
        "modelled_hbm_gbps": plan.get("hbm_gbps"),
        **{f"modelled_{name}": plan.get("resources", {}).get(name) for name in RESOURCE_LABELS},
        **{f"synthesised_{name}": synthesis.get("resources", {}).get(name) for name in RESOURCE_LABELS},
        "logic_levels": synthesis.get("logic_levels"),
        **{name: simulation.get(name) for name in ("quartets", "max_abs_error", "max_share_of_bound")},
        **{name: simulation.get(name) for name in ("bits_per_integral", "pastri_bits_per_integral")},
        "passed": False if point.error is not None else simulation.get("passed"),
        "fits": plan.get("fits"),
        "synthesised_fits": synthesis.get("fits"),
        "failure": point.failure,
        "contracted": plan.get("contracted"),
        **{name: plan.get("parameters", {}).get(name) for name in ("bra_contractions", "ket_contractions")},
        **{name: plan.get(name) for name in ("codec", "error_bound")},
    }


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        line = " ".join(value.split())
        # A spreadsheet would run it as a formula.
        return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line
    return value


def results_csv(points: Sequence[Point]) -> str:
    rows = [result_row(point) for point in points]
    text = io.StringIO()
    # Quotes keep text in one cell even where a spreadsheet also splits at semicolons.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()
