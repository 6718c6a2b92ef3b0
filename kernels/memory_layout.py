"""Where records and results lie in the buffers of a run: the model of `Load` and `Store`.

Consecutive quartets go to the lanes of a copy, and each copy takes an equal run of groups.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seri_gen.codec.bitfields import pack_fields, unpack_fields
from seri_gen.kernels.arith.formats import Bits
from seri_gen.kernels.compress import result_beats
from seri_gen.kernels.design import Design, Ports
from seri_gen.kernels.logic import ceil_div
from seri_gen.kernels.memory_io import group_bits_per_port, output_item_bits
from seri_gen.kernels.record import Records

Buffer = NDArray[np.uint8]


def group_count(design: Design, quartets: int) -> int:
    """The `groups` argument of a run."""
    return ceil_div(quartets, design.inp_par * design.lanes)


def buffer_bytes(design: Design, groups: int) -> tuple[int, int]:
    """The size of each input buffer and of each output buffer, in whole words."""
    read, written = group_bits_per_port(design)
    return _whole_words(groups * read, design.inputs), _whole_words(groups * written, design.outputs)


def padded(design: Design, records: Records) -> Records:
    """The last record is repeated until every lane has as many."""
    missing = group_count(design, len(records)) * design.inp_par * design.lanes - len(records)
    return np.concatenate([records, records[-1:].repeat(missing, axis=0)]) if missing else records


def input_buffers(design: Design, records: Records) -> list[Buffer]:
    """The buffers of the input masters, in their order."""
    items = padded(design, records).reshape(-1, design.lanes * records.shape[1]).view(np.uint8)
    return _to_buffers(items, design.inputs, design.inp_par)


def output_buffers(design: Design, beats: Bits) -> list[Buffer]:
    """What the accelerator writes, given the result beats of the padded records. Padding is zero."""
    fields, per_quartet = len(beats), design.lane.gq_cycles
    by_lane = beats.reshape(fields, -1, design.lanes, per_quartet).transpose(2, 0, 1, 3)
    widths = list(result_beats(design.lane).widths) * design.lanes
    items = pack_fields(by_lane.reshape(len(widths), -1), widths, ceil_div(sum(widths), 8))
    return _to_buffers(items, design.outputs, design.inp_par)


def result_fields(design: Design, buffers: Sequence[Buffer], quartets: int) -> Bits:
    """The result beats of the first `quartets` quartets, from the buffers of the output masters."""
    ports, per_quartet = design.outputs, design.lane.gq_cycles
    lines, slice_bytes = ports.lines(output_item_bits(design)), ports.slice_bits // 8
    lines_per_copy = group_count(design, quartets) * per_quartet * lines
    slices = np.array([buffer[: lines_per_copy * slice_bytes] for buffer in buffers])
    slices = slices.reshape(design.inp_par, ports.count, lines_per_copy, slice_bytes)
    items = slices.transpose(0, 2, 1, 3).reshape(-1, lines * ports.count * slice_bytes)
    widths = list(result_beats(design.lane).widths)
    by_lane = unpack_fields(items, widths * design.lanes).reshape(design.lanes, len(widths), -1, per_quartet)
    return by_lane.transpose(1, 2, 0, 3).reshape(len(widths), -1)[:, : quartets * per_quartet]


def _whole_words(bits: int, ports: Ports) -> int:
    return ceil_div(bits, ports.word_bits) * ports.word_bits // 8


def _to_buffers(items: Buffer, ports: Ports, copies: int) -> list[Buffer]:
    lines = ports.lines(8 * items.shape[1])
    whole_lines = np.pad(items, [(0, 0), (0, lines * ports.line_bits // 8 - items.shape[1])])
    slices = whole_lines.reshape(copies, len(items) // copies * lines, ports.count, ports.slice_bits // 8)
    buffers = [slices[copy, :, port].ravel() for copy in range(copies) for port in range(ports.count)]
    return [np.pad(buffer, (0, _whole_words(8 * len(buffer), ports) - len(buffer))) for buffer in buffers]
