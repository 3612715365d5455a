"""A spatial model of an exposure, and the proxies' prediction of the exposure that it gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Gaussian
from geoconf.distributions.priors import Priors
from geoconf.inference.evidence import CentralPosterior, at_mode
from geoconf.models.bands import departures, group_means
from geoconf.models.methods import STANDARD, Problem, build_model
from geoconf.models.proxies import Proxies
from geoconf.workflow.areas.area import Area

#: A standardised exposure is given this much noise, as one that is smooth or repeated would make its model singular.
_LEAST_NOISE = 1e-3
#: One regression clearly fits better than another if its log likelihood is higher by this. Noise seldom does that.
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


class Ridge(NamedTuple):
    """A ridge regression, with the penalty that has the highest marginal likelihood."""

    slopes: Array
    gain: float  #: How far the predictors raise the log marginal likelihood.


def ridge_regressions(gram: Array, residual_rows: int, powers: Sequence[float]) -> list[Ridge]:
    """Return a ridge regression of a Gram matrix's last column on the others, for each of some priors.

    Along each principal direction of the predictors, the slope's prior variance is proportional to their sum of squares
    in that direction, raised to a power. A power of zero is the ordinary ridge. The noise's variance is profiled out.
    """
    sizes, directions = np.linalg.eigh(gram[:-1, :-1])
    sizes = np.maximum(sizes, 1e-12)
    along = gram[-1, :-1] @ directions
    ridges = []
    for power in powers:
        relative = (sizes / sizes.max()) ** power
        variances = relative * residual_rows / (relative @ sizes) * np.geomspace(1e-4, 1e2, 121)[:, None]
        shrunken = variances / (1 + variances * sizes)
        unexplained = np.maximum(1 - shrunken @ along**2 / gram[-1, -1], 1e-12)
        gains = -(residual_rows * np.log(unexplained) + np.log1p(variances * sizes).sum(axis=1)) / 2
        best = gains.argmax()
        ridges.append(Ridge(directions @ (along * shrunken[best]), float(gains[best])))
    return ridges


def _best_ridge(gram: Array, residual_rows: int) -> Ridge:
    """Return the ridge regression that favours the leading directions, unless the ordinary one clearly fits better.

    Census columns follow a few common factors. With many such columns, the ordinary ridge reaches those factors only by
    also fitting each row's own exposure, and adjusting for that would hide a true effect.
    """
    leading, ordinary = ridge_regressions(gram, residual_rows, powers=(1, 0))
    return ordinary if ordinary.gain > leading.gain + _CLEAR_GAIN else leading


class _Part(NamedTuple):
    """An exposure and the proxies' scores, in how they differ either between locations or within them."""

    exposure: Array
    scores: Array
    size: int  #: The number of independent values in the likelihood's rows.


def _parts(locations: Array, rows: Array, exposure: Array, scores: Array) -> list[_Part]:
    """Return the parts in which both an exposure and the proxies vary.

    The many rows of one region or site tell no more about the differences between locations than one row would.
    """
    count = len(np.unique(locations[rows]))
    if count == len(rows):
        parts = [_Part(exposure, scores, count)]
    else:
        within = _Part(exposure - group_means(exposure, locations), departures(scores, locations), len(rows) - count)
        parts = [_Part(exposure - within.exposure, scores - within.scores, count), within]
    return [part for part in parts if min(part.exposure[rows].std(), np.ptp(part.scores[rows], axis=0).max()) > 1e-9]


def _prediction(area: Area, problem: Problem, index: int, part: _Part) -> Array | None:
    """Return the proxies' standardised prediction of a part of an exposure, or None if it would be a fit to noise."""
    rows = problem.rows
    exposure = (part.exposure - part.exposure[rows].mean()) / part.exposure[rows].std()
    family = Gaussian(exposure[rows], np.ones(len(rows)), known=_LEAST_NOISE)
    central = model_of_exposure(area, problem, index, family, rows)
    covariates = central.model.covariates
    gram = central.gram_given(np.column_stack([part.scores, exposure]), covariates)
    ridge = _best_ridge(gram, max(part.size - covariates.shape[1], 1))
    if ridge.gain <= _CLEAR_GAIN:
        return None
    prediction = part.scores @ ridge.slopes
    return np.asarray(prediction / prediction.std())


def proxies_of(area: Area, problem: Problem, scores: Array) -> Proxies:
    """Return the proxies of a problem, from their normal ``scores``."""
    proxies = Proxies.of(scores, problem.covariates, problem.rows)
    with_components = replace(problem, proxies=proxies)
    locations = area.locations_of_rows
    predictions = []
    for index, exposure in enumerate(problem.space.exposures.T):
        for part in _parts(locations, problem.rows, exposure, scores):
            prediction = _prediction(area, with_components, index, part)
            if prediction is not None:
                predictions.append(prediction)
    return proxies._replace(predictions=np.reshape(predictions, (-1, len(scores))).T)
