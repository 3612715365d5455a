"""One θ, with the field and the coefficients integrated out.

Every likelihood is met as Gaussian *pseudo-data*: a pseudo-observation of each row's predictor, with a precision. A
Gaussian outcome is its own pseudo-data. For counts they are found by `inference.pseudo_data`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoconf._lazy import lazy
from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, DenseCholesky
from geoconf.algebra.graph_solvers import SpectralSolver
from geoconf.models.model import CoefficientPrior, Model


class PseudoData(NamedTuple):
    """A Gaussian observation of the predictor, with its precision, for each row in the likelihood."""

    precision: Array
    location: Array


class Settled(NamedTuple):
    """Pseudo-data that agree with the posterior, and what one sweep would make of them ``under`` another dispersion."""

    pseudo: PseudoData
    under: Callable[[float], PseudoData]


@dataclass
class Node:
    """The posterior at one θ, with the field integrated out.

    p(y, θ given b) = exp(constant + log_prior + shift' b − b' gram b / 2). ``log_posterior`` is log p(y, θ) at φ's
    starting value.
    """

    free: Array
    values: Values
    log_prior: float
    log_posterior: float
    constant: float
    gram: Array
    shift: Array
    converged: bool = True
    settled: Settled | None = None


class NodeSample(NamedTuple):
    """Nodes, and the log density of the proposals that they were drawn from."""

    nodes: list[Node]
    log_density: Array


def _split(logdet: float, gram: Array) -> tuple[float, Array, Array]:
    """Return a node's constant, gram and shift, from the Gram matrix of F with the outcome as its last column."""
    return -(logdet + gram[-1, -1]) / 2, gram[:-1, :-1], gram[-1, :-1]


class Linear:
    """The Gaussian model that pseudo-data give. ``columns`` is F, and then the pseudo-data less the known term."""

    def __init__(self, conditional: Conditional, columns: Array, known: Array | float) -> None:
        self.conditional = conditional
        self.columns = columns
        self.known = known

    @lazy
    def leftover(self) -> Array:
        """The columns, less what the field would absorb."""
        return self.conditional.leftover(self.columns)

    @lazy
    def slope(self) -> Array:
        """How the predictor's mean moves with b, once the field has answered."""
        return self.leftover[:, :-1]

    @lazy
    def base(self) -> Array:
        """The predictor's mean at b = 0."""
        return self.known + self.columns[:, -1] - self.leftover[:, -1]

    def collapse(self, by_leftover: bool) -> tuple[float, Array, Array]:
        """Return the constant, gram and shift of a `Node`, for pseudo-data that are not normalised."""
        if by_leftover:
            gram = (self.conditional.weights[:, None] * self.columns).T @ self.leftover
        else:
            gram = self.conditional.gram(self.columns)
        return _split(self.conditional.logdet, gram)


def coefficient_posterior(gram: Array, shift: Array, prior: CoefficientPrior) -> tuple[float, Array, Array]:
    """Return the log of the likelihood's integral over b, b's posterior mean, and a root of its covariance."""
    gram, shift = prior.in_basis(gram, shift)
    precision = gram * prior.sds * prior.sds[:, None]
    precision.flat[:: len(precision) + 1] += 1
    factor = DenseCholesky(precision)
    root = prior.sds[:, None] * factor.root
    white = shift @ root
    if prior.basis is not None:
        root = prior.basis @ root
    return float(white @ white - factor.logdet) / 2, root @ white, root


class Marginaliser:
    """A model with the algebra that suits it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.solver = model.field.solver(model)
        self.rows: Array | slice = slice(None) if len(model.rows) == model.size else model.rows
        self._design = model.design({}) if model.static else None
        self._gaussian_columns: Array | None = None
        self._transformed: tuple[Model, Array] | None = None
        if isinstance(self.solver, SpectralSolver):
            to_frequency = self.solver.spectrum.forward
            in_frequency = model.transformed(to_frequency)
            if in_frequency is not None:
                self._transformed = (in_frequency, to_frequency(model.family.outcome[:, None])[:, 0])

    def spread(self, values: Array | float) -> Array:
        """Return values of the likelihood's rows on all regions, with zeros elsewhere."""
        result = np.zeros(self.model.size)
        result[self.rows] = values
        return result

    def design(self, values: Values) -> Array:
        """Return F, which is made only once where it does not depend on θ."""
        return self.model.design(values) if self._design is None else self._design

    def gaussian(self, values: Values) -> Linear:
        """Return the model at one θ, when the outcome is Gaussian."""
        known = self.model.known(values)
        columns = self._gaussian_columns
        if columns is None:
            columns = np.column_stack([self.design(values), self.spread(self.model.family.outcome) - known])
            if self._design is not None:
                self._gaussian_columns = columns
        precisions = self.spread(1 / self.model.family.noise(values["dispersion"]))
        return Linear(self.solver(values)(precisions), columns, known)

    def gaussian_node(self, free: Array, values: Values, log_prior: float) -> Node:
        """Return the node at one θ, when the outcome is Gaussian."""
        if self._transformed and isinstance(self.solver, SpectralSolver):
            other, outcome = self._transformed
            amplitudes = np.vstack([other.design(values).T, outcome - other.known(values)]).T
            constant, gram, shift = _split(*self.solver.collapse(values, amplitudes))
        else:
            constant, gram, shift = self.gaussian(values).collapse(by_leftover=False)
        constant -= len(self.model.rows) / 2 * np.log(2 * np.pi * self.model.family.noise(values["dispersion"])).mean()
        integral = coefficient_posterior(gram, shift, self.model.coefficient_prior(values))[0]
        return Node(free, values, log_prior, log_prior + constant + integral, constant, gram, shift)


class PseudoModel:
    """The model at one θ, ready for any pseudo-data."""

    def __init__(self, marginaliser: Marginaliser, values: Values) -> None:
        self._marginaliser = marginaliser
        self._prior = marginaliser.solver(values)
        self._design = marginaliser.design(values)
        self._known = marginaliser.model.known(values)

    def given(self, pseudo: PseudoData) -> Linear:
        """Return the Gaussian model that some pseudo-data give."""
        spread = self._marginaliser.spread
        columns = np.empty((len(self._design), self._design.shape[1] + 1))
        columns[:, :-1] = self._design
        columns[:, -1] = spread(pseudo.location) - self._known
        return Linear(self._prior(spread(pseudo.precision)), columns, self._known)
