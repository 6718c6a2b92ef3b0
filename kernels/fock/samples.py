"""Random shells and densities, on which the benches try the overlay."""

from __future__ import annotations

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract, two_electron_gradient
from seri_gen.kernels.fock.density import BuildPass, GradientPass, Pass, even_scales
from seri_gen.kernels.fock.geometry import PRIMITIVES, Geometry
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling

#: So high that screening has something to do among a few shells.
_THRESHOLD = 1e-9
#: Of a result, relative to its largest element.
TOLERANCE = 2e-6


def random_shells(momenta: list[int], rng: np.random.Generator, most_primitives: int) -> list[Shell]:
    """On three atoms. Only s shells have more than two primitives."""
    atoms, shells = rng.uniform(-1.5, 1.5, (3, 3)).tolist(), []
    for momentum in momenta:
        count = rng.integers(1, 1 + (min(2, most_primitives) if momentum else most_primitives))
        exponents = np.ldexp(rng.uniform(0.2, 0.8, count), 2 * np.arange(count))
        x, y, z = atoms[rng.integers(len(atoms))]
        shells.append(
            Shell(momentum, (x, y, z), tuple(exponents.tolist()), tuple(rng.uniform(-1, 1, count).tolist()))
        )
    return shells


def sample_pass(geometry: Geometry, size: int, seed: int) -> Pass:
    """The work grows with `size`, though slowly, and there is none for zero. An odd seed gives a gradient.

    One shell is the overlay's highest. Event-driven simulators are too slow for more of those.
    """
    rng, is_gradient = np.random.default_rng(seed), bool(seed % 2 and size)
    highest = Shell(geometry.max_l, (0.0, 0.0, 0.0), (rng.uniform(0.5, 1),), (1.0,))
    others = random_shells([0] * (1 + size.bit_length() // 2), rng, 1 if is_gradient else PRIMITIVES - 1)
    tiling = Tiling([highest, *others], geometry)
    matrix = rng.uniform(-1, 1, (tiling.functions,) * 2) * bool(size)
    # Then no quartet of four of the highest shell is needed, which alone would take thousands of cycles.
    matrix[tiling.function_starts[-2] :, tiling.function_starts[-2] :] = 0
    matrix += matrix.T
    if is_gradient:
        segments = Segments.for_gradient(tiling, even_scales(tiling, matrix))
        return GradientPass(segments, matrix, _THRESHOLD, skips_homes=True)
    return BuildPass(Segments.for_builds(tiling, np.zeros(len(tiling.shells), bool)), matrix, _THRESHOLD)


def exact_result(source: Pass) -> np.ndarray:
    """In float64, for the whole of 1/r, and for a build with no quartets left to the host."""
    tiling = source.segments.tiling
    back = np.argsort(tiling.function_order)
    density = source.matrix[np.ix_(back, back)]
    if isinstance(source, GradientPass):
        return two_electron_gradient(
            tiling.given_shells, tiling.given_atoms, density, source.coulomb, source.exchange
        )
    order = tiling.function_order
    return contract(cartesian_tensor(tiling.given_shells), density)[:, order[:, None], order]


def shortfall(found: np.ndarray, exact: np.ndarray) -> str | None:
    error = np.abs(found - exact).max()
    return (
        None if error <= TOLERANCE * np.abs(exact).max() else f"the result is {error:.2g} from the reference"
    )
