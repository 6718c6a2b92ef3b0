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
_NULL_TAG, _MERGE_TAG = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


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
        found = self._pairs([*required, *optional], ())
        if missing := [key for key in required if key not in found]:
            self.fail(f"lacks the key `{missing[0]}`")
        return found

    def _pairs(self, known: list[str], merged_into: tuple[yaml.Node, ...]) -> dict[str, Entry]:
        if not isinstance(self.node, yaml.MappingNode) or self.node in merged_into:
            self.fail("must hold `key: value` pairs")
        inherited: dict[str, Entry] = {}
        found: dict[str, Entry] = {}
        for key_node, value_node in self.node.value:
            if key_node.tag == _MERGE_TAG:
                inherited |= Entry(value_node, self.file, self.key)._pairs(known, (*merged_into, self.node))
                continue
            written = Entry(key_node, self.file, self.key).text()
            key, prefix = written.lower().replace("-", "_"), f"{self.key}." if self.key else ""
            place = Entry(key_node, self.file, prefix + written)
            if key not in known:
                close = difflib.get_close_matches(key, known, n=1)
                advice = f"did you mean `{close[0]}`?" if close else f"the keys are {', '.join(known)}"
                place.fail(f"is not a known key; {advice}")
            if key in found:
                place.fail(f"is given twice, first on line {found[key].node.start_mark.line + 1}")
            found[key] = Entry(value_node, self.file, place.key)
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

    def number(self, low: float, high: float) -> float:
        value = float(self.text(_NUMBER.pattern, "a number, with a point for decimals and no unit"))
        if not low <= value <= high:
            self.fail(f"is {self.text()}; it must be from {low:g} to {high:g}")
        return value

    def integer(self, low: int, high: int) -> int:
        value = self.number(low, high)
        # 369.000 is someone's 369,000, not 369.
        if value != math.floor(value) or re.fullmatch(r".*\.\d{3}", self.text()):
            self.fail(f"is {self.text()}; it must be a whole number, without separators")
        return int(value)

    def boolean(self) -> bool:
        if self.text().lower() not in _BOOLEANS:
            self.fail(f"is {self.text()!r}; it must be true or false")
        return _BOOLEANS[self.text().lower()]


def read_yaml(
    path: str | os.PathLike[str], what: str, required: Collection[str] = (), optional: Collection[str] = ()
) -> dict[str, Entry]:
    """The top-level keys of a file. One without a `version` is taken to be of version 1."""
    try:
        node = yaml.compose(read_text(path, what), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = "a tab; indent with spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{path}, line {line}: not valid YAML: {error.context or ''} {problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{what} {path} is not valid YAML: {str(error).splitlines()[0]}") from error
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
