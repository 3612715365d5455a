"""Each polygon's mean of a raster, of other polygons, or of the surface kriged from points.

Polygons are taken into the cells' own coordinates, so a raster may be turned or flipped. It is read tile by tile.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import name_rows, row_name
from geoconf.files.periods import Periods, each_period
from geoconf.files.rasters.bands import open_band, open_stack
from geoconf.files.rasters.sources import Source, source_layer, source_periods
from geoconf.files.reading import read
from geoconf.geometry.cell_grids import CellGrid, KrigedGrid, in_cells, on_one_grid, true_areas
from geoconf.geometry.overlay import overlay_sums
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


def _check_grain(ratio: float, what: str, notes: Notes) -> None:
    if ratio > 1:
        notes.alarm(
            f"The {what} are {ratio:.1f} times as wide as a typical region. The exposure then has no true local "
            "variation, and the adjustment rests on nothing.",
            "Use a finer source, or larger regions.",
        )


def _share_crs(other: Any, name: str, crs: Any, notes: Notes) -> Any:
    if (other is None) != (crs is None):
        notes.warn(f"Only one of the layer and {name} has a CRS. The other was taken to share it.")
    return other or crs


def _grid_sums(
    polygons: gpd.GeoSeries, source: Source, kriged: KrigedGrid | None, weights: Any, notes: Notes
) -> tuple[Array, Array]:
    with ExitStack() as stack:
        values: Any = kriged or stack.enter_context(open_band(source, notes))
        weighing: Any = None if weights is None else stack.enter_context(open_band(Source.of(weights), notes))
        for each in filter(None, (values, weighing)):
            each.crs = _share_crs(each.crs, each.name, polygons.crs, notes)
        grain = (kriged.spacing / kriged.to_map[0, 0]) ** 2 if kriged else 1.0
        ratio = np.sqrt(
            grain / np.median(in_cells(polygons[shapely.area(polygons.to_numpy()) > 0], values)[2]).clip(1e-300)
        )
        _check_grain(ratio, f"{'gaps between the points' if kriged else 'cells'} of {source.name}", notes)
        values, weighing = on_one_grid(values, weighing, polygons) if weighing else (values, None)
        return _sums(values, weighing, polygons)


def _source_sums(polygons: gpd.GeoSeries, source: Source, weights: Any, notes: Notes) -> tuple[Array, Array, float]:
    """Those of `_sums`, and the share of a region that the source must cover to pass without a word."""
    if source.is_raster:
        return *_grid_sums(polygons, source, None, weights, notes), 0.5
    layer, column = source_layer(source, notes)
    if shapely.get_dimensions(layer.geometry.to_numpy()).max() < 2:
        notes.add(
            f"The exposure was kriged from the points of {source.name}, so it has almost no real variation between "
            "neighbours. An effect that fades at fine scales may be due to that, and not to confounding.",
            kind="kriged",
        )
        return *_grid_sums(
            polygons, source, KrigedGrid(source.name, layer, column, polygons, notes), weights, notes
        ), 0.5
    _share_crs(layer.crs, source.name, polygons.crs, notes)
    covered, sums = overlay_sums(polygons, layer, column, weights, notes)
    theirs = layer.geometry.to_crs(polygons.crs) if layer.crs and polygons.crs else layer.geometry
    ratio = np.sqrt(np.nanmedian(shapely.area(theirs.to_numpy())) / np.nanmedian(shapely.area(polygons.to_numpy())))
    _check_grain(ratio if ratio > 1.5 else 0, f"polygons of {source.name}", notes)
    return covered, sums, 0.98


def zonal_means(frame: gpd.GeoDataFrame, source: Source, weights: Any, notes: Notes) -> Array:
    """NaN where a polygon has no data. ``weights`` is a raster or, for a source of polygons, a column of theirs."""
    shapes = np.array(geometry_of(frame), dtype=object)
    present = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if not present.any() or (shapely.get_dimensions(shapes[present]) != 2).any():
        raise InputError(
            f"Zonal means need polygons. At points, give the source to a fit as {argument('exposure_grid')}."
        )
    mixed = present & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    shapes[mixed], shapes[~present] = repaired(shapes[mixed])[0], None
    covered, sums, enough = _source_sums(gpd.GeoSeries(shapes, crs=frame.crs), source, weights, notes)
    with np.errstate(invalid="ignore", divide="ignore"):
        means, weighted = sums[:, 1] / sums[:, 0], sums[:, -1] / sums[:, -2]
    if np.isnan(means).all():
        raise InputError(f"{source.name} does not overlap the layer, or has no data there. Check the CRS of both.")
    if (bare := np.isnan(means) & present).any():
        notes.warn(f"{source.name} has no data for {name_rows(frame, bare)}.")
    if (partly := (covered < enough) & ~np.isnan(means)).any():
        worst = [
            f"{1 - covered[at]:.0%} of {row_name(frame, at)}"
            for at in np.flatnonzero(partly)[np.argsort(covered[partly])][:10]
        ]
        worst += [""] * (partly.sum() - len(worst))
        notes.warn(
            f"{source.name} covers {'less than half' if enough == 0.5 else 'only part'} of "
            f"{counted(len(worst), 'row')}, "
            f"whose means rest on that part. It leaves out {listing(worst, 10)}."
        )
    name = (
        weights
        if isinstance(weights, str) and not Source.of(weights).is_raster
        else weights and Source.of(weights).name
    )
    if weights and np.isnan(weighted).all():
        raise InputError(f"{name} has no weight on the layer. Check the CRS of both.")
    if weights and (unweighted := np.isnan(weighted) & ~np.isnan(means)).any():
        notes.warn(f"{name} has no weight in {name_rows(frame, unweighted)}, which got their plain mean.")
    return np.where(np.isnan(weighted), means, weighted)


def _has_times(source: Source) -> bool:
    if source.period is not None or str(source.part).isdigit():
        return False
    if not source.is_raster:
        return source_periods(read(source.data, where=source.where), source) is not None
    with open_stack(source) as stack:
        return len(stack.labels) > 1


def means_by_period(
    frame: gpd.GeoDataFrame, source: Source, weights: Any, periods: Periods | None, notes: Notes
) -> Array:
    """Periods × polygons. Each period has its own slice of a source that has times."""
    if periods is None or not _has_times(source):
        return np.tile(zonal_means(frame, source, weights, notes), (len(periods.labels) if periods else 1, 1))
    return np.array([zonal_means(frame, replace(source, period=each), weights, notes) for each in each_period(periods)])
