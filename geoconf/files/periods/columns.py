"""A column read into `Periods`, and the finding of such a column in a table."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.advice import RefusalError, Way
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import remembered
from geoconf.files.layout import deciding
from geoconf.files.periods.dates import ONE_DAY, possible_dates
from geoconf.files.periods.spellings import Reading, Span, read_labels, read_objects

_PERIOD_NAME = re.compile(
    r"(?:^|[\W_])(years?|yr|period|time|date|quarter|month|week|wave|jahr|ann[ée]e|a[nñ]n?o|jaar)(?:$|[\W_])", re.I
)
#: An age or a length of time is often counted in years, and is no period.
_DURATION_NAME = re.compile(r"(?:^|[\W_])(ages?|aged|old|birth|born|duration)(?:$|[\W_])", re.I)
_MIDNIGHT = re.compile(r"[ T]00:00:00(?:\.0+)?(?:[-+]\d\d:\d\d)?$")
#: Periods that share no more days than this do not overlap: weeks and months of odd calendars may.
_SHARED_DAYS = 3
SAY_EXACTLY = "To be exact, write each as its first and last day, as 2018-04-01/2019-03-31, or give pandas' periods."
_WHICH_WEEKS = "they may be ISO weeks or the CDC's MMWR weeks, which can lie six days apart"
#: By decision, its usual values and what each means.
_CHOICES = {
    "weeks": {"iso": "take them for ISO weeks, from Monday,", "mmwr": "take them for MMWR weeks, from Sunday,"},
    "years": {
        "ending-september": "give the month in which they end, as for US federal years,",
        "starting-april": "give the month in which they start, as for British ones,",
        "calendar": "take them for calendar years",
    },
    "dates": {"day-first": "put the day first", "month-first": "put the month first"},
}
#: The fact that names a column whose labels look like ISO weeks only because geoconf wrote them so.
UNDECIDED_WEEKS = "undecided weeks"


def _ways_to_decide(name: str) -> list[Way]:
    return [deciding(purpose, name, value) for value, purpose in _CHOICES.get(name, {}).items()]


@dataclass(frozen=True)
class Periods:
    """The distinct periods of a column, in order, and the period of each of its rows."""

    name: Hashable
    labels: list[str]
    times: Array  #: They rise, and their usual step is one.
    codes: Array  #: Each row's place in ``labels``, or −1 for a blank.
    #: The days of each, closed on the left. None if the labels are no dates. With a ``doubt`` they are only nominal.
    nominal_spans: pd.IntervalIndex | None
    doubt: str = ""
    guess: str = ""
    #: See `Reading`.
    undecided: str = ""
    weeks: str = ""

    @property
    def has_spans(self) -> bool:
        """Whether the days of each period are known."""
        return self.nominal_spans is not None and not self.doubt

    def spans(self, purpose: str, notes: Notes) -> pd.IntervalIndex:
        """Return the days of each period, or refuse if they are not known. ``purpose`` completes "To ..."."""
        if self.nominal_spans is None or self.doubt or self.undecided:
            reason = _WHICH_WEEKS if self.undecided == "weeks" else self.doubt or "they are no dates"
            remark = by_interface("That is an argument of read. ", "") if self.undecided else ""
            remark += SAY_EXACTLY if self.undecided in ("", "years") else ""
            raise RefusalError(
                f"To {purpose}, the days of each period in {self.name!r} must be known ({listing(self.labels, 3)}), "
                f"but {reason}.",
                _ways_to_decide(self.undecided),
                remark.strip(),
            )
        if self.guess:
            notes.warn(f"The periods in {self.name!r} were {self.guess}.")
        return self.nominal_spans

    @property
    def days(self) -> list[str] | None:
        """For a GIS's time slider: the first day of each period, and then the day after the last."""
        if self.nominal_spans is None:
            return None
        return [str(day.date()) for day in (*self.nominal_spans.left, self.nominal_spans.right[-1])]

    def extent(self) -> str:
        """Return the first and the last period in words, with their dates if those are known."""
        words = f"{self.labels[0]} to {self.labels[-1]}"
        if self.nominal_spans is None or self.doubt:
            return words
        dates = f"{self.nominal_spans.left[0].date()} to {self.nominal_spans.right.max().date() - ONE_DAY}"
        return words if dates == words else f"{words}, which is {dates}"


def period_label(value: object) -> str:
    """Return a cell as the label of a period: 2019.0 is "2019", and a date has no time of midnight."""
    if isinstance(value, pd.Interval) and isinstance(value.left, pd.Timestamp):
        reading = read_objects([value])
        assert reading and reading.spans
        start, after = reading.spans[0]
        return f"{start}/{after - ONE_DAY}"
    text = f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())
    return _MIDNIGHT.sub("", text) if ":" in text else text


def as_intervals(spans: Sequence[Span]) -> pd.IntervalIndex:
    """Return spans of days as pandas' intervals, closed on the left."""
    ordinals = np.array([(start.toordinal(), end.toordinal()) for start, end in spans])
    days = np.datetime64("0001-01-01") + (ordinals - 1).astype("timedelta64[D]")
    starts, ends = (pd.DatetimeIndex(side) for side in days.astype("datetime64[s]").T)
    return pd.IntervalIndex.from_arrays(starts, ends, closed="left")


def _distinct(column: pd.Series) -> tuple[Array, list[str], list[object]]:
    """Return each row's number, with the label and one value of each number. Blanks get −1."""
    value_codes, distinct = pd.factorize(column)
    values = distinct.to_numpy(object).tolist()
    label_codes, labels = pd.factorize(np.array([period_label(value) for value in values], dtype=object))
    examples = [values[place] for place in np.unique(label_codes, return_index=True)[1]]
    return np.append(label_codes, -1)[value_codes], list(labels), examples


