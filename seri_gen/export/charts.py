"""Charts over all the points of a sweep. Each is a standalone SVG document."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from seri_gen.export.point import Point, by_device, geometric_means
from seri_gen.export.svg import ALARM, COLOURS, MUTED, Attribute, Canvas

_WIDTH = 1000
_NOTE_COLUMNS = 150
_MOST_ROWS_IN_ONE_PANEL = 14
#: Thinner bars have no room for their value.
_LABELLED_THICKNESS = 10
_SERI = "SERI on the U280, published"
_SERI_CREDIT = (
    "SERI's figures are upper bounds from the published parameters of its builds: \"SERI: High-Throughput "
    "Streaming Acceleration of Electron Repulsion Integral Computation in Quantum Chemistry using HBM-based "
    "FPGAs\", FPL 2024. SERI's designs were placed and routed. Ours were not: their resources are modelled "
    "or counted by Yosys, and their clock is assumed."
)


class _Bar(NamedTuple):
    series: str
    value: float
    style: dict[str, Attribute]


def _colours(points: Sequence[Point]) -> dict[str, str]:
    return dict(zip(by_device(points), itertools.cycle(COLOURS)))


def _bars(points: Sequence[Point]) -> dict[str, list[_Bar]]:
    """The result is keyed by class."""
    colours = _colours(points)
    is_any_simulated = any(point.simulated_eris_per_cycle for point in points)
    rows: dict[str, list[_Bar]] = {point.quartet_class: [] for point in points}
    for point in points:
        if point.eris_per_cycle:
            series, colour = f"{point.device}, {point.throughput_source}", colours[point.device]
            style: dict[str, Attribute] = {"fill": colour}
            if point.failure:
                series, style = f"{series}, failed or too large", {"fill": "#fff", "stroke": colour}
            elif is_any_simulated and not point.simulated_eris_per_cycle:
                style["fill_opacity"] = 0.45
            rows[point.quartet_class].append(_Bar(series, point.eris_per_cycle, style))
    published = {p.quartet_class: p.seri_eris_per_cycle for p in points if p.seri_eris_per_cycle}
    for name, value in published.items():
        rows[name].append(_Bar(_SERI, value, {"fill": "#8a939e"}))
    return rows


def _linear_ticks(largest: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10(largest / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if 5 * power * factor >= largest)
    return [step * n for n in range(math.ceil(largest / step) + 1)]


def _method(points: Sequence[Point], compared: str | None) -> str:
    """What a reader needs who sees the chart without its page."""
    sentences = sorted(
        {
            f"Integrals have {point.storage}, resources are {point.resource_source}, "
            f"and {point.plan['mhz']:g} MHz is assumed."
            for point in points
            if point.plan and point.error is None
        }
    )
    if any(point.simulated_eris_per_cycle for point in points):
        sentences.append("A simulated figure is the steady state of one copy, times the planned copies.")
    if compared:
        if len(by_device(points)) > 1:
            sentences.append(f"The ratios are those of the {compared}.")
        sentences.append(_SERI_CREDIT)
    return " ".join(sentences)


def throughput_chart(points: Sequence[Point]) -> str:
    """ERIs per cycle of each class on each device, beside SERI's on the U280, with the geometric means."""
    canvas, rows = Canvas(_WIDTH, "Throughput in ERIs per cycle"), _bars(points)
    bars = [bar for row in rows.values() for bar in row]
    canvas.text(8, 16, "ERIs per cycle of the whole design", font_size=15, font_weight=600)
    y = 22.0
    for mean in geometric_means(points):
        canvas.text(8, y := y + 18, str(mean), font_size=13)
    series = sorted(bars, key=lambda bar: bar.series == _SERI)
    top = canvas.legend(y + 26, {bar.series: bar.style for bar in series}) + 34

    compared = next((point.device for point in points if point.seri_eris_per_cycle), None)
    ratios = {point.quartet_class: point.ratio_to_seri for point in points if point.device == compared}
    panels = 1 if len(rows) <= _MOST_ROWS_IN_ONE_PANEL else 2
    rows_per_panel = math.ceil(len(rows) / panels)
    bars_per_row = max(map(len, rows.values()), default=0)
    depth = rows_per_panel * bars_per_row
    thickness = 20 if depth <= 12 else _LABELLED_THICKNESS if depth <= 60 else 5
    row_height = max(16, thickness * bars_per_row + 7)
    bottom = top + rows_per_panel * row_height
    ticks = _linear_ticks(max((bar.value for bar in bars), default=1))
    scale = (_WIDTH / panels - 180) / ticks[-1]

    for number, (name, row) in enumerate(rows.items()):
        panel, place = divmod(number, rows_per_panel)
        left, right = panel * _WIDTH / panels + 72, (panel + 1) * _WIDTH / panels - 16
        if place == 0:
            for tick in ticks:
                canvas.line(left + tick * scale, top - 4, left + tick * scale, bottom)
                canvas.text(left + tick * scale, top - 13, f"{tick:,g}", "middle", fill=MUTED)
            if compared:
                canvas.text(right, top - 13, "× SERI", "end", fill=MUTED)
        middle = top + (place + 0.5) * row_height
        canvas.text(left - 8, middle, name, "end", font_family="ui-monospace, monospace")
        for n, bar in enumerate(row):
            y, length = middle + (n - len(row) / 2) * thickness, bar.value * scale
            canvas.box(left, y, length, thickness - 1, f"{name} {bar.series}: {bar.value:,.1f}", **bar.style)
            if thickness >= _LABELLED_THICKNESS:
                size = min(12, thickness)
                canvas.text(left + length + 4, y + thickness / 2, f"{bar.value:,.1f}", font_size=size)
        if not row:
            canvas.text(left + 4, middle, "no design", fill=ALARM)
        if ratio := ratios.get(name):
            canvas.text(right, middle, f"{ratio:.2f}", "end", font_weight=600)

    y = bottom + 6
    for line in textwrap.wrap(_method(points, compared), _NOTE_COLUMNS):
        canvas.text(8, y := y + 16, line, fill=MUTED, font_size=11)
    return canvas.finish(y + 14)


