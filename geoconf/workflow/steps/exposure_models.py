"""A spatial model of an exposure, and the proxies' prediction of the exposure that it gives."""

from dataclasses import replace

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Gaussian
from geoconf.distributions.priors import Priors
from geoconf.inference.evidence import CentralPosterior, at_mode
from geoconf.models.methods import STANDARD, Problem, build_model
from geoconf.models.proxies import Proxies
from geoconf.workflow.areas.area import Area

#: A standardised exposure is given this much noise, as one that is smooth or repeated would make its model singular.
_LEAST_NOISE = 1e-3
#: The proxies clearly predict an exposure if they raise its log likelihood by this. Pure noise seldom does.
_CLEAR_GAIN = 3.0


def model_of_exposure(area: Area, problem: Problem, index: int, family: Gaussian, rows: Array) -> CentralPosterior:
    """Return the standard spatial model of one of the spaces' columns, given all else that ``problem`` measures."""
    nothing = area.standardised([], np.zeros((len(area.kept), 0)), np.zeros(0), np.zeros(0))
    own = Problem(
        family=family,
        rows=rows,
        covariates=np.hstack([problem.covariates, np.delete(problem.space.exposures, index, axis=1)]),
        space=nothing.space,
        ground=nothing.ground,
        priors=Priors(),
        adjacency=area.adjacency,
        has_covariates=problem.has_covariates,
        proxies=problem.proxies,
    )
    return at_mode(build_model(own, STANDARD))


def ridge_slopes(gram: Array, residual_rows: int) -> tuple[Array, float]:
    """Return the slopes of a ridge regression whose penalty has the highest marginal likelihood, and its log gain.

    ``gram`` is that of the predictors, with the response as its last column. The noise's variance is profiled out.
    """
    sizes, directions = np.linalg.eigh(gram[:-1, :-1])
    sizes = np.maximum(sizes, 0)
    along = gram[-1, :-1] @ directions
    penalties = max(sizes.sum(), 1e-12) / residual_rows * np.geomspace(1e-2, 1e4, 121)[:, None]
    unexplained = np.maximum(1 - (along**2 / (sizes + penalties)).sum(axis=1) / gram[-1, -1], 1e-12)
    gains = -(residual_rows * np.log(unexplained) + np.log1p(sizes / penalties).sum(axis=1)) / 2
    best = gains.argmax()
    return directions @ (along / (sizes + penalties[best])), float(gains[best])


def proxies_of(area: Area, problem: Problem, scores: Array) -> Proxies:
    """Return the proxies of a problem, from their normal ``scores``.

    Where proxies do not clearly predict an exposure, its prediction would be a fit to noise, and is left out.
    """
    rows = problem.rows
    proxies = Proxies.of(scores, problem.covariates, rows)
    predictions = []
    for index, exposure in enumerate(problem.space.exposures.T):
        if exposure[rows].std() < 1e-9:
            continue
        exposure = (exposure - exposure[rows].mean()) / exposure[rows].std()
        family = Gaussian(exposure[rows], np.ones(len(rows)), known=_LEAST_NOISE)
        central = model_of_exposure(area, replace(problem, proxies=proxies), index, family, rows)
        given = central.model.covariates
        gram = central.gram_given(np.column_stack([scores, exposure]), given)
        slopes, gain = ridge_slopes(gram, len(rows) - given.shape[1])
        if gain > _CLEAR_GAIN:
            predictions.append(scores @ slopes / (scores @ slopes).std())
    return proxies._replace(predictions=np.reshape(predictions, (-1, len(scores))).T)
