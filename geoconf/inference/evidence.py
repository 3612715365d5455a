"""Which regions the answer rests on."""

import numpy as np

from geoconf._types import Array
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import Landscape


def evidence_shares(landscape: Landscape, free: Array, free_phi: Array) -> Array:
    """Each region's share of each effect's sampling variance, at the centre of these draws of θ and φ.

    There the effect's mean is Σ w_i y_i in the working outcomes, and a region's part is w_i² times the variance
    of its y_i.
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
    parts = linear.conditional.weights[:, None] * (linear.slope @ (root @ (ahead - behind))) ** 2
    return parts / parts.sum(axis=0)
