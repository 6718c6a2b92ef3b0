"""What the planner knows of an architecture, and how a request finds its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from seri_gen import architectures
from seri_gen.chem.quartet_class import QuartetClass
from seri_gen.errors import InputError, require_range
from seri_gen.kernels.network import Design
from seri_gen.plan.amounts import Resources
from seri_gen.plan.base import Plan
from seri_gen.plan.options import AUTO, COMMON_OPTIONS, FIXED, VITIS, DesignOptions, Option, all_options

Subject = str | QuartetClass


class Architecture(ABC):
    """Each package `plan/NAME` exports one as `ARCHITECTURE`."""

    #: Its word in the registry.
    name: str
    #: What a message calls it, as in "a streaming design".
    title: str
    #: Its designs are instances of this dataclass, whose fields design.json stores.
    design_type: type[Design]
    #: The `arch` option that chooses it for a class. Without one, `name` stands in place of the class.
    arch: str | None = None
    #: Whether `name` stands in place of the class although there is an `arch`.
    takes_no_class = False
    #: Its flags, YAML keys and keywords, beside the common ones.
    options: Mapping[str, Option]
    #: Values of other options that describe it truly, and so are not refused.
    implied: Mapping[str, Any] = MappingProxyType(
        {"preset": AUTO, "inp_par": 1, "interface": VITIS, "codec": FIXED}
    )
    #: Arguments of `make_plan` for small designs, on which the conformance test tries it.
    examples: Sequence[Mapping[str, Any]]
    #: What is planned when no class is named, if the hardware does not depend on the class.
    default_subject: str | None = None
    #: Whether each class has a design, and so a bitstream, of its own.
    is_per_class = False
    #: Resource weights, by kind of block and feature, for kinds that have not been calibrated.
    weights: Mapping[str, Mapping[str, Resources]] = MappingProxyType({})

    @abstractmethod
    def plan(self, subject: Subject, options: DesignOptions) -> Plan:
        """The options have been checked. A design that does not fit is still returned."""

    def plan_around(self, subject: Subject, options: DesignOptions, design: Any) -> Plan:
        """The plan of an exported `design`, whose `parameters` are in `options`.

        This serves where they leave the planner no choice.
        """
        return self.plan(subject, options)

    def first_format_fields(self, description: Mapping[str, Any]) -> dict[str, Any]:
        """The `design` key that a design.json of format 1 lacks, from its other keys."""
        return dict(description["parameters"])

    def accepts(self, options: DesignOptions) -> bool:
        """Whether `options` choose it for a class."""
        return self.arch is not None and self.arch == (options.arch or all_options()["arch"].choices[0])

    @property
    def is_named(self) -> bool:
        """Whether its `name` stands in place of the class."""
        return self.arch is None or self.takes_no_class

    @property
    def chosen_by(self) -> str:
        """How the command line asks for it."""
        return f"--arch {self.arch}" if self.arch else f"{self.name} in place of the class"

    def require_applicable(self, options: DesignOptions) -> None:
        implied = {**self.implied, "arch": self.arch}
        for name, value in options.given.items():
            if name in COMMON_OPTIONS or name in self.options or value == implied.get(name):
                continue
            owners = [other for other in all_architectures() if name in other.options]
            advice = f": you need {owners[0].title} ({owners[0].chosen_by})" if len(owners) == 1 else ""
            raise InputError(f"{name} is {value}, and does not apply to {self.title}{advice}")

    def checked_plan(self, subject: Subject, options: DesignOptions) -> Plan:
        if self.is_named and str(subject).strip().lower() != self.name:
            raise InputError(f"{self.title} takes no class: write {self.name} in place of {subject}")
        self.require_applicable(options)
        for name, value in options.among(self.options).items():
            if (option := self.options[name]).high:
                require_range(name, value, option.low, option.high, f" in {self.title}")
        return self.plan(subject, options)


def architecture_named(name: str) -> Architecture:
    return architectures.part(name, "plan").ARCHITECTURE


def all_architectures() -> list[Architecture]:
    return [architecture_named(name) for name in architectures.names()]


def architecture_for(subject: Subject | None, options: DesignOptions) -> Architecture:
    """The one that `subject` names, or else the one that `options` choose for a class."""
    word, known = str(subject).strip().lower(), all_architectures()
    named = [architecture for architecture in known if architecture.is_named and architecture.name == word]
    (chosen,) = named or [architecture for architecture in known if architecture.accepts(options)]
    return chosen
