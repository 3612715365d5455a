"""The rows that the user wants, and the values that they call missing."""

import operator
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import COMPARISONS, argument
from geoconf.errors import InputError, Notes, counted, listing, suggestion
from geoconf.files.joining.keys import normal_key
from geoconf.files.names import folded
from geoconf.files.periods.columns import as_intervals, is_period, read_events
from geoconf.files.periods.placing import day_numbers, rows_within, wanted_span
from geoconf.files.tables.cells import Cell
from geoconf.files.tables.decimals import decimal_mark
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.sentinels import without_sentinels

#: By column, the value or the values to keep.
Where: TypeAlias = Mapping[Any, object]
#: A code or several, for all columns or in a dict by column.
MissingValues: TypeAlias = object
_OPERATORS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


def _listed(value: object) -> list[Cell]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _text(value: object) -> str:
    """Return a value as it is compared, so that 2019 is "2019" and 2019.0, and a date is its ISO form."""
    text = " ".join(str(value).split()).casefold().removesuffix(" 00:00:00").replace("−", "-")
    return f"{float(text.replace(',', '.')):.15g}" if re.fullmatch(r"-?\d{1,15}(\.\d+|,\d\d?)?", text) else text


def _among(
    cells: Sequence[Cell] | pd.Series, wanted: list[Cell], form: Callable[[object], str | None] = _text
) -> Array:
    """Return which cells are among the wanted values, once both are in one form."""
    codes, distinct = pd.factorize(np.fromiter(cells, dtype=object))
    forms = {form(value) for value in wanted}
    return np.array([*(form(value) in forms for value in distinct), False])[codes]


def _comparison(value: Cell) -> tuple[str, str] | None:
    """Return the sign and the limit of a value such as ``>=10000``, or None for any other."""
    sign = next((sign for sign in COMPARISONS if isinstance(value, str) and value.startswith(sign)), None)
    return None if sign is None else (sign, value.removeprefix(sign).strip())


def _distinct(name: Hashable, cells: Sequence[Cell] | pd.Series) -> tuple[Array, pd.Series]:
    """Return each cell's place among a column's distinct values, or −1 for a blank, and those values."""
    codes, distinct = pd.factorize(pd.Series(cells).replace("", None))
    return codes, pd.Series(distinct.to_numpy(object), name=name)


