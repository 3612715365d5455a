"""A table's periods: those that it gives the layer, or how they fit the periods that the layer has."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import NO_CASES, SHORT_PERIOD, InputError, Notes, counted, listing
from geoconf.files.account import Rows
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.totals import find_totals, is_named_total
from geoconf.files.periods.columns import Periods, period_label, read_events, read_periods, try_periods
from geoconf.files.periods.dates import possible_dates
from geoconf.files.periods.filling import missing_periods
from geoconf.files.periods.placing import OUTSIDE, STRADDLING, calendar_of, day_numbers, place_spans
from geoconf.files.request import Request
from geoconf.files.tables.marks import is_mark

#: A gap is taken to have had no case if it is this short, or if the other periods' rate gives it fewer rows than this.
_SHORT_GAP = 2
_FEW_ROWS = 12
#: A first or last period is short if it lacks this share of its days.
_SHORT_SHARE = 0.1


@dataclass(frozen=True)
class TablePeriods:
    """The result's periods, and the place of each row of the table among them, or −1."""

    levels: pd.Series  #: The layer's own column, or else each new period once and in order.
    level_codes: Array
    row_codes: Array
    words: str


def _words(periods: Periods) -> str:
    return f"{len(periods.labels):,}, from {periods.extent()}"


def without_total_periods(rows: Rows, name: Hashable) -> Rows:
    """Return the rows that are not a total over all periods, where such rows keep the column from being read."""
    column = rows.table[name]
    if try_periods(column) is not None:
        return rows
    totals = column.isin([value for value in column.dropna().unique() if is_named_total(value)]).to_numpy()
    for found in find_totals(column, rows.counts, [rows.regions], nested=False):
        totals = totals | found.rows
    return rows if totals.all() else rows.without(totals, "as totals of all periods")


def _read_rows(column: pd.Series, request: Request, notes: Notes) -> Periods:
    """Return the periods of rows that will be summed.

    A case's date is one day, and a mark such as "unknown" is none.
    """
    marks = [value for value in column.dropna().unique() if isinstance(value, str) and is_mark(value)]
    column = column.mask(column.isin(marks)) if marks else column
    periods = None if request.count is not None else try_periods(column, notes)
    # Reports that happen to be evenly spaced do not each stand for the days between them.
    return read_events(column) if periods is None or periods.guess.startswith("each") else periods


def _into(rows: Periods, periods: Periods, notes: Notes) -> Array:
    """Return the place among ``periods`` of the one that holds each row's period, or −1."""
    purpose = "sum rows into periods"
    outer = periods.spans(purpose, notes)
    places = place_spans(rows.spans(purpose, notes), outer)
    if (places == STRADDLING).any():
        example = rows.labels[int(np.argmax(places == STRADDLING))]
        raise InputError(
            f"The periods in {rows.name!r} do not fit within those that they are summed into: {example} lies only "
            f"partly in one of {listing(periods.labels, 3)}. Sum into periods that hold whole ones."
        )
    if outer.is_overlapping:
        raise InputError(
            f"The periods in {periods.name!r} overlap, so a row could be in several. Keep some that do not."
        )
    return np.append(places, OUTSIDE)[rows.codes]


def _unlikely_gaps(row_codes: Array, count: int) -> list[range]:
    """Return the runs of periods with no row that are too long to be so by chance."""
    filled = np.unique(row_codes[row_codes >= 0])
    rate = len(row_codes) / len(filled)
    gaps = [range(before + 1, after) for before, after in zip(filled, [*filled[1:], count]) if after > before + 1]
    return [gap for gap in gaps if len(gap) * rate > _FEW_ROWS]


