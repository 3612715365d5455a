"""Smoothing by distance on the ground, in units of the typical link. No large matrix is formed."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.distance import cdist

from geoconf._types import Array

#: The most pairs of points whose kernel is formed outright, and the most cells in one grid.
DENSE_PAIRS, _MOST_CELLS = 360_000, 2_000_000
#: The kernel is cut at this many widths, where it is 5e-6. A grid has this many cells to a width.
_REACH, _FINENESS = 3.5, 3
_WIDTHS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0)


def _by_grid(points: Array, columns: Array, width: float) -> Array:
    """Cubic B-splines carry the values to a grid and back, and a Gaussian filter adds the rest of the variance."""
    cells = (points - points.min(axis=0)) * _FINENESS / width
    corner = cells.astype(np.int64)
    rest, shape = cells - corner, corner.max(axis=0) + 4
    splines = [(1 - rest) ** 3, 4 + rest**2 * (3 * rest - 6), 1 + 3 * rest * (1 + rest * (1 - rest)), rest**3]
    down, across = np.stack(splines, axis=-1).transpose(1, 0, 2) / 6
    places = (corner @ [shape[1], 1])[:, None] + (np.arange(4)[:, None] * shape[1] + np.arange(4)).ravel()
    entries = (down[:, :, None] * across[:, None]).ravel(), places.ravel(), np.arange(len(points) + 1) * 16
    carry, sd = sparse.csr_array(entries, (len(points), shape.prod())), np.sqrt(_FINENESS**2 / 2 - 2 / 3)
    grid = (carry.T @ columns).reshape(*shape, -1)
    grid = ndimage.gaussian_filter(grid, (sd, sd, 0), mode="constant", truncate=5)
    return np.pi * _FINENESS**2 * (carry @ grid.reshape(shape.prod(), -1))


def gaussian_sums(points: Array, columns: Array, width: float, wanted: Array | None = None) -> Array:
    """Σ_j exp(−(d_ij / width)²) columns_j, at the ``wanted`` points.

    The map is halved until each part is small enough for its kernel, or full enough for a grid. So crowded cities,
    empty deserts and far-off islands each get the algebra that suits them.
    """
    wanted = np.ones(len(points), bool) if wanted is None else wanted
    targets = points[wanted]
    low, high = targets.min(axis=0), targets.max(axis=0)
    near = ((points >= low - _REACH * width) & (points <= high + _REACH * width)).all(axis=1)
    points, columns, wanted = points[near], columns[near], wanted[near]
    if len(targets) * len(points) <= DENSE_PAIRS:
        return np.exp(-np.minimum(cdist(targets, points, "sqeuclidean") / width**2, 300)) @ columns
    if (np.ptp(points, axis=0) * _FINENESS / width + 4).prod() <= min(_MOST_CELLS, 2000 + 100 * len(points)):
        return _by_grid(points, columns, width)[wanted]
    axis, result = np.argmax(high - low), np.empty((len(targets), columns.shape[1]))
    first = points[:, axis] <= (low[axis] + high[axis]) / 2
    for half in (first, ~first):
        result[half[wanted]] = gaussian_sums(points, columns, width, wanted & half)
    return result


class Rung(NamedTuple):
    """One smoothed copy. A rung that follows the neighbours only counts as ``width``."""

    width: float
    kind: str = "gaussian"


#: The medians keep a sharp border sharp, which no kernel does.
_BY_NEIGHBOURS = (Rung(1.2, "mean"), Rung(1.2, "median"), Rung(1.7, "median twice"))


class Smoother:
    """``centres`` are NaN for a region with no geometry, which then stands alone. Points have no ``adjacency``."""

    def __init__(self, centres: Array, adjacency: Any | None) -> None:
        self._centres, self._adjacency = centres, adjacency
        self.placed = np.isfinite(centres).all(axis=1)

    @cached_property
    def diameter(self) -> float:
        """The map's greatest extent in any direction."""
        angles = np.linspace(0, np.pi, 32, endpoint=False)
        points = self._centres[self.placed]
        return max(float(np.ptp(points @ direction)) for direction in zip(np.cos(angles), np.sin(angles)))

    def ladder(self, least: float = 0.0) -> list[Rung]:
        """The rungs by rising width, starting at ``least`` if that is given."""
        widths = [width for width in _WIDTHS if width <= max(self.diameter / 2, 2)]
        while 4 * widths[-1] <= self.diameter and widths[-1] >= _WIDTHS[-1]:
            widths.append(2 * widths[-1])
        rungs = sorted([*map(Rung, widths), *(() if self._adjacency is None else _BY_NEIGHBOURS)])
        return [Rung(least)] * bool(least) + [rung for rung in rungs if rung.width > 1.05 * least]

    def __call__(self, values: Array, known: Array, rung: Rung) -> Array:
        """A value that is not ``known`` counts for its own region alone."""
        if rung.kind.startswith("median"):
            once = self._median(values, known)
            return once if rung.kind == "median" else self._median(once, known)
        columns = np.column_stack([values, np.ones(len(values))])
        if rung.kind == "mean":
            sums = self._adjacency @ (columns * known[:, None]) + columns
        else:
            placed, sums = self.placed, columns.copy()
            sums[placed] = gaussian_sums(self._centres[placed], (columns * known[:, None])[placed], rung.width)
            sums[placed & ~known] += columns[placed & ~known]
        return sums[:, 0] / sums[:, 1]

    def _median(self, values: Array, known: Array) -> Array:
        links, own = sparse.coo_array(self._adjacency), np.arange(len(values))
        rows, columns = (np.append(each[known[links.col]], own) for each in links.coords)
        ordered, counts = values[columns][np.lexsort((values[columns], rows))], np.bincount(rows)
        starts = np.cumsum(counts) - counts
        return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
