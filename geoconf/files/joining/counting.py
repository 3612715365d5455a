"""Counting a list of cases in each region, period and stratum.

Nothing that is said of such a list may name a row or a place, as messages end up in reports.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import CASES_LEFT_OUT, InputError, Notes
from geoconf.files.account import Account, Rows, count_columns
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.cells import ALARMING_SHARE, arrange
from geoconf.files.joining.columns import Joined
from geoconf.files.joining.regions import KeyMatch, regions_by_place
from geoconf.files.request import Request
from geoconf.files.tables.case_lists import case_points
from geoconf.files.tables.ways import numbers_of_cases


def _regions(layer: pd.DataFrame, cases: pd.DataFrame, request: Request) -> tuple[Array, Array, list[Hashable]]:
    """Return the region of each row of the layer and of each case, or −1, and the list's columns that gave them."""
    if request.on is None:
        return *regions_by_place(layer, *case_points(cases, request.x, request.y)), []  # type: ignore[arg-type]
    match = KeyMatch.of(layer, cases, request.on, Notes(quiet=True))
    exact = match.table_regions
    return match.layer_regions, exact if (exact >= 0).any() else match.enclosing()[0], match.theirs.columns


def _check_one_case_a_row(cases: pd.DataFrame, others: list[Hashable], has_key: bool, notes: Notes) -> None:
    for name in numbers_of_cases(cases, count_columns(cases, others)):
        way = f"use {argument('add_up', [name])} and {argument('absent', 'zero')} in place of {argument('count')}"
        notes.alarm(
            f"Each row was counted as one case, but {name!r} looks like a number of cases, and adds up to "
            f"{cases[name].sum():,.0f}.",
            f"If it is one, {way if has_key else 'repeat each row that many times'}.",
        )


def count_cases(
    layer: pd.DataFrame, wanted: Array, table: pd.DataFrame, account: Account, request: Request, frame_notes: FrameNotes
) -> Joined:
    """Return the ``wanted`` rows of the layer with the number of cases in each."""
    notes = frame_notes.general
    cases = table
    by_place = request.on is None
    layer_regions, case_regions, keys = _regions(layer, cases, request)
    outside = ~np.isin(case_regions, layer_regions[wanted & (layer_regions >= 0)])
    if outside.all():
        places = f"{argument('x')} and {argument('y')}, and the CRS of both files"
        raise InputError(
            f"No case lies in any region. Check {places if by_place else 'the columns of ' + argument('on')}."
        )
    if outside.any():
        tell = notes.alarm if outside.mean() > ALARMING_SHARE else notes.warn
        lack = "place" if by_place else "code"
        tell(
            f"Of the cases, {outside.sum():,} have no {lack} or lie outside the map, and were left out.",
            kind=CASES_LEFT_OUT,
        )
    rows = Rows.of(cases, account, case_regions).without(outside, "with no region")
    _check_one_case_a_row(rows.table, [*keys, *request.level_columns(cases)], request.on is not None, notes)

    arranged, rows = arrange(layer[wanted], layer_regions[wanted], rows, request, notes)
    placed = arranged.cells >= 0
    if pd.Series(arranged.cells[placed]).duplicated().any():
        raise InputError(
            "Several rows of the layer are one region, so their cases would count twice. Name its periods with "
            f"{argument('time')}, or join on all the columns that tell its rows apart."
        )
    counts = np.bincount(rows.cells, minlength=arranged.cells.max() + 1)[arranged.cells]
    column = counts if placed.all() else np.where(placed, counts, np.nan)
    source = "coordinates" if by_place else "codes"
    notes.add(f"{request.count!r} is the number of cases in each region, by their {source}.")
    added = pd.DataFrame({request.count: column})
    account.books = {str(request.count): account.rows}
    notes.tell(account.close(int(np.nansum(column)), added, arranged.periods))
    return Joined(arranged, added, np.ones(len(column), bool))
