"""The posterior at one central θ: which regions the answer rests on, and what it leaves unexplained."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import HyperPosterior

#: Regions × draws of the field. This many give its roughness to about 1%.
_FIELD_VALUES = 4000


class Influence(NamedTuple):
    """Regions × exposures."""

    shares: Array  #: Of each effect's sampling variance.
    covariances: Array  #: Of each region's predictor with each effect.


class CentralPosterior:
    """The Gaussian posterior of the coefficients and the field, at the median of these draws of θ and φ."""

    def __init__(self, hyper: HyperPosterior, free: Array, free_phi: Array) -> None:
        self.model = model = hyper.model
        centre = np.median(free, axis=0)
        self.point, log_prior = model.point(centre)
        if not np.isfinite(log_prior):
            self.point = model.point(centre := free[0])[0]
        self._linear = linear = hyper.linear(centre, self.point)[0]
        _, gram, shift = linear.collapse(by_leftover=True)
        sds = hyper.marginaliser.all_sds(self.point, np.median(free_phi, axis=0))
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

    def beside(self, columns: Array) -> tuple[Array, Array]:
        """The score and the information of coefficients for more columns, were those added to the model."""
        weighted = self._linear.conditional.weights[:, None] * self._linear.conditional.leftover(columns)
        design, outcome = self._linear.columns[:, :-1], self._linear.columns[:, -1]
        shared = weighted.T @ design @ self.root
        return weighted.T @ (outcome - design @ self.mean), weighted.T @ columns - shared @ shared.T

    def estimator(self, design: Array) -> Array:
        """Regions × exposures: the weights of the working outcomes in each effect, were F this ``design``."""
        conditional = self._linear.conditional
        return conditional.weights[:, None] * conditional.leftover(design @ self.with_effects)

    def smooth(self, outcomes: Array) -> Array:
        """How the predictor answers to changes in the working outcomes, with a column for each change."""
        conditional, slope = self._linear.conditional, self._linear.slope
        through_b = slope @ (self.root @ (self.root.T @ (slope.T @ (conditional.weights[:, None] * outcomes))))
        return outcomes - conditional.leftover(outcomes) + through_b

    def departures(self, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Draws of the predictor less its mean."""
        conditional = self._linear.conditional
        for _ in range(count):
            field = conditional.colour(rng.standard_normal(conditional.white_size))
            yield field + self._linear.slope @ (self.root @ rng.standard_normal(len(self.mean)))

    def predictor_draws(self, rng: np.random.Generator) -> Array:
        """A few draws × regions, in mirrored pairs, with the coefficients at their mean."""
        conditional, count = self._linear.conditional, int(np.clip(_FIELD_VALUES // self.model.size, 1, 40))
        gaps = np.array([conditional.colour(white) for white in rng.standard_normal((count, conditional.white_size))])
        return self.predictor + np.vstack([gaps, -gaps])
