"""Algebra for fields at points: dense for few sites, and Vecchia's approximation for many."""

from functools import cached_property, partial
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from typing_extensions import override

from geoconf._jit import kernel
from geoconf._types import Array, Values
from geoconf.algebra.cholesky import SparsePattern
from geoconf.algebra.conditionals import Conditional, DenseCholesky, Prior, dense_prior, sparse_prior
from geoconf.geometry.correlation import JITTER, cubic_pieces, lower_covariance, pair_places
from geoconf.geometry.vecchia import Neighbourhoods, earlier_neighbours

#: Noise weakens the screening by near neighbours, so field plus noise needs more of them than the field alone.
RESPONSE_NEIGHBOURS = 30
FIELD_NEIGHBOURS = 15


class PointField(Protocol):
    """A field that is described by its covariance at each distance."""

    coordinates: Array

    def covariance(self, values: Values) -> tuple[Array, float]:
        """Return the covariance at the tabled distances, and at zero."""


def _covariance(field: PointField, values: Values) -> tuple[Array, float]:
    """Return a field's covariance as cubic pieces, and its variance with a little jitter."""
    table, variance = field.covariance(values)
    return cubic_pieces(table), variance * (1 + JITTER)


class _VecchiaFactor:
    """A stand-in for a covariance's Cholesky factor, from each point's regression on its earlier neighbours."""

    def __init__(self, hoods: Neighbourhoods, pieces: Array, diagonal: float) -> None:
        self._weights, self._left = hoods.regress(pieces, diagonal)
        self.logdet = float(np.log(self._left).sum())

    def whiten(self, right: Array) -> Array:
        return np.asarray((right - self._weights @ right) / np.sqrt(self._left)[:, None])

    def solve(self, right: Array) -> Array:
        scaled = (right - self._weights @ right) / self._left[:, None]
        return np.asarray(scaled - self._weights.T @ scaled)

    def inverse_diagonal(self) -> Array:
        weights = self._weights
        squares = sparse.csr_array((weights.data**2, weights.indices, weights.indptr), weights.shape)
        return np.asarray(1 / self._left + squares.T @ (1 / self._left))


class ResponseSolver:
    """The solver for a Gaussian outcome. Field plus noise is factored as one covariance, so nothing fills in."""

    def __init__(self, field: PointField, rows: Array, dense: bool) -> None:
        self._field = field
        self.rows = rows
        self._dense = dense
        points = field.coordinates[rows]
        self._points = points
        self.others = np.setdiff1d(np.arange(len(field.coordinates)), rows)
        if dense:
            self._places = pair_places(points)
        else:
            self._hoods = Neighbourhoods(points, points, earlier_neighbours(points, RESPONSE_NEIGHBOURS))

    @cached_property
    def beyond(self) -> Neighbourhoods:
        """The sites outside the likelihood, which are kriged from those in it."""
        return Neighbourhoods.nearest(self._field.coordinates[self.others], KDTree(self._points), 40)

    def factor(self, pieces: Array, diagonal: float) -> DenseCholesky | _VecchiaFactor:
        """Return the factor of the covariance among the likelihood's sites."""
        if self._dense:
            return DenseCholesky(lower_covariance(pieces, self._places, diagonal, len(self.rows)))
        return _VecchiaFactor(self._hoods, pieces, diagonal)

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        return partial(_Response, self, *_covariance(self._field, values))


class _Response(Conditional):
    def __init__(self, solver: ResponseSolver, pieces: Array, variance: float, weights: Array) -> None:
        super().__init__(weights)
        self._solver = solver
        self._noise = 1 / weights[solver.rows[0]]
        self._factor = solver.factor(pieces, variance + self._noise)
        self._covariance = pieces, variance + self._noise
        self.logdet = self._factor.logdet - len(solver.rows) * np.log(self._noise)

    def _krige(self) -> tuple[sparse.csr_array, Array]:
        """Return the weights that predict the sites outside the likelihood, and the variances that they leave."""
        return self._solver.beyond.regress(*self._covariance)

    @override
    def gram(self, columns: Array) -> Array:
        white = self._factor.whiten(columns[self._solver.rows])
        return white.T @ white

    @override
    def leftover(self, columns: Array) -> Array:
        rows = self._solver.rows
        others = self._solver.others
        result = columns.copy()
        result[rows] = self._noise * self._factor.solve(columns[rows])
        if len(others):
            result[others] -= self._krige()[0] @ columns[rows]
        return result

    @override
    def variances(self) -> Array:
        result = np.empty(len(self.weights))
        result[self._solver.rows] = self._noise - self._noise**2 * self._factor.inverse_diagonal()
        if len(self._solver.others):
            result[self._solver.others] = self._krige()[1] - self._noise
        return np.maximum(result, 0)


class DensePointSolver:
    """The solver for any outcome at few sites."""

    def __init__(self, field: PointField) -> None:
        self._field = field
        self._places = pair_places(field.coordinates)

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        pieces, variance = _covariance(self._field, values)
        factor = DenseCholesky(lower_covariance(pieces, self._places, variance, len(self._field.coordinates)))
        return dense_prior(factor.root @ factor.root.T, -factor.logdet)


@kernel
def _add_outer_products(packed: Array, slots: Array, rows: Array) -> None:
    """Add the lower triangle of each row's outer product to its slots of a packed matrix."""
    for row in range(len(rows)):
        place = 0
        for i in range(rows.shape[1]):
            for j in range(i + 1):
                packed[slots[row, place]] += rows[row, i] * rows[row, j]
                place += 1


class VecchiaSolver:
    """The solver for counts at many sites, through the field's own Vecchia precision, which is sparse."""

    def __init__(self, field: PointField) -> None:
        points = field.coordinates
        size = len(field.coordinates)
        neighbours = earlier_neighbours(points, FIELD_NEIGHBOURS)
        self._field = field
        self._hoods = Neighbourhoods(points, points, neighbours)
        own = np.arange(size)[:, None]
        members = np.hstack([own, np.where(neighbours < 0, own, neighbours)])
        shape = sparse.csr_array((np.ones(members.size), (np.repeat(own, members.shape[1]), members.ravel())))
        self._pattern = SparsePattern(shape.T @ shape)
        first, second = np.tril_indices(members.shape[1])
        self._slots = self._pattern.slots(members[:, first].ravel(), members[:, second].ravel()).reshape(size, -1)

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        weights, left = self._hoods.regress(*_covariance(self._field, values))
        rows = np.column_stack([np.ones(len(left)), -weights.data.reshape(len(left), -1)]) / np.sqrt(left)[:, None]
        packed = np.zeros(self._pattern.layout.offset[-1])
        _add_outer_products(packed, self._slots, rows)
        return sparse_prior(self._pattern, packed, -float(np.log(left).sum()))
