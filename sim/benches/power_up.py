"""With every input at zero from time 0, no handshake may be unknown. It takes a four-state simulator."""

from __future__ import annotations

import functools
import operator

from cocotb.triggers import Timer

from seri_gen.errors import CheckError
from seri_gen.sim.benches.timing import start_clock
from seri_gen.sim.benches.vectors import CLOCK_PERIOD_NS, TOP, Dut, PowerUpBench, pin_name


async def run_power_up(dut: Dut, bench: PowerUpBench) -> None:
    """Must run first. Zero holds the top module in reset, so that is released half way."""
    signals = {path: functools.reduce(operator.getitem, path.split("."), dut) for path in bench["handshakes"]}
    for cycle in range(bench["cycles"]):
        await Timer(CLOCK_PERIOD_NS, "ns")
        for path, signal in signals.items():
            if not signal.value.is_resolvable:
                raise CheckError(f"{path} is {signal.value} after {cycle} clock edges")
        if cycle == 0:
            for clock in bench["clocks"]:
                start_clock(dut[clock])
        if cycle == bench["cycles"] // 2:
            dut[pin_name(TOP, "ap_rst_n")].value = 1
