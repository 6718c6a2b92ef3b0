"""Fits the resource model's weights to Yosys' counts, and writes configs/resource_weights.json.

Only the kinds of block that have no weights yet, or that are named as arguments, are fitted, since other
weights could mean other plans. `all` names every kind. Modules that have not changed come from the cache.
"""

from __future__ import annotations

import json
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from amaranth import Module
from scipy.optimize import nnls

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.export.synthesis import synthesise
from seri_gen.export.verilog import to_verilog
from seri_gen.export.yosys import yosys_version
from seri_gen.files import atomic_path
from seri_gen.kernels.arith.dot import Dot
from seri_gen.kernels.arith.operator import Unit
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.cells import Delay, Ram, RamDelay, Select
from seri_gen.kernels.blocks.crossing import Crossing
from seri_gen.kernels.blocks.gearbox import Packer, Unpacker
from seri_gen.kernels.blocks.streams import Fifo
from seri_gen.kernels.eric.design import EricDesign
from seri_gen.kernels.fock.design import FockDesign
from seri_gen.kernels.network import STORE
from seri_gen.kernels.rys.curves import RuleCurve, choice_format
from seri_gen.kernels.rys.design import LaneDesign
from seri_gen.kernels.rys.polynomials import ROOT, WEIGHT
from seri_gen.kernels.rys.segments import FindSegment
from seri_gen.kernels.spmv.design import SpmvDesign
from seri_gen.kernels.top import Accelerator
from seri_gen.plan.amounts import RESOURCE_LABELS, Resources
from seri_gen.plan.contracted.space import ContractedSpace
from seri_gen.plan.device import load_device
from seri_gen.plan.features import Features, features, kind
from seri_gen.plan.options import DesignOptions
from seri_gen.plan.resources import WEIGHTS_FILE, WEIGHTS_VERSION
from seri_gen.plan.rys.arithmetic import arithmetic_for
from seri_gen.plan.rys.lanes import auto_lanes
from seri_gen.plan.rys.ports import GRANULE_BITS, WORD_BITS
from seri_gen.plan.streaming.space import StreamingSpace

#: The designs are given outright, since the search would need the weights.
DESIGNS = {
    "ssss": DesignOptions(lanes=7, inp_par=9),
    "psps": DesignOptions(preset="paper", inp_par=2),
    "ppps": DesignOptions(lanes=3, inp_par=4, num_eris_ports=2),
    "dsds": DesignOptions(lanes=2, bits=24),
    "dddd": DesignOptions(lanes=2),
    "ffff": DesignOptions(gq_split=2),
}
CONTRACTED_DESIGNS = {
    "ssss": DesignOptions(contracted=True, lanes=6, inp_par=2),
    "psps": DesignOptions(contracted=True, lanes=3, bits=24),
    "ppss": DesignOptions(contracted=True, lanes=2, bra_contractions=1, ket_contractions=1),
    "dsds": DesignOptions(contracted=True),
    "pppp": DesignOptions(contracted=True, bits=24),
    "fsdp": DesignOptions(contracted=True),
}
ENCODED_DESIGNS = {
    "ssss": DesignOptions(codec="pastri", lanes=7),
    "psps": DesignOptions(codec="pastri", lanes=3, bits=24),
    "ppss": DesignOptions(codec="pastri", lanes=2),
    "dsds": DesignOptions(codec="pastri", lanes=4),
    "fsss": DesignOptions(codec="pastri", bits=24),
    "dppp": DesignOptions(codec="pastri", lanes=2, bits=24),
    "dddd": DesignOptions(codec="pastri"),
    "fdps": DesignOptions(codec="pastri", num_eris_ports=2),
}
_RINGS = (30, 3), (60, 7), (150, 4), (300, 21)


class Catalogue(Block):
    """Shapes of the regular blocks that those designs may lack."""

    def __init__(self) -> None:
        super().__init__({}, label="catalogue", parameters=None)

    def parts(self) -> list[tuple[Block, int]]:
        slices = range(GRANULE_BITS, WORD_BITS, GRANULE_BITS)
        blocks: list[Block] = [
            *(gearbox(WORD_BITS, bits) for gearbox in (Packer, Unpacker) for bits in slices),
            *(Select(30, count, registered=count % 2 == 0) for count in (*range(1, 10), 12, 18, 30)),
            *(Delay(30, n, gated=gated) for n in (1, 2, 3, 4, 20, 33, 34, 40) for gated in (False, True)),
            *(Ram(100, depth, in_block_ram=False) for depth in (8, 32, 64, 128, 256)),
            *(Ram(width, 256, in_block_ram=True) for width in (30, 100)),
            *(Crossing(width, boundaries) for width, boundaries in ((28, 1), (200, 2))),
        ]
        blocks += (RamDelay(bits, depth, gated=depth < 7, prefers_ultra=bits > 100) for bits, depth in _RINGS)
        blocks += (Fifo(bits, depth, 64) for bits, depth in ((30, 32), (100, 64), (300, 256)))
        blocks += (Select(30, count, registered=True, clears=True) for count in (1, 2, 3))
        blocks += (Unit(RuleCurve(curve, choice_format(n))) for curve in (ROOT, WEIGHT) for n in (3, 5, 7))
        blocks.append(Unit(FindSegment()))
        for name, bits in (("dddd", 16), ("ddps", 16), ("psps", 16), ("dddd", 24)):
            arithmetic = arithmetic_for(QuartetClass.parse(name), bits)
            term, window_bits = (arithmetic.word, *[arithmetic.gq_factor] * 2), arithmetic.eri.precision
            window_bits += arithmetic.guard_bits or 0
            dots = (
                Dot((term,) * n, arithmetic.eri, window_bits, arithmetic.gq_is_frugal)
                for n in (2, 3, 4, 5, 6)
            )
            blocks += map(Unit, dots)
        return [(block, 1) for block in blocks]

    def build(self, m: Module) -> None:
        m.submodules += [block for block, _ in self.parts()]


