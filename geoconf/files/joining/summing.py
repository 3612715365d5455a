"""Summing a table's rows into the layer's regions and periods, without counting any total beside its parts."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import MISSING, InputError, Notes, counted, listing
from geoconf.files.account import RATE_NAME, Account, Rows
from geoconf.files.books import total
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.absent import ABSENT
from geoconf.files.joining.cells import Arrangement, arrange
from geoconf.files.joining.checks import without_outsiders
from geoconf.files.joining.columns import Joined, closed_account
from geoconf.files.joining.double_counting import ENDING, find_copies, varying_columns, without_copies, without_totals
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.repeats import refuse_repeated_regions
from geoconf.files.joining.totals import find_totals
from geoconf.files.joining.zeros import PEOPLE_NAME, advice_on_absent_rows, with_zeros
from geoconf.files.names import find_column, folded
from geoconf.files.periods.columns import period_column, period_label
from geoconf.files.request import Request
from geoconf.files.tables.running_totals import column_numbers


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
    kinds = pd.Series(np.where(exact[inside] >= 0, "total", "part"))
    has_totals = find_totals(kinds, table.loc[inside, names].to_numpy(float), [both[inside]])
    return (both, endings) if has_totals else (exact, np.full(len(exact), "", dtype=object))


def _check_periods_summed(rows: Rows, varying: list[Hashable], summed: list[Hashable], notes: Notes) -> None:
    """Raise an alarm where rows of several periods are summed, unless they are reports of cases as they came."""
    period = period_column(rows.table, [name for name in varying if name != ENDING])
    if period is None:
        return
    sizes = rows.table[period].groupby(rows.cells).nunique()
    is_panel = (sizes == rows.table[period].nunique()).mean() > 0.6
    has_people = any(PEOPLE_NAME.search(folded(name)) for name in summed)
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
            f"The sum of {name!r} is missing for {counted(int(np.isnan(sums).sum()), 'region')}, because one of its "
            "parts is suppressed or missing.",
            "Such a sum may be large, so do not fit it as a suppressed small count.",
            MISSING,
        )


def _sums(arranged: Arrangement, rows: Rows, frame_notes: FrameNotes) -> tuple[pd.DataFrame, Array]:
    """Return the sums on the result's rows, and each such row's place among the cells that the table has, or −1."""
    codes, cells = pd.factorize(rows.cells)
    places = pd.Index(cells).get_indexer(arranged.cells)
    columns = {}
    for name in rows.account.counts:
        values = rows.table[name].to_numpy(float)
        sums = np.bincount(codes, values)
        _check_summable(name, values, sums, frame_notes)
        rows.account.books[str(name)].leave_out(total(values[np.isnan(sums)[codes]]), "beside a part that is missing")
        columns[name] = np.append(sums, ABSENT)[places]
    return pd.DataFrame(columns), places


def sum_parts(
    layer: pd.DataFrame, wanted: Array, table: pd.DataFrame, account: Account, request: Request, frame_notes: FrameNotes
) -> Joined:
    """Return the ``wanted`` rows of the layer with the sums of the rows that have their code, or start with it."""
    notes = frame_notes.general
    names = [find_column(table, name, "sums") for name in request.summed_columns]
    table = table.copy()
    for name in names:
        table[name] = column_numbers(table, name, frame_notes)
    account.follow(table, names)
    match = KeyMatch.of(layer, table, request.on, notes)
    regions, table[ENDING] = _regions(match, table, names)
    if not (regions >= 0).any():
        raise InputError(f"No code of the table is a region's, or starts with one. Check {argument('on')}.")
    rows = without_outsiders(Rows.of(table, account, regions), match, wanted, notes)
    arranged, rows = arrange(layer[wanted], match.layer_regions[wanted], rows, request, notes)
    refuse_repeated_regions(arranged, rows, match, request)
    varying = varying_columns(rows, [*match.theirs.columns, *arranged.shared])
    copies = find_copies(rows, [*varying, *arranged.shared], request.decisions)
    rows = without_totals(rows, varying, copies, request.decisions, frame_notes)
    rows = without_copies(rows, copies, frame_notes)
    _check_periods_summed(rows, varying, [name for name in names if name not in copies], notes)

    added, places = _sums(arranged, rows, frame_notes)
    notes.add(f"{listing([repr(name) for name in names])}: sums of {counted(len(rows.table), 'row')} of the table.")
    if request.absent == "zero":
        added = with_zeros(added, rows, arranged.cells >= 0, notes)
    elif (places < 0).any():
        frame_notes.gaps.warn(
            f"{counted(int((places < 0).sum()), 'row')} of the layer matched no row of the table, and have missing "
            "values.",
            advice_on_absent_rows(rows.table, names),
            MISSING,
        )
    notes.tell(
        closed_account(arranged, added, places, int(np.isin(rows.cells, arranged.cells).sum()), account, request)
    )
    return Joined(arranged, added, places >= 0)
