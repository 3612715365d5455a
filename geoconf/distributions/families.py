"""The families of likelihoods, each of which declares all that other code needs to know of it.

A family holds only the rows that are in the likelihood. ``eta`` is the linear predictor without the offset, with those
rows on its last axis. ``dispersion`` is the family's own parameter, such as the noise variance or the negative
binomial size.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special
from typing_extensions import override

from geoconf._types import Array, Numbers
from geoconf.distributions.parameters import Parameter, log_normal
from geoconf.distributions.priors import Priors

#: Far beyond any sound predictor, and far from overflow.
_LARGEST_EXPONENT = 200.0


def bounded_exp(value: Array) -> Array:
    """Return the exponential, held short of overflow."""
    return np.exp(np.minimum(value, _LARGEST_EXPONENT))


class HiddenCounts(NamedTuple):
    """What the counts that are not shown may be. The arrays are possible counts × those rows, or × 1 for all alike."""

    counts: Array
    #: The log of the chance, given each count, that the source would have published what it did.
    log_weights: Array
    #: A count that stands for each row's, or a single number where no row tells more than that it is small.
    typical: Numbers

    @classmethod
    def of(cls, hidden: "range | HiddenCounts") -> "HiddenCounts":
        """Return the counts of rows that all lie in one range, or those that are given."""
        if isinstance(hidden, HiddenCounts):
            return hidden
        counts = np.array(hidden, dtype=float)[:, None]
        return cls(counts, np.zeros_like(counts), (hidden.start + hidden.stop - 1) / 2)


class Family(ABC):
    """A likelihood. ``base`` is the expected count or the number of trials. A NaN outcome is one of ``hidden``."""

    name: ClassVar[str]
    title: ClassVar[str]
    #: Whether the outcome is a count, and whether that is out of a number of trials.
    counts: ClassVar[bool] = False
    of_trials: ClassVar[bool] = False
    #: Whether the outcome is Gaussian given the predictor. It is then its own pseudo-data, and may have known errors.
    gaussian: ClassVar[bool] = False
    #: Whether effects multiply, and are told as ratios. If not, the link is the identity and the outcome is
    #: standardised.
    ratios: ClassVar[bool] = True
    #: Whether the outcome must be above zero.
    positive: ClassVar[bool] = False
    #: The arguments that may give ``base``.
    bases: ClassVar[tuple[str, ...]] = ()
    #: The name under which the dispersion is reported, if the family has one.
    dispersion_name: ClassVar[str | None] = None
    link_name: ClassVar[str] = "log"
    #: What an effect multiplies, and what a risk is relative to.
    measure: ClassVar[str] = "mean"
    usual: ClassVar[str] = "the average of all places"

    def __init__(
        self, outcome: Array, base: Array, hidden: range | HiddenCounts = range(0), known: Numbers = 0.0
    ) -> None:
        self.outcome = outcome
        self.base = base
        self.hidden = HiddenCounts.of(hidden)
        #: Each row's known variance of measurement.
        self.known = known

    @property
    def known_outcome(self) -> Array:
        """The outcome, with a likely value for each total that is known to within a few cases, for the residuals."""
        return self.outcome if np.ndim(self.hidden.typical) == 0 else self._with_hidden(self.hidden.typical)

    def _with_hidden(self, counts: Numbers) -> Array:
        filled = self.outcome.astype(float)
        filled[np.isnan(filled)] = counts
        return filled

    def parameters(self, priors: Priors) -> list[Parameter]:
        """Return the family's own hyperparameter, which is named "dispersion", or none."""
        return []

    @staticmethod
    def reported(dispersion: Array, unit: float) -> Array:
        """Return the dispersion in the user's units."""
        return dispersion

    @staticmethod
    def link(mean: Array) -> Array:
        """Return the predictor that gives a mean, for a ``base`` of one."""
        return np.log(mean)

    @staticmethod
    def inverse_link(eta: Array) -> Array:
        """Return the mean that a predictor gives, for a ``base`` of one."""
        return bounded_exp(eta)

    def slope(self, mean: Array) -> Array:
        """Return how fast the mean rises with the predictor."""
        return mean

    def noise(self, dispersion: float) -> Numbers:
        """Return the dispersion in each row, or in all."""
        return dispersion

    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        """Return draws of the predictor plus each row's own noise or overdispersion, given its outcome.

        The chance of counting, and known errors, are no part of it.
        """
        return eta

    @abstractmethod
    def log_likelihood(self, eta: Array, dispersion: Numbers) -> Array:
        """Return the log density of each row's outcome."""

    @abstractmethod
    def variance(self, mean: Array, dispersion: float) -> Array:
        """Return the outcome's variance at a mean."""


