"""Reads the YAML that users write. Every error names the file, the line and the key.

Values are read as the type that their key calls for, so `1e-10` is a number and `no` can be a name.
"""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

import yaml

from seri_gen.errors import InputError
from seri_gen.files import read_text

FORMAT_VERSION = 1

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_NULL_TAG = "tag:yaml.org,2002:null"
_MERGE_KEY = "<<"
_MOST_NESTED_MERGES = 20
#: Text that is copied from a web page or a PDF has these where spaces were meant.
_TYPOGRAPHIC_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_COLON_WITHOUT_SPACE = re.compile(r"\s*[\w-]+(:\S|\s*=)")
_COLON_ADVICE = "write `key: value`, with a space after the colon"


@dataclass(frozen=True)
class Entry:
    """A value in a file, and the keys that lead to it."""

    node: yaml.Node
    file: str
    key: str

    def fail(self, problem: str) -> NoReturn:
        subject = f"`{self.key}`" if self.key else "the file"
        raise InputError(f"{self.file}, line {self.node.start_mark.line + 1}: {subject} {problem}")

    def mapping(self, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, Entry]:
        """Keys may be in either case, with hyphens for underscores."""
        found = self._pairs([*required, *optional])
        if missing := [key for key in required if key not in found]:
            self.fail(f"lacks the key `{missing[0]}`")
        return found

    def _pairs(self, known: list[str], merges: int = 0) -> dict[str, Entry]:
        if not isinstance(self.node, yaml.MappingNode):
            self.fail("must hold `key: value` pairs, with a space after each colon")
        if merges > _MOST_NESTED_MERGES:
            self.fail("is merged with `<<` into itself, or too many times over")
        inherited: dict[str, Entry] = {}
        found: dict[str, Entry] = {}
        first_lines: dict[str, int] = {}
        for key_node, value_node in self.node.value:
            if not isinstance(key_node, yaml.ScalarNode) or not key_node.value.strip():
                Entry(key_node, self.file, self.key).fail("has a key that is not a name")
            written = key_node.value.strip()
            key, prefix = written.lower().replace("-", "_"), f"{self.key}." if self.key else ""
            place = Entry(key_node, self.file, prefix + written)
            if key in first_lines:
                place.fail(f"is given twice, first on line {first_lines[key]}")
            first_lines[key] = key_node.start_mark.line + 1
            if key == _MERGE_KEY:
                inherited = Entry(value_node, self.file, self.key)._pairs(known, merges + 1)
            elif key in known:
                found[key] = Entry(value_node, self.file, place.key)
            else:
                place.fail(f"is not a known key; {_key_advice(key, known)}")
        return inherited | found

    def sequence(self, most: int) -> list[Entry]:
        if not isinstance(self.node, yaml.SequenceNode) or not 1 <= len(self.node.value) <= most:
            self.fail(f"must be a list of 1 to {most} items")
        return [Entry(node, self.file, f"{self.key}[{n}]") for n, node in enumerate(self.node.value)]

    def text(self, pattern: str = ".+", described: str = "some text") -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            self.fail("must be a single value")
        if self.node.tag == _NULL_TAG:
            self.fail("has no value")
        value = str(self.node.value).strip()
        if not re.fullmatch(pattern, value, re.ASCII):
            self.fail(f"is {value!r}; it must be {described}")
        return value

    def number(self, low: float, high: float, note: str = "") -> float:
        """`note` ends the message about a bad value."""
        value = float(self.text(_NUMBER.pattern, f"a number, with a point for decimals and no unit{note}"))
        if not low <= value <= high:
            self.fail(f"is {self.text()}; it must be from {low:.10g} to {high:.10g}{note}")
        return value

    def integer(self, low: int, high: int, note: str = "") -> int:
        value = self.number(low, high, note)
        # 369.000 is someone's 369,000, not 369.
        if value != math.floor(value) or re.fullmatch(r".*\.\d{3}", self.text()):
            self.fail(f"is {self.text()}; it must be a whole number, without separators")
        return int(value)

    def boolean(self) -> bool:
        if self.text().lower() not in _BOOLEANS:
            self.fail(f"is {self.text()!r}; it must be true or false")
        return _BOOLEANS[self.text().lower()]


def _key_advice(key: str, known: list[str]) -> str:
    if key.isdigit():
        # Between braces, `369,000` is the value 369 and then the key 000.
        return "write numbers without commas, and with a point for decimals"
    if _COLON_WITHOUT_SPACE.match(key):
        return _COLON_ADVICE
    close = difflib.get_close_matches(key, known, n=1)
    return f"did you mean `{close[0]}`?" if close else f"the keys are {', '.join(known)}"


def _compose(path: str | os.PathLike[str], what: str) -> yaml.Node | None:
    text = _TYPOGRAPHIC_SPACE.sub(" ", read_text(path, what))
    try:
        loader = yaml.SafeLoader(text)
    except yaml.reader.ReaderError as error:
        raise _syntax_error(path, text, [error.position], f"character U+{error.character:04X}") from error
    try:
        return loader.get_single_node()
    except yaml.MarkedYAMLError as error:
        places = [mark.index for mark in (error.problem_mark, error.context_mark) if mark]
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise _syntax_error(path, text, places, problem) from error
    except RecursionError as error:
        raise _syntax_error(path, text, [loader.index], "it is nested too deeply") from error
    except (ValueError, OverflowError) as error:  # PyYAML lets these through for "\UFFFFFFFF".
        raise _syntax_error(path, text, [loader.index], "an escape or a number is out of range") from error


def _syntax_error(path: str | os.PathLike[str], text: str, places: list[int], problem: str) -> InputError:
    """`places` has the offset at which the parser stopped, then that at which the construct began."""
    lines = text.rstrip().split("\n")
    numbers = [min(text.count("\n", 0, place), len(lines) - 1) for place in places]
    # A line that lacks the space after its colon trips the parser only on the next one.
    suspects = [n for n in (*numbers, numbers[0] - 1) if n >= 0 and _COLON_WITHOUT_SPACE.match(lines[n])]
    number = suspects[0] if suspects else numbers[0]
    if suspects:
        problem = _COLON_ADVICE
    elif "'\\t'" in problem:
        problem = "it has a tab; use spaces"
    elif lines[number].lstrip().startswith("```"):
        problem = "remove the Markdown code fence"
    elif numbers[-1] != number:
        problem += f" (begun on line {numbers[-1] + 1})"
    return InputError(
        f"{path}, line {number + 1}: {lines[number].strip()[:60]!r} is not valid YAML: {problem}"
    )


def read_yaml(
    path: str | os.PathLike[str], what: str, required: Collection[str] = (), optional: Collection[str] = ()
) -> dict[str, Entry]:
    """The top-level keys of a file. One without a `version` is taken to be of version 1."""
    node = _compose(path, what)
    if node is None or node.tag == _NULL_TAG:
        if required:
            raise InputError(f"{what} {path} is empty")
        return {}
    # The version comes first, since a later one may well have keys that this release does not know.
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        version = Entry(value, str(path), "version")
        if str(key.value).lower() == "version" and version.integer(1, 1000) > FORMAT_VERSION:
            version.fail(
                f"is {version.text()}, and this release reads up to {FORMAT_VERSION}: upgrade seri-gen"
            )
    entries = Entry(node, str(path), "").mapping(required, [*optional, "version"])
    entries.pop("version", None)
    return entries
