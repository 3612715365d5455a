"""Smoothing by distance on the ground, in units of the typical link. No large matrix is formed."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.distance import cdist

from geoconf._types import Array

#: The most pairs of points whose kernel is formed outright, and the most cells in one grid.
DENSE_PAIRS = 360_000
_MOST_CELLS = 2_000_000
#: The kernel is cut at this many widths, where it is 5e-6. A grid has this many cells to a width.
_REACH = 3.5
_FINENESS = 3
#: From this many points, a lattice is looked for. It serves for kernels up to this wide: beyond, a grid is quicker.
_FEWEST_ON_LATTICE = 20_000
_WIDEST_ON_LATTICE = 32
_MOST_CELLS_PER_POINT = 4
_LATTICE_DECIMALS = 4
_WIDTHS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0)


def _by_grid(points: Array, columns: Array, width: float) -> Array:
    """Return `gaussian_sums` at all points, by way of a grid.

    Cubic B-splines carry the values to the grid and back, and a Gaussian filter adds the rest of the variance.
    """
    cells = (points - points.min(axis=0)) * _FINENESS / width
    corner = cells.astype(np.int64)
    rest = cells - corner
    shape = corner.max(axis=0) + 4
    splines = [(1 - rest) ** 3, 4 + rest**2 * (3 * rest - 6), 1 + 3 * rest * (1 + rest * (1 - rest)), rest**3]
    down, across = np.stack(splines, axis=-1).transpose(1, 0, 2) / 6
    places = (corner @ [shape[1], 1])[:, None] + (np.arange(4)[:, None] * shape[1] + np.arange(4)).ravel()
    entries = (down[:, :, None] * across[:, None]).ravel(), places.ravel(), np.arange(len(points) + 1) * 16
    carry = sparse.csr_array(entries, (len(points), shape.prod()))
    sd = np.sqrt(_FINENESS**2 / 2 - 2 / 3)
    grid = (carry.T @ columns).reshape(*shape, -1)
    grid = ndimage.gaussian_filter(grid, (sd, sd, 0), mode="constant", truncate=5)
    return np.asarray(np.pi * _FINENESS**2 * (carry @ grid.reshape(shape.prod(), -1)))


def gaussian_sums(points: Array, columns: Array, width: float, wanted: Array | None = None) -> Array:
    """Return Σ_j exp(−(d_ij / width)²) columns_j at the ``wanted`` points, for points × 2 and points × columns.

    The map is halved until each part is small enough for its kernel, or full enough for a grid. So crowded cities,
    empty deserts and far-off islands each get the algebra that suits them.
    """
    wanted = np.ones(len(points), bool) if wanted is None else wanted
    targets = points[wanted]
    low = targets.min(axis=0)
    high = targets.max(axis=0)
    near = ((points >= low - _REACH * width) & (points <= high + _REACH * width)).all(axis=1)
    points = points[near]
    columns = columns[near]
    wanted = wanted[near]
    if len(targets) * len(points) <= DENSE_PAIRS:
        return np.asarray(np.exp(-np.minimum(cdist(targets, points, "sqeuclidean") / width**2, 300)) @ columns)
    if (np.ptp(points, axis=0) * _FINENESS / width + 4).prod() <= min(_MOST_CELLS, 2000 + 100 * len(points)):
        return np.asarray(_by_grid(points, columns, width)[wanted])
    axis = np.argmax(high - low)
    result = np.empty((len(targets), columns.shape[1]))
    first = points[:, axis] <= (low[axis] + high[axis]) / 2
    for half in (first, ~first):
        result[half[wanted]] = gaussian_sums(points, columns, width, wanted & half)
    return result


class _Lattice(NamedTuple):
    """Points that fill much of an upright lattice, on which the kernel is one filter along each axis."""

    #: Each point's cell, and the cells' size, along both axes.
    cells: Array
    steps: Array

    @classmethod
    def of(cls, points: Array) -> "_Lattice | None":
        """Return the lattice of some points, or None if they lie on none."""
        offsets = points - points.min(axis=0)
        extent = offsets.max(axis=0)
        lines = np.array([len(np.unique(along.round(_LATTICE_DECIMALS))) for along in offsets.T])
        if lines.min() < 2 or lines.prod() > _MOST_CELLS_PER_POINT * len(points):
            return None
        steps = extent / (lines - 1)
        cells = np.round(offsets / steps).astype(int)
        is_even = np.allclose(cells * steps, offsets, rtol=0, atol=10.0**-_LATTICE_DECIMALS)
        return cls(cells, steps) if is_even else None

    def gaussian_sums(self, columns: Array, width: float) -> Array:
        """Return `gaussian_sums` at all the points."""
        shape = self.cells.max(axis=0) + 1
        places = np.ravel_multi_index(tuple(self.cells.T), shape)
        grids = np.array([np.bincount(places, column, shape.prod()) for column in columns.T]).reshape(-1, *shape)
        for axis, step in enumerate(self.steps):
            reach = min(int(_REACH * width / step) + 1, shape[axis])
            kernel = np.exp(-((np.arange(-reach, reach + 1) * step / width) ** 2))
            grids = ndimage.correlate1d(grids, kernel, axis + 1, mode="constant")
        return np.asarray(grids.reshape(len(grids), -1)[:, places].T)


class Rung(NamedTuple):
    """One way to smooth an exposure.

    One that follows the neighbours has no real width, and only counts as ``width``.
    """

    width: float
    kind: Literal["gaussian", "mean", "median", "median twice"] = "gaussian"


#: The medians keep a sharp border sharp, which no kernel does.
_BY_NEIGHBOURS = (Rung(1.2, "mean"), Rung(1.2, "median"), Rung(1.7, "median twice"))


class Smoother:
    """Smooths values over a map's regions, by distance or by their neighbours.

    ``centres`` are NaN for a region with no geometry, which then stands alone. Points have no ``adjacency``.
    """

    def __init__(self, centres: Array, adjacency: sparse.csr_array | None) -> None:
        self._centres = centres
        self._adjacency = adjacency
        self.placed = np.isfinite(centres).all(axis=1)

    @cached_property
    def diameter(self) -> float:
        """The map's greatest extent in any direction."""
        angles = np.linspace(0, np.pi, 32, endpoint=False)
        points = self._centres[self.placed]
        return max(float(np.ptp(points @ direction)) for direction in zip(np.cos(angles), np.sin(angles)))

    @cached_property
    def _lattice(self) -> _Lattice | None:
        points = self._centres[self.placed]
        return _Lattice.of(points) if len(points) >= _FEWEST_ON_LATTICE else None

    @property
    def has_distances(self) -> bool:
        """Whether most regions have a place of their own, without which distance means nothing."""
        return bool(self.placed.mean() >= 0.5 and self.diameter)

    @property
    def neighbour_rungs(self) -> tuple[Rung, ...]:
        """The rungs that follow the graph, of which points have none."""
        return () if self._adjacency is None else _BY_NEIGHBOURS

    def ladder(self, least: float = 0.0) -> list[Rung]:
        """Return the rungs by rising width, starting at ``least`` if that is given."""
        widths = [width for width in _WIDTHS if width <= max(self.diameter / 2, 2)]
        while 4 * widths[-1] <= self.diameter and widths[-1] >= _WIDTHS[-1]:
            widths.append(2 * widths[-1])
        rungs = sorted([*map(Rung, widths), *self.neighbour_rungs])
        wider = [rung for rung in rungs if rung.width > 1.05 * least]
        return [Rung(least), *wider] if least else wider

    def __call__(self, values: Array, known: Array, rung: Rung) -> Array:
        """Return the values under one rung. A value that is not ``known`` counts for its own region alone."""
        if rung.kind == "median":
            return self._median(values, known)
        if rung.kind == "median twice":
            return self._median(self._median(values, known), known)
        if rung.kind == "gaussian":
            return self._gaussian(values[:, None], known, rung.width)[:, 0]
        assert self._adjacency is not None
        columns = np.column_stack([values, np.ones(len(values))])
        sums = self._adjacency @ (columns * known[:, None]) + columns
        return np.asarray(sums[:, 0] / sums[:, 1])

    def gaussian(self, columns: Array, known: Array, width: float) -> Array:
        """Return several columns under one Gaussian rung, at little more than the cost of one."""
        return self._gaussian(columns, known, width)

    def _gaussian(self, columns: Array, known: Array, width: float) -> Array:
        with_ones = np.column_stack([columns, np.ones(len(columns))])
        sums = with_ones.copy()
        counted = with_ones * known[:, None]
        if width <= _WIDEST_ON_LATTICE and self._lattice:
            sums[self.placed] = self._lattice.gaussian_sums(counted[self.placed], width)
        else:
            sums[self.placed] = gaussian_sums(self._centres[self.placed], counted[self.placed], width)
        sums[self.placed & ~known] += with_ones[self.placed & ~known]
        return np.asarray(sums[:, :-1] / sums[:, -1:])

    def _median(self, values: Array, known: Array) -> Array:
        """Return the median of each region's own value and its neighbours' known ones."""
        assert self._adjacency is not None
        links = sparse.coo_array(self._adjacency)
        own = np.arange(len(values))
        counted = known[links.col]
        rows = np.append(links.row[counted], own)
        columns = np.append(links.col[counted], own)
        ordered = values[columns][np.lexsort((values[columns], rows))]  # type: ignore[index]
        counts = np.bincount(rows)
        starts = np.cumsum(counts) - counts
        return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)
