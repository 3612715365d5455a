"""Running totals, turned into the new counts of each period."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.names import attributes, find_column, is_numeric
from geoconf.files.periods.columns import Periods, read_periods
from geoconf.files.tables.decimals import decimal_mark
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.sentinels import SETTLED, without_sentinels

#: A first period with this many times the cases of any later one probably holds all that came before it too.
_BACKLOG = 3


def column_numbers(table: pd.DataFrame, name: Hashable, frame_notes: FrameNotes) -> Array:
    """Return a column that is to be summed or differenced as floats, with marks and codes for missing as NaN."""
    if is_numeric(table[name]):
        values = table[name].to_numpy(float, na_value=np.nan)
    else:
        text = NumberText(name, table[name].astype(object))
        values = text.values(decimal_mark(text, set(), "", frame_notes.general), frame_notes.on(name))
    is_settled = str(name) in frame_notes.facts.get(SETTLED, ())
    return values if is_settled else without_sentinels(name, values, frame_notes.on(name))


def _series_numbers(table: pd.DataFrame, places: Array, periods: Periods) -> Array:
    """Return a number for each row's series: its place and, while that repeats in a period, its groups."""
    series = pd.DataFrame({"place": places})
    groups = [name for name in attributes(table) if name != periods.name and not is_numeric(table[name])]
    for number, name in enumerate([*groups, None]):
        repeated = series.assign(period=periods.codes).duplicated().to_numpy() & (periods.codes >= 0) & (places >= 0)
        if not repeated.any():
            return series.groupby(list(series), sort=False).ngroup().to_numpy()
        if name is not None:
            series[f"group {number}"] = pd.factorize(table[name])[0]
    raise InputError(
        f"For {argument('cumulative')}, a region may have only one running total in each period of {periods.name!r}, "
        f"and some have several. Keep one with {argument('where')}, or remove the duplicates."
    )


def _differences(name: Hashable, totals: pd.Series, series: Array, skipped: Array, notes: Notes) -> Array:
    """Return the new counts, for rows in the order of their series and periods. ``skipped`` follow a missing row."""
    # A total that is later corrected downwards had counted too many, so the earlier totals come down to it.
    corrected = totals[::-1].groupby(series[::-1]).cummin()[::-1].clip(lower=0)
    falls = (totals.groupby(series).ffill().groupby(series).diff() < 0).to_numpy()
    if falls.any():
        notes.warn(
            f"The running total {name!r} falls {counted(int(falls.sum()), 'time')}. Each fall was treated as a "
            "correction, and subtracted from the periods before it. So no count is negative, and each region's final "
            "total is unchanged."
        )
    starts = np.append(True, series[1:] != series[:-1])
    new = np.where(starts, corrected, corrected.diff())
    unknown = np.isnan(new) & totals.notna().to_numpy() | skipped
    if unknown.any():
        notes.warn(
            f"In {counted(int(unknown.sum()), 'row')}, the running total {name!r} of the period before is missing, so "
            "the new count is missing too."
        )
    return np.where(skipped, np.nan, new)


def new_counts(
    table: pd.DataFrame, names: Sequence[str], places: Array, time: str, absent_is_zero: bool, frame_notes: FrameNotes
) -> pd.DataFrame:
    """Return the table with each period's new counts in place of some running totals. ``places`` number its regions."""
    notes = frame_notes.general
    periods = read_periods(table[find_column(table, time, "periods")], notes)
    series = _series_numbers(table, places, periods)
    order = np.lexsort((periods.codes, series))
    order = order[periods.codes[order] >= 0]
    codes = periods.codes[order]
    skipped = np.append(False, (series[order][1:] == series[order][:-1]) & (np.diff(codes) > 1)) & (not absent_is_zero)
    if (np.diff(periods.times) > 1.5).any():
        notes.warn(f"The periods in {periods.name!r} have gaps, so the first after a gap also holds the gap's cases.")
    table = table.copy()
    for name in [find_column(table, name, "running totals") for name in names]:
        totals = pd.Series(column_numbers(table, name, frame_notes)[order])
        new = np.full(len(table), np.nan)
        new[order] = _differences(name, totals, series[order], skipped, notes)
        table[name] = new if np.isnan(new).any() or (new % 1).any() else new.astype(np.int64)
        notes.add(
            f"{name!r} was a running total, and is now each period's new count. The first period's count is unchanged."
        )
        by_period = np.bincount(codes, np.nan_to_num(new[order]))
        if len(by_period) > 1 and by_period[0] > _BACKLOG * by_period[1:].max():
            frame_notes.when_used(name).alarm(
                f"The first period of {name!r}, {periods.labels[0]}, has far more than any other, and may hold all "
                "the cases before it too.",
                f"If so, keep only the later periods, with {argument('where')}.",
            )
    return table
