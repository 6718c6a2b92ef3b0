"""A canvas for the report's drawings. ElementTree does the escaping."""

from __future__ import annotations

from xml.etree import ElementTree

from markupsafe import Markup

INK, MUTED, GRID, PANEL, ALARM = "#1c2430", "#5b6572", "#dde2e8", "#f3f5f8", "#b3261e"
#: Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")

Attribute = str | float | None


def text_width(text: str, size: float = 12) -> float:
    """Generous, since the font is the reader's."""
    return 0.6 * size * len(text)


def _attributes(given: dict[str, Attribute]) -> dict[str, str]:
    return {
        name.replace("_", "-"): value if isinstance(value, str) else f"{round(value, 2):g}"
        for name, value in given.items()
        if value is not None
    }


class Canvas:
    """Attributes are SVG's, with `_` for `-`."""

    def __init__(self, width: float, label: str) -> None:
        self.width = width
        self._root = ElementTree.Element("svg", xmlns="http://www.w3.org/2000/svg", role="img")
        self._root.attrib |= _attributes(
            {"aria_label": label, "font_family": "system-ui, sans-serif", "font_size": 12, "fill": INK}
        )
        # A drawing on its own may be shown on a dark page.
        self.shape("rect", width="100%", height="100%", fill="#fff")

    def shape(self, tag: str, tooltip: str | None = None, **attributes: Attribute) -> ElementTree.Element:
        element = ElementTree.SubElement(self._root, tag, _attributes(attributes))
        if tooltip:
            ElementTree.SubElement(element, "title").text = tooltip
        return element

    def box(
        self, x: float, y: float, width: float, height: float, tooltip: str | None = None, **style: Attribute
    ) -> ElementTree.Element:
        return self.shape("rect", tooltip, x=x, y=y, width=width, height=height, **style)

    def line(
        self, x1: float, y1: float, x2: float, y2: float, stroke: str = GRID, **style: Attribute
    ) -> None:
        self.shape("line", None, x1=x1, y1=y1, x2=x2, y2=y2, stroke=stroke, **style)

    def text(self, x: float, y: float, text: str, anchor: str | None = None, **style: Attribute) -> None:
        """`y` is the middle of the line."""
        self.shape("text", None, x=x, y=y, dy=".35em", text_anchor=anchor, **style).text = text

    def legend(self, y: float, entries: dict[str, dict[str, Attribute]]) -> float:
        """Returns the `y` of its last line."""
        x = 8.0
        for label, style in entries.items():
            if x > 8 and x + 18 + text_width(label) > self.width:
                x, y = 8, y + 18
            self.box(x, y - 6, 12, 12, None, **style)
            self.text(x + 18, y, label)
            x += 34 + text_width(label)
        return y

    def finish(self, height: float) -> Markup:
        """A whole SVG document, which may also stand inside HTML."""
        box = f"0 0 {self.width:g} {height:g}"
        self._root.attrib |= _attributes({"width": self.width, "height": height, "viewBox": box})
        return Markup(ElementTree.tostring(self._root, encoding="unicode"))
