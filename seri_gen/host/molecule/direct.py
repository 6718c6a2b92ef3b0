"""J, K and forces of a PySCF molecule, from a design that digests its integrals and so stores none."""

from __future__ import annotations

import itertools
import logging
import math
import numbers
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from seri_gen.chem.contracted import Shell
from seri_gen.chem.mole import Mole, fingerprint, import_pyscf, mole_shells
from seri_gen.chem.quartet_class import shell_size
from seri_gen.chem.spherical import to_pyscf
from seri_gen.errors import InputError
from seri_gen.host.batches import Progress
from seri_gen.host.densities import (
    DEFAULT_THRESHOLD,
    DEFAULT_TOLERANCE,
    KIND,
    Build,
    Cost,
    DensityWorkload,
    Gradient,
    Term,
    Work,
)
from seri_gen.host.molecule.installation import Installation, plan_for
from seri_gen.host.workloads import architecture_doing, workloads_of
from seri_gen.plan.options import DesignOptions

_log = logging.getLogger(__name__)

#: If no element of a density reaches this, the threshold shrinks with it. An SCF sends ever smaller
#: differences, and would otherwise stall on what screening drops of them.
_SMALL_DENSITY = 1e-2
#: Of the threshold.
_NEGLIGIBLE = 1e-2
#: A gradient's threshold is so many times a build's. It bounds whole terms of the result, not elements of J.
GRADIENT_THRESHOLD_PER_BOHR = 50
#: Beyond these the attenuated operator is nothing, or all of 1/r, and 1/2ω² would leave the card's range.
_OMEGAS = 1e-12, 1e12
#: Its square is still a float64.
_LARGEST_ELEMENT = 1e100

Remainders = dict[tuple[Any, ...], np.ndarray]


def pyscf_functions(shells: Sequence[Shell], cart: bool) -> scipy.sparse.csr_array:
    """`[Cartesian function of libint's norm][PySCF's function]`"""
    blocks = {l: to_pyscf(np.eye(shell_size(l)), [l], cart) for l in {shell.momentum for shell in shells}}
    return scipy.sparse.csr_array(scipy.sparse.block_diag([blocks[shell.momentum] for shell in shells]))


def checked_densities(dm: Any, functions: int) -> np.ndarray:
    densities = np.asarray(dm)
    if densities.dtype.kind not in "biufc":
        raise InputError(f"the density holds {densities.dtype}, and not numbers")
    if densities.shape[-2:] != (functions, functions):
        raise InputError(f"the density's shape is {densities.shape}, and the basis has {functions} functions")
    if not np.isfinite(densities).all():
        raise InputError("the density has elements that are not finite")
    densities = densities.astype(np.result_type(densities, np.float64), order="C")
    if (largest := np.abs(densities.view(densities.real.dtype)).max(initial=0)) > _LARGEST_ELEMENT:
        raise InputError(
            f"the density has an element of {largest:.3g}, and may have up to {_LARGEST_ELEMENT:g}"
        )
    return densities


def build_threshold(threshold: float, density: np.ndarray) -> float:
    return threshold * min(1, np.abs(density).max() / _SMALL_DENSITY)


def _shells(mol: Mole) -> list[Shell]:
    with mol.with_range_coulomb(0):
        return mole_shells(mol)


def workload_class() -> type[DensityWorkload]:
    return workloads_of(architecture_doing(KIND).name)[KIND]


def _ranges(omega: object) -> list[tuple[float, int]]:
    """The ω of each operator that the card takes, and its sign. A negative ω asks for the short range."""
    if not isinstance(omega, numbers.Real) or math.isnan(omega):
        raise InputError(f"omega is {omega!r}; it must be a number")
    size = float(np.clip(abs(float(omega)), *_OMEGAS))
    return [(0.0, 1)] if not omega else [(size, 1)] if float(omega) > 0 else [(0.0, 1), (size, -1)]


class _Molecule(NamedTuple):
    key: tuple[Any, ...]
    prepared: Any
    functions: scipy.sparse.csr_array


class _Part(NamedTuple):
    """A real density over the card's functions, which is `parity` times its transpose."""

    density: np.ndarray
    #: In the stack of densities, where it stands with the factor `unit`.
    place: tuple[int, ...]
    unit: complex
    parity: int


def _parts(molecule: _Molecule, densities: np.ndarray) -> Iterator[_Part]:
    for place in np.ndindex(densities.shape[:-2]):
        own = densities[place]
        for unit, matrix in {1: own.real, 1j: own.imag}.items() if np.iscomplexobj(own) else [(1, own)]:
            half = _sandwich(molecule.functions, matrix) / 2
            yield from (_Part(half + parity * half.T, place, unit, parity) for parity in (1, -1))


