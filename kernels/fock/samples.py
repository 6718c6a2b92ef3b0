"""Random shells and densities, on which the benches try the overlay."""

from __future__ import annotations

import numpy as np

from seri_gen.chem.contracted import Shell
from seri_gen.chem.coulomb_exchange import cartesian_tensor, contract
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.fock.density import RoundedDensity, matrices
from seri_gen.kernels.fock.geometry import PRIMITIVES, Geometry
from seri_gen.kernels.fock.segments import Segments
from seri_gen.kernels.fock.tiles import Tiling

#: So high that screening has something to do among a few shells.
_THRESHOLD = 1e-9
#: Of J and K, relative to their largest element.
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


def sample_density(geometry: Geometry, size: int, seed: int) -> RoundedDensity:
    """The work grows with `size`, though slowly, and there is none for zero.

    One shell is the overlay's highest. Event-driven simulators are too slow for more of those.
    """
    rng = np.random.default_rng(seed)
    highest = Shell(geometry.max_l, (0.0, 0.0, 0.0), (rng.uniform(0.5, 1),), (1.0,))
    tiling = Tiling(
        [highest, *random_shells([0] * (1 + size.bit_length() // 2), rng, PRIMITIVES - 1)], geometry
    )
    matrix = rng.uniform(-1, 1, (tiling.functions,) * 2) * bool(size)
    # Then no quartet of four of the highest shell is needed, which alone would take thousands of cycles.
    matrix[tiling.function_starts[-2] :, tiling.function_starts[-2] :] = 0
    return RoundedDensity(
        Segments(tiling, np.zeros(len(tiling.shells), np.int64)), matrix + matrix.T, _THRESHOLD
    )


def sample_shortfall(density: RoundedDensity, sums: Bits) -> str | None:
    tiling = density.segments.tiling
    order = np.ix_(*[tiling.function_order] * 4)
    exact = contract(cartesian_tensor(tiling.given_shells)[order], density.matrix)
    error = np.abs(matrices(density, sums, 1) - exact).max()
    return (
        None
        if error <= TOLERANCE * np.abs(exact).max()
        else f"J or K is {error:.2g} hartree from the reference"
    )
