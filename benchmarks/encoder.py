"""The figures of docs/encoder.md, beside their targets. Bytes are the bit-exact model's, and times modelled.

    python benchmarks/encoder.py FOLDER [PART...]

FOLDER has vitamin_c.xyz and water10.xyz. The parts are classes, small, vitamin, memory and synth. Without
any, all but the last are run. They take an hour, and synth two more.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, markdown, report, run_python, run_seri_gen
from pyscf import gto

from seri_gen import load_integrals, make_plan, store_integrals, synth
from seri_gen.chem.mole import mole_shells
from seri_gen.chem.molecule_pairs import MoleculePairs
from seri_gen.chem.quartet_class import CANONICAL_CLASSES, QuartetClass
from seri_gen.chem.symmetry import DistinctQuartets
from seri_gen.codec.comparison import through_pastri
from seri_gen.export.timing import MOST_PATH_NS
from seri_gen.host.contracted import ContractedIntegrals
from seri_gen.host.densities import PCIE_BYTES_PER_SECOND
from seri_gen.host.integrals import Batch
from seri_gen.host.molecule.request import DEFAULT_SCREENING
from seri_gen.kernels.rys.encoded_job import EncodedJob
from seri_gen.kernels.rys.encoded_samples import as_blocks
from seri_gen.plan.options import DEFAULT_MHZ, DesignOptions

BOUND = 1e-7
SMALL = {
    "H2": "H 0 0 0; H 0 0 0.74",
    "LiH": "Li 0 0 0; H 0 0 1.6",
    "HF": "F 0 0 0; H 0 0 0.92",
    "Water": "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692",
    "N2": "N 0 0 0; N 0 0 1.1",
    "Ammonia": "N 0 0 0.11; H 0 0.94 -0.27; H 0.81 -0.47 -0.27; H -0.81 -0.47 -0.27",
    "Methane": "C 0 0 0; H 0.63 0.63 0.63; H -0.63 -0.63 0.63; H -0.63 0.63 -0.63; H 0.63 -0.63 -0.63",
}
_VALUES_AT_ONCE = 1 << 20
_TRANSFORM = """
import sys, numpy, seri_gen
with seri_gen.load_integrals(sys.argv[1], lazy=True) as stored:
    stored.to_orbitals(numpy.ones((stored.as_dict()["functions"], 16)))
"""


def classes(folder: Path) -> Iterator[Figure]:
    kinds = {"streaming": {}, "contracted": {"contracted": True}}
    for name, options in kinds.items():
        for bits in (16, 24):
            plain, encoded = (
                [make_plan(cls, bits=bits, codec=codec, **options).as_dict() for cls in CANONICAL_CLASSES]
                for codec in ("fixed", "pastri")
            )
            before, after = (
                statistics.geometric_mean(plan["eris_per_cycle"] for plan in plans)
                for plans in (plain, encoded)
            )
            what = f"{name}, datapath for {bits} bits"
            yield Figure(f"{what}: classes that fit", sum(plan["fits"] for plan in encoded), len(encoded))
            yield Figure(f"{what}: ERIs per cycle", after)
            yield Figure(f"{what}: in % of those without", 100 * after / before, 85)


def synthesised(folder: Path) -> Iterator[Figure]:
    for cls in CANONICAL_CLASSES:
        figures = synth(make_plan(cls, codec="pastri")).as_dict()
        yield Figure(f"{cls} fits by Yosys' counts", figures["fits"], 1)
        yield Figure(f"{cls} path_ns", figures["path_ns"], highest=MOST_PATH_NS)


def small(folder: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "small.seri")
        for name, atoms in SMALL.items():
            mol = gto.M(atom=atoms, basis="def2-SVP")
            plain = store_integrals(mol, None, path, engine="model")
            encoded = store_integrals(mol, None, path, engine="model", codec="pastri", error_bound=BOUND)
            error = np.abs(load_integrals(path).tensor() - mol.intor("int2e")).max()
            share = encoded["bytes_received"] / plain["bytes_received"]
            yield Figure(f"{name}: bytes received, in % of those at 16 bits", 100 * share, highest=80)
            yield Figure(f"{name}: largest error against PySCF, in 1e-6", 1e6 * error, highest=5)


def _software_bytes(job: EncodedJob, values: np.ndarray) -> int:
    """For the lanes' own values, without the blocks that fill up a group."""
    lane, own = job.design.lane, job.lanes.block_of_quartet
    cls, total = lane.quartet_class, 0
    by_block, step = values.reshape(cls.bra_size, -1, cls.ket_size), _VALUES_AT_ONCE // cls.eris_per_quartet
    for start in range(0, len(own), step):
        blocks = as_blocks(lane, by_block[:, own[start : start + step]]) * job.lanes.unit
        total += through_pastri(blocks.reshape(-1, *cls.shape), np.full(len(blocks), BOUND))[1]
    return total


