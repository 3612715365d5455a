"""The choices that make a series' model: its calendar, its time strata, and each exposure's cross-basis."""

import math
from collections.abc import Hashable
from typing import cast

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, suggestion
from geoconf.files.names import attributes, find_column, has_column, name_rows
from geoconf.files.periods.columns import Periods
from geoconf.series.calendar import Calendar, TimeStratum, Unit
from geoconf.series.cross_basis import CrossBasis, curve_arrays
from geoconf.workflow.areas.periods import PeriodLattice
from geoconf.workflow.options import Options

#: By the most days that a period may have, what it is taken for.
_UNITS: dict[float, Unit] = {1.5: "day", 20: "week", 125: "month", math.inf: "year"}
_DAYS_IN = {"month": 28, "quarter": 89, "year": 360}


def _starts_and_lengths(spans: pd.IntervalIndex) -> tuple[Array, Array]:
    starts = spans.left.to_numpy().astype("datetime64[D]")
    return starts, (spans.right.to_numpy().astype("datetime64[D]") - starts).astype(int)


def period_days(periods: Periods) -> int | None:
    """Return the usual length of a period in days, or None if the periods are only numbered."""
    spans = periods.nominal_spans
    return None if spans is None else round(np.median(_starts_and_lengths(spans)[1]))


def calendar_of(periods: Periods) -> Calendar:
    """Return the calendar of some periods."""
    positions = np.append(0, np.cumsum(np.maximum(np.round(np.diff(periods.times)), 1))).astype(int)
    spans = periods.nominal_spans
    if spans is None:
        return Calendar("year", positions, None)
    starts, lengths = _starts_and_lengths(spans)
    unit = next(unit for most, unit in _UNITS.items() if np.median(lengths) <= most)
    return Calendar(unit, positions, starts + lengths // 2)


def _check_time_stratum(within: str, calendar: Calendar, name: Hashable) -> None:
    """Refuse a time stratum that the periods cannot fill."""
    if calendar.days is None:
        raise InputError(
            f"{argument('within', within)} needs dates, and the periods in {name!r} are only numbered. Write them as "
            "dates, or leave it out."
        )
    if within == "month+weekday":
        if calendar.unit != "day":
            raise InputError(
                f"{argument('within', within)} is for daily data, and the periods in {name!r} are longer. Leave it out."
            )
    elif np.diff(calendar.days).astype(int).min() >= _DAYS_IN[within]:
        raise InputError(
            f"A {within} holds only one period of {name!r}, which leaves nothing to compare. Give a longer time "
            f"stratum, or leave out {argument('within')}."
        )


def time_stratum_of(options: Options, calendar: Calendar, name: Hashable, notes: Notes) -> TimeStratum:
    """Return the time stratum in which each region is compared with itself. ``name`` is the column of periods."""
    within = options.within
    if not within:
        return calendar.usual_time_stratum(options.lag)
    if not isinstance(within, str) or within == "whole":
        return "whole"
    _check_time_stratum(within, calendar, name)
    if within.startswith("month") and calendar.is_long(options.lag):
        notes.alarm(
            f"Days were compared only within a month, which is too short for an effect that takes {options.lag} days. "
            "Comparing within months removes much of a slow effect, so the estimate may be far off.",
            f"Leave out {argument('within')}, or use a {argument('lag')} of up to 7.",
        )
    return cast(TimeStratum, within)


def _level_groups(frame: pd.DataFrame, lattice: PeriodLattice, column: str) -> tuple[Hashable, Array]:
    """Return the column whose groups each have a level in each period, and each region's group."""
    if not has_column(frame, column):
        raise InputError(
            f"{argument('period_effects', column)} is neither 'each' nor a column. "
            f"{suggestion(column, attributes(frame))}"
        )
    name = find_column(frame, column, "groups of the periods' levels")
    codes = pd.Series(pd.factorize(frame[name])[0]).where(frame[name].notna().to_numpy())
    by_region = codes.groupby(lattice.regions)
    unclear = (by_region.nunique() != 1).to_numpy()
    if unclear.any():
        raise InputError(
            f"For {argument('period_effects')}, each region must be in one group of {name!r}, and "
            f"{name_rows(frame.iloc[lattice.first_rows], unclear)} have none or several. Correct them."
        )
    return name, by_region.first().to_numpy(int)


def time_levels(
    frame: pd.DataFrame, lattice: PeriodLattice, calendar: Calendar, period_effects: bool | str
) -> tuple[Hashable, Array | None]:
    """Return any column whose groups have a level in each period, and each region's group where any has."""
    if period_effects == "each" or (period_effects is True and calendar.unit == "year"):
        if lattice.shape[1] == 1:
            raise InputError(
                "With only one place, a separate intercept for each period leaves no variation to fit. Years and "
                "numbered periods get such intercepts by default. If the periods are days, weeks or months, give "
                f"them as dates and leave out {argument('period_effects')}. Otherwise use "
                f"{argument('period_effects', False)}, and put any trend among the covariates."
            )
        return None, np.zeros(lattice.shape[1], int)
    if isinstance(period_effects, str):
        return _level_groups(frame, lattice, period_effects)
    return None, None


def basis_of(name: Hashable, sample: Array, options: Options, shares: Array | None, calendar: Calendar) -> CrossBasis:
    """Return how an exposure becomes columns. ``sample`` stands for its values, and ``shares`` are those of groups."""
    centre = float(sample.mean())
    spread = float(sample.std())
    if not np.ptp(sample):
        raise InputError(f"Exposure {name!r} is constant over nearly all the rows that can be used.")
    long_lag = calendar.is_long(options.lag)
    bend = None
    if options.shape == "smooth":
        bend = curve_arrays((sample - centre) / spread, long_lag)
        if bend is None:
            raise InputError(
                f"{name!r} has too few different values for a curve. Leave out {argument('shape', 'smooth')}."
            )
    return CrossBasis(centre, spread, options.lag, bend, shares, spline_lags=long_lag)
