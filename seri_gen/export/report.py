"""The report: one HTML page that needs no other file, for one design or for a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jinja2

from seri_gen import __version__
from seri_gen.export.charts import model_chart, throughput_chart
from seri_gen.export.drawings import floorplan_drawing, utilisation_drawing
from seri_gen.export.load_charts import cycle_chart, lane_chart
from seri_gen.export.point import Point, by_device
from seri_gen.plan.amounts import RESOURCE_LABELS
from seri_gen.plan.base import Plan
from seri_gen.plan.load import Load

__all__ = ["design_report", "load_report", "sweep_report", "throughput_chart"]

#: Up to so many designs are shown unfolded.
_MOST_UNFOLDED = 3


def design_report(plan: Plan) -> str:
    """The page of one planned design. Every figure on it is modelled."""
    if typical := plan.typical_load():
        return load_report(plan, *typical)
    return sweep_report([Point.planned(plan)])


def _page(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("seri_gen.export", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["figure"] = lambda value, form=",": "–" if value is None else format(value, form)
    page = environment.get_template(f"{template}.html.jinja").render(
        version=__version__,
        utilisation_drawing=utilisation_drawing,
        floorplan_drawing=floorplan_drawing,
        **values,
    )
    # In ASCII, the page survives whatever encoding it is saved or served in.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def load_report(plan: Plan, work: str, load: Load) -> str:
    """The page of a design that serves many classes. `work` says what the `load` is that of."""
    return _page(
        "load",
        title=f"{plan.subject} on the {plan.device.name}",
        clocks=[plan.mhz],
        point=Point.planned(plan),
        work=work,
        load=load,
        slowest=round(load.lane_cycles.max()),
        lane_chart=lane_chart,
        cycle_chart=cycle_chart,
    )


def sweep_report(points: Sequence[Point]) -> str:
    compared = [point for point in points if point.model_deviation is not None]
    return _page(
        "report",
        title=_title(points),
        points=points,
        devices=by_device(points),
        clocks=sorted({point.plan["mhz"] for point in points if point.plan}),
        furthest=max(compared, key=lambda point: abs(point.model_deviation or 0), default=None),
        is_unfolded=len(points) <= _MOST_UNFOLDED,
        resource_labels=RESOURCE_LABELS,
        throughput_chart=throughput_chart,
        model_chart=model_chart,
        fullest=_fullest,
    )


def _title(points: Sequence[Point]) -> str:
    classes = list(dict.fromkeys(point.quartet_class for point in points))
    subject = classes[0] if len(classes) == 1 else f"{len(classes)} classes"
    if any(point.plan and point.plan.get("contracted") for point in points):
        subject += ", contracted and counted in primitive integrals,"
    return f"{subject} on the {', '.join(by_device(points))}"


def _fullest(point: Point, resource: str) -> float | None:
    """The largest share that the design takes of any SLR, with the interconnect in SLR0."""
    if point.layout is None:
        return None
    amounts = [used[resource] for used in point.counts["slrs"]]
    amounts[0] += point.interconnect.get(resource, 0)
    dies = zip(amounts, point.layout["available"], strict=True)
    return max(amount / max(available[resource], 1) for amount, available in dies)
