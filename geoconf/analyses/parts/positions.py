"""Where the regions are, and the further shapes that an analyst lays over them."""

import os
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array, FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.reading import read
from geoconf.geometry.projection import transform
from geoconf.geometry.shapes import clean_shapes
from geoconf.inputs.lengths import Length
from geoconf.parts.circles import Ground

#: A geometry or a pair of coordinates in the layer's CRS, a layer, or a file.
GivenShapes: TypeAlias = shapely.Geometry | Sequence[float] | gpd.GeoSeries | gpd.GeoDataFrame | FilePath
_NUMBER = r"\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\s*"


class Positions:
    """The points of a layer's regions. Arrays have a row for each, with NaN for a region that has no shape."""

    def __init__(self, regions: gpd.GeoDataFrame) -> None:
        self.shapes = clean_shapes(regions, Notes(quiet=True))
        self.crs = self.shapes.crs
        self.unit = self.shapes.plane.unit

    @cached_property
    def centres(self) -> Array:
        """Each region's centroid, in the layer's CRS."""
        plane = self.shapes.plane
        if not self.shapes.polygons or self.shapes.lattice:
            return self.shapes.points
        return transform(self.shapes.centres / plane.factor, plane.crs, self.crs)

    @cached_property
    def inner_points(self) -> Array:
        """A point inside each region, in the layer's CRS. It is the centroid wherever that lies inside."""
        is_inside = shapely.intersects_xy(self.shapes.geometry, *self.centres.T)
        return np.where(is_inside[:, None], self.centres, self.shapes.points)

    def ground(self, points: Array) -> Ground:
        """Return the ground of some points: the layer's own plane if its lengths are true, and otherwise the globe."""
        plane = self.shapes.plane
        if self.crs is None or plane.crs is None or plane.crs == self.crs:
            return Ground(points * plane.factor)
        is_in_degrees = self.crs.is_geographic and self.crs.axis_info[0].unit_name.lower() == "degree"
        return Ground.of_degrees(points if is_in_degrees else transform(points, self.crs, "EPSG:4326"))

    def length(self, name: str, value: object) -> float:
        """Return the distance that the argument ``name`` gives, in ``unit``."""
        length = Length.of(name, value)
        if not length.in_km and self.crs is not None and self.crs.is_geographic:
            raise InputError(
                f"{argument(name, value)} has no unit, and the layer's own unit is the degree. "
                f"Add one, as in '{length.size:g} km' or '{length.size:g} mi'."
            )
        return length.on_ground(float(self.shapes.unit_lengths.mean()), self.unit)

    def layer_of(self, given: GivenShapes, name: str) -> gpd.GeoDataFrame:
        """Return the shapes that the argument ``name`` gives, as a layer in the regions' CRS."""
        layer = _as_layer(given, name)
        layer = layer[~(layer.geometry.isna() | layer.geometry.is_empty)]
        if layer.empty:
            raise InputError(f"{argument(name)} holds no shape. Check the layer, and any filter on it.")
        if layer.crs is None or self.crs is None:
            return layer.set_geometry(gpd.GeoSeries(layer.geometry.to_numpy(), layer.index, crs=self.crs))
        return layer.to_crs(self.crs)


def _as_layer(given: object, name: str) -> gpd.GeoDataFrame:
    if isinstance(given, str) and (pair := re.fullmatch(f"{_NUMBER},{_NUMBER}", given)):
        given = float(pair[1]), float(pair[2])
    if isinstance(given, gpd.GeoDataFrame):
        return given
    if isinstance(given, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=given)
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        return read(given)
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(items) == 2 and all(isinstance(item, int | float | np.number) for item in items):
        items = [shapely.Point(np.array(items, dtype=float))]
    if not all(isinstance(item, shapely.Geometry) for item in items):
        raise InputError(
            f"{argument(name)} must be a geometry or a pair of coordinates in the layer's CRS, a layer or a file."
        )
    return gpd.GeoDataFrame(geometry=gpd.GeoSeries(np.array(items, dtype=object)))
