"""NVE dynamics of the water dimer on the Fock overlay's bit-exact model, plotted beside PySCF's own.

water_dimer_dynamics.py [STEPS [PLOT]]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from pyscf import gto, md

import seri_gen

DIMER = """O -1.551 -0.115 0; H -1.934 0.763 0; H -0.6 0.041 0
           O 1.351 0.111 0; H 1.68 -0.374 -0.759; H 1.68 -0.374 0.759"""
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 50
PLOT = sys.argv[2] if len(sys.argv) > 2 else "water_dimer.png"
FEMTOSECONDS = 0.024189


def trajectory(mf):
    run = md.NVE(
        mf.nuc_grad_method().as_scanner(), dt=10, steps=STEPS, verbose=0, incore_anyway=True, frames=[]
    ).run()
    return np.transpose([(frame.time * FEMTOSECONDS, frame.epot, frame.etot) for frame in run.frames])


overlay = seri_gen.accelerate(gto.M(atom=DIMER, basis="6-31G", verbose=0).RHF(), arch="fock", engine="model")
times, potential, total = trajectory(overlay)
_, _, pyscfs_total = trajectory(gto.M(atom=DIMER, basis="6-31G", verbose=0).RHF())

figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
above.plot(times, 1e3 * (potential - total[0]), label="potential")
above.plot(times, 1e3 * (total - total[0]), label="total")
above.set(
    title="The water dimer in RHF/6-31G, on the overlay's bit-exact model", ylabel="Change, millihartree"
)
above.legend(loc="lower left")
below.plot(times, 1e6 * (total - pyscfs_total), color="C1")
below.set(xlabel="Time, fs", ylabel="Total less PySCF's,\nmicrohartree")
figure.savefig(PLOT, dpi=100)
print(f"The total energy stays within {np.abs(total - pyscfs_total).max():.1e} hartree of PySCF's")
