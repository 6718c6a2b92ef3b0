"""PySCF on the accelerator's integrals. One-electron integrals and the SCF loop stay PySCF's."""

from __future__ import annotations

import importlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NoReturn

import numpy as np

from seri_gen.chem.mole import Mole, fingerprint, import_pyscf, is_mole, mole_shells
from seri_gen.errors import InputError
from seri_gen.host.densities import takes_densities
from seri_gen.host.molecule.accelerator import Accelerator, Computed
from seri_gen.host.molecule.direct import DirectBuilder
from seri_gen.host.molecule.forces import with_forces
from seri_gen.host.molecule.increments import Increments
from seri_gen.host.molecule.installation import Installation
from seri_gen.host.molecule.integrals import compute_molecule, prepare_molecule
from seri_gen.host.molecule.request import make_builder, make_request, require_overlay
from seri_gen.host.runtime.card_choice import choose_card
from seri_gen.plan.options import design_options

_log = logging.getLogger(__name__)

#: PySCF's mixins that build J and K in a way of their own.
_BYPASSES = {"_DFHF": "density fitting", "_SGXHF": "COSX (seminumerical exchange)"}
#: PySCF's own integrals differ by less from one call to the next.
_SAME_HARTREE = 1e-10

#: A class, or for one that PySCF has mixed at run time, the lineages of its bases.
Lineage = type | tuple["Lineage", ...]


