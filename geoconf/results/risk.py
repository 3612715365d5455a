"""A region's own relative risk, which includes its own overdispersion.

Under the negative binomial, y ~ Poisson(μ g) with g ~ Gamma(r, r). The region's risk is μ g / E, and g given the data
is Gamma(r + y, r + μ). The first three moments of the log risk are matched by a power of a gamma variable, whose
quantiles are known. The other families of counts have no g, so their own risk is the smoothed one.
"""

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.distributions.families import NegativeBinomial
from geoconf.inference.posterior import Moments
from geoconf.results.record import Record

RISK_COLUMNS = ("risk", "risk_lo", "risk_hi", "p_raised")
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
#: Shapes of a gamma variable, and the skewness of its log, which rises with them.
_SHAPES = np.geomspace(0.02, 1e5, 300)
_SKEWS = special.polygamma(2, _SHAPES) / special.polygamma(1, _SHAPES) ** 1.5


def _sums(eta: Array, size: float, counts: Array, base: Array) -> Array:
    """The mean risk and the first three raw moments of its log. Axes are possible counts, scores of η and rows."""
    rate, shape = size + base * np.exp(eta), size + counts[:, None]
    weights = np.broadcast_to(_WEIGHTS[:, None] / _WEIGHTS.sum(), (len(counts), *eta.shape))
    if len(counts) > 1:  # A suppressed count is each possible one in proportion to its chance.
        logs = (
            special.gammaln(shape)
            - special.gammaln(counts[:, None] + 1)
            + counts[:, None] * (eta + np.log(base / rate))
        )
        weights = weights * special.softmax(logs, axis=0)
    mean, variance = eta - np.log(rate) + special.digamma(shape), special.zeta(2, shape)
    third = mean * (mean * mean + 3 * variance) - 2 * special.zeta(3, shape)
    return np.array(
        [(weights * each).sum(axis=(0, 1)) for each in (np.exp(eta) * shape / rate, mean, mean**2 + variance, third)]
    )


def _negative_binomial(record: Record) -> Array:
    rows, columns, hidden = record.rows, record.columns, np.arange(*record.about.hidden, dtype=float)[:, None]
    observed, base, sizes = record.observed[rows], record.base[rows], record.pointwise.dispersion[:, 0]
    seen, sums = ~np.isnan(observed), np.zeros((4, len(record.frame)))
    for *parts, size in zip(*record.pointwise.predictor, sizes):
        eta = Moments(*parts).at(_SCORES[:, None])
        sums[:, rows[seen]] += _sums(eta[:, seen], size, observed[None, seen], base[seen])
        if not seen.all():
            sums[:, rows[~seen]] += _sums(eta[:, ~seen], size, hidden, base[~seen])
    # A row with no count has g from its prior, as if nobody had been at risk.
    rest = np.setdiff1d(np.arange(len(record.frame)), rows)
    low, high = (
        np.log(columns[name][rest] * columns["rr"][rest] / columns["fitted"][rest])
        for name in ("fitted_lo", "fitted_hi")
    )
    eta = (low + high) / 2 + (high - low) / 3.92 * _SCORES[:, None]
    for size in sizes:
        sums[:, rest] += _sums(eta, size, np.zeros((1, len(rest))), np.zeros(len(rest)))
    risk, mean, second, third = sums / len(sizes)
    risk[rest], variance = columns["rr"][rest], np.maximum(second - mean**2, 1e-14)
    shape = np.exp(np.interp((third - 3 * mean * variance - mean**3) / variance**1.5, _SKEWS, np.log(_SHAPES)))
    power = np.sqrt(variance / special.zeta(2, shape))
    offset = mean - power * special.digamma(shape)
    limits = (np.exp(offset + power * np.log(special.gammaincinv(shape, level))) for level in (0.025, 0.975))
    return np.array([risk, *limits, special.gammaincc(shape, np.exp(-offset / power))])


def own_risk(record: Record) -> dict[str, Array]:
    """The columns `RISK_COLUMNS`. A Gaussian outcome has them only in a map of risk, and in its own units."""
    columns = record.columns
    if not record.about.likelihood.counts:
        mean, low, high = (columns[name].copy() for name in ("fitted", "fitted_lo", "fitted_hi"))
        raised = special.ndtr(3.92 * (mean - record.observed[record.rows].mean()) / (high - low))
        return {} if record.curves else dict(zip(RISK_COLUMNS, (mean, low, high, raised)))
    with np.errstate(all="ignore"):
        if issubclass(record.about.likelihood, NegativeBinomial):
            return dict(zip(RISK_COLUMNS, _negative_binomial(record)))
        limits = (columns[name] * columns["rr"] / columns["fitted"] for name in ("fitted_lo", "fitted_hi"))
        return dict(zip(RISK_COLUMNS, (columns["rr"].copy(), *limits, columns["p_exceed"].copy())))


def ranks(record: Record) -> dict[str, Array]:
    """One is the highest risk of its period."""
    periods = record.timeline.periods if record.timeline else np.zeros(len(record.frame))
    return {"rank": pd.Series(record.columns["risk"]).groupby(periods).rank("min", ascending=False).to_numpy()}
