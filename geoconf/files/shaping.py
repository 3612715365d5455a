"""The step that brings a parsed table into shape: a row for each place and period, with that period's own counts."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.account import Account
from geoconf.files.books import keep_books
from geoconf.files.frame_notes import FrameNotes, remember
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import combined, key_columns
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import find_column, has_column
from geoconf.files.periods.columns import UNDECIDED_WEEKS, try_periods
from geoconf.files.periods.composing import COMPOSED, composed
from geoconf.files.periods.deciding import with_decided_periods
from geoconf.files.request import Request
from geoconf.files.tables.reading import kept_rows
from geoconf.files.tables.reshaping import melted, pivoted
from geoconf.files.tables.running_totals import new_counts
from geoconf.files.tables.selection import Selection

#: The rows of a table whose labels are enough to show its kind of week.
_SAMPLED_ROWS = 10_000


def _places(table: pd.DataFrame, keys: Sequence[Hashable], request: Request) -> Array:
    """Return a number for the place of each row: by its key and strata or, in a layer, by its shape."""
    if not keys and request.series and not isinstance(table, gpd.GeoDataFrame):
        if request.series.region is None:
            return np.zeros(len(table), int)
        keys = [request.series.region]
    if not keys and not isinstance(table, gpd.GeoDataFrame):
        raise InputError(
            f"{argument('cumulative')} needs to know each row's region. Name its key with {argument('on')}."
        )
    if not keys:
        return first_alike(table.geometry.to_numpy())
    strata = [name for name in request.strata if has_column(table, name)]
    parts = key_columns(table, list(keys), "table") + [table[find_column(table, name, "strata")] for name in strata]
    codes = [normal_keys(part, keep_accents=True) for part in parts]
    return np.asarray(pd.factorize(codes[0] if len(codes) == 1 else combined(codes))[0])


def with_one_period_column(table: pd.DataFrame, request: Request, frame_notes: FrameNotes) -> pd.DataFrame:
    """Return a table whose periods are one column, and say what the user has decided about them."""
    parts = request.time_parts
    # On the command line a plus joins columns, unless it is part of a name.
    if len(parts) > 1 and has_column(table, "+".join(parts)):
        table = table.assign(**{COMPOSED: table[find_column(table, "+".join(parts), "periods")]})
    elif len(parts) > 1 and all(has_column(table, part) for part in parts):
        table = composed(table, parts, frame_notes)
    if not has_column(table, request.time_name):
        return table
    if request.decisions.get("weeks"):
        frame_notes.facts[UNDECIDED_WEEKS] = None
        table = table.copy(deep=False)
        remember(table, UNDECIDED_WEEKS, None)
    return with_decided_periods(table, find_column(table, request.time_name, "periods"), request.decisions)


def _record_periods(table: pd.DataFrame, source: str, request: Request, frame_notes: FrameNotes) -> None:
    """Record the decisions on a table's periods: the user's, and the kind of week that its labels show."""
    if not has_column(table, request.time_name):
        return
    column = table[find_column(table, request.time_name, "periods")]
    periods = try_periods(column.iloc[:_SAMPLED_ROWS])
    if periods is not None and periods.weeks:
        frame_notes.decide(source, "weeks", periods.weeks)
    for name in ("years", "dates"):
        if request.decisions.get(name):
            frame_notes.decide(source, name, str(request.decisions.get(name)))


def in_shape(
    table: pd.DataFrame,
    keys: Sequence[Hashable],
    request: Request,
    later: Selection,
    account: Account,
    frame_notes: FrameNotes,
) -> pd.DataFrame:
    """Return a table with a row for each place and period, with that period's own counts.

    ``later`` holds the conditions on periods that could not be applied to the table as it came.
    """
    time = request.time_name
    before = table
    if request.melt is not None:
        table = melted(with_one_period_column(table, request, frame_notes), request, keys, frame_notes)
    if request.pivot is not None:
        table = pivoted(table, request.pivot, [*keys, *request.time_parts, time] if keys else [], frame_notes)
    if table is not before:
        account.reshaped(len(table))
    parts = table[[find_column(table, name, "periods") for name in request.time_parts if has_column(table, name)]]
    table = with_one_period_column(table, request, frame_notes)
    if request.running_columns and time is not None:
        places = _places(table, keys, request)
        table = new_counts(table, request.running_columns, places, time, request.absent == "zero", frame_notes)
    _record_periods(table, account.source, request, frame_notes)
    if table is not before and (request.melt, request.pivot, request.cumulative) != (None, None, None):
        account.books = {}  # The columns are new ones.
        keep_books(table, {})
    if request.count is None:
        account.follow(table)
    if later.columns:
        kept = kept_rows(table.assign(**{str(name): parts[name] for name in parts}), later, frame_notes.general)
        later.check()
        if not kept.all():
            account.leave_out(table[~kept], "as their periods were not chosen")
        table = table[kept]
    return table
