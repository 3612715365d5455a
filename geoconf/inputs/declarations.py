"""An option, declared once. The flags, the QGIS form and the study file's keys are all made from these."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice, listing

#: The three analyses, as the declarations of options and of results name them.
RISK = "risk"
EFFECT = "effect"
SERIES = "series"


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


def option(
    default: object,
    kind: str,
    help: str,
    label: str = "",
    *,
    metavar: str = "",
    choices: Callable[[], Iterable[str]] = tuple,
    group: str = "",
) -> Any:
    """Return a dataclass's field that carries an `Option`."""
    return field(default=default, metadata={"option": Option(kind, help, label, metavar, choices, group, default)})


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
