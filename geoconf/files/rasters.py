"""One band of a raster, read a window at a time, with its no-data cells as NaN."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyproj import CRS

from geoconf._types import Array
from geoconf.doors import argument, by_door
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import folded
from geoconf.files.sentinels import LOW_CODES, find_sentinels
from geoconf.files.sources import RASTER_SUFFIXES, Source
from geoconf.files.text import existing
from geoconf.silence import silence

#: Megabytes for GDAL's cache, which would otherwise grow with the raster, and cells to read at once.
_CACHE, _CHUNK = 64, 2_000_000
_HIGH_CODES = [999, 9999, 32767, 65535, 99999, 999999, 1e20, 1e30]


def _variable(names: list[str], source: Source, kind: str) -> int:
    wanted = source.hint if source.part is None else source.part
    found = [at for at, name in enumerate(names) if folded(name) == folded(wanted)]
    if kind == "band" and not found and str(wanted).isdigit() and 0 < int(wanted) <= len(names):
        found = [int(wanted) - 1]
    if found or (len(names) == 1 and source.part is None):
        return found[0] if found else 0
    how = by_door(repr((source.name, names[0])), f"{source.name}:{names[0]}")
    lack = f"has {len(names)} {kind}s" if source.part is None else f"has no {kind} {source.part!r}"
    each = f" With several exposures, give {argument('exposure_grid')} a file for each." * (
        wanted == source.part == source.hint
    )
    raise InputError(f"{source.name} {lack}. Choose one, as in {how}, from: {listing(names, 15)}.{each}")


def _crs(dataset: Any) -> CRS | None:
    """A CF NetCDF file in longitude and latitude need not name a CRS."""
    if dataset.crs:
        return CRS(dataset.crs.to_wkt())
    told = " ".join(f"{key}={value}" for key, value in dataset.tags().items()).lower()
    return CRS(4326) if re.search(r"#units=degrees?_?e|#standard_name=longitude", told) else None


class Band:
    """``to_map`` takes (column, row, 1), counted from the corner, to (x, y, 1)."""

    def __init__(self, dataset: Any, number: int, name: str) -> None:
        self._dataset, self._number, self.name = dataset, number, name
        self.shape, self.crs, self.to_map = dataset.shape, _crs(dataset), np.array(dataset.transform).reshape(3, 3)
        if dataset.transform.is_identity and (self.crs or dataset.driver == "netCDF"):
            raise InputError(f"{name} does not say where its cells lie, or they are uneven. Warp it to a GeoTIFF.")
        self._kind = np.dtype(dataset.dtypes[number - 1])
        self._codes, self.found_codes = self._undeclared(), set[float]()

    def _raw(self, top: int, left: int, height: int, width: int) -> Array:
        cells = self._dataset.read(self._number, window=((top, top + height), (left, left + width)), masked=True)
        return np.ma.filled(cells.astype(float), np.nan)

    def _undeclared(self) -> Array:
        """The values that would be codes for no data, judged on some rows from all over the raster."""
        height, width = self.shape
        rows = range(height) if height * width < _CHUNK else np.linspace(0, height - 1, 60).astype(int).tolist()
        sample = (
            self._raw(0, 0, *self.shape)
            if len(rows) == height
            else np.vstack([self._raw(r, 0, 1, width) for r in rows])
        )
        sample = sample[np.isfinite(sample) & (np.abs(sample) < 9e36)]
        low, high = (np.array(codes).astype("f4" if self._kind == "f4" else "f8") for codes in (LOW_CODES, _HIGH_CODES))
        rest = sample[~np.isin(sample, np.append(low, high))]
        if not len(rest):
            return low.astype(float)
        small = np.unique(rest[find_sentinels(rest)[0]])
        rest = rest[~np.isin(rest, small)]
        span = np.ptp(rest)
        far = [low[(low < rest.min() - span) | (rest.min() >= 0)], small, high[high > rest.max() + 3 * span]]
        return np.concatenate([*far, [255.0] * bool(self._kind == "u1" and rest.max() + span < 255)])

    def read(self, top: int, left: int, height: int, width: int) -> Array:
        values = self._raw(top, left, height, width)
        if (coded := np.isin(values, self._codes) | (np.abs(values) > 9e36)).any():
            self.found_codes.update(np.unique(values[coded])[:3].tolist())
            values[coded] = np.nan
        return values * self._dataset.scales[self._number - 1] + self._dataset.offsets[self._number - 1]

    def cells(self, points: Array) -> Array:
        """(column, row) of points in the band's CRS. Longitudes are brought within its own 360 degrees."""
        if self.crs and self.crs.is_geographic:
            middle = (self.to_map @ [self.shape[1] / 2, self.shape[0] / 2, 1])[0]
            with np.errstate(invalid="ignore"):
                points = np.column_stack([(points[:, 0] - middle + 180) % 360 + middle - 180, points[:, 1]])
        return (points - self.to_map[:2, 2]) @ np.linalg.inv(self.to_map[:2, :2]).T


