"""One band of a raster, read a window at a time, with its no-data cells as NaN."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import numpy as np
from pyproj import CRS

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import folded
from geoconf.files.periods import is_period, period_label, period_span, within_period
from geoconf.files.rasters.netcdf import open_netcdf
from geoconf.files.rasters.sources import NETCDF_SUFFIXES, RASTER_SUFFIXES, Source
from geoconf.files.tables.sentinels import LOW_CODES, find_sentinels
from geoconf.files.text import existing
from geoconf.silence import silence

#: Megabytes for GDAL's cache, which would otherwise grow with the raster, and cells to read at once.
_CACHE, _CHUNK = 64, 2_000_000
_HIGH_CODES = [999, 9999, 32767, 65535, 99999, 999999, 1e20, 1e30]


class Stack(Protocol):
    """Grids of one shape, each with a label: the times of a variable, or the bands of a file."""

    labels: list[str]
    shape: tuple[int, int]
    crs: CRS | None
    #: Takes (column, row, 1), counted from the corner, to (x, y, 1).
    to_map: Array
    kind: np.dtype
    has_classes: bool
    scale: float
    offset: float

    def read(self, slices: Array, top: int, left: int, height: int, width: int) -> Array:
        """Slices × rows × columns, with NaN where the file declares that there is no data."""


class _GdalStack:
    """A file's named band or, if they are named by periods, all of its bands."""

    def __init__(self, dataset: Any, source: Source) -> None:
        if dataset.transform.is_identity and dataset.crs:
            raise InputError(f"{source.name} does not say where its cells lie. Warp it to a GeoTIFF.")
        names = [text or str(number) for number, text in enumerate(dataset.descriptions, 1)]
        dated = source.part is None and all(map(is_period, names)) and folded(source.hint) not in map(folded, names)
        self._dataset, self._bands = (
            dataset,
            np.arange(len(names)) if dated else np.array([source.choose(names, "band")]),
        )
        first = int(self._bands[0])
        self.labels, self.shape = names if dated else [""], dataset.shape
        self.crs = (
            CRS(dataset.crs.to_wkt()) if dataset.crs else CRS(4326) if "#units=degree" in str(dataset.tags()) else None
        )
        self.to_map, self.kind = np.array(dataset.transform).reshape(3, 3), np.dtype(dataset.dtypes[first])
        self.has_classes = dataset.colorinterp[first].name == "palette"
        self.scale, self.offset = dataset.scales[first], dataset.offsets[first]

    def read(self, slices: Array, top: int, left: int, height: int, width: int) -> Array:
        window = (top, top + height), (left, left + width)
        cells = self._dataset.read((self._bands[slices] + 1).tolist(), window=window, masked=True)
        return np.ma.filled(cells.astype(float), np.nan)


def _chosen_slices(labels: list[str], source: Source, notes: Notes) -> Array:
    if source.period is not None:
        if not any(labels):
            raise InputError(f"{source.name} has no times, so leave out {argument('period')}.")
        slices = np.flatnonzero(within_period(labels, source.period, source.name))
        first, last = (period_label(labels[at]) for at in slices[[0, -1]])
        notes.add(
            f"{source.name} was averaged over {len(slices):,} times, {first} to {last}."
            if slices[1:].size
            else f"{source.name} was read for {first}."
        )
        span, reach = period_span(source.period), period_span((labels[0][:10], labels[-1][:10]))
        if span and reach and len(labels) > 1:
            wanted, known = (np.array(each, "datetime64[D]").astype(int) for each in (span, reach))
            if max(known[0] - wanted[0], wanted[1] - known[1]) > 1.1 * np.ptp(known) / (len(labels) - 1):
                notes.alarm(f"{source.name} has only {first} to {last} of the period that was asked for.")
        return slices
    if len(labels) == 1 or (str(source.part).isdigit() and 0 < int(source.part) <= len(labels)):
        return np.array([0 if len(labels) == 1 else int(source.part) - 1])
    first, last = (period_label(labels[at])[:10] for at in (0, -1))
    how = by_interface(f"period={first!r} in zonal", argument("exposure_period", first))
    raise InputError(
        f"{source.name} has {len(labels):,} times or levels, from {first} to {last}. Choose one, or a first and a last "
        f"to average, as with {how}. With {argument('time')}, each period gets its own."
    )


def _class_codes(classes: Any) -> Array:
    try:
        codes = np.atleast_1d(
            np.array(
                list(classes) if isinstance(classes, Iterable) and not isinstance(classes, str) else classes, float
            )
        )
    except (TypeError, ValueError):
        codes = np.zeros(0)
    if not len(codes):
        raise InputError(f"{argument('classes', classes)} must be the numbers of some classes, such as 41, 42 and 43.")
    return codes


