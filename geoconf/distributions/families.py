"""Likelihoods.

A family holds only the rows that are in the likelihood. ``eta`` is the linear predictor without the offset,
with those rows on its last axis. ``dispersion`` is the noise variance or the negative binomial size.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.distributions.parameters import Parameter, log_normal
from geoconf.distributions.priors import Priors


class Family(ABC):
    """``base`` is the expected count or the number of trials. A NaN outcome is one of the counts ``hidden``.

    The class is the family's declaration: other code asks it what it takes, and how its results are worded.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    #: Whether the outcome is a count, and whether that is out of a number of trials.
    counts: ClassVar[bool] = True
    of_trials: ClassVar[bool] = False
    #: The arguments that may give ``base``.
    bases: ClassVar[tuple[str, ...]] = ("expected", "population")
    #: The name under which the dispersion is reported, if the family has one.
    dispersion_name: ClassVar[str | None] = None
    link_name: ClassVar[str] = "log"
    #: What an effect multiplies, and what a risk is relative to.
    measure: ClassVar[str] = "rate"
    usual: ClassVar[str] = "the expected count"

    def __init__(self, outcome: Array, base: Array, hidden: range = range(0)) -> None:
        self.outcome, self.base, self.hidden = outcome, base, hidden

    def parameters(self, priors: Priors) -> list[Parameter]:
        return []

    @staticmethod
    def reported(dispersion: Array, unit: float) -> Array:
        """The dispersion in the user's units."""
        return dispersion

    @staticmethod
    def link(mean: Array) -> Array:
        return np.log(mean)

    def noise(self, dispersion: float) -> Array | float:
        """The dispersion in each row, or in all."""
        return dispersion

    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        """Draws of the predictor plus each row's own noise or overdispersion, given its outcome.

        The chance of counting, and known errors, are no part of it.
        """
        return eta

    def slope(self, mean: Array) -> Array:
        """How fast the mean rises with the predictor."""
        return mean

    @abstractmethod
    def log_likelihood(self, eta: Array, dispersion: Any) -> Array: ...

    @staticmethod
    @abstractmethod
    def inverse_link(eta: Array) -> Array:
        """The mean for a ``base`` of one."""

    @abstractmethod
    def variance(self, mean: Array, dispersion: Any) -> Array: ...


