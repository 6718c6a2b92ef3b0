"""Plans the Fock overlay."""

from __future__ import annotations

from dataclasses import replace

from seri_gen.chem.quartet_class import MAX_MOMENTUM
from seri_gen.kernels.fock.design import MOST_LANES, FockDesign
from seri_gen.kernels.fock.geometry import FEWEST_SLOTS, MOST_SLOTS, TILES
from seri_gen.plan.architecture import Architecture, Subject
from seri_gen.plan.fock import features  # noqa: F401 (importing them registers them)
from seri_gen.plan.fock.plan import FockPlan
from seri_gen.plan.options import DesignOptions, Option
from seri_gen.plan.placement import first_fit

_DEFAULT_MAX_L = 2
#: The fastest on typical molecules, for every `max_l`. benchmarks/fock.py compares the others.
_DEFAULT_SLOTS = 4

_OPTIONS = {
    "max_l": Option(
        int, f"the highest shell that fock serves, from p to f (default {_DEFAULT_MAX_L})", 1, MAX_MOMENTUM
    ),
    "inp_par": Option(int, "fock's lanes", 1, MOST_LANES),
    "slots": Option(int, "roots that a lane of fock takes side by side", FEWEST_SLOTS, MOST_SLOTS),
    "tile": Option(
        int, f"functions in a tile of fock: {', '.join(map(str, TILES))} (default)", TILES[0], TILES[-1]
    ),
}


class Fock(Architecture):
    name = arch = default_subject = FockPlan.architecture
    takes_no_class = True
    title = "the Fock overlay"
    design_type = FockDesign
    options = _OPTIONS
    examples = ({"quartet_class": "fock", "max_l": 1, "tile": TILES[0], "inp_par": 1},)

    def plan(self, subject: Subject, options: DesignOptions) -> FockPlan:
        design = FockDesign(
            max_l=options.max_l or _DEFAULT_MAX_L,
            slots=options.slots or _DEFAULT_SLOTS,
            tile=options.tile or TILES[-1],
            inp_par=options.inp_par or 1,
        )
        plan = self.plan_around(subject, options, design)
        while not options.inp_par and plan.design.inp_par < MOST_LANES:
            larger = self.plan_around(subject, options, replace(design, inp_par=plan.design.inp_par + 1))
            if not larger.has_headroom:
                break
            plan = larger
        return plan

    def plan_around(self, subject: Subject, options: DesignOptions, design: FockDesign) -> FockPlan:
        device = options.load_device()
        return FockPlan(options, device, design, first_fit(design, device, from_top=True))


ARCHITECTURE = Fock()
