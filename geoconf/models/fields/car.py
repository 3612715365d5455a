"""Fields on a graph, each described by its variance at every frequency."""

from collections.abc import Sequence

import numpy as np

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Solver
from geoconf.algebra.graph_solvers import DenseGraphSolver, RationalSolver, SparseLerouxSolver, SpectralSolver
from geoconf.distributions.parameters import Parameter, beta
from geoconf.distributions.priors import Priors
from geoconf.models.model import Field, Model
from geoconf.spectral.graph import DenseSpectrum, DiagonalSpectrum, GraphSpectrum


def leroux(dependence: Array | float, omega: Array | float) -> Array:
    """The precision at each frequency, for unit variance: 1 − λ + λω."""
    return np.asarray(1 - dependence + dependence * omega)


class CarField(Field):
    """The Leroux field, with precision ((1 − λ) I + λ R) / σ². Another part may own λ."""

    exists = True

    def __init__(self, spectrum: GraphSpectrum, parameters: Sequence[Parameter] = ()) -> None:
        self.spectrum, self.parameters = spectrum, parameters

    def variance(self, values: Values, omega: Array) -> Array:
        return values["field_variance"] / leroux(values["dependence"], omega)

    def solver(self, model: Model) -> Solver:
        if isinstance(self.spectrum, DiagonalSpectrum) and model.even_noise and len(model.rows) == model.size:
            return SpectralSolver(self, self.spectrum)
        return DenseGraphSolver(self, self.spectrum) if isinstance(self.spectrum, DenseSpectrum) else self._sparse()

    def _sparse(self) -> Solver:
        """For a large map, where `variance` is not used. So a subclass that changes one must change the other."""
        assert type(self).variance is CarField.variance
        return SparseLerouxSolver(self)

    def log_density(self, values: Values) -> float:
        # Closer to one, the precision is singular to working accuracy.
        return 0.0 if values["dependence"] < 1 - 1e-9 else -np.inf


class ResidualCarField(CarField):
    """What is left of the confounder given the exposure, in the general bivariate CAR.

    The variance is σ² (1 / a_z − ρ² a_x / a_xz²), where each a is a Leroux precision.
    """

    def _sparse(self) -> Solver:
        return RationalSolver(self)

    def variance(self, values: Values, omega: Array) -> Array:
        explained = leroux(values["exposure_dependence:0"], omega) / leroux(values["cross_dependence"], omega) ** 2
        return super().variance(values, omega) - values["field_variance"] * values["correlation:0"] ** 2 * explained


def free_dependence(priors: Priors) -> Parameter:
    return Parameter("dependence", 0.85, beta(*priors.dependence), upper=1.0)
