"""The design options of the architectures that are built of Rys lanes."""

from __future__ import annotations

from seri_gen.kernels.rys.lane import MAX_BITS, MAX_BP_FIFO_COUNT, MAX_GQ_SPLIT, MIN_BITS
from seri_gen.kernels.rys.pastri.formats import DEFAULT_ERROR_BOUND
from seri_gen.plan.options import AXIS, FIXED, PASTRI, VITIS, Option
from seri_gen.plan.rys.arithmetic import DEFAULT_BITS
from seri_gen.plan.rys.encoding import ERROR_BOUNDS

#: The `arch` option has one word for all of them.
LANE_ARCH = "streaming"
_MOST_TASKS = 21


def lane_options(most_lanes: int) -> dict[str, Option]:
    return {
        "preset": Option(
            str, "auto, the densest design (default), or paper, SERI's parameters", choices=("auto", "paper")
        ),
        "contracted": Option(bool, "make the Rys roots and sum contractions on the chip"),
        "interface": Option(
            str,
            f"{VITIS}, a kernel for an Alveo card (default), or {AXIS}, plain AXI4-Stream ports",
            choices=(VITIS, AXIS),
        ),
        "inp_par": Option(int, "copies, each with its own memory ports", 1, 64),
        "lanes": Option(int, "quartets that a copy works on side by side", 1, most_lanes),
        "rr_unroll": Option(int, "recurrence units in a lane", 1, _MOST_TASKS),
        "rr_whole_tasks": Option(bool, "a recurrence unit gives a whole task in a beat, not one l"),
        "rr_split": Option(int, "kernels that hold those units", 1, _MOST_TASKS),
        "gq_split": Option(int, "kernels that share the quadrature", 1, MAX_GQ_SPLIT),
        "bp_bypass": Option(bool, "leave out the buffer permutation (classes that end in ss)"),
        "bp_fifo_count": Option(int, "FIFOs in the buffer permutation", 0, MAX_BP_FIFO_COUNT),
        "num_eris_ports": Option(int, "output ports of a copy", 1, 64),
        "bits": Option(int, f"bits of a stored integral (default {DEFAULT_BITS})", MIN_BITS, MAX_BITS),
        "codec": Option(
            str,
            f"{FIXED}, that many bits for each (default), or {PASTRI}, as few as keep a bound",
            choices=(FIXED, PASTRI),
        ),
        "error_bound": Option(
            float,
            f"what the codec {PASTRI} may add, in hartree (default {DEFAULT_ERROR_BOUND:g})",
            *ERROR_BOUNDS,
        ),
    }
