"""A raster's cells as points."""

import warnings
from typing import Any

import numpy as np

from geoconf._types import Array, FilePath
from geoconf.errors import InputError, Notes
from geoconf.files.numbers import without_sentinels
from geoconf.files.text import existing

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".nc", ".grd", ".bil")


def read_raster(path: FilePath, outline: Array, crs: Any, most: int, notes: Notes) -> tuple[Array, Array, Any]:
    """Cell centres, their values and their CRS, within the box round ``outline``, whose points are in ``crs``.

    A window of more than ``most`` cells is averaged down as it is read. No-data cells are left out.
    """
    import rasterio
    from pyproj import Transformer

    found = existing(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            source = rasterio.open(found)
        with source:
            if source.count != 1:
                raise InputError(f"{found.name} has {source.count} bands. Save the exposure's band alone.")
            own = source.crs.to_wkt() if source.crs else None
            x, y = outline.T
            if own and crs:
                x, y = Transformer.from_crs(crs, own, always_xy=True).transform(x, y)
            if own and source.crs.is_geographic and source.bounds.right > 181:
                x = x % 360
            inverse = np.array(~source.transform).reshape(3, 3)
            cells = (inverse @ np.array([x, y, np.ones_like(x)]))[:2].T
            cells = cells[np.isfinite(cells).all(axis=1)]
            low = np.clip(np.floor(cells.min(axis=0, initial=np.inf)) - 1, 0, source.shape[::-1]).astype(int)
            size = np.clip(np.ceil(cells.max(axis=0, initial=-np.inf)) + 1, 0, source.shape[::-1]).astype(int) - low
            if size.min() <= 0:
                raise InputError(f"{found.name} does not overlap the layer. Check the CRS of both.")
            shape = np.ceil(size / max(1.0, np.sqrt(size.prod() / most))).astype(int)
            window, average = rasterio.windows.Window(*low, *size), rasterio.enums.Resampling.average
            band = source.read(1, window=window, out_shape=tuple(shape[::-1]), masked=True, resampling=average)
            values = without_sentinels(found.name, band.astype(float).filled(np.nan), notes)
            values = values * source.scales[0] + source.offsets[0]
            forward = np.array(source.transform).reshape(3, 3)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{found.name} cannot be read as a raster: {error}") from error
    rows, columns = np.nonzero(np.isfinite(values))
    centres = low + (np.column_stack([columns, rows]) + 0.5) * size / shape
    return centres @ forward[:2, :2].T + forward[:2, 2], values[rows, columns], own
