"""Putting days and short periods into the longer periods that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.periods.columns import (
    SAY_EXACTLY,
    Periods,
    as_intervals,
    period_label,
    read_periods,
    try_periods,
)
from geoconf.files.periods.dates import ONE_DAY, possible_dates

CalendarUnit = Literal["day", "week", "month", "quarter", "year"]
CALENDAR_UNITS: tuple[str, ...] = get_args(CalendarUnit)
_FREQUENCIES = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q-DEC", "year": "Y-DEC"}
#: What `place_spans` gives a span that lies in no period, and one that lies only partly in one.
OUTSIDE = -1
STRADDLING = -2
#: A day has only a part of its hours if it has less than this share of the usual number.
_LEAST_OF_A_DAY = 0.75


def day_numbers(spans: pd.IntervalIndex) -> tuple[Array, Array]:
    """Return the first day of each span and the day after its last, as numbers of days."""
    starts, ends = (np.asarray(side, dtype="datetime64[D]").astype(int) for side in (spans.left, spans.right))
    return starts, ends


def place_spans(inner: pd.IntervalIndex, outer: pd.IntervalIndex) -> Array:
    """Return the place of the ``outer`` span that holds each ``inner`` one. The outer ones are in order."""
    starts, ends = day_numbers(inner)
    outer_starts, outer_ends = day_numbers(outer)
    places = np.searchsorted(outer_starts, ends - 1, side="right") - 1
    touching = (places >= 0) & (starts < outer_ends[places])
    inside = touching & (starts >= outer_starts[places]) & (ends <= outer_ends[places])
    return np.where(inside, places, np.where(touching, STRADDLING, OUTSIDE))


def _calendar_label(period: pd.Period, unit: str) -> str | int:
    if unit == "week":
        year, week, _ = period.start_time.isocalendar()
        return f"{year}-W{week:02d}"
    return period.year if unit == "year" else str(period)


def calendar_periods(first: pd.Timestamp, last: pd.Timestamp, unit: str, name: object) -> pd.Series:
    """Return the labels of all days, ISO weeks, months, quarters or years from one date to another."""
    periods = pd.period_range(first, last, freq=_FREQUENCIES[unit])
    return pd.Series([_calendar_label(period, unit) for period in periods], name=str(name))


def wanted_span(period: object) -> tuple[date, date] | None:
    """Return the span of a period that a user names, or of a (first, last) pair. None if it is no date."""
    ends = list(period) if isinstance(period, tuple | list) else [period]
    if len(ends) not in (1, 2):
        raise InputError(f"{argument('period', period)} must be one period, or the first and the last.")
    read = [try_periods(pd.Series([end], dtype=object)) for end in ends]
    spans = [periods.nominal_spans for periods in read if periods and periods.has_spans]
    if len(spans) < len(ends) or spans[0] is None or spans[-1] is None:
        return None
    return spans[0].left[0].date(), spans[-1].right[0].date()


@dataclass(frozen=True)
class SourceTimes:
    """The times of a raster's grids or of a monitor's readings, each with its span of days if that is known."""

    source: str
    labels: list[str]
    spans: pd.IntervalIndex | None

    @classmethod
    def of(cls, source: str, values: Sequence[object]) -> "SourceTimes":
        """Read the times as a whole. Several may share a day, and a date in each year stands for its calendar year."""
        labels = [period_label(value) for value in values]
        dates = [] if isinstance(values[0], pd.Period) else possible_dates(labels)
        column = pd.Series(dates[0] if len(dates) == 1 else list(values), dtype=object)
        periods = try_periods(column)
        if periods is None or periods.nominal_spans is None or (periods.doubt and len(dates) != 1):
            return cls(source, labels, None)
        return cls(source, labels, periods.nominal_spans[periods.codes])

    @cached_property
    def times_a_day(self) -> int:
        """The usual number of times that share one span, as the hours of a day do."""
        return (
            1
            if self.spans is None
            else int(np.quantile(pd.Series(self.spans.left).value_counts(), 0.75, method="higher"))
        )

    def _nothing_for(self, wanted: str) -> InputError:
        first, last = (0, -1) if self.spans is None else (self.spans.left.argmin(), self.spans.left.argmax())
        advice = f" {SAY_EXACTLY}" if self.spans is not None and wanted_span(wanted) is None else ""
        return InputError(
            f"{self.source} has nothing for {wanted}. It runs from {self.labels[first]} to {self.labels[last]}.{advice}"
        )

    def _during(self, wanted: pd.IntervalIndex) -> list[Array]:
        """Return the times whose middle is in each wanted span. One that is much longer than the span is not its."""
        assert self.spans is not None
        starts, ends = day_numbers(self.spans)
        middles = (starts + ends) / 2
        return [
            np.flatnonzero((start <= middles) & (middles < end) & (ends - starts < 1.5 * (end - start)))
            for start, end in zip(*day_numbers(wanted))
        ]

    def within(self, period: object) -> Array:
        """Return the places of the times in a period that a user names, or from a first such period to a last."""
        span = wanted_span(period)
        ends = [period_label(end) for end in (period if isinstance(period, tuple | list) else [period])]
        if span is not None and self.spans is not None:
            (chosen,) = self._during(as_intervals([span]))
            if not len(chosen):
                raise self._nothing_for(" to ".join(ends))
            return chosen
        hits = [np.flatnonzero(np.array(self.labels) == end) for end in ends]
        if not all(len(hit) for hit in hits):
            raise self._nothing_for(" to ".join(ends))
        return hits[0] if len(hits) == 1 else np.arange(min(map(min, hits)), max(map(max, hits)) + 1)

    def by_period(self, periods: Periods, notes: Notes, may_lack_days: bool = False) -> list[Array]:
        """Return the places of the times in each of a study's periods: by their days, or else by their labels.

        If it ``may_lack_days``, a day within its run may have none, as 31 December in Daymet's leap years.
        """
        same_labels = set(periods.labels) <= set(self.labels)
        if same_labels and (self.spans is None or not periods.has_spans):
            labels = np.array(self.labels)
            return [np.flatnonzero(labels == label) for label in periods.labels]
        if self.spans is None:
            raise self._nothing_for(next(label for label in periods.labels if label not in self.labels))
        spans = periods.spans(f"take each period's values from {self.source}", notes)
        chosen = self._during(spans)
        is_empty = np.array([not len(places) for places in chosen])
        starts, ends = day_numbers(spans)
        own_starts, own_ends = day_numbers(self.spans)
        is_gap = (ends - starts == 1) & (starts >= own_starts.min()) & (starts < own_ends.max()) & may_lack_days
        if (is_empty & ~is_gap).any() or is_empty.all():
            refusal = self._nothing_for(periods.labels[int(np.argmax(is_empty & ~is_gap))])
            raise InputError(
                f"{refusal} Give a source that has every period, or keep only its own with {argument('where')}."
            )
        labels = np.array(periods.labels)
        if is_empty.any():
            notes.warn(f"{self.source} has nothing for {listing(labels[is_empty])}, where the exposure is missing.")
        self._report([places for places in chosen if len(places)], spans[~is_empty], labels[~is_empty].tolist(), notes)
        return chosen

    def _report(self, chosen: list[Array], spans: pd.IntervalIndex, labels: list[str], notes: Notes) -> None:
        """Say which times the periods got, and raise an alarm for those that they cover only in part."""
        first = chosen[0]
        if max(map(len, chosen)) == 1:
            notes.add(f"Each period has its own time of {self.source}: {labels[0]} has {self.labels[first[0]]}.")
        else:
            notes.add(
                f"{self.source} was averaged over each period's times: for {labels[0]} over {len(first):,}, "
                f"{self.labels[first[0]]} to {self.labels[first[-1]]}."
            )
        short = [
            label
            for label, places, span in zip(labels, chosen, spans)
            if self.falls_short(places, (span.left.date(), span.right.date()))
        ]
        if short:
            notes.alarm(f"{self.source} has only a part of {listing(short)}, whose values come from that part alone.")

    def falls_short(self, places: Array, span: tuple[date, date]) -> bool:
        """Return whether some times leave clearly more of a span uncovered than one of them would cover."""
        if self.spans is None or len(self.labels) == 1:
            return False
        starts, ends = day_numbers(self.spans[places].unique())
        wanted = (span[1] - span[0]).days
        if len(places) < _LEAST_OF_A_DAY * self.times_a_day and self.times_a_day > 1:
            return True
        return bool(wanted - (ends - starts).sum() > max(1.1 * (ends - starts).max(), 0.03 * wanted))


def rows_within(column: pd.Series, period: object) -> Array | None:
    """Return which rows of a column of dates or periods lie in a longer period, or None if either is no date."""
    span = wanted_span(period)
    values = column.dropna().unique()
    if span is None or not len(values):
        return None
    dates = possible_dates([period_label(value) for value in values])
    if len(dates) == 1:
        return column.isin([value for value, day in zip(values, dates[0]) if span[0] <= day < span[1]]).to_numpy()
    periods = try_periods(column)
    if periods is None or periods.nominal_spans is None or periods.doubt:
        return None
    return np.append(place_spans(periods.nominal_spans, as_intervals([span])) == 0, False)[periods.codes]


def calendar_of(events: Periods, unit: str, notes: Notes) -> tuple[pd.Series, Periods]:
    """Return every period of a calendar unit from the first event to the last: as a column, and read."""
    spans = events.spans(f"sum by {unit}", notes)
    labels = calendar_periods(spans.left[0], spans.right.max() - ONE_DAY, unit, events.name)
    return labels, read_periods(labels, notes)
