"""The periods that a column skips, written as its own are."""

from collections.abc import Callable
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf.files.periods.columns import Periods, period_label
from geoconf.files.periods.dates import MONTH_NAMES, ONE_DAY, first_of_month, month_number
from geoconf.files.periods.spellings import Span

_DAY_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%m/%d/%y")
_MONTH_FORMS = ("%Y", "%Y-%m", "%Y%m", "%Y/%m", "%m/%Y", "%YM%m", "%G-W%V", "%GW%V", "%G-%V", "%G%V")
Writer = Callable[[Span], str]


def _writers() -> list[Writer]:
    """Return the ways in which a span can be written as a label."""

    def by_form(form: str, last: bool) -> Writer:
        return lambda span: (span[1] - ONE_DAY if last else span[0]).strftime(form)

    def month(day: date) -> str:
        return MONTH_NAMES[day.month - 1].title()

    return [
        *(by_form(form, last) for form in (*_DAY_FORMS, *_MONTH_FORMS) for last in (False, True)),
        lambda span: f"{span[0]}/{span[1] - ONE_DAY}",
        lambda span: f"{span[0].year} Q{(span[0].month + 2) // 3}",
        lambda span: f"{span[0].year}Q{(span[0].month + 2) // 3}",
        lambda span: f"{month(span[0])} {span[0].year}",
        lambda span: f"{span[0].day} {month(span[0])} {span[0].year}",
        lambda span: f"{span[0].month}/{span[0].day}/{span[0]:%y}",
        lambda span: f"{span[0].month}/{span[0].day}/{span[0].year}",
    ]


def _spans_between(before: Span, after: Span) -> list[Span]:
    """Return the spans that are as long as ``before``, and fill the time between it and ``after``."""
    if before[0].day == before[1].day == 1:
        step = month_number(before[1]) - month_number(before[0])
        months = range(month_number(before[1]), month_number(after[0]) - step + 1, step)
        return [(first_of_month(month), first_of_month(month + step)) for month in months]
    step = (before[1] - before[0]).days
    offsets = range(0, (after[0] - before[1]).days - step + 1, step)
    return [(before[1] + timedelta(offset), before[1] + timedelta(offset + step)) for offset in offsets]


def _like(example: object, label: str, span: Span) -> object:
    """Return a label as a value of the type that a column holds."""
    if isinstance(example, pd.Period):
        return pd.Period(span[0], example.freq)  # type: ignore[call-overload]
    if isinstance(example, pd.Timestamp):
        return pd.Timestamp(label, tz=example.tz)
    if isinstance(example, date):
        return date.fromisoformat(label)
    return int(label) if isinstance(example, int | float | np.number) else label


def missing_periods(levels: pd.Series, periods: Periods) -> list[list[object]]:
    """Return each run of periods that the ``levels``, which are in order, skip. None are known for undated labels."""
    example = levels.iloc[0]
    if periods.nominal_spans is None and pd.api.types.is_integer_dtype(levels) and len(levels) > 1:
        step = int(np.gcd.reduce(np.diff(levels)))
        runs = [list(range(before + step, after, step)) for before, after in pairwise(levels)]
        return [[*run] for run in runs if run]
    if periods.nominal_spans is None or periods.doubt or isinstance(example, pd.Interval):
        return []
    spans = [(span.left.date(), span.right.date()) for span in periods.nominal_spans]
    labels = [period_label(value) for value in levels]
    fitting = (write for write in _writers() if all(write(span) == label for span, label in zip(spans, labels)))
    write = next(fitting, str if isinstance(example, pd.Period) else None)
    if write is None:
        return []
    gaps = [_spans_between(before, after) for before, after in pairwise(spans)]
    return [[_like(example, write(span), span) for span in gap] for gap in gaps if gap]
