"""Joining a table that has one row for each region, or for each region, period and stratum."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.account import Account, Rows, count_columns
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.joining.absent import take_rows
from geoconf.files.joining.cells import Arrangement, arrange
from geoconf.files.joining.checks import check_match, check_names, report_unmatched_regions, without_outsiders
from geoconf.files.joining.columns import Joined, closed_account
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.joining.repeats import refuse_repeated_regions, refuse_repeated_rows
from geoconf.files.joining.zeros import CASES_NAME, with_zeros
from geoconf.files.names import attributes, folded, is_numeric
from geoconf.files.request import Request
from geoconf.files.tables.running_totals import column_numbers


def _with_region_names(added: pd.DataFrame, rows: Rows, arranged: Arrangement, places: Array) -> pd.DataFrame:
    """Return the added columns with text that belongs to a region, such as its name, on its rows of zeros too."""
    regions, first_rows = np.unique(rows.regions, return_index=True)
    region_rows = np.append(first_rows, -1)[pd.Index(regions).get_indexer(arranged.regions)]
    for name in attributes(added):
        if not is_numeric(added[name]) and (rows.table[name].groupby(rows.regions).nunique() <= 1).all():
            added[name] = take_rows(rows.table[[name]], np.where(places < 0, region_rows, places))[name]
    return added


def _with_numbers(table: pd.DataFrame, labels: list[Hashable], frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the table with numbers that are stored as text read, as a frame may hold its counts beside ``<5``."""
    table = table.copy()
    for name in attributes(table):
        if name not in labels and not is_numeric(table[name]) and CASES_NAME.search(folded(name)):
            with suppress(InputError):
                table[name] = column_numbers(table, name, frame_notes)
    return table


def join(
    layer: pd.DataFrame, wanted: Array, table: pd.DataFrame, account: Account, request: Request, frame_notes: FrameNotes
) -> Joined:
    """Return the ``wanted`` rows of the layer, in its order, with the table's columns."""
    notes = frame_notes.general
    match = KeyMatch.of(layer, table, request.on, notes)
    labels = [*match.theirs.columns, *request.level_columns(table)]
    if request.absent == "zero":
        table = _with_numbers(table, labels, frame_notes)
    account.follow(table, count_columns(table, labels))
    held_back = Notes(quiet=True)  # A refusal would make them moot.
    check_match(match, table, wanted, request.absent == "zero", held_back)
    rows = without_outsiders(Rows.of(table, account, match.table_regions), match, wanted, held_back)
    if request.absent != "zero":
        report_unmatched_regions(match, wanted, frame_notes.gaps)

    arranged, rows = arrange(layer[wanted], match.layer_regions[wanted], rows, request, held_back)
    refuse_repeated_regions(arranged, rows, match, request)
    refuse_repeated_rows(arranged, rows, match, request)
    places = pd.Index(rows.cells).get_indexer(pd.Index(arranged.cells))
    check_names(arranged.layer, rows.table, places, held_back)
    for note in held_back:
        notes.tell(note)

    keys = match.theirs.columns if len(match.theirs.columns) == 1 else []
    added = take_rows(rows.table.drop(columns=[*keys, *arranged.shared], errors="ignore"), places)
    if request.absent == "zero":
        added = with_zeros(added, rows, arranged.cells >= 0, notes)
        added = _with_region_names(added, rows, arranged, places)
    notes.tell(closed_account(arranged, added, places, len(np.unique(places[places >= 0])), account, request))
    return Joined(arranged, added, places >= 0)
