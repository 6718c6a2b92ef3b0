"""The encoder of every class in RTL, and chemistry from what it wrote: `make verify-encoder`."""

from pathlib import Path

import pytest
from pyscf import fci, gto, mcscf
from pyscf.tools import fcidump

from seri_gen import generate, load_integrals, make_plan, molecule_quartets, simulate, store_integrals, verify
from seri_gen.chem.quartet_class import CANONICAL_CLASSES
from seri_gen.host.integrals import integral_workload
from tests.export.exported import make

CASES = Path(__file__).parents[1] / "cases"


def test_benzenes_mp2_and_fcidump_from_the_cards_bytes(tmp_path):
    mol, path = gto.M(atom=str(CASES / "benzene.xyz"), basis="cc-pVDZ", verbose=0), tmp_path / "benzene.seri"
    store_integrals(mol, None, path, engine="model", codec="pastri")
    mf = mol.RHF().run(conv_tol=1e-11)
    with load_integrals(path, lazy=True) as stored:
        correlation = stored.serve(mf.MP2()).run().e_corr - mf.MP2().run().e_corr
        stored.write_fcidump(mcscf.CASCI(mf, 6, 6), tmp_path / "FCIDUMP")
    dump = fcidump.read(str(tmp_path / "FCIDUMP"), verbose=False)
    energy, _ = fci.direct_spin1.kernel(
        dump["H1"], dump["H2"], dump["NORB"], dump["NELEC"], ecore=dump["ECORE"]
    )
    active = energy - mcscf.CASCI(mf, 6, 6).run().e_tot
    print(f"\nLess PySCF's: MP2 {correlation:+.1e}, CASCI from the FCIDUMP {active:+.1e} hartree")
    assert abs(correlation) < 1e-6 and abs(active) < 1e-6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dsps", {"lanes": 3, "bits": 24}),
        ("dpps", {"contracted": True, "lanes": 2}),
        ("ppps", {"preset": "paper"}),
    ],
    ids=str,
)
def test_every_bench(name, options):
    assert verify(make_plan(name, codec="pastri", inp_par=1, **options)).passed


@pytest.mark.parametrize(
    ("name", "options"),
    [("ssss", {"contracted": True}), ("dpss", {"num_eris_ports": 2}), ("dsps", {})],
    ids=str,
)
def test_an_export_passes_its_lint_and_its_testbench(tmp_path, name, options):
    generate(make_plan(name, codec="pastri", inp_par=1, lanes=2, **options), tmp_path / name)
    for target in ("lint", "testbench"):
        result = make(tmp_path / name, target)
        assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("name", ["psss", "dpps", "ddds"])
def test_the_projection_of_a_contracted_design(name):
    plan = make_plan(
        name, contracted=True, codec="pastri", bits=24, bra_contractions=1, ket_contractions=1
    ).single()
    reading = {"basis": "def2-SVP", "contracted": True, "max_quartets": 30_000 // plan.quartet_class.ket_size}
    figures = simulate(plan, molecule_quartets(name, CASES / "benzene.xyz", **reading)).as_dict()
    share = figures["cycles"] / figures["projected_cycles"]
    print(f"\n{name}: {figures['bits_per_integral']:.1f} bits, {share:.2f} of the projected cycles")
    assert figures["passed"] and 0.9 < share < 1.2


@pytest.mark.parametrize("cls", CANONICAL_CLASSES, ids=lambda cls: cls.name)
def test_a_class(cls):
    """The bounds give data that the lanes limit, and data that the ports do."""
    for bound in (1e-3, 1e-7):
        plan = make_plan(cls, codec="pastri", error_bound=bound).single()
        count = plan.lanes * max(60, 3000 // cls.ket_size)
        figures = simulate(plan, integral_workload(plan).example(count, 0).quartets).as_dict()
        share = figures["cycles_per_quartet"] / figures["modelled_cycles_per_quartet"]
        print(f"\n{cls} at {bound:g}: {figures['bits_per_integral']:.1f} bits, {share:.2f} of the model")
        assert figures["passed"] and 0.8 < share < 1.25
