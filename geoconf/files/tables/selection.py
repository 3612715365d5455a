"""The rows that the user wants, and the values that they call missing."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing, suggestion
from geoconf.files.joining.keys import normal_key
from geoconf.files.names import folded


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _text(value: Any) -> str:
    """So that 2019 is "2019" and 2019.0, and a date is its ISO form."""
    text = " ".join(str(value).split()).casefold().removesuffix(" 00:00:00").replace("−", "-")
    return f"{float(text.replace(',', '.')):.15g}" if re.fullmatch(r"-?\d{1,15}(\.\d+|,\d\d?)?", text) else text


def _among(cells: Sequence[Any] | pd.Series, wanted: list[Any], form: Callable[[Any], Any] = _text) -> Array:
    codes, distinct = pd.factorize(np.fromiter(cells, dtype=object))
    forms = {form(each) for each in wanted}
    return np.array([*(form(each) in forms for each in distinct), False])[codes]


class Selection:
    """One serves a layer and its table, and `check` refuses the columns that neither had."""

    def __init__(self, where: Any = None, missing_values: Any = None) -> None:
        if not isinstance(where, Mapping | None):
            raise InputError('where= takes a dict from columns to values, such as {"year": 2019}.')
        self._where = {name: _listed(values) for name, values in (where or {}).items()}
        by_column = missing_values if isinstance(missing_values, Mapping) else {None: missing_values}
        self._missing = {name: _listed(values) for name, values in by_column.items() if values is not None}
        self._seen, self._filtered = list[Hashable](), set[str]()

    def rows(self, columns: Mapping[Hashable, Any], count: int, notes: Notes, joined: Collection[str] = ()) -> Array:
        """A column that the table was filtered by filters the layer only where the value is found there too.

        It then spares the layer's blanks, and does nothing if it is among those that an earlier table ``joined``.
        """
        kept, names = np.ones(count, bool), {folded(name): name for name in columns}
        self._seen += columns
        for name, values in self._where.items():
            if (own := names.get(folded(name))) is None or (own in joined and folded(name) in self._filtered):
                continue
            found = [_among(columns[own], [value]) for value in values]
            found = [hit if hit.any() else _among(columns[own], [each], normal_key) for hit, each in zip(found, values)]
            absent = [value for value, hit in zip(values, found) if not hit.any()]
            if (absent or not values) and folded(name) not in self._filtered:
                present = pd.unique(np.fromiter(columns[own], dtype=object))
                raise InputError(
                    f"{argument('where')} asks for {listing(absent) or 'nothing'} in {own!r}, which no row has. "
                    f"That column holds: {listing(present, 15)}."
                )
            if len(absent) < len(values):
                kept &= np.any(found, axis=0) | (
                    pd.isna(np.asarray(columns[own], dtype=object)) & (folded(name) in self._filtered)
                )
                self._filtered.add(folded(name))
                notes.add(f"Only the rows where {own!r} is {' or '.join(map(str, values))} were kept.")
        if count and not kept.any():
            raise InputError(f"No row meets all the conditions of {argument('where')}. Leave one of them out.")
        return kept

    @property
    def columns(self) -> list[Any]:
        """Those that rows are chosen by."""
        return list(self._where)

    def postponed(self, name: Any) -> "Selection":
        """Take out the condition on a column that does not exist yet."""
        return Selection({key: self._where.pop(key) for key in list(self._where) if folded(key) == folded(name)})

    def missing(self, name: Hashable, cells: Any, is_key: bool, notes: Notes) -> Array:
        """Codes that are given for all columns spare the keys."""
        own = [each for key, codes in self._missing.items() for each in codes if folded(key) == folded(name)]
        if not (codes := own + ([] if is_key else self._missing.get(None, []))):
            return np.zeros(len(cells), bool)
        if (found := _among(cells, codes)).any():
            notes.add(f"In {name!r}, {counted(int(found.sum()), 'cell')} held a value that was said to mean missing.")
        return found

    def check(self) -> None:
        for given, names in (("where", self._where), ("missing_values", self._missing)):
            for name in names:
                if name is not None and folded(name) not in map(folded, self._seen):
                    raise InputError(
                        f"There is no column {name!r} for {argument(given)}. {suggestion(name, self._seen)}"
                    )
