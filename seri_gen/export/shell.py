"""How a design sits in a card: the HBM channel of each master, and the slot of each cell."""

from __future__ import annotations

from seri_gen.plan.base import BasePlan
from seri_gen.plan.device import Slot, whole_slr
from seri_gen.plan.placement import hop_slrs

#: The cells of the top module that are not kernels. They talk to the shell, which is in SLR 0.
_SHELL_SIDE_CELLS = ("control", "launcher")


def hbm_channels(plan: BasePlan) -> dict[str, int]:
    """A channel for each master, by name: the lowest for the inputs and the highest for the outputs."""
    unused = plan.device.hbm.channels - len(plan.network.masters)
    return {master.name: n + unused * master.is_output for n, master in enumerate(plan.network.masters)}


def cell_slots(plan: BasePlan) -> dict[str, Slot]:
    """By hierarchical name under the top module."""
    topology = plan.network
    slots = dict.fromkeys(_SHELL_SIDE_CELLS, whole_slr(0))
    slots |= {instance.name: plan.slot_of[instance.name] for instance in topology.instances}
    for link in topology.links:
        source, sink = slots[link.source.kernel], slots[link.sink.kernel]
        if hops := hop_slrs(source.slr, sink.slr):
            slots |= {f"{link.crossing_name}/hop{n}": whole_slr(slr) for n, slr in enumerate(hops)}
            slots |= {f"{link.crossing_name}/room": source, f"{link.crossing_name}/fifo": sink}
    return slots
