"""Comparison of magnitudes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from seri_gen.kernels.arith.formats import Bits, FloatFormat
from seri_gen.kernels.arith.operator import Operator
from seri_gen.kernels.logic import register


@dataclass(frozen=True)
class MaxMagnitude(Operator):
    """max(|a|, |b|), exactly, in one cycle. Without their signs, floats order as integers do."""

    format: FloatFormat

    @property
    def operand_formats(self) -> tuple[FloatFormat, FloatFormat]:
        return self.format, self.format

    @property
    def result_format(self) -> FloatFormat:
        return self.format

    @property
    def latency_cycles(self) -> int:
        return 1

    def circuit(self, m: Module, *operands: Value) -> Value:
        a, b = (operand[:-1] for operand in operands)
        return Cat(register(m, Mux(a < b, b, a), "larger"), Const(0))

    def model(self, *operands: Bits) -> Bits:
        mask = (1 << self.format.width - 1) - 1
        return np.maximum(operands[0] & mask, operands[1] & mask)
