"""Writes a molecule's container while its integrals are computed, so that memory holds only a batch."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from seri_gen.chem.pairs import ContractedQuartets
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.symmetry import DistinctQuartets, Places, put_blocks
from seri_gen.codec.array_files import Blocks
from seri_gen.codec.container import MOST_PLACED_VALUES
from seri_gen.codec.writer import PlacedWriter, write_molecule
from seri_gen.errors import InputError
from seri_gen.host.molecule.computation import Computation
from seri_gen.kernels.rys.encoded_job import Written


def _scratch_folder(output: Path) -> Path:
    """Beside the output, unless that is a pipe or a device."""
    return (
        Path(tempfile.gettempdir()) if output.exists() and not output.is_file() else output.resolve().parent
    )


def require_file_room(output: Path, layout: DistinctQuartets, *, is_encoded: bool) -> None:
    largest = max(math.prod(layout.shape(cls)) for cls in layout.classes)
    subject = f"the integrals of {layout.functions:,} basis functions"
    if is_encoded and largest > MOST_PLACED_VALUES:
        raise InputError(f"{subject} are more than one file holds: choose a smaller basis")
    folder = _scratch_folder(output)
    if not is_encoded and folder.is_dir() and 8 * largest > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{subject} take a scratch file of {8 * largest / 1e9:,.1f} GB, and this machine has "
            f"{free / 1e9:,.1f} GB free in {folder}: choose a smaller basis, or --codec pastri"
        )


def write_as_encoded(computation: Computation, output: Path, error_bound: float) -> None:
    """The card's bytes go into the file as they are. Only what the host computes is coded here."""
    with output.open("wb") as file:
        writer = PlacedWriter(file, computation.layout, error_bound)

        def from_card(quartets: ContractedQuartets, written: list[Written]) -> None:
            places = Places.of(quartets)
            for part in written:
                writer.add_lines(quartets.quartet_class, part.lines, part.quartet_of_block, places)

        def from_host(quartets: ContractedQuartets, eris: np.ndarray) -> None:
            writer.add_integrals(quartets.quartet_class, eris, Places.of(quartets))

        for cls in computation.layout.classes:
            computation.run_class(cls, from_card, from_host, decodes=False)
        writer.finish()


def write_recoded(computation: Computation, output: Path, error_bound: float, method: str) -> None:
    """Batches do not come in the container's order, so each class passes through a scratch file."""
    layout, sources = computation.layout, []
    folder = _scratch_folder(output)
    for cls in layout.classes:
        count, a, b, c, d = layout.shape(cls)
        sources.append(Blocks(cls, (a, b, c, d), count, partial(_in_order, computation, cls, folder)))
    write_molecule(output, layout.momenta, sources, error_bound, method)


def _in_order(computation: Computation, cls: QuartetClass, folder: Path, step: int) -> Iterator[np.ndarray]:
    shape = computation.layout.shape(cls)
    size, block_bytes = 8 * math.prod(shape), 8 * math.prod(shape[1:])
    with tempfile.TemporaryFile(dir=folder) as scratch:
        # A map of a file for which the disk has no room would end the process without a word.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(scratch.fileno(), 0, size)
        scratch.truncate(size)

        def take(quartets: ContractedQuartets, eris: np.ndarray) -> None:
            # A new map for each batch, since its pages count as this process's memory until it is dropped.
            put_blocks(
                np.memmap(scratch, np.float64, "r+", shape=shape), quartets, eris, computation.layout.cart
            )

        computation.run_class(cls, take, take)
        scratch.seek(0)
        while piece := scratch.read(step * block_bytes):
            yield np.frombuffer(piece)
