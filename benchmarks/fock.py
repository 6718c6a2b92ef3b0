"""The Fock overlay's cycles, growth and scaling, as docs/fock.md gives them.

    fock.py FOLDER [STUDY ...]

FOLDER has water10.xyz, vitamin_c.xyz, morphine.xyz and valinomycin.xyz. Cycles are modelled.
"""

from __future__ import annotations

import itertools
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, scf

from seri_gen import estimate
from seri_gen.host.densities import DEFAULT_THRESHOLD, Build, Cost, DensityWorkload, Gradient, Term
from seri_gen.host.molecule.direct import (
    GRADIENT_THRESHOLD_PER_BOHR,
    build_threshold,
    pyscf_functions,
    workload_class,
)
from seri_gen.host.molecule.installation import plan_for
from seri_gen.host.molecule.reading import read_shells
from seri_gen.plan.options import DesignOptions

#: The cycles of a full build if each class had the whole U280, in the contracted designs of 0.1.0, and
#: bitstreams changed at once. They count the primitive quartets with a Schwarz bound of 1e-10 or more.
PER_CLASS_BOUNDS = {
    ("water10", "def2-SVP"): 1.5e6,
    ("vitamin_c", "def2-SVP"): 2.8e6,
    ("vitamin_c", "cc-pVDZ"): 5.8e6,
    ("vitamin_c", "def2-TZVP"): 36.6e6,
    ("morphine", "6-31G**"): 26.9e6,
    ("valinomycin", "6-31G"): 164.3e6,
}
#: A step of dynamics starts from the last density, and is taken to need so many builds.
BUILDS_PER_STEP = 8
WATER = np.array([[0, 0, 0], [0.757, 0.586, 0], [-0.757, 0.586, 0]])


def read(folder: Path, name: str, basis: str) -> Any:
    return gto.M(atom=str(folder / f"{name}.xyz"), basis=basis, cart="*" in basis, verbose=0)


class Overlay:
    """What builds and gradients of PySCF's densities would cost."""

    def __init__(self, mol: Any, cards: int = 1) -> None:
        shells, cart = read_shells(mol, None, None, None, False)
        plan = plan_for(workload_class().options_for(shells, DesignOptions(arch="fock")))
        self.workload: DensityWorkload = workload_class()(plan, cards)
        self._prepared, self._functions = self.workload.prepare(shells), pyscf_functions(shells, cart)

    def _cartesian(self, density: np.ndarray) -> np.ndarray:
        return self._functions @ (self._functions @ density).T

    def build(self, density: np.ndarray) -> Cost:
        threshold = build_threshold(DEFAULT_THRESHOLD, density)
        return self.workload.cost(
            Build(self._prepared, self._cartesian(density), 1, threshold, is_rounded=True)
        )

    def gradient(self, density: np.ndarray) -> Cost:
        threshold = GRADIENT_THRESHOLD_PER_BOHR * DEFAULT_THRESHOLD
        return self.workload.cost(
            Gradient(self._prepared, [Term(self._cartesian(density), 1, 0.5)], threshold)
        )


def full_builds(folder: Path) -> None:
    print(
        "| Molecule | Basis | Functions | Million cycles | Times the bound | 3 slots | 5 slots | Host share |"
    )
    for (name, basis), bound in PER_CLASS_BOUNDS.items():
        usual, *others = (estimate(read(folder, name, basis), slots=slots) for slots in (None, 3, 5))
        ratios = " | ".join(f"{own['cycles_full_build'] / bound:.2f}" for own in (usual, *others))
        cycles, share = usual["cycles_full_build"] / 1e6, usual["host_share"]
        print(f"| {name} | {basis} | {usual['functions']} | {cycles:.1f} | {ratios} | {share:.2%} |")


