"""A series' periods and time strata in words."""

from geoconf.analyses.series.record import SeriesDesign
from geoconf.errors import counted

_SPANS = {"whole": "the whole series", "month+weekday": "each month and day of the week"}


def period_noun(design: SeriesDesign) -> str:
    """Return what one period is called."""
    if design.unit == "day":
        return "day"
    return "week" if design.period_days == 7 else "period"


def periods_counted(design: SeriesDesign, count: int) -> str:
    """Return a number of periods in words, such as "184 days" or "2 periods of 14 days"."""
    words = counted(count, period_noun(design))
    if design.unit == "week" and design.period_days not in (None, 7):
        return f"{words} of {design.period_days} days"
    return words


def span(design: SeriesDesign) -> str:
    """Return the time stratum in words that follow "within"."""
    return _SPANS.get(design.time_stratum, f"each {design.time_stratum}")