class Gaussian(Family):
    """Noise whose variance is ``dispersion`` plus each row's ``known`` one (Fay and Herriot 1979).

    `log_likelihood` takes the whole of that variance.
    """

    name = "gaussian"
    title = "Gaussian"
    gaussian = True
    ratios = False
    dispersion_name = "noise_sd"
    link_name = "identity"

    @staticmethod
    @override
    def reported(dispersion: Array, unit: float) -> Array:
        return np.sqrt(dispersion) * unit

    @staticmethod
    @override
    def link(mean: Array) -> Array:
        return mean

    @staticmethod
    @override
    def inverse_link(eta: Array) -> Array:
        return eta

    @override
    def slope(self, mean: Array) -> Array:
        return np.ones_like(mean)

    @override
    def noise(self, dispersion: float) -> Numbers:
        return dispersion + self.known

    @override
    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        own_share = dispersion / self.noise(dispersion)
        sd = np.sqrt((1 - own_share) * dispersion)
        return np.asarray(eta + own_share * (self.outcome - eta) + sd * rng.standard_normal(eta.shape))

    @override
    def log_likelihood(self, eta: Array, dispersion: Numbers) -> Array:
        return np.asarray(-0.5 * ((self.outcome - eta) ** 2 / dispersion + np.log(2 * np.pi * dispersion)))

    @override
    def variance(self, mean: Array, dispersion: float) -> Array:
        return np.zeros_like(mean) + self.noise(dispersion)


class NonGaussian(Family):
    """A likelihood that the engines meet through Gaussian pseudo-data, for which they need these two methods."""

    @abstractmethod
    def crude(self) -> tuple[Array, Array]:
        """Return each row's own estimate of the predictor, and its precision."""

    @abstractmethod
    def slopes(self, eta: Array, dispersion: float) -> tuple[Array, Array]:
        """Return the log-likelihood's first derivative in ``eta``, and minus its second, which is not negative."""


class _Terms(NamedTuple):
    """The parts of a count's log-likelihood that do not depend on the predictor."""

    constant: Array
    weight: Numbers
    shift: Numbers


class Counts(NonGaussian):
    """A count, with log p(y) = constant(y) + y t − weight(y) A(t) for t the predictor plus a shift."""

    counts = True
    bases: ClassVar[tuple[str, ...]] = ("expected", "population")
    measure = "rate"
    usual = "the expected count"
    #: How much a case adds to the weight. A `pull` must do so too, or it could outgrow the likelihood.
    _damping = 0.0

    def __init__(
        self, outcome: Array, base: Array, hidden: range | HiddenCounts = range(0), known: Numbers = 0.0
    ) -> None:
        super().__init__(outcome, base, hidden, known)
        self._censored = np.flatnonzero(np.isnan(outcome))
        self._counts = self._with_hidden(self.hidden.typical)
        self._possible = self.hidden.counts
        self._remembered: tuple[Numbers, _Terms, _Terms] | None = None
        #: A prior ∝ exp(pull × predictor) by row, which holds the level of a group that has no case.
        self.pull: Array | None = None

    def bounds(self) -> tuple[Array, Array]:
        """Return the least and the most that each row's count can be."""
        least = self._with_hidden(self._possible.min(axis=0, initial=np.inf))
        return least, self._with_hidden(self._possible.max(axis=0, initial=0))

    @abstractmethod
    def _terms(self, counts: Array, base: Array, dispersion: Numbers) -> _Terms: ...

    def _cumulant(self, shifted: Array) -> Array:
        """Return A(t), which is log(1 + exp t) but for the Poisson."""
        odds = bounded_exp(shifted)
        return np.log1p(odds, out=odds)

    def _cumulant_slopes(self, shifted: Array) -> tuple[Array, Array]:
        """Return the first and the second derivative of A."""
        chance = special.expit(shifted)
        return chance, chance * (1 - chance)

    @override
    def crude(self) -> tuple[Array, Array]:
        return np.log((self._counts + 0.5) / self.base), self._counts + 0.5

    def _cached_terms(self, dispersion: Numbers) -> tuple[_Terms, _Terms]:
        """Return the terms of all rows, and those of each possible count × each censored row."""
        remembered = self._remembered  # Another thread may replace it.
        if remembered is None or remembered[0] != dispersion:
            seen = self._terms(self._counts, self.base, dispersion)
            hidden = self._terms(self._possible, self.base[self._censored], dispersion)
            remembered = (dispersion, seen, hidden)
            self._remembered = remembered
        return remembered[1:]

    def _hidden_chances(self, shifted: Array, terms: _Terms) -> tuple[Array, Array]:
        """Return, for censored rows, the log chance of what was published, and each count's chance given that."""
        shifted = shifted[..., None, self._censored]
        logs = (
            self.hidden.log_weights + terms.constant + self._possible * shifted - terms.weight * self._cumulant(shifted)
        )
        peak = logs.max(axis=-2, keepdims=True)
        chances = np.exp(logs - peak)
        total = chances.sum(axis=-2, keepdims=True)
        return (peak + np.log(total))[..., 0, :], chances / total

    @override
    def log_likelihood(self, eta: Array, dispersion: Numbers) -> Array:
        terms, hidden_terms = self._cached_terms(dispersion)
        shifted = eta + terms.shift
        result = self._cumulant(shifted)
        result *= -terms.weight
        result += terms.constant + self._counts * shifted
        if len(self._censored):
            result[..., self._censored] = self._hidden_chances(shifted, hidden_terms)[0]
        if self.pull is not None:
            result += self.pull * (eta - self._damping * self._cumulant(shifted))
        return result

    @override
    def slopes(self, eta: Array, dispersion: float) -> tuple[Array, Array]:
        terms, hidden_terms = self._cached_terms(dispersion)
        first, second = self._cumulant_slopes(eta + terms.shift)
        score = self._counts - terms.weight * first
        information = terms.weight * second
        rows = self._censored
        if len(rows):
            chances = self._hidden_chances(eta + terms.shift, hidden_terms)[1]
            scores = self._possible - hidden_terms.weight * first[rows]
            score[rows] = (chances * scores).sum(axis=0)
            curvatures = hidden_terms.weight * second[rows] - (scores - score[rows]) ** 2
            information[rows] = np.maximum((chances * curvatures).sum(axis=0), 0)
        if self.pull is None:
            return score, information
        return score + self.pull * (1 - self._damping * first), information + self.pull * self._damping * second


