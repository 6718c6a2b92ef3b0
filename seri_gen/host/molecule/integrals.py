"""All electron repulsion integrals of a molecule: each distinct quartet once, screened, class by class."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.mole import Mole, is_mole, mole_shells
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.chem.symmetry import DistinctQuartets
from seri_gen.codec.array_files import array_blocks
from seri_gen.codec.reader import CompressedFile
from seri_gen.codec.writer import write_molecule
from seri_gen.errors import InputError
from seri_gen.host.densities import PCIE_BYTES_PER_SECOND
from seri_gen.host.molecule.computation import Computation
from seri_gen.host.molecule.reading import read_mole, read_shells
from seri_gen.host.molecule.request import Request, make_request
from seri_gen.host.molecule.stored import StoredIntegrals, stored_layout
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.memory import require_memory
from seri_gen.plan.options import design_options

#: Loading a bitstream is assumed to take so long. It is a guess: no card was at hand.
DEFAULT_RECONFIGURATION_SECONDS = 4.0

#: What a batch takes on its way through an engine.
_WORKING_BYTES = 1 << 29
_SUMMED = (
    "quartets",
    "primitive_quartets",
    "card_integrals",
    "bytes_sent",
    "bytes_received",
    "cycles",
    "projected_cycles",
)


@dataclass(frozen=True, eq=False)
class MoleculeIntegrals:
    """Integrals in PySCF's order and norm. `as_dict` is the stable way to read the figures."""

    layout: DistinctQuartets
    #: The integrals of each canonical class, as `[distinct quartet][a][b][c][d]`.
    blocks: dict[QuartetClass, np.ndarray] = field(repr=False)
    #: None if they come from a file.
    computation: Computation | None = field(default=None, repr=False)

    def tensor(self, aosym: str = "s1") -> np.ndarray:
        """(ij|kl) as `[i][j][k][l]`, or with "s8" packed as PySCF's SCF objects hold it."""
        require_room(self.layout, aosym)
        return self.layout.tensor(self.blocks, aosym)

    def save(
        self, path: str | os.PathLike[str], error_bound: float, *, method: str = "pastri"
    ) -> dict[str, Any]:
        """Write the codec's container, which adds at most `error_bound`. Returns the file's `info`."""
        if Path(path).suffix.lower() in (".npy", ".npz"):
            raise InputError(f"{path} would be a container, not NumPy's: name it .seri, or save tensor()")
        sources = [array_blocks(array, cls) for cls, array in self.blocks.items()]
        return write_molecule(path, self.layout.momenta, sources, error_bound, method)

    def as_dict(self, reconfiguration_seconds: float = DEFAULT_RECONFIGURATION_SECONDS) -> dict[str, Any]:
        figures: dict[str, Any] = {"functions": self.layout.functions, "cart": self.layout.cart}
        if self.computation is None:
            return figures
        runner, own = self.computation.runner, self.computation.figures()
        for name in _SUMMED:
            amounts = [entry[name] for entry in own["classes"]]
            figures[name] = None if None in amounts else sum(amounts)
        seconds = figures["projected_cycles"] and figures["projected_cycles"] / runner.mhz / 1e6
        delivering = seconds and sum(_seconds_with_pcie(entry, runner.mhz) for entry in own["classes"])
        loading = runner.bitstreams * reconfiguration_seconds
        return figures | {
            "engine": runner.engine,
            "device": runner.device.name,
            "mhz": runner.mhz,
            "distinct_quartets": sum(self.layout.shape(cls)[0] for cls in self.layout.classes),
            "bitstreams": runner.bitstreams,
            "reconfiguration_seconds": reconfiguration_seconds,
            "projected_seconds": seconds,
            "projected_seconds_with_reconfiguration": seconds and seconds + loading,
            "projected_seconds_with_pcie": delivering,
            "delivered_integrals_per_second": delivering and figures["card_integrals"] / delivering,
            **own,
        }


def _seconds_with_pcie(figures: dict[str, Any], mhz: float) -> float:
    """A class has two launches in flight, so its transfers and its computing overlap."""
    transfers = (figures["bytes_sent"] + figures["bytes_received"]) / PCIE_BYTES_PER_SECOND
    return max(figures["projected_cycles"] / mhz / 1e6, transfers)


