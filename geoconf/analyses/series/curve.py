"""What is read from an exposure's curve, summed over the lags: its lowest point, its centre and its two ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.tables import calibrated_draws, cross_basis
from geoconf.arguments import argument
from geoconf.errors import Notes, NotInThisFitError
from geoconf.results.record import Centre
from geoconf.results.responses import END_QUANTILES, response_draws
from geoconf.results.summaries import Summary, level_figure, summarise

#: The lowest point is looked for among this many values, from the 1st percentile to the 99th.
_GRID_SIZE = 401
#: A spline of few knots misplaces the floor of a lopsided valley, however many the cases, and its draws cannot show
#: that. So the interval also holds every level at which the curve is within this share of its height from the floor.
#: The share was set on simulations like those of benchmarks/heat_and_cold.py.
_FLOOR_OF_THE_VALLEY = 0.06


class Minimum(NamedTuple):
    """The exposure with the lowest risk, and its 95% interval."""

    value: float
    lower: float
    upper: float
    #: Whether the whole interval lies between the 1st and the 99th percentile.
    is_clear: bool


def has_curve(record: SeriesRecord, index: int) -> bool:
    """Return whether an exposure was fitted as a curve."""
    return record.effects.block("bend", index) is not None


def lowest_point(record: SeriesRecord, index: int) -> Minimum:
    """Return the lowest point of the mean curve. Its interval is of each draw's lowest point (Tobías et al. 2017)."""
    low, high = np.quantile(record.seen_values(index), END_QUANTILES)
    grid = np.linspace(low, high, _GRID_SIZE)
    curves = response_draws(record, index, grid, calibrated=True)
    mean = curves.mean(axis=0)
    floor = grid[mean - mean.min() <= _FLOOR_OF_THE_VALLEY * np.ptp(mean)]
    plausible = np.append(floor, np.quantile(grid[curves.argmin(axis=1)], [0.025, 0.975]))
    value = grid[mean.argmin()]
    lower = plausible.min()
    upper = plausible.max()
    return Minimum(float(value), float(lower), float(upper), is_clear=bool(low < lower and upper < high))


def minimum_table(record: SeriesRecord) -> pd.DataFrame:
    """Return `Fit.minimum`."""
    if not has_curve(record, 0):
        raise NotInThisFitError(
            f"A straight line has no lowest point. Fit the data again with {argument('shape', 'smooth')}."
        )
    rows = [lowest_point(record, index)[:3] for index in record.exposure_indices]
    return pd.DataFrame(rows, pd.Index(record.about.exposures, name="exposure"), ["value", "lower", "upper"])


def usual_centre(record: SeriesRecord, index: int) -> Centre:
    """Return an exposure's median or, if it has only two values, the lower one: a policy is compared with none."""
    values = record.seen_values(index)
    if len(np.unique(values)) == 2:
        return Centre(float(values.min()), "number")
    return Centre(float(np.median(values)), "median")


def natural_centre(record: SeriesRecord, index: int) -> Centre:
    """Return the lowest point of a curve that clearly has one, and otherwise the usual centre."""
    lowest = lowest_point(record, index) if has_curve(record, index) else None
    return Centre(lowest.value, "minimum") if lowest and lowest.is_clear else usual_centre(record, index)


def asked_centre(record: SeriesRecord, index: int, asked: float | str, notes: Notes) -> Centre:
    """Return the centre that the user asked for, with a warning if the data do not support it."""
    name = record.about.exposures[index]
    values = record.seen_values(index)
    if asked == "median":
        return Centre(float(np.median(values)), "median")
    if asked == "minimum":
        lowest = lowest_point(record, index)
        if not lowest.is_clear:
            notes.alarm(
                f"The curve of {name!r} has no clear lowest point inside the data. Other levels are compared with the "
                "one that happened to come out lowest, which tends to overstate their risk.",
                f"Leave out {argument('centre')}, or give it a number.",
            )
        return Centre(lowest.value, "minimum")
    if not values.min() <= float(asked) <= values.max():
        low, high = (level_figure(end, record.about.exposure_spread[index]) for end in (values.min(), values.max()))
        notes.alarm(
            f"Other levels of {name!r} are compared with {asked:,.10g}, which is outside its range of {low} to {high}. "
            "The data cannot show that the effect holds there.",
            f"Check the units of {argument('centre')}.",
        )
    return Centre(float(asked), "number")


class End(NamedTuple):
    """The 1st or the 99th percentile of an exposure."""

    value: float
    is_high: bool


def curve_ends(record: SeriesRecord, index: int) -> list[End]:
    """Return the two ends of a curve, less any that is the centre itself, as the low end of rainfall may be."""
    low, high = np.quantile(record.seen_values(index), END_QUANTILES).tolist()
    ends = [End(low, is_high=False), End(high, is_high=True)]
    return [end for end in ends if end.value != record.told_centre(index).value]


def lag_curve(record: SeriesRecord, index: int, value: float) -> Summary:
    """Return, for each lag, what one period at a value does against one at the centre. The lags add up to the curve."""
    columns = cross_basis(record, index).single_period_change(record.told_centre(index).value, value)
    return summarise(calibrated_draws(record, index) @ columns)
