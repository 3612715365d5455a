"""Tables with a row for each measure, or with a column for each period, turned to a row for each region and period."""

import re
from collections.abc import Hashable, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.absent import ABSENT, take_rows
from geoconf.files.layers.identity import value_codes
from geoconf.files.names import attributes, find_column, folded, has_column, is_numeric, name_columns
from geoconf.files.periods.columns import is_period, period_column, try_periods
from geoconf.files.periods.dates import full_year
from geoconf.files.request import Request
from geoconf.files.tables.ways import columns_by_age, differing_columns, split_period
from geoconf.limits import MOST_COLUMNS, MOST_LONG_ROWS, check_size

_ERROR = re.compile(r"low|high|upp|limit|moe|margin|\bse\b|error|\b[lu]?ci\b|\b[lu]cl\b")


def _codes(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    return table.groupby(list(names), sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _same_within(column: pd.Series, groups: Array) -> bool:
    codes = value_codes(column)
    return bool((codes == codes[np.unique(groups, return_index=True)[1]][groups]).all())


def _row_names(table: pd.DataFrame, measure: Hashable, value: Hashable, keys: Sequence[Hashable]) -> list[Hashable]:
    """Return the keys and, while a measure still repeats within them, the periods or groups that part its rows."""
    others = table.drop(columns=[measure, value])
    names = [find_column(table, key, "table's key") for key in keys if has_column(table, key)]
    names = names or name_columns(others)[-1:] or attributes(others)[:1]
    if not names:
        raise InputError(f"For {argument('pivot')}, the table needs a column that names each region.")
    while True:
        cells = pd.Series(_codes(table, [*names, measure]))
        twice = cells.duplicated(keep=False).to_numpy()
        if not twice.any():
            return names
        differing = differing_columns(others, cells, twice)
        groups = [name for name in differing if not is_numeric(table[name]) or name in name_columns(others)]
        further = period_column(table, differing) or next(iter(groups), None)
        if further is None or further in names:
            hint = f", which differ in {listing(differing)}" if differing else ""
            raise InputError(
                f"Some {listing(names)} have several rows for one {measure!r}{hint}. "
                f"Remove the duplicates, or choose rows with {argument('where')}."
            )
        names.append(further)


def _spelt_alike(table: pd.DataFrame, measure: Hashable, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return a table in which names that differ only in case, spaces or a full stop have the commonest spelling."""
    usual: dict[str, Hashable] = {}
    counts = table[measure].value_counts()
    names = {name: usual.setdefault(folded(normalize("NFKC", str(name))).rstrip(". "), name) for name in counts.index}
    others = [name for name, kept in names.items() if name != kept]
    if not others:
        return table
    frame_notes.general.add(
        f"In {measure!r}, {listing(others)} was taken for {listing([names[other] for other in others])}."
    )
    table = table.copy()
    table[measure] = table[measure].map(names)
    return table


def pivoted(
    table: pd.DataFrame, pivot: Sequence[Hashable], keys: Sequence[Hashable], frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return a table with a column for each measure. Its limits and other numbers come along, as ``COPD_low``."""
    if isinstance(pivot, str) or not isinstance(pivot, Sequence) or len(pivot) != 2:
        raise InputError(
            f"{argument('pivot')} takes two columns: the measures' names and their values, as in "
            f"{argument('pivot', ('measure', 'value'))}."
        )
    measure = find_column(table, pivot[0], "measures' names")
    value = find_column(table, pivot[1], "measures' values")
    table = _spelt_alike(table[table[measure].notna()], measure, frame_notes)
    check_size(
        table[measure].nunique(), MOST_COLUMNS, f"Measures in {measure!r}", f"Choose some with {argument('where')}."
    )
    names = _row_names(table, measure, value, keys)
    rows = _codes(table, names)
    kinds, measures = pd.factorize(table[measure])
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
            frame_notes.spread(old, [name])
    result = pd.concat(parts, axis=1)
    twice = result.columns.duplicated()
    if twice.any():
        raise InputError(
            f"The measure {result.columns[twice][0]!r} has the name of another column. Rename one of them."
        )
    frame_notes.general.add(
        f"Each {measure!r} became a column: {listing(list(measures), 8)}."
        + (f" Each has its {listing(along)} beside it, as in '{measures[0]}_{along[0]}'." if along else "")
    )
    return result


def _numbered_columns(table: pd.DataFrame, stem: str, notes: Notes) -> dict[str, Hashable]:
    """Return the columns such as ``n98`` by their number. Two digits that pass 99 and start again are years."""
    pattern = rf"{re.escape(folded(stem))}[ .-]?(\d\d?)"
    matches = {name: re.fullmatch(pattern, folded(name)) for name in attributes(table)}
    columns = {match[1]: name for name, match in matches.items() if match}
    if not columns or try_periods(pd.Series(list(columns))) is not None:
        return columns
    years = {str(full_year(int(number))): name for number, name in columns.items()}
    notes.add(f"The numbers after {stem!r} were read as the years {listing(sorted(years))}.")
    return years


def _columns_by_period(table: pd.DataFrame, stem: str, alone: bool, notes: Notes) -> dict[str, Hashable]:
    """Return a stem's columns by their periods.

    Headers that are periods and nothing else belong to a stem ``alone``.
    """
    after_stem = re.compile(rf"{re.escape(stem)}[ _.-]+(.+)", re.IGNORECASE)
    headers = {}
    for name in attributes(table):
        rest = after_stem.fullmatch(str(name).strip())
        headers[name] = (stem, rest[1]) if rest and is_period(rest[1]) else split_period(name)
    for wanted in (folded(stem), "") if alone else (folded(stem),):
        columns = {parts[1]: name for name, parts in headers.items() if parts and folded(parts[0]) == wanted}
        if columns:
            return columns
    columns = _numbered_columns(table, stem, notes)
    if not columns:
        raise InputError(
            f"{argument('melt')} found no column such as '{stem}_2018', or named by a period alone. The table has: "
            f"{listing(attributes(table), 15)}."
        )
    return columns


def _stacked(
    table: pd.DataFrame,
    columns: dict[str, dict[str, Hashable]],
    name: Hashable,
    blank_is_absent: bool,
    frame_notes: FrameNotes,
) -> pd.DataFrame:
    """Return a row for each row and label.

    ``columns`` has each stem's columns by label, and ``name`` gets the labels.
    """
    labels = list(dict.fromkeys(label for by_label in columns.values() for label in by_label))
    rest = table.drop(columns=[column for by_label in columns.values() for column in by_label.values()])
    for taken in (name, *columns):
        if has_column(rest, taken):
            frame_notes.general.warn(
                f"The column {taken!r} is now '{taken}_all', as the periods' columns took its name."
            )
            rest = rest.rename(columns={find_column(rest, taken, "periods"): f"{taken}_all"})
    check_size(len(table) * len(labels), MOST_LONG_ROWS, "Rows × periods", f"Choose rows with {argument('where')}.")
    result = rest.iloc[np.repeat(np.arange(len(rest)), len(labels))].reset_index(drop=True)
    are_numbers = all(label.isdigit() and label[0] != "0" for label in labels)
    values = pd.Series([int(label) for label in labels] if are_numbers else labels)
    result[name] = values.array[np.tile(np.arange(len(labels)), len(table))]
    order = np.arange(len(result)).reshape(len(labels), -1).T.ravel()
    for stem, by_label in columns.items():
        parts = [table[by_label[label]] if label in by_label else pd.Series(ABSENT, table.index) for label in labels]
        result[stem] = pd.concat(parts, ignore_index=True).iloc[order].array
        # A mark for a suppressed count has become a blank too, and that is no zero.
        if blank_is_absent and is_numeric(result[stem]) and not any(frame_notes.on(old) for old in by_label.values()):
            result[stem] = np.where(result[stem].isna(), ABSENT, result[stem].to_numpy(float, na_value=np.nan))
        for old in by_label.values():
            frame_notes.spread(old, [stem])
        lacking = [label for label in labels if label not in by_label]
        if lacking:
            frame_notes.general.warn(f"{stem!r} has no column for {listing(lacking)}, and is missing there.")
    return result


def melted(table: pd.DataFrame, request: Request, keys: Sequence[Hashable], frame_notes: FrameNotes) -> pd.DataFrame:
    """Return a row for each region and period, from a table that has either of them across its columns."""
    stems = [request.melt] if isinstance(request.melt, str) else list(request.melt or ())
    time = request.time_name
    blank_is_absent = request.absent == "zero"
    by_age = {stem: columns_by_age(table, stem, len(stems) == 1) for stem in stems}
    if stems and all(by_age.values()) and (time is None or has_column(table, time)):
        name = next((name for name in request.strata if not has_column(table, name)), "age")
        result = _stacked(table, by_age, name, blank_is_absent, frame_notes)
        frame_notes.general.add(
            f"The columns for {listing(result[name].unique())} became rows, with the ages in {name!r}."
        )
        return result
    if time is None or not stems:
        raise InputError(f"{argument('melt')} needs {argument('time')}, to name the new column of periods.")
    if len(stems) == len(keys) == 1 and has_column(table, time) and not has_column(table, keys[0]):
        regions = {str(name): name for name in attributes(table) if folded(name) != folded(time)}
        frame_notes.general.add(f"The columns {listing(list(regions))} became rows, with their names in {keys[0]!r}.")
        return _stacked(table, {stems[0]: regions}, keys[0], blank_is_absent, frame_notes)
    columns = {stem: _columns_by_period(table, stem, len(stems) == 1, frame_notes.general) for stem in stems}
    result = _stacked(table, columns, time, blank_is_absent, frame_notes)
    frame_notes.general.add(
        f"The columns for {listing(result[time].unique())} became rows, with the periods in {time!r}."
    )
    return result
