"""Fields on a graph, each described by its variance at every frequency."""

from collections.abc import Sequence

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Numbers, Values
from geoconf.algebra.conditionals import Solver
from geoconf.algebra.graph_solvers import DenseGraphSolver, RationalSolver, SparseLerouxSolver, SpectralSolver
from geoconf.distributions.parameters import Parameter, beta
from geoconf.distributions.priors import Priors
from geoconf.models.model import Field, Model
from geoconf.spectral.graph import DenseSpectrum, DiagonalSpectrum, GraphSpectrum

#: Closer to one, a Leroux precision is singular to working accuracy.
MOST_DEPENDENCE = 1 - 1e-9


def leroux(dependence: Numbers, omega: Numbers) -> Array:
    """Return the precision at each frequency, for unit variance: 1 − λ + λω."""
    return np.asarray(1 - dependence + dependence * omega)


class CarField(Field):
    """The Leroux field, with precision ((1 − λ) I + λ R) / σ². Another part may own λ."""

    exists = True

    def __init__(self, spectrum: GraphSpectrum, parameters: Sequence[Parameter] = ()) -> None:
        self.spectrum = spectrum
        self.parameters = parameters

    def variance(self, values: Values, omega: Array) -> Array:
        """Return the variance at each frequency."""
        return np.asarray(values["field_variance"] / leroux(values["dependence"], omega))

    @override
    def solver(self, model: Model) -> Solver:
        if isinstance(self.spectrum, DiagonalSpectrum) and model.even_noise and len(model.rows) == model.size:
            return SpectralSolver(self, self.spectrum)
        if isinstance(self.spectrum, DenseSpectrum):
            return DenseGraphSolver(self, self.spectrum)
        return self._sparse()

    def _sparse(self) -> Solver:
        """Return the solver for a large map, which knows the Leroux precision and does not use `variance`."""
        if type(self).variance is not CarField.variance:
            raise NotImplementedError("A field with its own variance needs its own solver for large maps.")
        return SparseLerouxSolver(self)

    @override
    def log_density(self, values: Values) -> float:
        return 0.0 if values["dependence"] < MOST_DEPENDENCE else -np.inf


class ResidualCarField(CarField):
    """What is left of the confounder given the exposure, in the general bivariate CAR.

    The variance is σ² (1 / a_z − ρ² a_x / a_xz²), where each a is a Leroux precision.
    """

    def _sparse(self) -> Solver:
        return RationalSolver(self)

    @override
    def variance(self, values: Values, omega: Array) -> Array:
        explained = leroux(values["exposure_dependence:0"], omega) / leroux(values["cross_dependence"], omega) ** 2
        return np.asarray(
            super().variance(values, omega) - values["field_variance"] * values["correlation:0"] ** 2 * explained
        )


def free_dependence(priors: Priors) -> Parameter:
    """Return λ as a parameter with its own prior."""
    return Parameter("dependence", 0.85, beta(*priors.dependence), upper=1.0)
