"""Which rows of a layer have the very same shape."""

from contextlib import suppress

import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array


def _first_equal(shapes: Array) -> Array:
    """Return, for each shape, the first one that is equal to it. Only those with the same bounds are compared."""
    first = np.arange(len(shapes))
    bounds = pd.DataFrame(shapely.bounds(shapes)).dropna()
    bounds = bounds[bounds.duplicated(keep=False)]
    while len(bounds):
        rows = bounds.index.to_numpy()
        leaders = pd.Series(rows, rows).groupby([bounds[side] for side in bounds]).transform("first").to_numpy()
        same = shapely.equals_exact(shapes[rows], shapes[leaders]) | (rows == leaders)
        with suppress(shapely.errors.GEOSException):  # Invalid polygons cannot be compared as areas.
            same[~same] = shapely.equals(shapes[rows[~same]], shapes[leaders[~same]])
        first[rows[same]] = leaders[same]
        bounds = bounds[~same]
        bounds = bounds[bounds.duplicated(keep=False)]
    return first


def first_alike(shapes: Array) -> Array:
    """Return, for each row, the first row that has the very same shape. A row with no shape is its own.

    Rows that a join repeated share one object, so each polygon's geometry is looked at once however many rows it has.
    """
    objects = pd.factorize(np.fromiter(map(id, shapes), dtype=np.int64, count=len(shapes)))[0]
    first_of_object = np.flatnonzero(~pd.Series(objects).duplicated().to_numpy())
    distinct = shapes[first_of_object]
    first = first_of_object[_first_equal(distinct)][objects]
    has_shape = ~(shapely.is_missing(distinct) | shapely.is_empty(distinct))
    return np.where(has_shape[objects], first, np.arange(len(shapes)))


def value_codes(column: pd.Series) -> Array:
    """Return a number for each row that is the same where the value is, with −1 for a blank. Shapes are values too."""
    if column.dtype.name != "geometry":
        return np.asarray(pd.factorize(column)[0])
    shapes = column.to_numpy()
    return np.where(shapely.is_missing(shapes) | shapely.is_empty(shapes), -1, first_alike(shapes))
