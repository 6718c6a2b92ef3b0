"""The back end for an Alveo card, through XRT's C API. It has not been run on a card."""

from __future__ import annotations

import ctypes
import logging
import math
import os
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seri_gen.errors import CheckError, InputError, SeriGenError
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.runtime.xrt_library import ORDINARY_BUFFER, UNFINISHED, UUID_BYTES, State, Sync, load_xrt
from seri_gen.kernels.control import Register
from seri_gen.kernels.job import Buffer, Holdings, Launch
from seri_gen.kernels.memory.axi import COUNT_BITS
from seri_gen.kernels.network import Port
from seri_gen.plan.base import Plan

_log = logging.getLogger(__name__)

_BUS_ERROR = "a bus error: HBM answered one of the kernel's masters with SLVERR or DECERR"
_RESET = "Reset the card with `xbutil reset` before it is used again"


@dataclass(eq=False)
class _Run:
    #: Closing this frees the run and its buffers.
    held: ExitStack = field(default_factory=ExitStack)
    handle: int | None = None
    #: Each output, the handle of its buffer, and the bytes that may hold results.
    outputs: list[tuple[Port, int, slice]] = field(default_factory=list)
    is_running: bool = False


class _KeptBuffer(NamedTuple):
    handle: int
    size: int
    holdings: Holdings


