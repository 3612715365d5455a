"""Algebra for a field over regions and periods."""

from functools import partial

import numpy as np
from scipy import sparse

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, sparse_prior
from geoconf.algebra.graph_solvers import SparseLaplacian
from geoconf.models.panels import Panel, SpaceTimeField


class _OnRows(Conditional):
    """The lattice's posterior, seen from the cells that are rows."""

    def __init__(self, prior: Prior, panel: Panel, weights: Array) -> None:
        super().__init__(weights)
        self._panel, self._whole = panel, prior(panel.spread(weights))
        self.logdet, self.white_size = self._whole.logdet, self._whole.white_size

    def solve(self, right: Array) -> Array:
        return self._whole.solve(self._panel.spread(right))[self._panel.cells]

    def variances(self) -> Array:
        return self._whole.variances()[self._panel.cells]

    def colour(self, white: Array) -> Array:
        return self._whole.colour(white)[self._panel.cells]

    def whiten(self, right: Array) -> Array:
        return self._whole.whiten(self._panel.spread(right))


class SpaceTimeSolver:
    def __init__(self, field: SpaceTimeField) -> None:
        from geoconf.algebra.cholesky import SparsePattern

        (count, size), laplacian = field.panel.shape, field.spectrum.laplacian
        self._field, self._logdet = field, SparseLaplacian(field.spectrum).logdet
        links = sparse.coo_array(abs(laplacian) + sparse.eye_array(size))
        self._own, self._laplacian = links.row == links.col, laplacian[links.row, links.col]
        band = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(count, count))
        self._pattern, starts = SparsePattern(sparse.kron(band, links, "coo")), size * np.arange(count)[:, None]
        self._slots = [
            self._pattern.slots((links.row + starts[lag:]).ravel(), (links.col + starts[: count - lag]).ravel())
            for lag in (0, 1)
        ]

    def __call__(self, values: Values) -> Prior:
        dependence, variance, (count, size) = values["dependence"], values["field_variance"], self._field.panel.shape
        in_space = (dependence * self._laplacian + (1 - dependence) * self._own) / variance
        *bands, in_time = self._field.in_time(values)
        packed = np.zeros(self._pattern.layout.offset[-1])
        for slots, band in zip(self._slots, bands):
            packed[slots] = np.outer(band, in_space).ravel()
        logdet = size * in_time + count * (self._logdet(dependence) - size * np.log(variance))
        return partial(_OnRows, sparse_prior(self._pattern, packed, logdet), self._field.panel)
