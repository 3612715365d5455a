"""Each polygon's mean of another layer's polygons, by their overlap."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column, name_rows
from geoconf.geometry.projection import choose_plane
from geoconf.geometry.shapes import repaired
from geoconf.inputs.columns import numbers


def overlay_sums(polygons: gpd.GeoSeries, layer: Any, column: Any, weights: Any, notes: Notes) -> tuple[Array, Array]:
    """For each polygon: the share with data, and the sums of area, area × value and, if weighted, both × weight.

    A weight, such as a population, is spread evenly over its own polygon. Rows with one polygon are averaged.
    """
    plane = choose_plane(polygons.bounds.to_numpy().reshape(-1, 2), polygons.crs)
    theirs = layer.geometry if layer.crs else layer.geometry.set_crs(polygons.crs)
    ours, theirs = (
        repaired(np.array((each.to_crs(plane.crs) if plane.crs else each).array, object))[0]
        for each in (polygons, theirs)
    )
    values, known = numbers(layer, column, notes), shapely.area(theirs) > 0
    known &= ~np.isnan(values)
    _, same, copies = np.unique(shapely.bounds(theirs[known]), axis=0, return_inverse=True, return_counts=True)
    target, part = shapely.STRtree(theirs[known]).query(ours, "intersects")
    shapely.prepare(ours)
    areas, rows = shapely.area(theirs[known])[part], np.flatnonzero(known)[part]
    cut = ~shapely.contains_properly(ours[target], theirs[rows])
    areas[cut] = shapely.area(shapely.intersection(ours[target[cut]], theirs[rows[cut]]))
    areas = np.where(areas > 1e-7 * shapely.area(ours)[target], areas, 0) / copies[same.ravel()][part]
    layers = [areas, areas * values[rows]]
    if weights is not None:
        if ((weight := numbers(layer, find_column(layer, weights, "weights"), notes)) < 0).any():
            raise InputError(f"The weights {weights!r} are negative in {name_rows(layer, weight < 0)}. Correct them.")
        if np.isnan(weight[rows]).any():
            notes.warn(
                f"The weights {weights!r} are missing in {name_rows(layer, np.isnan(weight))}, which count for nothing."
            )
        layers += [each * np.nan_to_num(weight[rows]) / shapely.area(theirs[rows]) for each in layers[:2]]
    sums = np.column_stack([np.bincount(target, each, len(ours)) for each in layers])
    return sums[:, 0] / np.maximum(np.nan_to_num(shapely.area(ours)), 1e-300), sums
