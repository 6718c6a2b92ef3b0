"""Verilog-2005 for a block and everything in it, one text per distinct module."""

from __future__ import annotations

import re
from dataclasses import dataclass

from seri_gen.export.yosys import run_yosys
from seri_gen.kernels.block import Block, Library

# Full `proc` leaves only continuous assignments and clocked blocks. Amaranth's own flow keeps
# `always @*`, which some simulators do not run at time zero.
_SCRIPT = """
read_rtlil design.il
proc -norom
opt_expr -keepdc
opt_dff
wreduce -keepdc
opt_clean
memory_collect
attrmap -remove src -remove generator -remove unused_bits -remove full_case -remove parallel_case
attrmap -modattr -remove src -remove generator -remove top
write_verilog design.v
"""
_MODULE = re.compile(r"^module (\w+)\(.*?^endmodule\n", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Verilog:
    library: Library
    #: By module name, in alphabetical order.
    modules: dict[str, str]

    @property
    def top(self) -> str:
        return self.library.top

    @property
    def text(self) -> str:
        return "\n".join(self.modules.values())


def to_verilog(top: Block) -> Verilog:
    library = Library(top)
    rtlil = "\n".join(definition.rtlil for definition in library.modules.values())
    with run_yosys(_SCRIPT, {"design.il": rtlil}) as folder:
        text = (folder / "design.v").read_text()
    return Verilog(library, dict(sorted((match[1], match[0]) for match in _MODULE.finditer(text))))
