"""A molecule's integrals in a file, which are read as they are needed and never held whole."""

from __future__ import annotations

import itertools
import logging
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seri_gen.chem.mole import Mole, import_pyscf, mole_shells
from seri_gen.chem.orbitals import SLAB_BYTES, to_orbitals
from seri_gen.chem.quartet_class import any_class
from seri_gen.chem.symmetry import DistinctQuartets
from seri_gen.codec.reader import CompressedFile
from seri_gen.errors import InputError
from seri_gen.files import atomic_path, require_distinct
from seri_gen.memory import require_memory

_log = logging.getLogger(__name__)

#: An MP2 energy that the file's bound may lower by more than this gets a warning.
_MOST_BIAS = 1e-6
#: Beyond the file's bound, an integral may differ from PySCF's by this share. That allows for 16 bits.
_SAME_SHARE = 1e-4


def stored_layout(file: CompressedFile, path: str | os.PathLike[str]) -> DistinctQuartets:
    info = file.info()
    if not info.get("shells"):
        raise InputError(f"{path} holds blocks of integrals, but no molecule: read it with decompress")
    held = {entry["class"]: (entry["blocks"], *entry["shape"]) for entry in info["classes"]}
    for layout in (DistinctQuartets(info["shells"], cart) for cart in (False, True)):
        if held == {str(cls): layout.shape(cls) for cls in layout.classes}:
            return layout
    raise InputError(f"{path} is damaged: its classes are not those of its shells")


