"""What the measured columns say of the hidden ones, and how much of an exposure they leave. It is geoconf's own.

Each measured cause of the outcome is treated in turn as if it were hidden, in the spirit of Altonji, Elder and Taber
(2005). All columns are whitened by the fitted field and noise, so they count at the scales that the estimate uses.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.bands import departures
from geoconf.workflow.steps.preparation import Prepared

#: The coherence of an unmeasured confounder where nothing is measured. Each method's constant c belongs to this value.
USUAL_COHERENCE = 0.22
#: The usual coherence counts for as much as this many measured causes.
_PRIOR_COUNT = 1.75
#: The ridge shrinks the measured partial correlations, so hidden ones are taken to be this many times as large.
_HIDDEN_OVER_MEASURED = 1.2
#: It is added to the correlation matrix, so that collinear columns do not give wild partial correlations.
_RIDGE = 0.1
#: A column is a cause if its z-score is above 2, and above what unrelated columns reach in half of all studies.
_LEAST_SCORE = 2.0
_CHANCE_OF_A_FALSE_CAUSE = 0.5
_ROWS_FOR_EACH_CAUSE = 5
#: A column with less than this share of the exposure's sum of squares is only rounding error.
_LEAST_SIZE = 1e-6


class MeasuredCauses(NamedTuple):
    """How one exposure stands to the other columns of its study."""

    #: The typical partial correlation with the exposure that an unmeasured confounder is taken to have.
    coherence: float
    #: The effect's precision with the other columns in the model, over its precision without them.
    left: float


def _given(gram: Array, position: int) -> Array:
    """Return the Gram matrix of the columns, less their regression on one of them."""
    return np.asarray(gram - np.outer(gram[position], gram[position]) / gram[position, position])


def causes_of_outcome(gram: Array, row_count: int) -> list[int]:
    """Return the columns that clearly explain the outcome beside the exposure, by forward selection.

    ``gram`` is that of the measured columns, then the exposure, and then the outcome. Noise is seldom chosen, so
    adding it to a study hardly narrows the interval.
    """
    count = len(gram) - 2
    least_score = max(_LEAST_SCORE, -special.ndtri(_CHANCE_OF_A_FALSE_CAUSE / 2 / max(count, 1)))
    least_size = _LEAST_SIZE * np.maximum(gram.diagonal()[:count], gram[-2, -2])
    gram = _given(gram, count)
    chosen: list[int] = []
    while len(chosen) < min(count, row_count // _ROWS_FOR_EACH_CAUSE):
        sizes = gram.diagonal()[:count]
        gains = gram[-1, :count] ** 2 / np.where(sizes > least_size, sizes, np.inf)
        residual_variance = max(1.0, gram[-1, -1] / (row_count - len(chosen) - 2))
        best = int(gains.argmax())
        if gains[best] < least_score**2 * residual_variance:
            break
        chosen.append(best)
        gram = _given(gram, best)
    return chosen


def coherence_of(gram: Array, causes: list[int], row_count: int) -> float:
    """Return an unmeasured confounder's coherence, from the Gram matrix of the measured columns and then the exposure.

    It is the root mean square of the partial correlations of the ``causes`` with the exposure, given all the other
    columns. That is reduced by what chance gives, and pooled with the usual value. It never exceeds that, as
    covariates are often chosen for following the exposure closely, which says little of the unmeasured confounders.
    """
    sizes = np.sqrt(np.maximum(gram.diagonal(), _LEAST_SIZE * gram[-1, -1]))
    precision = np.linalg.inv(gram / np.outer(sizes, sizes) + _RIDGE * np.eye(len(gram)))
    squares = precision[-1, causes] ** 2 / (precision[-1, -1] * precision.diagonal()[causes])
    own = _HIDDEN_OVER_MEASURED**2 * max(squares.sum() - 0.5 * len(causes) / row_count, 0.0)
    pooled = np.sqrt((_PRIOR_COUNT * USUAL_COHERENCE**2 + own) / (_PRIOR_COUNT + len(causes)))
    return float(min(pooled, USUAL_COHERENCE))


def _levels_and_named(prepared: Prepared, index: int) -> tuple[Array, Array]:
    """Return the columns that are no causes, such as the periods' levels; and the covariates and other exposures."""
    problem = prepared.problem
    is_cause = np.array([False, *(not column.is_period for column in prepared.covariates)])
    exposures, regions_means = np.hsplit(problem.space.exposures, [len(prepared.exposures.names)])
    levels = np.hstack([problem.covariates[:, ~is_cause], regions_means])
    return levels, np.hstack([problem.covariates[:, is_cause], np.delete(exposures, index, axis=1)])


def _coherence(prepared: Prepared, central: CentralPosterior, index: int) -> float:
    problem = prepared.problem
    levels, measured = _levels_and_named(prepared, index)
    if problem.proxies:
        measured = np.hstack([measured, problem.proxies.scores])
    if not measured.size:
        return USUAL_COHERENCE
    # For an effect within regions, only what changes within them is a yardstick.
    measured[problem.rows] = departures(measured[problem.rows], problem.region_of_rows(index))
    added = central.model.added(central.mean, problem.space.exposures.shape[1]).sum(axis=1)
    columns = np.column_stack([measured, problem.space.exposures[:, index], central.working_outcome - added])
    gram = central.gram_given(columns, levels)
    return coherence_of(gram[:-1, :-1], causes_of_outcome(gram, len(problem.rows)), len(problem.rows))


def _left(prepared: Prepared, central: CentralPosterior, index: int, proxy_sd: float) -> float:
    problem = prepared.problem
    levels, others = _levels_and_named(prepared, index)
    penalties = np.zeros(others.shape[1])
    if problem.proxies:
        _, components, predictions = problem.proxies
        others = np.hstack([others, predictions, components])
        penalties = np.r_[penalties, np.zeros(predictions.shape[1]), np.full(components.shape[1], proxy_sd**-2)]
    if not others.size:
        return 1.0
    gram = central.gram_given(np.column_stack([others, problem.space.exposures[:, index]]), levels)
    slopes = np.linalg.lstsq(gram[:-1, :-1] + np.diag(penalties), gram[:-1, -1], rcond=1e-13)[0]
    return float(np.clip(1 - gram[-1, :-1] @ slopes / gram[-1, -1], 1e-6, 1))


def measured_causes(prepared: Prepared, central: CentralPosterior, proxy_sd: float) -> list[MeasuredCauses]:
    """Return how each exposure stands to the other columns. ``proxy_sd`` is the prior SD of any proxies' components."""
    return [
        MeasuredCauses(_coherence(prepared, central, index), _left(prepared, central, index, proxy_sd))
        for index in range(len(prepared.exposures.names))
    ]
