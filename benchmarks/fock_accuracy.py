"""The overlay's error in the energy of a converged density, beside the noise that it reports."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
from pyscf import gto

from seri_gen import accelerate

CASES = Path(__file__).parents[1] / "tests" / "cases"
WATER = np.array([[0, 0, 0], [0.757, 0.586, 0], [-0.757, 0.586, 0]])
CUBE = [
    (symbol, 3.0 * np.array(corner) + place)
    for corner in itertools.product(range(2), range(2), range(4))
    for symbol, place in zip("OHH", WATER, strict=True)
]
OCTAHEDRON = [("S", np.zeros(3)), *(("F", place) for place in 1.56 * np.vstack([np.eye(3), -np.eye(3)]))]
MOLECULES = [
    ("H2O", str(CASES / "water.xyz"), "cc-pVTZ"),
    ("Ne", "Ne 0 0 0", "cc-pVDZ"),
    ("N2", "N 0 0 0; N 0 0 1.1", "cc-pVDZ"),
    ("F2", "F 0 0 0; F 0 0 1.4", "def2-SVP"),
    ("CO2", "C 0 0 0; O 0 0 1.16; O 0 0 -1.16", "STO-3G"),
    ("Cl2", "Cl 0 0 0; Cl 0 0 2", "6-31G*"),
    ("Cl2", "Cl 0 0 0; Cl 0 0 2", "cc-pVDZ"),
    ("SF6", OCTAHEDRON, "6-31G"),
    ("CuH", str(CASES / "cuh.xyz"), "def2-SVP"),
    ("Br2", "Br 0 0 0; Br 0 0 2.3", "def2-SVP"),
    ("Br2", "Br 0 0 0; Br 0 0 2.3", "cc-pVDZ"),
    ("C6H6", str(CASES / "benzene.xyz"), "6-31+G"),
    ("H10", [("H", (0, 0, 0.6 * n)) for n in range(10)], "6-31G"),
    ("H2", "H 0 0 0; H 0 0 0.74", [[0, [0.05 * 1.35**n, 1]] for n in range(11)]),
    ("16 H2O", CUBE, "STO-3G"),
]


def main() -> None:
    print("| Molecule | Basis | Error | Noise | Host share |")
    for name, atoms, basis in MOLECULES:
        exact = gto.M(atom=atoms, basis=basis, verbose=0).RHF().run()
        ours = accelerate(exact.mol.RHF(), arch="fock", engine="model")
        error = ours.energy_tot(exact.make_rdm1()) - exact.energy_tot()
        ours.set(max_cycle=0).run(exact.make_rdm1())
        figures, basis = ours.accelerator_figures, basis if isinstance(basis, str) else "11 close s functions"
        print(
            f"| {name} | {basis} | {error:.1e} | {figures['noise']:.1e} | {figures['host_share']:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
