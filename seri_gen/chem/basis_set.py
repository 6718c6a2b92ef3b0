"""A basis set as contracted shells per element, whatever its source."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from seri_gen.errors import InputError


@dataclass(frozen=True)
class ContractedShell:
    """One contraction. The coefficients are as published: they multiply normalised primitives."""

    momentum: int
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class BasisSet:
    name: str
    shells: Mapping[str, Sequence[ContractedShell]]  # by element symbol
    ecp_elements: frozenset[str] = frozenset()

    def shells_of(self, symbol: str) -> Sequence[ContractedShell]:
        if symbol in self.ecp_elements:
            raise InputError(
                f"basis {self.name} gives {symbol} an effective core potential (ECP), which is not "
                "supported: choose an all-electron basis"
            )
        if not self.shells.get(symbol):
            raise InputError(f"basis {self.name} has no shells for {symbol}")
        return self.shells[symbol]


def split_contractions(
    momenta: Sequence[int], exponents: Sequence[float], columns: Sequence[Sequence[float]]
) -> list[ContractedShell]:
    """A shell per column of coefficients, less its zeros. An SP block has a momentum for each column."""
    column_momenta = list(momenta) * len(columns) if len(momenta) == 1 else momenta
    shells = []
    for momentum, column in zip(column_momenta, columns, strict=True):
        primitives = [pair for pair in zip(exponents, column, strict=True) if pair[1] != 0]
        if primitives:
            shells.append(ContractedShell(momentum, *zip(*primitives, strict=True)))
    return shells
