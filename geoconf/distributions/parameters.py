"""Hyperparameters: their priors, and the unbounded scale on which they are integrated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array, Values

LogDensity = Callable[[Any], Any]

#: Logs and logits stay within this of zero. The priors have next to no mass beyond, and algebra loses digits.
REACH = 18.0


def flat(value: Any) -> Any:
    return 0.0 * value


def exponential(rate: float) -> LogDensity:
    return lambda value: -rate * value


def inverse_gamma(shape: float, rate: float) -> LogDensity:
    return lambda value: -(shape + 1) * np.log(value) - rate / value


def log_normal(median: float, variance: float) -> LogDensity:
    return lambda value: -(np.log(value / median) ** 2) / (2 * variance) - np.log(value)


def beta(first: float, second: float) -> LogDensity:
    return lambda value: (first - 1) * np.log(value) + (second - 1) * np.log1p(-value)


@dataclass(frozen=True)
class Parameter:
    """A value in (lower, upper), with its log prior density up to a constant."""

    name: str
    start: float
    log_prior: LogDensity = flat
    lower: float = 0.0
    upper: float = np.inf
    #: Whether the likelihood levels off as the value grows, which the curvature at the mode does not show.
    plateau: bool = False

    def free_start(self) -> float:
        above = self.start - self.lower
        return float(np.log(above if self.upper == np.inf else above / (self.upper - self.start)))

    def bound(self, free: Array) -> tuple[Array, Array]:
        """The value, and the log prior density of ``free``."""
        within = np.clip(free, -REACH, REACH)
        if self.upper == np.inf:
            value, jacobian = self.lower + np.exp(within), within
        else:
            value = self.lower + (self.upper - self.lower) * special.expit(within)
            jacobian = within - 2 * np.log1p(np.exp(within))
        return value, np.where(within == free, self.log_prior(value) + jacobian, -np.inf)


class VanishingSd(Parameter):
    """An SD that may well be zero. Its log would have a long left tail, which few nodes cannot cover.

    Its unbounded scale is instead the normal score of a unit exponential, on which that tail is a normal's.
    """

    def free_start(self) -> float:
        return -float(special.ndtri_exp(-self.start))

    def bound(self, free: Array) -> tuple[Array, Array]:
        within = np.clip(free, -REACH, REACH)
        value = -special.log_ndtr(-within) + 1e-8
        return value, np.where(within == free, self.log_prior(value) + value - within**2 / 2, -np.inf)


def bound_all(parameters: Sequence[Parameter], free: Array) -> tuple[Values, Array]:
    """Values by name and the joint log prior, for points whose last axis runs over ``parameters``."""
    values, log_prior = {}, np.zeros(free.shape[:-1])
    for place, parameter in enumerate(parameters):
        values[parameter.name], density = parameter.bound(free[..., place])
        log_prior += density
    return values, log_prior


def free_start(parameters: Sequence[Parameter]) -> Array:
    return np.array([parameter.free_start() for parameter in parameters])