def _check_ends(events: Periods, periods: Periods, row_codes: Array, notes: Notes) -> None:
    """Raise an alarm if the rows begin late in the first period or stop early in the last, as they do in no other."""
    assert events.nominal_spans is not None and periods.nominal_spans is not None
    placed = row_codes >= 0
    starts, ends = (
        pd.Series(days[events.codes[placed]]).groupby(row_codes[placed]) for days in day_numbers(events.nominal_spans)
    )
    sizes = starts.size()
    if len(sizes) < 2:
        return
    firsts, afters = (days[sizes.index] for days in day_numbers(periods.nominal_spans))
    lengths = afters - firsts
    rows_a_day = sizes.sum() / lengths.sum()
    for end, days_lacking in ((0, starts.min().to_numpy() - firsts), (-1, afters - ends.max().to_numpy())):
        unusual = days_lacking[end] - np.delete(days_lacking, end).max()
        if unusual > _SHORT_SHARE * lengths[end] and unusual * rows_a_day > _FEW_ROWS:
            day = np.datetime64(int(starts.min().iloc[0] if end == 0 else ends.max().iloc[-1] - 1), "D")
            limit = np.datetime64(int(afters[0] if end == 0 else firsts[-1]), "D")
            whole = {events.name: f"{'>=' if end == 0 else '<'} {limit}"}
            notes.alarm(
                f"The table covers only part of {periods.labels[sizes.index[end]]}, as its "
                f"{'first' if end == 0 else 'last'} date is {day}. That period's counts are then too low.",
                f"Keep the whole periods with {argument('where', whole)}.",
                SHORT_PERIOD,
            )


def _summed_into(events: Periods, periods: Periods, notes: Notes) -> tuple[Array, str]:
    """Return the period that each row is summed into, and the periods in words, with the rows' own first and last."""
    row_codes = _into(events, periods, notes)
    if events.extent() == periods.extent() or (row_codes < 0).all():
        return row_codes, _words(periods)
    _check_ends(events, periods, row_codes, notes)
    return row_codes, f"{_words(periods)}. The table's own dates run from {events.labels[0]} to {events.labels[-1]}"


def _by_calendar(column: pd.Series, request: Request, notes: Notes) -> TablePeriods:
    events = _read_rows(column, request, notes)
    if request.every == "week" and events.undecided == "weeks":  # The kind of week then changes no count.
        events = replace(events, undecided="", guess="taken for ISO weeks, from Monday")
    levels, periods = calendar_of(events, str(request.every), notes)
    row_codes, words = _summed_into(events, periods, notes)
    empty = [periods.labels[place] for gap in _unlikely_gaps(row_codes, len(levels)) for place in gap]
    if empty and (request.count is not None or request.absent == "zero"):
        notes.warn(
            f"No row falls in {listing(empty)}, whose counts are zero.",
            "Check that the table covers them.",
            kind=NO_CASES,
        )
    return TablePeriods(levels, np.arange(len(levels)), row_codes, words)


def _with_empty_periods(column: pd.Series, levels: pd.Series, periods: Periods, notes: Notes) -> pd.Series:
    """Return the periods with the empty ones added, but for long gaps, such as winters in a study of summers."""
    rate = column.notna().sum() / len(levels)
    added: list[object] = []
    for gap in missing_periods(levels, periods):
        if len(gap) <= _SHORT_GAP or len(gap) * rate <= _FEW_ROWS:
            added += gap
        else:
            notes.add(
                f"No row falls from {period_label(gap[0])} to {period_label(gap[-1])}, which was taken as a gap in the "
                "data, and not as a time with no case.",
                f"To count it as zero, sum the table with {argument('add_up')} and {argument('every')}.",
                kind=NO_CASES,
            )
    if not added:
        return levels
    tell = notes.warn if rate > _FEW_ROWS else notes.add
    tell(
        f"No row falls in {listing([period_label(value) for value in added])}, which was taken to have had no case.",
        kind=NO_CASES,
    )
    return pd.Series([*levels, *added], name=levels.name)


