"""Which regions the answer rests on."""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import Landscape


class Influence(NamedTuple):
    """Regions × exposures."""

    shares: Array  #: Of each effect's sampling variance.
    covariances: Array  #: Of each region's predictor with each effect.


def influence(landscape: Landscape, free: Array, free_phi: Array) -> Influence:
    """At the centre of these draws of θ and φ.

    There the effect's mean is Σ w_i y_i in the working outcomes, and a region's part is w_i² times the variance
    of its y_i. Each w_i is that covariance times the outcome's precision.
    """
    model, collapser, centre = landscape.model, landscape.collapser, np.median(free, axis=0)
    point, log_prior = model.point(centre)
    if not np.isfinite(log_prior):
        point = model.point(centre := free[0])[0]
    linear = landscape.linear(centre, point)[0]
    _, gram, shift = linear.collapse(by_leftover=True)
    _, mean, root = coefficient_posterior(gram, shift, collapser.all_sds(point, np.median(free_phi, axis=0)))
    values = model.values(np.tile(centre, (len(mean), 1)))[0]
    ahead, behind = (model.effects(values, mean + step * root.T) for step in (1e-3, -1e-3))
    covariances = linear.slope @ (root @ (ahead - behind)) / 2e-3
    parts = linear.conditional.weights[:, None] * covariances**2
    return Influence(parts / parts.sum(axis=0), covariances)
