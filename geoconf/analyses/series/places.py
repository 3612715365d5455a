"""The places of a series: a layer's shapes, the values of a column, or the one place that a plain table describes."""

import math
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.layers.identity import value_codes
from geoconf.files.names import attributes, find_column, name_rows
from geoconf.files.periods.columns import Periods
from geoconf.geometry.shapes import geometry_of
from geoconf.inputs.roles import likely_region
from geoconf.limits import MOST_LONG_ROWS, MOST_SERIES_PERIODS, check_size
from geoconf.results.tables import free_names
from geoconf.workflow.areas.periods import PeriodLattice, check_cells, frame_periods, read_lattice
from geoconf.workflow.options import Options


class SeriesPlaces(NamedTuple):
    """A frame's rows among periods and regions, with the regions' shapes if there is a map."""

    lattice: PeriodLattice
    #: The column that names the regions, if the user gave one.
    column: Hashable
    shapes: gpd.GeoSeries | None
    #: Regions × 2, from which the blocks of the map are made.
    centres: Array


def _has_shapes(frame: pd.DataFrame) -> bool:
    """Return whether a frame has a shape in any row. One whose geometry is not the active one is refused."""
    if not any(kind.name == "geometry" for kind in frame.dtypes):
        return False
    geometry = geometry_of(frame)
    return not (geometry.isna() | geometry.is_empty).all()


def _check_one_row_each(frame: pd.DataFrame, lattice: PeriodLattice, column: Hashable) -> None:
    """Refuse a table with several rows for one place in one period."""
    repeated = pd.Series(lattice.cells).duplicated().to_numpy()
    if not repeated.any():
        return
    if column is None:
        likely = likely_region(frame, lattice.periods.codes)
        fault = f"A table with no map is assumed to hold one place, but {name_rows(frame, repeated)} repeat a period"
        way_out = f"If it holds several places, name their column with {argument('region', likely or 'COLUMN')}."
    else:
        fault = f"{name_rows(frame, repeated)} hold a value of {column!r} that appears twice in one period"
        way_out = "Each place needs one row in each period."
    raise InputError(
        f"{fault} of {lattice.name!r}. {way_out} Add up any groups such as ages, or keep one with {argument('where')}."
    )


def _lattice_by_column(frame: pd.DataFrame, name: Hashable, periods: Periods, column: Hashable) -> PeriodLattice:
    """Return the lattice whose regions are a column's values or, with no column, one place."""
    regions = np.zeros(len(frame), int) if column is None else value_codes(frame[column])
    if (regions < 0).any():
        raise InputError(f"The region {column!r} is missing in {name_rows(frame, regions < 0)}. Fill or drop them.")
    lattice = PeriodLattice(name, periods, regions, np.unique(regions, return_index=True)[1])
    _check_one_row_each(frame, lattice, column)
    if len(lattice.first_rows) == len(frame):
        raise InputError(
            f"No value of {column!r} appears in more than one period. {argument('region')} names the column of places. "
            "For one place, leave it out."
        )
    return lattice


def _shapes_of(frame: pd.DataFrame, lattice: PeriodLattice, column: Hashable, notes: Notes) -> gpd.GeoSeries | None:
    """Return each region's shape, or None if the regions that a column names are not the layer's shapes."""
    if column is not None and not np.array_equal(pd.factorize(value_codes(frame.geometry))[0], lattice.regions):
        notes.add(f"The values of {column!r} do not each have a shape of their own, so the results have no map.")
        return None
    return gpd.GeoSeries(frame.geometry.iloc[lattice.first_rows])


def _box_centres(shapes: gpd.GeoSeries) -> Array:
    """Return the middle of each region's box. A region with no shape is put in the middle of the map."""
    centres = shapely.bounds(shapes.to_numpy()).reshape(-1, 2, 2).mean(axis=1)
    return np.asarray(np.where(np.isnan(centres), np.nanmean(centres, axis=0), centres))


def _in_order_of_labels(labels: pd.Series) -> Array:
    """Return points on a line, in the order of the regions' labels. Neighbours often have codes that start alike."""
    ranks = labels.rank() if labels.dtype.kind in "iuf" else labels.astype(str).rank()
    return np.column_stack([ranks, np.zeros(len(ranks))])


def read_places(frame: pd.DataFrame, options: Options, notes: Notes) -> SeriesPlaces:
    """Return the places and the periods of a series."""
    way_out = f"Sum the cases into longer periods or larger regions, or keep some with {argument('where')}."
    check_size(len(frame), MOST_LONG_ROWS, "Rows of the series", way_out)
    column = None if options.region is None else find_column(frame, options.region, "regions")
    has_shapes = _has_shapes(frame)
    if has_shapes and column is None:
        lattice = read_lattice(frame, options.time, notes)
        check_cells(frame, lattice.name, lattice.regions, lattice.periods)
    else:
        lattice = _lattice_by_column(frame, *frame_periods(frame, options.time, notes), column)
    check_size(lattice.shape[0], MOST_SERIES_PERIODS, "Periods of the series", way_out)
    check_size(math.prod(lattice.shape), MOST_LONG_ROWS, "Regions × periods", way_out)

    shapes = _shapes_of(frame, lattice, column, notes) if has_shapes else None
    if shapes is not None:
        centres = _box_centres(shapes)
    elif column is not None:
        centres = _in_order_of_labels(frame[column].iloc[lattice.first_rows])
    else:
        centres = np.zeros((1, 2))
    return SeriesPlaces(lattice, column, shapes, centres)


def region_frame(frame: pd.DataFrame, places: SeriesPlaces, figures: dict[Hashable, Array]) -> gpd.GeoDataFrame:
    """Return a row for each region: the columns that never change in it, some ``figures``, and any shape."""
    lattice = places.lattice
    steady = []
    for name in attributes(frame):
        with suppress(TypeError):  # A column of lists cannot be compared, and is left out.
            codes = np.zeros(0) if name in (*figures, lattice.name) else value_codes(frame[name])
            if codes.size and (codes == codes[lattice.first_rows][lattice.regions]).all():
                steady.append(name)
    table = frame.iloc[lattice.first_rows][steady].copy()
    for name, values in figures.items():
        table[name] = values
    shapes = places.shapes
    if shapes is None:
        shapes = gpd.GeoSeries(np.full(len(table), None), name=free_names(["geometry"], table.columns)["geometry"])
    table[shapes.name] = shapes.array
    regions = gpd.GeoDataFrame(table, geometry=shapes.name)
    regions.attrs = table.attrs
    return regions.reset_index(drop=True) if isinstance(frame.index, pd.RangeIndex) else regions
