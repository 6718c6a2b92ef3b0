"""What the cost of each kind of block depends on. `resources.py` multiplies these by fitted weights.

Features describe a block's own logic, without its `parts`. An operator has none. An architecture
registers those of its own blocks in `plan/NAME/features.py`.
"""

from __future__ import annotations

import functools

from amaranth.utils import ceil_log2

from seri_gen.kernels.arith.convert import Convert, ToInteger
from seri_gen.kernels.arith.dot import Dot
from seri_gen.kernels.arith.fixed import Difference, FixedProduct, FixedSum, FromFixed, Summand
from seri_gen.kernels.arith.inverse_root import InverseRoot
from seri_gen.kernels.arith.multiply import Multiply
from seri_gen.kernels.arith.operator import Operator, Unit
from seri_gen.kernels.arith.reciprocal import Reciprocal
from seri_gen.kernels.arith.steps import multiply_cycles
from seri_gen.kernels.axis import StreamEnd
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Delay, Ram, RamDelay, Select, TwinRam, UltraRam
from seri_gen.kernels.blocks.crossing import Hop
from seri_gen.kernels.blocks.gearbox import Gearbox
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.blocks.streams import Fifo, Gatherer
from seri_gen.kernels.control import Control
from seri_gen.kernels.dataflow.datapath import Sequencer
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.memory.memory_io import Load, Store
from seri_gen.kernels.rys.curves import RuleCurve
from seri_gen.kernels.rys.pastri.encode import Encode
from seri_gen.kernels.rys.pastri.find_pattern import Rotator
from seri_gen.kernels.rys.pastri.formats import window_bits
from seri_gen.kernels.rys.pastri.headers import Cutter
from seri_gen.kernels.rys.pastri.operators import Pick, Width
from seri_gen.kernels.rys.pastri.packing import RowPacker, Turns
from seri_gen.kernels.rys.pastri.store import EncodedStore
from seri_gen.kernels.top import Launcher

Features = dict[str, float]


def kind(block: Block) -> str:
    """Blocks of one kind share their weights."""
    return type(block.operator).__name__ if isinstance(block, Unit) else block.kind


@functools.singledispatch
def features(subject: object) -> Features:
    return {"fixed": 1}


@features.register
def _(unit: Unit) -> Features:
    return features(unit.operator)


@features.register
def _(operator: Operator) -> Features:
    return {"result_bits": operator.result_format.width}


@features.register
def _(multiply: Multiply) -> Features:
    dsps = multiply_cycles(multiply.b)
    return {
        "dsps": dsps,
        "result_bits": multiply.result.width,
        "summed_bits": (dsps - 1) * multiply.a.precision,
    }


@features.register
def _(convert: Convert) -> Features:
    return {
        "result_bits": convert.result.width,
        "checks_range": not convert.keeps_exponent,
        "rounds": convert.result.precision < convert.source.precision,
    }


@features.register
def _(convert: ToInteger) -> Features:
    return {"fixed": 1, "bits": convert.bits, "dsps": multiply_cycles(convert.scale)}


@features.register
def _(reciprocal: Reciprocal) -> Features:
    table_bits = sum(max(column).bit_length() for column in reciprocal.coefficients) << reciprocal.index_bits
    widths = {"source_bits": reciprocal.source.width, "result_bits": reciprocal.result.width}
    return {"fixed": 1, "table_bits": table_bits, **widths}


@features.register
def _(dot: Dot) -> Features:
    cycles = [sum(map(multiply_cycles, term[1:])) for term in dot.terms]
    waits = [dot.product_cycles - own for own in cycles]
    wide_factors = sum(multiply_cycles(factor) > 1 for term in dot.terms for factor in term[1:])
    return {
        "fixed": 1,
        "window": dot.window_bits,
        "terms": len(dot.terms),
        "shifted_bits": (len(dot.terms) > 2) * len(dot.terms) * dot.window_bits,
        "has_many": len(dot.terms) > 2,
        "term_bits": len(dot.terms) * dot.window_bits,
        "dsps": sum(cycles) - wide_factors * dot.is_frugal,
        "wide_factors": wide_factors,
        "frugal_factors": wide_factors * dot.is_frugal,
        "third_factors": sum(len(term) == 3 for term in dot.terms),
        # From three cycles on, a wait is a shift register.
        "short_wait_bits": dot.window_bits * sum(wait for wait in waits if wait < 3),
        "long_wait_bits": dot.window_bits * sum(wait >= 3 for wait in waits),
        "late_terms": len(dot.terms) * (dot.product_cycles - 2),
        "is_late": dot.product_cycles > 2,
    }


@features.register
def _(operator: Difference | FromFixed | InverseRoot) -> Features:
    return {"fixed": 1, "result_bits": operator.result.width}


@features.register
def _(summand: Summand) -> Features:
    return {"fixed": 1, "bits": summand.factors[0].precision, "dsps": summand.dsps}


@features.register
def _(curve: RuleCurve) -> Features:
    # In a wide ROM more bits wait for their cycle, and deep ROMs delay their addresses instead.
    return {
        "fixed": 1,
        "dsps": curve.dsps,
        "half_blocks": curve.half_blocks,
        "rom_bits": curve.rom_bits,
        "is_deep_weight": curve.fit.is_weight and curve.choice.width > 3,
        "is_weight": curve.fit.is_weight,
    }


@features.register
def _(total: FixedSum) -> Features:
    return {"fixed": 1, "terms": total.count, "is_odd": total.count % 2}


@features.register
def _(product: FixedProduct) -> Features:
    return {"fixed": 1}


