"""The posterior at one central θ: which regions the answer rests on, and what it leaves unexplained."""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import Landscape

#: Regions × draws of the field. This many give its roughness to about 1%.
_FIELD_VALUES = 4000


class Influence(NamedTuple):
    """Regions × exposures."""

    shares: Array  #: Of each effect's sampling variance.
    covariances: Array  #: Of each region's predictor with each effect.


class CentralPosterior:
    """The Gaussian posterior of the coefficients and the field, at the median of these draws of θ and φ."""

    def __init__(self, landscape: Landscape, free: Array, free_phi: Array) -> None:
        self._model = model = landscape.model
        centre = np.median(free, axis=0)
        self.point, log_prior = model.point(centre)
        if not np.isfinite(log_prior):
            self.point = model.point(centre := free[0])[0]
        self._linear = linear = landscape.linear(centre, self.point)[0]
        _, gram, shift = linear.collapse(by_leftover=True)
        sds = landscape.collapser.all_sds(self.point, np.median(free_phi, axis=0))
        _, self.mean, self.root = coefficient_posterior(gram, shift, sds)
        self.predictor = linear.base + linear.slope @ self.mean
        values = model.values(np.tile(centre, (len(self.mean), 1)))[0]
        ahead, behind = (model.effects(values, self.mean + step * self.root.T) for step in (1e-3, -1e-3))
        #: Coefficients × exposures: the covariance of each with each effect.
        self.with_effects = self.root @ (ahead - behind) / 2e-3

    def influence(self) -> Influence:
        """The effect's mean is Σ w_i y_i in the working outcomes, so a region's part is w_i² times the variance of y_i.

        Each w_i is the covariance of the region's predictor with the effect, times the outcome's precision.
        """
        covariances = self._linear.slope @ self.with_effects
        parts = self._linear.conditional.weights[:, None] * covariances**2
        return Influence(parts / parts.sum(axis=0), covariances)

    def predictor_draws(self, rng: np.random.Generator) -> Array:
        """A few draws × regions, in mirrored pairs, with the coefficients at their mean."""
        conditional, count = self._linear.conditional, int(np.clip(_FIELD_VALUES // self._model.size, 1, 40))
        gaps = np.array([conditional.colour(white) for white in rng.standard_normal((count, conditional.white_size))])
        return self.predictor + np.vstack([gaps, -gaps])
