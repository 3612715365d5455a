"""Whether an exposure's curve, summed over the lags, clearly leaves a straight line."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.models.fitted_blocks import FORMS
from geoconf.series.cross_basis import CrossBasis, curve_arrays
from geoconf.series.draws import steadied
from geoconf.series.intervals import Errors
from geoconf.series.model import SeriesData, rough_estimate

#: A curve bends clearly below the first p-value, and the blocks lean towards that below the second.
_LEVEL = 0.01
_LEANING_LEVEL = 0.15
#: It bends by enough to matter if the SD of its departures is above this share of the SD of its line.
_LEAST_DEPARTURE = 0.25
#: A curve that is only tried is fitted to the regions with most cases, up to about this many cells.
_MOST_TRIED_CELLS = 200_000


class BendTest(NamedTuple):
    """What the data say of one curve."""

    is_clear: bool
    #: Whether it would be clear were rows independent, and the blocks lean the same way. One great heat wave does that.
    is_suspected: bool


def _p_value(summed: Array, covariance: Array, degrees: float) -> float:
    statistic = summed @ np.linalg.solve(covariance, summed) / len(summed)
    return float(special.fdtrc(len(summed), degrees, statistic))


def _test(estimates: Array, errors: Errors, start: int, basis: CrossBasis, sample: Array) -> BendTest:
    """Return the verdict on one fitted curve, whose columns begin at ``start``. It is a Wald test with no prior."""
    assert basis.bend
    positions = start + basis.positions["bend"][0]
    summed = estimates[positions]
    scores = (np.quantile(sample, np.linspace(0.01, 0.99, 99)) - basis.centre) / basis.spread
    departures = FORMS["bend"](scores, basis.bend) @ summed
    if departures.std() <= _LEAST_DEPARTURE * abs(estimates[start]) * scores.std():
        return BendTest(is_clear=False, is_suspected=False)
    own = np.ix_(positions, positions)
    by_blocks = _p_value(summed, steadied(errors, np.array([start]))[own], np.median(errors.degrees[positions]))
    by_rows = _p_value(summed, errors.independent[own], errors.residual_degrees)
    return BendTest(by_blocks < _LEVEL, by_rows < _LEVEL and by_blocks < _LEANING_LEVEL)


def fitted_bends(data: SeriesData, estimates: Array, errors: Errors, samples: Array) -> list[BendTest | None]:
    """Return whether each exposure's curve bends, or None if it has none. ``samples`` is quantiles × exposures."""
    return [
        _test(estimates, errors, start, basis, sample) if basis.bend else None
        for start, basis, sample in zip(data.starts, data.bases, samples.T)
    ]


def _largest_regions(data: SeriesData) -> SeriesData:
    """Return a series in which only the regions that say the most are left in the likelihood."""
    most = max(_MOST_TRIED_CELLS // len(data.outcome), 16)
    sizes = np.nansum(data.outcome, axis=0) if data.counts else np.isfinite(data.outcome).sum(axis=0)
    is_kept = np.isin(np.arange(len(sizes)), np.argsort(-sizes, kind="stable")[:most])
    return data if is_kept.all() else replace(data, outcome=np.where(is_kept, data.outcome, np.nan))


def tried_bends(data: SeriesData, samples: Array, step: Callable[[], object]) -> list[BendTest | None]:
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
