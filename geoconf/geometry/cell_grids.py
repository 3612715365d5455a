"""Grids of cells to average over: a raster's, a kriged surface's, or one laid on another."""

from typing import Any, Protocol

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.rasters.bands import Band
from geoconf.geometry.projection import choose_plane, transform
from geoconf.geometry.shapes import clean_shapes, repaired
from geoconf.geometry.sites import distinct_sites, site_spacing
from geoconf.inputs.columns import numbers

#: The cells of a kriged surface, and the most for which two unaligned grids are cut finer to be laid on each other.
_KRIGED_CELLS, _REFINED_CELLS = 150_000, 1_000_000


class CellGrid(Protocol):
    """As `Band`."""

    name: str
    shape: tuple[int, int]
    crs: Any
    to_map: Array

    def read(self, top: int, left: int, height: int, width: int) -> Array: ...


class KrigedGrid:
    def __init__(self, name: str, layer: Any, column: Any, polygons: gpd.GeoSeries, notes: Notes) -> None:
        from geoconf.geometry.surfaces import Kriged  # Late, as it loads numba.

        shapes, values = clean_shapes(layer, Notes()), numbers(layer, column, notes)
        plane = choose_plane(polygons.bounds.to_numpy().reshape(-1, 2), polygons.crs)
        flat = polygons.to_crs(plane.crs) if plane.crs else polygons
        points = transform(shapes.points, layer.crs, plane.crs)
        known = np.isfinite(points).all(axis=1) & np.isfinite(values)
        if not known.any() or not np.ptp(values[known]):
            raise InputError(f"{column!r} does not vary in {name}. Check the column.")
        self.spacing, self._tree = site_spacing(distinct_sites(points[known])), KDTree(points[known])
        self._surface = Kriged(points[known] / self.spacing, values[known])
        west, south, east, north = flat.total_bounds
        fine = min(self.spacing, np.sqrt(flat.area.median())) / 4
        cell = max(fine, np.sqrt((east - west) * (north - south) / _KRIGED_CELLS))
        self.name, self.crs = name, plane.crs
        self.shape = int((north - south) / cell) + 1, int((east - west) / cell) + 1
        self.to_map = np.array([[cell, 0, west], [0, -cell, north], [0, 0, 1]])

    def read(self, top: int, left: int, height: int, width: int) -> Array:
        """Far from all points the surface would be only their mean, so there it has no data."""
        centres = _centres(self.to_map, top, left, height, width)
        near, values = self._tree.query(centres)[0] < 4 * self.spacing, np.full(len(centres), np.nan)
        if near.any():
            values[near] = self._surface(centres[near] / self.spacing)
        return values.reshape(height, width)


def _centres(to_map: Array, top: int, left: int, height: int, width: int) -> Array:
    rows, columns = np.indices((height, width)).reshape(2, -1) + np.array([[top], [left]]) + 0.5
    return np.column_stack([columns, rows]) @ to_map[:2, :2].T + to_map[:2, 2]