def own_periods(column: pd.Series, request: Request, notes: Notes) -> TablePeriods:
    """Return the periods that a table gives a layer which has none."""
    if request.every is not None:
        return _by_calendar(column, request, notes)
    periods = read_periods(column, notes)
    first_rows = np.flatnonzero(~pd.Series(periods.codes).duplicated().to_numpy() & (periods.codes >= 0))
    levels = column.iloc[first_rows[np.argsort(periods.codes[first_rows])]].reset_index(drop=True)
    row_codes = periods.codes
    if request.absent == "zero":
        levels = _with_empty_periods(column, levels, periods, notes)
        periods = read_periods(levels, notes)
        row_codes = np.append(periods.codes, -1)[row_codes]
        levels = levels.iloc[np.argsort(periods.codes)].reset_index(drop=True)
    elif request.count is not None and (np.diff(periods.times) > 1.5).any():
        dated = possible_dates(periods.labels)
        notes.warn(
            f"Periods of {column.name!r} with no case have no row, where their counts should be zero.",
            f"Add {argument('every', 'day') if dated else argument('absent', 'zero')}.",
            kind=NO_CASES,
        )
    return TablePeriods(levels, np.arange(len(levels)), row_codes, _words(periods))


def _by_label(ours: Periods, column: pd.Series) -> Array:
    """Return the place among the layer's periods of the one that is written as each row's is, or −1."""
    codes, values = pd.factorize(column)
    # Weeks of one number are joined, though only one table may say that they are MMWR weeks.
    keys = normal_keys(label.replace("SunW", "-W") for label in ours.labels)
    places = dict(zip(keys, range(len(keys))))
    matched = [
        places.get(key, -1) for key in normal_keys(period_label(value).replace("SunW", "-W") for value in values)
    ]
    return np.array([*matched, -1])[codes]


def _same_days(ours: Periods, theirs: Periods, by_label: Array) -> Array:
    """Return the place of the layer's period that has each row's label or its very days. Shorter ones are refused."""
    assert ours.nominal_spans is not None and theirs.nominal_spans is not None
    places = {span: place for place, span in enumerate(zip(*day_numbers(ours.nominal_spans)))}
    same = np.array([*(places.get(span, -1) for span in zip(*day_numbers(theirs.nominal_spans))), -1])
    row_codes = np.where(by_label >= 0, by_label, same[theirs.codes])
    shorter = np.append(place_spans(theirs.nominal_spans, ours.nominal_spans) >= 0, False)[theirs.codes]
    if (shorter & (row_codes < 0)).any():
        raise InputError(
            f"The table's periods in {theirs.name!r} ({listing(theirs.labels, 3)}) are shorter than the layer's "
            f"({listing(ours.labels, 3)}). Sum its counts into those with {argument('add_up')}, or average it first."
        )
    return row_codes


def match_periods(layer_column: pd.Series, column: pd.Series, request: Request, notes: Notes) -> TablePeriods:
    """Return how a table's periods fit the layer's: by their labels if those all match, and otherwise by their days."""
    ours = read_periods(layer_column, Notes(quiet=True))
    row_codes = _by_label(ours, column)
    words = _words(ours)
    if (row_codes[column.notna().to_numpy()] < 0).any():
        theirs = _read_rows(column, request, notes) if request.sums else try_periods(column)
        if theirs is not None and theirs.has_spans and request.sums and ours.nominal_spans is not None:
            row_codes, words = _summed_into(theirs, ours, notes)
        elif theirs is not None and theirs.has_spans and ours.has_spans:
            row_codes = _same_days(ours, theirs, row_codes)
    empty = [ours.labels[place] for place in np.setdiff1d(np.arange(len(ours.labels)), row_codes)]
    if empty and len(empty) < len(ours.labels) and request.count is not None:
        notes.warn(
            f"No case falls in {listing(empty)}, where {request.count!r} is zero. Check that the list covers those "
            "periods.",
            kind=NO_CASES,
        )
    elif empty and len(empty) < len(ours.labels):
        fate = "its counts are zero" if request.absent == "zero" else "its columns are missing"
        notes.warn(f"The table has no row for {counted(len(empty), 'period')} ({listing(empty)}), where {fate}.")
    return TablePeriods(layer_column, ours.codes, row_codes, words)
