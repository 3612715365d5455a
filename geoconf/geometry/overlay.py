"""The sums behind each polygon's mean of another layer's polygons. Their overlaps are found once, for all periods."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import find_column, name_rows
from geoconf.files.rasters.source_layers import SourceLayer
from geoconf.geometry.coverage import ZonalSums
from geoconf.geometry.projection import choose_plane
from geoconf.geometry.shapes import repaired
from geoconf.inputs.columns import numbers

#: An overlap of less than this share of the smaller polygon comes from rounding along a shared border.
_SLIVER = 1e-7


def _on_plane(polygons: gpd.GeoSeries, crs: CRS | None) -> Array:
    return repaired(np.array((polygons.to_crs(crs) if crs else polygons).array, dtype=object))[0]


def _overlaps(ours: Array, theirs: Array) -> sparse.csr_array:
    """Return ours × theirs: the area that each pair of polygons shares."""
    our_rows, their_rows = shapely.STRtree(theirs).query(ours, "intersects")
    shapely.prepare(ours)
    their_areas = shapely.area(theirs)[their_rows]
    areas = their_areas.copy()
    cut = ~shapely.contains_properly(ours[our_rows], theirs[their_rows])
    areas[cut] = shapely.area(shapely.intersection(ours[our_rows[cut]], theirs[their_rows[cut]]))
    real = areas > _SLIVER * np.minimum(shapely.area(ours)[our_rows], their_areas)
    return sparse.csr_array((areas[real], (our_rows[real], their_rows[real])), (len(ours), len(theirs)))


def _row_weights(frame: gpd.GeoDataFrame, name: Hashable, in_use: Array, notes: Notes) -> Array:
    weights = numbers(frame, find_column(frame, name, "weights"), notes)
    if (weights < 0).any():
        raise InputError(f"The weights {name!r} are negative in {name_rows(frame, weights < 0)}. Correct them.")
    if np.isnan(weights[in_use]).any():
        notes.warn(
            f"The weights {name!r} are missing in {name_rows(frame, np.isnan(weights))}, which were given no weight."
        )
    return np.nan_to_num(weights)


def overlay_sums(polygons: gpd.GeoSeries, source: SourceLayer, weights: Hashable | None, notes: Notes) -> ZonalSums:
    """Return the sums of a source's polygons over each of ours.

    A weight, such as a population, is spread evenly over its own polygon. Rows with one polygon are averaged.
    """
    plane = choose_plane(polygons.bounds.to_numpy().reshape(-1, 2), polygons.crs)
    geometry = source.frame.geometry if source.frame.crs else source.frame.geometry.set_crs(polygons.crs)  # type: ignore[arg-type]
    first_rows, shapes = np.unique(first_alike(geometry.to_numpy()), return_inverse=True)
    ours = _on_plane(polygons, plane.crs)
    theirs = _on_plane(geometry.iloc[first_rows], plane.crs)  # type: ignore[arg-type]
    overlaps = _overlaps(ours, theirs)
    values = numbers(source.frame, source.column, notes)
    in_use = ~np.isnan(values) & (overlaps.sum(axis=0) > 0)[shapes]
    densities = np.zeros(len(values))
    if weights is not None:
        row_weights = _row_weights(source.frame, weights, in_use, notes)
        densities[in_use] = row_weights[in_use] / shapely.area(theirs)[shapes[in_use]]

    def summed(quantity: Array, rows: Array) -> Array:
        copies = np.maximum(np.bincount(shapes[rows], minlength=len(theirs)), 1)
        return np.asarray(overlaps @ (np.bincount(shapes[rows], quantity, len(theirs)) / copies))

    sums = ZonalSums.zeros(len(source.row_sets), len(ours))
    for period, period_rows in enumerate(source.row_sets):
        rows = period_rows[in_use[period_rows]]
        sums.area[period] = summed(np.ones(len(rows)), rows)
        sums.area_times_value[period] = summed(values[rows], rows)
        sums.weight[period] = summed(densities[rows], rows)
        sums.weight_times_value[period] = summed(densities[rows] * values[rows], rows)
    sums.covered = sums.area / np.maximum(np.nan_to_num(shapely.area(ours)), 1e-300)
    return sums
