"""Dates as people write them. One form is chosen for a whole column, and never for a single cell."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEAR = r"(?:1[89]|2[01])\d\d"
ONE_DAY = timedelta(days=1)

_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*$")
_Y = rf"(?P<year>{YEAR}|\d\d)"
_M = r"(?P<month>\d\d?)"
_D = r"(?P<day>\d\d?)"
_NAME = rf"(?P<month>{'|'.join(MONTH_NAMES)})[a-z]*\.?"
#: The ways to write a date. Only the last four have the day or the month first by custom alone, in that order.
_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>{YEAR})[-/.]{_M}[-/.]{_D}",
        rf"(?P<year>{YEAR})(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_D}\. ?{_M}\. ?{_Y}",
        rf"{_D}(?:st|nd|rd|th|\.)?[- /]?{_NAME}[- /,]*{_Y}",
        rf"{_NAME}[- /]{_D}(?:st|nd|rd|th)?[- /,]+{_Y}",
        rf"{_D}[-/]{_M}[-/]{_Y}",
        rf"{_M}[-/]{_D}[-/]{_Y}",
        rf"{_D}(?P<month>\d\d)(?P<year>{YEAR})",
        rf"{_M}(?P<day>\d\d)(?P<year>{YEAR})",
    )
]
#: A year of two digits from this one up is in the 1900s, as in the POSIX standard.
_CENTURY_PIVOT = 69


def full_year(year: int) -> int:
    """Return a year of two or four digits as one of four."""
    if year >= 100:
        return year
    return year + (1900 if year >= _CENTURY_PIVOT else 2000)


def _in_form(form: re.Pattern[str], texts: Sequence[str]) -> list[date] | None:
    days = []
    for text in texts:
        parts = form.fullmatch(text)
        if parts is None:
            return None
        year, month, day = parts.group("year", "month", "day")
        number = int(month) if month.isdigit() else MONTH_NAMES.index(month) + 1
        try:
            days.append(date(full_year(int(year)), number, int(day)))
        except ValueError:
            return None
    return days


def possible_dates(texts: Sequence[str]) -> list[list[date]]:
    """Return each different way in which all the texts are dates: none, one, or both day first and month first."""
    bare = [_TIME_OF_DAY.sub("", text.strip().casefold()) for text in texts]
    readings: list[list[date]] = []
    for form in _FORMS:
        days = _in_form(form, bare)
        if days and days not in readings:
            readings.append(days)
    return readings


def month_number(day: date) -> int:
    """Return the number of months from the start of year 0 to the start of a date's month."""
    return 12 * day.year + day.month - 1


def first_of_month(number: int) -> date:
    """Return the first day of a month that `month_number` gave."""
    return date(number // 12, number % 12 + 1, 1)


def last_day_of(year: int, month: int) -> int:
    """Return the number of days in a month."""
    return calendar.monthrange(year, month)[1]


def week_start(year: int, week: int, on_sunday: bool) -> date | None:
    """Return the first day of a week, or None if that year has no such week.

    Week 1 holds 4 January. ISO weeks start on Monday and the CDC's MMWR weeks on Sunday, so their 53rds differ.
    """

    def first_week(of_year: int) -> date:
        fourth = date(of_year, 1, 4)
        days_in = (fourth.weekday() + 1) % 7 if on_sunday else fourth.weekday()
        return fourth - timedelta(days_in)

    start = first_week(year) + timedelta(weeks=week - 1)
    return start if first_week(year) <= start < first_week(year + 1) else None
