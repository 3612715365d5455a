"""Periods as people write them, put in order."""

import datetime
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing

_PERIOD_NAME = re.compile(
    r"(?:^|[\W_])(years?|yr|period|time|date|quarter|month|week|wave|jahr|ann[ée]e|a[nñ]n?o|jaar)(?:$|[\W_])", re.I
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"((?:1[89]|20)\d\d)"
_IN_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y")


class Periods(NamedTuple):
    """``codes`` give each row's place in ``labels``. ``times`` rise, and their usual step is one."""

    labels: list[str]
    times: Array
    codes: Array
    #: For a GIS's time slider: the first day of each, and the day after the last. None if they are not dates.
    days: list[str] | None


class _Reading(NamedTuple):
    times: list[float]
    #: The first day of each period and of the next.
    spans: list[tuple[datetime.date, datetime.date]] | None = None


def _first_of(month: int) -> datetime.date:
    return datetime.date(month // 12, month % 12 + 1, 1)


def _by_months(starts: list[int], lengths: list[int]) -> _Reading:
    return _Reading(list(map(float, starts)), [(_first_of(a), _first_of(a + n)) for a, n in zip(starts, lengths)])


def _all(pattern: str, texts: list[str]) -> list[tuple[str, ...]]:
    found = [match.groups() for text in texts if (match := re.fullmatch(pattern, text))]
    return found if len(found) == len(texts) else []


def _years(texts: list[str]) -> _Reading | None:
    """Single years, and spans such as 2019-2021 or 2019/20."""
    found = _all(rf"(?:fy ?)?{_YEAR}(?: ?(?:[-–—/_]|to) ?(\d\d|\d{{4}}))?", texts)
    spans = [(int(a), int(a[: 4 - len(b)] + b) if b else int(a)) for a, b in found]
    lengths = [(end - start) % 100 + 1 for start, end in spans]
    short = any(len(end or "") == 2 for _, end in found)
    if not found or max(lengths) > 30 or (short and len({start for start, _ in spans}) < len(spans)):
        return None  # As 2019-03 and 2011-11, 2011-12, which are months.
    split = set(lengths) == {2} and (short or all("/" in text or "fy" in text for text in texts))
    if split and any(start + 1 == other for start, _ in spans for other, _ in spans):
        lengths = [1] * len(spans)  # Financial or school years. Their first month is not known.
    return _by_months([12 * start for start, _ in spans], [12 * each for each in lengths])


def _parts_of_years(texts: list[str]) -> _Reading | None:
    for number, name in enumerate(_MONTHS, 1):
        texts = [re.sub(rf"\b{name}[a-z]*\.?", f"m{number}", text) for text in texts]
    found = _all(rf"{_YEAR}[- _/]?([qthsm])[- ]?(\d\d?)", texts)
    found = found or [(c, a, b) for a, b, c in _all(rf"([qthsm])(\d\d?)[-, _/]*{_YEAR}", texts)]
    found = found or [(a, "m", b or c) for a, b, c in _all(rf"{_YEAR}(?:[-/](\d\d?)|(\d\d))", texts)]
    found = found or [(b, "m", a) for a, b in _all(rf"(\d\d?)[-/]{_YEAR}", texts)]
    if not found or not all(0 < int(part) <= _IN_A_YEAR[kind] for _, kind, part in found):
        return None
    lengths = [12 // _IN_A_YEAR[kind] for _, kind, _ in found]
    return _by_months([12 * int(year) + (int(part) - 1) * n for (year, _, part), n in zip(found, lengths)], lengths)


def _week_start(year: int, week: int, on_sunday: bool) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks start on Monday and US MMWR weeks on Sunday, so their 53rds differ."""
    first, following = (
        day - datetime.timedelta((day.weekday() + on_sunday) % 7)
        for day in (datetime.date(each, 1, 4) for each in (year, year + 1))
    )
    if not first <= (start := first + datetime.timedelta(weeks=week - 1)) < following:
        raise ValueError("There is no such week.")
    return start


def _dates(texts: list[str]) -> _Reading | None:
    weeks = _all(rf"{_YEAR}[- ]?w(\d\d?)", texts)
    options = []
    for form in ("monday", "sunday") if weeks else _DAYS:
        with suppress(ValueError):
            days = [_week_start(int(year), int(week), form == "sunday") for year, week in weeks]
            days = days or [datetime.datetime.strptime(text[:10], form).date() for text in texts]
            months = [12 * day.year + day.month - 1 for day in days]
            monthly = len({min(day.day, 28) for day in days}) == 1 and len(set(months)) == len(months)
            times = months if monthly else [day.toordinal() for day in days]
            step = int(np.diff(np.sort(times)).min()) if len(times) > 1 else 1
            ends = [
                _first_of(month + step).replace(day=min(day.day, 28)) if monthly else day + datetime.timedelta(step)
                for day, month in zip(days, months)
            ]
            options.append(_Reading(list(map(float, times)), list(zip(days, ends))))
    if len({tuple(np.argsort(each.times)) for each in options}) != 1:
        return None  # Day first and month first give different orders.
    return min(options, key=lambda each: np.ptp(each.times) / max(np.diff(np.sort(each.times)).min(initial=np.inf), 1))


def _numbered(texts: list[str]) -> _Reading | None:
    """Plain numbers, or one word and a number."""
    found = _all(r"([^\d-]*)(-?\d+(?:\.\d+)?)", texts)
    return _Reading([float(number) for _, number in found]) if len({word for word, _ in found}) == 1 else None


def period_label(value: Any) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())
    return re.sub(r"[ T]00:00:00(?:\.0+)?(?:[-+]\d\d:\d\d)?$", "", text)


def _reading(labels: list[str]) -> _Reading | None:
    texts = [label.casefold() for label in labels]
    return next(filter(None, (read(texts) for read in (_years, _parts_of_years, _dates, _numbered))), None)


def period_span(period: Any) -> tuple[str, str] | None:
    """The first day of a period, or of a (first, last) pair of them, and the day after it. None if it is no date."""
    ends = period if isinstance(period, tuple | list) else [period]
    texts = [re.sub(r"^(\d{4})-(0[1-9]|1[0-2])$", r"\1 m\2", period_label(each)) for each in ends]
    spans = [found.spans[0] for text in texts if (found := _reading([text])) and found.spans]
    if len(spans) < len(texts):
        return None
    (start, end), last = spans[-1], [texts[-1].casefold()]
    if _dates(last) and not _parts_of_years(last):  # Alone, a day or a week does not show its length.
        end = start + datetime.timedelta(7 if "w" in last[0] else 1)
    return str(spans[0][0]), str(end)


def each_period(periods: Periods) -> list[Any]:
    """What `period_span` should be asked for each. A date stands for its month, its year or the days to the next."""
    if periods.days is None:
        return list(periods.labels)
    days = [datetime.date.fromisoformat(each) for each in periods.days]
    step, found = min(after - before for before, after in pairwise(days)), list[Any]()
    for label, day in zip(periods.labels, days):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", label) and (28 <= step.days <= 31 or step.days in (365, 366)):
            found.append(label[: 7 if step.days < 32 else 4])
        elif re.fullmatch(r"\d{4}-\d\d-\d\d|.*w\d+", label.casefold()):
            found.append((str(day), str(day + step - datetime.timedelta(1))))
        else:
            found.append(label)
    return found


def within_period(values: Sequence[Any], period: Any, source: str) -> Array:
    """Which of some times, labels or levels belong to a period, or to a (first, last) pair of them."""
    ends = list(period) if isinstance(period, tuple | list) else [period]
    if len(ends) not in (1, 2):
        raise InputError(f"{argument('period', period)} must be one period, or the first and the last.")
    labels = np.array([period_label(each) for each in values])
    spans = [period_span(re.sub(r"[ T]\d\d:.*", "", each)) for each in labels]

    def among(wanted: Any) -> Array:
        span = period_span(wanted)
        return np.array([bool(span and own and span[0] <= own[0] and own[1] <= span[1]) for own in spans])

    hits = [own if (own := labels == period_label(end)).any() else among(end) for end in ends]
    if len(ends) == 2 and all(map(is_period, ends)) and all(spans):
        hits = [among(ends)]
    if not all(each.any() for each in hits):
        raise InputError(
            f"{source} has nothing for {' to '.join(map(period_label, ends))}. It runs from {labels[0]} to "
            f"{labels[-1]}."
        )
    if len(hits) == 1:
        return hits[0]
    places = np.flatnonzero(np.any(hits, axis=0))
    return (np.arange(len(labels)) >= places[0]) & (np.arange(len(labels)) <= places[-1])


def is_period(text: Any) -> bool:
    return period_span(text) is not None


def read_periods(column: pd.Series, notes: Notes) -> Periods:
    """The column has no blanks."""
    codes, labels = pd.factorize(np.array([*map(period_label, pd.unique(column))])[pd.factorize(column)[0]])
    labels = [str(label) for label in labels]
    reading = _reading(labels)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered and reading is None:
        order = [*map(period_label, column.cat.categories)]
        reading = _Reading([order.index(label) for label in labels])
    if reading is None or len(set(reading.times)) < len(labels):
        raise InputError(
            f"The order of the periods in {column.name!r} cannot be told: {listing(labels, 8)}. Write them all in one "
            "way, as 2019, 2019-2021, 2020 Q1 or 2020-03-31, or number them. "
            f"If some rows are totals, leave them out with {argument('where')}."
        )
    rank = np.argsort(reading.times)
    times, spans = np.array(reading.times)[rank], [reading.spans[at] for at in rank] if reading.spans else []
    steps = np.diff(times)
    if spans and all(first[1] == second[0] for first, second in pairwise(spans)):
        steps = np.ones(len(steps))
    elif any((first[1] - second[0]).days > 3 for first, second in pairwise(spans)):
        notes.alarm(
            f"The periods in {column.name!r} overlap, so the same cases count more than once and intervals are too "
            "narrow.",
            f"Keep periods that do not overlap, with {argument('where')}.",
        )
    unit = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1.0
    days = [str(day) for day in (*(start for start, _ in spans), spans[-1][1])] if spans else None
    return Periods([labels[at] for at in rank], np.append(0, np.cumsum(steps / unit)), np.argsort(rank)[codes], days)


def period_column(table: pd.DataFrame, names: Sequence[Hashable]) -> Hashable | None:
    """Which of these columns holds periods: by its name and its values, or else by either. A count has many values."""
    levels = {name: each for name in names if len(each := table[name].dropna().unique()) <= max(len(table) / 3, 12)}
    dated = [name for name, each in levels.items() if (found := _reading([*map(period_label, each)])) and found.spans]
    named = [name for name in levels if _PERIOD_NAME.search(str(name))]
    return next(iter([name for name in named if name in dated] or named or dated), None)
