"""Tables with a row for each measure, or with a column for each period, turned to a row for each region and period."""

import re
from collections.abc import Hashable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError, listing
from geoconf.files.joining.absent import ABSENT, take_rows
from geoconf.files.names import attributes, find_column, folded, has_column, is_numeric, name_columns
from geoconf.files.periods import period_column
from geoconf.files.remarks import Remarks
from geoconf.files.tables.layouts import differing_columns, split_period
from geoconf.limits import MOST_COLUMNS, MOST_TABLE_ROWS, check_size

_ERROR = re.compile(r"low|high|upp|limit|moe|margin|\bse\b|error|\b[lu]?ci\b|\b[lu]cl\b")


def _codes(table: pd.DataFrame, names: Sequence[Hashable]) -> Any:
    return table.groupby(list(names), sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _same_within(column: pd.Series, groups: Any) -> bool:
    codes = pd.factorize(column.to_wkb() if column.dtype.name == "geometry" else column)[0]
    return bool((codes == codes[np.unique(groups, return_index=True)[1]][groups]).all())


def _row_names(table: pd.DataFrame, measure: Hashable, value: Hashable, keys: Sequence[Any]) -> list[Hashable]:
    """The keys and, while a measure still repeats within them, the periods or groups that tell its rows apart."""
    others = table.drop(columns=[measure, value])
    names = [find_column(table, key, "table's key") for key in keys if has_column(table, key)]
    names = names or name_columns(others)[-1:] or attributes(others)[:1]
    if not names:
        raise InputError(f"For {argument('pivot')}, the table needs a column that names each region.")
    while (twice := (cells := pd.Series(_codes(table, [*names, measure]))).duplicated(keep=False).to_numpy()).any():
        differing = differing_columns(others, cells, twice)
        found = period_column(table, differing) or next(
            (name for name in differing if not is_numeric(table[name]) or name in name_columns(others)), None
        )
        if found is None or found in names:
            raise InputError(
                f"Some {listing(names)} have several rows for one {measure!r}"
                + (f", which differ in {listing(differing)}. " if differing else ". ")
                + f"Remove the duplicates, or choose rows with {argument('where')}."
            )
        names.append(found)
    return names


def _spelt_alike(table: Any, measure: Hashable, remarks: Remarks) -> Any:
    """Names that differ only in case, spaces, a full stop or the form of their letters take the commonest spelling."""
    usual: dict[str, Any] = {}
    counts = table[measure].value_counts()
    names = {name: usual.setdefault(folded(normalize("NFKC", str(name))).rstrip(". "), name) for name in counts.index}
    if not (others := [name for name, kept in names.items() if name != kept]):
        return table
    remarks.general.add(f"In {measure!r}, {listing(others)} was taken for {listing([names[each] for each in others])}.")
    table = table.copy()
    table[measure] = table[measure].map(names)
    return table


def pivoted(table: Any, pivot: Any, keys: Sequence[Any], remarks: Remarks) -> Any:
    """A column for each measure. Its limits and other numbers come along, as ``COPD_low``."""
    if isinstance(pivot, str) or not isinstance(pivot, Sequence) or len(pivot) != 2:
        raise InputError(
            f"{argument('pivot')} takes two columns: the measures' names and their values, as in "
            f"{argument('pivot', ('measure', 'value'))}."
        )
    measure, value = find_column(table, pivot[0], "measures' names"), find_column(table, pivot[1], "measures' values")
    table = _spelt_alike(table[table[measure].notna()], measure, remarks)
    check_size(
        table[measure].nunique(), MOST_COLUMNS, f"Measures in {measure!r}", f"Choose some with {argument('where')}."
    )
    names = _row_names(table, measure, value, keys)
    rows, (kinds, measures) = _codes(table, names), pd.factorize(table[measure])
    others = [name for name in table.columns if name not in (measure, value)]
    errors = [name for name in others if name not in names and is_numeric(table[name]) and _ERROR.search(folded(name))]
    carried = [name for name in others if name not in errors and _same_within(table[name], rows)]
    along = [
        name
        for name in others
        if name in errors or (name not in carried and is_numeric(table[name]) and not _same_within(table[name], kinds))
    ]
    result = table.iloc[np.unique(rows, return_index=True)[1]][carried].reset_index(drop=True)
    parts = [result]
    for at, label in enumerate(measures):
        places = np.full(len(result), -1)
        places[rows[kinds == at]] = np.flatnonzero(kinds == at)
        new = {value: str(label).strip()} | {name: f"{str(label).strip()}_{name}" for name in along}
        parts.append(take_rows(table[list(new)], places).rename(columns=new))
        for old, name in new.items():
            remarks.spread(old, [name])
    result = pd.concat(parts, axis=1)
    if (twice := result.columns.duplicated()).any():
        raise InputError(
            f"The measure {result.columns[twice][0]!r} has the name of another column. Rename one of them."
        )
    remarks.general.add(
        f"Each {measure!r} became a column: {listing(list(measures), 8)}."
        + (f" Each has its {listing(along)} beside it, as in '{measures[0]}_{along[0]}'." if along else "")
    )
    return result


def _columns_by_period(table: pd.DataFrame, stem: str, alone: bool) -> dict[str, Hashable]:
    """Headers that are periods and nothing else belong to the only stem."""
    split = {name: parts for name in attributes(table) if (parts := split_period(name))}
    for wanted in (folded(stem), *[""] * alone):
        if found := {period: name for name, (own, period) in split.items() if folded(own) == wanted}:
            return found
    short = {name: re.fullmatch(rf"{re.escape(folded(stem))}[ .-]?(\d\d?)", folded(name)) for name in attributes(table)}
    if not any(short.values()):
        raise InputError(
            f"{argument('melt')} found no column such as '{stem}_2018', or named by a period alone. The table has: "
            f"{listing(attributes(table), 15)}."
        )
    return {found[1]: name for name, found in short.items() if found}


def melted(table: Any, melt: Any, time: Any, remarks: Remarks) -> Any:
    """A row for each row and period, with the periods in a new column ``time``."""
    stems = [melt] if isinstance(melt, str) else list(melt)
    if time is None or not stems:
        raise InputError(f"{argument('melt')} needs {argument('time')}, to name the new column of periods.")
    columns = {stem: _columns_by_period(table, stem, len(stems) == 1) for stem in stems}
    periods = list(dict.fromkeys(period for each in columns.values() for period in each))
    rest = table.drop(columns=[name for each in columns.values() for name in each.values()])
    for name in (each for each in (time, *stems) if has_column(rest, each)):
        remarks.general.warn(f"The column {name!r} is now '{name}_all', as the periods' columns took its name.")
        rest = rest.rename(columns={find_column(rest, name, "periods"): f"{name}_all"})
    check_size(len(table) * len(periods), MOST_TABLE_ROWS, "Rows × periods", f"Choose rows with {argument('where')}.")
    result = rest.iloc[np.repeat(np.arange(len(rest)), len(periods))].reset_index(drop=True)
    result[time] = np.tile([int(each) for each in periods] if all(map(str.isdigit, periods)) else periods, len(table))
    order = np.arange(len(result)).reshape(len(periods), -1).T.ravel()
    for stem, found in columns.items():
        parts = [table[found[each]] if each in found else pd.Series(ABSENT, table.index) for each in periods]
        result[stem] = pd.concat(parts, ignore_index=True).iloc[order].array
        for old in found.values():
            remarks.spread(old, [stem])
        if lacking := [each for each in periods if each not in found]:
            remarks.general.warn(f"{stem!r} has no column for {listing(lacking)}, and is missing there.")
    remarks.general.add(f"The columns for {listing(periods)} became rows, with the periods in {time!r}.")
    return result
