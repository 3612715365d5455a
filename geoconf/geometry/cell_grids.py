"""Grids of cells to average over: a raster's, a kriged surface's, or one laid on another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import ndimage
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.rasters.bands import cell_coordinates
from geoconf.files.rasters.source_layers import SourceLayer
from geoconf.files.rasters.stack import Window
from geoconf.geometry.projection import choose_plane, transform
from geoconf.geometry.shapes import clean_shapes, repaired
from geoconf.geometry.sites import distinct_sites, site_spacing
from geoconf.inputs.columns import numbers

_MOST_KRIGED_CELLS = 150_000
#: The most cells for which two unaligned grids are cut finer, to be laid on each other.
_MOST_REFINED_CELLS = 1_000_000
#: Farther than this many spacings from all points, a kriged surface would be only their mean.
_KRIGING_REACH = 4
#: The cells' areas are worked out at this many places along each side of a window.
_AREA_SAMPLES = 33


class CellGrid(Protocol):
    """A layer of cells for each period, or one for all. `Band` is one."""

    name: str
    shape: tuple[int, int]
    crs: CRS | None
    to_map: Array
    layer_count: int

    def layers(self, window: Window) -> Iterator[Array]:
        """Yield each period's cells in a window."""


def _centres(to_map: Array, window: Window) -> Array:
    rows, columns = np.indices((window.height, window.width)).reshape(2, -1)
    cells = np.column_stack([columns + window.left, rows + window.top]) + 0.5
    return np.asarray(cells @ to_map[:2, :2].T + to_map[:2, 2])


class KrigedGrid:
    """The surfaces that are kriged from a source's points, on cells that are finer than both those and the regions."""

    def __init__(self, name: str, source: SourceLayer, polygons: gpd.GeoSeries, notes: Notes) -> None:
        from geoconf.geometry.surfaces import Kriged  # Late, as it loads numba.

        plane = choose_plane(polygons.bounds.to_numpy().reshape(-1, 2), polygons.crs)
        points = transform(clean_shapes(source.frame, Notes()).points, source.frame.crs, plane.crs)
        values = numbers(source.frame, source.column, notes)
        is_known = np.isfinite(points).all(axis=1) & np.isfinite(values)
        self._surfaces = []
        for rows in source.row_sets:
            known = rows[is_known[rows]]
            if not len(known) or not np.ptp(values[known]):
                raise InputError(f"{source.column!r} does not vary in {name}. Check the column.")
            spacing = site_spacing(distinct_sites(points[known]))
            self._surfaces.append((Kriged(points[known] / spacing, values[known]), KDTree(points[known]), spacing))
        #: The usual distance between neighbouring points.
        self.spacing = float(np.median([spacing for _, _, spacing in self._surfaces]))
        flat = polygons.to_crs(plane.crs) if plane.crs else polygons
        west, south, east, north = flat.total_bounds
        finest = np.sqrt((east - west) * (north - south) / _MOST_KRIGED_CELLS)
        cell = max(min(self.spacing, np.sqrt(flat.area.median())) / 4, finest)
        self.name = name
        self.crs = plane.crs
        self.shape = (int((north - south) / cell) + 1, int((east - west) / cell) + 1)
        self.to_map = np.array([[cell, 0, west], [0, -cell, north], [0, 0, 1]])
        self.layer_count = len(self._surfaces)

    def layers(self, window: Window) -> Iterator[Array]:
        """Yield each period's cells in a window, with no data far from all its points."""
        centres = _centres(self.to_map, window)
        for surface, tree, spacing in self._surfaces:
            near = np.asarray(tree.query(centres)[0] < _KRIGING_REACH * spacing)
            values = np.full(len(centres), np.nan)
            if near.any():
                values[near] = surface(centres[near] / spacing)
            yield values.reshape(window.height, window.width)


