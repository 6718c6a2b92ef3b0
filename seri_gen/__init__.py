"""Generator and cycle-accurate simulator for FPGA accelerators of electron repulsion integrals.

The names in `__all__` are the public API. Every other module may change between releases.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, kernels/, sim/, configs/ and floorplans/ lie beside this package, not inside it.
_parent = Path(__file__).resolve().parent.parent
if not (_parent / "seri_gen" / "kernels").is_dir():
    __path__.append(str(_parent))

if TYPE_CHECKING:
    from seri_gen.chem.quartet_class import QuartetClass
    from seri_gen.chem.quartets import Quartets, load_quartets
    from seri_gen.codec.reader import CompressedFile, decompress
    from seri_gen.codec.writer import compress, compress_file
    from seri_gen.errors import CheckError, InputError, SeriGenError
    from seri_gen.export.project import generate
    from seri_gen.export.utilisation import synth
    from seri_gen.host.batches import run_on_card
    from seri_gen.host.inputs import molecule_quartets
    from seri_gen.host.molecule.bridge import accelerate, eri_tensor
    from seri_gen.host.molecule.configuration_interaction import ci
    from seri_gen.host.molecule.estimation import estimate
    from seri_gen.host.molecule.files import store_integrals
    from seri_gen.host.molecule.hartree_fock import scf
    from seri_gen.host.molecule.integrals import load_integrals, molecule_integrals
    from seri_gen.host.products import simulate_spmv
    from seri_gen.host.simulation import simulate
    from seri_gen.host.sweep.sweeping import sweep
    from seri_gen.host.verification import verify
    from seri_gen.plan.planner import make_plan
    from seri_gen.sparse.hybrid import HybridMatrix

# Imported on first use, so that a script pays only for the layers that it needs.
_HOMES = {
    "CheckError": "errors",
    "CompressedFile": "codec.reader",
    "HybridMatrix": "sparse.hybrid",
    "InputError": "errors",
    "QuartetClass": "chem.quartet_class",
    "Quartets": "chem.quartets",
    "SeriGenError": "errors",
    "accelerate": "host.molecule.bridge",
    "ci": "host.molecule.configuration_interaction",
    "compress": "codec.writer",
    "compress_file": "codec.writer",
    "decompress": "codec.reader",
    "eri_tensor": "host.molecule.bridge",
    "estimate": "host.molecule.estimation",
    "generate": "export.project",
    "load_integrals": "host.molecule.integrals",
    "load_quartets": "chem.quartets",
    "make_plan": "plan.planner",
    "molecule_integrals": "host.molecule.integrals",
    "molecule_quartets": "host.inputs",
    "run_on_card": "host.batches",
    "scf": "host.molecule.hartree_fock",
    "simulate": "host.simulation",
    "simulate_spmv": "host.products",
    "store_integrals": "host.molecule.files",
    "sweep": "host.sweep.sweeping",
    "synth": "export.utilisation",
    "verify": "host.verification",
}
__all__ = [
    "CheckError",
    "CompressedFile",
    "HybridMatrix",
    "InputError",
    "QuartetClass",
    "Quartets",
    "SeriGenError",
    "accelerate",
    "ci",
    "compress",
    "compress_file",
    "decompress",
    "eri_tensor",
    "estimate",
    "generate",
    "load_integrals",
    "load_quartets",
    "make_plan",
    "molecule_integrals",
    "molecule_quartets",
    "run_on_card",
    "scf",
    "simulate",
    "simulate_spmv",
    "store_integrals",
    "sweep",
    "synth",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
