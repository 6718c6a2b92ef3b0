"""A typical molecule for each overlay, whose load an export's report shows."""

from __future__ import annotations

import itertools

import numpy as np

from seri_gen.chem.basis import atom_contractions
from seri_gen.chem.contracted import molecule_shells
from seri_gen.chem.molecule import Molecule
from seri_gen.kernels.fock.density import BuildPass
from seri_gen.kernels.fock.design import FockDesign
from seri_gen.kernels.fock.script import Script
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling
from seri_gen.plan.load import Load

_BASES = {1: "6-31G", 2: "def2-SVP", 3: "def2-TZVP"}
#: In bohr: a water molecule, and the edge of a cube with one at each corner.
_WATER, _EDGE = np.array([[0, 0, 0], [1.43, 1.11, 0], [-1.43, 1.11, 0]]), 5.4
_THRESHOLD = 1e-10


def typical_load(design: FockDesign, latency_cycles: int) -> tuple[str, Load]:
    corners, basis = _EDGE * np.array(list(itertools.product((0, 1), repeat=3))), _BASES[design.max_l]
    molecule = Molecule(("O", "H", "H") * len(corners), (corners[:, None] + _WATER).reshape(-1, 3))
    tiling = Tiling(molecule_shells(molecule, atom_contractions(molecule, basis).by_atom), design.geometry)
    segments = Segments.for_builds(tiling, np.zeros(len(tiling.shells), bool))
    source = BuildPass(segments, np.ones((tiling.functions,) * 2), _THRESHOLD)
    script = Script.balanced(source, design.inp_par, latency_cycles)
    load = Load(script.cycles(latency_cycles)._asdict(), script.runs.counts_by_class())
    return f"one full build of eight water molecules in {basis}", load
