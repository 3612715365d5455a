"""A series' periods: which came before which, their time strata and blocks, and the terms of time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from geoconf._types import Array

#: How long a period is. Quarters count as months, and periods that are only numbered count as years.
Unit: TypeAlias = Literal["day", "week", "month", "year"]
TimeStratum: TypeAlias = Literal["month", "month+weekday", "quarter", "year", "whole"]

#: Days with a longer lag than this get the design for slow effects: see `Calendar.is_long`.
_LONGEST_SHORT_LAG = 7
#: The degrees of freedom a year of the spline of time in that design.
SLOW_DEGREES = 8

_DAYS_IN_A_MONTH = 30.44
_DAYS_IN_A_YEAR = 365.25
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
#: Six harmonics give each month of the year a level of its own.
_HARMONICS = 6
#: With fewer years than this, a region's usual season cannot be told from its weather.
_FEWEST_YEARS = 3
#: With this many time strata, blocks are made of whole ones. With fewer, time strata are cut to give `_WANTED_BLOCKS`.
_ENOUGH_STRATA = 8
_WANTED_BLOCKS = 12
_FEWEST_BLOCKS = 4
_MOST_BLOCKS = 24
#: The fewest periods in a block that is cut from a time stratum. What lasts longer is shared between blocks.
_SHORTEST_BLOCK = {"day": 10, "week": 13, "month": 6, "year": 3}


def _natural_spline(positions: Array, degrees_of_freedom: int) -> sparse.csr_array:
    """Return periods × columns of a natural cubic spline with even knots. Its columns span the constant too."""
    pieces = degrees_of_freedom
    scaled = (positions - positions[0]) / max(positions[-1] - positions[0], 1) * pieces
    splines = BSpline.design_matrix(scaled, np.arange(-3.0, pieces + 4), 3, extrapolate=True)
    # No curvature at an end ties the outer coefficient to the next two.
    ties = sparse.eye_array(pieces + 3, pieces + 1, k=-1, format="lil")
    for outer, nearest, next_nearest in ((0, 0, 1), (-1, -1, -2)):
        ties[outer, nearest] = 2
        ties[outer, next_nearest] = -1
    return sparse.csr_array(splines @ ties.tocsr())


@dataclass(frozen=True)
class Calendar:
    """The periods of a series, in order."""

    unit: Unit
    #: Whole numbers that rise by one from a period to the next, and by more over a gap.
    positions: Array
    #: The middle day of each period, or None if they are only numbered.
    days: Array | None

    def earlier(self, lags: Array) -> Array:
        """Return lags × periods: the period that lies that many steps before each, or −1 if the series lacks it."""
        wanted = self.positions - lags[:, None]
        if self.positions[-1] == len(self.positions) - 1:  # With no gaps, a position needs no search.
            return np.where((wanted >= 0) & (wanted < len(self.positions)), wanted, -1)
        positions = np.searchsorted(self.positions, wanted).clip(max=len(self.positions) - 1)
        return np.where(self.positions[positions] == wanted, positions, -1)

    def is_long(self, lag: int) -> bool:
        """Return whether a lag is of more than a week of days.

        An effect as slow as that would be swallowed by a level for each month and a spline of one degree of freedom a
        month. Longer periods have loose terms of time already.
        """
        return self.unit == "day" and lag > _LONGEST_SHORT_LAG

    def usual_time_stratum(self, lag: int) -> TimeStratum:
        """Return the time stratum that suits periods of this length, and a lag."""
        if self.unit == "day" and not self.is_long(lag):
            return "month"
        return "whole" if self.unit == "year" else "year"

    @property
    def _weekdays(self) -> Array:
        assert self.days is not None
        return np.asarray(self.days.astype(int) % 7)

    @property
    def _months(self) -> Array:
        assert self.days is not None
        return self.days.astype("datetime64[M]").astype(int)

    @property
    def months_of_year(self) -> Array:
        """Each period's month of the year from 0 to 11, or zero throughout for years and numbered periods."""
        return np.zeros(len(self.positions), int) if self.unit == "year" else self._months % 12

    def time_strata(self, time_stratum: TimeStratum) -> Array:
        """Return each period's time stratum, numbered from zero."""
        if time_stratum == "whole":
            return np.zeros(len(self.positions), int)
        if time_stratum == "month+weekday":
            return np.unique(self._months * 7 + self._weekdays, return_inverse=True)[1]
        return np.unique(self._months // _MONTHS_IN[time_stratum], return_inverse=True)[1]

    def season(self) -> Array:
        """Return periods × columns: a constant, and the harmonics of the time of year."""
        assert self.days is not None
        share_of_year = self.days.astype(int) / _DAYS_IN_A_YEAR
        if self.unit == "month":  # Each month then has the very same place in every year.
            share_of_year = self._months % 12 / 12
        angles = 2 * np.pi * np.outer(share_of_year, np.arange(1, _HARMONICS + 1))
        return np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)]).round(12)

    @property
    def repeats_its_seasons(self) -> bool:
        """Whether most times of year are seen in enough years to tell what is usual then."""
        if self.unit == "year":
            return False
        years_by_month = np.bincount(np.unique(self._months) % 12)
        return bool(np.median(years_by_month[years_by_month > 0]) >= _FEWEST_YEARS)

    def _splines(self, days_per_degree: float, longest_gap: float) -> sparse.csr_array:
        """Return a natural spline for each run of periods. A run ends at a gap of more than ``longest_gap`` days."""
        assert self.days is not None
        days = self.days.astype(int)
        edges = [0, *(np.flatnonzero(np.diff(days) > longest_gap) + 1), len(days)]
        parts = []
        for start, stop in pairwise(edges):
            run = days[start:stop]
            parts.append(_natural_spline(run, max(round((run[-1] - run[0]) / days_per_degree), 1)))
        return sparse.csr_array(sparse.block_diag(parts))

    def time_terms(self, lag: int) -> sparse.csr_array:
        """Return periods × columns that all regions share.

        Days have the weekday, and a spline of one degree of freedom a month or, with a long lag, of eight a year. Weeks
        and months have a seasonal cycle, and a trend of one degree of freedom in two years.
        """
        if self.unit == "day":
            days_per_degree = _DAYS_IN_A_YEAR / SLOW_DEGREES if self.is_long(lag) else _DAYS_IN_A_MONTH
            splines = self._splines(days_per_degree, _DAYS_IN_A_MONTH)
            cycle = self._weekdays[:, None] == np.arange(1, 7)
        else:
            splines = self._splines(2 * _DAYS_IN_A_YEAR, 2 * _DAYS_IN_A_YEAR)
            cycle = self.season()[:, 1:]
        return sparse.csr_array(sparse.hstack([splines, sparse.csr_array(cycle.astype(float))]))

    def _spans(self, time_stratum: TimeStratum) -> Array:
        """Return each period's unbroken span of time. That is its time stratum, unless strata interleave."""
        return self.time_strata("month" if time_stratum == "month+weekday" else time_stratum)

    def blocks(self, time_stratum: TimeStratum, lag: int) -> Array:
        """Return each period's block of time, numbered from zero. Errors are taken to be independent between blocks."""
        time_strata = self._spans(time_stratum)
        count = time_strata.max() + 1
        if count >= _ENOUGH_STRATA:
            return np.asarray(time_strata * min(count, _MOST_BLOCKS) // count)
        shortest = max(_SHORTEST_BLOCK[self.unit], 2 * lag)
        blocks: list[int] = []
        for length in np.bincount(time_strata):
            parts = min(-(-_WANTED_BLOCKS // count), length // shortest)
            parts = min(max(parts, -(-_FEWEST_BLOCKS // count)), length)
            first = blocks[-1] + 1 if blocks else 0
            blocks += (first + np.arange(length) * parts // length).tolist()
        return np.array(blocks)

    def is_short_panel(self, time_stratum: TimeStratum) -> bool:
        """Return whether what lasts within a region spans several blocks, so that errors need blocks of the map too."""
        count = self._spans(time_stratum).max() + 1
        return bool(count == 1 or (count < _ENOUGH_STRATA and self.unit != "day"))
