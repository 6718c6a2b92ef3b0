"""Hypothesis settings and strategies that the parsers' tests share."""

from hypothesis import settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

_FRAGMENTS = [
    "",
    " ",
    "\n",
    "0",
    "7",
    "-",
    ".",
    ",",
    "#",
    "S",
    "H",
    "nan",
    "1e999",
    "²",
    "****",
    "END",
    "9" * 30,
]


@st.composite
def damaged(draw, text):
    """`text` with a few stretches replaced by the kind of thing that confuses parsers."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(st.sampled_from(_FRAGMENTS)) + text[start + draw(st.integers(0, 12)) :]
    return text
