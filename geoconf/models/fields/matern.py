"""Fields in continuous space, each described by its covariance at every distance."""

from collections.abc import Sequence

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Solver
from geoconf.algebra.point_solvers import DensePointSolver, ResponseSolver, VecchiaSolver
from geoconf.distributions.parameters import Parameter, log_normal
from geoconf.geometry.correlation import DISTANCES, matern
from geoconf.geometry.extent import diagonal
from geoconf.models.model import Field, Model

#: The most sites for which the field is treated densely, with even Gaussian noise and otherwise.
_DENSE_WITH_EVEN_NOISE = 600
_DENSE_OTHERWISE = 250


class MaternField(Field):
    """A Matérn field with ``scale`` φ and ``smoothness`` ν. Another part may own them."""

    exists = True

    def __init__(self, coordinates: Array, parameters: Sequence[Parameter] = ()) -> None:
        self.coordinates = coordinates
        self.parameters = parameters

    @override
    def solver(self, model: Model) -> Solver:
        if model.even_noise:
            return ResponseSolver(self, model.rows, dense=model.size <= _DENSE_WITH_EVEN_NOISE)
        return DensePointSolver(self) if model.size <= _DENSE_OTHERWISE else VecchiaSolver(self)

    @override
    def patches(self, rows: Array) -> Array | None:
        """Return one in eight squares of a thousand sites or so, whose near pairs tell the smoothness and the noise."""
        squares = self.coordinates[rows] // 30
        chosen = (squares @ [1, 3]) % 8 == 0
        return chosen if len(rows) > 30_000 and 0.05 < chosen.mean() < 0.3 else None

    def covariance(self, values: Values) -> tuple[Array, float]:
        """Return the covariance at `DISTANCES`, and at zero."""
        variance = values["field_variance"]
        return variance * matern(DISTANCES, values["scale"], values["smoothness"]), variance


class FreeMaternField(MaternField):
    """A Matérn field with its own priors. The range √(8ν) φ is where the correlation has fallen to about 0.13."""

    def __init__(self, coordinates: Array) -> None:
        typical = max(diagonal(coordinates) / 5, 2.0)
        parameters = [
            Parameter("range", min(typical, 20.0), log_normal(typical, 1.5**2)),
            Parameter("smoothness", 0.7, log_normal(0.7, 0.6**2), lower=0.1, upper=4.0),
        ]
        super().__init__(coordinates, parameters)

    @override
    def derive(self, values: Values) -> None:
        values["scale"] = values["range"] / np.sqrt(8 * values["smoothness"])


class ResidualMaternField(MaternField):
    """What is left of the confounder given the exposure, in the flexible bivariate Matérn.

    Its spectral density σ_z² (f_z − ρ² f_xz² / f_x) is a difference of two Matérn densities.
    """

    @override
    def covariance(self, values: Values) -> tuple[Array, float]:
        table, variance = super().covariance(values)
        smoother = 2 * values["cross_smoothness"] - values["exposure_smoothness:0"]
        explained = variance * values["coherence"] ** 2 * values["smoothness"] / smoother
        return table - explained * matern(DISTANCES, values["scale"], smoother), variance - explained
