"""The parameters that fix a lane, and the cycle counts that follow from them.

design.json stores these fields, so they keep their names. The default of a later one is what designs had
before it, which keeps their bitstreams usable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError, require_range
from seri_gen.kernels.arith.formats import BINARY32, FloatFormat
from seri_gen.kernels.blocks.logic import ceil_div
from seri_gen.kernels.blocks.streams import Fifo
from seri_gen.kernels.dataflow.datapath import NO_RINGS, Datapath, Rings
from seri_gen.kernels.dataflow.graph import Function
from seri_gen.kernels.dataflow.kernel import Beats, Kernel
from seri_gen.kernels.dataflow.pipeline import Pipeline
from seri_gen.kernels.dataflow.schedule import schedule
from seri_gen.kernels.network import End
from seri_gen.kernels.rys.pair_terms import AXES, RecordKind, from_exponents, from_pairs, from_pairs_alone

MIN_BITS, MAX_BITS = 8, 24
MAX_GQ_SPLIT = 4
MAX_BP_FIFO_COUNT = 21

EPSILON_FORMAT = BINARY32
#: Four fields fill a port of 128 bits.
_LEAST_FIELDS_PER_BEAT = 4


@dataclass(frozen=True, kw_only=True)
class Arithmetic:
    """The number formats along a lane. The defaults are binary32, rounded at every step."""

    #: Records, Prep, RR and the first factor of each GQ product.
    word: FloatFormat = BINARY32
    #: The other two factors of each GQ product.
    gq_factor: FloatFormat = BINARY32
    #: Integrals, from GQ to compress-store.
    eri: FloatFormat = BINARY32
    #: 1/ε.
    scale: FloatFormat = BINARY32
    #: Sums of products are fused and keep so many extra bits; None rounds every step.
    guard_bits: int | None = None
    #: GQ spends one DSP on a wide factor, and makes up for its low bits with a small table.
    gq_is_frugal: bool = False


class Stage(NamedTuple):
    """A kernel of a lane, and the outputs that feed its inputs."""

    name: str
    make: Callable[[], Kernel]
    sources: Sequence[End]


@dataclass(frozen=True, kw_only=True)
class Lane:
    """One chain of kernels, from Prep to compress-store, for a canonical class.

    RR's work on a quartet is 3·n_rys tasks, one per root and axis, which `rr_unroll` units take
    in rounds. Task t has root t // 3 and axis t % 3.

    Its records come from memory, and its integrals are stored as they are. A subclass may put stages of
    its own before Prep and after GQ.
    """

    quartet_class: QuartetClass
    arithmetic: Arithmetic
    bits: int
    rr_unroll: int
    rr_split: int
    gq_split: int
    bp_bypass: bool
    bp_fifo_count: int
    #: FIFOs at least this deep are in block RAM.
    block_ram_depth: int = 128
    #: Those that are wide enough are in UltraRAM instead.
    fifos_prefer_ultra: bool = False
    #: So many FIFOs of the permutation are in block RAM and in UltraRAM, shallow as they are.
    bp_fifos_in_block_ram: int = 0
    bp_fifos_in_ultra_ram: int = 0
    #: Delays at least this deep are in block RAM, or likewise in UltraRAM.
    ring_depth: int = NO_RINGS
    rings_prefer_ultra: bool = False
    #: A recurrence unit gives every l of a task in one beat, and not one l in each.
    rr_whole_tasks: bool = False
    #: A record has what follows from each pair's exponents and centres, in place of those.
    has_pair_terms: bool = False
    #: A record's weights come times the prefactor. With pair terms, its roots come times ρ too.
    has_scaled_rule: bool = False
    #: It ends in PaSTRI, and `bits` only chooses its arithmetic. The kernels before that keep their names.
    is_encoded: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        cls, where = self.quartet_class, f" for {self.quartet_class}"
        if cls != cls.canonical:
            raise ValueError(f"{cls} is not canonical; {cls.canonical} computes it")
        require_range("bits", self.bits, MIN_BITS, MAX_BITS)
        require_range("rr_unroll", self.rr_unroll, 1, self.tasks, where)
        require_range("rr_split", self.rr_split, 1, self.rr_unroll, f" with rr_unroll {self.rr_unroll}")
        require_range("gq_split", self.gq_split, 1, min(MAX_GQ_SPLIT, cls.bra_size), where)
        require_range("bp_fifo_count", self.bp_fifo_count, 0 if self.bp_bypass else 1, MAX_BP_FIFO_COUNT)
        if self.bp_bypass and cls.ket_size > 1:
            raise InputError(f"bp_bypass needs a class that ends in ss, not {cls}")

    @property
    def record_kind(self) -> RecordKind:
        if self.has_pair_terms and self.has_scaled_rule:
            return RecordKind(from_pairs_alone, ("rho_t2", "scaled_weight"))
        names = "t2", "scaled_weight" if self.has_scaled_rule else "weight"
        return RecordKind(from_pairs if self.has_pair_terms else from_exponents, names)

    def fifo(self, width: int, depth: int) -> Fifo:
        return Fifo(width, depth, self.block_ram_depth, prefers_ultra=self.fifos_prefer_ultra)

    def pipeline(self, function: Function, interval: int, **timing: int) -> Pipeline:
        """`timing` has the other arguments of `Pipeline`."""
        return Pipeline(
            function,
            interval,
            block_ram_depth=self.block_ram_depth,
            prefers_ultra=self.fifos_prefer_ultra,
            rings=self._rings,
            **timing,
        )

    def datapath(self, function: Function) -> Datapath:
        """For an item in every cycle, with no flow control."""
        return Datapath(schedule(function, 1), self._rings)

    @property
    def _rings(self) -> Rings | None:
        return Rings(self.ring_depth, self.rings_prefer_ultra) if self.ring_depth < NO_RINGS else None

    def stages_before_prep(self) -> list[Stage]:
        """The first takes Load's stream, and the last gives Prep its records."""
        return []

    def stages_after_gq(self, eris: Sequence[End]) -> list[Stage]:
        """The first takes the GQ kernels' `eris`, and the last gives whole beats to find-bmax."""
        return []

    def record_beats(self, widths: Sequence[int]) -> Beats:
        """A record from memory arrives a few fields at a time, to save wires. Zeros fill its last beat."""
        fields = len(widths)
        per_beat = max(min(fields, _LEAST_FIELDS_PER_BEAT), ceil_div(fields, self.period_cycles))
        return Beats([self.arithmetic.word.width] * per_beat, ceil_div(fields, per_beat))

    @property
    def tasks(self) -> int:
        return len(AXES) * self.quartet_class.n_rys

    @property
    def rounds(self) -> int:
        return ceil_div(self.tasks, self.rr_unroll)

    @property
    def plane_size(self) -> int:
        """Values I(i, j) for one k, l and task."""
        return (self.quartet_class.la + 1) * (self.quartet_class.lb + 1)

    @property
    def planes_per_task(self) -> int:
        return (self.quartet_class.lc + 1) * (self.quartet_class.ld + 1)

    @property
    def gq_tasks_per_beat(self) -> int:
        """Tasks whose planes reach GQ side by side."""
        return self.rr_unroll * (1 if self.bp_bypass else self.bp_fifo_count)

    @property
    def gq_task_groups(self) -> int:
        return ceil_div(self.tasks, self.gq_tasks_per_beat)

    @property
    def rr_beats_per_task(self) -> int:
        return 1 if self.rr_whole_tasks else self.quartet_class.ld + 1

    @property
    def rr_planes_per_beat(self) -> int:
        """Of one unit."""
        return self.planes_per_task // self.rr_beats_per_task

    @property
    def rr_cycles(self) -> int:
        """n_rr: a unit emits a beat in a cycle."""
        return self.rounds * self.rr_beats_per_task

    @property
    def bp_cycles(self) -> int:
        """n_bp: the longer of writing RR's beats and reading one plane a cycle from each FIFO."""
        return max(self.rr_cycles, self.gq_task_groups * self.planes_per_task)

    @property
    def gq_cycles(self) -> int:
        """n_gq, which find-bmax and compress-store share: one (c, d) in a cycle."""
        return self.quartet_class.ket_size

    @property
    def period_cycles(self) -> int:
        """Cycles per quartet. Faster stages share operators until they take as long."""
        return max(self.rr_cycles, self.bp_cycles, self.gq_cycles)

    @property
    def epsilon_bits_per_beat(self) -> int:
        """ε travels in equal pieces beside the integrals."""
        return ceil_div(EPSILON_FORMAT.width, self.gq_cycles)

    def rr_units(self, part: int) -> range:
        return _share(self.rr_unroll, self.rr_split, part)

    def gq_columns(self, part: int) -> range:
        """The pairs (a, b), flattened, that a GQ kernel computes."""
        return _share(self.quartet_class.bra_size, self.gq_split, part)


def _share(total: int, parts: int, part: int) -> range:
    return range(total * part // parts, total * (part + 1) // parts)
