"""Generator and cycle-accurate simulator for FPGA accelerators of electron repulsion integrals."""

from pathlib import Path

__version__ = "0.1.0"

# In a checkout, kernels/, sim/, configs/ and floorplans/ lie beside this package, not inside it.
_parent = Path(__file__).resolve().parent.parent
if not (_parent / "seri_gen" / "kernels").is_dir():
    __path__.append(str(_parent))
