"""A region's own relative risk, which includes its own overdispersion, and the part of it that is unexplained.

Under the negative binomial, y ~ Poisson(μ g) with g ~ Gamma(r, r). The region's risk is μ g / E, and g given the data
is Gamma(r + y, r + μ). The first three moments of the log risk are matched by a power of a gamma variable, whose
quantiles are known. The other families of counts have no g, so their own risk is the smoothed one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.distributions.families import HiddenCounts, NegativeBinomial
from geoconf.inference.posterior import Moments, Unexplained
from geoconf.results.record import MapRecord

RISK_COLUMNS = ("risk", "risk_lo", "risk_hi", "p_raised")
EXCESS_COLUMNS = ("excess", "excess_lo", "excess_hi", "p_excess")
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
#: Shapes of a gamma variable, and the skewness of its log, which rises with them.
_SHAPES = np.geomspace(0.02, 1e5, 300)
_SKEWS = special.polygamma(2, _SHAPES) / special.polygamma(1, _SHAPES) ** 1.5


class _Target(NamedTuple):
    """What multiplies g. Given the predictor η, its log is normal about ``shift + slope × η``, with a ``variance``."""

    shift: Array
    slope: Array
    variance: Array

    def on(self, rows: Array) -> "_Target":
        return _Target(*(values[rows] for values in self))


def _exactly(counts: Array) -> HiddenCounts:
    return HiddenCounts(counts[None], np.zeros((1, 1)), counts)


def _sums(eta: Array, size: float, possible: HiddenCounts, base: Array, target: _Target) -> Array:
    """Return the mean of g times a target, and the first three raw moments of its log, by row.

    ``eta`` is scores × rows, and ``possible`` has what each row's count may be.
    """
    counts = possible.counts
    rate = size + base * np.exp(eta)
    shape = size + counts[:, None]
    weights = np.broadcast_to(_WEIGHTS[:, None] / _WEIGHTS.sum(), (len(counts), *eta.shape))
    if len(counts) > 1:  # A suppressed count is each possible one in proportion to its chance.
        logs = (
            possible.log_weights[:, None]
            + special.gammaln(shape)
            - special.gammaln(counts[:, None] + 1)
            + counts[:, None] * (eta + np.log(base / rate))
        )
        weights = weights * special.softmax(logs, axis=0)
    log_target = target.shift + target.slope * eta
    shapes, positions = np.unique(shape, return_inverse=True)  # Most counts repeat, and the zeta function is slow.
    positions = positions.reshape(shape.shape)
    mean = log_target - np.log(rate) + special.digamma(shapes)[positions]
    variance = special.zeta(2, shapes)[positions] + target.variance
    third = mean * (mean * mean + 3 * variance) - 2 * special.zeta(3, shapes)[positions]
    moments = (np.exp(log_target + target.variance / 2) * shape / rate, mean, mean**2 + variance, third)
    return np.array([(weights * moment).sum(axis=(0, 1)) for moment in moments])


def _negative_binomial(record: MapRecord, target: _Target) -> Array:
    """Return g times a target as four rows: its mean, its limits, and the probability that it is above one."""
    rows = record.rows
    columns = record.columns
    observed = record.observed[rows]
    base = record.base[rows]
    sizes = record.pointwise.dispersion[:, 0]
    seen = ~np.isnan(observed)
    sums = np.zeros((4, len(record.frame)))
    for *parts, size in zip(*record.pointwise.predictor, sizes):
        eta = Moments(*parts).at(_SCORES[:, None])
        for chosen, counts in ((seen, _exactly(observed[seen])), (~seen, record.hidden)):
            if chosen.any():
                sums[:, rows[chosen]] += _sums(eta[:, chosen], size, counts, base[chosen], target.on(rows[chosen]))
    # A row with no count has g from its prior, as if nobody had been at risk.
    rest = _rows_without_count(record)
    expected = columns["fitted"][rest] / columns["rr"][rest]
    low = np.log(columns["fitted_lo"][rest] / expected)
    high = np.log(columns["fitted_hi"][rest] / expected)
    eta = (low + high) / 2 + (high - low) / 3.92 * _SCORES[:, None]
    for size in sizes:
        sums[:, rest] += _sums(eta, size, _exactly(np.zeros(len(rest))), np.zeros(len(rest)), target.on(rest))
    risk, mean, second, third = sums / len(sizes)
    variance = np.maximum(second - mean**2, 1e-14)
    shape = np.exp(np.interp((third - 3 * mean * variance - mean**3) / variance**1.5, _SKEWS, np.log(_SHAPES)))
    power = np.sqrt(variance / special.zeta(2, shape))
    offset = mean - power * special.digamma(shape)
    limits = (np.exp(offset + power * np.log(special.gammaincinv(shape, level))) for level in (0.025, 0.975))
    return np.array([risk, *limits, special.gammaincc(shape, np.exp(-offset / power))])


def _rows_without_count(record: MapRecord) -> Array:
    return np.setdiff1d(np.arange(len(record.frame)), record.rows)


def _own_negative_binomial(record: MapRecord) -> Array:
    """Return `RISK_COLUMNS` × rows for a negative binomial fit."""
    zeros = np.zeros(len(record.frame))
    columns = _negative_binomial(record, _Target(zeros, zeros + 1, zeros))
    rest = _rows_without_count(record)
    columns[0, rest] = record.columns["rr"][rest]
    return columns


def _excess_without_overdispersion(record: MapRecord, left: Unexplained) -> Array:
    """Return `EXCESS_COLUMNS` × rows: the risk, over what it would be with nothing unexplained."""
    inverse = record.about.likelihood.inverse_link
    explained = left.predictor_mean - left.mean
    moments = Moments(left.mean, left.variance, left.skew)
    scores = np.append(_SCORES, special.ndtri([0.025, 0.975]))
    *at_scores, lower, upper = inverse(explained + moments.at(scores[:, None])) / inverse(explained)
    return np.array([np.average(at_scores, 0, _WEIGHTS), lower, upper, special.ndtr(-moments.score(0.0))])


def excess_risk(record: MapRecord, left: Unexplained) -> dict[str, Array]:
    """Return the columns `EXCESS_COLUMNS`: the part of each risk that the covariates and exposures leave."""
    with np.errstate(all="ignore"):
        if issubclass(record.about.likelihood, NegativeBinomial):
            slope = left.covariance / left.predictor_variance
            variance = np.maximum(left.variance - slope * left.covariance, 0)
            columns = _negative_binomial(record, _Target(left.mean - slope * left.predictor_mean, slope, variance))
        else:
            columns = _excess_without_overdispersion(record, left)
    return dict(zip(EXCESS_COLUMNS, np.where(np.isnan(record.columns["risk"]), np.nan, columns)))


def own_risk(record: MapRecord) -> dict[str, Array]:
    """Return the columns `RISK_COLUMNS`. An outcome that is no count has them only in a map of risk, in its units."""
    columns = record.columns
    if not record.about.likelihood.counts:
        if record.about.exposures:
            return {}
        mean = columns["fitted"].copy()
        low = columns["fitted_lo"].copy()
        high = columns["fitted_hi"].copy()
        raised = special.ndtr(3.92 * (mean - record.observed[record.rows].mean()) / (high - low))
        return dict(zip(RISK_COLUMNS, (mean, low, high, raised)))
    with np.errstate(all="ignore"):
        if issubclass(record.about.likelihood, NegativeBinomial):
            return dict(zip(RISK_COLUMNS, _own_negative_binomial(record)))
        limits = (columns[name] * columns["rr"] / columns["fitted"] for name in ("fitted_lo", "fitted_hi"))
        return dict(zip(RISK_COLUMNS, (columns["rr"].copy(), *limits, columns["p_exceed"].copy())))