def eri_tensor(
    mol: Mole,
    aosym: str = "s1",
    *,
    engine: str = "rtl",
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
    screening: float | None = None,
    tolerance: float | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> np.ndarray:
    """What `mol.intor("int2e", aosym=aosym)` gives, for "s1" or "s8". `options` are design options."""
    if not is_mole(mol):
        raise InputError(f"the molecule is a {type(mol).__name__}, not a PySCF Mole")
    choice = choose_card([engine], xclbin, card, timeout)
    request = make_request(engine, choice, screening, tolerance, design_options(config, options))
    computation = prepare_molecule(mol, None, request, aosym, cart=None, unit=None, drop_high_shells=False)
    return compute_molecule(computation).tensor(aosym)


def _refuse_bypass(method: str) -> NoReturn:
    raise InputError(f"{method} needs no four-centre integrals, and would bypass the accelerator")


def _require_no_bypass(kind: type) -> None:
    for base in kind.__mro__:
        if base.__name__ in _BYPASSES:
            _refuse_bypass(_BYPASSES[base.__name__])


class _Mixin:
    """Mixed into an SCF class, through one of its subclasses."""

    __name_mixin__ = "SeriGen"
    _keys = frozenset({"accelerator_figures"})

    mol: Mole
    #: What the accelerator has done for this object. docs/api.md lists the keys.
    accelerator_figures: dict[str, Any] | None = None

    def __init_subclass__(cls) -> None:
        """Functions such as `sgx_fit` call no method of the object, but mix their class into its own."""
        _require_no_bypass(cls)

    def density_fit(self, *_: Any, **__: Any) -> NoReturn:
        _refuse_bypass(_BYPASSES["_DFHF"])

    def to_ks(self, *arguments: Any, **keywords: Any) -> Any:
        return self._handed_on(super().to_ks(*arguments, **keywords))  # type: ignore[misc]

    def to_hf(self) -> Any:
        return self._handed_on(super().to_hf())  # type: ignore[misc]

    def _handed_on(self, derived: Any) -> Any:
        """PySCF makes these objects anew, without the mixin."""
        if not _is_supported(derived):
            _log.warning("A %s does not use the accelerator", type(derived).__name__)
            return derived
        return self._mix_into(derived)

    def _mix_into(self, derived: Any) -> Any:
        raise NotImplementedError

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle cannot name a class that was made at run time. Like PySCF, it leaves out the integrals."""
        return _blank, (_lineage(type(self)),), self.__getstate__() | {"_computed": None}  # type: ignore[operator]


class _Direct(_Mixin):
    """Its J and K come from the card. It has no integrals, so methods that need some take libcint's."""

    _builder: DirectBuilder
    #: While the SCF runs.
    _increments: Increments | None = None

    def scf(self, dm0: Any = None, **keywords: Any) -> Any:
        is_direct = self.direct_scf and self.max_cycle > 0  # type: ignore[attr-defined]
        has_spins = isinstance(self, import_pyscf().scf.uhf.UHF | import_pyscf().scf.rohf.ROHF)
        if has_spins and np.ndim(dm0) == 2:
            # PySCF takes such a guess with stored integrals, but fails on it in a direct SCF.
            dm0 = np.array([dm0, dm0]) / 2
        self._increments = Increments() if is_direct else None
        try:
            return super().scf(dm0, **keywords)  # type: ignore[misc]
        finally:
            self._increments = None

    def get_veff(self, mol: Mole = None, dm: Any = None, *arguments: Any, **keywords: Any) -> Any:
        dm_last = arguments[0] if arguments else keywords.get("dm_last")
        with self._increments.step(dm, dm_last) if self._increments else nullcontext():
            return super().get_veff(mol, dm, *arguments, **keywords)  # type: ignore[misc]

    def get_jk(
        self,
        mol: Mole = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> Any:
        """The density itself says what its symmetry is, so `hermi` is not needed."""
        if vars(self).get("_eri") is not None:
            _log.warning("_eri has been set, so this object uses those integrals and not the accelerator")
            return super().get_jk(mol, dm, hermi, with_j, with_k, omega)  # type: ignore[misc]
        dm = self.make_rdm1() if dm is None else dm  # type: ignore[attr-defined]
        remainders = self._increments.remainders(dm) if self._increments else None
        matrices = self._builder.get_jk(
            self.mol if mol is None else mol, dm, with_j, with_k, omega or None, remainders
        )
        self.accelerator_figures = self._builder.figures()
        return matrices

    def _finalize(self) -> Any:
        """Every solver of PySCF's ends here."""
        self._builder.judge_density(self.mol, self.make_rdm1())  # type: ignore[attr-defined]
        self.accelerator_figures = self._builder.figures()
        return super()._finalize()  # type: ignore[misc]

    def to_ghf(self) -> Any:
        derived = super().to_ghf()  # type: ignore[misc]
        if isinstance(derived, _Direct):
            derived.__class__ = import_pyscf().lib.drop_class(type(derived), _Direct)
        vars(derived).pop("_builder", None)
        return self._handed_on(derived)

    def nuc_grad_method(self, *arguments: Any, **keywords: Any) -> Any:
        return with_forces(super().nuc_grad_method(*arguments, **keywords))  # type: ignore[misc]

    def Gradients(self, *arguments: Any, **keywords: Any) -> Any:
        # Only this import gives PySCF's classes the method.
        importlib.import_module("pyscf.grad")
        return with_forces(super().Gradients(*arguments, **keywords))  # type: ignore[misc]

    def _mix_into(self, derived: Any) -> Any:
        return attach_builder(derived, self._builder)


class _Accelerated(_Mixin):
    """PySCF's methods take their integrals from `_eri`, and from libcint if that is None.

    So here it never is: reading it computes it.
    """

    _accelerator: Accelerator
    _computed: Computed | None = None

    @property
    def _inner(self) -> _Accelerated:
        """A second-order solver leaves its Fock matrices to the object that it wraps."""
        inner = vars(self).get("_scf")
        return inner if isinstance(inner, _Accelerated) and inner.mol is self.mol else self

    @property
    def _eri(self) -> np.ndarray:
        if (users := vars(self).get("_eri")) is not None:
            return users
        # Otherwise a method that is short of memory goes back to libcint.
        self.mol.incore_anyway = True
        holder = self._inner
        if holder._computed is None or holder._computed.key != fingerprint(self.mol):
            holder._computed = None
            holder._computed = self._accelerator.compute(self.mol)
        self.accelerator_figures = holder.accelerator_figures = holder._computed.figures
        return holder._computed.packed

    @_eri.setter
    def _eri(self, value: np.ndarray | None) -> None:
        if value is not None and (own := self._inner._computed) and value is own.packed:
            return
        if value is not None:
            _log.warning("_eri has been set, so this object now uses those integrals and not the accelerator")
            self.accelerator_figures = None
        vars(self).update(_eri=value, _computed=None)

    def get_jk(
        self,
        mol: Mole = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> Any:
        if omega:
            raise InputError(
                "range-separated exchange is not supported by designs that store integrals: use arch='fock'"
            )
        if mol is not None and mol is not self.mol and fingerprint(mol) != fingerprint(self.mol):
            return self.copy().reset(mol).get_jk(mol, dm, hermi, with_j, with_k)  # type: ignore[attr-defined]
        return super().get_jk(mol, dm, hermi, with_j, with_k, omega)  # type: ignore[misc]

    def _mix_into(self, derived: Any) -> Any:
        vars(derived).update(_eri=vars(self).get("_eri"), _computed=self._inner._computed)
        return _mix_in(derived, self._accelerator)


def _lineage(kind: type) -> Lineage:
    is_importable = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind
    return kind if is_importable else tuple(map(_lineage, kind.__bases__))


def _descendant(lineage: Lineage) -> type:
    if isinstance(lineage, type):
        return lineage
    return import_pyscf().lib.make_class(tuple(map(_descendant, lineage)))


def _blank(lineage: Lineage) -> Any:
    return object.__new__(_descendant(lineage))


def accelerate(
    mf: Any,
    *,
    engine: str = "rtl",
    xclbin: str | os.PathLike[str] | None = None,
    card: int | str | None = None,
    timeout: float | None = None,
    screening: float | None = None,
    tolerance: float | None = None,
    cards: int | None = None,
    scheduler: str | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Any:
    """Make a restricted or unrestricted PySCF SCF object use the accelerator, and return it.

    Its energies, and those of correlated methods on it, are right to `tolerance` hartree: 1e-6, unless `bits`
    is given instead. The integrals are computed when they are first needed, and again for another geometry.
    With `arch="fock"` none are stored, and the cards turn each density into J and K, and give the forces.
    """
    choice = choose_card([engine], xclbin, card, timeout)
    chosen = design_options(config, options)
    require_overlay(chosen, cards=cards, scheduler=scheduler)
    require_molecule: Callable[[Mole], object]
    if takes_densities(chosen):
        builder = make_builder(Installation(engine, choice, cards, scheduler), screening, tolerance, chosen)
        require_molecule, equip = builder.require_molecule, partial(attach_builder, builder=builder)
    else:
        request = make_request(engine, choice, screening, tolerance, chosen, is_for_energy=True)
        require_molecule, equip = mole_shells, partial(_mix_in, accelerator=Accelerator(request))
    # A second-order solver wraps another object.
    objects = [each for each in (mf, getattr(mf, "_scf", None)) if each is not None]
    for each in objects or [mf]:
        _require_ordinary(each, require_molecule)
    for each in objects:
        vars(each).update(_eri=None, _computed=None, accelerator_figures=None)
        equip(each)
    if mf.converged:
        # Correlated methods add to this energy, so it must come from the same integrals as theirs.
        mf.e_tot = mf.energy_tot()
        _log.warning("This object had already converged. It keeps its orbitals, and e_tot is computed anew.")
    return mf


def _is_supported(mf: Any) -> bool:
    solvers = import_pyscf().scf
    return isinstance(mf, solvers.hf.RHF | solvers.uhf.UHF)


def _require_ordinary(mf: Any, require_molecule: Callable[[Mole], object]) -> None:
    """The object must use the plain Coulomb integrals of its molecule, since those are what it will get."""
    if not _is_supported(mf):
        raise InputError(f"a {type(mf).__name__} is not a restricted or unrestricted PySCF SCF object")
    _require_no_bypass(type(mf))
    require_molecule(mf.mol)
    if getattr(mf, "with_df", None) is not None:
        _refuse_bypass(_BYPASSES["_DFHF"])
    if vars(mf).get("_eri") is not None and not _are_pyscfs(vars(mf)["_eri"], mf.mol):
        raise InputError(
            "the object's _eri is not its molecule's integrals, and the accelerator would discard it: "
            "a model Hamiltonian cannot be accelerated"
        )
    if replaced := [name for name in ("get_jk", "get_j", "get_k", "get_veff") if name in vars(mf)]:
        _log.warning("The object has its own %s, which may not use the accelerator", " and ".join(replaced))


def _are_pyscfs(eri: Any, mol: Mole) -> bool:
    """An SCF that has run keeps them there."""
    from pyscf import ao2mo

    pairs = mol.nao * (mol.nao + 1) // 2
    if not np.isrealobj(eri) or np.size(eri) not in (pairs * (pairs + 1) // 2, pairs**2, mol.nao**4):
        return False
    return np.allclose(ao2mo.restore(8, eri, mol.nao), mol.intor("int2e", aosym="s8"), 0, _SAME_HARTREE)


def _mix_in(mf: Any, accelerator: Accelerator) -> Any:
    # Coupled cluster reads the flag before it asks for the integrals.
    mf._accelerator, mf.mol.incore_anyway = accelerator, True
    return _with_mixin(mf, _Accelerated)


def attach_builder(mf: Any, builder: DirectBuilder) -> Any:
    mf._builder = builder
    return _with_mixin(mf, _Direct)


def _with_mixin(mf: Any, mixin: type[_Mixin]) -> Any:
    """It takes the place of the other mixin, if the object has been accelerated in that way before."""
    lib = import_pyscf().lib
    for other in {_Accelerated, _Direct} - {mixin}:
        if isinstance(mf, other):
            mf.__class__ = lib.drop_class(type(mf), other)
    if mixin is not _Direct:
        vars(mf).pop("_builder", None)
    return mf if isinstance(mf, mixin) else lib.set_class(mf, (mixin, type(mf)))
