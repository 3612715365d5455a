"""A GeoTIFF, or another of GDAL's rasters, as a stack of grids."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS

from geoconf._types import Array
from geoconf.errors import InputError
from geoconf.files.names import folded
from geoconf.files.periods.columns import is_period
from geoconf.files.periods.placing import SourceTimes
from geoconf.files.rasters.sources import Source
from geoconf.files.rasters.stack import Window
from geoconf.silence import silence

if TYPE_CHECKING:
    from rasterio import DatasetReader

#: GDAL's cache would otherwise grow with the raster.
_CACHE_BYTES = 64 * 2**20


def _crs(dataset: "DatasetReader") -> CRS | None:
    if dataset.crs:
        return CRS(dataset.crs.to_wkt())
    return CRS(4326) if "#units=degree" in str(dataset.tags()) else None


class GdalStack:
    """A file's chosen band or, if they are named by periods, all of its bands. See `Stack`."""

    def __init__(self, dataset: "DatasetReader", source: Source) -> None:
        if dataset.transform.is_identity and dataset.crs:
            raise InputError(f"{source.name} does not say where its cells lie. Warp it to a GeoTIFF.")
        names = [text or str(number) for number, text in enumerate(dataset.descriptions, 1)]
        is_named = source.part is not None or folded(source.hint) in map(folded, names)
        if all(map(is_period, names)) and not is_named:
            self._bands = np.arange(len(names))
            self.times = SourceTimes.of(source.name, names)
        else:
            self._bands = np.array([source.choose(names, "band")])
            self.times = SourceTimes(source.name, [""], None)
        first = int(self._bands[0])
        self._dataset = dataset
        self.shape = dataset.shape
        self.crs = _crs(dataset)
        self.to_map = np.array(dataset.transform).reshape(3, 3)
        self.stored_type = np.dtype(dataset.dtypes[first])
        self.has_classes = dataset.colorinterp[first].name == "palette"
        self.is_accumulated = False
        self.scale = dataset.scales[first]
        self.offset = dataset.offsets[first]

    def read(self, slices: Array, window: Window) -> Array:
        """Return slices × rows × columns, with NaN where the file declares that there is no data."""
        rows = (window.top, window.top + window.height)
        columns = (window.left, window.left + window.width)
        cells = self._dataset.read((self._bands[slices] + 1).tolist(), window=(rows, columns), masked=True)
        return np.asarray(np.ma.filled(cells.astype(float), np.nan))


@contextmanager
def open_gdal(path: Path, source: Source) -> Iterator[GdalStack]:
    """Open a raster through rasterio, whose errors become an `InputError`."""
    import rasterio

    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), ExitStack() as opened:
            with silence():
                dataset = opened.enter_context(rasterio.open(path))
            yield GdalStack(dataset, source)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} cannot be read as a raster: {error}") from error
