"""A lane of the overlay: commands in, and the sums of blocks of J and K out."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.counters import pulse_after
from seri_gen.kernels.blocks.streams import NEVER_BLOCK_RAM, Fifo, fork
from seri_gen.kernels.dataflow.kernel import Kernel
from seri_gen.kernels.fock.batches import Batches
from seri_gen.kernels.fock.commands import Interpreter
from seri_gen.kernels.fock.digest import DRAIN_CYCLES, Digest
from seri_gen.kernels.fock.geometry import SUM_BITS, Geometry
from seri_gen.kernels.fock.model import LaneModel
from seri_gen.kernels.fock.quadrature import BatchQuadrature
from seri_gen.kernels.fock.recurrence import BatchRecurrences
from seri_gen.kernels.fock.roots import TermRoots
from seri_gen.kernels.fock.walk import PairWalk
from seri_gen.kernels.memory.mover import OVERFLOW, WORD

#: From `has_room` to a drain's access.
_ACCESS_CYCLES = 3


class FockLane(Kernel):
    """Once an integral or a sum has overflowed, every sum leaves as `OVERFLOW` until the next CLEAR."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            [WORD], [WORD], label="fock_lane", parameters=[part.module_name for part, _ in self.parts()]
        )

    def _stages(self) -> dict[str, Block]:
        geometry = self.geometry
        return {
            "interpreter": Interpreter(geometry),
            "walk": PairWalk(geometry),
            "batches": Batches(geometry.slots),
            "roots": TermRoots(geometry),
            "recurrences": BatchRecurrences(geometry),
            "quadrature": BatchQuadrature(geometry),
            "digest": Digest(geometry),
            "sums": Fifo(SUM_BITS, 2, NEVER_BLOCK_RAM, reserve=_ACCESS_CYCLES + DRAIN_CYCLES + 1),
        }

    def parts(self) -> list[tuple[Block, int]]:
        return [(stage, 1) for stage in self._stages().values()]

    @property
    def drain_cycles(self) -> int:
        """From the end of a run's last period, as its batches count them, until the last sum is stored."""
        stages = self._stages()
        return self.geometry.slots + sum(
            stages[name].latency_cycles for name in ("roots", "quadrature", "digest")
        )

    def build(self, m: Module) -> None:
        stages = self._stages()
        interpreter, walk, batches, roots, recurrences, quadrature, digest, sums = stages.values()
        for name, stage in stages.items():
            m.submodules[name] = stage
        for name, sinks in {
            "settings": (walk, batches, roots, recurrences, quadrature),
            "access": (walk, roots, recurrences, quadrature, digest),
            "start": (walk, batches, recurrences, quadrature),
        }.items():
            m.d.comb += [getattr(sink, name).eq(getattr(interpreter, name)) for sink in sinks]
        fork(m, self.i0, [interpreter.i])
        fork(m, walk.o, [batches.i])
        m.d.comb += [
            batches.is_fed.eq(walk.is_busy),
            roots.tick.eq(batches.tick),
            roots.term.eq(batches.term),
            roots.batch.eq(batches.batch),
            recurrences.coefficients.eq(roots.coefficients),
            recurrences.in_slot.eq(roots.in_slot),
            quadrature.tick.eq(roots.in_slot[-1]),
            quadrature.batch.eq(roots.late_batch),
            quadrature.result.eq(recurrences.result),
            digest.is_gradient.eq(interpreter.settings.is_gradient),
            digest.step.eq(quadrature.step),
            digest.integrals.eq(quadrature.integrals),
            interpreter.finished.eq(self._finished(m, batches.is_running)),
            interpreter.has_room.eq(pulse_after(m, sums.i.ready, "has_room")),
        ]

        has_overflowed, is_drained = Signal(), Signal(DRAIN_CYCLES)
        m.d.sync += [
            has_overflowed.eq(
                ~interpreter.access.clear & (has_overflowed | quadrature.is_overflow | digest.is_overflow)
            ),
            is_drained.eq(Cat(interpreter.access.drain.as_value().any(), is_drained)),
        ]
        m.d.comb += [sums.i.valid.eq(is_drained[-1]), sums.i.payload.eq(digest.drained)]
        fork(m, sums.o, [self.o0], [Mux(has_overflowed, OVERFLOW, sums.o.payload.as_signed())])

    def _finished(self, m: Module, is_running: Value) -> Value:
        left, finished = Signal(range(self.drain_cycles + 1)), Signal()
        m.d.sync += [left.eq(Mux(is_running, self.drain_cycles, left - left.any())), finished.eq(left == 1)]
        return finished

    def model(self, *inputs: Bits) -> list[Bits]:
        return [LaneModel(self.geometry).run(inputs[0][0])[None]]
