"""Refusing keys that repeat, with the ways out that fit the table at hand."""

import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError, listing
from geoconf.files.account import Rows
from geoconf.files.joining.cells import Layout
from geoconf.files.joining.matching import as_written, key_columns, key_names
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.names import has_column
from geoconf.files.periods.columns import period_column
from geoconf.files.request import Request
from geoconf.files.tables.layouts import differing_columns, ways_to_one_row


def refuse_repeated_regions(layout: Layout, rows: Rows, match: KeyMatch, request: Request) -> None:
    """Refuse a layer in which several rows would get one row of the table, though they are no periods or strata."""
    repeated = layout.repeated(request) & pd.Series(layout.regions).isin(rows.regions).to_numpy()
    if not repeated.any():
        return
    layer = layout.layer
    keys = as_written(key_columns(layer, match.ours.columns, "layer"))
    assert request.on is not None  # There is no match without it.
    both = [str(name) for side in key_names(request.on) for name in side]
    period = period_column(layer, differing_columns(layer, keys, repeated))
    way_out = "Join on a unique code, or on several columns. If these are parts of one region, dissolve them."
    if len(set(both)) == 2 and all(has_column(layer, name) and has_column(rows.table, name) for name in both):
        way_out = (
            "A pair names the layer's key and the table's. For one key of both columns, use "
            f"{argument('on', (both, both))}."
        )
    elif period is not None:
        way_out = f"If they are a region's periods, add {argument('time', period)}."
    shown = listing(keys[repeated].unique())
    raise InputError(f"The layer's key {keys.name!r} has repeated values: {shown}. {way_out}")


def refuse_repeated_rows(layout: Layout, rows: Rows, match: KeyMatch, request: Request) -> None:
    """Refuse a table that has several rows for one region, period and stratum."""
    repeated = pd.Series(rows.cells).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return
    table = rows.table.reset_index(drop=match.theirs.columns[0] in rows.table.columns)
    keys = as_written(key_columns(table, [*match.theirs.columns, *layout.shared], "table"))
    differing = differing_columns(table, pd.Series(rows.cells), repeated)
    time = request.time_name if has_column(table, request.time_name) else None
    ways = [*ways_to_one_row(table, rows.regions, match.theirs.columns, time), "join on a code that is unique"]
    how = f"Those rows differ in {listing(differing)}." if differing else "Those rows are duplicates."
    raise InputError(
        f"The table's key {keys.name!r} has repeated values: {listing(keys[repeated].unique())}. {how} "
        f"You can {'; or '.join(ways)}. If you combine rows yourself, add up only counts: rates and exposures must be "
        "averaged."
    )
