"""J and K of a PySCF molecule, from a design that digests its integrals and so stores none."""

from __future__ import annotations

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
from seri_gen.host.choices import open_engine, require_engine
from seri_gen.host.densities import DEFAULT_THRESHOLD, KIND, Build, Cost, DensityWorkload
from seri_gen.host.runtime.bitstreams import find_bitstreams
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.workloads import architecture_doing, workloads_of
from seri_gen.plan.options import DesignOptions

_log = logging.getLogger(__name__)

#: If no element of a density reaches this, the threshold shrinks with it. An SCF sends ever smaller
#: differences, and would otherwise stall on what screening drops of them.
_SMALL_DENSITY = 1e-2
#: Of the threshold.
_NEGLIGIBLE = 1e-2
#: Beyond these the attenuated operator is nothing, or all of 1/r, and 1/2ω² would leave the card's range.
_OMEGAS = 1e-12, 1e12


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
    return densities.astype(np.result_type(densities, np.float64))


def _shells(mol: Mole) -> list[Shell]:
    with mol.with_range_coulomb(0):
        return mole_shells(mol)


def workload_class() -> type[DensityWorkload]:
    return workloads_of(architecture_doing(KIND).name)[KIND]


def planned(options: DesignOptions) -> DensityWorkload:
    architecture = architecture_doing(KIND)
    return workload_class()(architecture.checked_plan(architecture.name, options))


class _Molecule(NamedTuple):
    key: tuple[Any, ...]
    prepared: Any
    functions: scipy.sparse.csr_array


class _Part(NamedTuple):
    """A build, the place in the stack of results that it adds to, and its factor there."""

    build: Build
    place: tuple[int, ...]
    factor: complex


