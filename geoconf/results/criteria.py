"""DIC, WAIC and the pointwise log-likelihood."""

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Family
from geoconf.inference.importance import log_sum
from geoconf.inference.posterior import Moments, Pointwise

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def _components(pointwise: Pointwise) -> list[tuple[Moments, Array | float]]:
    """Return the rows' predictor and the dispersion under each component of the posterior's mixture."""
    return [
        (Moments(*parts), float(dispersion[0]) if len(dispersion) == 1 else dispersion)
        for *parts, dispersion in zip(*pointwise.predictor, pointwise.dispersion)
    ]


def information_criteria(
    family: Family, pointwise: Pointwise, deviances: tuple[float, float] | None
) -> dict[str, float]:
    """Return DIC and WAIC, by quadrature over each row's predictor.

    ``deviances`` replaces the pointwise ones in DIC.
    """
    components = _components(pointwise)
    first = np.zeros(len(family.outcome))
    second = np.zeros(len(family.outcome))
    predictive = []
    for moments, dispersion in components:
        logs = family.log_likelihood(moments.at(_SCORES[:, None]), dispersion)
        first += _WEIGHTS @ logs / len(components)
        second += _WEIGHTS @ logs**2 / len(components)
        predictive.append(log_sum(logs + np.log(_WEIGHTS[:, None] / len(components)), axis=0))
    if deviances is None:
        typical = float(np.exp(np.log(pointwise.dispersion).mean()))
        deviances = -2 * first.sum(), -2 * family.log_likelihood(pointwise.predictor.mean.mean(axis=0), typical).sum()
    p_dic = deviances[0] - deviances[1]
    p_waic = (second - first**2).sum()
    waic = 2 * (p_waic - log_sum(np.array(predictive), axis=0).sum())
    return {"dic": float(deviances[0] + p_dic), "waic": float(waic), "p_dic": float(p_dic), "p_waic": float(p_waic)}


def log_likelihood_draws(family: Family, pointwise: Pointwise, draws: int, rng: np.random.Generator) -> Array:
    """Return draws × rows. Each row's predictor is drawn from its own marginal, which is all that LOO and WAIC use."""
    components = _components(pointwise)
    result = np.empty((draws, len(family.outcome)))
    for (moments, dispersion), chosen in zip(components, np.array_split(rng.permutation(draws), len(components))):
        result[chosen] = family.log_likelihood(
            moments.at(rng.standard_normal((len(chosen), result.shape[1]))), dispersion
        )
    return result
