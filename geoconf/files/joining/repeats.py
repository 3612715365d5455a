"""Refusing keys that repeat, with the ways out that fit the table at hand."""

import pandas as pd

from geoconf.advice import RefusalError, Way
from geoconf.errors import listing
from geoconf.files.account import Rows
from geoconf.files.joining.cells import Arrangement
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import as_written, key_columns
from geoconf.files.joining.regions import KeyMatch
from geoconf.files.names import attributes, folded, has_column
from geoconf.files.periods.columns import period_column
from geoconf.files.request import Request
from geoconf.files.tables.ways import differing_columns, ways_to_one_row


def longer_keys(layer: pd.DataFrame, table: pd.DataFrame, match: KeyMatch) -> list[Way]:
    """Return the ways to join on one more column of each side, such as the state, that makes the key unique."""
    ways = []
    for ours in attributes(layer):
        columns = [ours, *match.ours.columns]
        if ours in match.ours.columns or layer[ours].dtype.kind == "f" or not set(columns) <= set(layer.columns):
            continue
        if layer.duplicated(columns).any():
            continue
        known = normal_keys(layer[ours].unique())
        for theirs in attributes(table):
            if theirs not in match.theirs.columns and known.isin(normal_keys(table[theirs].unique())).mean() > 0.5:
                ways.append(Way("join on two columns", {"on": (columns, [theirs, *match.theirs.columns])}))
    return ways[:2]


def refuse_repeated_regions(arranged: Arrangement, rows: Rows, match: KeyMatch, request: Request) -> None:
    """Refuse a layer in which several rows would get one row of the table, though they are no periods or strata."""
    repeated = arranged.repeated(request) & pd.Series(arranged.regions).isin(rows.regions).to_numpy()
    if not repeated.any():
        return
    layer = arranged.layer
    keys = as_written(key_columns(layer, match.ours.columns, "layer"))
    both = list(dict.fromkeys([*match.ours.columns, *match.theirs.columns]))
    period = period_column(layer, differing_columns(layer, keys, repeated))
    ways = [] if period is None else [Way("take them for a region's periods", {"time": period})]
    if (
        len(set(map(folded, both))) == 2
    ):  # A pair names the layer's key and the table's, and may have been meant as one.
        ways.append(Way("make one key of both columns", {"on": (both, both)}))
    first_copies = layer.iloc[:: arranged.copies]
    raise RefusalError(
        f"The layer's key {keys.name!r} has repeated values: {listing(keys[repeated].unique())}.",
        [*ways, *longer_keys(first_copies, rows.table, match)],
        "Each region needs a key of its own. If these are parts of one region, dissolve them.",
    )


def refuse_repeated_rows(arranged: Arrangement, rows: Rows, match: KeyMatch, request: Request) -> None:
    """Refuse a table that has several rows for one region, period and stratum."""
    repeated = pd.Series(rows.cells).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return
    table = rows.table.reset_index(drop=match.theirs.columns[0] in rows.table.columns)
    keys = as_written(key_columns(table, [*match.theirs.columns, *arranged.shared], "table"))
    differing = differing_columns(table, pd.Series(rows.cells), repeated)
    time = request.time_name if has_column(table, request.time_name) else None
    how = f"Those rows differ in {listing(differing)}." if differing else "Those rows are duplicates."
    raise RefusalError(
        f"The table's key {keys.name!r} has repeated values: {listing(keys[repeated].unique())}. {how}",
        ways_to_one_row(table, rows.regions, match.theirs.columns, time),
        "If you combine rows yourself, add up only counts: rates and exposures must be averaged.",
    )
