"""Charts of where the cycles of a design's lanes go."""

from __future__ import annotations

import numpy as np

from seri_gen.export.svg import COLOURS, GRID, MUTED, Canvas
from seri_gen.plan.load import Load

_WIDTH, _LEFT = 1000, 110
_MOST_CLASSES = 16
#: Up to so many lanes have a row each with a label.
_LABELLED_LANES = 32


def _colours(load: Load) -> dict[str, str]:
    return dict(zip(load.lanes, COLOURS, strict=False)) | {"idle": GRID}


def lane_chart(load: Load) -> str:
    canvas, colours, totals = Canvas(_WIDTH, "Each lane's cycles, modelled"), _colours(load), load.lane_cycles
    y = canvas.legend(12, {name: {"fill": colour} for name, colour in colours.items()}) + 18
    stride = -(-len(totals) // _LABELLED_LANES)
    height, scale = 15 / stride, (_WIDTH - _LEFT - 110) / totals.max()
    for lane, total in enumerate(totals):
        x = float(_LEFT)
        for name, cycles in (
            {name: own[lane] for name, own in load.lanes.items()} | {"idle": totals.max() - total}
        ).items():
            canvas.box(
                x,
                y,
                cycles * scale,
                0.85 * height,
                f"Lane {lane}, {name}: {cycles:,.0f} cycles",
                fill=colours[name],
            )
            x += cycles * scale
        if lane % stride == 0:
            canvas.text(_LEFT - 8, y + 6, f"lane {lane}", "end")
            canvas.text(_WIDTH - 8, y + 6, f"{total:,.0f}", "end", fill=MUTED)
        y += height
    return canvas.finish(y + 12)


def cycle_chart(load: Load) -> str:
    """The share of all lanes' cycles that each class takes, and that each overhead does."""
    canvas, colours = Canvas(_WIDTH, "Where the cycles go, modelled"), _colours(load)
    shares = load.shares(_MOST_CLASSES)
    scale = (_WIDTH - _LEFT - 330) / np.max(list(shares.values()))
    for row, (name, share) in enumerate(shares.items()):
        y, left = 10 + 18 * row, _LEFT + 20
        canvas.text(left - 8, y, name, "end", font_family="ui-monospace, monospace")
        canvas.box(left, y - 6, share * scale, 13, f"{name}: {share:.1%}", fill=colours.get(name, COLOURS[0]))
        canvas.text(left + share * scale + 6, y, f"{share:.1%}")
        if (counts := load.classes.get(name)) and counts["primitive_quartets"]:
            each = counts["lane_cycles"] / counts["primitive_quartets"]
            canvas.text(_WIDTH - 8, y, f"{each:,.1f} cycles for a primitive quartet", "end", fill=MUTED)
    return canvas.finish(18 * len(shares) + 4)
