"""Whether an exposure's curve, summed over the lags, clearly leaves a straight line."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.models.fitted_blocks import FORMS
from geoconf.series.cross_basis import CrossBasis, curve_arrays
from geoconf.series.draws import steadied
from geoconf.series.intervals import Errors
from geoconf.series.model import SeriesData, rough_estimate

#: A curve bends clearly below this p-value.
_LEVEL = 0.005
#: It bends by enough to matter if the SD of its departures is above this share of the SD of its line.
_LEAST_DEPARTURE = 0.25
#: A curve that is only tried is fitted to the regions with most cases, up to about this many cells.
_MOST_TRIED_CELLS = 200_000


def _bends(estimates: Array, errors: Errors, start: int, basis: CrossBasis, sample: Array) -> bool:
    """Return the verdict on one fitted curve, whose columns begin at ``start``. It is a Wald test with no prior."""
    assert basis.bend
    positions = start + basis.positions["bend"][0]
    summed = estimates[positions]
    covariance = steadied(errors, np.array([start]))[np.ix_(positions, positions)]
    statistic = summed @ np.linalg.solve(covariance, summed) / len(summed)
    p_value = special.fdtrc(len(summed), np.median(errors.degrees[positions]), statistic)
    scores = (np.quantile(sample, np.linspace(0.01, 0.99, 99)) - basis.centre) / basis.spread
    departures = FORMS["bend"](scores, basis.bend) @ summed
    return bool(p_value < _LEVEL and departures.std() > _LEAST_DEPARTURE * abs(estimates[start]) * scores.std())


def fitted_bends(data: SeriesData, estimates: Array, errors: Errors, samples: Array) -> list[bool | None]:
    """Return whether each exposure's curve bends, or None if it has none. ``samples`` is quantiles × exposures."""
    return [
        _bends(estimates, errors, start, basis, sample) if basis.bend else None
        for start, basis, sample in zip(data.starts, data.bases, samples.T)
    ]


def _largest_regions(data: SeriesData) -> SeriesData:
    """Return a series in which only the regions that say the most are left in the likelihood."""
    most = max(_MOST_TRIED_CELLS // len(data.outcome), 16)
    sizes = np.nansum(data.outcome, axis=0) if data.counts else np.isfinite(data.outcome).sum(axis=0)
    is_kept = np.isin(np.arange(len(sizes)), np.argsort(-sizes, kind="stable")[:most])
    return data if is_kept.all() else replace(data, outcome=np.where(is_kept, data.outcome, np.nan))


def tried_bends(data: SeriesData, samples: Array, step: Callable[[], object]) -> list[bool | None]:
    """Return whether each straight exposure would bend if it had a curve, or None if it has too few values for one."""
    curved = [
        replace(basis, bend=curve_arrays((sample - basis.centre) / basis.spread, basis.spline_lags))
        for basis, sample in zip(data.bases, samples.T)
    ]
    if not any(basis.bend for basis in curved):
        return [None] * len(curved)
    trial = _largest_regions(replace(data, bases=curved))
    found = rough_estimate(trial, step)
    return fitted_bends(trial, *found, samples) if found else [None] * len(curved)
