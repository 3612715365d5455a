"""An option, declared once. The flags, the QGIS form and the study file's keys are all made from these."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Protocol

import numpy as np

from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice, listing

#: The three analyses, as the declarations of options and of results name them.
RISK = "risk"
EFFECT = "effect"
SERIES = "series"


class MethodTraits(Protocol):
    """What an option may ask of a method. `models.methods.Method` says what each means."""

    @property
    def name(self) -> str:
        """Its name."""

    @property
    def spatial(self) -> bool:
        """Whether it has a field."""

    @property
    def spectral(self) -> bool:
        """Whether it is one of the paper's."""

    @property
    def own_field(self) -> object:
        """The field that it defines itself, if any."""


@dataclass(frozen=True, kw_only=True)
class Suits:
    """The fits that take an option. The refusals, the forms and the methods that are compared all follow from it."""

    analyses: tuple[str, ...] = (RISK, EFFECT, SERIES)
    #: Why a series does not take it, as words that follow "as".
    not_in_a_series: str = ""
    #: Whether a method of an effect on a map takes it, and a sentence on why the others do not.
    method: Callable[[MethodTraits], bool] = field(default=lambda _: True)
    not_by_other_methods: str = ""
    at_points: bool = True


EVERY_FIT = Suits()
WITH_AN_EXPOSURE = Suits(analyses=(EFFECT, SERIES))


def on_a_map(reason: str) -> Suits:
    """Return what an option suits if it belongs to the models of the map, with the ``reason`` that a series gives."""
    return Suits(analyses=(RISK, EFFECT), not_in_a_series=reason)


def has_free_field(method: MethodTraits) -> bool:
    """Return whether a method leaves the field to the user. The paper's joint models tie it to the exposure."""
    return not method.own_field


@dataclass(frozen=True)
class Option:
    """The declaration of one option.

    ``kind`` says what a value is: `study.kinds` has how each is typed, written and shown in QGIS.

    ``label`` is its name in QGIS's form, which leaves out options that have none.
    """

    kind: str
    help: str
    label: str = ""
    metavar: str = ""
    #: Called late, so that whatever is registered by then is offered.
    choices: Callable[[], Iterable[str]] = tuple
    #: The heading that its flag goes under.
    group: str = ""
    default: object = None
    suits: Suits = EVERY_FIT

    def is_given(self, value: object) -> bool:
        """Return whether a value asks for more than the default does."""
        if isinstance(value, dict | list):
            return bool(value)
        if isinstance(value, str | Real | np.generic):
            return bool(value != self.default)
        return value is not self.default


def option(
    default: object,
    kind: str,
    help: str,
    label: str = "",
    *,
    metavar: str = "",
    choices: Callable[[], Iterable[str]] = tuple,
    group: str = "",
    suits: Suits = EVERY_FIT,
) -> Any:
    """Return a dataclass's field that carries an `Option`."""
    declaration = Option(kind, help, label, metavar, choices, group, default, suits)
    return field(default=default, metadata={"option": declaration})


def declared(group: type) -> dict[str, Option]:
    """Return the options of a dataclass, by name."""
    return {member.name: member.metadata["option"] for member in fields(group) if "option" in member.metadata}


def check_choices(group: object) -> None:
    """Refuse a dataclass of options in which a choice or a switch has a value that it cannot take."""
    for name, declaration in declared(type(group)).items():
        value = getattr(group, name)
        if declaration.kind == "choice":
            check_choice(name, value, list(declaration.choices()))
        elif declaration.kind == "switch or word" and not isinstance(value, str) and value not in (True, False):
            raise InputError(f"{argument(name, value)} must be True, False or a word.")
        elif declaration.kind == "switch":
            allowed = list(dict.fromkeys((declaration.default, True, False)))
            if value not in allowed:
                raise InputError(f"{argument(name, value)} must be one of: {listing(allowed)}.")


def given_options(group: object) -> dict[str, Option]:
    """Return, by name, the declarations of those options in a dataclass that were given."""
    declarations = declared(type(group))
    return {name: known for name, known in declarations.items() if known.is_given(getattr(group, name))}
