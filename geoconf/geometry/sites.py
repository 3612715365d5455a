"""Observation sites, their spacing, and a working grid over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.geometry.lattice import point_lattice
from geoconf.limits import MOST_GRID_CELLS, check_size

FEWEST_SITES = 10
#: Working cells to a site spacing, and the margin in site spacings over which the surface relaxes to its mean.
FINENESS = 4
MARGIN = 8


def merge_repeats(points: Array, values: Array, within: float) -> tuple[Array, Array]:
    """Return the mean place and value of the points in each square of side ``within``."""
    squares = np.round((points - points.min(axis=0)) / within)
    group = np.unique(squares[:, 0] + 1j * squares[:, 1], return_inverse=True)[1]
    means = [np.bincount(group, column) / np.bincount(group) for column in (*points.T, values)]
    return np.column_stack(means[:2]), means[2]


def site_spacing(distinct: Array) -> float:
    """Return √(occupied area / n), by the median distance to the eighth neighbour, so that gaps do not count."""
    lattice = point_lattice(distinct)
    if lattice:
        return float(np.sqrt(abs(np.linalg.det(lattice.axes))))
    count = min(8, len(distinct) - 1)
    reach = KDTree(distinct).query(distinct[:: 1 + len(distinct) // 200_000], [count + 1])[0]
    return float(np.median(reach) * np.sqrt(np.pi / count))


def distinct_sites(points: Array) -> Array:
    """Return the points without repeats. Refuse too few, and points on one line."""
    extent = float(np.ptp(points, axis=0).max()) if len(points) else 0.0
    distinct = merge_repeats(points, points[:, 0], 1e-9 * extent)[0] if extent else points[:1]
    if len(distinct) < FEWEST_SITES:
        raise InputError(
            f"There are too few distinct sites: {len(distinct)}, and at least {FEWEST_SITES} are needed. "
            "Check the coordinates, and any filter or join."
        )
    along, across = np.linalg.svd(distinct - distinct.mean(axis=0), compute_uv=False)
    if across < 2e-3 * along:
        raise InputError(
            "The sites lie on one line, and the continuous methods need an area. Check the coordinates for a stray "
            f"point, or use {argument('space', 'discrete')} with a graph that links each site to the next."
        )
    return distinct


@dataclass(frozen=True)
class WorkingGrid:
    """Cell (row, column) has its centre at ``origin + (row, column) @ axes``."""

    origin: Array
    axes: Array
    shape: tuple[int, int]

    @property
    def spacing(self) -> float:
        """The side of a cell."""
        return float(np.hypot(*self.axes[0]))

    def centres(self) -> Array:
        """Return the cells' centres, row by row."""
        return self.origin + np.indices(self.shape).reshape(2, -1).T @ self.axes

    def cells(self, points: Array) -> Array:
        """Return the row and the column of each point, with fractions."""
        return np.asarray((points - self.origin) @ np.linalg.inv(self.axes))

    def outline(self) -> Array:
        """Return points over the whole grid, enough to bound it in another projection."""
        return np.asarray(self.origin + np.indices((21, 21)).reshape(2, -1).T * np.array(self.shape) / 20 @ self.axes)


class Sites:
    """Points on the ground. ``coordinates`` are centred, and in units of the spacing.

    ``cell`` is the working grid's spacing in the layer's unit, which is ``unit`` long on the ground.
    """

    def __init__(self, ground: Array, cell: float | None = None, unit: float = 1.0) -> None:
        self._distinct = distinct_sites(ground)
        self.repeats = len(ground) - len(self._distinct)
        self.spacing = site_spacing(self._distinct)
        self.centre = self._distinct.mean(axis=0)
        self.coordinates = self.scaled(ground)
        self._cell = cell * unit / self.spacing if cell else 1 / FINENESS
        if self._cell > 0.5 + 1e-9:
            raise InputError(
                f"{argument('grid_spacing', float(f'{cell:g}'))} is too coarse: the effect is estimated from detail "
                f"finer than the sites' spacing, {self.spacing / unit:.3g} in the layer's units. Use at most half of "
                "that, or leave it out."
            )

    def scaled(self, ground: Array) -> Array:
        """Return points on the ground as `coordinates` are."""
        return np.asarray((ground - self.centre) / self.spacing)

    @cached_property
    def grid(self) -> WorkingGrid:
        """The working grid. It lies along the sites' smallest enclosing rectangle, so that it turns with the layer."""
        points = self.scaled(self._distinct)
        box = shapely.get_coordinates(shapely.oriented_envelope(shapely.convex_hull(shapely.linestrings(points))))
        along = (box[1] - box[0]) / np.hypot(*(box[1] - box[0]))
        turn = np.array([along, [-along[1], along[0]]])
        turned = points @ turn.T
        counts = np.ceil((np.ptp(turned, axis=0) + 2 * MARGIN) / self._cell - 1e-6) + 1
        check_size(
            counts.prod(),
            MOST_GRID_CELLS,
            "Cells in the working grid",
            f"Look for stray coordinates, fit distant clusters apart, or raise {argument('grid_spacing')}.",
        )
        corner = (turned.min(axis=0) + turned.max(axis=0) - (counts - 1) * self._cell) / 2
        return WorkingGrid(corner @ turn, turn * self._cell, (int(counts[0]), int(counts[1])))