class Poisson(Counts):
    """Counts whose variance is their mean."""

    name = "poisson"
    title = "Poisson"

    def _terms(self, counts: Array, base: Array, dispersion: Numbers) -> _Terms:
        return _Terms(-special.gammaln(counts + 1), 1.0, np.log(base))

    def _cumulant(self, shifted: Array) -> Array:
        return bounded_exp(shifted)

    def _cumulant_slopes(self, shifted: Array) -> tuple[Array, Array]:
        mean = bounded_exp(shifted)
        return mean, mean

    @override
    def variance(self, mean: Array, dispersion: float) -> Array:
        return mean


class NegativeBinomial(Counts):
    """Counts that are Poisson(μ g) for g ~ Gamma(r, r), where the dispersion is the size r."""

    name = "negbin"
    title = "negative binomial"
    dispersion_name = "size"
    _damping = 1.0

    @override
    def parameters(self, priors: Priors) -> list[Parameter]:
        return [Parameter("dispersion", 5.0, log_normal(1.0, priors.log_size_variance), plateau=True)]

    def _terms(self, counts: Array, base: Array, dispersion: Numbers) -> _Terms:
        weight = counts + dispersion
        constant = special.gammaln(weight) - special.gammaln(dispersion) - special.gammaln(counts + 1)
        return _Terms(constant, weight, np.log(base / dispersion))

    @override
    def variance(self, mean: Array, dispersion: float) -> Array:
        return np.asarray(mean + mean**2 / dispersion)

    @override
    def with_own_noise(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        # Given y, g is Gamma(r + y, r + μ).
        gamma = rng.gamma(dispersion + self._counts, size=eta.shape)
        return np.asarray(eta + np.log(np.maximum(gamma, 1e-30) / (dispersion + self.base * bounded_exp(eta))))


class Binomial(Counts):
    """Counts out of a number of trials."""

    name = "binomial"
    title = "binomial"
    of_trials = True
    bases = ("trials",)
    link_name = "logit"
    measure = "odds"
    usual = "the overall proportion"

    @staticmethod
    @override
    def link(mean: Array) -> Array:
        return special.logit(mean)

    @staticmethod
    @override
    def inverse_link(eta: Array) -> Array:
        return special.expit(eta)

    def _terms(self, counts: Array, base: Array, dispersion: Numbers) -> _Terms:
        others = np.maximum(base - counts, 0)
        constant = special.gammaln(base + 1) - special.gammaln(counts + 1) - special.gammaln(others + 1)
        return _Terms(np.where(counts <= base, constant, -np.inf), base, 0.0)

    @override
    def crude(self) -> tuple[Array, Array]:
        cases = self._counts + 0.5
        others = np.maximum(self.base - self._counts, 0) + 0.5
        return np.log(cases / others), cases * others / (cases + others)

    @override
    def variance(self, mean: Array, dispersion: float) -> Array:
        return mean * (1 - mean / self.base)

    @override
    def slope(self, mean: Array) -> Array:
        return self.variance(mean, 1.0)


#: With ``family="auto"``, the first that takes the base which was given.
FAMILIES: dict[str, type[Family]] = {family.name: family for family in (Gaussian, Poisson, NegativeBinomial, Binomial)}
