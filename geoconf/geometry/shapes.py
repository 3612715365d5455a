"""A layer's geometry, made fit to compute with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from geopandas.array import GeometryArray
from pyproj import CRS

from geoconf._types import Array
from geoconf.arguments import by_interface
from geoconf.errors import InputError, Notes
from geoconf.files.names import name_rows
from geoconf.geometry.lattice import Lattice, cell_lattice
from geoconf.geometry.projection import Plane, choose_plane, transform
from geoconf.inputs.stacking import check_stacked
from geoconf.limits import MOST_REGIONS, check_size

_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


@dataclass
class Shapes:
    """Valid polygons, or points. ``geometry`` is None where a row has neither."""

    geometry: Array
    crs: CRS | None
    polygons: bool
    lattice: Lattice | None  #: Of polygons, when no row is empty.
    #: The polygons before repair, which can drop a vertex that a neighbour shares.
    drawn: Array

    @cached_property
    def present(self) -> Array:
        """Which rows have a shape."""
        return ~shapely.is_missing(self.geometry)

    @cached_property
    def points(self) -> Array:
        """A point inside each shape, in the layer's CRS, or NaN."""
        if self.lattice:
            return np.asarray(self.lattice.origin + self.lattice.cells @ self.lattice.axes)
        inside = (shapely.point_on_surface if self.polygons else shapely.centroid)(self.geometry)
        return np.column_stack([shapely.get_x(inside), shapely.get_y(inside)])

    @cached_property
    def plane(self) -> Plane:
        """The flat map on which distances are measured."""
        return choose_plane(self.points, self.crs)

    @cached_property
    def ground(self) -> Array:
        """`points` on the plane."""
        return self.plane.place(self.points, self.crs)

    @cached_property
    def centres(self) -> Array:
        """Centroids on the plane, or NaN."""
        if self.lattice or not self.polygons:
            return self.ground
        flat = self.geometry
        if self.plane.crs is not None and self.plane.crs != self.crs:  # First, as the antimeridian may cut a region.
            flat = shapely.transform(flat, lambda points: transform(points, self.crs, self.plane.crs))
        centroids = shapely.centroid(flat)
        return np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)]) * self.plane.factor

    @cached_property
    def unit_lengths(self) -> Array:
        """How far one unit of the layer's x and of its y reaches on the plane, at the map's centre."""
        centre = self.points[np.nanargmin(np.hypot(*(self.ground - np.nanmean(self.ground, axis=0)).T))]
        if self.crs is None or self.plane.crs == self.crs:
            return np.full(2, self.plane.factor)
        here, *beside = self.plane.place(centre - 1e-3 * np.sign(centre + 1e-12) * [[0, 0], [1, 0], [0, 1]], self.crs)
        return np.asarray(np.hypot(*(np.array(beside) - here).T) / 1e-3)


def geometry_of(frame: pd.DataFrame) -> GeometryArray:
    """Return a frame's active geometry, or refuse a frame that has none."""
    try:
        array: GeometryArray = frame.geometry.array
        return array
    except AttributeError:
        raise InputError(
            "The frame has no active geometry. Use a GeoDataFrame: after a merge, put the layer on the left, "
            "as in layer.merge(table), or use geoconf.read(layer, table=..., on=...). A table with no map "
            "can only be fitted as a series, with method='series'."
        ) from None


def _areal_part(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(shapely.make_valid(parts[shapely.get_dimensions(parts) == 2]))


def repaired(geometry: Array) -> tuple[Array, Array]:
    """Return valid polygons with collections reduced to their areas, and which rows were invalid."""
    geometry = geometry.copy()
    invalid = ~shapely.is_valid(geometry) & ~shapely.is_missing(geometry)
    geometry[invalid] = shapely.make_valid(geometry[invalid])
    for row in np.flatnonzero(shapely.get_type_id(geometry) == _COLLECTION):
        geometry[row] = _areal_part(geometry[row])
    return geometry, invalid


def clean_shapes(frame: pd.DataFrame, notes: Notes) -> Shapes:
    """Return a layer's shapes, repaired. Refuse a layer that is neither polygons nor points."""
    array = geometry_of(frame)
    check_size(len(frame), MOST_REGIONS, "Rows in the layer", "Aggregate it, or fit it in parts.")
    geometry = np.array(array, dtype=object)
    geometry[~np.isfinite(shapely.bounds(geometry)).all(axis=1)] = None
    dimensions = shapely.get_dimensions(geometry)
    if len(frame) < 3:
        raise InputError(f"There are too few regions: the layer has {len(frame)}. Check any filter or join.")
    if dimensions.max() < 0:
        raise InputError("Every geometry in the layer is empty or missing. Check the file, and any join.")
    polygons = bool((dimensions == 2).sum() >= (dimensions == 0).sum() and dimensions.max() == 2)
    other = (dimensions >= 0) & (dimensions != (2 if polygons else 0))
    if other.any():
        raise InputError(
            f"The layer must be all polygons or all points, but {name_rows(frame, other)} hold other shapes. "
            "Leave them out, or "
            f"{by_interface('use gdf.set_geometry(gdf.representative_point())', 'turn all into points')}."
        )
    lattice = cell_lattice(geometry) if polygons and dimensions.min() == 2 else None
    drawn = geometry
    if polygons and not lattice:
        geometry, invalid = repaired(geometry)
        geometry[shapely.is_empty(geometry)] = None
        drawn = np.where(shapely.get_type_id(drawn) == _COLLECTION, geometry, drawn)
        if invalid.any():
            notes.warn(f"Invalid polygons were repaired for the analysis in {name_rows(frame, invalid)}.")
        check_stacked(frame, geometry)
    if array.crs is None:
        notes.add("The layer has no CRS, so its coordinates were taken as flat, and distances are in map units.")
    return Shapes(geometry, array.crs, polygons, lattice, drawn)
