"""A layer, projected once for all of its maps."""

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.path import Path

from geoconf._types import Array
from geoconf.geometry.projection import choose_plane
from geoconf.geometry.shapes import repaired

#: Beyond this many polygons, a map is drawn as an image of this many pixels.
MOST_POLYGONS, _PIXELS = 20_000, 700_000


def _path(shape: Any) -> Path:
    vertices, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    return Path(vertices, np.where(np.diff(ring, append=-1), Path.CLOSEPOLY, codes))


class Canvas:
    """``shapes`` are in the plane's CRS, and None where a row has no geometry."""

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        shapes = np.array(frame.geometry.array, dtype=object)
        bounds = shapely.bounds(shapes)
        self.present = np.isfinite(bounds).all(axis=1)
        shapes[~self.present] = None
        self.polygons = bool(shapely.get_dimensions(shapes).max() == 2)
        # Corners rather than centres, as a shape that straddles the antimeridian has its centre on the far side.
        self.plane = choose_plane(bounds[self.present].reshape(-1, 2), frame.crs)
        if self.plane.crs is not None and self.plane.crs != frame.crs:
            shapes = np.array(gpd.GeoSeries(shapes, crs=frame.crs).to_crs(self.plane.crs).array, dtype=object)
        if self.polygons:
            mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
            shapes[mixed] = repaired(shapes[mixed])[0]
        self.shapes: Array = shapes if self.polygons else shapely.centroid(shapes)
        self.bounds = shapely.total_bounds(self.shapes)
        self.size = self.bounds[2:] - self.bounds[:2]

    @property
    def as_image(self) -> bool:
        return self.polygons and len(self.shapes) > MOST_POLYGONS

    @property
    def tallness(self) -> float:
        """Height over width, within what a page can hold."""
        return float(np.clip(self.size[1] / self.size[0], 0.35, 1.15))

    @cached_property
    def paths(self) -> list[Path]:
        """A path for each row. GeoPandas would build them for every map, and redraw the whole figure each time."""
        return [_path(shape) for shape in shapely.orient_polygons(self.shapes)]

    @cached_property
    def outline(self) -> Path | None:
        """The map's outer edge, where it is quick to find."""
        if not self.polygons or len(self.shapes) > 5000:
            return None
        return _path(shapely.union_all(repaired(self.shapes[self.present])[0]))

    @cached_property
    def pixels(self) -> Array:
        """The row under each pixel from the bottom up, or −1."""
        counts = np.maximum(self.size * np.sqrt(_PIXELS / self.size.prod()), 1).astype(int)
        x, y = (low + (np.arange(n) + 0.5) * side / n for low, side, n in zip(self.bounds, self.size, counts))
        points = shapely.points(*np.meshgrid(x, y)).ravel()
        rows, hit = shapely.STRtree(points).query(self.shapes, predicate="intersects")
        owners = np.full(len(points), -1)
        owners[hit] = rows
        return owners.reshape(len(y), len(x))