def _unwrapped(part: Any) -> Any:
    """A polygon that is drawn across the antimeridian, without the jump."""
    west, _, east, _ = part.bounds
    across = 180 < east - west < 359.9 or np.abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0])).max() > 300
    turned = shapely.transform(part, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    return turned if across and turned.bounds[2] - turned.bounds[0] < east - west else part


def in_cells(polygons: gpd.GeoSeries, grid: CellGrid) -> tuple[Array, Array, Array]:
    """The polygons' parts in the grid's columns and rows, the row that owns each, and each row's area in cells."""
    parts, owners = shapely.get_parts(polygons.to_numpy(), return_index=True)
    parts, owners = parts[shapely.area(parts) > 0], owners[shapely.area(parts) > 0]

    def unwrap() -> None:
        for at in np.flatnonzero(np.ptp(shapely.bounds(parts)[:, ::2], axis=1) > 180):
            parts[at] = _unwrapped(parts[at])

    if polygons.crs and polygons.crs.is_geographic:
        unwrap()
    if polygons.crs and grid.crs and polygons.crs != grid.crs:
        dense = shapely.segmentize(parts, np.maximum(np.sqrt(shapely.area(parts)) / 6, shapely.length(parts) / 500))
        parts = shapely.transform(dense, lambda points: transform(points, polygons.crs, grid.crs))
        parts, owners = (each[np.isfinite(shapely.bounds(parts)).all(axis=1)] for each in (parts, owners))
    if geographic := bool(grid.crs and grid.crs.is_geographic):
        unwrap()
    back, parts = np.linalg.inv(grid.to_map), repaired(parts)[0]
    areas = np.bincount(owners, shapely.area(parts), len(polygons)) * abs(np.linalg.det(back))
    copies = [
        shapely.transform(parts, lambda points, turn=turn: np.add(points, [turn, 0]) @ back[:2, :2].T + back[:2, 2])
        for turn in ((-360, 0, 360) if geographic else (0,))
    ]
    return np.concatenate(copies), np.tile(owners, len(copies)), areas


def true_areas(grid: CellGrid, top: int, left: int, height: int, width: int) -> Array:
    """In proportion to each cell's area on the globe, which changes slowly enough to be interpolated."""
    if not grid.crs or not grid.crs.geodetic_crs:
        return np.ones((height, width))
    rows, columns = np.linspace(0.5, height - 0.5, 33) + top, np.linspace(0.5, width - 0.5, 33) + left
    places = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    steps = np.concatenate([places + step for step in ([0, 0], [0.1, 0], [0, 0.1])])
    with np.errstate(invalid="ignore"):
        east, north = np.radians(
            transform(steps @ grid.to_map[:2, :2].T + grid.to_map[:2, 2], grid.crs, grid.crs.geodetic_crs)
        ).T
        here, across, down = np.split(
            np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]), 3
        )
    areas = np.linalg.norm(np.cross(across - here, down - here), axis=1).reshape(33, 33)
    areas = np.where(np.isfinite(areas), areas, np.median(areas[np.isfinite(areas)]) if np.isfinite(areas).any() else 0)
    return ndimage.zoom(areas, (height / 33, width / 33), order=1, mode="nearest")


class _Resampled:
    """A band's values at the centres of another grid's cells, which are no larger than its own."""

    def __init__(self, band: Any, onto: CellGrid, refinement: int) -> None:
        self._band, self.name, self.crs = band, band.name, onto.crs
        self.shape = onto.shape[0] * refinement, onto.shape[1] * refinement
        self.to_map = onto.to_map / [refinement, refinement, 1]

    def read(self, top: int, left: int, height: int, width: int) -> Array:
        band, values = self._band, np.full(height * width, np.nan)
        points = transform(_centres(self.to_map, top, left, height, width), self.crs, band.crs)
        with np.errstate(invalid="ignore"):
            cells = np.floor(Band.cells(band, points))
        if (inside := ((cells >= 0) & (cells < band.shape[::-1])).all(axis=1)).any():
            columns, rows = cells[inside].astype(int).T
            window = band.read(rows.min(), columns.min(), np.ptp(rows) + 1, np.ptp(columns) + 1)
            values[inside] = window[rows - rows.min(), columns - columns.min()]
        return values.reshape(height, width)


def on_one_grid(values: CellGrid, weights: CellGrid, polygons: gpd.GeoSeries) -> tuple[CellGrid, CellGrid]:
    """The finer of the two."""
    if (values.shape, values.crs) == (weights.shape, weights.crs) and np.allclose(
        values.to_map, weights.to_map, 1e-12, 0
    ):
        return values, weights
    counts = [in_cells(polygons, each)[2].sum() for each in (values, weights)]
    finer = values if counts[0] >= counts[1] else weights
    refinement = int(np.clip(np.sqrt(_REFINED_CELLS / max(*counts, 1)), 1, 12))
    first, second = (
        each if each is finer and refinement == 1 else _Resampled(each, finer, refinement) for each in (values, weights)
    )
    return first, second
