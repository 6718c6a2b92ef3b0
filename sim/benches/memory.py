"""The memory behind one AXI master, which also holds that master to the rules of AXI."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from cocotbext.axi import AxiReadBus, AxiSlaveRead, AxiSlaveWrite, AxiWriteBus

from seri_gen.errors import CheckError
from seri_gen.sim.benches.vectors import PAGE_BYTES, TOP, BufferVectors, Dut, MasterPort, pin_name

#: What is watched on each channel of a direction.
_READ_PAYLOADS = {"ar": ("addr", "len"), "r": ("resp",)}
_WRITE_PAYLOADS = {"aw": ("addr", "len"), "w": ("data", "last"), "b": ("resp",)}


class Channel:
    """Watches an AXI channel. What is offered on `payload` must stay until it is accepted."""

    def __init__(self, dut: Dut, bus: str, channel: str, payload: Sequence[str] = ()) -> None:
        self.name = f"{bus}_{channel.upper()}"
        self._valid, self._ready, *self._payload = (
            dut[pin_name(TOP, f"{bus}_{channel}{pin}")] for pin in ("valid", "ready", *payload)
        )
        self._waiting: list[int] | None = None

    def forget(self) -> None:
        self._waiting = None

    def sample(self) -> list[int] | None:
        """At a clock edge: the payload, if one passes."""
        try:
            offered = [int(pin.value) for pin in self._payload] if self._valid.value else None
            passes = offered is not None and bool(self._ready.value)
        except ValueError:
            raise CheckError(f"{self.name} has an X on its handshake or in what it offers") from None
        if self._waiting is not None and offered != self._waiting:
            raise CheckError(f"{self.name} withdrew or changed an offer before it was accepted")
        self._waiting = None if passes else offered
        return offered if passes else None


class Memory:
    """Holds one buffer at a time. A burst outside it, or across a 4 KB boundary, is an error."""

    def __init__(self, dut: Dut, master: MasterPort) -> None:
        self.master = master
        bus, prefix = master["bus"], pin_name(TOP, master["bus"])
        clocking = dut[pin_name(TOP, "ap_clk")], dut[pin_name(TOP, "ap_rst_n")]
        payloads: dict[str, tuple[str, ...]] = {}
        #: cocotbext-axi's ends of the channels, each of which can pause.
        self.write_ends, read_ends = [], []
        if master["is_output"]:
            pins = AxiWriteBus.from_prefix(dut, prefix, case_insensitive=False)
            slave = AxiSlaveWrite(pins, *clocking, target=self, reset_active_level=False)
            self.write_ends = [getattr(slave, f"{name}_channel") for name in _WRITE_PAYLOADS]
            payloads |= _WRITE_PAYLOADS
        if master["is_updated"] or not master["is_output"]:
            pins = AxiReadBus.from_prefix(dut, prefix, case_insensitive=False)
            slave = AxiSlaveRead(pins, *clocking, target=self, reset_active_level=False)
            read_ends = [getattr(slave, f"{name}_channel") for name in _READ_PAYLOADS]
            payloads |= _READ_PAYLOADS
        self.ends = self.write_ends + read_ends
        self.channels = {name: Channel(dut, bus, name, payload) for name, payload in payloads.items()}
        unused = [f"{name}valid" for name in ("ar", "aw", "w") if name not in payloads]
        self._unused = [dut[pin_name(TOP, f"{bus}_{pin}")] for pin in unused]
        self.load(BufferVectors(base=0, contents="", faulty_word=None, is_write_faulty=False))

    def load(self, buffer: BufferVectors) -> None:
        self.contents = bytearray.fromhex(buffer["contents"])
        self._base, self._faulty_word = buffer["base"], buffer["faulty_word"]
        self._is_write_faulty = buffer["is_write_faulty"]
        self._requested_bytes = 0
        #: Whether the master has been given SLVERR.
        self.has_failed = False
        #: The transfers on each channel since the buffer was loaded.
        self.transfers: Counter[str] = Counter()

    async def read(self, address: int, length: int) -> bytes:
        return bytes(self.contents[self._span(address, length, is_write=False)])

    async def write(self, address: int, data: bytes) -> None:
        self.contents[self._span(address, len(data), is_write=True)] = data

    def _span(self, address: int, length: int, *, is_write: bool) -> slice:
        start = address - self._base
        if start // self.master["word_bytes"] == self._faulty_word and is_write == self._is_write_faulty:
            raise OSError("cocotbext-axi answers an exception with SLVERR")
        return slice(start, start + length)

    def sample(self) -> bool:
        """At a clock edge: check the master, and say whether anything passed."""
        if any(pin.value != 0 for pin in self._unused):
            raise CheckError(f"{self.master['bus']} both reads and writes")
        moved = False
        for name, channel in self.channels.items():
            if (payload := channel.sample()) is not None:
                moved = True
                self.transfers[name] += 1
                if name in ("ar", "aw"):
                    self._check_burst(*payload)
                elif name in ("r", "b"):
                    self.has_failed |= any(payload)
        return moved

    def _check_burst(self, address: int, last_word: int) -> None:
        size = (last_word + 1) * self.master["word_bytes"]
        burst = f"{self.master['bus']}: a burst of {size} bytes at {address:#x}"
        self._requested_bytes += size
        if not self._base <= address <= self._base + len(self.contents) - size:
            raise CheckError(f"{burst} is outside the buffer, {len(self.contents)} bytes at {self._base:#x}")
        if address % PAGE_BYTES + size > PAGE_BYTES:
            raise CheckError(f"{burst} crosses a 4 KB boundary")
        if self._requested_bytes > self._due_bytes:
            raise CheckError(f"{burst} repeats part of the buffer")

    @property
    def _due_bytes(self) -> int:
        """What the master must move: its buffer once or, if it updates that, whatever it has asked for."""
        return self._requested_bytes if self.master["is_updated"] else len(self.contents)

    @property
    def progress(self) -> str:
        words = self._due_bytes // self.master["word_bytes"]
        return f"{self.master['bus']} moved {self.transfers['r'] + self.transfers['w']} of {words} words"

    def check_finished(self) -> None:
        moved_bytes = (self.transfers["r"] + self.transfers["w"]) * self.master["word_bytes"]
        if moved_bytes != self._due_bytes:
            raise CheckError(f"the job was reported done when {self.progress}")
        if self.transfers["b"] != self.transfers["aw"]:
            raise CheckError(f"the job was reported done before the last response on {self.master['bus']}")
