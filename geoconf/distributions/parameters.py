"""Hyperparameters: their priors, and the unbounded scale on which they are integrated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from typing_extensions import override

from geoconf._types import Array, Numbers, Values

#: A log density up to a constant, at one value or at an array of them.
LogDensity = Callable[[Numbers], Numbers]

#: Logs and logits stay within this of zero. The priors have next to no mass beyond, and algebra loses digits.
REACH = 18.0


def flat(value: Numbers) -> Numbers:
    """Return the log density of a uniform prior."""
    return 0.0 * value


def exponential(rate: float) -> LogDensity:
    """Return the log density of an exponential prior."""
    return lambda value: -rate * value


def inverse_gamma(shape: float, rate: float) -> LogDensity:
    """Return the log density of an inverse gamma prior."""
    return lambda value: -(shape + 1) * np.log(value) - rate / value


def log_normal(median: float, variance: float) -> LogDensity:
    """Return the log density of a prior whose log is normal, with that ``variance``."""
    return lambda value: -(np.log(value / median) ** 2) / (2 * variance) - np.log(value)


def beta(first: float, second: float) -> LogDensity:
    """Return the log density of a beta prior."""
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
        """Return the starting value on the unbounded scale, which is a log or a logit."""
        above = self.start - self.lower
        return float(np.log(above if self.upper == np.inf else above / (self.upper - self.start)))

    def bound(self, free: Array) -> tuple[Array, Array]:
        """Return the value at a point of the unbounded scale, and the log prior density of that point."""
        within = np.clip(free, -REACH, REACH)
        if self.upper == np.inf:
            value = self.lower + np.exp(within)
            jacobian = within
        else:
            value = self.lower + (self.upper - self.lower) * special.expit(within)
            jacobian = within - 2 * np.log1p(np.exp(within))
        return value, np.where(within == free, self.log_prior(value) + jacobian, -np.inf)


class VanishingSd(Parameter):
    """An SD that may well be zero. Its log would have a long left tail, which few nodes cannot cover.

    Its unbounded scale is instead the normal score of a unit exponential, on which that tail is a normal's.
    """

    @override
    def free_start(self) -> float:
        """Return the parameters' starting point on the unbounded scale."""
        return -float(special.ndtri_exp(-self.start))

    @override
    def bound(self, free: Array) -> tuple[Array, Array]:
        within = np.clip(free, -REACH, REACH)
        value = -special.log_ndtr(-within) + 1e-8
        return value, np.where(within == free, self.log_prior(value) + value - within**2 / 2, -np.inf)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of several components of a mixture prior, numbered from zero. Its unbounded scale is that number."""

    chances: Array  #: The prior probability of each component.

    @override
    def free_start(self) -> float:
        return self.start

    @override
    def bound(self, free: Array) -> tuple[Array, Array]:
        return free, np.log(self.chances)[np.asarray(free, dtype=int)]


def choice_mask(parameters: Sequence[Parameter]) -> Array:
    """Return, for each parameter, whether it is a `Choice`."""
    return np.array([isinstance(parameter, Choice) for parameter in parameters], dtype=bool)


def bound_all(parameters: Sequence[Parameter], free: Array) -> tuple[Values, Array]:
    """Return the values by name and the joint log prior, for points whose last axis runs over ``parameters``."""
    values = {}
    log_prior = np.zeros(free.shape[:-1])
    for place, parameter in enumerate(parameters):
        values[parameter.name], density = parameter.bound(free[..., place])
        log_prior += density
    return values, log_prior


def free_start(parameters: Sequence[Parameter]) -> Array:
    """Return where the search starts, on the unconstrained scale."""
    return np.array([parameter.free_start() for parameter in parameters])
