"""Algebra for a field over regions and periods."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from scipy import linalg, sparse
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, sparse_prior
from geoconf.algebra.graph_solvers import SparseLaplacian
from geoconf.spectral.graph import GraphSpectrum


class Lattice(Protocol):
    """The place of each row in a lattice of periods × regions."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of regions."""

    @property
    def cells(self) -> Array:
        """Each row's cell."""

    def spread(self, values: Array) -> Array:
        """Return the rows' values on all cells, with zeros elsewhere."""


#: Gives the diagonal of the precision over time, the band below it, and its log-determinant.
TimePrecision = Callable[[Values], tuple[Array, Array, float]]


class _OnRows(Conditional):
    """The lattice's posterior given that its sum is zero, seen from the cells that are rows.

    ``sum_variance`` is the prior variance of that sum.
    """

    def __init__(self, prior: Prior, sum_variance: float, panel: Lattice, weights: Array) -> None:
        super().__init__(weights)
        self._panel = panel
        self._whole = prior(panel.spread(weights))
        with_sum = self._whole.solve(np.ones(len(self._whole.weights)))
        #: Each row's regression on the sum, and the variance that the sum explains there.
        self._slopes = with_sum[panel.cells] / with_sum.sum()
        self._explained = self._slopes * with_sum[panel.cells]
        self.logdet = self._whole.logdet + np.log(with_sum.sum() / sum_variance)
        self.white_size = self._whole.white_size

    def _on_rows(self, whole: Array) -> Array:
        """Return the rows' part of values on the whole lattice, less their regression on its sum."""
        return np.asarray(whole[self._panel.cells] - np.multiply.outer(self._slopes, whole.sum(axis=0)))

    @override
    def solve(self, right: Array) -> Array:
        return self._on_rows(self._whole.solve(self._panel.spread(right)))

    @override
    def variances(self) -> Array:
        return np.asarray(self._whole.variances()[self._panel.cells] - self._explained)

    @override
    def colour(self, white: Array) -> Array:
        return self._on_rows(self._whole.colour(white))

    @override
    def whiten(self, right: Array) -> Array:
        return self._whole.whiten(self._panel.spread(right) - self._slopes @ right)


class SpaceTimeSolver:
    """The solver for a precision Q_T ⊗ Q_S, where Q_T is tridiagonal and Q_S is a Leroux precision."""

    def __init__(self, spectrum: GraphSpectrum, panel: Lattice, in_time: TimePrecision) -> None:
        from geoconf.algebra.cholesky import SparsePattern

        count, size = panel.shape
        laplacian = spectrum.laplacian
        self._panel = panel
        self._in_time = in_time
        self._logdet = SparseLaplacian(spectrum).logdet
        links = sparse.coo_array(abs(laplacian) + sparse.eye_array(size))
        self._own = links.row == links.col
        self._laplacian = laplacian[links.row, links.col]
        band = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(count, count))
        self._pattern = SparsePattern(sparse.kron(band, links, "coo"))
        starts = size * np.arange(count)[:, None]
        self._slots = [
            self._pattern.slots((links.row + starts[lag:]).ravel(), (links.col + starts[: count - lag]).ravel())
            for lag in (0, 1)
        ]

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        dependence = values["dependence"]
        variance = values["field_variance"]
        count, size = self._panel.shape
        in_space = (dependence * self._laplacian + (1 - dependence) * self._own) / variance
        diagonal, below, time_logdet = self._in_time(values)
        packed = np.zeros(self._pattern.layout.offset[-1])
        for slots, band in zip(self._slots, (diagonal, below)):
            packed[slots] = np.outer(band, in_space).ravel()
        logdet = size * time_logdet + count * (self._logdet(dependence) - size * np.log(variance))
        over_time = linalg.solveh_banded([diagonal, np.append(below, 0)], np.ones(count), lower=True).sum()
        sum_variance = over_time * size * variance / (1 - dependence)
        return partial(_OnRows, sparse_prior(self._pattern, packed, logdet), sum_variance, self._panel)
