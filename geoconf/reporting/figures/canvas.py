"""A layer, projected once for all of its maps."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoconf._types import Array
from geoconf.geometry.projection import Plane, choose_plane, transform
from geoconf.geometry.shapes import repaired
from geoconf.reporting.figures.insets import Inset, far_parts, place_below

if TYPE_CHECKING:
    from matplotlib.path import Path

#: Beyond this many polygons, a map is drawn as an image of this many pixels.
MOST_POLYGONS = 20_000
_PIXELS = 700_000
_MOST_OUTLINED = 5000


def _paths(shapes: Array) -> list[Path]:
    from matplotlib.path import Path

    parts, rows = shapely.get_parts(shapes, return_index=True)
    rings, owners = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    codes = np.where(np.diff(ring, append=-1), Path.CLOSEPOLY, codes).astype(Path.code_type)
    cuts = np.searchsorted(rows[owners[ring]], np.arange(1, len(shapes)))
    return list(map(Path, np.split(vertices, cuts), np.split(codes, cuts)))


def outer_edges(shapes: Array, groups: Array) -> Array:
    """Return the segments that no two shapes of one group share, as segments × ends × coordinates."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    rings, owners = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    points = vertices @ [1, 1j]
    within = np.flatnonzero(np.diff(ring) == 0)
    ends = np.sort(np.column_stack([points[within], points[within + 1]]), axis=1)
    table = pd.DataFrame(ends.view(float)).assign(group=groups[rows[owners[ring[within]]]])
    return table[~table.duplicated(keep=False)].iloc[:, :4].drop_duplicates().to_numpy().reshape(-1, 2, 2)


def _projected(shapes: Array, crs: CRS | None) -> tuple[Plane, Array]:
    """Return the plane that suits some shapes, and the shapes in it."""
    # Corners rather than centres, as a shape that straddles the antimeridian has its centre on the far side.
    plane = choose_plane(shapely.bounds(shapes).reshape(-1, 2), crs)
    if plane.crs is None or plane.crs == crs:
        return plane, shapes.copy()
    return plane, shapely.transform(shapes, lambda points: transform(points, crs, plane.crs))


class Canvas:
    """A layer's shapes in a plane's CRS, with None where a row has no geometry. Far-off parts lie in ``insets``."""

    def __init__(self, frame: gpd.GeoDataFrame, insets: bool = True) -> None:
        shapes = np.array(frame.geometry.array, dtype=object)
        self.present = np.asarray(np.isfinite(shapely.bounds(shapes)).all(axis=1))
        shapes[~self.present] = None
        self.polygons = bool(shapely.get_dimensions(shapes).max() == 2)
        if self.polygons:
            mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
            shapes[mixed] = repaired(shapes[mixed])[0]
        self.plane, flat = _projected(shapes, frame.crs)
        self.insets: list[Inset] = []
        parts = far_parts(flat) if insets and self.polygons else []
        if parts:
            main = np.setdiff1d(np.flatnonzero(self.present), np.concatenate(parts))
            self.plane, flat[main] = _projected(shapes[main], frame.crs)
            placed, self.insets = place_below(
                [self._upright(shapes[rows], frame.crs) for rows in parts], shapely.total_bounds(flat[main])
            )
            flat[np.concatenate(parts)] = np.concatenate(placed)
        self.shapes: Array = flat if self.polygons else shapely.centroid(flat)
        self.bounds = shapely.total_bounds([*self.shapes, *(shapely.box(*inset.box) for inset in self.insets)])
        self.size = self.bounds[2:] - self.bounds[:2]

    def _upright(self, shapes: Array, crs: CRS | None) -> Array:
        """Return shapes in a projection of their own, and in the plane's unit."""
        if self.plane.crs is None or crs is None or crs.geodetic_crs is None:
            return shapes
        plane, flat = _projected(gpd.GeoSeries(shapes, crs=crs).to_crs(crs.geodetic_crs).to_numpy(), crs.geodetic_crs)
        return shapely.transform(flat, lambda points: points * plane.factor / self.plane.factor)

    def closed_in(self, bounds: Array) -> Canvas:
        """Return a canvas that shows only some bounds of this one."""
        close = copy(self)
        close.bounds = bounds
        close.size = bounds[2:] - bounds[:2]
        for of_the_view in ("scale_bar", "pixels"):
            vars(close).pop(of_the_view, None)
        return close

    @property
    def as_image(self) -> bool:
        """Whether there are too many polygons to draw one by one."""
        return self.polygons and len(self.shapes) > MOST_POLYGONS

    @property
    def has_outline(self) -> bool:
        """Whether the map's outer edge is quick to find."""
        return self.polygons and len(self.shapes) <= _MOST_OUTLINED

    @property
    def tallness(self) -> float:
        """Height over width, within what a page can hold."""
        return float(np.clip(self.size[1] / self.size[0], 0.35, 1.15))

    @cached_property
    def paths(self) -> list[Path]:
        """A path for each row. GeoPandas would build them for every map, and redraw the whole figure each time."""
        return _paths(shapely.orient_polygons(self.shapes))

    @cached_property
    def outline(self) -> Array | None:
        """The map's outer edge, where it is quick to find."""
        return outer_edges(self.shapes, np.zeros(len(self.shapes))) if self.has_outline else None

    @cached_property
    def scale_bar(self) -> tuple[float, str]:
        """A round length in the plane's unit, and its label."""
        most = self.size[0] * self.plane.factor / 4
        span = max(step for step in np.array([1, 2, 5]) * 10.0 ** np.floor(np.log10(most)) if step <= most * 1.000001)
        return span / self.plane.factor, f"{span:,.10g} {self.plane.unit}"

    @cached_property
    def pixels(self) -> Array:
        """The row under each pixel from the bottom up, or −1."""
        counts = np.maximum(self.size * np.sqrt(_PIXELS / self.size.prod()), 1).astype(int)
        x, y = [low + (np.arange(n) + 0.5) * side / n for low, side, n in zip(self.bounds, self.size, counts)]
        points = np.asarray(shapely.points(*np.meshgrid(x, y))).ravel()
        rows, hit = shapely.STRtree(points).query(self.shapes, predicate="intersects")
        owners = np.full(len(points), -1)
        owners[hit] = rows
        return owners.reshape(len(y), len(x))