def _unwrapped(part: shapely.Polygon) -> shapely.Polygon:
    """Return a polygon that is drawn across the antimeridian without its jump."""
    west, _, east, _ = part.bounds
    longest_step = np.abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0])).max()
    is_across = 180 < east - west < 359.9 or longest_step > 300
    turned = shapely.transform(part, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    return turned if is_across and turned.bounds[2] - turned.bounds[0] < east - west else part


def _unwrap(parts: Array) -> None:
    bounds = shapely.bounds(parts)
    for place in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        parts[place] = _unwrapped(parts[place])


@dataclass(frozen=True)
class CellPolygons:
    """Polygons in a grid's own columns and rows, so that the grid may be turned or flipped."""

    parts: Array
    owners: Array  #: The row of the layer that each part belongs to.
    areas: Array  #: Of each row, in cells.


def in_cells(polygons: gpd.GeoSeries, grid: CellGrid) -> CellPolygons:
    """Return the polygons in a grid's coordinates. On longitudes, each has a copy one turn to the east and the west."""
    parts, owners = shapely.get_parts(polygons.to_numpy(), return_index=True)
    kept = shapely.area(parts) > 0
    parts = parts[kept]
    owners = owners[kept]
    if polygons.crs and polygons.crs.is_geographic:
        _unwrap(parts)
    if polygons.crs and grid.crs and polygons.crs != grid.crs:
        dense = shapely.segmentize(parts, np.maximum(np.sqrt(shapely.area(parts)) / 6, shapely.length(parts) / 500))
        parts = shapely.transform(dense, lambda points: transform(points, polygons.crs, grid.crs))
        kept = np.asarray(np.isfinite(shapely.bounds(parts)).all(axis=1))
        parts = parts[kept]
        owners = owners[kept]
    turns = [0]
    if grid.crs and grid.crs.is_geographic:
        _unwrap(parts)
        turns = [-360, 0, 360]
    parts = repaired(parts)[0]
    to_cells = np.linalg.inv(grid.to_map)

    def placed(turn: float) -> Array:
        return shapely.transform(parts, lambda points: np.add(points, [turn, 0]) @ to_cells[:2, :2].T + to_cells[:2, 2])

    areas = np.bincount(owners, shapely.area(parts), len(polygons)) * abs(np.linalg.det(to_cells))
    return CellPolygons(np.concatenate([placed(turn) for turn in turns]), np.tile(owners, len(turns)), areas)


def true_areas(grid: CellGrid, window: Window) -> Array:
    """Return numbers in proportion to each cell's area on the globe, which changes slowly enough to be interpolated."""
    if not grid.crs or not grid.crs.geodetic_crs:
        return np.ones((window.height, window.width))
    rows = np.linspace(0.5, window.height - 0.5, _AREA_SAMPLES) + window.top
    columns = np.linspace(0.5, window.width - 0.5, _AREA_SAMPLES) + window.left
    places = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    stepped = np.concatenate([places + step for step in ([0, 0], [0.1, 0], [0, 0.1])])
    with np.errstate(invalid="ignore"):
        degrees = transform(stepped @ grid.to_map[:2, :2].T + grid.to_map[:2, 2], grid.crs, grid.crs.geodetic_crs)
        east, north = np.radians(degrees).T
        on_sphere = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    here, across, down = np.split(on_sphere, 3)
    areas = np.linalg.norm(np.cross(across - here, down - here), axis=1).reshape(_AREA_SAMPLES, _AREA_SAMPLES)
    known = np.isfinite(areas)
    areas[~known] = np.median(areas[known]) if known.any() else 0
    zoom = (window.height / _AREA_SAMPLES, window.width / _AREA_SAMPLES)
    return np.asarray(ndimage.zoom(areas, zoom, order=1, mode="nearest"))


class _Resampled:
    """A grid's values at the centres of another grid's cells, which are no larger than its own."""

    def __init__(self, grid: CellGrid, onto: CellGrid, refinement: int) -> None:
        self._grid = grid
        self.name = grid.name
        self.crs = onto.crs
        self.shape = (onto.shape[0] * refinement, onto.shape[1] * refinement)
        self.to_map = onto.to_map / [refinement, refinement, 1]
        self.layer_count = grid.layer_count

    def layers(self, window: Window) -> Iterator[Array]:
        grid = self._grid
        points = transform(_centres(self.to_map, window), self.crs, grid.crs)
        with np.errstate(invalid="ignore"):
            cells = np.floor(cell_coordinates(points, grid.to_map, grid.shape, grid.crs))
        inside = ((cells >= 0) & (cells < grid.shape[::-1])).all(axis=1)
        blank = np.full((window.height, window.width), np.nan)
        if not inside.any():
            yield from [blank] * self.layer_count
            return
        columns, rows = cells[inside].astype(int).T
        own_window = Window(rows.min(), columns.min(), np.ptp(rows) + 1, np.ptp(columns) + 1)
        places = (rows - own_window.top) * own_window.width + columns - own_window.left
        for layer in grid.layers(own_window):
            values = blank.copy()
            values.ravel()[inside] = layer.ravel()[places]
            yield values


def on_one_grid(values: CellGrid, weights: CellGrid, polygons: gpd.GeoSeries) -> tuple[CellGrid, CellGrid]:
    """Return both grids on the cells of the finer one, which are cut finer still if there are few."""
    is_aligned = values.shape == weights.shape and np.allclose(values.to_map, weights.to_map, 1e-12, 0)
    if is_aligned and values.crs == weights.crs:
        return values, weights
    counts = [in_cells(polygons, grid).areas.sum() for grid in (values, weights)]
    finer = values if counts[0] >= counts[1] else weights
    refinement = int(np.clip(np.sqrt(_MOST_REFINED_CELLS / max(*counts, 1)), 1, 12))

    def on_finer(grid: CellGrid) -> CellGrid:
        return grid if grid is finer and refinement == 1 else _Resampled(grid, finer, refinement)

    return on_finer(values), on_finer(weights)
