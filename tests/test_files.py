import os
import stat

import numpy as np
import pytest

from seri_gen.errors import InputError
from seri_gen.files import atomic_path, read_text

TEXT = "1\nÅngström\nH 0 0 0\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, mark, newline):
    path = tmp_path / "in.txt"
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path, "input") == TEXT


def test_legacy_bytes_are_marked_rather_than_guessed(tmp_path):
    path = tmp_path / "in.txt"
    path.write_bytes(TEXT.encode("cp1252"))
    assert read_text(path, "input") == "1\n\ufffdngstr\ufffdm\nH 0 0 0\n"


@pytest.mark.parametrize(
    ("name", "cause"), [("absent", "No such file"), ("folder", "directory"), ("array.npy", "not a text file")]
)
def test_unreadable_files_are_named(tmp_path, name, cause):
    (tmp_path / "folder").mkdir()
    np.save(tmp_path / "array.npy", np.zeros(100))
    with pytest.raises(InputError, match=f"molecule file .*{name}.*{cause}"):
        read_text(tmp_path / name, "molecule file")


def test_the_target_appears_only_at_the_end(tmp_path):
    target = tmp_path / "out.npz"
    with atomic_path(target) as temporary:
        np.savez(temporary, values=[1, 2])
        assert not target.exists()
    assert list(tmp_path.iterdir()) == [target]
    with np.load(target) as archive:
        assert archive["values"].tolist() == [1, 2]


def test_a_failure_keeps_the_old_file(tmp_path):
    target = tmp_path / "out.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_permissions_follow_the_umask(tmp_path):
    previous = os.umask(0o027)
    try:
        with atomic_path(tmp_path / "out") as temporary:
            temporary.write_text("new")
    finally:
        os.umask(previous)
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o640


def test_links_and_pipes_are_written_through(tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(tmp_path / "real")
    os.mkfifo(pipe)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
    with atomic_path(pipe) as temporary:
        assert temporary == pipe
    assert (tmp_path / "real").read_text() == "new"
    assert link.is_symlink() and pipe.is_fifo()


@pytest.mark.parametrize("name", ["absent/out.txt", "folder"])
def test_unwritable_targets_are_named(tmp_path, name):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=f"cannot write .*{name}"), atomic_path(tmp_path / name):
        pass
