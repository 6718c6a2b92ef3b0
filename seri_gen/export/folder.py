"""Puts an export in its folder all at once, beside whatever else the user keeps there."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from seri_gen.errors import InputError

#: A JSON object whose `files` lists what an export wrote. The next export may replace only those.
MANIFEST = "design.json"


def write_folder(directory: str | os.PathLike[str], make_files: Callable[[], Mapping[str, str]]) -> None:
    """Write the texts of `make_files`, by relative path. It is called once the folder has proved writable."""
    if not os.fspath(directory) or "\0" in os.fspath(directory):
        raise InputError(f"cannot write {os.fspath(directory)!r}: it is empty, or not the name of a folder")
    try:
        folder = Path(os.path.realpath(directory))
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write {directory}: {nearest} is not a folder")
        # Renaming works only within one file system, so the files are staged close to their place.
        staging = nearest / f".partial-{uuid.uuid4().hex}"
        try:
            (staging / "new" / folder.relative_to(nearest)).mkdir(parents=True)
            _stage_and_move(folder, nearest, staging, make_files)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write {directory}: {error.strerror or error}") from error


def _stage_and_move(
    folder: Path, nearest: Path, staging: Path, make_files: Callable[[], Mapping[str, str]]
) -> None:
    earlier = _earlier_files(folder)
    files = {name: text.encode() for name, text in make_files().items()}
    # A file that stays as it is keeps its date, so that make does not repeat hours of work.
    changed = [name for name, data in files.items() if not _holds(folder / name, data)]
    for name in changed:
        _require_free(folder, name, earlier)
    new = staging / "new" / folder.relative_to(nearest)
    for name in changed:
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        (new / name).write_bytes(files[name])
    if nearest == folder:
        _swap(folder, new, staging, stale=sorted(earlier - set(files)), changed=changed)
    else:
        folder.parent.mkdir(parents=True, exist_ok=True)
        new.rename(folder)


def _earlier_files(folder: Path) -> set[str]:
    """The files of the export in `folder` that are still there, and not behind a link."""
    if not os.path.lexists(folder / MANIFEST):
        return set()
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        paths = {name: folder / name for name in manifest["files"]} if manifest["tools"]["seri-gen"] else {}
        return {
            name
            for name, path in paths.items()
            if path.is_file() and path.resolve() == path and path.is_relative_to(folder)
        }
    except (ValueError, KeyError, TypeError):
        raise _in_the_way(folder / MANIFEST) from None


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.read_bytes() == data


def _require_free(folder: Path, name: str, earlier: set[str]) -> None:
    for parent in (folder / part for part in Path(name).parents[:-1]):
        if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
            raise _in_the_way(parent)
    if os.path.lexists(folder / name) and name not in earlier:
        raise _in_the_way(folder / name)


def _in_the_way(path: Path) -> InputError:
    return InputError(f"{path} is in the way, and no export wrote it: move it, or choose another folder")


def _swap(folder: Path, new: Path, aside: Path, *, stale: list[str], changed: list[str]) -> None:
    """An error or Ctrl-C undoes every step. After a kill, the same command finishes the work."""
    with ExitStack() as undo:
        for n, name in enumerate(stale + sorted(changed, key=lambda name: name == MANIFEST)):
            target = folder / name
            for parent in (folder / part for part in reversed(Path(name).parents)):
                if not parent.exists():
                    undo.callback(_attempt, parent.rmdir)
                    parent.mkdir()
            if target.exists():
                undo.callback(_attempt, (aside / str(n)).replace, target)
                target.rename(aside / str(n))
            else:
                undo.callback(_attempt, target.unlink)
            if name not in stale:
                (new / name).rename(target)
        undo.pop_all()
    for name in (name for name in stale if "/" in name):
        _attempt((folder / name).parent.rmdir)  # if that was its last file


def _attempt(undo: Callable[..., object], *arguments: Path) -> None:
    """The step to undo may be the one that failed."""
    with suppress(OSError):
        undo(*arguments)