@contextmanager
def open_band(source: Source, notes: Notes) -> Iterator[Band]:
    import rasterio

    if not source.is_raster:
        raise InputError(f"{source.name} must be a raster, ending in one of: {', '.join(RASTER_SUFFIXES)}.")
    path = existing(source.data).absolute()
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE * 2**20), ExitStack() as stack:
            with silence():
                dataset = stack.enter_context(rasterio.open(path))
                parts = [each.rsplit(":", 1)[1].lstrip("/") for each in dataset.subdatasets]
                if parts := [each for each in parts if not re.search(r"_b(ou)?nds$", each) and not dataset.count]:
                    part = parts[_variable(parts, source, "variable")]
                    dataset = stack.enter_context(rasterio.open(f'NETCDF:"{path}":{part}'))
                    source = Source(path)
            if dataset.driver == "netCDF" and dataset.count > 1 and not str(source.part).isdigit():
                raise InputError(f"{path.name} has {dataset.count} times or levels. Save one, or their mean, alone.")
            names = [
                text or dataset.tags(number).get("NETCDF_VARNAME") or str(number)
                for number, text in enumerate(dataset.descriptions, 1)
            ]
            band = Band(dataset, _variable(names, source, "band") + 1, path.name)
            yield band
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} cannot be read as a raster: {error}") from error
    if band.found_codes:
        codes = listing([f"{code:.7g}" for code in sorted(band.found_codes)])
        notes.warn(f"In {path.name}, {codes} was taken as a code for a missing value.")


def band_points(band: Band, outline: Array, most: int) -> tuple[Array, Array]:
    """Cell centres and values in the box round ``outline``. More than ``most`` cells are averaged in blocks."""
    cells = band.cells(outline[np.isfinite(outline).all(axis=1)])
    low = np.clip(np.floor(cells.min(axis=0, initial=np.inf)) - 1, 0, band.shape[::-1]).astype(int)
    size = np.clip(np.ceil(cells.max(axis=0, initial=-np.inf)) + 1, 0, band.shape[::-1]).astype(int) - low
    if size.min() <= 0:
        raise InputError(f"{band.name} does not overlap the layer. Check the CRS of both.")
    side = int(np.ceil(np.sqrt(size.prod() / most)))
    step, found = side * max(1, _CHUNK // (side * size[0])), []
    for top in range(low[1], low[1] + size[1], step):
        values = band.read(top, low[0], min(step, low[1] + size[1] - top), size[0])
        rows, columns = np.nonzero(np.isfinite(values))
        blocks = rows // side * size[0] + columns // side
        counts = np.bincount(blocks)
        parts = columns + low[0] + 0.5, rows + top + 0.5, values[rows, columns]
        found.append(np.column_stack([np.bincount(blocks, each)[counts > 0] / counts[counts > 0] for each in parts]))
    means = np.vstack(found)
    return means[:, :2] @ band.to_map[:2, :2].T + band.to_map[:2, 2], means[:, 2]
