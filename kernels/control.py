"""The AXI4-Lite registers of a kernel that follows Vitis' ap_ctrl_hs protocol."""

from __future__ import annotations

import enum

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from seri_gen.kernels.blocks.block import Block
from seri_gen.kernels.blocks.logic import choose, register, wire
from seri_gen.kernels.memory.axi import ADDRESS_BITS

CONTROL_ADDRESS_BITS = 12
REGISTER_BITS = 32


class Register(enum.IntEnum):
    """Byte offsets. The pointers follow one another, low word first."""

    CONTROL = 0x00
    GLOBAL_INTERRUPT_ENABLE = 0x04
    INTERRUPT_ENABLE = 0x08
    INTERRUPT_STATUS = 0x0C
    GROUPS = 0x10
    BUS_ERROR = 0x14
    FIRST_POINTER = 0x18


class ControlBit(enum.IntFlag):
    START = 0x01
    DONE = 0x02
    IDLE = 0x04
    READY = 0x08
    AUTO_RESTART = 0x80


def pointer_offset(index: int) -> int:
    return Register.FIRST_POINTER + index * ADDRESS_BITS // 8


def words_offset(pointers: int, index: int) -> int:
    """The sizes of the buffers, where a design takes them, follow its pointers."""
    return pointer_offset(pointers) + index * REGISTER_BITS // 8


#: Seen from the slave.
AXI_LITE = wiring.Signature(
    {"AWVALID": In(1), "AWREADY": Out(1), "AWADDR": In(CONTROL_ADDRESS_BITS)}
    | {"WVALID": In(1), "WREADY": Out(1), "WDATA": In(REGISTER_BITS), "WSTRB": In(REGISTER_BITS // 8)}
    | {"BVALID": Out(1), "BREADY": In(1), "BRESP": Out(2)}
    | {"ARVALID": In(1), "ARREADY": Out(1), "ARADDR": In(CONTROL_ADDRESS_BITS)}
    | {"RVALID": Out(1), "RREADY": In(1), "RDATA": Out(REGISTER_BITS), "RRESP": Out(2)}
)


class Control(Block):
    """Holds the arguments, pulses `start`, and reports done at the pulse on `finished`.

    Writes to unused offsets are accepted and dropped, and reading them gives 0. With `sizes`, so many
    arguments follow the pointers and `groups` is unused. Any `settings` come last.
    """

    def __init__(self, pointers: int, sizes: int = 0, settings: int = 0) -> None:
        self.pointer_count, self.size_count, self.setting_count = pointers, sizes, settings
        parameters = (pointers, sizes) if sizes else pointers
        super().__init__(
            {
                "bus": Out(AXI_LITE),
                "interrupt": Out(1),
                "start": Out(1),
                "finished": In(1),
                "bus_error": In(1),
                **({"words": Out(REGISTER_BITS).array(sizes)} if sizes else {"groups": Out(REGISTER_BITS)}),
                "pointer": Out(ADDRESS_BITS).array(pointers),
                **({"settings": Out(REGISTER_BITS).array(settings)} if settings else {}),
            },
            label="control",
            parameters=(parameters, settings, "settings") if settings else parameters,
        )

    def build(self, m: Module) -> None:
        bus = self.bus
        # Each ready rises for one cycle after its valid, so the address is decoded from a register.
        is_write = wire(m, bus.AWREADY, "is_write")
        write_word = register(m, bus.AWADDR[2:], "write_word")
        read_word = register(m, bus.ARADDR[2:], "read_word")
        m.d.comb += bus.WREADY.eq(bus.AWREADY)
        m.d.sync += [
            bus.AWREADY.eq(bus.AWVALID & bus.WVALID & ~bus.AWREADY & ~bus.BVALID),
            bus.BVALID.eq(is_write | (bus.BVALID & ~bus.BREADY)),
            bus.ARREADY.eq(bus.ARVALID & ~bus.ARREADY & ~bus.RVALID),
            bus.RVALID.eq(bus.ARREADY | (bus.RVALID & ~bus.RREADY)),
        ]

        def writes(offset: int, byte: int = 0) -> Value:
            return is_write & (write_word == offset // 4) & bus.WSTRB[byte]

        def argument(offset: int, name: str) -> Value:
            held = [Signal(8, name=f"{name}_byte{n}") for n in range(4)]
            for n, byte in enumerate(held):
                with m.If(writes(offset, n)):
                    m.d.sync += byte.eq(bus.WDATA.word_select(n, 8))
            readable[offset] = Cat(held)
            return readable[offset]

        requested, done, busy, auto_restart = Signal(), Signal(), Signal(), Signal()
        global_enable, enable, status = Signal(), Signal(2), Signal(2)
        readable: dict[int, Value] = {
            Register.CONTROL: Cat(requested, done, ~busy, self.finished, Const(0, 3), auto_restart),
            Register.GLOBAL_INTERRUPT_ENABLE: global_enable,
            Register.INTERRUPT_ENABLE: enable,
            Register.INTERRUPT_STATUS: status,
            Register.BUS_ERROR: self.bus_error,
        }
        if self.size_count:
            readable[Register.GROUPS] = Const(0)
            for n, size in enumerate(self.words):
                m.d.comb += size.eq(argument(words_offset(self.pointer_count, n), f"words{n}"))
        else:
            m.d.comb += self.groups.eq(argument(Register.GROUPS, "groups"))
        for n in range(self.setting_count):
            offset = words_offset(self.pointer_count, self.size_count + n)
            m.d.comb += self.settings[n].eq(argument(offset, f"setting{n}"))
        for n, pointer in enumerate(self.pointer):
            offset = pointer_offset(n)
            m.d.comb += pointer.eq(
                Cat(argument(offset, f"pointer{n}_low"), argument(offset + 4, f"pointer{n}_high"))
            )

        with m.If(writes(Register.CONTROL)):
            m.d.sync += auto_restart.eq(bus.WDATA[7])
        with m.If(writes(Register.GLOBAL_INTERRUPT_ENABLE)):
            m.d.sync += global_enable.eq(bus.WDATA)
        with m.If(writes(Register.INTERRUPT_ENABLE)):
            m.d.sync += enable.eq(bus.WDATA)
        toggled = status ^ Mux(writes(Register.INTERRUPT_STATUS), bus.WDATA[:2], 0)
        reads_control = bus.ARREADY & (read_word == Register.CONTROL // 4)
        m.d.sync += [
            requested.eq(
                (writes(Register.CONTROL) & bus.WDATA[0]) | Mux(self.finished, auto_restart, requested)
            ),
            busy.eq((busy | requested) & ~self.finished),
            self.start.eq(requested & ~busy),
            done.eq(self.finished | (done & ~reads_control)),
            status.eq(toggled | Mux(self.finished, enable, 0)),
            self.interrupt.eq(global_enable & status.any()),
        ]

        words = [readable[offset] for offset in sorted(readable)]
        index_bits = (len(words) - 1).bit_length()
        with m.If(bus.ARREADY):
            m.d.sync += bus.RDATA.eq(Mux(read_word < len(words), choose(read_word[:index_bits], words), 0))