class Encoder(Catalogue):
    """The kernels of a design that the codec changes."""

    def __init__(self, design: LaneDesign) -> None:
        self._kernels = [design.make(stage) for stage in ("find_bmax", "compress", STORE)]
        Block.__init__(self, {}, label="encoder", parameters=design)

    def parts(self) -> list[tuple[Block, int]]:
        return [(kernel, 1) for kernel in self._kernels]


def tops() -> Iterator[Block]:
    yield Catalogue()
    others = (
        EricDesign(),
        EricDesign(subengines=4, registers=32),
        SpmvDesign(),
        SpmvDesign(lanes=2, dimension=512),
        FockDesign(max_l=1, slots=3, tile=16, inp_par=1),
        FockDesign(max_l=2, slots=4, tile=64, inp_par=1),
        FockDesign(max_l=3, slots=6, tile=64, inp_par=1),
    )
    yield from (Accelerator(design, {}) for design in others)
    for name, options in [*DESIGNS.items(), *CONTRACTED_DESIGNS.items(), *ENCODED_DESIGNS.items()]:
        make_space = ContractedSpace if options.contracted else StreamingSpace
        space = make_space(QuartetClass.parse(name), options, load_device("u280"))
        lane = space.paper_lane() if options.preset == "paper" else auto_lanes(space)[0]
        design = space.with_ports(lane, options.lanes or 1, options.inp_par or 1)
        yield Encoder(design) if lane.is_encoded else Accelerator(design, {})


def fit(samples: list[tuple[Features, Resources]]) -> dict[str, dict[str, float]]:
    """Non-negative least squares, for each resource, on errors relative to each block's size."""
    names = sorted({name for found, _ in samples for name, amount in found.items() if amount})
    matrix = np.array([[found.get(name, 0) for name in names] for found, _ in samples], float)
    weights: dict[str, dict[str, float]] = {name: {} for name in names}
    for resource, counts in zip(
        RESOURCE_LABELS, np.array([tuple(used) for _, used in samples]).T, strict=True
    ):
        scale = 1 / (counts + 20)
        for name, weight in zip(
            names, nnls(matrix * scale[:, None], counts * scale)[0].round(4), strict=True
        ):
            if weight:
                weights[name][resource] = float(weight)
    return weights


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    samples: dict[str, dict[str, tuple[Features, Resources]]] = defaultdict(dict)
    path = Path(__file__).parents[1] / "configs" / WEIGHTS_FILE
    stored = {} if "all" in sys.argv[1:] else json.loads(path.read_text())["weights"]
    kept = {name: weights for name, weights in stored.items() if name not in sys.argv[1:]}
    for top in tops():
        if all(kind(block) in kept for block in top.descendants() if block is not top):
            continue
        synthesis = synthesise(to_verilog(top))
        for block in top.descendants():
            if not isinstance(block, Catalogue) and kind(block) not in kept:
                name = block.module_name
                parts = [synthesis.resources(part.module_name) * count for part, count in block.parts()]
                own = synthesis.resources(name) - sum(parts, Resources())
                samples[kind(block)][name] = features(block), own

    weights = {name: fit(list(samples[name].values())) for name in sorted(samples)}
    document = {"format_version": WEIGHTS_VERSION, "yosys": yosys_version(), "classes": list(DESIGNS)}
    with atomic_path(path) as file:
        file.write_text(
            json.dumps(document | {"weights": dict(sorted((kept | weights).items()))}, indent=1) + "\n"
        )

    print(f"{'Kind':20}{'modules':>8}{'worst LUT error':>17}{'of':>7}")
    for name, costs in weights.items():
        errors = [
            (sum(costs.get(f, {}).get("lut", 0) * amount for f, amount in found.items()) - used.lut, used.lut)
            for found, used in samples[name].values()
        ]
        error, size = max(errors, key=lambda pair: abs(pair[0]))
        print(f"{name:20}{len(errors):8}{error:+17.0f}{size:7.0f}")


if __name__ == "__main__":
    main()