class Gaussian(Family):
    """The noise's variance is ``dispersion`` plus each row's ``known`` one (Fay and Herriot 1979).

    `log_likelihood` takes the whole of it.
    """

    name, title, counts, bases, dispersion_name, link_name = "gaussian", "Gaussian", False, (), "noise_sd", "identity"

    @staticmethod
    def reported(dispersion: Array, unit: float) -> Array:
        return np.sqrt(dispersion) * unit

    @staticmethod
    def link(mean: Array) -> Array:
        return mean

    def __init__(self, outcome: Array, base: Array, hidden: range = range(0), known: Array | float = 0.0) -> None:
        super().__init__(outcome, base, hidden)
        self.known = known

    def noise(self, dispersion: float) -> Array | float:
        return dispersion + self.known

    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        own = dispersion / self.noise(dispersion)
        return eta + own * (self.outcome - eta) + np.sqrt((1 - own) * dispersion) * rng.standard_normal(eta.shape)

    def slope(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def log_likelihood(self, eta: Array, dispersion: Any) -> Array:
        return -0.5 * ((self.outcome - eta) ** 2 / dispersion + np.log(2 * np.pi * dispersion))

    @staticmethod
    def inverse_link(eta: Array) -> Array:
        return eta

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return np.zeros_like(mean) + self.noise(dispersion)


def _exp(value: Array) -> Array:
    return np.exp(np.minimum(value, 200.0))


class Counts(Family):
    """log p(y) = constant(y) + y t − weight(y) A(t), with t the predictor plus a shift."""

    #: How much a case adds to the weight. A `pull` must do so too, or it could outgrow the likelihood.
    _damping = 0.0

    def __init__(self, outcome: Array, base: Array, hidden: range = range(0)) -> None:
        super().__init__(outcome, base, hidden)
        self._censored = np.flatnonzero(np.isnan(outcome))
        self._counts = np.where(np.isnan(outcome), (hidden.start + hidden.stop - 1) / 2, outcome)
        self._possible = np.array(hidden, dtype=float)[:, None]
        self._remembered: tuple[Any, ...] = (None,)
        #: A prior ∝ exp(pull × predictor) by row, which holds the level of a group that has no case.
        self.pull: Array | None = None

    @abstractmethod
    def _terms(self, counts: Array, base: Array, dispersion: float) -> tuple[Any, Any, Any]:
        """The constant, the weight and the shift."""

    def _cumulant(self, shifted: Array) -> Array:
        odds = _exp(shifted)
        return np.log1p(odds, out=odds)

    def _cumulant_slopes(self, shifted: Array) -> tuple[Array, Array]:
        chance = special.expit(shifted)
        return chance, chance * (1 - chance)

    @staticmethod
    def inverse_link(eta: Array) -> Array:
        return _exp(eta)

    def crude(self) -> tuple[Array, Array]:
        """Each row's own estimate of the predictor, and its precision."""
        return np.log((self._counts + 0.5) / self.base), self._counts + 0.5

    def _cached_terms(self, dispersion: float) -> tuple[Any, ...]:
        remembered = self._remembered
        if remembered[0] != dispersion:
            seen = self._terms(self._counts, self.base, dispersion)
            hidden = self._terms(self._possible, self.base[self._censored], dispersion)[:2]
            remembered = self._remembered = (dispersion, *seen, *hidden)
        return remembered[1:]

    def _hidden_chances(self, shifted: Array, constant: Array, weight: Any) -> tuple[Array, Array]:
        """For censored rows: log P(y is below the limit), and each count's chance given that it is."""
        shifted = shifted[..., None, self._censored]
        logs = constant + self._possible * shifted - weight * self._cumulant(shifted)
        peak = logs.max(axis=-2, keepdims=True)
        chances = np.exp(logs - peak)
        total = chances.sum(axis=-2, keepdims=True)
        return (peak + np.log(total))[..., 0, :], chances / total

    def log_likelihood(self, eta: Array, dispersion: Any) -> Array:
        constant, weight, shift, *hidden = self._cached_terms(dispersion)
        shifted = eta + shift
        result = self._cumulant(shifted)
        result *= -weight
        result += constant + self._counts * shifted
        if len(self._censored):
            result[..., self._censored] = self._hidden_chances(shifted, *hidden)[0]
        return result if self.pull is None else result + self.pull * (eta - self._damping * self._cumulant(shifted))

    def slopes(self, eta: Array, dispersion: float) -> tuple[Array, Array]:
        """The log-likelihood's first derivative, and minus its second."""
        _, weight, shift, hidden_constant, hidden_weight = self._cached_terms(dispersion)
        first, second = self._cumulant_slopes(eta + shift)
        score, information = self._counts - weight * first, weight * second
        if len(rows := self._censored):
            chances = self._hidden_chances(eta + shift, hidden_constant, hidden_weight)[1]
            scores = self._possible - hidden_weight * first[rows]
            score[rows] = (chances * scores).sum(axis=0)
            curvatures = hidden_weight * second[rows] - (scores - score[rows]) ** 2
            information[rows] = np.maximum((chances * curvatures).sum(axis=0), 0)
        if self.pull is None:
            return score, information
        return score + self.pull * (1 - self._damping * first), information + self.pull * self._damping * second


class Poisson(Counts):
    name, title = "poisson", "Poisson"

    def _terms(self, counts: Array, base: Array, dispersion: float) -> tuple[Any, Any, Any]:
        return -special.gammaln(counts + 1), 1.0, np.log(base)

    def _cumulant(self, shifted: Array) -> Array:
        return _exp(shifted)

    def _cumulant_slopes(self, shifted: Array) -> tuple[Array, Array]:
        mean = _exp(shifted)
        return mean, mean

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean


class NegativeBinomial(Counts):
    name, title, dispersion_name = "negbin", "negative binomial", "size"
    _damping = 1.0

    def parameters(self, priors: Priors) -> list[Parameter]:
        return [Parameter("dispersion", 5.0, log_normal(1.0, priors.log_size_variance), plateau=True)]

    def _terms(self, counts: Array, base: Array, dispersion: float) -> tuple[Any, Any, Any]:
        weight = counts + dispersion
        constant = special.gammaln(weight) - special.gammaln(dispersion) - special.gammaln(counts + 1)
        return constant, weight, np.log(base / dispersion)

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean + mean**2 / dispersion

    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        """y is Poisson(μ g) with g ~ Gamma(r, r), so g given y is Gamma(r + y, r + μ)."""
        gamma = rng.gamma(dispersion + self._counts, size=eta.shape)
        return eta + np.log(np.maximum(gamma, 1e-30) / (dispersion + self.base * _exp(eta)))


class Binomial(Counts):
    name, title, of_trials, bases = "binomial", "binomial", True, ("trials",)
    link_name, measure, usual = "logit", "odds", "the overall proportion"

    @staticmethod
    def link(mean: Array) -> Array:
        return special.logit(mean)

    def _terms(self, counts: Array, base: Array, dispersion: float) -> tuple[Any, Any, Any]:
        rest = np.maximum(base - counts, 0)
        constant = special.gammaln(base + 1) - special.gammaln(counts + 1) - special.gammaln(rest + 1)
        return np.where(counts <= base, constant, -np.inf), base, 0.0

    @staticmethod
    def inverse_link(eta: Array) -> Array:
        return special.expit(eta)

    def crude(self) -> tuple[Array, Array]:
        cases, rest = self._counts + 0.5, np.maximum(self.base - self._counts, 0) + 0.5
        return np.log(cases / rest), cases * rest / (cases + rest)

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean * (1 - mean / self.base)

    def slope(self, mean: Array) -> Array:
        return self.variance(mean, 1.0)


#: With ``family="auto"``, the first that takes the base which was given.
FAMILIES: dict[str, type[Family]] = {each.name: each for each in (Gaussian, Poisson, NegativeBinomial, Binomial)}