def _as_numbers(values: pd.Series, limit: str, decimal: str) -> Array | None:
    """Return some values as numbers, or None unless both they and the limit are such."""
    text = NumberText(values.name, values)
    if not text.readable or not re.fullmatch(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", limit):
        return None
    notes = Notes(quiet=True)
    return without_sentinels(values.name, text.values(decimal or decimal_mark(text, set(), "", notes), notes), notes)


def _unequal(name: Hashable, cells: Sequence[Cell] | pd.Series, limit: str, decimal: str) -> Array:
    """Return which cells are not a value: as it is written, or else as a period, or else as a number."""
    is_equal = _among(cells, [limit])
    within = None if is_equal.any() else rows_within(pd.Series(cells), limit)
    is_equal = is_equal if within is None else within
    if not is_equal.any():
        codes, values = _distinct(name, cells)
        numbers = _as_numbers(values, limit, decimal)
        is_equal = is_equal if numbers is None else np.append(numbers == float(limit), False)[codes]
    if not is_equal.any():
        raise InputError(f"{argument('where')} leaves out {limit!r} in {name!r}, which no row has. Check it.")
    return ~is_equal


def _compared(name: Hashable, cells: Sequence[Cell] | pd.Series, sign: str, limit: str, decimal: str) -> Array:
    """Return which cells meet a comparison, as dates or periods, or else as numbers. A missing value meets none."""
    if sign == "!=":
        return _unequal(name, cells, limit, decimal)
    codes, values = _distinct(name, cells)
    span = wanted_span(limit)
    periods = read_events(values) if span and all(map(is_period, values[:200])) else None
    if span and periods and periods.nominal_spans is not None:
        starts, ends = (days[periods.codes] for days in day_numbers(periods.spans("compare them", Notes(quiet=True))))
        first, after = (days[0] for days in day_numbers(as_intervals([span])))
        meets = {">=": starts >= first, ">": starts >= after, "<=": ends <= after, "<": ends <= first}[sign]
        return np.append(meets, False)[codes]
    numbers = _as_numbers(values, limit, decimal)
    if numbers is None:
        raise InputError(
            f"{argument('where')} cannot compare {name!r} with {limit!r}. Both must be numbers, such as 10000 or 2.5, "
            "or both dates."
        )
    return np.append(_OPERATORS[sign](numbers, float(limit)), False)[codes]


class Selection:
    """The user's conditions on rows and codes for missing values. One serves a layer and its table."""

    def __init__(self, where: Where | None = None, missing_values: MissingValues = None) -> None:
        if not isinstance(where, Mapping | None):
            raise InputError('where= takes a dict from columns to values, such as {"year": 2019}.')
        self._where = {name: _listed(values) for name, values in (where or {}).items()}
        by_column = missing_values if isinstance(missing_values, Mapping) else {None: missing_values}
        self._missing = {name: _listed(values) for name, values in by_column.items() if values is not None}
        self._seen: list[Hashable] = []
        self._filtered: set[str] = set()
        #: How many rows the last file had, before any were chosen.
        self.rows_seen = 0
        self.other_lines = 0

    def _hits(self, cells: Sequence[Cell] | pd.Series, values: list[Cell]) -> dict[Cell, Array]:
        """Return the rows that have each value: as it is written, or else loosely, or else as a date within it."""
        hits = {}
        rest = list(values)
        while rest:
            # On the command line, a comma inside a value has split it.
            longest = len(rest) if all(isinstance(value, str) for value in rest) else 1
            for length in range(longest, 0, -1):
                value = ", ".join(rest[:length]) if length > 1 else rest[0]
                hit = _among(cells, [value, value.replace(", ", ",")] if length > 1 else [value])
                if hit.any():
                    break
            if not hit.any():
                hit = _among(cells, [value], normal_key)
            if not hit.any():
                within = rows_within(pd.Series(cells), value)
                hit = hit if within is None else within
            hits[value] = hit
            del rest[:length]
        return hits

    def rows(
        self,
        columns: Mapping[Hashable, Sequence[Cell] | pd.Series],
        count: int,
        notes: Notes,
        joined: Collection[str] = (),
        decimal_of: Callable[[Hashable], str] = lambda _: "",
    ) -> Array:
        """Return which rows meet the conditions on the columns that are among ``columns``.

        A column that the table was filtered by filters the layer only where the value is found there too. It then
        spares the layer's blanks, and does nothing if it is among those that an earlier table ``joined``.
        """
        kept = np.ones(count, bool)
        names = {folded(name): name for name in columns}
        self._seen += columns
        for name, conditions in self._where.items():
            own = names.get(folded(name))
            used_before = folded(name) in self._filtered
            if own is None or (own in joined and used_before):
                continue
            # A label such as <5 is a value if some row has it.
            compared = [value for value in conditions if _comparison(value) and not _among(columns[own], [value]).any()]
            values = [value for value in conditions if value not in compared]
            for sign, limit in filter(None, map(_comparison, compared)) if not used_before else ():
                kept &= _compared(own, columns[own], sign, limit, decimal_of(own))
                self._filtered.add(folded(name))
                notes.add(f"Only the rows where {own!r} {sign} {limit} were kept.")
            if compared and not values:
                continue
            hits = self._hits(columns[own], values)
            absent = [value for value, hit in hits.items() if not hit.any()]
            if (absent or not values) and not used_before:
                present = pd.unique(np.fromiter(columns[own], dtype=object))
                raise InputError(
                    f"{argument('where')} asks for {listing(absent) or 'nothing'} in {own!r}, which no row has. "
                    f"That column holds: {listing(present, 15)}."
                )
            if len(absent) < len(hits):
                blanks = pd.isna(np.asarray(columns[own], dtype=object))
                kept &= np.any(list(hits.values()), axis=0) | (blanks & used_before)
                self._filtered.add(folded(name))
                notes.add(f"Only the rows where {own!r} is {' or '.join(map(str, hits))} were kept.")
        if count and not kept.any():
            raise InputError(f"No row meets all the conditions of {argument('where')}. Leave one of them out.")
        self.rows_seen = count
        return kept

    @property
    def columns(self) -> list[Hashable]:
        """The columns that rows are chosen by."""
        return list(self._where)

    def postponed(self, names: Sequence[Hashable]) -> "Selection":
        """Take out and return the conditions on some columns, which must wait until the table is in shape."""
        waiting = [key for key in self._where if folded(key) in map(folded, names)]
        return Selection({key: self._where.pop(key) for key in waiting})

    def missing(self, name: Hashable, cells: Sequence[Cell] | pd.Series, is_key: bool, notes: Notes) -> Array:
        """Return which of a column's cells mean missing. Codes that are given for all columns spare the keys."""
        own = [code for key, codes in self._missing.items() for code in codes if folded(key) == folded(name)]
        codes = own + ([] if is_key else self._missing.get(None, []))
        if not codes:
            return np.zeros(len(cells), bool)
        is_missing = _among(cells, codes)
        if is_missing.any():
            notes.add(
                f"In {name!r}, {counted(int(is_missing.sum()), 'cell')} held a value that was said to mean missing."
            )
        return is_missing

    def check(self) -> None:
        """Refuse a condition or a code for a column that no file had."""
        for given, names in (("where", self._where), ("missing_values", self._missing)):
            for name in names:
                if name is not None and folded(name) not in map(folded, self._seen):
                    raise InputError(
                        f"There is no column {name!r} for {argument(given)}. {suggestion(name, self._seen)}"
                    )
