"""Drawings of one design: how full each die is, and where the kernels are."""

from __future__ import annotations

import math
import re

from seri_gen.export.point import Figures
from seri_gen.export.svg import ALARM, COLOURS, GRID, INK, MUTED, PANEL, Canvas, text_width
from seri_gen.plan.amounts import RESOURCE_LABELS

_WIDTH = 490
_MARGIN = 8
_CHIP_HEIGHT, _CHIP_GAP = 20, 4
_SLOTS_IN_A_ROW = 2
_MEMORY_COLOUR = "#dfe3e8"
_INTERCONNECT_COLOUR = COLOURS[1]
_STAGE_COLOURS = {
    "prep": "#fbe7b8",
    "rr": "#f7cfa8",
    "bp": "#ecd3e3",
    "gq": "#bfdff3",
    "fock": "#bfdff3",
    "find_bmax": "#c4e8dc",
    "compress": "#c4e8dc",
}


def utilisation_drawing(slrs: list[Figures], layout: Figures, source: str, interconnect: Figures) -> str:
    """The top die comes first, as on the floorplan. Vitis' `interconnect` extends the bars of SLR0."""
    canvas = Canvas(_WIDTH, f"Utilisation per SLR, {source}")
    left, length, y = 112, 230, 0.0
    for slr in reversed(range(len(slrs))):
        canvas.text(0, y + 12, f"SLR{slr}", font_weight=600)
        for name, label in RESOURCE_LABELS.items():
            available, limit = layout["available"][slr][name], layout["shares"][name]
            own, added = slrs[slr][name], 0 if slr else interconnect.get(name, 0)
            used = own + added
            middle, end = (length * min(amount / max(available, 1), 1) for amount in (own, used))
            share = used / available if available else float(used > 0)
            colour = ALARM if used > math.ceil(limit * available) else COLOURS[0]
            tooltip = f"SLR{slr} {label}: {own:,} of {available:,}, {source}; the limit is {limit:.0%}"
            canvas.text(left - 8, y + 12, label, "end")
            canvas.box(left, y + 6, length, 12, fill=GRID)
            canvas.box(left, y + 6, middle, 12, tooltip, fill=colour)
            if added:
                tooltip = f"Vitis' interconnect: {added:,} more, modelled"
                canvas.box(left + middle, y + 6, end - middle, 12, tooltip, fill=_INTERCONNECT_COLOUR)
            canvas.line(left + length * limit, y + 4, left + length * limit, y + 20, INK, stroke_width=2)
            canvas.text(left + length + 48, y + 12, f"{share:.0%}" if available else "none", "end")
            canvas.text(_WIDTH - 20, y + 12, f"{used:,}", "end", fill=MUTED)
            y += 19
        y += 16
    if any(interconnect.values()):
        canvas.box(left, y - 6, 12, 12, fill=_INTERCONNECT_COLOUR)
        canvas.text(left + 18, y, "Vitis' interconnect, modelled", fill=MUTED)
        y += 16
    return canvas.finish(y - 6)


def floorplan_drawing(plan: Figures, layout: Figures) -> str:
    """A schematic: boxes are as large as their labels need."""
    canvas, y = Canvas(_WIDTH, "Floorplan, modelled"), 1.0
    for slr in reversed(range(len(layout["available"]))):
        y = _die(canvas, y, slr, [slot for slot in layout["slots"] if slot["slr"] == slr])
        if slr:
            wires, most = plan["boundary_wires"][slr - 1], layout["max_boundary_wires"]
            y = _link(canvas, y, wires, most, f"{wires:,} wires; {most:,} allowed")
    ports, most, kind = plan["axi_masters"], layout["max_axi_masters"], "AXI masters"
    traffic = f"HBM: {plan['hbm_gbps']:,.0f} GB/s; {layout['max_hbm_gbps']:,.0f} allowed"
    if "axi_streams" in plan:
        ports, kind = plan["axi_streams"], "AXI4-Stream ports"
        traffic = f"The rest of the board: {plan['stream_gbps']:,.0f} GB/s"
    y = _link(canvas, y, ports, most, f"{ports} {kind}; {most} allowed")
    canvas.box(1, y, _WIDTH - 2, 26, fill=_MEMORY_COLOUR, rx=4)
    canvas.text(_WIDTH / 2, y + 13, traffic, "middle")
    return canvas.finish(y + 28)


def _link(canvas: Canvas, y: float, used: int, allowed: int, label: str) -> float:
    width, is_over = 120 * min(used / max(allowed, 1), 1), used > allowed
    canvas.box(_WIDTH / 2 - 130, y, 120, 26, fill=PANEL)
    canvas.box(_WIDTH / 2 - 130, y, width, 26, fill=ALARM if is_over else MUTED)
    canvas.text(_WIDTH / 2, y + 13, label, fill=ALARM if is_over else INK)
    return y + 26


def _die(canvas: Canvas, top: float, slr: int, slots: list[Figures]) -> float:
    frame = canvas.box(1, top, _WIDTH - 2, 0, fill=PANEL, stroke=MUTED, rx=4)
    canvas.text(_MARGIN + 1, top + 14, f"SLR{slr}", font_weight=600)
    y = top + 26
    (whole,) = (slot for slot in slots if not slot["clock_regions"])
    parts = [slot for slot in slots if slot is not whole]
    parts.sort(key=lambda slot: int(re.findall(r"\d+", slot["clock_regions"])[0]))
    rows = [parts[n : n + _SLOTS_IN_A_ROW] for n in range(0, len(parts), _SLOTS_IN_A_ROW)]
    if whole["kernels"] or not parts:
        rows.append([whole])
    for row in rows:
        width = (_WIDTH - _MARGIN) / len(row) - _MARGIN
        boxes, bottom = [], y
        for n, slot in enumerate(row):
            x = _MARGIN + n * (width + _MARGIN)
            label = f"{slot['name']}  {slot['clock_regions']}" if slot is not whole else "anywhere in the SLR"
            boxes.append(canvas.box(x, y, width, 0, label, fill="#fff", stroke=GRID, rx=3))
            room = int((width - 12) / text_width("x", 11))
            label = label if len(label) <= room else label[: room - 1] + "…"
            canvas.text(x + 6, y + 12, label, fill=MUTED, font_size=11)
            bottom = max(bottom, _chips(canvas, x + 6, y + 24, width - 12, slot["kernels"]))
        for box in boxes:
            box.set("height", f"{bottom - y:g}")
        y = bottom + _MARGIN
    frame.set("height", f"{y - top:g}")
    return y


def _chips(canvas: Canvas, left: float, y: float, room: float, kernels: dict[str, int]) -> float:
    if not kernels:
        canvas.text(left, y + _CHIP_HEIGHT / 2, "empty", fill=MUTED, font_style="italic", font_size=11)
    x = left
    for stage, count in kernels.items():
        label = stage if count == 1 else f"{stage} ×{count}"
        width = text_width(label, 11) + 10
        if x > left and x + width > left + room:
            x, y = left, y + _CHIP_HEIGHT + _CHIP_GAP
        colour = _STAGE_COLOURS.get(stage.rstrip("0123456789"), _MEMORY_COLOUR)
        canvas.box(x, y, width, _CHIP_HEIGHT, fill=colour, rx=3)
        canvas.text(x + width / 2, y + _CHIP_HEIGHT / 2, label, "middle", font_size=11, data_kernels=count)
        x += width + _CHIP_GAP
    return y + _CHIP_HEIGHT + 6
