"""Puts each kernel on a die (SLR) so that every die's budget holds and few wires cross between dies.

A load is a vector of each resource in each SLR, and then the wires across each boundary.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seri_gen.kernels.blocks.crossing import HANDSHAKE_WIRES, Crossing, Hop
from seri_gen.kernels.network import Design
from seri_gen.kernels.top import shell_cells
from seri_gen.plan.amounts import Resources
from seri_gen.plan.device import Device
from seri_gen.plan.resources import estimate

Vector = NDArray[np.float64]

#: Left free in every budget, so that the model's error does not take a design over its limits.
HEADROOM = 0.015

KINDS = len(tuple(Resources()))


@dataclass(frozen=True)
class Placement:
    #: The SLR of each instance, by its name.
    slr_of: dict[str, int]
    #: What the model says is used of each SLR.
    used: tuple[Resources, ...]
    #: The wires across each boundary, from the bottom.
    wires: tuple[int, ...]
    #: What Vitis adds to SLR 0 for the design's masters. It is no part of `used`.
    interconnect: Resources

    @property
    def occupied(self) -> list[Resources]:
        """What counts against each SLR's budget."""
        return with_interconnect(self.used, self.interconnect)


def with_interconnect(used: Sequence[Resources], interconnect: Resources) -> list[Resources]:
    return [used[0] + interconnect, *used[1:]]


def hop_slrs(source: int, sink: int) -> list[int]:
    """The SLR of each hop of a crossing: one on either side of every boundary."""
    step = 1 if sink > source else -1
    return [slr + offset for slr in range(source, sink, step) for offset in (0, step)]


def control_resources(design: Design) -> Resources:
    return sum(map(estimate, shell_cells(design).values()), Resources())


def slr_load(slrs: int, slr: int, amount: Resources) -> Vector:
    load = np.zeros(slrs * KINDS + slrs - 1)
    load[slr * KINDS : (slr + 1) * KINDS] = tuple(amount)
    return load


@functools.cache
def crossing_loads(bits: int, slrs: int) -> Vector:
    """`[source SLR][sink SLR]`."""
    loads = np.zeros((slrs, slrs, slrs * KINDS + slrs - 1))
    hop = estimate(Hop(bits))
    receiver = estimate(Crossing(bits, 1)) - hop * 2
    for source, sink in itertools.permutations(range(slrs), 2):
        loads[source, sink] = sum(
            (slr_load(slrs, slr, hop) for slr in hop_slrs(source, sink)), slr_load(slrs, sink, receiver)
        )
        loads[source, sink, slrs * KINDS :][min(source, sink) : max(source, sink)] = bits + HANDSHAKE_WIRES
    return loads


def capacity_of(device: Device, headroom: float, interconnect: Resources) -> Vector:
    budgets = [tuple(device.budget(slr) * (1 - headroom)) for slr in range(len(device.slrs))]
    whole = np.concatenate([np.ravel(budgets), [device.max_boundary_wires] * (len(device.slrs) - 1)])
    return whole - slr_load(len(device.slrs), 0, interconnect)


def first_fit(design: Design, device: Device, *, from_top: bool = False) -> Placement:
    """For a few large kernels: each goes to the lowest SLR with room, or else to the emptiest.

    `from_top` takes the highest instead, so that no die is full before the links through it are known.
    """
    interconnect = device.interconnect * len(design.masters)
    slrs, capacity = len(device.slrs), capacity_of(device, HEADROOM, interconnect)
    total, slr_of = slr_load(slrs, 0, control_resources(design)), dict[str, int]()
    for instance in sorted(design.instances, key=lambda found: found.stage not in design.buffer_names):
        options, cost = [], estimate(design.make(instance.stage))
        for slr in range(1 if instance.stage in design.buffer_names else slrs):
            placed, load = slr_of | {instance.name: slr}, total + slr_load(slrs, slr, cost)
            for source, sink, beats in design.links:
                if instance.name in (source.kernel, sink.kernel) and {source.kernel, sink.kernel} <= set(
                    placed
                ):
                    load += crossing_loads(beats.bits, slrs)[placed[source.kernel], placed[sink.kernel]]
            options.append((max(1, (load / np.maximum(capacity, 1)).max()), slr, load))
        _, slr_of[instance.name], total = min(
            options, key=lambda option: (option[0], -option[1] if from_top else option[1])
        )
    return as_placement(slr_of, total, slrs, interconnect)


def as_placement(slr_of: dict[str, int], total: Vector, slrs: int, interconnect: Resources) -> Placement:
    used = tuple(Resources(*map(float, row)) for row in total[: slrs * KINDS].reshape(slrs, KINDS))
    return Placement(slr_of, used, tuple(math.ceil(wires) for wires in total[slrs * KINDS :]), interconnect)
