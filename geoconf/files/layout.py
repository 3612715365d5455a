"""A table's layout: the named decisions that reading it takes, any of which the user can make instead."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from geoconf.advice import Way
from geoconf.arguments import argument
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded
from geoconf.files.periods.dates import MONTH_NAMES

#: By a decision's name, its value or values, as the user gives them.
LayoutChoices: TypeAlias = Mapping[str, str | int | Sequence[str]]
#: The value that says that a table has no totals, no copies or no codes.
NONE = "none"
_PAIR = rf"{NONE}|.+:.*"


@dataclass(frozen=True)
class Decision:
    """One thing that must be decided about a table: what it means, and how its value is written."""

    meaning: str
    pattern: str
    example: str
    is_list: bool = False


DECISIONS = {
    "header": Decision("the row, or the rows, that name the columns", r"[1-9]\d*(-[1-9]\d*)?", "3 or 3-4"),
    "notes": Decision("the number of rows of notes below the data", r"\d+", "0"),
    "regions": Decision("whether the regions are the rows or the columns", "rows|columns", "rows or columns"),
    "codes": Decision("the numbers that mean missing", _PAIR, "rate:-9999 or none", is_list=True),
    "thousands": Decision("the columns that are given in thousands", ".+", "population", is_list=True),
    "totals": Decision("the levels that are the sums of other levels", _PAIR, "age:Total or none", is_list=True),
    "copies": Decision("the columns that repeat one value on several rows", ".+", "population or none", is_list=True),
    "ages": Decision("the column of age groups", ".+", "age"),
    "last_age": Decision("the oldest age group", r"\d+(\+|-\d+)", "70+ or 70-74"),
    "weeks": Decision("the kind of week: iso from Monday, or mmwr from Sunday", "iso|mmwr", "iso or mmwr"),
    "years": Decision(
        "the months that a year covers",
        rf"calendar|(starting|ending)-({'|'.join(MONTH_NAMES)})[a-z]*",
        "calendar, ending-september or starting-april",
    ),
    "dates": Decision("the order of a date's day and month", "day-first|month-first", "day-first or month-first"),
}


class Layout:
    """The decisions that the user has made. Whatever is not among them is decided from the table."""

    def __init__(self, choices: LayoutChoices | None = None) -> None:
        if not isinstance(choices, Mapping | None):
            raise InputError('layout= takes a dict from decisions to values, such as {"header": 3}.')
        self._values = {name: _checked(name, given) for name, given in (choices or {}).items()}

    def get(self, name: str) -> str | None:
        """Return the value of a decision that has one, or None if it was left open."""
        return self._values[name][0] if name in self._values else None

    def listed(self, name: str) -> list[str]:
        """Return all the values of a decision, of which there are none if it was left open."""
        return self._values.get(name, [])

    def names(self, name: str, column: Hashable) -> bool | None:
        """Return whether a decision lists a column, or None if it was left open."""
        return folded(column) in map(folded, self._values[name]) if name in self._values else None

    def of_column(self, name: str, column: Hashable) -> list[str] | None:
        """Return what a decision lists for a column, such as its totals, or None if it was left open."""
        if name not in self._values:
            return None
        start = f"{folded(column)}:"
        values = [value for value in self._values[name] if folded(value).startswith(start)]
        return [value.split(":", start.count(":"))[-1].strip() for value in values]


def _checked(name: str, given: str | int | Sequence[str]) -> list[str]:
    if name not in DECISIONS:
        raise InputError(f"{argument('layout')} has no decision {name!r}. {suggestion(name, DECISIONS)}")
    decision = DECISIONS[name]
    values = [str(value).strip() for value in (given if isinstance(given, list | tuple) else [given])]
    is_known = all(re.fullmatch(decision.pattern, value) for value in values)
    if not is_known or not values or (len(values) > 1 and not decision.is_list):
        raise InputError(
            f"{argument('layout', {name: given})} is not understood. It gives {decision.meaning}, such as "
            f"{decision.example}."
        )
    return values


def deciding(purpose: str, name: str, value: str | list[str]) -> Way:
    """Return the way out that makes one decision."""
    return Way(purpose, {"layout": {name: value}})


def undoing(name: str) -> str:
    """Return the advice that goes with a guess that a table has totals, copies or codes."""
    return f"If that is wrong, add {argument('layout', {name: NONE})}."