def _reading(column: pd.Series, labels: list[str], values: list[object]) -> Reading | None:
    if not labels:
        return None
    reading = read_objects(values) or read_labels(labels, str(column.name))
    if reading is None and isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        order = [period_label(category) for category in column.cat.categories]
        reading = Reading([order.index(label) for label in labels])
    return reading if reading is not None and len(set(reading.times)) == len(labels) else None


def _refusal(name: Hashable, labels: list[str]) -> InputError:
    if not labels:
        return InputError(f"{name!r} is blank in every row, so it names no periods. Give the column that has them.")
    fault = f"The order of the periods in {name!r} is not clear: {listing(labels, 8)}."
    if len(possible_dates(labels)) > 1:
        return RefusalError(f"{fault} They may have the day first or the month first.", _ways_to_decide("dates"))
    strangers = [label for label in labels if not re.search(r"\d", label)]
    rest = [label for label in labels if label not in strangers]
    if 0 < len(strangers) < len(rest) and read_labels(rest, str(name)):
        leaving_out = Way("leave those rows out", {"where": {name: [f"!= {label}" for label in strangers]}})
        return RefusalError(f"In {name!r}, {listing(strangers)} is not a period, and may be a total.", [leaving_out])
    return InputError(
        f"{fault} Write them all in one way and with years of four digits, as 2019, 2019-2021, 2020 Q1, 2020-W05 or "
        f"2020-03-31, or number them. If some rows are totals, leave them out with {argument('where')}."
    )


def _steps(name: Hashable, times: Array, spans: list[Span], notes: Notes) -> Array:
    """Return how far each period is from the last, in usual steps."""
    steps = np.diff(times)
    if spans and all(before[1] == after[0] for before, after in pairwise(spans)):
        return np.ones(len(steps))
    if any((before[1] - after[0]).days > _SHARED_DAYS for before, after in pairwise(spans)):
        notes.alarm(
            f"The periods in {name!r} overlap, so the same cases count more than once and intervals are too narrow.",
            f"Keep periods that do not overlap, with {argument('where')}.",
        )
    usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1.0
    return np.asarray(steps / usual)


def try_periods(column: pd.Series, notes: Notes | None = None) -> Periods | None:
    """Return a column's periods, or None if its values are no periods whose order can be told."""
    codes, labels, values = _distinct(column)
    reading = _reading(column, labels, values)
    if reading is None:
        return None
    if reading.weeks == "iso" and remembered(column, UNDECIDED_WEEKS) == str(column.name):
        reading = read_labels([label.replace("-W", "-") for label in labels], "week") or reading
    order = np.argsort(reading.times)
    spans = [reading.spans[place] for place in order] if reading.spans else []
    steps = _steps(column.name, np.array(reading.times)[order], spans, Notes(quiet=True) if notes is None else notes)
    return Periods(
        name=column.name,
        labels=[labels[place] for place in order],
        times=np.append(0, np.cumsum(steps)),
        codes=np.append(np.argsort(order), -1)[codes],
        nominal_spans=as_intervals(spans) if spans else None,
        doubt=reading.doubt,
        guess=reading.guess,
        undecided=reading.undecided,
        weeks=reading.weeks,
    )


def read_periods(column: pd.Series, notes: Notes) -> Periods:
    """Return a column's periods, or refuse it."""
    periods = try_periods(column, notes)
    if periods is None:
        raise _refusal(column.name, _distinct(column)[1])
    return periods


def read_events(column: pd.Series) -> Periods:
    """Return the periods of a column of times at which something happened, where a date stands for one day only."""
    codes, labels, values = _distinct(column)
    readings = [] if isinstance(values[0] if values else None, pd.Period) else possible_dates(labels)
    if len(readings) > 1:
        raise RefusalError(
            f"The dates in {column.name!r} may have the day first or the month first.", _ways_to_decide("dates")
        )
    if not readings:
        return read_periods(column, Notes(quiet=True))
    days = sorted(set(readings[0]))
    places = {day: place for place, day in enumerate(days)}
    return Periods(
        name=column.name,
        labels=[str(day) for day in days],
        times=np.array([(day - days[0]).days for day in days], dtype=float),
        codes=np.array([*(places[day] for day in readings[0]), -1])[codes],
        nominal_spans=as_intervals([(day, day + ONE_DAY) for day in days]),
    )


def is_period(text: object) -> bool:
    """Return whether a text alone could be a dated period."""
    label = period_label(text)
    reading = read_labels([label])
    return bool(possible_dates([label])) or (reading is not None and reading.spans is not None)


def period_column(table: pd.DataFrame, names: Sequence[Hashable]) -> Hashable | None:
    """Return which of some columns holds periods: one that is dated and named so, or else either.

    It must be readable.
    """
    most_values = max(len(table) / 3, 12)  # A count has more.
    dated = []
    named = []
    for name in names:
        values = table[name].dropna().drop_duplicates()
        is_named = bool(_PERIOD_NAME.search(str(name)))
        if len(values) > most_values or _DURATION_NAME.search(str(name)):
            continue
        periods = try_periods(values)
        if periods is not None and periods.nominal_spans is not None:
            dated.append(name)
        if periods is not None and is_named:
            named.append(name)
    candidates = [name for name in named if name in dated] or named or dated
    return candidates[0] if candidates else None
