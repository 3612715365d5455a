"""Recognising regular grids of cells or points, with holes or a ragged outline too."""

from dataclasses import dataclass

import numpy as np
import shapely

from geoconf._types import Array

_TOLERANCE = 0.03  #: Of a cell, which allows for rounded coordinates.


@dataclass(frozen=True)
class Lattice:
    """Cells of a regular grid. The point of cell i is ``origin + cells[i] @ axes``."""

    cells: Array
    origin: Array
    axes: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        rows, columns = self.cells.max(axis=0) + 1
        return int(rows), int(columns)

    @property
    def places(self) -> Array:
        """Each cell's number, row by row."""
        return np.asarray(self.cells[:, 0] * self.shape[1] + self.cells[:, 1])

    def links(self, diagonal: bool = False) -> Array:
        """Return the pairs of neighbours, each once."""
        width = self.shape[1] + 1  # A spare column, so that rows do not wrap.
        keys = self.cells[:, 0] * width + self.cells[:, 1]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        pairs = []
        steps = (1, width, width - 1, width + 1) if diagonal else (1, width)
        for step in steps:
            places = np.searchsorted(keys, keys + step).clip(max=len(keys) - 1)
            hit = keys[places] == keys + step
            pairs.append(np.column_stack([order[hit], order[places[hit]]]))
        return np.vstack(pairs)


def _snapped(points: Array, origin: Array, axes: Array) -> Lattice | None:
    """Return the lattice with these axes on which the points lie, or None if they lie on none."""
    exact = (points - origin) @ np.linalg.inv(axes)
    cells = np.round(exact)
    if np.abs(exact - cells).max() > _TOLERANCE or np.abs(cells).max() > 1e8:
        return None
    corner = cells.min(axis=0)
    lattice = Lattice((cells - corner).astype(np.int64), origin + corner @ axes, axes)
    return lattice if np.diff(np.sort(lattice.places)).all() else None


def cell_lattice(shapes: Array) -> Lattice | None:
    """Return the lattice of equal, upright rectangles that tile part of a grid, or None."""
    bounds = shapely.bounds(shapes)
    sides = bounds[:, 2:] - bounds[:, :2]
    side = sides.mean(axis=0)
    if not (np.abs(sides / side - 1).max() < _TOLERANCE and (shapely.area(shapes) > 0.99 * sides.prod(axis=1)).all()):
        return None
    centres = (bounds[:, :2] + bounds[:, 2:]) / 2
    span = np.ptp(centres, axis=0)
    side = np.where(span > side / 2, span / np.maximum(np.round(span / side), 1), side)
    return _snapped(centres, centres.min(axis=0), np.diag(side)[::-1])


def is_bent_grid(shapes: Array) -> bool:
    """Return whether polygons are a grid that was turned or reprojected: parallelograms that meet at corners."""
    if (shapely.get_num_coordinates(shapes) != 5).any():
        return False
    corners = shapely.get_coordinates(shapes).reshape(-1, 5, 2)[:, :4]
    size = np.sqrt(shapely.area(shapes))
    skew = np.linalg.norm(corners[:, 0] + corners[:, 2] - corners[:, 1] - corners[:, 3], axis=1)
    distinct = len(np.unique(np.round(corners.reshape(-1, 2) / size.mean(), 4) @ [1, 1j]))
    return bool((skew < 0.05 * size).all() and size.max() < 1.5 * size.min() and distinct < 1.9 * len(shapes))


def point_lattice(points: Array) -> Lattice | None:
    """Return the lattice of points on a rectangular grid at any angle, most of them beside another, or None."""
    probes = points[np.linspace(0, len(points) - 1, 7).astype(int)]
    around = [points - probe for probe in probes]
    gaps = np.vstack([own[np.argsort(np.hypot(*own.T))[1:9]] for own in around])
    lengths = np.hypot(*gaps.T)
    if len(points) < 4 or not lengths.all():
        return None
    first = gaps[lengths.argmin()]
    across = np.abs(gaps @ first) < 0.1 * lengths * lengths.min()
    if not across.any():
        return None
    origin = points[0]
    axes = np.array([first, gaps[across][lengths[across].argmin()]])
    # Rounding errors grow with distance, so the axes are refitted over ever wider circles.
    steps = np.hypot(*((points - origin) @ np.linalg.inv(axes)).T)
    for reach in 4.0 ** np.arange(1, np.log(max(steps.max(), 4)) / np.log(4) + 1):
        near = points[steps <= reach][:: 1 + int(reach**2) // 5000]
        design = np.column_stack([np.ones(len(near)), np.round((near - origin) @ np.linalg.inv(axes))])
        fitted, _, rank, _ = np.linalg.lstsq(design, near)
        if rank == 3:
            origin = fitted[0]
            axes = fitted[1:]
    lattice = _snapped(points, origin, axes)
    return lattice if lattice and len(lattice.links()) >= len(points) else None
