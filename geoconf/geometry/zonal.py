"""Each polygon's mean of a raster, or of the surface kriged from points.

Polygons are taken into the cells' own coordinates, so a raster may be turned or flipped. It is read tile by tile.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoconf._types import Array
from geoconf.doors import argument
from geoconf.errors import InputError, Notes
from geoconf.files.names import name_rows
from geoconf.files.rasters import open_band
from geoconf.files.sources import Source
from geoconf.geometry.cell_grids import CellGrid, KrigedGrid, in_cells, on_one_grid, true_areas
from geoconf.geometry.shapes import geometry_of, repaired

_TILE = 768


def _covered_sums(layers: list[Array], parts: Array, top: int, left: int) -> Array:
    """Parts × layers: the sum of the cells, each by the share of it that the part covers."""
    from exactextract import exact_extract
    from exactextract.feature import JSONFeature, JSONFeatureSource
    from exactextract.raster import NumPyRasterSource

    class Part(JSONFeature):
        def geometry(self) -> bytes:
            return bytes(self.feature["wkb"])

    class Parts(JSONFeatureSource):
        def __iter__(self) -> Iterator[Part]:
            return (Part({"wkb": each}) for each in self.src)

    height, width = layers[0].shape
    upright = shapely.to_wkb(shapely.transform(parts, lambda points: (points - [left, top + height]) * [1, -1]))
    rasters = [NumPyRasterSource(each, 0, 0, width, height, name=f"r{at}") for at, each in enumerate(layers)]
    found = exact_extract(rasters, Parts(list(upright)), "sum")
    return np.nan_to_num([[each["properties"][f"r{at}_sum"] for at in range(len(layers))] for each in found])


def _sums(values: CellGrid, weights: CellGrid | None, polygons: gpd.GeoSeries) -> tuple[Array, Array]:
    """For each polygon: the share with data, and the sums of area, area × value and, if weighted, both × weight."""
    parts, owners, areas = in_cells(polygons, values)
    tree, totals = shapely.STRtree(parts), np.zeros((len(polygons), 3 if weights is None else 5))
    for top, left in product(*(range(0, side, _TILE) for side in values.shape)):
        if not len(near := tree.query(shapely.box(left, top, left + _TILE, top + _TILE))):
            continue
        box = shapely.total_bounds(parts[near])
        low = np.maximum(np.floor(box[:2]), [left, top]).astype(int)
        size = (
            np.minimum(np.ceil(box[2:]), np.minimum([left + _TILE, top + _TILE], values.shape[::-1])).astype(int) - low
        )
        if size.min() <= 0:
            continue
        window = int(low[1]), int(low[0]), int(size[1]), int(size[0])
        known = np.isfinite(cells := values.read(*window))
        layers = [known * 1.0, area := known * true_areas(values, *window), area * np.where(known, cells, 0)]
        if weights is not None:
            if ((weight := np.nan_to_num(weights.read(*window))) < 0).any():
                raise InputError(f"{weights.name} has negative weights. Declare them as its no-data value.")
            layers += [layers[1] * weight, layers[2] * weight]
        np.add.at(totals, owners[near], _covered_sums(layers, parts[near], *window[:2]))
    return totals[:, 0] / np.maximum(areas, 1e-300), totals[:, 1:]


def zonal_means(frame: gpd.GeoDataFrame, source: Source, weights: Source | None, notes: Notes) -> Array:
    """NaN where a polygon has no data."""
    polygons = gpd.GeoSeries(np.array(geometry_of(frame), dtype=object), crs=frame.crs)
    present = (polygons.notna() & ~polygons.is_empty).to_numpy()
    if not present.any() or (shapely.get_dimensions(polygons[present].to_numpy()) != 2).any():
        raise InputError(
            f"Zonal means need polygons. At points, give the source to a fit as {argument('exposure_grid')}."
        )
    mixed = polygons.geom_type == "GeometryCollection"
    polygons[mixed] = repaired(polygons[mixed].to_numpy())[0]
    with ExitStack() as stack:
        values: Any = (
            stack.enter_context(open_band(source, notes)) if source.is_raster else KrigedGrid(source, polygons, notes)
        )
        weighing: Any = stack.enter_context(open_band(weights, notes)) if weights else None
        for each in filter(None, (values, weighing)):
            if (each.crs is None) != (frame.crs is None):
                notes.warn(f"Only one of the layer and {each.name} has a CRS. The other was taken to share it.")
                each.crs = each.crs or frame.crs
        grain = 1.0 if source.is_raster else (values.spacing / values.to_map[0, 0]) ** 2
        if (ratio := np.sqrt(grain / np.median(in_cells(polygons[present], values)[2]).clip(1e-300))) > 1:
            notes.alarm(
                f"The {'cells' if source.is_raster else 'gaps between the points'} of {source.name} are {ratio:.1f} "
                "times as wide as a typical region. The exposure then has no true local variation, and the adjustment "
                "rests on nothing.",
                "Use a finer source, or larger regions.",
            )
        values, weighing = on_one_grid(values, weighing, polygons) if weighing else (values, None)
        covered, sums = _sums(values, weighing, polygons)
    with np.errstate(invalid="ignore", divide="ignore"):
        means, weighted = sums[:, 1] / sums[:, 0], sums[:, -1] / sums[:, -2]
    if np.isnan(means).all():
        raise InputError(f"{source.name} does not overlap the layer, or has no data there. Check the CRS of both.")
    for mask, what in (
        (np.isnan(means) & present, "has no data for {}"),
        ((covered < 0.5) & ~np.isnan(means), "covers less than half of {}, whose means rest on that part"),
    ):
        if mask.any():
            notes.warn(f"{source.name} {what.replace('{}', name_rows(frame, mask))}.")
    if weights and np.isnan(weighted).all():
        raise InputError(f"{weights.name} has no weight on the layer. Check the CRS of both.")
    if weights and (unweighted := np.isnan(weighted) & ~np.isnan(means)).any():
        notes.warn(f"{weights.name} has no weight in {name_rows(frame, unweighted)}, which got their plain mean.")
    return np.where(np.isnan(weighted), means, weighted)