class DirectBuilder:
    """Keeps its cards open, and the latest molecule's tables, from one call to the next.

    `threshold` and `tolerance` are in hartree, and `settings` are those of `Installation.open`.
    """

    #: That of the design which the cards run, and that of a whole card's, for the latest molecule.
    workload: DensityWorkload
    whole: DensityWorkload

    def __init__(
        self,
        installation: Installation,
        options: DesignOptions,
        threshold: float = DEFAULT_THRESHOLD,
        tolerance: float | None = None,
        **settings: Any,
    ) -> None:
        architecture_doing(KIND).require_applicable(options)
        self.installation, self.engine, self.options = installation, installation.engine, options
        self.threshold, self.tolerance, self._settings = threshold, tolerance, settings
        self._stack, self._progress = ExitStack(), _BuildProgress()
        self._molecule: _Molecule | None = None
        self._opened_for: DesignOptions | None = None
        weakref.finalize(self, self._stack.close)
        #: What all builds would cost whole cards, and what they have cost the design that was run.
        self.projected, self.spent = Cost(), Cost()
        self._cycles_per_build: list[int] = []
        self._gradient_cycles: int | None = None
        #: The cycles are simulated ones.
        self._cycles, self._host_seconds, self._noise = 0, 0.0, 0.0
        #: The latest reason why an energy may miss its tolerance.
        self.warning: str | None = None
        self._told: set[str] = set()

    def __reduce__(self) -> Any:
        """A copy opens cards of its own."""
        return type(self), (self.installation, self.options, self.threshold, self.tolerance)

    def __enter__(self) -> DirectBuilder:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._molecule = self._opened_for = None
        self._stack.__exit__(*exception)

    def require_molecule(self, mol: Mole) -> float:
        """Refuses what the design cannot take, without opening a card. Returns the noise of its energy."""
        shells, kind = _shells(mol), workload_class()
        workload = kind(plan_for(kind.options_for(shells, self.options)))
        workload.require_room(shells)
        return workload.noise(mol.atom_charges(), mol.energy_nuc(), self.threshold)

    def _open(self, shells: Sequence[Shell]) -> None:
        kind = workload_class()
        if (least := kind.options_for(shells, self.options)) == self._opened_for:
            return
        self.__exit__(None, None, None)
        settings: dict[str, Any] = {"on_progress": self._progress.report_share} | self._settings
        plan, whole, self._cards = self._stack.enter_context(
            self.installation.open(self.options, least, **settings)
        )
        self.workload, self.whole = (kind(own, self._cards.count) for own in (plan, whole))
        self.workload.on_progress, self._opened_for = self._progress.report_share, least

    def _prepare(self, mol: Mole) -> _Molecule:
        # The tables do not depend on the range, which each build is told.
        cart, _, *tables = fingerprint(mol)
        if self._molecule is None or self._molecule.key != (cart, *tables):
            self._open(shells := _shells(mol))
            atoms = np.repeat(*np.transpose([(mol.bas_atom(n), mol.bas_nctr(n)) for n in range(mol.nbas)]))
            with self._timed():
                prepared = self.workload.prepare(shells, atoms)
            self._molecule = _Molecule((cart, *tables), prepared, pyscf_functions(shells, cart))
            self._judge_noise(mol)
        return self._molecule

    def _judge_noise(self, mol: Mole) -> None:
        if self.engine != "reference":
            self._noise = self.workload.noise(mol.atom_charges(), mol.energy_nuc(), self.threshold)
            self._warn_beyond(self.tolerance or math.inf, "this molecule's energy carries a noise")

    def judge_density(self, mol: Mole, dm: Any) -> None:
        """Of an SCF that has ended. Large elements that cancel magnify the integrals' errors."""
        molecule = self._prepare(mol)
        self._judge_noise(mol)
        if self.engine != "reference":
            total = np.reshape(dm, (-1, *np.shape(dm)[-2:])).sum(axis=0).real
            usual, own = (
                self._noise,
                self.workload.noise_of(molecule.prepared, _sandwich(molecule.functions, total)),
            )
            self._noise = max(usual, own)
            self._warn_beyond(
                max(usual, self.tolerance or DEFAULT_TOLERANCE),
                "the basis is nearly linearly dependent, which spoils forces and gives the energy a noise",
            )

    def _warn_beyond(self, tolerance: float, problem: str) -> None:
        if self._noise > tolerance:
            self.warning = (
                f"on the Fock overlay {problem} of up to about {self._noise:.0e} hartree, which is "
                f"more than the tolerance of {tolerance:.1g}: stored integrals can be more exact"
            )
            if problem not in self._told:
                self._told.add(problem)
                _log.warning("%s", self.warning)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        before = self.workload.host_time.seconds
        yield
        self._host_seconds += self.workload.host_time.seconds - before

    def get_jk(
        self,
        mol: Mole,
        dm: Any,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
        remainders: Remainders | None = None,
    ) -> tuple[Any, Any]:
        """As PySCF's, for densities of any symmetry.

        Calls whose results are added up may share `remainders`. Each then leaves what rounding takes off its
        densities to the next, and so spares a pass.
        """
        ranges = _ranges(mol.omega if omega is None else omega)
        densities, molecule = checked_densities(dm, mol.nao_nr()), self._prepare(mol)
        if self.engine == "reference":
            return import_pyscf().scf.hf.get_jk(mol, densities, 0, None, with_j, with_k, omega)
        found, cycles = np.zeros((2, *densities.shape), densities.dtype), 0
        self._progress.subject = f"Build {len(self._cycles_per_build) + 1} of J and K"
        for part, (attenuation, sign) in itertools.product(_parts(molecule, densities), ranges):
            key = part.place, part.unit, part.parity, omega, attenuation, with_j, with_k
            density = part.density + (remainders or {}).get(key, 0)
            threshold = build_threshold(self.threshold, densities[part.place])
            # Rounding alone gives a symmetric density an antisymmetric part.
            if np.abs(density).max() <= _NEGLIGIBLE * threshold or not (
                with_k or (with_j and part.parity > 0)
            ):
                continue
            wanted = bool(with_j), bool(with_k)
            build = Build(
                molecule.prepared,
                density,
                part.parity,
                threshold,
                attenuation,
                *wanted,
                remainders is not None,
            )
            matrices, cost = self._compute(build)
            if remainders is not None:
                remainders[key] = self.workload.remainder(build)
            self.spent.add(self.workload.spent)
            self.projected.add(cost)
            cycles += cost.cycles
            for total, matrix in zip(found, matrices, strict=True):
                total[part.place] += sign * part.unit * _sandwich(molecule.functions.T, matrix)
        self._cycles_per_build.append(cycles)
        return found[0] if with_j else None, found[1] if with_k else None

    def gradient(self, mol: Mole, terms: Sequence[Term]) -> np.ndarray:
        """`[atom][axis]`, for `terms` whose densities are in PySCF's order and norm, and of any ω."""
        molecule, cards_terms = self._prepare(mol), []
        for density, coulomb, exchange, omega in terms:
            if np.iscomplexobj(density := checked_densities(density, mol.nao_nr())) and density.imag.any():
                raise InputError("the gradient of a complex density is not supported")
            whole = _sandwich(molecule.functions, density.real) / 2
            cards_terms += [
                Term(whole + whole.T, sign * coulomb, sign * exchange, own) for own, sign in _ranges(omega)
            ]
        self._progress.subject = "The gradient"
        found, cost = self._compute(
            Gradient(molecule.prepared, cards_terms, GRADIENT_THRESHOLD_PER_BOHR * self.threshold)
        )
        self._gradient_cycles = cost.cycles
        # The last atoms may have no functions.
        return np.pad(found, ((0, mol.natm - len(found)), (0, 0)))

    def _compute(self, work: Work) -> tuple[np.ndarray, Cost]:
        """The result, and what it would cost whole cards."""
        workload, before = self.workload, self._cards.cycles
        workload.spent = Cost()
        with ExitStack() as on_failure, self._timed():
            # A card may then have stopped in the middle of a launch.
            on_failure.push(self)
            result = workload.compute(self._cards, work)
            on_failure.pop_all()
        self._cycles += self._cards.cycles - before
        return result, workload.spent if workload.plan.design == self.whole.plan.design else self.whole.cost(
            work
        )

    def figures(self) -> dict[str, Any]:
        """Of all calls so far. Bytes and projected cycles are those of the builds, on whole cards."""
        total, plan, is_exact = self.projected, self.whole.plan, self.engine == "reference"
        costs = {
            "bytes_sent": total.bytes_sent,
            "bytes_received": total.bytes_received,
            "projected_cycles": total.cycles,
            "projected_seconds": total.seconds(plan.mhz)["cards"],
            "cycles_per_build": list(self._cycles_per_build),
        }
        if self._gradient_cycles is not None:
            costs["gradient_cycles"] = self._gradient_cycles
        return {
            "arch": plan.arch,
            "engine": self.engine,
            "device": plan.device.name,
            "mhz": plan.mhz,
            "parameters": plan.figures()["parameters"],
            "cards": self.whole.cards,
            "bitstreams": 1,
            "bits": 64 if is_exact else self.whole.bits,
            "screening": self.threshold,
            "noise": self._noise,
            "quartets": total.load.total("quartets"),
            "primitive_quartets": total.load.total("primitive_quartets"),
            "cycles": self._cycles if self.engine == "rtl" else None,
            **(dict.fromkeys(costs) if is_exact else costs),
            "host_seconds": self._host_seconds,
            "host_share": 1.0 if is_exact else total.host_share,
            **total.load.as_dict(),
        }


class _BuildProgress(Progress):
    subject = ""

    def report_share(self, share: float) -> None:
        self.say(f"{self.subject}: {share:.0%} of a launch is done")


def _sandwich(outer: scipy.sparse.sparray, matrix: np.ndarray) -> np.ndarray:
    """`outer` · `matrix` · `outer`ᵀ"""
    return (outer @ (outer @ matrix).T).T
