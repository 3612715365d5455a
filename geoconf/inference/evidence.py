"""The posterior at one central θ: which regions the answer rests on, and what it leaves unexplained."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Values
from geoconf.distributions.parameters import choice_mask, free_start
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.search import first_proposal
from geoconf.inference.work import Work
from geoconf.models.model import Model

#: Regions × draws of the field. This many give its roughness to about 1%.
_FIELD_VALUES = 4000


class Influence(NamedTuple):
    """How each effect depends on each region. Both arrays are regions × exposures."""

    shares: Array  #: Of each effect's sampling variance.
    covariances: Array  #: Of each region's predictor with each effect.


def _averaged_posterior(model: Model, point: Values, free_phi: Array, gram: Array, shift: Array) -> tuple[Array, Array]:
    """Return b's mean and a root of its covariance, at the median sizes in φ and averaged over its choices.

    The covariance is the average of the components' own, so that the mean is still the covariance times ``shift``.
    """
    central_phi = np.median(free_phi, axis=0)
    is_choice = choice_mask(model.sd_parameters)
    if not is_choice.any():
        return coefficient_posterior(gram, shift, model.coefficient_prior(point, central_phi))[1:]
    roots = []
    for choices, count in zip(*np.unique(free_phi[:, is_choice], axis=0, return_counts=True)):
        central_phi[is_choice] = choices
        root = coefficient_posterior(gram, shift, model.coefficient_prior(point, central_phi))[2]
        roots.append(root * np.sqrt(count / len(free_phi)))
    root = np.transpose(np.linalg.qr(np.hstack(roots).T, mode="r"))
    return root @ (shift @ root), root


class CentralPosterior:
    """The Gaussian posterior of the coefficients and the field, at the median of these draws of θ and φ."""

    def __init__(self, hyper: HyperPosterior, free: Array, free_phi: Array) -> None:
        model = hyper.model
        self.model = model
        centre = np.median(free, axis=0)
        self.point, log_prior = model.point(centre)
        if not np.isfinite(log_prior):
            centre = free[0]
            self.point = model.point(centre)[0]
        linear = hyper.linear(centre, self.point)[0]
        self._linear = linear
        _, gram, shift = linear.collapse(by_leftover=True)
        self.mean, self.root = _averaged_posterior(model, self.point, free_phi, gram, shift)
        self.predictor = linear.base + linear.slope @ self.mean
        values = model.values(np.tile(centre, (len(self.mean), 1)))[0]
        ahead = model.effects(values, self.mean + 1e-3 * self.root.T)
        behind = model.effects(values, self.mean - 1e-3 * self.root.T)
        #: Coefficients × exposures: the covariance of each with each effect.
        self.with_effects = self.root @ (ahead - behind) / 2e-3

    def influence(self) -> Influence:
        """Return each region's part in each effect.

        The effect's mean is Σ w_i y_i in the working outcomes, so a region's part is w_i² times the variance of y_i.
        Each w_i is the covariance of the region's predictor with the effect, times the outcome's precision.
        """
        covariances = self._linear.slope @ self.with_effects
        parts = self._linear.conditional.weights[:, None] * covariances**2
        return Influence(parts / parts.sum(axis=0), covariances)

    def beside(self, columns: Array) -> tuple[Array, Array]:
        """Return the score and the information of coefficients for more columns, were those added to the model."""
        weighted = self._linear.conditional.weights[:, None] * self._linear.conditional.leftover(columns)
        design = self._linear.columns[:, :-1]
        outcome = self._linear.columns[:, -1]
        shared = weighted.T @ design @ self.root
        return weighted.T @ (outcome - design @ self.mean), weighted.T @ columns - shared @ shared.T

    @property
    def working_outcome(self) -> Array:
        """Each region's outcome on the standardised link scale. For counts, these are the pseudo-data."""
        return np.asarray(self._linear.columns[:, -1] + self._linear.known)

    def gram_given(self, columns: Array, free: Array) -> Array:
        """Return the Gram matrix of ``columns`` less their regression on ``free``, whitened by field and noise."""
        whole = self._linear.conditional.gram(np.column_stack([free, columns]))
        split = free.shape[1]
        slopes = np.linalg.lstsq(whole[:split, :split], whole[:split, split:], rcond=1e-13)[0]
        return np.asarray(whole[split:, split:] - whole[split:, :split] @ slopes)

    def likelihood_of(self, columns: Array, free: Array, held: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the Gram matrix and the shift of coefficients for ``columns``, in another regression at this θ.

        Its other columns are ``free``, with flat priors, and ``held`` is a known part of its predictor.
        """
        gram = self.gram_given(np.column_stack([columns, self.working_outcome - held]), free)
        return gram[:-1, :-1], gram[-1, :-1]

    def estimator(self, design: Array, targets: Array) -> Array:
        """Return regions × k: the weights of the working outcomes in k estimates, were F this ``design``.

        ``targets`` is coefficients × k, the covariance of each coefficient with each estimate.
        """
        conditional = self._linear.conditional
        return conditional.weights[:, None] * conditional.leftover(design @ targets)

    def effect_weights(self) -> Array:
        """Return regions × exposures: how far each effect moves with each region's working outcome."""
        return np.asarray(self._linear.conditional.weights[:, None] * (self._linear.slope @ self.with_effects))

    def smooth(self, outcomes: Array) -> Array:
        """Return how the predictor answers to changes in the working outcomes, with a column for each change."""
        conditional = self._linear.conditional
        slope = self._linear.slope
        through_b = slope @ (self.root @ (self.root.T @ (slope.T @ (conditional.weights[:, None] * outcomes))))
        return np.asarray(outcomes - conditional.leftover(outcomes) + through_b)

    def departures(self, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield draws of the predictor less its mean."""
        conditional = self._linear.conditional
        for _ in range(count):
            field = conditional.colour(rng.standard_normal(conditional.white_size))
            yield field + self._linear.slope @ (self.root @ rng.standard_normal(len(self.mean)))

    def predictor_draws(self, rng: np.random.Generator) -> Array:
        """Return a few draws × regions of the predictor, in mirrored pairs and with the coefficients at their mean."""
        conditional = self._linear.conditional
        count = int(np.clip(_FIELD_VALUES // self.model.size, 1, 40))
        gaps = np.array([conditional.colour(white) for white in rng.standard_normal((count, conditional.white_size))])
        return np.asarray(self.predictor + np.vstack([gaps, -gaps]))


def at_mode(model: Model) -> CentralPosterior:
    """Return a model's posterior at the mode of θ, with φ at its starting value."""
    hyper = HyperPosterior(model, Work())
    return CentralPosterior(hyper, first_proposal(hyper)[0].free[None], free_start(model.sd_parameters)[None])
