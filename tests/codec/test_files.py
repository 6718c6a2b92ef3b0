"""The container, the files on either side of it, and the commands."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from seri_gen import CompressedFile, InputError, compress, compress_file, decompress
from tests.codec.blocks import VARIANTS, every_mode, integrals, is_within

STORED = Path(__file__).parent / "stored"
DDDD, PSPD = integrals("dddd", 350), integrals("pspd", 40)


def test_a_file_of_version_1_still_opens_to_the_last_bit():
    with np.load(STORED / "version1.npz") as expected:
        for method in ("pastri", "lowrank"):
            with CompressedFile(STORED / f"version1_{method}.seri") as file:
                assert [found["class"] for found in file.info()["classes"]] == ["[pp|ps]", "[dd|dp]"]
                for name in ("ppps", "dddp"):
                    np.testing.assert_array_equal(file.read(name), expected[f"{method}_{name}"])
                assert is_within(file.read("ppps"), expected["original_ppps"], 1e-10)


@pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
def test_any_range_of_blocks_can_be_read_and_threads_change_nothing(options):
    data = compress(DDDD, 1e-10, threads=1, **options)
    assert compress(DDDD, 1e-10, threads=3, **options) == data
    whole = decompress(data, threads=1)
    with CompressedFile(data) as file:
        for blocks in (
            slice(None),
            slice(0, 1),
            slice(100, 102),
            slice(57, 349),
            slice(-3, None),
            slice(5, 5),
        ):
            np.testing.assert_array_equal(file.read(blocks=blocks, threads=3), whole[blocks])
        with pytest.raises(InputError, match="has 350 blocks"):
            file.read(blocks=slice(0, 351))


def test_a_range_touches_only_its_own_chunks():
    data = bytearray(compress(DDDD, 1e-10))
    data[100] ^= 1
    with CompressedFile(data) as file:
        assert is_within(file.read(blocks=slice(200, 300)), DDDD[200:300], 1e-10)
        with pytest.raises(InputError, match="fails its checksum"):
            file.read(blocks=slice(0, 1))


@pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
def test_no_blocks(options):
    assert decompress(compress(DDDD[:0], 1e-10, **options)).shape == (0, 6, 6, 6, 6)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        lambda a: a.astype(">f8"),
        lambda a: a.reshape(40, -1),
        lambda a: a.reshape(40, 3, 18),
        np.ravel,
        np.ndarray.tolist,
        lambda a: np.repeat(a, 2, axis=0)[::2],
    ],
)
def test_the_form_of_an_array_does_not_matter(form):
    assert compress(form(PSPD), 1e-8, quartet_class="ps|pd") == compress(PSPD, 1e-8)


def test_files_stream_in_little_memory(tmp_path):
    np.tile(DDDD, (30, 1, 1, 1, 1)).tofile(tmp_path / "in.f64")
    decompress(compress(DDDD[:1], 1e-10))
    tracemalloc.start()
    figures = compress_file(
        tmp_path / "in.f64", tmp_path / "out.seri", 1e-10, quartet_class="dddd", threads=2
    )
    with CompressedFile(tmp_path / "out.seri") as file:
        file.save(tmp_path / "out.npz", threads=2)
        assert file.info() == figures
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50e6 < 100e6 < figures["raw_bytes"]


@pytest.mark.parametrize("flags", ["", "--method lowrank", "--format sz", "--metric AAR"])
@pytest.mark.parametrize("name", ["in.npy", "in.npz", "in.f64"])
def test_there_and_back_by_command(run, name, flags):
    np.save("in.npy", PSPD)
    np.savez_compressed("in.npz", eris=PSPD, epsilon=[1])
    PSPD.tofile("in.f64")
    figures, _ = run(f"compress {name} -o packed --class pspd --error-bound 1e-9 {flags} --json")
    assert figures["bytes"] == Path("packed").stat().st_size < PSPD.nbytes / 2
    assert run("info packed --check --json")[0]["classes"][0]["blocks"] == 40
    for output, load in (
        ("a.npy", np.load),
        ("a.npz", lambda file: np.load(file)["eris"]),
        ("a.bin", np.fromfile),
    ):
        run(f"decompress packed -o {output}")
        assert is_within(load(output).reshape(PSPD.shape), PSPD, 1e-9)


def test_several_classes_by_command(run):
    spherical = every_mode((5, 5, 3, 1))
    np.save("a.npy", PSPD.astype(np.float32))
    np.save("b.npy", spherical)
    text, _ = run("compress a.npy b.npy -o both --error-bound 1e-10")
    assert "[ps|pd]" in text and "5x5x3x1" in text
    assert "[ps|pd], [dd|ps]: name one" in run("decompress both -o out.npy", status=2)[1]
    run("decompress both -o out.npy --class ddps --blocks 4")
    assert is_within(np.load("out.npy"), spherical[4:5], 1e-10)
    run("decompress both -o out.npz")
    assert is_within(np.load("out.npz")["pspd"], PSPD.astype(np.float32), 1e-10)
    assert len(run("compress out.npz -o again --error-bound 1e-10 --json")[0]["classes"]) == 2


def test_what_simulate_writes_can_be_compressed_and_it_reports_both_sizes(run):
    figures, _ = run("simulate dpdp --engine model --max-quartets 50 -o run.npz --json")
    assert figures["bits_per_integral"] == 16 + 32 / 324 and 8 < figures["pastri_bits_per_integral"] < 20
    run("compress run.npz -o run.seri --error-bound 1e-7")
    assert is_within(decompress("run.seri"), np.load("run.npz")["eris"], 1e-7)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("compress in.npy -o out --error-bound 0", "error bound is 0"),
        ("compress in.npy -o out --error-bound nan", "error bound is nan"),
        ("compress in.npy -o out --error-bound=-1e-9", "error bound is -1e-09"),
        ("compress in.npy -o out", "--error-bound"),
        ("compress in.npy -o out --error-bound 1 --method zip", "pastri, lowrank"),
        ("compress in.npy -o out --error-bound 1 --method lowrank --format sz", "only the method pastri"),
        ("compress in.npy -o out --error-bound 1 --threads 0", "threads is 0"),
        ("compress in.npy -o out --error-bound 1 --class ppsd", "[pp|sd] has (3, 3, 1, 6)"),
        ("compress in.npy in.npy -o out --error-bound 1", "given twice"),
        ("compress in.npy in.f64 -o out --error-bound 1 --class pspd", "2 inputs and 1 classes"),
        ("compress in.npy in.f64 -o out --error-bound 1 --class pspd --class psss --format sz", "one class"),
        ("compress in.npy -o ./in.npy --error-bound 1", "also an input"),
        ("compress in.npy -o no/out --error-bound 1", "cannot write"),
        ("compress in.f64 -o out --error-bound 1", "class must be given"),
        ("compress in.f64 -o out --error-bound 1 --class ffff", "not whole float64 blocks"),
        ("compress short.npy -o out --error-bound 1", "cut short"),
        ("compress short.npz -o out --error-bound 1", "cannot read"),
        ("compress text.npy -o out --error-bound 1 --class ssss", "not what numpy.save"),
        ("compress complex.npy -o out --error-bound 1", "holds complex128"),
        ("compress fortran.npy -o out --error-bound 1", "Fortran order"),
        ("compress other.npz -o out --error-bound 1", "it has centers"),
        ("compress packed -o out --error-bound 1 --class ssss", "already compressed"),
        ("compress missing -o out --error-bound 1", "cannot read missing"),
        ("compress . -o out --error-bound 1", "not a regular file"),
        ("decompress in.npy -o out", "neither a seri-gen file"),
        ("decompress damaged -o out", "fails its checksum"),
        ("decompress packed -o packed", "also an input"),
        ("decompress packed -o out --class ssss", "not [ss|ss]"),
        ("decompress packed -o out --blocks 40", "has 40 blocks"),
        ("decompress packed -o out --blocks 5:2", "ends before"),
        ("decompress packed -o out --blocks x", "not a block's number"),
        ("info missing", "cannot read missing"),
        ("info damaged --check", "fails its checksum"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(run, command, cause):
    for name, array in (("in", PSPD), ("complex", PSPD + 0j), ("fortran", np.asfortranarray(PSPD))):
        np.save(name, array)
    np.savez("other", centers=PSPD)
    packed = compress(PSPD, 1e-9)
    contents = {"in.f64": PSPD.tobytes(), "packed": packed, "damaged": packed[:50] + b"ab" + packed[52:]}
    contents |= {
        "short.npy": Path("in.npy").read_bytes()[:-9],
        "short.npz": Path("other.npz").read_bytes()[:-30],
    }
    for name, data in (contents | {"text.npy": b"1.0 2.0\n", "out": b"earlier"}).items():
        Path(name).write_bytes(data)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(f"{command} --quiet", status=2)
    assert out == "" and err.count("\n") == 1 and cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
