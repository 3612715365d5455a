"""The one form of every model: g(E y) = offset + known(θ) + F(θ) b + v.

A `Term` supplies the exposure's columns of F and β(ω), a `Field` supplies v, and a `Family` the likelihood.
The coefficients b are independent zero-mean normals. Hyperparameters are of two kinds: θ, each value of which
needs new algebra on all regions, and φ, which only scales the prior of the last few coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from geoconf._types import Array, Values
from geoconf.models.curves import Curve
from geoconf.models.families import Family, Gaussian
from geoconf.models.parameters import Parameter, bound_all, free_start
from geoconf.models.priors import Priors


class Part:
    """A piece of a model that has hyperparameters."""

    parameters: Sequence[Parameter] = ()

    def derive(self, values: Values) -> None:
        """Add to ``values`` what follows from them."""

    def log_density(self, values: Values) -> float:
        """What multiplies the parameters' separate priors at one point, on the log scale."""
        return 0.0


class Field(Part):
    """No field at all. Subclasses describe a covariance, which `algebra.solvers` knows how to use."""

    def patches(self, rows: Array) -> Array | None:
        """Which of these rows would tell θ roughly, at a small part of the cost. None if all are needed."""
        return None


@dataclass(frozen=True)
class Smoothing:
    """Draws of one exposure's Ẑ, as ``weights @ basis.T``, so that no draws × regions matrix is needed."""

    basis: Array
    weights: Array


class Term(Part, ABC):
    """How the exposures enter. ``b`` is always a matrix of draws of this term's coefficients."""

    #: The parameters φ.
    sd_parameters: Sequence[Parameter] = ()
    #: Whether `design` ignores θ.
    static = True

    @abstractmethod
    def design(self, values: Values) -> Array:
        """The columns of F. Those whose prior SD is `prior_sds` come last."""

    def known(self, values: Values) -> Array | float:
        return 0.0

    def turned(self, turn: Callable[[Array], Array]) -> "Term | None":
        """A term whose `design` and `known` are this one's under a linear map, if that saves applying it at each θ."""
        return None

    def prior_sds(self, values: Values) -> Array:
        """Prior SDs on the last axis, given θ and φ."""
        return np.zeros(0)

    @abstractmethod
    def curves(self, values: Values, b: Array) -> list[Curve]: ...

    @abstractmethod
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]: ...

    def describe(self, values: Values, b: Array) -> None:
        """Add to ``values`` any reported parameter that needs the coefficients."""


class Model:
    """``rows`` are the regions in the likelihood, and ``covariates`` starts with the intercept."""

    def __init__(
        self,
        family: Family,
        rows: Array,
        covariates: Array,
        term: Term,
        parts: Sequence[Part],
        field: Field,
        priors: Priors,
    ) -> None:
        self.family, self.rows, self.covariates, self.term, self.field = family, rows, covariates, term, field
        self.size = len(covariates)
        self.gaussian = isinstance(family, Gaussian)
        #: Whether every row is a Gaussian observation of the same precision.
        self.even_noise = self.gaussian and not np.ndim(family.noise(1.0))
        self._parts = [*parts, term, field]
        self.parameters = [p for part in self._parts for p in part.parameters] + family.parameters(priors)
        start = self.point(free_start(self.parameters))[0]
        self.n_varied = len(self.prior_sds(start, free_start(term.sd_parameters))[0])
        n_levels = term.design(start).shape[1] - self.n_varied
        variances = [priors.coefficient_variance] * covariates.shape[1] + [priors.effect_variance] * n_levels
        #: The prior SDs of the coefficients that φ leaves alone.
        self.fixed_sds = np.sqrt(variances)

    def pilot(self) -> "Model | None":
        """The same model on fewer rows, where its mode is worth finding first."""
        if not self.even_noise or (chosen := self.field.patches(self.rows)) is None:
            return None
        other = copy(self)
        other.rows, other.family = self.rows[chosen], Gaussian(self.family.outcome[chosen], self.family.base[chosen])
        return other

    def values(self, free: Array) -> tuple[Values, Array]:
        """θ by name with all that follows from it, and its separate log priors, for any number of points."""
        values, log_prior = bound_all(self.parameters, free)
        values.setdefault("dispersion", np.ones(free.shape[:-1]))
        for part in self._parts:
            part.derive(values)
        return values, log_prior

    def points(self, free: Array) -> list[tuple[Values, float]]:
        """θ by name and its whole log prior, for each row of ``free``."""
        values, log_priors = self.values(free)
        points = [dict(zip(values, row)) for row in zip(*(value.tolist() for value in values.values()))]
        return [
            (point, log_prior + sum(part.log_density(point) for part in self._parts))
            for point, log_prior in zip(points, log_priors.tolist())
        ]

    def point(self, free: Array) -> tuple[Values, float]:
        return self.points(free[None])[0]

    def prior_sds(self, values: Values, free_phi: Array) -> tuple[Array, Array]:
        """The prior SDs that φ sets, and φ's log prior."""
        phi_values, log_prior = bound_all(self.term.sd_parameters, free_phi)
        sds = self.term.prior_sds(values | phi_values)
        return np.broadcast_to(sds, (*log_prior.shape, sds.shape[-1])), log_prior

    def design(self, values: Values) -> Array:
        return np.column_stack([self.covariates, self.term.design(values)])

    def curves(self, values: Values, b: Array) -> list[Curve]:
        """From draws of all coefficients."""
        return self.term.curves(values, b[:, self.covariates.shape[1] :])

    def effects(self, values: Values, b: Array) -> Array:
        """Draws × exposures."""
        return np.column_stack([curve.effect for curve in self.curves(values, b)])
