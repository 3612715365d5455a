"""Summing a table's rows into the layer's regions and periods, without counting any total beside its parts."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.account import RATE_NAME, Account, Rows
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.absent import ABSENT
from geoconf.files.joining.cells import Layout, lay_out
from geoconf.files.joining.checks import without_outsiders
from geoconf.files.joining.columns import with_table_columns
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.repeats import refuse_repeated_regions
from geoconf.files.joining.totals import is_named_total, total_level, total_rows
from geoconf.files.joining.zeros import PEOPLE_NAME, with_zeros
from geoconf.files.names import attributes, find_column, folded, is_numeric
from geoconf.files.periods.columns import period_column, period_label
from geoconf.files.request import Request
from geoconf.files.tables.running_totals import column_numbers

#: The column that holds, for each row, what its code has beyond its region's.
_ENDING = "the end of the code"
#: A column with more levels than this holds no groups, whose names could mark totals.
_MOST_GROUPS = 100


def _values(rows: Rows) -> Array:
    return rows.table[list(rows.account.totals)].to_numpy(float)


def _regions(match: KeyMatch, table: pd.DataFrame, names: list[Hashable]) -> tuple[Array, Array]:
    """Return each row's region or −1, and the end of its code. Where any code is a region's own, no other is cut.

    The exception is a table of smaller areas that also has each region's total, which the arithmetic then shows.
    """
    exact = match.table_regions
    enclosing, endings = match.enclosing()
    if not (exact >= 0).any():
        return enclosing, endings
    both = np.maximum(exact, enclosing)
    inside = both >= 0
    is_total = total_level(exact[inside] >= 0, table.loc[inside, names].to_numpy(float), both[inside])
    return (exact, np.full(len(exact), "", dtype=object)) if is_total is None else (both, endings)


def _varying_columns(rows: Rows, others: list[Hashable]) -> list[Hashable]:
    """Return the columns that differ between the rows of some cell."""
    names = [name for name in attributes(rows.table) if name not in others and name not in rows.account.totals]
    return [name for name in names if rows.table[name].groupby(rows.cells).nunique(dropna=False).max() > 1]


def _without_total_levels(rows: Rows, varying: list[Hashable], notes: Notes) -> Rows:
    """Return the rows without any level of a column, such as both sexes, that is the sum of its other levels."""
    for name in varying:
        found = total_level(rows.table[name].to_numpy(object), _values(rows), rows.cells)
        if found is None:
            continue
        is_total, adds_up = found
        level = rows.table[name][is_total].iloc[0]
        what = (
            f"Rows whose code ends in {level or 'nothing more'}"
            if name == _ENDING
            else f"Rows where {name!r} is {level}"
        )
        notes.add(f"{what} are the sums of other rows, and were not counted beside them.")
        # Where the parts fall short, as when one is suppressed, the total is the better figure.
        has_total = np.isin(rows.cells, rows.cells[is_total & ~np.isnan(_values(rows)).any(axis=1)])
        short_parts = ~is_total & ~adds_up & has_total
        if short_parts.any():
            places = counted(len(np.unique(rows.cells[short_parts])), "place")
            notes.warn(f"{what} are totals, but in {places} their parts do not add up to them. The totals were used.")
        spare_totals = is_total & (adds_up | ~has_total & np.isin(rows.cells, rows.cells[~is_total]))
        rows = rows.without(spare_totals, "as totals").without(short_parts[~spare_totals], "as parts of a total")
    return rows


def _without_totals(rows: Rows, varying: list[Hashable], notes: Notes) -> Rows:
    """Return the rows without those that are the sum of other rows. Totals that cannot be told apart are refused."""
    count = len(rows.table)
    rows = _without_total_levels(rows, varying, notes)
    if len(rows.table) == count:
        is_total, everywhere = total_rows(_values(rows), rows.cells)
        if is_total.any() and not everywhere:
            raise InputError(
                f"In {counted(int(is_total.sum()), 'place')}, one row of {rows.account.source} is the sum of the "
                "others, which is too often for chance. So some rows seem to be totals or duplicates, and would count "
                f"twice. Remove them, or keep only the parts with {argument('where')}."
            )
        if is_total.any():
            notes.add(f"In each region, one row of {rows.account.source} is the sum of the others, and was left out.")
        rows = rows.without(is_total, "as totals")
    for name in _varying_columns(rows, [name for name in rows.table.columns if name not in varying]):
        levels = rows.table[name].dropna().unique()
        totals = (
            [] if is_numeric(rows.table[name]) or len(levels) > _MOST_GROUPS else list(filter(is_named_total, levels))
        )
        if totals:
            raise InputError(
                f"Rows where {name!r} is {totals[0]!r} look like totals, which would be summed with their parts. "
                f"Keep only those with {argument('where', {name: totals[0]})}, or only the parts."
            )
    return rows


def _check_periods_summed(rows: Rows, varying: list[Hashable], notes: Notes) -> None:
    """Raise an alarm where rows of several periods are summed, unless they are reports of cases as they came."""
    period = period_column(rows.table, [name for name in varying if name != _ENDING])
    if period is None:
        return
    sizes = rows.table[period].groupby(rows.cells).nunique()
    is_panel = (sizes == rows.table[period].nunique()).mean() > 0.6
    has_people = any(PEOPLE_NAME.search(folded(name)) for name in rows.account.totals)
    if has_people or is_panel:
        first = period_label(rows.table[period].dropna().iloc[0])
        fault = ", so people count once in each" if has_people else ""
        notes.alarm(
            f"The rows that were summed are of several periods in {period!r}{fault}.",
            f"Choose one with {argument('where', {period: first})}, or keep them apart with "
            f"{argument('time', period)}.",
        )


def _check_summable(name: Hashable, values: Array, sums: Array, frame_notes: FrameNotes) -> None:
    fractional = (values % 1 > 0).mean() > 0.5 and not re.search("expect|case|pop", folded(name))
    if RATE_NAME.search(folded(name)) or fractional:
        frame_notes.on(name).alarm(
            f"{name!r} looks like a rate or an average, whose sum means nothing.",
            "Sum its cases and its population instead.",
        )
    if np.isnan(sums).any():
        frame_notes.on(name).warn(
            f"A suppressed or missing part leaves no sum of {name!r} for "
            f"{counted(int(np.isnan(sums).sum()), 'region')}.",
            "Such a sum need not be small, so do not fit it as suppressed.",
        )


def _sums(layout: Layout, rows: Rows, frame_notes: FrameNotes) -> tuple[pd.DataFrame, Array]:
    """Return the sums on the result's rows, and each such row's place among the cells that the table has, or −1."""
    codes, cells = pd.factorize(rows.cells)
    places = pd.Index(cells).get_indexer(layout.cells)
    columns = {}
    for name in rows.account.totals:
        values = rows.table[name].to_numpy(float)
        sums = np.bincount(codes, values)
        _check_summable(name, values, sums, frame_notes)
        rows.account.left_out[name] += float(np.nansum(values[np.isnan(sums)[codes]]))
        columns[name] = np.append(sums, ABSENT)[places]
    return pd.DataFrame(columns), places


def sum_parts(
    layer: pd.DataFrame, wanted: Array, table: pd.DataFrame, account: Account, request: Request, frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return the ``wanted`` rows of the layer with the sums of the rows that have their code, or start with it."""
    notes = frame_notes.general
    names = [find_column(table, name, "sums") for name in request.summed_columns]
    table = table.copy()
    for name in names:
        table[name] = column_numbers(table, name, frame_notes)
    account.follow(table, names)
    match = KeyMatch.of(layer, table, request.on, notes)
    regions, table[_ENDING] = _regions(match, table, names)
    if not (regions >= 0).any():
        raise InputError(f"No code of the table is a region's, or starts with one. Check {argument('on')}.")
    rows = without_outsiders(Rows.of(table, account, regions), match, wanted, notes)
    layout, rows = lay_out(layer[wanted], match.layer_regions[wanted], rows, request, notes)
    refuse_repeated_regions(layout, rows, match, request)
    varying = _varying_columns(rows, [*match.theirs.columns, *layout.shared])
    rows = _without_totals(rows, varying, notes)
    _check_periods_summed(rows, varying, notes)

    added, places = _sums(layout, rows, frame_notes)
    notes.add(f"{listing([repr(name) for name in names])}: sums of {counted(len(rows.table), 'row')} of the table.")
    if request.absent == "zero":
        added = with_zeros(added, rows, layout.cells >= 0, notes)
    elif (places < 0).any():
        notes.warn(
            f"{counted(int((places < 0).sum()), 'row')} of the layer matched no row of the table, and have missing "
            "values.",
            f"If they had no case, add {argument('absent', 'zero')}.",
        )
    once = (places >= 0) & ~pd.Series(places).duplicated().to_numpy()
    totals = {name: float(added[name][once].sum()) for name in names}
    notes.tell(account.close(int(np.isin(rows.cells, layout.cells).sum()), totals, layout.periods))
    return with_table_columns(layout.layer, added, places >= 0, frame_notes)
