"""The step that applies the user's decisions on weeks, years and dates, by writing the periods exactly."""

import re
from collections.abc import Hashable

import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.layout import Layout
from geoconf.files.periods.columns import period_label, try_periods
from geoconf.files.periods.dates import (
    MONTH_NAMES,
    ONE_DAY,
    YEAR,
    first_of_month,
    month_number,
    possible_dates,
    week_start,
)


def week_numbers(label: str) -> tuple[int, int]:
    """Return the year and the week of a numbered week's label."""
    year = re.findall(YEAR, label)[0]
    return int(year), int(re.findall(r"\d+", label.replace(year, " ", 1))[0])


def _exact_week(label: str, kind: str) -> str:
    year, week = week_numbers(label)
    if week_start(year, week, on_sunday=kind == "mmwr") is None:
        raise InputError(
            f"With {argument('layout', {'weeks': kind})}, {year} has no week {week}. Check the kind of week."
        )
    return f"{year}SunW{week:02d}" if kind == "mmwr" else f"{year}-W{week:02d}"


def _exact_part_of_year(label: str, nominal: pd.Interval, years: str) -> str:
    """Return the first and the last month of a fiscal year, or of a quarter or a month of one."""
    side, _, month = years.partition("-")
    shift = 0 if side == "calendar" else MONTH_NAMES.index(month[:3])
    if side == "ending":
        names_both_years = re.search(rf"{YEAR} ?[-–/] ?(\d\d|{YEAR})(?!\d)", label)
        shift = (shift + 1) % 12 if names_both_years else shift - 11
    start = month_number(nominal.left) + shift
    months = min(month_number(nominal.right) - month_number(nominal.left), 12)
    named_month = next((name for name in MONTH_NAMES if name in label.casefold()), None)
    if named_month:  # A month that is named is the calendar's, where a numbered one is counted from the year's first.
        start -= nominal.left.month - 1
        start += (MONTH_NAMES.index(named_month) - start) % 12
    return f"{first_of_month(start):%Y-%m}/{first_of_month(start + months) - ONE_DAY:%Y-%m}"


def _exact_labels(values: pd.Series, layout: Layout) -> list[str] | None:
    """Return an exact label for each of some distinct values, or None if no decision is about them."""
    labels = [period_label(value) for value in values]
    order = layout.get("dates")
    readings = possible_dates(labels) if order else []
    if len(readings) > 1:
        return [str(day) for day in readings[order == "month-first"]]
    periods = try_periods(values)
    if periods is None or periods.nominal_spans is None:
        return None
    weeks = layout.get("weeks")
    if weeks and (periods.weeks or periods.undecided == "weeks"):
        return [_exact_week(label, weeks) for label in labels]
    years = layout.get("years")
    if years and (periods.undecided == "years" or all(re.fullmatch(rf"{YEAR}( ?Q\d)?", label) for label in labels)):
        spans = periods.nominal_spans[periods.codes]
        return [_exact_part_of_year(label, span, years) for label, span in zip(labels, spans)]
    return None


def with_decided_periods(table: pd.DataFrame, name: Hashable, layout: Layout) -> pd.DataFrame:
    """Return a table whose column of periods says what the user has decided about it."""
    if not any(map(layout.get, ("weeks", "years", "dates"))):
        return table
    codes, values = pd.factorize(table[name])
    labels = _exact_labels(pd.Series(values, name=name), layout)
    if labels is None:
        return table
    table = table.copy()
    table[name] = pd.Series(labels).reindex(codes).array
    return table
