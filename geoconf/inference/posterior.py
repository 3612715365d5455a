"""What inference returns, by either route."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Values
from geoconf.errors import Note
from geoconf.inference.collapsed import NodeSample
from geoconf.inference.evidence import CentralPosterior


class Moments(NamedTuple):
    """A distribution for each region, or for each of several equally likely components and each region."""

    mean: Array
    variance: Array
    skew: Array

    def pooled(self) -> "Moments":
        """Return the moments of the mixture of the components."""
        mean = self.mean.mean(axis=0)
        gap = self.mean - mean
        variance = (self.variance + gap * gap).mean(axis=0)
        own_third = self.skew * self.variance * np.sqrt(self.variance)
        third = (own_third + gap * (3 * self.variance + gap * gap)).mean(axis=0)
        return Moments(mean, variance, third / np.maximum(variance * np.sqrt(variance), 1e-300))

    def at(self, score: Array | float) -> Array:
        """Return the quantile at a normal score, by Cornish and Fisher's expansion with the variance kept."""
        bend = np.clip(self.skew, -1, 1) / 6
        return np.asarray(self.mean + np.sqrt(self.variance / (1 + 2 * bend**2)) * (score + bend * (score * score - 1)))

    def score(self, value: Array | float) -> Array:
        """Return the normal score of a value, which is the inverse of `at`."""
        bend = np.clip(self.skew, -1, 1) / 6
        gap = (value - self.mean) / np.sqrt(np.maximum(self.variance, 1e-300) / (1 + 2 * bend**2)) + bend
        return np.asarray(2 * gap / (1 + np.sqrt(np.maximum(1 + 4 * bend * gap, 0))))


class Pointwise(NamedTuple):
    """What gives the log-likelihood of each row in it: components of the predictor, each with its dispersion.

    For a Gaussian outcome the field is integrated out given all other rows, since the noise alone can be
    as small as the prior allows. The dispersion then differs from row to row.
    """

    predictor: Moments
    dispersion: Array


class Unexplained(NamedTuple):
    """By region: what the columns of F leave of the predictor, which is the field, and how it goes with the predictor.

    The columns are centred, so that it holds the doubt about the overall level. The field alone would trade its own
    level against the intercept, and seem far less sure than it is.
    """

    mean: Array
    variance: Array
    skew: Array
    predictor_mean: Array
    predictor_variance: Array
    covariance: Array


class RegionMoments(NamedTuple):
    """All that is known of each region's predictor. Only counts have the last part."""

    predictor: Moments
    pointwise: Pointwise
    unexplained: Unexplained | None


@dataclass(kw_only=True)
class Posterior:
    """A model's posterior, on the standardised scale. Draws run chain by chain."""

    values: Values  #: θ and φ, as the coefficients were drawn with them.
    reported: Values  #: The same, smoothed where they rest on few nodes.
    coefficients: Array
    predictor: Moments
    pointwise: Pointwise
    unexplained: Unexplained | None
    #: For a Gaussian outcome, the mean deviance and the deviance at the mean, with the field integrated out.
    deviances: tuple[float, float] | None
    central: CentralPosterior
    sampled: NodeSample
    chains: int
    checks: dict[str, float]
    problems: list[Note]
