"""What can be seen of a layer before any fit: its graph, a column's scales, its Ẑ_l and its grid."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import SourceLike
from geoconf.errors import InputError, Notes, check_choice
from geoconf.files.frame_notes import remembered
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import find_column, has_column, name_rows
from geoconf.files.periods.columns import period_column, read_periods
from geoconf.files.rasters.sources import Source
from geoconf.files.tables.ways import differing_columns
from geoconf.geometry.adjacency import Neighbours, find_neighbours
from geoconf.geometry.gridding import INTERPOLATIONS, interpolate
from geoconf.geometry.shapes import Shapes, clean_shapes, geometry_of
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import GraphOptions, MapOptions, distance, whole_number
from geoconf.limits import MOST_BASIS
from geoconf.results.grids import Grid
from geoconf.workflow.areas.area import Area, Exposures
from geoconf.workflow.steps.preparation import build_area

if TYPE_CHECKING:
    from libpysal.graph import Graph


def neighbours(frame: gpd.GeoDataFrame, options: GraphOptions, notes: Notes) -> tuple[Shapes, Neighbours]:
    """Return a layer's cleaned shapes, and who neighbours whom."""
    shapes = clean_shapes(frame, notes)
    return shapes, find_neighbours(frame, shapes, options, notes)


def libpysal_graph(frame: gpd.GeoDataFrame, options: GraphOptions) -> "Graph":
    """Return ``gdf.spconf.graph``."""
    notes = Notes()
    index = frame.index
    if not index.is_unique:
        notes.warn("The index has repeated labels, so the graph's ids are the rows' positions.")
        index = pd.RangeIndex(len(frame))
    return neighbours(frame, options, notes)[1].as_graph(index)


def _filtered(frame: gpd.GeoDataFrame, options: MapOptions) -> tuple[Area, Exposures]:
    """Return a layer's map, and the exposures on it."""
    if not options.exposure:
        raise InputError("No exposure was given. Name at least one column.")
    area = build_area(frame, options)
    exposures = area.exposures(frame, options.exposure, area.notes)
    gaps = np.isnan(exposures.values).any(axis=1)
    if gaps.any():
        where = name_rows(frame.iloc[area.kept], gaps)
        area.notes.warn(f"Missing values were filled from their neighbours in {where}.")
    return area, exposures


def spectrum(frame: gpd.GeoDataFrame, options: MapOptions) -> pd.DataFrame:
    """Return ``gdf.spconf.spectrum``."""
    if len(options.exposure) != 1:
        raise InputError("spectrum takes one column.")
    area, exposures = _filtered(frame, options)
    omega = area.scales.band_centres()
    shares = exposures.space.band_shares(0)
    columns = {
        "omega": omega,
        "distance": area.scales.distance(omega),
        "variance": shares * exposures.spread[0] ** 2,
    }
    return pd.DataFrame(columns | {"share": shares}, pd.RangeIndex(1, len(omega) + 1, name="band"))


def adjustment(frame: gpd.GeoDataFrame, options: MapOptions, n_basis: int) -> pd.DataFrame:
    """Return ``gdf.spconf.adjustment``."""
    size = whole_number("n_basis", n_basis, 1, MOST_BASIS, ", as 'dic' needs an outcome")
    area, exposures = _filtered(frame, options)
    count = len(exposures.names)
    values = np.full((len(frame), size * count), np.nan)
    values[area.kept] = np.hstack(exposures.space.smoothed(size)) * np.repeat(exposures.spread, size)
    names = [f"zhat{index + 1 if count > 1 else ''}_{term + 1}" for index in range(count) for term in range(size)]
    return pd.DataFrame(values, frame.index, names)


def to_grid(
    frame: gpd.GeoDataFrame, column: Hashable, method: str, spacing: float | None, max_distance: float | None
) -> Grid:
    """Return ``gdf.spconf.to_grid``."""
    check_choice("method", method, INTERPOLATIONS)
    spacing = None if spacing is None else distance("spacing", spacing)
    reach = max_distance if max_distance in (None, np.inf) else distance("max_distance", max_distance)
    notes = Notes()
    name = find_column(frame, column, "grid")
    shapes = clean_shapes(frame, notes)
    values = numbers(frame, name, notes)
    unused = np.isnan(values) | ~shapes.present
    if unused.any():
        notes.warn(f"{name!r} or the geometry is missing in {name_rows(frame, unused)}, which were left out.")
    return Grid(interpolate(shapes, values, method, spacing, reach), name, shapes.crs)


def zonal(
    frame: gpd.GeoDataFrame, source: Source, weights: SourceLike | None, time: Hashable = None, quiet: bool = False
) -> tuple[pd.Series, Notes]:
    """Return each row's mean of a source.

    Periods are in the column ``time``, or in that which the frame was read with.
    """
    from geoconf.geometry.zonal import zonal_means

    notes = Notes(quiet=quiet)
    time = time or remembered(frame, "time")
    periods = None
    rows, regions = np.unique(first_alike(np.array(geometry_of(frame), dtype=object)), return_inverse=True)
    if time is None and len(rows) < len(frame):
        time = period_column(frame, differing_columns(frame, pd.Series(regions), np.bincount(regions)[regions] > 1))
    if has_column(frame, time):
        column = frame[find_column(frame, time, "periods")]
        if column.notna().all():
            periods = read_periods(column, Notes(quiet=True))
    means = zonal_means(frame.iloc[rows], source, weights, periods, notes)
    name = "mean" if source.classes is None else "share"
    return pd.Series(means[periods.codes if periods else 0, regions], frame.index, name=name), notes