def model_chart(points: Sequence[Point]) -> str:
    """How far each simulation is from the model, against the modelled cycles per quartet."""
    canvas, colours = Canvas(_WIDTH, "Model against simulation"), _colours(points)
    marks = [
        (point, point.plan["cycles_per_quartet"], 100 * point.model_deviation)
        for point in points
        if point.plan and point.model_deviation is not None
    ]
    canvas.text(8, 16, "Simulated cycles per quartet, relative to the model", font_size=15, font_weight=600)
    top = canvas.legend(42, {point.device: {"fill": colours[point.device]} for point, *_ in marks}) + 22
    left, right, half_height = 72, _WIDTH - 32, 100
    middle, bottom = top + half_height, top + 2 * half_height

    ticks = _linear_ticks(2 * max([5, *(abs(percent) for *_, percent in marks)]))
    step = ticks[1]
    steps = math.ceil(ticks[-1] / step / 2)
    for n in range(-steps, steps + 1):
        y = middle - half_height * n / steps
        canvas.line(left, y, right, y) if n else canvas.line(left, y, right, y, MUTED)
        canvas.text(left - 10, y, f"{n * step:+g}%" if n else "equal", "end", fill=MUTED)

    decades = [math.log10(cycles) for _, cycles, _ in marks] or [0]
    low, high = math.ceil(min(decades)) - 1, math.floor(max(decades)) + 1

    def x_of(cycles: float) -> float:
        return left + (right - left) * (math.log10(cycles) - low) / (high - low)

    for tick in [factor * 10.0**power for power in range(low, high) for factor in (1, 2, 5)] + [10.0**high]:
        canvas.line(x_of(tick), top, x_of(tick), bottom)
        canvas.text(x_of(tick), bottom + 14, f"{tick:g}", "middle", fill=MUTED)
    canvas.text((left + right) / 2, bottom + 34, "Modelled cycles per quartet of one copy", "middle")

    # Rings of different sizes stay visible where devices agree.
    radii = {device: 3 + 2.5 * (n % len(COLOURS)) for n, device in enumerate(colours)}
    for point, cycles, percent in marks:
        canvas.shape(
            "circle",
            f"{point.name}: {cycles:.4g} modelled, {percent:+.1f}% simulated",
            cx=x_of(cycles),
            cy=middle - half_height * percent / (step * steps),
            r=radii[point.device],
            fill="transparent",
            stroke=colours[point.device],
            stroke_width=1.6,
        )
    return canvas.finish(bottom + 48)
