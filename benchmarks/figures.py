"""What the benchmarks share: figures beside their targets, measured processes, and tables."""

from __future__ import annotations

import math
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    value: float
    lowest: float = 0
    highest: float = math.inf


def report(figures: Iterable[Figure]) -> int:
    """Print each figure. Returns the exit status: 1 if one misses its target."""
    missed = False
    for what, value, lowest, highest in figures:
        is_met = lowest <= value <= highest
        missed |= not is_met
        limits = [f"at least {lowest:g}"] if lowest else []
        if highest < math.inf:
            limits.append(f"at most {highest:g}")
        print(f"{what:64}{value:10,.2f}   {', '.join(limits)}{'' if is_met else '   MISSED'}", flush=True)
    return int(missed)


def run_seri_gen(*arguments: str) -> tuple[float, float]:
    return run_python("-m", "seri_gen", *arguments, "--quiet")


def run_python(*arguments: str) -> tuple[float, float]:
    """Seconds, and the megabytes of its largest process."""
    # A process starts with its parent's peak, so a small one stands between.
    launcher = (
        "import os, sys; _, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)"
    )
    launcher += "; print(status, usage.ru_maxrss)"
    command = [sys.executable, "-S", "-c", launcher, sys.executable, *arguments]
    start = time.perf_counter()
    *_, status, kibibytes = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()
    if int(status):
        sys.exit(f"python {' '.join(arguments)} failed")
    return time.perf_counter() - start, int(kibibytes) * 1024 / 1e6


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )
