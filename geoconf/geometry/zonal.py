"""Each polygon's mean of a raster, of other polygons, or of the surface that is kriged from points."""

from collections.abc import Hashable
from contextlib import ExitStack
from typing import TypeAlias, cast

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoconf._types import Array, SourceLike
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.files.names import name_rows, row_name
from geoconf.files.periods.columns import Periods
from geoconf.files.rasters.bands import open_band
from geoconf.files.rasters.source_layers import SourceLayer, source_layer
from geoconf.files.rasters.sources import Source
from geoconf.geometry.cell_grids import CellGrid, KrigedGrid, in_cells, on_one_grid
from geoconf.geometry.coverage import ZonalSums, grid_sums
from geoconf.geometry.overlay import overlay_sums
from geoconf.geometry.shapes import geometry_of, repaired

#: A raster or, for a source of polygons, a column of theirs.
Weights: TypeAlias = SourceLike
#: The share of a region that a source must cover to pass without a word. Cells never fit a coast as polygons do.
_ENOUGH_CELLS = 0.5
_ENOUGH_POLYGONS = 0.98
#: Other polygons may be this much wider than the regions, as two sets of one kind differ by chance.
_LIKE_POLYGONS = 1.5
_MOST_ROWS_SHOWN = 10


def _alarm_too_coarse(ratio: float, what: str, notes: Notes) -> None:
    notes.alarm(
        f"The {what} are {ratio:.1f} times as wide as a typical region. The exposure then has no true local "
        "variation, which the adjustment needs.",
        "Use a finer source, or larger regions.",
        kind="coarse source",
    )


def _shared_crs(own: CRS | None, name: str, layer_crs: CRS | None, notes: Notes) -> CRS | None:
    if (own is None) != (layer_crs is None):
        notes.warn(f"Only one of the layer and {name} has a CRS. The other was taken to share it.")
    return own or layer_crs


def _sums_of_cells(polygons: gpd.GeoSeries, values: CellGrid, weights: Weights | None, notes: Notes) -> ZonalSums:
    values.crs = _shared_crs(values.crs, values.name, polygons.crs, notes)
    with ExitStack() as opened:
        weighing: CellGrid | None = None
        if weights is not None:
            weighing = opened.enter_context(open_band(Source.of(weights), notes))
            weighing.crs = _shared_crs(weighing.crs, weighing.name, polygons.crs, notes)
        cells_in_a_region = np.median(in_cells(polygons[shapely.area(polygons.to_numpy()) > 0], values).areas)  # type: ignore[arg-type]
        ratio = 1 / np.sqrt(max(cells_in_a_region, 1e-300))
        what = "cells"
        if isinstance(values, KrigedGrid):
            ratio *= values.spacing / values.to_map[0, 0]
            what = "gaps between the points"
        if ratio > 1:
            _alarm_too_coarse(ratio, f"{what} of {values.name}", notes)
        if weighing is not None:
            values, weighing = on_one_grid(values, weighing, polygons)
        return grid_sums(values, weighing, polygons, notes)


def _sums_of_polygons(
    polygons: gpd.GeoSeries, layer: SourceLayer, name: str, weights: Weights | None, notes: Notes
) -> ZonalSums:
    _shared_crs(layer.frame.crs, name, polygons.crs, notes)
    sums = overlay_sums(polygons, layer, cast(Hashable, weights), notes)
    theirs = layer.frame.geometry.iloc[layer.row_sets[0]]
    if theirs.crs and polygons.crs:
        theirs = theirs.to_crs(polygons.crs)  # type: ignore[operator]
    ratio = np.sqrt(np.nanmedian(shapely.area(theirs.to_numpy())) / np.nanmedian(shapely.area(polygons.to_numpy())))  # type: ignore[misc]
    if ratio > _LIKE_POLYGONS:
        _alarm_too_coarse(ratio, f"polygons of {name}", notes)
    return sums


def _source_sums(
    polygons: gpd.GeoSeries, source: Source, weights: Weights | None, periods: Periods | None, notes: Notes
) -> tuple[ZonalSums, float]:
    """Return the sums, and the share of a region that this kind of source must cover."""
    if source.is_raster:
        with open_band(source, notes, periods) as band:
            return _sums_of_cells(polygons, band, weights, notes), _ENOUGH_CELLS
    layer = source_layer(source, notes, periods)
    if shapely.get_dimensions(layer.frame.geometry.to_numpy()).max() == 2:
        return _sums_of_polygons(polygons, layer, source.name, weights, notes), _ENOUGH_POLYGONS
    notes.add(
        f"The exposure was kriged from the points of {source.name}, so it has almost no real variation between "
        "neighbours. An effect that fades at fine scales may be due to that, and not to confounding.",
        kind="kriged",
    )
    return _sums_of_cells(polygons, KrigedGrid(source.name, layer, polygons, notes), weights, notes), _ENOUGH_CELLS


def _polygons(frame: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Return the frame's polygons, with None for a row that has none."""
    shapes = np.array(geometry_of(frame), dtype=object)
    present = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if not present.any() or (shapely.get_dimensions(shapes[present]) != 2).any():
        raise InputError(
            f"Zonal means need polygons. At points, give the source to a fit as {argument('exposure_grid')}."
        )
    mixed = present & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    shapes[mixed] = repaired(shapes[mixed])[0]
    shapes[~present] = None
    return gpd.GeoSeries(shapes, crs=frame.crs)


def _report_gaps(frame: gpd.GeoDataFrame, name: str, bare: Array, covered: Array, enough: float, notes: Notes) -> None:
    """Warn of the polygons that are ``bare`` of data in some period, or only partly covered."""
    if bare.any():
        periods = "" if (bare == bare[0]).all() else f", in {bare.any(axis=1).sum():,} of the {len(bare):,} periods"
        notes.warn(f"{name} has no data for {name_rows(frame, bare.any(axis=0))}{periods}.")
    least = np.where(covered > 0, covered, np.inf).min(axis=0)
    partly = np.flatnonzero(least < enough)
    if len(partly):
        worst = partly[np.argsort(least[partly])][:_MOST_ROWS_SHOWN]
        shown = [f"{1 - least[row]:.0%} of {row_name(frame, row)}" for row in worst]
        shown += [""] * (len(partly) - len(worst))
        how_much = "less than half" if enough == _ENOUGH_CELLS else "only part"
        notes.warn(
            f"{name} covers {how_much} of {counted(len(partly), 'row')}, whose means come from that part alone. It "
            f"leaves out {listing(shown, _MOST_ROWS_SHOWN)}."
        )


def zonal_means(
    frame: gpd.GeoDataFrame, source: Source, weights: Weights | None, periods: Periods | None, notes: Notes
) -> Array:
    """Return periods × polygons: each polygon's mean, or NaN.

    Each period has its own part of a source that has times.
    """
    polygons = _polygons(frame)
    sums, enough = _source_sums(polygons, source, weights, periods, notes)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums.area_times_value / sums.area
        weighted = sums.weight_times_value / sums.weight
    if np.isnan(means).all():
        raise InputError(f"{source.name} does not overlap the layer, or has no data there. Check the CRS of both.")
    _report_gaps(
        frame, source.name, np.isnan(means) & ~shapely.is_missing(polygons.to_numpy()), sums.covered, enough, notes
    )
    if weights is not None:
        name = Source.of(weights).name if Source.of(weights).is_raster else weights
        if np.isnan(weighted).all():
            raise InputError(f"{name} has no weight on the layer. Check the CRS of both.")
        unweighted = (np.isnan(weighted) & ~np.isnan(means)).any(axis=0)
        if unweighted.any():
            notes.warn(f"{name} has no weight in {name_rows(frame, unweighted)}, which got their plain mean.")
        means = np.where(np.isnan(weighted), means, weighted)
    return np.broadcast_to(means, (len(periods.labels) if periods else 1, len(frame)))
