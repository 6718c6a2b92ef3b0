"""`path_ns`: the slowest path by the delays of 7-series cells, with no routing. It is a proxy."""

from __future__ import annotations

import json
import logging
from dataclasses import dataclass
from pathlib import Path

from seri_gen.cache import cached_folder, digest
from seri_gen.export import arrivals, gates, thinning
from seri_gen.export.arrivals import Step, TimedPath, slowest_paths
from seri_gen.export.synthesis import word_by_word
from seri_gen.export.verilog import Verilog, design_verilog, to_verilog
from seri_gen.export.yosys import run_yosys, yosys_version
from seri_gen.kernels.blocks.block import Block
from seri_gen.plan.base import Plan

_log = logging.getLogger(__name__)

MOST_PATH_NS = 4.5
_LISTED_PATHS = 200

_READ_SCRIPT = """
read_verilog design.v
proc
opt_expr
opt_clean
opt_dff
opt_clean
memory_dff
opt_clean
memory_collect
write_json design.json
"""
# The lines after `sta` make the cells' delays readable. Only those of a DSP depend on its parameters.
_TIME_SCRIPT = """
{read}
synth_xilinx -top {top} -family xc7 -flatten -abc9 -noiopad
delete t:$scopeinfo
delete =A:blackbox =A:whitebox
read_verilog -lib -specify +/xilinx/cells_sim.v
{sta}
setattr -mod -unset blackbox -unset whitebox =DSP48E1
hierarchy -purge_lib -top {top}
setattr -mod -unset blackbox -unset whitebox =*
proc -noopt
write_json mapped.json
"""


@dataclass(frozen=True)
class Timing:
    #: The slowest path into each of the slowest few signals, the slowest first.
    paths: list[TimedPath]
    #: What Yosys' `sta` printed, which runs only on a whole design.
    log: str

    @property
    def worst(self) -> TimedPath:
        return self.paths[0] if self.paths else TimedPath("nothing", "nothing", ())

    @property
    def path_ns(self) -> float:
        return self.worst.ns

    def report(self, count: int = 5) -> str:
        """The slowest paths, cell by cell."""
        return "\n\n".join(map(str, self.paths[:count]))


def _thinned(text: str, top: str) -> str:
    with run_yosys(_READ_SCRIPT, {"design.v": text}) as run:
        modules = json.loads((run / "design.json").read_text())["modules"]
    return json.dumps({"modules": {top: thinning.thinned(modules, top)}})


def time_paths(design: Block | Verilog, *, whole: bool = False) -> Timing:
    """Flatten, synthesise and time one path of each kind, or all if `whole`, which takes far longer.

    The inputs arrive with the clock's edge, and the outputs have no set-up time.
    """
    verilog = to_verilog(design) if isinstance(design, Block) else design
    # The 7 series has no UltraRAM.
    text = word_by_word(verilog.text).replace('ram_style = "ultra"', 'ram_style = "block"')

    def fill(folder: Path) -> None:
        _log.info("Timing the paths of %s with Yosys", verilog.top)
        if whole:
            read, files, sta = "read_verilog design.v", {"design.v": text}, "tee -q -o sta.txt sta"
        else:
            read, files, sta = "read_json design.json", {"design.json": _thinned(text, verilog.top)}, ""
        with run_yosys(
            _TIME_SCRIPT.format(read=read, top=verilog.top, sta=sta), files | {"sta.txt": ""}
        ) as run:
            modules = json.loads((run / "mapped.json").read_text())["modules"]
            paths, log = slowest_paths(modules, verilog.top, _LISTED_PATHS), (run / "sta.txt").read_text()
        (folder / "timing.json").write_text(json.dumps([paths, log]))

    method = [
        Path(str(file)).read_bytes()
        for file in (__file__, arrivals.__file__, gates.__file__, thinning.__file__)
    ]
    folder = cached_folder("timing", digest(text, whole, method, yosys_version()), fill)
    paths, log = json.loads((folder / "timing.json").read_text())
    return Timing(
        [TimedPath(start, end, tuple(Step(*step) for step in steps)) for start, end, steps in paths], log
    )


def time_plan(plan: Plan, *, whole: bool = False) -> Timing:
    """One copy of the plan's design, with its die crossings."""
    single = plan.single()
    return time_paths(design_verilog(single.design, single.slr_of), whole=whole)
