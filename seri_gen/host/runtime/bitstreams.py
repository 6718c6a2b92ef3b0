"""Finds the bitstream for each design that a run needs, or says how to make those that are missing."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError
from seri_gen.export.folder import MANIFEST
from seri_gen.host.runtime.card_choice import CardChoice
from seri_gen.host.runtime.exports import Export, exports_at
from seri_gen.host.runtime.xrt_library import load_xrt
from seri_gen.plan.architecture import Architecture, Subject, architecture_named
from seri_gen.plan.base import Plan
from seri_gen.plan.device import DEVICES, Device, load_device
from seri_gen.plan.options import FIXED, RUN_TIME_OPTIONS, DesignOptions
from seri_gen.plan.rys.arithmetic import DEFAULT_BITS

_MOST_LISTED = 6


class Bitstream(NamedTuple):
    #: The plan of the design that was exported.
    plan: Any
    #: Its `xclbin` is the bitstream itself.
    choice: CardChoice


def bitstream_for(plan: Plan, choice: CardChoice) -> Bitstream:
    """The export decides whatever the options of `plan` left to the planner."""
    architecture, subject = architecture_named(plan.architecture), plan.figures()["class"]
    return find_bitstreams(choice, architecture, [subject], plan.options, device=plan.device)[0]


def find_bitstreams(
    choice: CardChoice,
    architecture: Architecture,
    subjects: Sequence[Subject],
    options: DesignOptions,
    *,
    bits: int | None = None,
    device: Device | None = None,
    least: DesignOptions | None = None,
    is_local: bool = True,
) -> list[Bitstream]:
    """One for each subject, from an export that contradicts none of `options`.

    Among several, the narrowest with at least `bits` wins, or else the widest; and then the first by name.
    `device` stands in for the one that the options name. An export must reach the numbers that only `least`
    sets, and may exceed them. A card that `is_local` needs XRT on this host.
    """
    architecture.require_applicable(options)
    device = device or options.load_device()
    wanted = _Wanted(choice.xclbin, architecture, options, device, bits, least or options)
    chosen = [wanted.best(subject) for subject in subjects]
    if missing := {s: e for s, e in zip(subjects, chosen, strict=True) if e is None or e.xclbin is None}:
        raise InputError(wanted.advice(missing))
    found = []
    for subject, export in zip(subjects, chosen, strict=True):
        assert export and export.xclbin
        plan = export.description.plan(subject, _device_of(export, device), **options.among(RUN_TIME_OPTIONS))
        found.append(Bitstream(plan, choice._replace(xclbin=export.xclbin)))
    if is_local:
        load_xrt()
    return found


def _device_of(export: Export, known: Device) -> Device:
    if (name := export.description.options.device) == known.name:
        return known
    if name.lower() not in DEVICES:
        raise InputError(
            f"{export.folder} is for the {name}, which is not built in: give its file as --device"
        )
    return load_device(name)


class _Wanted:
    """Holds the exports at `path` against a request."""

    def __init__(
        self,
        path: Path,
        architecture: Architecture,
        options: DesignOptions,
        device: Device,
        bits: int | None,
        least: DesignOptions,
    ) -> None:
        self._path, self._architecture, self._options, self._bits = path, architecture, options, bits
        # An encoder changes what the results promise, so it is never left to the export.
        built_in = {name: value for name, value in options.given.items() if name not in RUN_TIME_OPTIONS}
        self._given = {"codec": FIXED, **built_in, **({"device": device.name} if options.device else {})}
        self._least = {name: value for name, value in least.given.items() if name not in options.given}
        self._exports = exports_at(path)
        usable = (export for export in self._exports if export.xclbin and not self._contradictions(export))
        if len(devices := sorted({export.description.options.device for export in usable})) > 1:
            raise InputError(
                f"{path} has bitstreams for the {' and the '.join(devices)}: choose with --device"
            )

    def best(self, subject: Subject) -> Export | None:
        def rank(export: Export) -> tuple[bool, bool, int]:
            spare = (export.description.options.bits or 0) - (self._bits or DEFAULT_BITS)
            return export.xclbin is None, spare < 0, abs(spare)

        agreeing = (export for export in self._computing(subject) if not self._contradictions(export))
        return min(agreeing, key=rank, default=None)

    def _computing(self, subject: Subject) -> list[Export]:
        return [
            export
            for export in self._exports
            if export.description.architecture is self._architecture
            and _name(self._architecture, export.description.subject) == _name(self._architecture, subject)
        ]

    def _contradictions(self, export: Export) -> list[str]:
        built = export.description.options.given
        return [
            f"{name} {built[name]}, not {value}"
            for name, value in self._given.items()
            if name in built and built[name] != value
        ] + [
            f"{name} {built[name]}, less than {value}"
            for name, value in self._least.items()
            if built[name] < value
        ]

    def advice(self, missing: dict[Subject, Export | None]) -> str:
        """`missing` has, for each subject without a bitstream, the export that is yet to be built, if any."""
        architecture, notes, commands = self._architecture, [], []
        for subject, unbuilt in missing.items():
            folder = unbuilt.folder if unbuilt else self._free_folder(subject)
            if not unbuilt:
                commands.append(
                    shlex.join(["seri-gen", "generate", *self._flags(subject), "-o", str(folder)])
                )
                for export in self._computing(subject):
                    notes.append(f"{export.folder} has {', and '.join(self._contradictions(export))}.")
            commands.append(shlex.join(["make", "-C", str(folder), "xclbin"]))
        if not notes and not all(missing.values()):
            tops = [export.description.top for export in self._exports]
            more = f" and {len(tops) - _MOST_LISTED} more" if len(tops) > _MOST_LISTED else ""
            notes.append(f"It has {', '.join(tops[:_MOST_LISTED]) or f'no folder with a {MANIFEST}'}{more}.")
        classes = f" for {', '.join(map(str, missing))}" if architecture.is_per_class else ""
        lack = f"{self._path} has no bitstream of {architecture.title}{classes}."
        lines = [
            " ".join([lack, *dict.fromkeys(notes), "Make what is missing with:"]),
            *dict.fromkeys(commands),
        ]
        return "\n  ".join(lines)

    def _free_folder(self, subject: Subject) -> Path:
        """Beside the other exports, and never on top of one."""
        is_one_export = bool(self._exports) and self._exports[0].folder.parent != self._path
        parent = self._exports[0].folder.parent if is_one_export else self._path
        name = _name(self._architecture, subject)
        names = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
        return next(parent / name for name in names if not (parent / name).exists())

    def _flags(self, subject: Subject) -> list[str]:
        architecture = self._architecture
        words = [QuartetClass.parse(subject).canonical.name] if architecture.is_per_class else []
        words += [architecture.name] if architecture.is_named else []
        for name, value in {
            **({"bits": self._bits} if self._bits else {}),
            **self._least,
            **self._options.given,
        }.items():
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                words += [f"--{flag}", value.name if isinstance(value, Device) else str(value)]
        return words


def _name(architecture: Architecture, subject: Subject) -> str:
    """Subjects that one design serves have the same name."""
    if not architecture.is_per_class:
        return architecture.name
    return f"{QuartetClass.parse(subject).canonical.name}_{architecture.name}"
