"""The arithmetic of a term, which is one root of one primitive quartet."""

from __future__ import annotations

import functools

from seri_gen.kernels.arith.dot import Dot
from seri_gen.kernels.arith.fixed import Difference, Summand
from seri_gen.kernels.arith.formats import BINARY32, FloatFormat
from seri_gen.kernels.arith.inverse_root import InverseRoot
from seri_gen.kernels.arith.multiply import Multiply
from seri_gen.kernels.dataflow.graph import Function, Graph
from seri_gen.kernels.fock.geometry import CENTER, CENTER_FRACTION_BITS, INTEGRAL_BITS, WORD
from seri_gen.kernels.fock.words import CHARGE, OFFSETS
from seri_gen.kernels.rys.curves import any_rule, choice_format
from seri_gen.kernels.rys.pair_terms import AXES

SIDES = ("bra", "ket")
_GUARD_BITS = 2
#: Those of a lane for s and p shells.
_FEWEST_ROOTS = 3

#: A step of the recurrences.
RECUR = Dot(((WORD, WORD), (WORD, WORD)), WORD, WORD.precision + _GUARD_BITS)
#: A term of an integral is SUMMAND(PLANE(Ix, Iy), Iz).
PLANE = Multiply(WORD, WORD, WORD)
SUMMAND = Summand((WORD, WORD), INTEGRAL_BITS + 1)

#: I(0) of the two axes that do not carry the weight. With 1, products would be exact and roundings would
#: often meet ties, which all go one way. Its square needs no rounding.
SEED = 1 - 2.0 ** -(WORD.precision // 2)

#: With a second guard bit, its sum would be too wide to be normalised in time.
_SQUARE = Dot(((WORD, WORD),) * len(AXES), WORD, WORD.precision + 1)
#: The widest that there is. Between distant pairs its error cancels with that of T.
_INVERSE_ROOT = InverseRoot(BINARY32, FloatFormat(WORD.exponent_bits, 25))
#: In the order of `Covariance`.
COVARIANCES = ("b00", "b10", "b01", "lowering")


def new_graph() -> Graph:
    return Graph(WORD, _GUARD_BITS)


@functools.cache
def root_function(most_roots: int) -> Function:
    """From the `CHARGE` of each side, the range's variance and the choice of a root, to that root's pulls.

    erf(ωr)/r is the field of a third Gaussian, so range separation only adds that one's variance.
    """
    g = new_graph()
    bra, ket = (
        {name: g.input(f"{side}_{name}", CENTER if "center" in name else WORD) for name in CHARGE.members}
        for side in SIDES
    )
    range_variance, choice = g.input("range_variance"), g.input("choice", choice_format(most_roots))
    difference = Difference(CENTER.width, CENTER_FRACTION_BITS, WORD)
    pq = {f"pq_{axis}": g.apply(difference, bra[f"center_{axis}"], ket[f"center_{axis}"]) for axis in AXES}

    variance = g.dot([bra["variance"]], [ket["variance"]], [range_variance], format=_INVERSE_ROOT.source)
    over_width = g.apply(_INVERSE_ROOT, variance)
    square = g.apply(_SQUARE, *(factor for x in pq.values() for factor in (x, x)))
    # In this order each rounding depends on the distance, and so differs from one pair of atoms to the next.
    t = over_width * (over_width * (0.5 * square))
    t2, weight = any_rule(t, choice, most_roots)
    # Times P − Q, a pull is how far that side's electron is drawn towards the other.
    strength = over_width * over_width * t2
    outputs = {
        "bra_pull": strength * -bra["variance"],
        "ket_pull": strength * ket["variance"],
        "bra_variance": bra["variance"],
        "ket_variance": ket["variance"],
        "weight": weight * (bra["prefactor"] * ket["prefactor"] * over_width),
    }
    return Function("root", {name: [node] for name, node in (outputs | pq).items()})


@functools.cache
def coefficient_function() -> Function:
    """From the outputs of `root_function` and the `OFFSETS` of each side, to what the recurrences take.

    Those are the means of x − A to x − D for each axis in turn, the covariances and the weight.
    """
    g = new_graph()
    root = {name: g.input(name) for name in root_function(_FEWEST_ROOTS).outputs}
    offsets = {(side, name): g.input(f"{side}_{name}") for side in SIDES for name in OFFSETS.members}
    outputs = {
        f"mean_{side}_{shell}_{axis}": g.dot(
            [offsets[side, f"{shell}_{axis}"]], [root[f"{side}_pull"], root[f"pq_{axis}"]]
        )
        for axis in AXES
        for side in SIDES
        for shell in ("first", "second")
    }
    outputs |= {
        "b00": root["ket_pull"] * root["bra_variance"],
        "b10": g.dot([root["bra_variance"]], [root["bra_variance"], root["bra_pull"]]),
        "b01": g.dot([root["ket_variance"]], [-root["ket_variance"], root["ket_pull"]]),
        "lowering": offsets["bra", "lowering"],
        "weight": root["weight"],
    }
    return Function("coefficients", {name: [node] for name, node in outputs.items()})