def _costs(pairs: MoleculePairs, cls: QuartetClass, **options: object) -> Counter[str]:
    """What `integrals` reports for a class. A fixed width needs no arithmetic to be counted."""
    chosen = DesignOptions(contracted=True, **options)
    (plan,) = ContractedIntegrals.plan_classes({cls: pairs.most_members(cls)}, chosen).values()
    workload, software = ContractedIntegrals(plan), 0
    for quartets in pairs.batches(cls, most_members=workload.most_members):
        for job in workload.jobs(Batch(cls, quartets), plan.device.hbm.channel_bytes):
            if isinstance(job, EncodedJob):
                values = job.lanes.values()
                workload.took(job, job.decode(job.encoded(values)))
                software += _software_bytes(job, values)
    tally = workload.tally
    computing = tally.projected_cycles / DEFAULT_MHZ / 1e6
    moving = (tally.bytes_sent + tally.bytes_received) / PCIE_BYTES_PER_SECOND
    seconds = {"computing": computing, "moving": moving, "overlapped": max(computing, moving)}
    return Counter(
        vars(tally) | seconds | {"software": software, "integrals": tally.quartets * cls.eris_per_quartet}
    )


def vitamin(folder: Path) -> Iterator[Figure]:
    shells = mole_shells(gto.M(atom=str(folder / "vitamin_c.xyz"), basis="def2-TZVP"))
    layout = DistinctQuartets([shell.momentum for shell in shells], cart=False)
    pairs, plain, encoded = MoleculePairs(shells, layout, DEFAULT_SCREENING), Counter[str](), Counter[str]()
    for cls in layout.classes:
        plain += _costs(pairs, cls)
        encoded += _costs(pairs, cls, codec="pastri", error_bound=BOUND, bits=24)
        print(cls, dict(plain), dict(encoded), file=sys.stderr, flush=True)
    rows = [
        [
            name,
            f"{own['bytes_received'] / 1e9:.2f}",
            f"{8 * own['bytes_received'] / own['integrals']:.2f}",
            *(f"{own[key]:.3f}" for key in ("computing", "moving", "overlapped")),
            f"{own['integrals'] / own['overlapped'] / 1e9:.1f}",
        ]
        for name, own in (("16 bits", plain), ("PaSTRI", encoded))
    ]
    header = [
        "",
        "GB received",
        "Bits per integral",
        "Card, s",
        "PCIe, s",
        "Overlapped, s",
        "1e9 integrals/s",
    ]
    print(markdown(header, rows))
    received = encoded["bytes_received"]
    yield Figure(
        "Vitamin C: bytes received, in % of 16 bits'", 100 * received / plain["bytes_received"], highest=40
    )
    yield Figure(
        "Vitamin C: bytes received, over the software's PaSTRI", received / encoded["software"], highest=1.2
    )
    yield Figure(
        "Vitamin C: integrals delivered a second, over 16 bits'",
        plain["overlapped"] / encoded["overlapped"],
        2,
    )
    in_turn = [own["computing"] + own["moving"] for own in (plain, encoded)]
    yield Figure("Vitamin C: the same if nothing overlaps", in_turn[0] / in_turn[1])


def memory(folder: Path) -> Iterator[Figure]:
    """Five waters have 120 functions, and nine have 216, which makes ten times the integrals."""
    atoms = (folder / "water10.xyz").read_text().splitlines()[2:]
    with tempfile.TemporaryDirectory() as scratch:
        molecule, output = Path(scratch, "waters.xyz"), str(Path(scratch, "waters.seri"))
        for codec in ("pastri", "fixed"):
            peaks = []
            # The first run may compile.
            for count in (1, 5, 9):
                molecule.write_text("\n".join([str(3 * count), "", *atoms[: 3 * count]]))
                flags = "--basis", "def2-SVP", "--engine", "model", "--screening", "0", "--codec", codec
                _, writing = run_seri_gen("integrals", str(molecule), *flags, "-o", output)
                peaks.append((writing, run_python("-c", _TRANSFORM, output)[1]))
            for what, five, nine in zip(("writing", "to_orbitals"), *peaks[1:], strict=True):
                yield Figure(f"{codec}, {what}: MB for five waters", five)
                yield Figure(f"{codec}, {what}: memory for nine, over that", nine / five, highest=1.5)


PARTS = {"classes": classes, "small": small, "vitamin": vitamin, "memory": memory, "synth": synthesised}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    chosen = sys.argv[2:] or list(PARTS)[:-1]
    sys.exit(report(figure for name in chosen for figure in PARTS[name](Path(sys.argv[1]))))