class StoredIntegrals:
    """In PySCF's order and norm. It keeps the file open until it is closed, or its `with` block ends."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._file = path, CompressedFile(path)
        try:
            self._layout = stored_layout(self._file, path)
        except InputError:
            self.close()
            raise

    def __enter__(self) -> StoredIntegrals:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def as_dict(self) -> dict[str, Any]:
        return {"functions": self._layout.functions, "cart": self._layout.cart}

    def blocks(self) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        """Each quartet that symmetry leaves distinct: its place in the whole tensor, and its integrals."""
        layout = self._layout
        spans = list(itertools.starmap(slice, itertools.pairwise(layout.starts.tolist())))
        for cls in layout.classes:
            bras, kets = layout.pairs(*cls.momenta[:2]), layout.pairs(*cls.momenta[2:])
            step = max(1, SLAB_BYTES // (8 * len(kets) * (math.prod(layout.shape(cls)[1:]) + 32)))
            for start in range(0, len(bras), step):
                own = range(start, min(start + step, len(bras)))
                bra, ket = layout.members(cls, own)
                blocks = self._file.read(
                    cls, slice(layout.first_quartet(cls, start), layout.first_quartet(cls, own.stop))
                )
                for shells, block in zip(np.hstack([bras[bra], kets[ket]]).tolist(), blocks, strict=True):
                    yield tuple(spans[shell] for shell in shells), block

    def to_orbitals(self, *orbitals: ArrayLike) -> np.ndarray:
        """(pq|rs) as `[p][q][r][s]`, for one matrix of `[function][orbital]` or for four.

        Beside the result it takes bounded memory, and a scratch file of N² numbers for each pair (r, s).
        """
        matrices = [np.asarray(own) for own in orbitals] * (4 if len(orbitals) == 1 else 1)
        if len(matrices) != 4:
            raise InputError(f"there are {len(orbitals)} matrices of orbitals; give one or four")
        for own in matrices:
            if own.ndim != 2 or len(own) != self._layout.functions:
                raise InputError(
                    f"the orbitals' shape is {own.shape}, and the file has {self._layout.functions} functions"
                )
            if own.dtype.kind not in "iuf" or not np.isfinite(own).all():
                raise InputError("the orbitals must be real and finite")
        require_memory(
            8 * math.prod(own.shape[1] for own in matrices), "their integrals", "take fewer orbitals"
        )
        try:
            return to_orbitals(self._layout, self._file.read, [own.astype(np.float64) for own in matrices])
        except OSError as error:
            raise InputError(f"cannot write a scratch file: {error.strerror or error}; set TMPDIR") from error

    def _tell_of_bias(self, orbitals: np.ndarray, energies: np.ndarray, occupied: int) -> None:
        """MP2 squares the integrals, so their errors do not cancel. Large coefficients magnify them."""
        bound = max(own.get("coded_error_bound", own["error_bound"]) for own in self._file.info()["classes"])
        norms = (orbitals**2).sum(axis=0)
        gains = np.outer(norms[:occupied], norms[occupied:])
        gaps = np.abs(energies[occupied:] - energies[:occupied, None])
        total = sum(
            (np.outer(gain, gains) / np.add.outer(gap, gaps.ravel())).sum()
            for gain, gap in zip(gains, gaps, strict=True)
        )
        # An error is even over its bound, and symmetry puts it into the tensor more than once.
        if (bias := 2 * total * bound**2 / 3) > _MOST_BIAS:
            _log.warning(
                "The error bound of %s, %g, may lower this MP2 energy by %.0e hartree. That falls with the "
                "square of the bound, so store the integrals with a finer one.",
                self._path,
                bound,
                bias,
            )

    def _require_molecule(self, mol: Mole) -> None:
        """The file names no atoms, so each shell's repulsion with the first and the last is compared."""
        layout = self._layout
        if [shell.momentum for shell in mole_shells(mol)] != list(
            layout.momenta
        ) or mol.nao_nr() != layout.functions:
            raise InputError(f"{self._path} has other shells than this molecule's basis")
        bounds = {own["class"]: own["error_bound"] for own in self._file.info()["classes"]}
        locations = mol.ao_loc_nr()
        owners = np.searchsorted(locations, layout.starts[:-1], "right") - 1
        for pair in itertools.product(range(len(owners)), {0, len(owners) - 1}):
            a, c = sorted(pair, key=lambda shell: (layout.momenta[shell], shell), reverse=True)
            cls = any_class(*(layout.momenta[shell] for shell in (a, a, c, c)))
            bra, ket = (
                int((layout.pairs(*[layout.momenta[own]] * 2) == own).all(axis=1).argmax()) for own in (a, c)
            )
            place = layout.first_quartet(cls, bra) + ket
            (found,), (i, k) = (
                self._file.read(cls, slice(place, place + 1)),
                layout.starts[[a, c]] - locations[owners[[a, c]]],
            )
            exact = mol.intor_by_shell("int2e", owners[[a, a, c, c]].tolist())
            allowed = bounds[str(cls)] + _SAME_SHARE * np.abs(exact).max()
            if abs(found[0, 0, 0, 0] - exact[i, i, k, k]) > allowed:
                raise InputError(f"{self._path} is of another geometry or basis than this molecule")

    def serve(self, method: Any) -> Any:
        """Makes a restricted MP2 or a CASCI take its orbitals' integrals from here, and returns it.

        Fock matrices stay those of its SCF object.
        """
        import_pyscf()
        from pyscf.mcscf.casci import CASCI
        from pyscf.mp import mp2

        def pair_integrals(mo_coeff: Any = None) -> Any:
            self._require_molecule(method.mol)
            eris = mp2._ChemistsERIs()._common_init_(method, mo_coeff)
            occupied, empty = np.hsplit(eris.mo_coeff, [method.nocc])
            self._tell_of_bias(eris.mo_coeff, eris.mo_energy, method.nocc)
            pairs = occupied.shape[1] * empty.shape[1]
            eris.ovov = self.to_orbitals(occupied, empty, occupied, empty).reshape(pairs, pairs)
            return eris

        def active_integrals(mo_coeff: Any = None) -> np.ndarray:
            self._require_molecule(method.mol)
            orbitals = method.mo_coeff if mo_coeff is None else mo_coeff
            first = method.ncore * (orbitals.shape[1] != method.ncas)
            return self.to_orbitals(orbitals[:, first : first + method.ncas])

        if not isinstance(method, mp2.RMP2 | CASCI) or getattr(method, "with_df", None) is not None:
            raise InputError(
                f"a {type(method).__name__} is not a restricted MP2 or a CASCI on four-centre integrals"
            )
        self._require_molecule(method.mol)
        hooks = {"get_h2eff": active_integrals} if isinstance(method, CASCI) else {"ao2mo": pair_integrals}
        vars(method).update(hooks, _keys={*getattr(method, "_keys", ()), *hooks})
        return method

    def write_fcidump(self, casci: Any, output: str | os.PathLike[str]) -> None:
        """The Hamiltonian of a CASCI's active space, with the core folded in."""
        import_pyscf()
        from pyscf.mcscf.casci import CASCI
        from pyscf.tools import fcidump

        if not isinstance(casci, CASCI):
            raise InputError(f"a {type(casci).__name__} is not a CASCI of PySCF's")
        require_distinct(output, [self._path])
        served, (alpha, beta) = self.serve(casci.copy()), casci.nelecas
        with atomic_path(output) as temporary:
            one_electron, core_energy = served.get_h1eff()
            fcidump.from_integrals(
                str(temporary),
                one_electron,
                served.get_h2eff(),
                casci.ncas,
                (alpha, beta),
                core_energy,
                alpha - beta,
            )
