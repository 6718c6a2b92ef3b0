"""Damaged and absurd files are refused, and never crash, hang or yield wrong values from a container."""

import dataclasses
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

from seri_gen import CompressedFile, InputError, compress, decompress
from seri_gen.codec import container
from seri_gen.codec.sections import Chunk
from tests.codec.blocks import VARIANTS, every_mode, integrals

ERIS = np.concatenate([every_mode(), integrals("ppps", 6)])


def mutations(data, count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        changed, at, length = bytearray(data), rng.integers(len(data)), int(rng.choice([1, 1, 2, 4, 8, 40]))
        noise = [rng.bytes(length), b"\xff" * length, b"\x80" * length, bytes(length)][rng.integers(4)]
        match rng.integers(4):
            case 0:
                changed[at] ^= 1 << rng.integers(8)
            case 1:
                changed[at : at + length] = noise[: len(data) - at]
            case 2:
                changed[at:at] = noise
            case 3:
                del changed[at : at + length]
        if changed != data:
            yield bytes(changed)


def forged(body, blocks=1, **changes):
    """A container around `body` whose checksums are right."""
    (section,) = CompressedFile(compress(ERIS, 1e-10))._sections
    chunks = (Chunk(len(container.header()), len(body), blocks, zlib.crc32(body)),)
    return (
        container.header()
        + body
        + container.ending([dataclasses.replace(section, **{"chunks": chunks} | changes)])
    )


def body_of(data):
    (chunk,) = CompressedFile(data)._sections[0].chunks
    return data[chunk.offset : chunk.offset + chunk.size]


@pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
def test_every_truncation_and_extension_is_refused(options):
    data = compress(ERIS, 1e-10, **options)
    for damaged in [*(data[:length] for length in range(len(data))), data + b"\0", data + data]:
        with pytest.raises(InputError):
            decompress(damaged, threads=1)


@pytest.mark.parametrize("method", ["pastri", "lowrank"])
def test_no_change_to_a_container_goes_unnoticed(method):
    data = compress({"ppps": ERIS, "ssss": integrals("ssss", 3)}, 1e-10, method=method)
    flips = (
        data[:n] + bytes([data[n] ^ 1 << bit]) + data[n + 1 :] for n in range(len(data)) for bit in range(8)
    )
    for damaged in (*flips, *mutations(data, 3000, seed=1)):
        with pytest.raises(InputError), CompressedFile(damaged) as file:
            file.check(threads=1)


def survive_mutations():
    """Without a checksum in the way, damage reaches the compiled decoders."""
    stream = compress(ERIS, 1e-10, format="sz")
    bodies = [body_of(compress(ERIS, 1e-10, method=method)) for method in ("pastri", "lowrank")]
    for files in (
        mutations(stream, 4000, seed=2),
        *((forged(changed, len(ERIS)) for changed in mutations(body, 3000, seed=3)) for body in bodies),
    ):
        refused = read = 0
        for damaged in files:
            try:
                read += decompress(damaged, threads=1).size <= 2 * ERIS.size
            except InputError:
                refused += 1
        assert refused > 1000 and read > 0


@pytest.mark.slow
def test_mutations_stay_within_bounds_in_compiled_code(tmp_path):
    """numba checks every index here, and the raw loads check theirs too."""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    script = "from tests.codec.test_damage import survive_mutations; survive_mutations()"
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr[-2000:]


@pytest.mark.parametrize(
    ("offset", "form", "value", "message"),
    [
        (16, "i", 2**31 - 1, "claims 2,147,483,647 blocks"),
        (16, "i", -1, "claims -1 blocks"),
        (16, "i", len(ERIS) + 1, "block 12 of 13 is not whole"),
        (16, "i", 1, "follow its last block"),
        (20, "i", 4, "4-byte values"),
        (24, "i", 9, "momenta up to 3"),
        (24, "i", 2, "claims blocks of"),
        (40, "i", 2**30, "neither"),
        (0, "d", np.nan, "bound of nan"),
        (8, "d", 1.0, "at a bound of"),
    ],
)
def test_absurd_headers_of_sz(offset, form, value, message):
    data = bytearray(compress(ERIS, 1e-10, format="sz"))
    struct.pack_into(f"<{form}", data, offset, value)
    with pytest.raises(InputError, match=message):
        CompressedFile(data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blocks": 2**32 - 1}, "claims 4,294,967,295 blocks in 3 bytes"),
        ({"shape": (255, 255, 255, 255)}, "claims blocks of"),
        ({"error_bound": np.inf}, "bound of inf"),
        ({"chunks": (Chunk(0, 200, 1, 0),)}, "do not add up"),
        ({"blocks": 2}, "malformed block"),
    ],
)
def test_absurd_directories_with_sound_checksums(changes, message):
    with pytest.raises(InputError, match=message):
        decompress(forged(body_of(compress(0 * ERIS[:1], 1e-10)), **changes))


def test_a_small_file_of_endless_zeros_is_not_unpacked(tmp_path):
    one = compress(np.zeros((13, 10, 10, 10, 10)), 1e-10)
    (section,), body, copies = CompressedFile(one)._sections, body_of(one), 300_000
    data = (
        container.header()
        + body * copies
        + container.ending([dataclasses.replace(section, chunks=section.chunks * copies)])
    )
    with CompressedFile(data) as file, pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.sysconf", lambda name: 1 << 17)
        with pytest.raises(InputError, match=r"3,900,000 blocks of \[ff\|ff\] take 312\.0 GB"):
            file.read()
        patch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10**11}))
        with pytest.raises(InputError, match=r"would take 312\.0 GB"):
            file.save(tmp_path / "out.npy")
        assert not file.read(blocks=slice(-2, None)).any() and list(tmp_path.iterdir()) == []


def test_a_later_version_asks_for_an_upgrade():
    data = bytearray(compress(ERIS, 1e-10))
    data[len(container.MAGIC)] = container.FORMAT_VERSION + 1
    with pytest.raises(InputError, match=r"version 5.*upgrade"):
        decompress(data)
