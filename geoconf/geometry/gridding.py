"""Interpolating values at points to a grid in the layer's own CRS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.geometry.lattice import point_lattice
from geoconf.geometry.shapes import Shapes
from geoconf.geometry.sites import Sites, merge_repeats
from geoconf.limits import MOST_GRID_CELLS, check_size

INTERPOLATIONS = ("kriging", "linear", "idw")
#: Cells to a site spacing, and the site spacings beyond which a cell is masked.
_FINENESS = 2
_REACH = 2.5


@dataclass(frozen=True)
class Raster:
    """Cell (row, column) has its centre at ``origin + (row, column) @ axes``."""

    values: Array
    origin: Array
    axes: Array


def _interpolator(method: str, points: Array, values: Array) -> Callable[[Array], Array]:
    """Return the function that gives values at any points."""
    if method == "kriging" and np.ptp(values):
        from geoconf.geometry.surfaces import Kriged

        return Kriged(points, values)
    points, values = merge_repeats(points, values, 1e-6)
    if method == "linear":
        return LinearNDInterpolator(points, values)

    def inverse_distance(targets: Array) -> Array:
        distances, nearest = KDTree(points).query(targets, min(12, len(points)))
        weights = np.maximum(distances, 1e-9) ** -2
        return np.asarray((weights * values[nearest]).sum(axis=1) / weights.sum(axis=1))

    return inverse_distance


def _as_they_are(points: Array, values: Array) -> Raster | None:
    """Return points that lie on a grid already as a raster, or else None."""
    lattice = point_lattice(points)
    if not lattice:
        return None
    check_size(lattice.shape[0] * lattice.shape[1], MOST_GRID_CELLS, "Cells in the grid", "Look for stray coordinates.")
    cells = np.full(lattice.shape, np.nan)
    axes = lattice.axes.copy()
    origin = lattice.origin
    cells[*lattice.cells.T] = values
    axes[np.abs(axes) < 1e-9 * np.abs(axes).max()] = 0
    if abs(axes[0, 0]) > abs(axes[0, 1]):
        cells = cells.T
        axes = axes[::-1]
    is_backwards = (axes[0, 1] > 0, axes[1, 0] < 0)  # North is to be up, and west left.
    for axis, backwards in enumerate(is_backwards):
        if backwards:
            origin = origin + (cells.shape[axis] - 1) * axes[axis]
            cells = np.flip(cells, axis)
            axes[axis] *= -1
    return Raster(cells, origin, axes)


def interpolate(shapes: Shapes, values: Array, method: str, spacing: float | None, reach: float | None) -> Raster:
    """Return values at some shapes on a grid. ``spacing`` and ``reach`` are in the layer's units."""
    placed = np.isfinite(shapes.ground).all(axis=1)
    known = placed & ~np.isnan(values)
    points = shapes.points[placed]
    sites = Sites(shapes.ground[known])
    unit = shapes.unit_lengths
    if shapes.crs and shapes.crs.is_geographic and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1e-6:
        points = np.column_stack([points[:, 0] % 360, points[:, 1]])  # Across the antimeridian.
    raster = _as_they_are(points, values[placed]) if spacing is None else None
    if raster:
        return raster
    steps = np.full(2, spacing) if spacing else sites.spacing / _FINENESS / unit
    counts = np.ceil(np.ptp(points, axis=0) / steps) + 3
    check_size(counts.prod(), MOST_GRID_CELLS, "Cells in the grid", "Raise spacing, or look for stray coordinates.")
    origin = (points.min(axis=0) + points.max(axis=0) + (counts - 1) * steps * (-1, 1)) / 2
    axes = np.array([[0, -steps[1]], [steps[0], 0]])
    shape = (int(counts[1]), int(counts[0]))
    targets = sites.scaled(shapes.plane.place(origin + np.indices(shape).reshape(2, -1).T @ axes, shapes.crs))
    near = np.isfinite(targets.sum(axis=1))
    limit = reach * unit[1] / sites.spacing if reach else _REACH
    near[near] = KDTree(sites.coordinates).query(targets[near], distance_upper_bound=limit)[0] < np.inf
    cells = np.full(len(targets), np.nan)
    predict = _interpolator(method, sites.coordinates, values[known])
    if near.any():
        for chunk in np.array_split(np.flatnonzero(near), 1 + near.sum() // 1_000_000):
            cells[chunk] = predict(targets[chunk])
    return Raster(cells.reshape(shape), origin, axes)
