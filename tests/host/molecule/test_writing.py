"""A molecule's container is written while it is computed, with the card's own bytes if it has an encoder."""

import dataclasses
import zlib
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto

from seri_gen import CompressedFile, InputError, load_integrals, molecule_integrals, store_integrals
from seri_gen.chem import molecule_pairs
from seri_gen.codec import container
from seri_gen.host import batches
from seri_gen.host.molecule.runner import MoleculeRunner
from seri_gen.kernels.rys.encoded_job import EncodedJob
from tests.codec.test_damage import mutations

TESTS = Path(__file__).parents[2]
H2, STORED = TESTS / "cases" / "h2.xyz", TESTS / "codec" / "stored" / "version4_lih.seri"
CARD = {"engine": "model", "codec": "pastri", "lanes": 2, "inp_par": 2}
#: Two contractions of the same primitives, so that some quartets come the other way round, a p shell, and an
#: exponent that only the host can take.
SHELLS = [[0, [3.0, 0.3, -0.2], [0.4, 0.8, 1.0]], [1, [0.8, 1.0]], [0, [0.00004, 1.0]]]
CHAIN = gto.M(atom="H 0 0 0; H 0.2 0.3 0.8; H 0 1 2; H 30 0 0", basis={"H": SHELLS}, verbose=0)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(molecule_pairs, "_BATCH_QUARTETS", 900)


def test_the_file_has_the_cards_bytes_and_every_integral(tmp_path, monkeypatch, small_batches):
    buffers, decode = [], EncodedJob.decode

    def watched(job, results):
        buffers.extend(buffer[job.design.outputs.word_bits // 8 :] for buffer in job.buffers(results))
        return decode(job, results)

    monkeypatch.setattr(EncodedJob, "decode", watched)
    figures = store_integrals(CHAIN, None, path := tmp_path / "chain.seri", error_bound=1e-6, **CARD)
    stored = path.read_bytes()
    assert len(buffers) > 12 and all(buffer.tobytes() in stored for buffer in buffers)
    assert figures["bytes_received"] == sum(4 + buffer.nbytes for buffer in buffers)
    assert (figures["bits"], figures["error_bound"]) == (24, 1e-6) and 0 < figures["host_share"] < 1

    whole = load_integrals(path)
    assert 0.9e-6 < np.abs(whole.tensor() - CHAIN.intor("int2e")).max() < 1.3e-6
    with CompressedFile(path) as file:
        assert file.info()["format_version"] == 4
        for cls, blocks in whole.blocks.items():
            np.testing.assert_array_equal(file.read(cls, slice(3, -2)), blocks[3:-2])


@pytest.mark.parametrize("cart", [False, True])
def test_reading_turns_cartesian_blocks_into_the_molecules_functions(tmp_path, cart):
    mol = gto.M(atom="H 0 0 0; H 0.2 0.3 0.8", basis={"H": [[0, [1, 1]], [2, [0.9, 1]]]}, cart=cart)
    figures = store_integrals(
        mol, None, path := tmp_path / "h2.seri", engine="reference", codec="pastri", error_bound=1e-7
    )
    error = np.abs(load_integrals(path).tensor() - mol.intor("int2e")).max()
    with CompressedFile(path) as file:
        widest = file.info()["classes"][-1]
    assert (
        widest["coded_error_bound"] == 1e-7 < error <= widest["error_bound"] == figures["largest_error_bound"]
    )


def test_without_an_encoder_the_file_is_that_of_integrals_in_memory(tmp_path, small_batches):
    store_integrals(CHAIN, None, tmp_path / "streamed.seri", engine="reference")
    molecule_integrals(CHAIN, engine="reference").save(tmp_path / "held.seri", 1e-10)
    assert (tmp_path / "streamed.seri").read_bytes() == (tmp_path / "held.seri").read_bytes()


def test_more_than_a_file_holds_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(molecule_pairs, "shell_pairs", None)
    cube = gto.M(atom=[("C", 1.5 * np.array(place)) for place in np.ndindex(6, 6, 6)], basis="cc-pVTZ")
    with pytest.raises(InputError, match="6,480 basis functions are more than one file holds"):
        store_integrals(cube, None, tmp_path / "cube.seri", **CARD)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("codec", ["fixed", "pastri"])
def test_progress_is_told_and_an_interrupted_run_leaves_nothing_whole(tmp_path, monkeypatch, caplog, codec):
    (path := tmp_path / "chain.seri").write_text("an earlier file")
    idle, seen = MoleculeRunner.idle_figures, []

    def interrupted(runner):
        if len(seen) == 3:
            raise KeyboardInterrupt
        seen.append(next(tmp_path.glob(".partial*")).read_bytes())
        return idle(runner)

    monkeypatch.setattr(MoleculeRunner, "idle_figures", interrupted)
    monkeypatch.setattr(batches, "_SECONDS_BETWEEN_REPORTS", 0)
    caplog.set_level("INFO")
    with pytest.raises(KeyboardInterrupt):
        store_integrals(CHAIN, None, path, engine="reference", codec=codec)
    assert "% of the molecule's work" in caplog.text
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "an earlier file"
    # This is what a killed process would leave.
    with pytest.raises(InputError, match="damaged"):
        CompressedFile(seen[-1])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("integrals -o out.seri --tolerance 1e-6", "cannot tell that of an energy"),
        ("scf", "cannot tell that of an energy"),
        ("integrals -o out.seri --method lowrank", "does not recode"),
        ("integrals -o out.seri --error-bound 1e-20", "from 1e-14"),
    ],
)
def test_what_the_encoder_cannot_do_is_refused(run, tmp_path, command, message):
    assert message in run(f"{command} {H2} --basis STO-3G --engine model --codec pastri", status=2)[1]
    assert not list(tmp_path.iterdir())


def test_a_stored_file_of_version_4_opens():
    """The model wrote it, for LiH in STO-3G at a bound of 1e-7."""
    exact = gto.M(atom=str(TESTS / "cases" / "lih.xyz"), basis="STO-3G").intor("int2e")
    assert np.abs(load_integrals(STORED).tensor() - exact).max() < 5e-7


def test_damage_is_refused_and_a_forged_chunk_never_crashes():
    data = STORED.read_bytes()
    for damaged in mutations(data, 200, seed=0):
        with pytest.raises(InputError):
            CompressedFile(damaged).check()
    file, refused = CompressedFile(data), 0
    (chunk,) = (section := file._sections[2]).chunks
    for body in mutations(data[chunk.offset : chunk.offset + chunk.size], 600, seed=1):
        start = container.header([section], file._shells)
        own = chunk._replace(size=len(body), checksum=zlib.crc32(body))
        forged = start + body + container.ending([dataclasses.replace(section, chunks=(own,))], file._shells)
        try:
            assert CompressedFile(forged).read().shape == (section.blocks, *section.shape)
        except InputError:
            refused += 1
    assert refused > 100
