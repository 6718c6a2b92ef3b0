"""Yosys' `synth_xilinx` for UltraScale+, on each distinct module once."""

from __future__ import annotations

import functools
import json
import logging
import os
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from seri_gen.cache import cache_directory, digest
from seri_gen.export.netlist import REGISTER, path_levels, primitive_counts, resources_of
from seri_gen.export.verilog import Verilog
from seri_gen.export.yosys import run_yosys, yosys_version
from seri_gen.files import atomic_path
from seri_gen.plan.amounts import Resources

_log = logging.getLogger(__name__)

# Nothing is flattened, so a module's result does not depend on where it is used. Two steps only save
# time: modules of nothing but wires and instances are set aside, and so are unused library cells.
_SCRIPT = """
read_verilog -lib black_boxes.v
read_verilog modules.v
proc
opt_clean
select -set wiring * t:$* %m %d all_modules %d
json -o wiring.json @wiring
blackbox @wiring
{synth} -run :map_luts
hierarchy -purge_lib
read_verilog -lib -specify -nooverwrite +/xilinx/cells_sim.v
{synth} -run map_luts:
json -o logic.json *
""".format(synth="synth_xilinx -family xcup -noiopad -noclkbuf -top all_modules")
#: Yosys starts slowly, and its WebAssembly build has 4 GB of memory.
_MODULES_PER_RUN = 80


@dataclass(frozen=True)
class ModuleResult:
    """What a module holds apart from its instances of other modules."""

    cells: dict[str, int]
    #: Module by instance name.
    instances: dict[str, str]
    #: See `path_levels`.
    paths: list[tuple[str, str, int]]


class LogicPath(NamedTuple):
    levels: int
    #: The pins on the way, for finding it.
    through: tuple[str, ...]


class Synthesis:
    """Resources and logic depth of a design, put together from those of its modules."""

    def __init__(self, top: str, modules: dict[str, ModuleResult]) -> None:
        self.top, self.modules = top, modules
        self.resources = functools.cache(self._resources)
        self._summary = functools.cache(self._summarise)

    def _resources(self, module: str) -> Resources:
        """Of a module and everything in it."""
        result = self.modules[module]
        return sum(map(self.resources, result.instances.values()), resources_of(result.cells))

    def by_instance(self) -> dict[str, Resources]:
        """Of each instance in the top module."""
        return {name: self.resources(module) for name, module in self.modules[self.top].instances.items()}

    def deepest_path(self, module: str | None = None) -> LogicPath:
        """Between any two registers or pins, across module boundaries. A port's bits count as one."""
        return max(self._summary(module or self.top).values(), default=LogicPath(0, ()))

    def _summarise(self, module: str) -> dict[tuple[str, str], LogicPath]:
        """The longest path between each pair of the module's ports and registers."""
        result = self.modules[module]
        steps: dict[str, list[tuple[str, LogicPath]]] = defaultdict(list)
        for start, end, levels in result.paths:
            steps[end].append((start, LogicPath(levels, (f"{start} → {end}",) * bool(levels))))
        for instance, child in result.instances.items():
            for pins, path in self._summary(child).items():
                start, end = (pin if pin == REGISTER else f"{instance}.{pin}" for pin in pins)
                steps[end].append(
                    (start, LogicPath(path.levels, tuple(f"{instance}/{hop}" for hop in path.through)))
                )

        @functools.cache
        def arrivals(end: str) -> dict[str, LogicPath]:
            found: dict[str, LogicPath] = {}
            for start, step in steps.get(end, ()):
                earlier = arrivals(start) if "." in start else {start: LogicPath(0, ())}
                for origin, before in earlier.items():
                    path = LogicPath(before.levels + step.levels, before.through + step.through)
                    found[origin] = max(found.get(origin, path), path)
            return found

        return {
            (origin, end): path for end in steps if "." not in end for origin, path in arrivals(end).items()
        }


def synthesise(verilog: Verilog) -> Synthesis:
    """Modules that any design has had before come from the cache."""
    folder, recipe = cache_directory("synthesis"), (_SCRIPT, yosys_version())
    files = {name: folder / f"{digest(text, recipe)}.json" for name, text in verilog.modules.items()}
    missing = sorted(
        (name for name in files if not files[name].exists()), key=lambda name: len(verilog.modules[name])
    )
    if missing:
        _log.info("Synthesising %d of %d modules with Yosys", len(missing), len(files))
        workers = min(os.cpu_count() or 1, len(missing) // _MODULES_PER_RUN + 1)
        runs = max(workers, -(-len(missing) // _MODULES_PER_RUN))
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda n: _synthesise_modules(verilog, missing[n::runs], files), range(runs)))
    return Synthesis(
        verilog.top, {name: ModuleResult(**json.loads(file.read_text())) for name, file in files.items()}
    )


def _synthesise_modules(verilog: Verilog, names: Sequence[str], files: dict[str, Path]) -> None:
    children = {child for name in names for child in verilog.children[name]} - set(names)
    holder = "".join(f"  (* keep *) {name} kept{n}();\n" for n, name in enumerate(names))
    sources = {
        "black_boxes.v": "\n".join(verilog.modules[name] for name in sorted(children)),
        "modules.v": "\n".join(verilog.modules[name] for name in names)
        + f"module all_modules();\n{holder}endmodule\n",
    }
    with run_yosys(_SCRIPT, sources) as folder:
        logic, wiring = (json.loads((folder / file).read_text()) for file in ("logic.json", "wiring.json"))
    netlist = logic["modules"] | wiring["modules"]
    for name in names:
        module, blocks = netlist[name], verilog.modules
        instances = {
            instance: cell["type"] for instance, cell in module["cells"].items() if cell["type"] in blocks
        }
        result = ModuleResult(primitive_counts(module, blocks), instances, path_levels(module, blocks))
        with atomic_path(files[name]) as file:
            file.write_text(json.dumps(vars(result)))