class Band:
    """The mean of some of a stack's grids or, with classes, whether each cell is of one of them."""

    def __init__(self, stack: Stack, source: Source, notes: Notes) -> None:
        self._stack, self._slices, self.name = stack, _chosen_slices(stack.labels, source, notes), source.name
        self.shape, self.crs, self.to_map = stack.shape, stack.crs, stack.to_map
        self.classes = None if source.classes is None else _class_codes(source.classes)
        sample = self._sample()
        self._codes, self.found_codes, self.found_classes = self._undeclared(sample), set[float](), set[float]()
        levels = np.unique(sample[~np.isin(sample, self._codes)])
        # Classes are a few whole numbers, with gaps between them as measurements have not.
        spaced = (
            stack.kind.kind in "iu"
            and 2 < len(levels) <= min(25, len(sample) / 20)
            and 2 * len(levels) < levels[-1] < 256
        )
        spaced = spaced and np.diff(levels).max() > 4 * np.diff(levels).min()
        if self.classes is None and (stack.has_classes or spaced):
            notes.alarm(
                f"{self.name} {'holds' if stack.has_classes else 'seems to hold'} classes "
                f"({listing(levels.astype(int), 8)}), "
                "and the mean of their codes means nothing.",
                "For the share of some classes, use "
                f"{by_interface('classes= in zonal', argument('exposure_classes'))}.",
            )
        elif self.classes is not None and (levels % 1).any():
            raise InputError(f"{self.name} holds measurements and not classes, so leave out {argument('classes')}.")

    def _sample(self) -> Array:
        """The values of some rows from all over the raster."""
        (height, width), first = self.shape, self._slices[:1]
        if height * width < _CHUNK:
            sample = self._stack.read(first, 0, 0, height, width)
        else:
            sample = np.array(
                [self._stack.read(first, int(row), 0, 1, width) for row in np.linspace(0, height - 1, 60)]
            )
        return sample[np.isfinite(sample) & (np.abs(sample) < 9e36)]

    def _undeclared(self, sample: Array) -> Array:
        """The values that would be codes for no data."""
        kind = self._stack.kind
        low, high = (np.array(codes).astype("f4" if kind == "f4" else "f8") for codes in (LOW_CODES, _HIGH_CODES))
        rest = sample[~np.isin(sample, np.append(low, high))]
        if not len(rest):
            return low.astype(float)
        small = np.unique(rest[find_sentinels(rest)[0]])
        rest = rest[~np.isin(rest, small)]
        span = np.ptp(rest)
        far = [low[(low < rest.min() - span) | (rest.min() >= 0)], small, high[high > rest.max() + 3 * span]]
        return np.concatenate([*far, [255.0] * bool(kind == "u1" and rest.max() + span < 255)])

    def _values(self, slices: Array, *window: int) -> Array:
        values = self._stack.read(slices, *window)
        if (coded := np.isin(values, self._codes) | (np.abs(values) > 9e36)).any():
            self.found_codes.update(np.unique(values[coded])[:3].tolist())
            values[coded] = np.nan
        if self.classes is None:
            return values * self._stack.scale + self._stack.offset
        self.found_classes.update(np.unique(values[chosen := np.isin(values, self.classes)]).tolist())
        return np.where(np.isnan(values), np.nan, chosen)

    def read(self, top: int, left: int, height: int, width: int) -> Array:
        """A few slices at a time, so that a year of days is never in memory."""
        if len(self._slices) == 1:
            return self._values(self._slices, top, left, height, width)[0]
        sums, counts = np.zeros((2, height, width))
        for slices in np.array_split(
            self._slices, min(len(self._slices), 1 + len(self._slices) * height * width // _CHUNK)
        ):
            values = self._values(slices, top, left, height, width)
            sums, counts = sums + np.nansum(values, axis=0), counts + np.isfinite(values).sum(axis=0)
        return sums / np.where(counts, counts, np.nan)

    def cells(self, points: Array) -> Array:
        """(column, row) of points in the band's CRS. Longitudes are brought within its own 360 degrees."""
        if self.crs and self.crs.is_geographic:
            middle = (self.to_map @ [self.shape[1] / 2, self.shape[0] / 2, 1])[0]
            with np.errstate(invalid="ignore"):
                points = np.column_stack([(points[:, 0] - middle + 180) % 360 + middle - 180, points[:, 1]])
        return (points - self.to_map[:2, 2]) @ np.linalg.inv(self.to_map[:2, :2]).T


@contextmanager
def open_stack(source: Source) -> Iterator[Stack]:
    if not source.is_raster:
        raise InputError(f"{source.name} must be a raster, ending in one of: {', '.join(RASTER_SUFFIXES)}.")
    path = existing(source.data).absolute()
    if path.suffix.lower() in NETCDF_SUFFIXES:
        with open_netcdf(path, source) as stack:
            yield stack
        return
    import rasterio

    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE * 2**20), ExitStack() as opened:
            with silence():
                dataset = opened.enter_context(rasterio.open(path))
            yield _GdalStack(dataset, source)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name} cannot be read as a raster: {error}") from error


@contextmanager
def open_band(source: Source, notes: Notes) -> Iterator[Band]:
    with open_stack(source) as stack:
        yield (band := Band(stack, source, notes))
    if band.found_codes:
        codes = listing([f"{code:.7g}" for code in sorted(band.found_codes)])
        notes.warn(f"In {source.name}, {codes} was taken as a code for a missing value.")
    if band.classes is not None and (absent := sorted({*band.classes.tolist()} - band.found_classes)):
        notes.warn(f"{source.name} has no cell of class {listing([f'{each:g}' for each in absent])} on the map.")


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
