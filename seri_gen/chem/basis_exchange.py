"""Basis sets through Basis Set Exchange: its library by name, and its readers for the rarer file formats."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection
from typing import Any

from seri_gen.chem.basis_set import BasisSet, ContractedShell, split_contractions
from seri_gen.chem.elements import ATOMIC_NUMBERS, SYMBOLS
from seri_gen.chem.lines import Line, is_real
from seri_gen.errors import InputError

# A line that only this format has. Trying each reader in turn will not do: some accept a foreign file
# and return part of it.
_SIGNATURES = {
    "json": r"\A\s*\{",
    "turbomole": r"^\s*\$basis\s*\n(?:\s*#.*\n)*\s*\*\s*$",
    "gamess_us": r"^\s*\$data\b",
    "molpro": r"^\s*basis\s*=\s*\{",
    "molcas": r"^/[a-z]{1,3}\.",
    "cfour": r"^[a-z]{1,3}:\S+\s*$",
    "dalton": r"^a +\d+\s*$",
    "cp2k": r"^\s*[a-z]{1,3} +\S+.*\n\s*\d+\s*\n\s*\d+(?: +\d+){4,}\s*$",
}
_FORMATS_WITH_ROW_NUMBERS = ("gamess_us", "turbomole")
_NUMBERED_FIRST_ROW = re.compile(r"1(?: \S*\.\S*){2,}")


def named_basis(name: str, symbols: Collection[str]) -> BasisSet:
    """The library's basis of this name, for those of `symbols` that it covers."""
    import basis_set_exchange as bse

    # PySCF's users write ccpvdz for cc-pVDZ.
    library = {_squeezed(entry["display_name"]): entry for entry in bse.get_metadata().values()}
    entry = bse.get_metadata().get(bse.misc.transform_basis_name(name)) or library.get(_squeezed(name))
    if entry is None:
        close = [library[key]["display_name"] for key in difflib.get_close_matches(_squeezed(name), library)]
        advice = f"did you mean {' or '.join(close)}?" if close else "`bse list-basis-sets` lists the names"
        raise InputError(f"basis {name!r} is neither a file nor a known basis set; {advice}")
    covered = entry["versions"][entry["latest_version"]]["elements"]
    wanted = [ATOMIC_NUMBERS[symbol] for symbol in symbols if str(ATOMIC_NUMBERS[symbol]) in covered]
    elements = bse.get_basis(entry["display_name"], elements=wanted)["elements"] if wanted else {}
    return _convert(entry["display_name"], elements)


def _squeezed(name: str) -> str:
    """Pople's (d) and (d,p) are also written as stars."""
    return re.sub(r"[-_\s]", "", name.lower()).replace("(d)", "*").replace("(d,p)", "**")


def exchange_format(text: str) -> str | None:
    """The name of the reader for this text, if it has one."""
    flags = re.IGNORECASE | re.MULTILINE
    return next((name for name, signature in _SIGNATURES.items() if re.search(signature, text, flags)), None)


def parse_with_exchange(text: str, lines: list[Line], file_format: str, name: str) -> BasisSet:
    from basis_set_exchange import readers

    try:
        elements = readers.read_formatted_basis_str(text, file_format)["elements"]
        basis = _convert(name, elements)
    except Exception as error:  # The readers raise whatever a bad line happens to cause.
        for line in lines:
            if file_format not in _FORMATS_WITH_ROW_NUMBERS and _NUMBERED_FIRST_ROW.fullmatch(line.text):
                raise line.error("the first column looks like row numbers: remove it") from error
        raise InputError(f"cannot read basis file {name} in the {file_format} format: {error}") from error
    if file_format != "json":
        _check_nothing_skipped(lines, elements, basis)
    return basis


def _convert(name: str, elements: dict[str, Any]) -> BasisSet:
    by_symbol = {
        SYMBOLS[int(number)]: element for number, element in elements.items() if int(number) in SYMBOLS
    }
    shells = {
        symbol: [shell for block in element.get("electron_shells", ()) for shell in _contractions(block)]
        for symbol, element in by_symbol.items()
    }
    ecp_elements = frozenset(symbol for symbol, element in by_symbol.items() if "ecp_potentials" in element)
    return BasisSet(name, shells, ecp_elements)


def _contractions(block: dict[str, Any]) -> list[ContractedShell]:
    momenta = [int(momentum) for momentum in block["angular_momentum"]]
    exponents = [_real(text) for text in block["exponents"]]
    columns = [[_real(text) for text in column] for column in block["coefficients"]]
    if min(momenta) < 0 or min(exponents) <= 0:
        raise InputError(f"a shell has angular momentum {min(momenta)} and the exponent {min(exponents)}")
    return split_contractions(momenta, exponents, columns)


def _real(text: str | float) -> float:
    value = float(str(text).lower().replace("d", "e"))
    if not math.isfinite(value):
        raise InputError(f"{text} is not a finite number")
    return value


def _check_nothing_skipped(lines: list[Line], elements: dict[str, Any], basis: BasisSet) -> None:
    """Some readers pass over lines that they do not understand, which would give a smaller basis."""
    known = {0.0, *map(float, elements)}  # Molcas repeats the nuclear charge.
    for shells in basis.shells.values():
        known.update(value for shell in shells for value in shell.exponents + shell.coefficients)
    for element in elements.values():
        for potential in element.get("ecp_potentials", ()):
            for column in (potential["gaussian_exponents"], *potential["coefficients"]):
                known.update(map(_real, column))
    for line in lines:
        if re.search(r"^[*/]|[a-z]{3}", line.text, re.IGNORECASE):
            continue  # a title or a comment
        numbers = re.sub(r"^c ?, ?\d+\.\d+", "", line.text, flags=re.IGNORECASE)  # Molpro's range of rows
        for field in re.split("[ ,;]", numbers):
            if "." in field and not (is_real(field) and line.real(field, "value") in known):
                raise line.error(f"cannot tell which shell {field} belongs to")
