"""Algebra for a field over regions and periods."""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, sparse_prior
from geoconf.algebra.graph_solvers import SparseLaplacian


class _OnRows(Conditional):
    """The lattice's posterior given that its sum is zero, seen from the cells that are rows.

    ``sum_variance`` is the prior variance of that sum.
    """

    def __init__(self, prior: Prior, sum_variance: float, panel: Any, weights: Array) -> None:
        super().__init__(weights)
        self._panel, self._whole = panel, prior(panel.spread(weights))
        with_sum = self._whole.solve(np.ones(len(self._whole.weights)))
        #: Each row's regression on the sum, and the variance that the sum explains there.
        self._slopes = with_sum[panel.cells] / with_sum.sum()
        self._explained = self._slopes * with_sum[panel.cells]
        self.logdet, self.white_size = (
            self._whole.logdet + np.log(with_sum.sum() / sum_variance),
            self._whole.white_size,
        )

    def _on_rows(self, whole: Array) -> Array:
        return whole[self._panel.cells] - np.multiply.outer(self._slopes, whole.sum(axis=0))

    def solve(self, right: Array) -> Array:
        return self._on_rows(self._whole.solve(self._panel.spread(right)))

    def variances(self) -> Array:
        return self._whole.variances()[self._panel.cells] - self._explained

    def colour(self, white: Array) -> Array:
        return self._on_rows(self._whole.colour(white))

    def whiten(self, right: Array) -> Array:
        return self._whole.whiten(self._panel.spread(right) - self._slopes @ right)


class SpaceTimeSolver:
    def __init__(self, field: Any) -> None:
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
        over_time = linalg.solveh_banded([bands[0], np.append(bands[1], 0)], np.ones(count), lower=True).sum()
        sum_variance = over_time * size * variance / (1 - dependence)
        return partial(_OnRows, sparse_prior(self._pattern, packed, logdet), sum_variance, self._field.panel)
