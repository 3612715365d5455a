"""The ways to write periods. Each reader takes all of a column's labels, and reads them all or none."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from geoconf.arguments import argument
from geoconf.files.periods.dates import (
    MONTH_NAMES,
    ONE_DAY,
    YEAR,
    first_of_month,
    last_day_of,
    month_number,
    possible_dates,
    week_start,
)

#: A period's first day, and the day after its last.
Span = tuple[date, date]

WEEK_NAME = re.compile(r"week|wk|semana|semaine|woche|(^|[\W_])(se|kw)($|[\W_])", re.IGNORECASE)
MONTH_NAME = re.compile(r"month|monat|mois|(^|[\W_])(mes|mon|mo|mm)($|[\W_])", re.IGNORECASE)
_ENDING_NAME = re.compile(r"(^|[\W_]|week)end", re.IGNORECASE)
_STARTING_NAME = re.compile(r"start|begin|commenc|(^|[\W_])of($|[\W_])", re.IGNORECASE)
_MONTH_WORD = re.compile(rf"(?<![a-z])({'|'.join(MONTH_NAMES)})[a-z]*\.? ?")
#: What an agency adds to a period whose figures may still change.
_REMARK = re.compile(r"(?<=\d)\s*(\([a-z ,.]+\)|\*+|†|provisional|preliminary)$")
#: How many quarters, halves or months a year has, by the letter that stands for them in English, French or Spanish.
_IN_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}
_LONGEST_RUN_OF_YEARS = 30
_AS_MMWR = {"weeks": "mmwr"}
_FISCAL = "they are fiscal years or the like, whose first month is not known"
FISCAL_NAME = re.compile(r"fiscal|financial|(^|[\W_])[fs]?fy($|[\W_])", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """One way to read some labels. ``times`` put them in order, and are as far apart as the periods are."""

    times: list[float]
    spans: list[Span] | None = None
    #: Why the spans are only nominal, and must not be used to place a date. Empty if they can be.
    doubt: str = ""
    #: What was assumed in order to give the spans, for a warning where they are used.
    guess: str = ""
    #: The decision of the layout that must be made before the spans can place a date, if any.
    undecided: str = ""
    #: For numbered weeks, whether they are "iso" or "mmwr" weeks, where that is known.
    weeks: str = ""


def _by_months(starts: Sequence[int], lengths: Sequence[int], doubt: str = "") -> Reading:
    spans = [(first_of_month(start), first_of_month(start + length)) for start, length in zip(starts, lengths)]
    return Reading([float(start) for start in starts], spans, doubt, undecided="years" if doubt == _FISCAL else "")


def of_spans(spans: list[Span]) -> Reading:
    """Return the reading of periods whose spans are known. Those that start with a month are spaced by months."""
    if all(start.day == 1 for start, _ in spans):
        return Reading([float(month_number(start)) for start, _ in spans], spans)
    return Reading([float(start.toordinal()) for start, _ in spans], spans)


def _all_match(pattern: str, texts: Sequence[str]) -> list[re.Match[str]]:
    matches = []
    for text in texts:
        match = re.fullmatch(pattern, text)
        if match is None:
            return []
        matches.append(match)
    return matches


def _first_and_last(texts: list[str], name: str) -> Reading | None:
    """Read ``2021-01-04/2021-01-10`` or ``2018-04/2019-03``, which say exactly what a period is."""
    end = rf"{YEAR}-\d\d(?:-\d\d)?"
    matches = _all_match(rf"({end}) ?(?:/|to|–| - ) ?({end})", texts)
    if not matches:
        return None
    firsts, lasts = ([match[side] for match in matches] for side in (1, 2))
    try:
        starts = [pd.Period(first).start_time.date() for first in firsts]
        ends = [pd.Period(last).end_time.date() + ONE_DAY for last in lasts]
    except ValueError:
        return None
    if len(texts) > 1 and sorted(firsts)[1:] == sorted(lasts)[:-1]:  # Each ends where the next begins.
        ends = [pd.Period(last).start_time.date() for last in lasts]
    return of_spans(list(zip(starts, ends))) if all(start < stop for start, stop in zip(starts, ends)) else None


def _years(texts: list[str], name: str) -> Reading | None:
    """Read single years, runs of years such as ``2019-2021``, and fiscal years such as ``2019/20``."""
    matches = _all_match(rf"(fy ?)?({YEAR})(?: ?([-–—/_]|to) ?(\d\d|{YEAR}))?", texts)
    if not matches:
        return None
    starts = [int(match[2]) for match in matches]
    lengths = [(int(match[4] or match[2]) - start) % 100 + 1 for match, start in zip(matches, starts)]
    short_ends = [int(match[4]) for match in matches if len(match[4] or "") == 2]
    hyphenated = all(match[3] == "-" for match in matches)
    if max(lengths) > _LONGEST_RUN_OF_YEARS or (short_ends and len(set(starts)) < len(starts)):
        return None
    if short_ends and hyphenated and max(short_ends) <= 12 and (len(texts) == 1 or len(set(lengths)) > 1):
        return None  # These are months, such as 2010-11 alone.
    consecutive = any(start + 1 in starts for start in starts)
    split = set(lengths) == {2} and (consecutive or bool(short_ends) or any(match[3] == "/" for match in matches))
    if split or any(match[1] for match in matches) or (FISCAL_NAME.search(name) and set(lengths) == {1}):
        # In full and with a dash, they may as well be two-year sums that overlap.
        may_overlap = split and not short_ends and hyphenated
        months = [24 if may_overlap else 12] * len(starts)
        return _by_months([12 * start for start in starts], months, _FISCAL)
    return _by_months([12 * start for start in starts], [12 * length for length in lengths])


def _weeks_of(numbers: list[tuple[int, int]], on_sunday: bool) -> Reading | None:
    starts = [week_start(year, week, on_sunday) for year, week in numbers]
    known = [start for start in starts if start is not None]
    if len(known) < len(starts):
        return None
    spans = [(start, start + timedelta(7)) for start in known]
    return Reading([float(start.toordinal()) for start in known], spans, weeks="mmwr" if on_sunday else "iso")


def _weeks(texts: list[str], name: str) -> Reading | None:
    """Read ``2020-W05`` and ``2019SunW9``, and ``2020-53`` or ``202110`` where a number or the name shows weeks."""
    on_sundays = _all_match(rf"({YEAR})[- ]?sun[- ]?w(\d\d?)", texts)
    if on_sundays:
        return _weeks_of([(int(match[1]), int(match[2])) for match in on_sundays], on_sunday=True)
    lettered = _all_match(rf"(?P<year>{YEAR})[-, _/]*(?:w|wk|kw|week)[- ]?(?P<week>\d\d?)", texts)
    lettered = lettered or _all_match(rf"(?:w|wk|kw|week)[- ]?(?P<week>\d\d?)[-, _/]+(?P<year>{YEAR})", texts)
    matches = lettered or _all_match(rf"(?P<year>{YEAR})(?:[-/_]|(?=\d\d))(?P<week>\d\d?)", texts)
    numbers = [(int(match["year"]), int(match["week"])) for match in matches]
    if not numbers or not (lettered or WEEK_NAME.search(name) or max(week for _, week in numbers) > 12):
        return None
    iso, mmwr = (_weeks_of(numbers, on_sunday) for on_sunday in (False, True))
    if iso is None or mmwr is None:
        return iso or mmwr  # Only one kind has a week 53 in that year.
    if re.search(r"mmwr|(?<![a-z])iso", name.casefold()):
        return mmwr if "mmwr" in name.casefold() else iso
    without_gaps = min(iso, mmwr, key=lambda reading: np.ptp(reading.times))
    if lettered:  # The letter W is ISO's own.
        guess = f"taken for ISO weeks, though week 53 is absent. For MMWR weeks, add {argument('layout', _AS_MMWR)}"
        return iso if without_gaps is iso else replace(iso, guess=guess)
    return replace(without_gaps, undecided="weeks", weeks="")


def _parts_of_years(texts: list[str], name: str) -> Reading | None:
    """Read months, quarters and halves, such as ``2020-03``, ``Mar 2020``, ``2020 Q1`` and ``2019/20 Q1``."""
    texts = [_MONTH_WORD.sub(lambda word: f"m{MONTH_NAMES.index(word[1]) + 1} ", text).strip() for text in texts]
    year = rf"(?P<fiscal>fy ?)?(?P<year>{YEAR})(?P<split>[-/]\d\d(?= ?q))?"
    part = r"(?P<kind>[qthsm])[- ]?(?P<number>\d\d?)"
    lettered = _all_match(rf"{year}[- _/]?{part}", texts) or _all_match(rf"{part}[-, _/]*{year}", texts)
    plain = _all_match(rf"(?P<year>{YEAR})(?:[-/_]|(?=\d\d))(?P<number>\d\d?)", texts)
    matches = lettered or plain or _all_match(rf"(?P<number>\d\d?)[-/.](?P<year>{YEAR})", texts)
    per_year = [_IN_A_YEAR[match["kind"] if lettered else "m"] for match in matches]
    if not matches or not all(0 < int(match["number"]) <= most for match, most in zip(matches, per_year)):
        return None
    lengths = [12 // count for count in per_year]
    starts = [12 * int(match["year"]) + (int(match["number"]) - 1) * size for match, size in zip(matches, lengths)]
    is_fiscal = any(match["fiscal"] or match["split"] for match in lettered) or FISCAL_NAME.search(name)
    return _by_months(starts, lengths, _FISCAL if is_fiscal else "")


def _monthly_dates(days: list[date], step: int) -> Reading:
    """Read dates that are ``step`` months apart, and so stand for that many months."""
    months = [month_number(day) for day in days]
    lengths = [step] * len(days)
    if all(day.day == last_day_of(day.year, day.month) for day in days):
        starts = [month + 1 - step for month in months]
    elif step == 1 or days[0].day == 1:
        starts = months
    else:
        starts = [month - month % step for month in months]
    if 12 % step == 0 and any(start % step for start in starts):
        # 1 July may start a financial year, or be the middle of a calendar year.
        doubt = f"each is one date for {step} months, and may be their first day, their last or their middle"
        return _by_months([start - start % step for start in starts], lengths, doubt)
    return _by_months(starts, lengths)


def _spaced_dates(days: list[date], name: str) -> Reading:
    """Read dates as the periods that they stand for: each is as long as the dates are apart, or else is one day."""
    months = sorted(month_number(day) for day in days)
    month_ends = all(day.day == last_day_of(day.year, day.month) for day in days)
    mid_months = all(14 <= day.day <= 17 for day in days) and len(days) > 2
    if len(set(months)) == len(days) > 1 and (month_ends or mid_months or len({day.day for day in days}) == 1):
        return _monthly_dates(days, int(np.gcd.reduce(np.diff(months))))
    gaps = np.diff(sorted({day.toordinal() for day in days}))
    step = int(gaps.min()) if len(gaps) and not (gaps % gaps.min()).any() else 1
    ending = bool(_ENDING_NAME.search(name))
    length = timedelta(step)
    starts = [day + ONE_DAY - length for day in days] if ending else days
    reading = Reading([float(day.toordinal()) for day in days], [(start, start + length) for start in starts])
    if step == 1 or ending or _STARTING_NAME.search(name) or (step == 7 and days[0].weekday() == 0):
        return reading
    return replace(reading, guess=f"each taken for the first of {step} days. If it is the last, write first/last")


def _unevenness(reading: Reading) -> float:
    times = np.sort(reading.times)
    return float(np.ptp(times) / max(np.diff(times).min(initial=np.inf), 1))


def _dates(texts: list[str], name: str) -> Reading | None:
    """Read dates. Where they may have the day or the month first, both must at least give the same order."""
    readings = sorted((_spaced_dates(days, name) for days in possible_dates(texts)), key=_unevenness)
    if len(readings) < 2:
        return readings[0] if readings else None
    likelier, other = readings
    if list(np.argsort(likelier.times)) != list(np.argsort(other.times)):
        return None
    if len(texts) > 3 and _unevenness(likelier) == len(texts) - 1 < _unevenness(other) / 2:
        return likelier  # One way they are evenly spaced, and the other way far from it.
    return replace(likelier, doubt="they may have the day first or the month first", undecided="dates")


def _wraps_round(numbers: list[float], name: str) -> bool:
    """Return whether numbers go past an end and start again, as years 98, 99, 0 and weeks 51, 52, 1 do."""
    ordered = sorted(numbers)
    widest_gap = max((after - before for before, after in pairwise(ordered)), default=0)
    if WEEK_NAME.search(name):
        return ordered[0] <= 1 and 52 <= ordered[-1] <= 53 and widest_gap > 10
    if MONTH_NAME.search(name):
        return ordered[0] == 1 and ordered[-1] == 12 and widest_gap > 3
    return 0 <= ordered[0] <= 30 and 70 <= ordered[-1] <= 99 and widest_gap > 50


def _numbered(texts: list[str], name: str) -> Reading | None:
    """Read plain numbers, or one word and a number, such as ``wave 2``."""
    matches = _all_match(r"([^\d-]*)(-?\d+(?:\.\d+)?)", texts)
    numbers = [float(match[2]) for match in matches]
    if len({match[1] for match in matches}) != 1 or _wraps_round(numbers, name):
        return None
    return Reading(numbers)


_READERS: tuple[Callable[[list[str], str], Reading | None], ...] = (
    _first_and_last,
    _years,
    _weeks,
    _dates,
    _parts_of_years,
    _numbered,
)


def read_labels(labels: Sequence[str], name: str = "") -> Reading | None:
    """Return the reading of a column's distinct labels, or None if they are no periods. ``name`` is the column's."""
    texts = [_REMARK.sub("", label.casefold()) for label in labels]
    readers = _READERS[2:] if WEEK_NAME.search(name) and not _all_match(YEAR, texts) else _READERS
    for reader in (_first_and_last, *readers):
        reading = reader(texts, name)
        if reading is not None:
            return reading
    return None


def _interval_span(interval: pd.Interval) -> Span:
    """Return the days whose midnight an interval of timestamps holds, which are those that pandas puts in it."""
    first = interval.left.ceil("D").date()
    if interval.open_left and interval.left == interval.left.normalize():
        first += ONE_DAY
    after = interval.right.date()
    if interval.closed_right or interval.right != interval.right.normalize():
        after += ONE_DAY
    return first, after


def read_objects(values: Sequence[object]) -> Reading | None:
    """Return the reading of pandas' own periods or intervals, or None for any other values."""
    periods = [value for value in values if isinstance(value, pd.Period)]
    intervals = [value for value in values if isinstance(value, pd.Interval)]
    if len(periods) == len(values):
        return of_spans([(period.start_time.date(), period.end_time.date() + ONE_DAY) for period in periods])
    if len(intervals) < len(values):
        return None
    if isinstance(intervals[0].left, pd.Timestamp):
        return of_spans([_interval_span(interval) for interval in intervals])
    return Reading([float(interval.left) for interval in intervals])