def real_densities(folder: Path) -> None:
    """Density fitting gives the SCF's densities sooner. PySCF's time is that of exact builds of the same."""
    for name, basis in (("vitamin_c", "def2-SVP"), ("morphine", "6-31G**")):
        mol = read(folder, name, basis)
        densities = [np.zeros((mol.nao,) * 2), scf.hf.get_init_guess(mol)]
        mf = (
            mol.RHF()
            .density_fit()
            .run(densities[-1], callback=lambda state, own=densities: own.append(state["dm"]))
        )
        differences, overlay = np.diff([*densities, mf.make_rdm1()], axis=0), Overlay(mol)
        costs, direct = [overlay.build(own) for own in differences], mol.RHF()
        mean = np.mean([cost.cycles for cost in costs])
        seconds = np.mean([sum(cost.seconds(overlay.workload.plan.mhz).values()) for cost in costs])
        gradient = Overlay(mol).gradient(mf.make_rdm1()).cycles / estimate(mol)["cycles_full_build"]
        start, timed = time.process_time(), differences[2::5]
        for difference in timed:
            scf.hf.SCF.get_jk(direct, mol, difference)
        print(
            f"{name}: {len(costs)} builds of {mean / 1e6:.1f} million cycles and {seconds:.3f} s on average. "
            f"A gradient is {gradient:.2f} full builds. PySCF takes "
            f"{(time.process_time() - start) / len(timed):.1f} s of one core for a build."
        )


def growth(_: Path) -> None:
    """Cubes of water in 6-31G. The memory is the peak of NumPy's arrays while all of a build is prepared."""
    print("| Functions | Host memory, MB | Over PCIe, MB | Bytes over N² |")
    for counts in ((2, 2, 2), (3, 3, 3), (4, 4, 5)):
        corners = 3.1 * np.array(list(itertools.product(*map(range, counts))))
        mol = gto.M(
            atom=[
                (symbol, corner + place)
                for corner in corners
                for symbol, place in zip("OHH", WATER, strict=True)
            ],
            basis="6-31G",
        )
        Overlay(mol).build(np.eye(mol.nao))
        tracemalloc.start()
        overlay = Overlay(mol)
        build = Build(overlay._prepared, np.ones((mol.nao,) * 2), is_rounded=True)
        sums = []
        for job in overlay.workload.jobs(build, overlay.workload.plan.device.hbm.channel_bytes):
            sums.append(job.decode(np.zeros(sum(job.launch().output_bytes) // 8, np.int64)))
        overlay.workload.join(build, sums)
        memory, spent = tracemalloc.get_traced_memory()[1], overlay.workload.spent
        tracemalloc.stop()
        moved = spent.bytes_sent + spent.bytes_received
        print(
            f"| {mol.nao} | {memory / 1e6:.0f} | {moved / 1e6:.1f} "
            f"| {memory / mol.nao**2:.0f} and {moved / mol.nao**2:.0f} |"
        )


def cards(folder: Path) -> None:
    """A step is taken as `BUILDS_PER_STEP` builds and a gradient, all of a density from Hückel's orbitals."""
    mol, alone = read(folder, "valinomycin", "6-31G**"), 0.0
    density = scf.hf.init_guess_by_huckel(mol)
    print("| Cards | Full build, s | Efficiency | Step, s | PCIe and sums | Steps a day | Host's work, s |")
    for count in (1, 2, 4, 8, 16, 32, 64):
        start, full = time.perf_counter(), estimate(mol, cards=count)["seconds_per_build"]
        estimating, alone, overlay = time.perf_counter() - start, alone or full, Overlay(mol, count)
        times, costs = [time.perf_counter()], []
        for cost_of in (overlay.build, overlay.build, overlay.gradient):
            costs.append(cost_of(density).seconds(overlay.workload.plan.mhz))
            times.append(time.perf_counter())
        weights = 1, BUILDS_PER_STEP - 1, 1
        step, own = (
            np.dot(weights, parts) for parts in ([sum(cost.values()) for cost in costs], np.diff(times))
        )
        beside = 1 - np.dot(weights, [cost["cards"] for cost in costs]) / step
        print(
            f"| {count} | {full:.3f} | {alone / count / full:.1%} | {step:.2f} | {beside:.0%} "
            f"| {86400 / step:,.0f} | {own:.0f} | (estimate took {estimating:.0f} s)",
            flush=True,
        )


STUDIES = {study.__name__: study for study in (full_builds, real_densities, growth, cards)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(STUDIES):
        sys.exit(f"{__doc__}\nThe studies are {', '.join(STUDIES)}.")
    for chosen in sys.argv[2:] or STUDIES:
        STUDIES[chosen](Path(sys.argv[1]))
