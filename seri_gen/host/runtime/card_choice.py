"""What the user says of a real card: where its bitstreams are, which card it is, and how long to wait."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from seri_gen.errors import InputError

DEFAULT_TIMEOUT_SECONDS = 60.0
#: XRT counts milliseconds in 32 bits, and takes none to mean for ever.
_TIMEOUTS_SECONDS = 1e-3, 1e6
_INDEX = re.compile(r"\d{1,4}", re.ASCII)
_PCIE_ADDRESS = re.compile(r"([0-9a-f]{1,4}:)?[0-9a-f]{1,2}:[0-9a-f]{1,2}(\.[0-7])?")


class CardChoice(NamedTuple):
    #: A bitstream, an export's folder, or a folder of exports.
    xclbin: Path
    #: An index, or a PCIe address.
    card: int | str
    #: The seconds that one launch may take.
    timeout: float


def choose_card(engines: Collection[str], xclbin: Any, card: Any, timeout: Any) -> CardChoice | None:
    """The checked arguments, if one of `engines` is the card. Those that were not given are None."""
    if "card" not in engines:
        for name, value in (("xclbin", xclbin), ("card", card), ("timeout", timeout)):
            if value is not None:
                raise InputError(f"{name} is only for a real card: add --engine card")
        return None
    if xclbin is None:
        raise InputError(
            "the card engine needs --xclbin: a bitstream, an export's folder or a folder of exports. "
            "The engines that need no card are rtl, model, reference"
        )
    return CardChoice(_checked_path(xclbin), checked_card(card), _checked_timeout(timeout))


def _checked_path(xclbin: Any) -> Path:
    if not isinstance(xclbin, str | os.PathLike) or not os.fspath(xclbin):
        raise InputError(f"xclbin is {xclbin!r}; it must be the path of a bitstream or of a folder")
    if not os.path.exists(xclbin):  # noqa: PTH110
        raise InputError(f"cannot read {xclbin}: it does not exist. `make` in an export builds its bitstream")
    # An accelerated object may outlive the working directory.
    return Path(xclbin).absolute()


def checked_card(card: Any) -> int | str:
    text = "0" if card is None else str(card).lower()
    if _INDEX.fullmatch(text):
        return int(text)
    if not _PCIE_ADDRESS.fullmatch(text):
        raise InputError(f"card is {card!r}; it must be an index from 0, or a PCIe address like 0000:3b:00.1")
    return text


def _checked_timeout(timeout: Any) -> float:
    if timeout is None:
        return DEFAULT_TIMEOUT_SECONDS
    low, high = _TIMEOUTS_SECONDS
    if not isinstance(timeout, numbers.Real) or not low <= float(timeout) <= high:
        raise InputError(f"timeout is {timeout!r}; it must be from {low:g} to {high:,.0f} seconds")
    return float(timeout)
