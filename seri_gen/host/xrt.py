"""The back end for an Alveo card, through XRT's Python binding. It has not been run on a card."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seri_gen.errors import CheckError, InputError
from seri_gen.kernels.design import Design
from seri_gen.kernels.memory_layout import Buffer
from seri_gen.kernels.top import masters, top_name

_TIMEOUT_MS = 60_000
#: `groups` is the kernel's first argument, and a pointer for each master follows it.
_FIRST_POINTER_ARGUMENT = 1


class XrtCard:
    """Loads `xclbin`, which must have been built from `design`, onto the card with this index or BDF."""

    def __init__(self, design: Design, xclbin: str | os.PathLike[str], card: int | str = 0) -> None:
        try:
            import pyxrt
        except ImportError as error:
            raise InputError("a card needs XRT's Python binding, pyxrt: source XRT's setup.sh") from error
        if not Path(xclbin).is_file():
            raise InputError(f"cannot read {xclbin}: build it with `make` in the generated folder")
        self._xrt, self._masters = pyxrt, masters(design)
        try:
            self._device = pyxrt.device(card)
            uuid = self._device.load_xclbin(os.fspath(xclbin))
            self._kernel = pyxrt.kernel(self._device, uuid, top_name(design))
        except RuntimeError as error:
            raise InputError(
                f"cannot load {top_name(design)} from {xclbin} on card {card}: {error}"
            ) from error

    def run(self, groups: int, inputs: Sequence[Buffer], output_bytes: int) -> list[Buffer]:
        try:
            return self._run(groups, inputs, output_bytes)
        except RuntimeError as error:
            raise CheckError(f"XRT failed: {error}") from error

    def _run(self, groups: int, inputs: Sequence[Buffer], output_bytes: int) -> list[Buffer]:
        xrt, directions = self._xrt, self._xrt.xclBOSyncDirection
        sizes = [
            output_bytes if master.is_output else inputs[n].nbytes for n, master in enumerate(self._masters)
        ]
        # Calling the kernel would skip, without a word, any argument that it cannot convert.
        job = xrt.run(self._kernel)
        job.set_arg(0, groups)
        buffers: list[Any] = []
        for argument, size in enumerate(sizes, start=_FIRST_POINTER_ARGUMENT):
            buffers.append(xrt.bo(self._device, size, xrt.bo.normal, self._kernel.group_id(argument)))
            job.set_arg(argument, buffers[-1])
        for buffer, data in zip(buffers, inputs, strict=False):
            buffer.write(np.ascontiguousarray(data), 0)
            buffer.sync(directions.XCL_BO_SYNC_BO_TO_DEVICE)

        job.start()
        if (state := job.wait(_TIMEOUT_MS)) != xrt.ert_cmd_state.ERT_CMD_STATE_COMPLETED:
            raise CheckError(f"the card did not complete its job: {state}")
        outputs = buffers[len(inputs) :]
        for buffer in outputs:
            buffer.sync(directions.XCL_BO_SYNC_BO_FROM_DEVICE)
        return [np.asarray(buffer.read(output_bytes, 0)).view(np.uint8) for buffer in outputs]
