"""What the cost of the overlay's own blocks depends on."""

from __future__ import annotations

from seri_gen.kernels.fock.batches import Batches
from seri_gen.kernels.fock.commands import Interpreter
from seri_gen.kernels.fock.digest import Digest
from seri_gen.kernels.fock.lane import FockLane
from seri_gen.kernels.fock.quadrature import BatchQuadrature
from seri_gen.kernels.fock.recurrence import BatchRecurrences
from seri_gen.kernels.fock.roots import TermRoots
from seri_gen.kernels.fock.sums import TileSums
from seri_gen.kernels.fock.walk import PairWalk
from seri_gen.plan.features import Features, features


@features.register
def _(block: Digest | FockLane | Interpreter | PairWalk | TermRoots) -> Features:
    return {"fixed": 1, "function_bits": block.geometry.function_bits}


@features.register
def _(block: Batches | BatchQuadrature | BatchRecurrences) -> Features:
    return {"fixed": 1, "slots": block.slots}


@features.register
def _(sums: TileSums) -> Features:
    return {"banks": sums.banks, "address_bits": sums.depth.bit_length() - 1}