class DirectBuilder:
    """Keeps its engine open, and the latest molecule's tables, from one call to the next.

    RTL has one lane, unless the options name a number or it `is_whole`. `threshold` is in hartree, and `settings` are those
    of `open_engine`.
    """

    #: That of the design which the engine runs, and that of the whole card's, for the latest molecule.
    workload: DensityWorkload
    whole: DensityWorkload

    def __init__(
        self,
        engine: str,
        options: DesignOptions,
        choice: CardChoice | None = None,
        threshold: float = DEFAULT_THRESHOLD,
        *,
        is_whole: bool = False,
        **settings: Any,
    ) -> None:
        require_engine(engine)
        architecture_doing(KIND).require_applicable(options)
        self.engine, self.options, self._choice, self.threshold = engine, options, choice, threshold
        self._settings, self._stack, self._progress = settings, ExitStack(), _BuildProgress()
        self._has_one_lane = engine == "rtl" and not is_whole
        self._molecule: _Molecule | None = None
        self._opened_for: DesignOptions | None = None
        weakref.finalize(self, self._stack.close)
        #: What each call would cost the whole card, and what all have cost the design that was run.
        self.costs: list[Cost] = []
        self.spent, self.host_seconds = Cost(), 0.0
        #: Simulated, by the rtl engine.
        self.cycles: int | None = 0 if engine == "rtl" else None

    def __reduce__(self) -> Any:
        """A copy opens an engine of its own."""
        return type(self), (self.engine, self.options, self._choice, self.threshold)

    def __enter__(self) -> DirectBuilder:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._molecule = self._opened_for = None
        self._stack.__exit__(*exception)

    def _open(self, shells: Sequence[Shell]) -> None:
        if (least := workload_class().options_for(shells, self.options)) == self._opened_for:
            return
        self.__exit__(None, None, None)
        architecture, choice = architecture_doing(KIND), self._choice
        if choice and self.engine == "card":
            ((plan, choice),) = find_bitstreams(
                choice, architecture, [architecture.name], self.options, least=least
            )
            self.workload = self.whole = workload_class()(plan)
        else:
            lanes = least.inp_par or (1 if self._has_one_lane else None)
            self.workload, self.whole = (planned(least.replace(inp_par=own)) for own in (lanes, None))
            if misfit := self.workload.plan.misfit:
                _log.warning("Going on all the same: %s", misfit)
        self.workload.require_room(shells)
        self.workload.on_progress = self._progress.report_share
        settings = {"checked_jobs": 1, "on_progress": self._progress.report_share} | self._settings
        opened = open_engine(self.workload.plan, self.engine, choice, **settings)
        (self._computer, self.simulator), self._opened_for = self._stack.enter_context(opened), least

    def require_molecule(self, mol: Mole) -> None:
        """Refuses what the design cannot take, without opening the engine."""
        shells = _shells(mol)
        planned(workload_class().options_for(shells, self.options)).require_room(shells)

    def _prepare(self, mol: Mole) -> _Molecule:
        # The tables do not depend on the range, which each build is told.
        cart, _, *tables = fingerprint(mol)
        if self._molecule is None or self._molecule.key != (cart, *tables):
            self._open(shells := _shells(mol))
            with self._timed():
                self._molecule = _Molecule(
                    (cart, *tables), self.workload.prepare(shells), pyscf_functions(shells, cart)
                )
        return self._molecule

    @contextmanager
    def _timed(self) -> Iterator[None]:
        before = self.workload.host_time.seconds
        yield
        self.host_seconds += self.workload.host_time.seconds - before

    def get_jk(
        self, mol: Mole, dm: Any, with_j: bool = True, with_k: bool = True, omega: float | None = None
    ) -> tuple[Any, Any]:
        """As PySCF's, for densities of any symmetry. A negative ω asks for the short range."""
        omega = mol.omega if omega is None else omega
        if not isinstance(omega, numbers.Real) or math.isnan(omega):
            raise InputError(f"omega is {omega!r}; it must be a number")
        densities, molecule = checked_densities(dm, mol.nao_nr()), self._prepare(mol)
        if self.engine == "reference":
            self.costs.append(Cost())
            return import_pyscf().scf.hf.get_jk(mol, densities, 0, None, with_j, with_k, omega)
        found, cost = np.zeros((2, *densities.shape), densities.dtype), Cost()
        self._progress.builds += 1
        for build, place, factor in self._parts(
            molecule, densities, float(omega), bool(with_j), bool(with_k)
        ):
            for total, matrix in zip(found, self._compute(build, cost), strict=True):
                total[place] += factor * _sandwich(molecule.functions.T, matrix)
        self.costs.append(cost)
        return found[0] if with_j else None, found[1] if with_k else None

    def _parts(
        self, molecule: _Molecule, densities: np.ndarray, omega: float, with_j: bool, with_k: bool
    ) -> Iterator[_Part]:
        size = float(np.clip(abs(omega), *_OMEGAS))
        ranges = [(0.0, 1)] if not omega else [(size, 1)] if omega > 0 else [(0.0, 1), (size, -1)]
        for place in np.ndindex(densities.shape[:-2]):
            largest = np.abs(densities[place]).max()
            threshold = self.threshold * min(1, largest / _SMALL_DENSITY)
            for part, unit in ((densities[place].real, 1), (densities[place].imag, 1j)):
                whole = _sandwich(molecule.functions, part) / 2
                for parity in (1, -1):
                    own = whole + parity * whole.T
                    # Rounding alone gives a symmetric density an antisymmetric part.
                    if np.abs(own).max() > _NEGLIGIBLE * threshold and (with_k or (with_j and parity > 0)):
                        for attenuation, sign in ranges:
                            build = Build(
                                molecule.prepared, own, parity, threshold, attenuation, with_j, with_k
                            )
                            yield _Part(build, place, sign * unit)

    def _compute(self, build: Build, cost: Cost) -> np.ndarray:
        workload, before = self.workload, self.simulator.cycles if self.simulator else 0
        workload.spent = Cost()
        with ExitStack() as on_failure, self._timed():
            # The engine may then have stopped in the middle of a launch.
            on_failure.push(self)
            result = workload.compute(self._computer, build)
            on_failure.pop_all()
        self.spent.add(workload.spent)
        cost.add(workload.spent if workload.plan.design == self.whole.plan.design else self.whole.cost(build))
        if self.simulator and self.cycles is not None:
            self.cycles += self.simulator.cycles - before
        return result

    def figures(self) -> dict[str, Any]:
        """Of all calls so far. Bytes and projected cycles are those of the whole card."""
        total, plan = Cost(), self.whole.plan
        for cost in self.costs:
            total.add(cost)
        costs = {
            "bytes_sent": total.bytes_sent,
            "bytes_received": total.bytes_received,
            "projected_cycles": total.cycles,
        }
        costs |= {
            "projected_seconds": total.cycles / plan.mhz / 1e6,
            "cycles_per_build": [cost.cycles for cost in self.costs],
        }
        is_exact = self.engine == "reference"
        return {
            "arch": plan.arch,
            "engine": self.engine,
            "device": plan.device.name,
            "mhz": plan.mhz,
            "parameters": plan.figures()["parameters"],
            "bitstreams": 1,
            "bits": 64 if is_exact else self.whole.bits,
            "screening": self.threshold,
            "quartets": total.total("quartets"),
            "primitive_quartets": total.total("primitive_quartets"),
            "cycles": self.cycles,
            **(dict.fromkeys(costs) if is_exact else costs),
            "host_seconds": self.host_seconds,
            "host_share": 1.0 if is_exact else total.host_share,
            **total.load(),
        }


class _BuildProgress(Progress):
    builds = 0

    def report_share(self, share: float) -> None:
        self.say(f"Build {self.builds} of J and K: {share:.0%} of a launch is done")


def _sandwich(outer: scipy.sparse.sparray, matrix: np.ndarray) -> np.ndarray:
    """`outer` · `matrix` · `outer`ᵀ"""
    return (outer @ (outer @ matrix).T).T
