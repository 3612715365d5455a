"""Predicting each point from a few neighbours: the step behind both kriging and Vecchia's approximation."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geoconf._jit import kernel
from geoconf._types import Array
from geoconf.geometry.correlation import look_up, table_place

NEIGHBOURS = 20
#: Systems are solved this many at a time, side by side, so that the loops use vector instructions.
_LANES = 16


def scattered_order(points: Array) -> Array:
    """Return a fixed pseudo-random order that ignores the rows' order and the axes' direction."""
    radius = np.round(((points - points.mean(axis=0)) ** 2).sum(axis=1), 6)
    outward = np.lexsort((*np.round(points, 6).T, radius))
    return outward[np.random.default_rng(0).permutation(len(points))]


def earlier_neighbours(points: Array, count: int = NEIGHBOURS) -> Array:
    """Return each point's nearest among those before it in `scattered_order`, padded with −1."""
    order = scattered_order(points)
    ordered = points[order]
    neighbours = np.full((len(points), count), -1)
    start = 1
    while start < len(points):
        stop = min(len(points), max(start + start // 2, 3 * count))
        near = KDTree(ordered[:stop]).query(ordered[start:stop], min(stop, 3 * count))[1]
        later = near >= np.arange(start, stop)[:, None]
        first = np.argsort(later, axis=1, kind="stable")[:, :count]
        chosen = np.where(np.take_along_axis(later, first, 1), -1, order[np.take_along_axis(near, first, 1)])
        neighbours[order[start:stop], : chosen.shape[1]] = chosen
        start = stop
    return neighbours


@kernel
def _places(targets: Array, points: Array, neighbours: Array) -> Array:
    """Return the table places within each neighbourhood, the target last. They are negative for padding."""
    size, count = neighbours.shape
    places = np.full(((size + _LANES - 1) // _LANES, count * (count + 1) // 2, _LANES), -1.0)
    for row in range(size):
        at = 0
        for i in range(count + 1):
            for j in range(i):
                if neighbours[row, j] >= 0 and (i == count or neighbours[row, i] >= 0):
                    here = targets[row] if i == count else points[neighbours[row, i]]
                    places[row // _LANES, at, row % _LANES] = table_place(here, points[neighbours[row, j]])
                at += 1
    return places


@kernel
def _regress(pieces: Array, places: Array, diagonal: float, count: int) -> tuple[Array, Array]:  # noqa: C901, PLR0912
    """Return each target's weights on its neighbours and the variance that they leave, by Cholesky factors."""
    weights = np.empty((len(places) * _LANES, count))
    variances = np.empty(len(places) * _LANES)
    lower = np.empty((count + 1, count + 1, _LANES))  # Cholesky factors, with the diagonal inverted.
    total = np.empty(_LANES)
    for block in range(len(places)):
        at = 0
        for i in range(count + 1):
            for j in range(i + 1):
                for lane in range(_LANES):
                    if j == i:
                        total[lane] = diagonal
                    else:
                        place = places[block, at + j, lane]
                        total[lane] = look_up(pieces, place) if place > 0 else 0.0
                for k in range(j):
                    for lane in range(_LANES):
                        total[lane] -= lower[i, k, lane] * lower[j, k, lane]
                for lane in range(_LANES):
                    if j == i:
                        lower[i, i, lane] = 1 / np.sqrt(max(total[lane], 1e-12 * diagonal))
                    else:
                        lower[i, j, lane] = total[lane] * lower[j, j, lane]
            at += i
        for j in range(count - 1, -1, -1):
            for lane in range(_LANES):
                total[lane] = lower[count, j, lane] * lower[j, j, lane]
                weights[block * _LANES + lane, j] = total[lane]
            for k in range(j):
                for lane in range(_LANES):
                    lower[count, k, lane] -= lower[j, k, lane] * total[lane]
        for lane in range(_LANES):
            variances[block * _LANES + lane] = 1 / lower[count, count, lane] ** 2
    return weights, variances


class Neighbourhoods:
    """Targets, each with its row of ``neighbours`` among ``points``."""

    def __init__(self, targets: Array, points: Array, neighbours: Array) -> None:
        self._shape = (len(targets), len(points))
        self._count = neighbours.shape[1]
        contiguous = np.ascontiguousarray
        self._places = _places(contiguous(targets), contiguous(points), contiguous(neighbours, dtype=np.int64))
        self._columns = np.maximum(neighbours, 0).ravel().astype(np.int32)
        self._starts = np.arange(len(targets) + 1, dtype=np.int32) * self._count

    @classmethod
    def nearest(cls, targets: Array, tree: KDTree, count: int = NEIGHBOURS) -> "Neighbourhoods":
        """Return the neighbourhoods that hold each target's nearest points."""
        return cls(targets, tree.data, tree.query(targets, min(count, tree.n))[1].reshape(len(targets), -1))

    def regress(self, pieces: Array, diagonal: float) -> tuple[sparse.csr_array, Array]:
        """Return the best linear predictor of each target as a sparse row, and the variance that it leaves."""
        weights, variances = _regress(pieces, self._places, float(diagonal), self._count)
        size = self._shape[0]
        arrays = weights[:size].ravel(), self._columns.copy(), self._starts.copy()
        return sparse.csr_array(arrays, self._shape), variances[:size]