class XrtCard:
    """Loads the xclbin of `choice`, which must have been built from `plan`. Leaving it frees everything.

    While one launch runs, the next is packed and copied to the card, and the last is read and decoded.
    A start clears the bus-error flag, so XRT's queue is not used: the next launch starts as soon as the
    flag of the one before has been read. A design that keeps its buffers has one launch at a time.
    """

    def __init__(self, plan: Plan, choice: CardChoice) -> None:
        self._xrt, self._design, self._choice = load_xrt(), plan.design, choice
        self._arguments = {name: n for n, name in enumerate(self._design.argument_offsets)}
        self._runs: deque[_Run] = deque()
        self._kept: dict[Port, _KeptBuffer] = {}
        self.max_in_flight = 1 if plan.design.keeps_buffers else 2
        self.buffer_bytes = plan.device.hbm.channel_bytes // self.max_in_flight
        with ExitStack() as held:
            self._open(held)
            self._held = held.pop_all()

    def __enter__(self) -> XrtCard:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._held:
            while self._kept:
                self._held.callback(self._release, "xrtBOFree", self._kept.popitem()[1].handle)
            while self._runs:
                self._held.push(self._runs.pop().held)

    def _open(self, held: ExitStack) -> None:
        card, xclbin, top = self._choice.card, self._choice.xclbin, self._design.name
        absent = InputError(f"cannot open card {card}; `xbutil examine` lists this machine's cards")
        if isinstance(card, int):
            self._device = self._call("xrtDeviceOpen", card, failure=absent)
        else:
            self._device = self._call("xrtDeviceOpenByBDF", card.encode(), failure=absent)
        held.callback(self._release, "xrtDeviceClose", self._device)

        _log.info("Loading %s onto card %s", xclbin, card)
        refused = InputError(
            f"cannot load {xclbin} onto card {card}: it is no xclbin or is for another platform, "
            "or another program is using the card"
        )
        self._call("xrtDeviceLoadXclbinFile", self._device, os.fsencode(xclbin), failure=refused)
        uuid = (ctypes.c_ubyte * UUID_BYTES)()
        self._call("xrtDeviceGetXclbinUUID", self._device, uuid, failure=refused)

        # Only a kernel that is not shared lets its registers be read.
        wrong = InputError(
            f"cannot open the kernel {top} in {xclbin}: it is the bitstream of another design, "
            "or another program is using it"
        )
        self._kernel = self._call("xrtPLKernelOpenExclusive", self._device, uuid, top.encode(), failure=wrong)
        held.callback(self._release, "xrtKernelClose", self._kernel)
        self._banks: dict[Port, int] = {}
        for master in self._design.masters:
            self._banks[master] = self._xrt.xrtKernelArgGroupId(self._kernel, self._arguments[master.name])
            if self._banks[master] < 0:
                raise InputError(
                    f"{xclbin} is the bitstream of another design: its {top} has no buffer for {master.name}"
                )

    def submit(self, launch: Launch) -> _Run:
        self._runs.append(run := _Run())
        values: dict[str, Any] = {
            name: ctypes.c_uint32(value) for name, value in self._design.scalar_values(launch).items()
        }
        uploads, spans = self._design.uploads(launch), self._design.read_back(launch)
        for n, (master, size) in enumerate(self._design.buffer_bytes(launch).items()):
            if self._design.keeps_buffers:
                buffer, _, holdings = self._kept_buffer(master, size)
                sent = holdings.to_send(launch.parts[n])
            else:
                buffer, sent = self._allocate(master, size), [slice(0, size)] if master in uploads else []
                run.held.callback(self._release, "xrtBOFree", buffer)
            values[master.name] = ctypes.c_void_p(buffer)
            if master.is_output:
                run.outputs.append((master, buffer, spans[master]))
            for span in sent:
                self._write(buffer, np.ascontiguousarray(uploads[master])[span], span.start)
        run.handle = self._call("xrtRunOpen", self._kernel)
        run.held.callback(self._release, "xrtRunClose", run.handle)
        # The kernel must not be left writing to buffers that have been freed.
        run.held.callback(lambda: run.is_running and self._wait(run))
        for name, index in self._arguments.items():
            self._call("xrtRunSetArg", run.handle, index, values[name])
        if len(self._runs) == 1:
            self._start(run)
        return run

    def _allocate(self, master: Port, size: int) -> int:
        # A copy with nothing to do still needs an address, and XRT has no empty buffers.
        room, bank = max(size, master.word_bits // 8), self._banks[master]
        full = CheckError(f"the card has no room for the {room:,} bytes of {master.name}")
        return self._call("xrtBOAlloc", self._device, room, ORDINARY_BUFFER, bank, failure=full)

    def _kept_buffer(self, master: Port, size: int) -> _KeptBuffer:
        """It has room to grow, since a new one has lost what the last one held."""
        if master in self._kept and self._kept[master].size < size:
            self._release("xrtBOFree", self._kept.pop(master).handle)
        if master not in self._kept:
            room = max(size, min(2 * size, self.buffer_bytes))
            self._kept[master] = _KeptBuffer(self._allocate(master, room), room, Holdings())
        return self._kept[master]

    def collect(self, ticket: _Run) -> list[Buffer]:
        assert ticket is self._runs[0]
        self._require_success(self._wait(ticket))
        if len(self._runs) > 1:
            self._start(self._runs[1])
        with self._runs.popleft().held:
            return [self._results(*output) for output in ticket.outputs]

    def _results(self, port: Port, buffer: int, span: slice) -> Buffer:
        if not port.is_counted:
            return self._read(buffer, span)
        # The rest of the first word is zeros.
        count = np.pad(self._read(buffer, slice(0, COUNT_BITS // 8)), (0, (port.word_bits - COUNT_BITS) // 8))
        return np.append(count, self._read(buffer, slice(len(count), port.used_bytes(count, span.stop))))

    def _start(self, run: _Run) -> None:
        self._call("xrtRunStart", run.handle)
        run.is_running = True

    def _wait(self, run: _Run) -> int:
        """A run is waited for only once, since one that is late has hung."""
        run.is_running = False
        return self._xrt.xrtRunWaitFor(run.handle, math.ceil(1000 * self._choice.timeout))

    def _require_success(self, state: int) -> None:
        flag = ctypes.c_uint32()
        arguments = self._kernel, Register.BUS_ERROR, ctypes.byref(flag)
        if state == State.COMPLETED:
            self._call("xrtKernelReadRegister", *arguments)
            if flag.value:
                raise CheckError(f"the card reports {_BUS_ERROR}")
            return
        if state in UNFINISHED:
            problem = f"the card did not finish a launch within the timeout of {self._choice.timeout:g} s"
        else:
            name = next((known.name for known in State if known == state), state)
            problem = f"XRT ended a launch in the state {name}"
        # What a design reads steers it, so a bus error may be why it is not done.
        has_met_error = self._xrt.xrtKernelReadRegister(*arguments) == 0 and flag.value == 1
        raise CheckError(f"{problem}{f', after {_BUS_ERROR}' if has_met_error else ''}. {_RESET}")

    def _write(self, buffer: int, data: Buffer, start: int) -> None:
        if data.nbytes:
            self._call("xrtBOWrite", buffer, data.ctypes.data, data.nbytes, start)
            self._call("xrtBOSync", buffer, Sync.TO_DEVICE, data.nbytes, start)

    def _read(self, buffer: int, span: slice) -> Buffer:
        data = np.empty(span.stop - span.start, np.uint8)
        if data.nbytes:
            self._call("xrtBOSync", buffer, Sync.FROM_DEVICE, data.nbytes, span.start)
            self._call("xrtBORead", buffer, data.ctypes.data, data.nbytes, span.start)
        return data

    def _call(self, name: str, *arguments: Any, failure: SeriGenError | None = None) -> int:
        """For a function that returns a handle, or else 0 for success. XRT prints its own reason."""
        function = getattr(self._xrt, name)
        ctypes.set_errno(0)
        result = function(*arguments)
        if bool(result) == (function.restype is ctypes.c_void_p):
            return result
        number = abs(ctypes.get_errno())
        detail = f"XRT's {name} failed" + (f": {os.strerror(number)}" if number else "")
        raise type(failure)(f"{failure} ({detail})") if failure else CheckError(detail)

    def _release(self, name: str, handle: int) -> None:
        """A failure here must hide no earlier one, and must not keep the rest from being freed."""
        if getattr(self._xrt, name)(handle):
            _log.warning("XRT's %s failed", name)