def require_room(layout: DistinctQuartets, aosym: str | None) -> None:
    """There must be memory for the blocks, and for a tensor if `aosym` names one."""
    needed = layout.block_bytes + _WORKING_BYTES + (0 if aosym is None else layout.tensor_bytes(aosym))
    require_memory(needed, f"the integrals of {layout.functions:,} basis functions", "choose a smaller basis")


def _layout(shells: Sequence[Shell], cart: bool, aosym: str | None) -> DistinctQuartets:
    layout = DistinctQuartets([shell.momentum for shell in shells], cart)
    require_room(layout, aosym)
    return layout


def prepare_mole(
    mole: Mole, request: Request, aosym: str | None, *, is_correlated: bool = True
) -> Computation:
    """There must be room for the tensor that `aosym` names, and in any case for the packed one."""
    shells = mole_shells(mole)
    layout = _layout(shells, bool(mole.cart), aosym or "s8")
    return Computation(shells, layout, request, mole, is_correlated=is_correlated)


def prepare_molecule(
    molecule: Any,
    basis: str | os.PathLike[str] | None,
    request: Request,
    aosym: str | None,
    *,
    cart: bool | None,
    unit: str | None,
    drop_high_shells: bool,
    require_file_room: Callable[[DistinctQuartets], None] | None = None,
) -> Computation:
    """For a file or a `Mole`. Only a tolerance needs PySCF, for the overlap and a guess of the density.

    Integrals that go straight to a file need not fit in memory, and `require_file_room` checks instead.
    """
    if request.tolerance is None:
        shells, cart = read_shells(molecule, basis, cart, unit, drop_high_shells)
        if require_file_room is None:
            return Computation(shells, _layout(shells, cart, aosym), request)
        require_file_room(layout := DistinctQuartets([shell.momentum for shell in shells], cart))
        return Computation(shells, layout, request)
    if not is_mole(molecule):
        mole = read_mole(molecule, basis, unit, cart=cart, drop_high_shells=drop_high_shells)
    else:
        mole = molecule.copy()
        _, mole.cart = read_shells(molecule, basis, cart, unit, drop_high_shells)
    return prepare_mole(mole, request, aosym)


def compute_molecule(computation: Computation) -> MoleculeIntegrals:
    computation.run()
    return MoleculeIntegrals(computation.layout, computation.blocks, computation)


def molecule_integrals(
    molecule: str | os.PathLike[str] | Mole,
    basis: str | os.PathLike[str] | None = None,
    *,
    cart: bool | None = None,
    unit: str | None = None,
    drop_high_shells: bool = False,
    engine: str = "rtl",
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
    screening: float | None = None,
    tolerance: float | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> MoleculeIntegrals:
    """The integrals of a molecule's file and a basis, or of a PySCF `Mole`. `options` are design options.

    The functions are spherical unless `cart`, the basis file or the `Mole` says otherwise.
    """
    choice = choose_card([engine], xclbin, card, timeout)
    request = make_request(engine, choice, screening, tolerance, design_options(config, options))
    reading: dict[str, Any] = {"cart": cart, "unit": unit, "drop_high_shells": drop_high_shells}
    return compute_molecule(prepare_molecule(molecule, basis, request, None, **reading))


@overload
def load_integrals(path: str | os.PathLike[str], *, lazy: Literal[False] = False) -> MoleculeIntegrals: ...
@overload
def load_integrals(path: str | os.PathLike[str], *, lazy: Literal[True]) -> StoredIntegrals: ...
def load_integrals(
    path: str | os.PathLike[str], *, lazy: bool = False
) -> MoleculeIntegrals | StoredIntegrals:
    """Read what `MoleculeIntegrals.save` wrote: at once, or if `lazy` as it is needed."""
    if lazy:
        return StoredIntegrals(path)
    with CompressedFile(path) as file:
        require_room(layout := stored_layout(file, path), None)
        return MoleculeIntegrals(layout, {cls: file.read(cls) for cls in layout.classes})
