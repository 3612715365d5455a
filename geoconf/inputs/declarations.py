"""An option, declared once. The flags, the QGIS form and the study file's keys are all made from these."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice, listing


@dataclass(frozen=True)
class Option:
    """``kind`` says what a value is: `study.kinds` has how each is typed, written and shown in QGIS.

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
    default: Any = None


def option(default: Any, kind: str, help: str, label: str = "", **more: Any) -> Any:
    """A dataclass's field."""
    return field(default=default, metadata={"option": Option(kind, help, label, default=default, **more)})


def declared(group: Any) -> Iterator[tuple[str, Any, Option]]:
    """Each option of a dataclass: its name, its default and its declaration."""
    return ((each.name, each.default, each.metadata["option"]) for each in fields(group) if "option" in each.metadata)


def check_choices(group: Any) -> None:
    for name, default, each in declared(group):
        if each.kind == "choice":
            check_choice(name, getattr(group, name), list(each.choices()))
        elif each.kind == "switch" and getattr(group, name) not in (
            known := list(dict.fromkeys((default, True, False)))
        ):
            raise InputError(f"{argument(name, getattr(group, name))} must be one of: {listing(known)}.")
