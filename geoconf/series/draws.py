"""Draws of a series' coefficients, from their estimates and errors.

A prior first shrinks any curve towards a line. The effects then follow Student's t about their estimates. All else is
drawn given the effects, under priors that smooth the lags and pool groups, so those priors never move an effect.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.series.intervals import Errors

#: The prior SDs that are weighed, as multiples of a typical standard error.
_SD_GRID = np.geomspace(0.03, 300, 80)
#: The weight of the blocks' own covariance, beside that of independent rows, for all but the effects.
_TRUST_IN_BLOCKS = 0.5


def steadied(errors: Errors, leading: Array) -> Array:
    """Return a covariance of full rank, which the blocks alone cannot give to many coefficients.

    It mixes theirs with that of independent rows, enlarged by as much as the blocks show on average. The variances
    of the ``leading`` coefficients stay the blocks' own.
    """
    inflation = np.average(errors.covariance.diagonal() / errors.independent.diagonal(), weights=errors.degrees)
    mixed = _TRUST_IN_BLOCKS * errors.covariance + (1 - _TRUST_IN_BLOCKS) * inflation * errors.independent
    factors = np.ones(len(mixed))
    factors[leading] = np.sqrt(errors.covariance.diagonal() / mixed.diagonal())[leading]
    return np.asarray(mixed * np.outer(factors, factors))


def _prior_sd(estimates: Array, covariance: Array) -> float:
    """Return the posterior mean of τ, where some coefficients are independent N(0, τ²) and τ is half-Cauchy."""
    variances, directions = np.linalg.eigh(covariance)
    variances = variances.clip(1e-12 * variances.max())
    squares = (estimates @ directions) ** 2
    typical = np.sqrt(np.median(variances))
    sds = typical * _SD_GRID
    totals = variances + sds[:, None] ** 2
    log_evidence = -0.5 * (np.log(totals) + squares / totals).sum(axis=1)
    scale = max(typical, np.sqrt(np.median(squares)))
    return float(special.softmax(log_evidence + np.log(sds / (1 + (sds / scale) ** 2))) @ sds)


def _scores(count: int, size: int, rng: np.random.Generator) -> Array:
    """Return draws × size of standard normals whose mean is exactly zero."""
    scores = rng.standard_normal((count, size))
    return np.asarray(scores - scores.mean(axis=0))


def _root(covariance: Array) -> Array:
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(variances.clip(0)))


def _prior_precisions(estimates: Array, covariance: Array, sets: Sequence[Array]) -> Array:
    """Return each coefficient's prior precision, which is zero for those in none of the ``sets``."""
    precisions = np.zeros(len(estimates))
    for positions in sets:
        precisions[positions] = _prior_sd(estimates[positions], covariance[np.ix_(positions, positions)]) ** -2
    return precisions


class Roles(NamedTuple):
    """The positions of the coefficients. Those of each set share one prior SD."""

    leading: Array  #: The effects and the covariates.
    curve_sets: Sequence[Array]
    other_sets: Sequence[Array]


def draw_coefficients(estimates: Array, errors: Errors, roles: Roles, count: int, rng: np.random.Generator) -> Array:
    """Return draws × coefficients."""
    leading = roles.leading
    covariance = steadied(errors, leading)
    if roles.curve_sets:
        prior = _prior_precisions(estimates, covariance, roles.curve_sets)
        shrinkage = np.linalg.inv(np.eye(len(prior)) + covariance * prior)
        estimates = shrinkage @ estimates
        covariance = shrinkage @ covariance
    sds = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sds, sds)
    # Even quantiles in a random order leave an interval no Monte Carlo error.
    normals = _scores(count, len(leading), rng) @ _root(correlation[np.ix_(leading, leading)]).T
    chances = np.linspace(0, 1, count).clip(0.25 / count, 1 - 0.25 / count)[normals.argsort(axis=0).argsort(axis=0)]
    draws = np.tile(estimates, (count, 1))
    draws[:, leading] += sds[leading] * special.stdtrit(errors.degrees[leading], chances)
    others = np.setdiff1d(np.arange(len(estimates)), leading)
    if not len(others):
        return draws

    precision = np.linalg.inv(correlation)
    prior = _prior_precisions(estimates, covariance, roles.other_sets) * sds**2
    conditional = np.linalg.inv(precision[np.ix_(others, others)] + np.diag(prior[others]))
    pull = precision[others] @ (estimates / sds) - draws[:, leading] / sds[leading] @ precision[np.ix_(leading, others)]
    degrees = float(np.median(errors.degrees[others]))
    widening = special.stdtrit(degrees, 0.975) / special.ndtri(0.975)
    noise = widening * _scores(count, len(others), rng) @ _root(conditional).T
    draws[:, others] = (pull @ conditional + noise) * sds[others]
    return draws