@features.register
def _(delay: Delay) -> Features:
    shifted = delay.depth - delay.ends_in_flip_flop
    # A shift register has from 3 to 32 stages, and a single one left over is a flip-flop.
    shifted = 0 if shifted < 3 else shifted - (shifted % 32 == 1)
    return {
        "shift_registers": delay.width * ceil_div(shifted, 32),
        "register_bits": delay.width * (delay.depth - shifted),
    }


@features.register
def _(select: Select) -> Features:
    if select.is_coded:
        choices = ceil_div(select.count - 1, 3)
        return {"inputs_4": select.width * choices, "register_bits": select.width * select.registered}
    size = f"inputs_{select.count}" if select.count <= 8 else "many_inputs"
    bits = select.width * (1 if select.count <= 8 else select.count)
    return {size: bits, "register_bits": select.width * select.registered}


def _half_blocks(ram: Ram | TwinRam, most_bits: int = 36) -> int:
    """Half a block RAM has 512 words of 36 bits, or twice or four times as many narrower ones."""
    shapes = [(36 >> n, 512 << n) for n in range(3) if 36 >> n <= most_bits]
    return min(ceil_div(ram.width, bits) * ceil_div(ram.depth, words) for bits, words in shapes)


@features.register
def _(ram: Ram) -> Features:
    if ram.parts():
        return {}
    if ram.in_block_ram:
        return {"half_blocks": _half_blocks(ram)}
    banks = ceil_div(ram.depth, 64)
    slices = ceil_div(ram.width, 14) if ram.depth <= 32 else ceil_div(ram.width, 7) * banks
    return {"slices": slices, "register_bits": ram.width, "bank_selects": ram.width * ceil_div(banks - 1, 3)}


@features.register
def _(ram: UltraRam) -> Features:
    if ram.parts():
        return {}
    rows = ceil_div(ram.depth, 4096)
    return {
        "blocks": ceil_div(ram.width, 72) * rows,
        "bits": ram.width,
        "row_selects": ram.width * ceil_div(rows - 1, 3),
    }


@features.register
def _(ram: TwinRam) -> Features:
    if not ram.is_ultra:
        return {"half_blocks": _half_blocks(ram, most_bits=18)}
    return {"blocks": ceil_div(ram.width, 72) * ceil_div(ram.depth, 4096)}


@features.register
def _(fifo: Fifo) -> Features:
    return {
        "fixed": 1,
        "address_bits": ceil_log2(fifo.depth),
        "held_bits": fifo.width * (not fifo.is_in_luts),
    }


@features.register
def _(ring: RamDelay) -> Features:
    return {"fixed": 1, "bits": ring.width}


@features.register
def _(gatherer: Gatherer) -> Features:
    return {"count_bits": ceil_log2(gatherer.count), "register_bits": gatherer.width * (gatherer.count - 1)}


@features.register
def _(sequencer: Sequencer) -> Features:
    phases, patterns = len(sequencer.patterns[0]), len(sequencer.patterns)
    return {"phase_bits": ceil_log2(phases), "patterns": patterns, "long_patterns": patterns * (phases > 64)}


@features.register
def _(pipeline: Pipeline) -> Features:
    return {"fixed": 1, "latency": pipeline.latency_cycles, "beats": pipeline.function.beats}


@features.register
def _(gearbox: Gearbox) -> Features:
    return {f"slices_of_{gearbox.slice_bits}": 1}


@features.register
def _(hop: Hop) -> Features:
    return {"fixed": 1, "bits": hop.width}


@features.register
def _(kernel: Kernel) -> Features:
    streams = [*kernel.inputs, *kernel.outputs]
    return {
        "fixed": 1,
        "streams": len(streams),
        "count_bits": max(ceil_log2(beats.per_quartet) for beats in streams),
    }


@features.register
def _(end: Load | Store | StreamEnd) -> Features:
    ports, lanes = end.ports_layout, len(end.inputs) + len(end.outputs)
    return {"fixed": 1, "lanes": lanes, "ports": ports.count, "counts_groups": ports.is_packed}


@features.register
def _(pick: Pick) -> Features:
    return {"result_bits": pick.format.width, "choices": pick.format.width * ceil_div(pick.count - 1, 3)}


@features.register
def _(width: Width) -> Features:
    return {"fixed": 1, "bits": width.bits, "operand_bits": width.bits * width.count}


@features.register
def _(rotator: Rotator) -> Features:
    return {
        "fixed": 1,
        "address_bits": ceil_log2(rotator.depth),
        "held_bits": rotator.width * (not rotator.is_in_luts),
    }


@features.register
def _(encode: Encode) -> Features:
    shape = encode.shape
    return {
        "fixed": 1,
        "count_bits": ceil_log2(shape.columns),
        "pattern_bits": shape.rows * shape.integer_bits * (shape.columns > 1),
    }


@features.register
def _(cutter: Cutter) -> Features:
    shape, bits = cutter.shape, window_bits(cutter.shape)
    # Without a pattern, only the bits that a second window has are chosen between.
    chosen = bits if shape.columns > 1 else max(0, shape.longest_column_bits - bits)
    return {"fixed": 1, "window_bits": shape.rows * bits, "chosen_bits": shape.rows * chosen}


@features.register
def _(packer: RowPacker) -> Features:
    return {"fixed": 1, "planes": packer.bits, "window_bits": packer.shape.rows * packer.bits}


@features.register
def _(turns: Turns) -> Features:
    return {"fixed": 1, "lanes": turns.count}


@features.register
def _(store: EncodedStore) -> Features:
    return {"fixed": 1, "lanes": len(store.inputs), "ports": store.ports_layout.count}


@features.register
def _(control: Control) -> Features:
    return {"fixed": 1, "pointers": control.pointer_count + (control.size_count + control.setting_count) / 2}


@features.register
def _(launcher: Launcher) -> Features:
    return {"fixed": 1, "adders": launcher.adders}
