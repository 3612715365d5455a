"""Each place against the whole map in its own period, and each region's trend against the whole map's."""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.distributions.families import NegativeBinomial
from geoconf.models.panels import Panel
from geoconf.results.baselines import RELATIVE_COLUMNS, TREND_COLUMNS
from geoconf.results.rates import expected_cases
from geoconf.results.record import MapRecord
from geoconf.workflow.steps.assembly import on_frame
from geoconf.workflow.steps.estimation import Estimation
from geoconf.workflow.steps.preparation import Prepared

_EDGE = float(special.ndtri(0.975))


class _Rows:
    """The model's rows, with the weights that give the whole map's level in a period and a region's trend."""

    def __init__(self, panel: Panel, is_known: Array, sizes: Array) -> None:
        self._periods = panel.periods
        self._regions = panel.regions
        self._is_known = is_known
        times = is_known * (panel.times[self._periods] - panel.region_means(panel.times[self._periods], is_known))
        self._slope_weights = times / np.bincount(self._regions, times**2)[self._regions]
        #: Each row's share of its period's cases, or of its rows for a measurement.
        self.shares = np.where(is_known, sizes / self.total(sizes), 0)

    def total(self, values: Array) -> Array:
        """Return, for each row, the sum over its period."""
        return np.asarray(np.bincount(self._periods, np.where(self._is_known, values, 0))[self._periods])

    def about_whole(self, departures: Array) -> Array:
        """Return some departures less the departure that they make in the whole map of their period."""
        return departures - self.total(self.shares * departures)

    def slope(self, values: Array) -> Array:
        """Return, for each row, the least-squares slope of its region's values on time."""
        return np.asarray(np.bincount(self._regions, self._slope_weights * np.nan_to_num(values))[self._regions])


class _Variances(NamedTuple):
    """Posterior variances by row, from some draws: of the trend and the own risk, alone and less the whole map's."""

    trend: Array
    relative_trend: Array
    risk: Array
    relative_risk: Array
    draw_count: int


def _own_part(record: MapRecord, kept: Array) -> tuple[Array, Array]:
    """Return how closely each log risk follows the predictor, and the variance that it has besides."""
    fitted = record.columns["fitted"][kept]
    if not issubclass(record.about.likelihood, NegativeBinomial):
        slopes = 1 - fitted / record.base[kept] if record.about.likelihood.of_trials else np.ones(len(kept))
        return np.nan_to_num(slopes), np.zeros(len(kept))
    size = float(np.median(record.pointwise.dispersion))
    is_used = np.isin(kept, record.rows)
    cases = np.where(np.isnan(record.observed[kept]), fitted, record.observed[kept])
    return size / (size + np.where(is_used, fitted, 0)), special.zeta(2, size + np.where(is_used, cases, 0))


def _variances(record: MapRecord, kept: Array, rows: _Rows, done: Estimation) -> _Variances:
    count = 200 if len(kept) < 10_000 else 60
    follows, besides = _own_part(record, kept)
    sums = np.zeros((4, len(kept)))
    for gap in done.posterior.central.departures(count, np.random.default_rng(done.plan.seed)):
        own = follows * gap
        sums += np.square([rows.slope(gap), rows.slope(rows.about_whole(gap)), own, rows.about_whole(own)])
    trend, relative_trend, risk, relative_risk = sums / count
    besides_whole = besides * (1 - 2 * rows.shares) + rows.total(rows.shares**2 * besides)
    return _Variances(trend, relative_trend, risk + besides, relative_risk + besides_whole, count)


def _chance_above_zero(lower: Array, median: Array, upper: Array) -> Array:
    """Return the probability that a value is above zero, taking its quantiles as a parabola in the normal score."""
    slope = (upper - lower) / (2 * _EDGE)
    bend = (upper + lower - 2 * median) / (2 * _EDGE**2)
    return np.asarray(special.ndtr(2 * median / (slope + np.sqrt(np.maximum(slope**2 - 4 * bend * median, 0)))))


def _relative(record: MapRecord, kept: Array, rows: _Rows, narrowing: Array) -> list[Array]:
    """Return `RELATIVE_COLUMNS`. A risk and the whole map's rise and fall together, which narrows the interval."""
    risk, lower, upper = (record.columns[name][kept] for name in ("risk", "risk_lo", "risk_hi"))
    if not record.about.likelihood.counts:
        relative = risk - rows.total(rows.shares * risk)
        margin = narrowing * (upper - lower) / 2
        return [relative, relative - margin, relative + margin, special.ndtr(_EDGE * relative / margin)]
    expected = expected_cases(record.columns)[kept]
    level = rows.total(expected * risk) / rows.total(expected)
    lower = np.log(lower / level)
    upper = np.log(upper / level)
    # With the parabola ``median + slope × z + bend × z²`` for the log risk, the mean gives the median.
    slope = (upper - lower) / (2 * _EDGE)
    median = np.log(risk / level) - slope**2 / 2
    for _ in range(8):
        bend = np.clip((upper + lower - 2 * median) / (2 * _EDGE**2), -slope / 5, slope / 20)
        median = np.log(risk / level) - slope**2 / (2 - 4 * bend) + np.log1p(-2 * bend) / 2
    median = np.clip(median, lower + 0.3 * (upper - lower), upper - 0.3 * (upper - lower))
    lower, upper = (median + narrowing * (limit - median) for limit in (lower, upper))
    return [risk / level, np.exp(lower), np.exp(upper), _chance_above_zero(lower, median, upper)]


def _whole_predictor(record: MapRecord, kept: Array, rows: _Rows, predictor: Array) -> Array:
    """Return, for each row, the whole map's level in its period, on the scale of the predictor."""
    family = record.about.likelihood
    if not family.counts:
        return rows.total(rows.shares * predictor)
    level = rows.total(record.columns["fitted"][kept]) / rows.total(record.base[kept])
    return np.asarray(special.logit(level) if family.of_trials else np.log(level))


def period_columns(record: MapRecord, prepared: Prepared, done: Estimation) -> dict[str, Array]:
    """Return the columns `TREND_COLUMNS` and `RELATIVE_COLUMNS`, for a fit over periods that has risks.

    A trend is the slope of a region's predictor, for one step of time. The whole map's trend is taken over the same
    periods as the region's, so that a region with missing periods is compared fairly.
    """
    panel = prepared.area.panel
    if not panel or "risk" not in record.columns:
        return {}
    kept = prepared.area.kept
    predictor = done.posterior.predictor.mean
    sizes = record.columns["fitted"][kept] if record.about.likelihood.counts else np.ones(len(kept))
    with np.errstate(all="ignore"):
        rows = _Rows(panel, prepared.predictable, np.nan_to_num(sizes))
        variances = _variances(record, kept, rows, done)
        degrees = variances.draw_count
        trend = rows.slope(predictor)
        relative_trend = rows.slope(predictor - _whole_predictor(record, kept, rows, predictor))
        margin = special.stdtrit(degrees, 0.975) * np.sqrt(variances.trend)
        trends = [
            prepared.unit * trend,
            prepared.unit * (trend - margin),
            prepared.unit * (trend + margin),
            special.stdtr(degrees, trend / np.sqrt(variances.trend)),
            prepared.unit * relative_trend,
            special.stdtr(degrees, relative_trend / np.sqrt(variances.relative_trend)),
        ]
        relative = _relative(record, kept, rows, np.sqrt(variances.relative_risk / variances.risk).clip(1e-6))
    columns = zip((*TREND_COLUMNS, *RELATIVE_COLUMNS), (*trends, *relative))
    return {name: on_frame(values, kept, len(record.frame)) for name, values in columns}
