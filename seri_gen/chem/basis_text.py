"""Basis files in the Gaussian and NWChem formats.

These are the two that people write and edit themselves, so they are parsed here, where an error can name
its line. Basis Set Exchange reads the other formats.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from seri_gen.chem.basis_set import BasisSet, ContractedShell, split_contractions
from seri_gen.chem.elements import ATOMIC_NUMBERS
from seri_gen.chem.lines import Line, is_count, quoted

_SHELL = r"(?:spdf|spd|sp|[spdfghiklm])"
_GAUSSIAN_ELEMENT = re.compile(r"-?([a-z]{1,3})(?: 0)?", re.IGNORECASE)
_GAUSSIAN_SHELL = re.compile(rf"({_SHELL}|j) (\d{{1,4}}) (\S+)(?: [0.]+)*", re.IGNORECASE | re.ASCII)
_GAUSSIAN_SEPARATORS = ("****", "++++")
_PSI4_KEYWORDS = ("spherical", "cartesian")
_NWCHEM_SHELL = re.compile(rf"([a-z]{{1,3}}) ({_SHELL})", re.IGNORECASE | re.ASCII)
# The two programs part after i: spectroscopists skip j, and Gaussian does not.
_GAUSSIAN_LETTERS = "spdfghijklm"
_NWCHEM_LETTERS = "spdfghiklm"


@dataclass(frozen=True)
class _Block:
    """A line of words and the rows of numbers under it."""

    header: Line
    rows: list[Line]


def looks_like_gaussian(lines: list[Line]) -> bool:
    return any(
        _GAUSSIAN_ELEMENT.fullmatch(line.text) and _GAUSSIAN_SHELL.fullmatch(following.text)
        for line, following in itertools.pairwise(lines)
    )


def looks_like_nwchem(lines: list[Line]) -> bool:
    return any(
        _NWCHEM_SHELL.fullmatch(block.header.text) and block.rows and len(block.rows[0].fields) > 1
        for block in _blocks(lines)
    )


def parse_gaussian(lines: list[Line], name: str) -> BasisSet:
    """Sections such as `O 0`, each of shells such as `SP 3 1.00` or of one ECP."""
    shells: dict[str, list[ContractedShell]] = {}
    ecp_elements = set()
    for opening, *blocks in _gaussian_sections(lines):
        symbol = _symbol(opening.header, opening.header.fields[0].removeprefix("-"))
        if not blocks:
            raise opening.header.error(f"no shells follow for {symbol}")
        if _is_gaussian_ecp(blocks):
            ecp_elements.add(symbol)
        elif symbol in shells:
            raise opening.header.error(f"{symbol} is defined a second time")
        else:
            shells[symbol] = [shell for block in blocks for shell in _gaussian_shells(block)]
    return BasisSet(name, shells, frozenset(ecp_elements))


def _gaussian_sections(lines: list[Line]) -> list[list[_Block]]:
    sections: list[list[_Block]] = []
    is_open = False
    for block in _blocks(lines):
        text = block.header.text
        if text in _GAUSSIAN_SEPARATORS or (not sections and text.lower() in _PSI4_KEYWORDS):
            _expect_no_rows(block)
            is_open = False
        elif _GAUSSIAN_ELEMENT.fullmatch(text) and not block.rows:
            sections.append([block])
            is_open = True
        elif is_open:
            sections[-1].append(block)
        else:
            raise block.header.unexpected("an element, as in 'O 0', followed by its shells")
    return sections


def _is_gaussian_ecp(blocks: list[_Block]) -> bool:
    """An ECP opens with its name, highest momentum and core size, and then a title instead of numbers."""
    first = blocks[0]
    has_two_counts = len(first.header.fields) == 3 and all(map(is_count, first.header.fields[1:]))
    return has_two_counts and not first.rows and not _GAUSSIAN_SHELL.fullmatch(first.header.text)


def _gaussian_shells(block: _Block) -> list[ContractedShell]:
    match = _GAUSSIAN_SHELL.fullmatch(block.header.text)
    if match is None:
        raise block.header.unexpected("a shell, its number of primitives and a scale, as in 'S 3 1.00'")
    letters, count, scale = match.groups()
    if len(block.rows) != int(count):
        raise block.header.error(f"the shell should have {count} primitives, but has {len(block.rows)}")
    momenta = [_GAUSSIAN_LETTERS.index(letter) for letter in letters.lower()]
    width_factor = block.header.positive(scale, "scale factor")
    return _contractions(block, momenta, len(momenta), width_factor * width_factor)


def parse_nwchem(lines: list[Line], name: str) -> BasisSet:
    """Shells such as `O SP`, bare or between BASIS and END, and potentials between ECP and END."""
    shells: dict[str, list[ContractedShell]] = {}
    ecp_elements = set()
    basis_names = set()
    in_ecp = False
    for block in _blocks(lines):
        header, keyword = block.header, block.header.fields[0].lower()
        if keyword in ("basis", "ecp", "so", "end"):
            _expect_no_rows(block)
            in_ecp = keyword in ("ecp", "so")
            if keyword == "basis":
                basis_names.add(match[1] if (match := re.search('"(.*)"', header.text)) else "ao basis")
                if len(basis_names) > 1:
                    raise header.error("a second basis set begins here: keep one in the file")
        elif in_ecp:
            ecp_elements.add(_symbol(header, header.fields[0]))
        elif match := _NWCHEM_SHELL.fullmatch(header.text):
            shells.setdefault(_symbol(header, match[1]), []).extend(_nwchem_shells(block, match[2]))
        else:
            raise header.unexpected("an element and a shell, as in 'O S'")
    return BasisSet(name, shells, frozenset(ecp_elements))


def _nwchem_shells(block: _Block, letters: str) -> list[ContractedShell]:
    if not block.rows:
        raise block.header.error("the shell has no primitives")
    momenta = [_NWCHEM_LETTERS.index(letter) for letter in letters.lower()]
    if len(momenta) > 1:
        return _contractions(block, momenta, len(momenta))
    # Any number of columns is a valid general contraction, so row numbers would pass for exponents.
    n_columns = max(1, min(len(row.fields) for row in block.rows) - 1)
    firsts = [row.fields[0].removesuffix(".") for row in block.rows]
    if n_columns > 1 and all(map(is_count, firsts)):
        raise block.rows[0].error(
            f"the first column looks like row numbers: remove it, or write exponents as in {firsts[0]}.0"
        )
    return _contractions(block, momenta, n_columns)


def _blocks(lines: list[Line]) -> Iterator[_Block]:
    starts = [
        index for index, line in enumerate(lines) if index == 0 or not re.match(r"[-+]?[.\d]", line.fields[0])
    ]
    for start, stop in itertools.pairwise([*starts, len(lines)]):
        yield _Block(lines[start], lines[start + 1 : stop])


def _expect_no_rows(block: _Block) -> None:
    if block.rows:
        raise block.rows[0].error("these numbers belong to no shell")


def _symbol(line: Line, label: str) -> str:
    if label.capitalize() not in ATOMIC_NUMBERS:
        raise line.error(f"{quoted(label)} is not an element symbol")
    return label.capitalize()


def _contractions(
    block: _Block, momenta: list[int], n_columns: int, exponent_scale: float = 1.0
) -> list[ContractedShell]:
    exponents, coefficient_rows = [], []
    for row in block.rows:
        if len(row.fields) != 1 + n_columns:
            coefficients = "a coefficient" if n_columns == 1 else f"{n_columns} coefficients"
            raise row.unexpected(f"an exponent and {coefficients}")
        exponents.append(row.positive(row.fields[0], "exponent") * exponent_scale)
        coefficient_rows.append([row.real(field, "coefficient") for field in row.fields[1:]])
    shells = split_contractions(momenta, exponents, list(zip(*coefficient_rows, strict=True)))
    if not shells:
        raise block.header.error("the shell has no coefficient other than zero")
    return shells
