"""A raster's values for each period of a study, read a window at a time, with no-data cells as NaN."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from pyproj import CRS

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.periods.columns import Periods
from geoconf.files.periods.placing import OUTSIDE, SourceTimes, place_spans, wanted_span
from geoconf.files.rasters.accumulation import as_daily_totals
from geoconf.files.rasters.joining import open_stack
from geoconf.files.rasters.sources import RASTER_SUFFIXES, Source
from geoconf.files.rasters.stack import Stack, Window
from geoconf.files.tables.sentinels import LOW_CODES, find_sentinels

#: The cells that are read at once.
_CHUNK = 2_000_000
_HIGH_CODES = [999, 9999, 32767, 65535, 99999, 999999, 1e20, 1e30]
#: NetCDF's default fill for floats, and the largest float of 32 bits, are beyond this.
_HUGE = 9e36
_SAMPLED_ROWS = 60
_SAMPLED_SLICES = 12


def _slices_in_period(times: SourceTimes, source: Source, notes: Notes) -> Array:
    if not any(times.labels):
        raise InputError(f"{source.name} has no times, so leave out {argument('period')}.")
    slices = times.within(source.period)
    first = times.labels[slices[0]]
    last = times.labels[slices[-1]]
    if len(slices) > 1:
        notes.add(f"{source.name} was averaged over {len(slices):,} times, {first} to {last}.")
    else:
        notes.add(f"{source.name} was read for {first}.")
    span = wanted_span(source.period)
    if span is not None and times.falls_short(slices, span):
        notes.alarm(f"{source.name} has only {first} to {last} of the period that was asked for.")
    return slices


def _check_lone_date(times: SourceTimes, periods: Periods | None, notes: Notes) -> None:
    """Warn if a single grid has a date, and serves periods that it is not in."""
    if times.spans is not None and periods is not None and periods.nominal_spans is not None:
        others = np.array(periods.labels)[place_spans(periods.nominal_spans, times.spans) == OUTSIDE]
        if len(others):
            notes.warn(
                f"{times.source} is dated {times.labels[0]}, and also serves {listing(others)}.",
                "To give each period its own values, name all their rasters.",
            )


def _chosen_slices(times: SourceTimes, source: Source, periods: Periods | None, notes: Notes) -> list[Array]:
    """Return the slices to average: one set for all the study, or one for each of its periods."""
    count = len(times.labels)
    if source.period is not None:
        return [_slices_in_period(times, source, notes)]
    if count == 1:
        _check_lone_date(times, periods, notes)
        return [np.array([0])]
    if str(source.part).isdigit() and 0 < int(str(source.part)) <= count:
        return [np.array([int(str(source.part)) - 1])]
    if periods is not None:
        return times.by_period(periods, notes, may_lack_days=True)
    first = times.labels[0][:10]
    how = by_interface(f"period={first!r} in zonal", argument("exposure_period", first))
    raise InputError(
        f"{source.name} has {count:,} times or levels, from {first} to {times.labels[-1][:10]}. Choose one, or a first "
        f"and a last to average, as with {how}. With {argument('time')}, each period gets its own."
    )


def _class_codes(classes: object) -> Array:
    is_several = isinstance(classes, Iterable) and not isinstance(classes, str)
    try:
        codes = np.array(list(classes) if is_several else [classes], dtype=float)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        codes = np.zeros(0)
    if not len(codes):
        raise InputError(f"{argument('classes', classes)} must be the numbers of some classes, such as 41, 42 and 43.")
    return codes


def _sample(stack: Stack, slices: Array) -> Array:
    """Return values from all over the raster: some whole slices of a small one, or some rows of a large one."""
    height, width = stack.shape
    if height * width < _CHUNK:
        count = min(_CHUNK // (height * width), _SAMPLED_SLICES, len(slices))
        spread = slices[np.linspace(0, len(slices) - 1, count).astype(int)]
        sample = stack.read(spread, Window(0, 0, height, width))
    else:
        rows = np.linspace(0, height - 1, _SAMPLED_ROWS).astype(int)
        sample = np.array([stack.read(slices[:1], Window(int(row), 0, 1, width)) for row in rows])
    return np.asarray(sample[np.abs(sample) < _HUGE])


def _undeclared_codes(sample: Array, stored_type: np.dtype[np.generic]) -> Array:
    """Return the values that would be codes for no data: the usual ones, where they are far from the sample."""
    precision = "f4" if stored_type == "f4" else "f8"
    low = np.array(LOW_CODES).astype(precision)
    high = np.array(_HIGH_CODES).astype(precision)
    data = sample[~np.isin(sample, np.append(low, high))]
    if not len(data):
        return low.astype(float)
    small = np.unique(data[find_sentinels(data)[0]])
    data = data[~np.isin(data, small)]
    span = np.ptp(data)
    codes = [*low[(low < data.min() - span) | (data.min() >= 0)], *small, *high[high > data.max() + 3 * span]]
    if stored_type == "u1" and data.max() + span < 255:
        codes.append(255)
    return np.array(codes, dtype=float)


def _look_like_classes(levels: Array, sample_size: int) -> bool:
    """Return whether whole numbers are few and have gaps between them, as measurements have not."""
    if not (2 < len(levels) <= min(25, sample_size / 20) and 2 * len(levels) < levels[-1] < 256):
        return False
    gaps = np.diff(levels)
    return bool(gaps.max() > 4 * gaps.min())


def cell_coordinates(points: Array, to_map: Array, shape: tuple[int, int], crs: CRS | None) -> Array:
    """Return the (column, row) of points in a grid's CRS. Longitudes are brought within its own 360 degrees."""
    if crs and crs.is_geographic:
        middle = (to_map @ [shape[1] / 2, shape[0] / 2, 1])[0]
        with np.errstate(invalid="ignore"):
            longitudes = (points[:, 0] - middle + 180) % 360 + middle - 180
        points = np.column_stack([longitudes, points[:, 1]])
    return np.asarray((points - to_map[:2, 2]) @ np.linalg.inv(to_map[:2, :2]).T)


class Band:
    """A layer of cells for each period: the mean of its slices or, with classes, whether a cell is of one of them."""

    def __init__(self, stack: Stack, source: Source, periods: Periods | None, notes: Notes) -> None:
        self._stack = stack
        self._slices = _chosen_slices(stack.times, source, periods, notes)
        if stack.times.times_a_day > 1:
            notes.add(f"The days of {source.name} are those of its own clock, usually UTC, and not local days.")
        self.name = source.name
        self.shape = stack.shape
        self.crs = stack.crs
        self.to_map = stack.to_map
        self.layer_count = len(self._slices)
        self._classes = None if source.classes is None else _class_codes(source.classes)
        sample = _sample(stack, np.unique(np.concatenate(self._slices)))
        self._codes = _undeclared_codes(sample, stack.stored_type)
        self._found_codes: set[float] = set()
        self._found_classes: set[float] = set()
        self._check_classes(sample, notes)

    def _check_classes(self, sample: Array, notes: Notes) -> None:
        levels = np.unique(sample[~np.isin(sample, self._codes)])
        if self._classes is not None:
            if (levels % 1).any():
                raise InputError(f"{self.name} holds measurements and not classes, so leave out {argument('classes')}.")
            return
        is_declared = self._stack.has_classes
        if is_declared or (not (levels % 1).any() and _look_like_classes(levels, len(sample))):
            notes.alarm(
                f"{self.name} {'holds' if is_declared else 'seems to hold'} classes "
                f"({listing(levels.astype(int), 8)}), and the mean of their codes means nothing.",
                "For the share of some classes, use "
                f"{by_interface('classes= in zonal', argument('exposure_classes'))}.",
            )

    def _values(self, slices: Array, window: Window) -> Array:
        values = self._stack.read(slices, window)
        coded = np.isin(values, self._codes) | (np.abs(values) > _HUGE)
        if coded.any():
            self._found_codes.update(np.unique(values[coded])[:3].tolist())
            values[coded] = np.nan
        if self._classes is None:
            return values * self._stack.scale + self._stack.offset
        chosen = np.isin(values, self._classes)
        self._found_classes.update(np.unique(values[chosen]).tolist())
        return np.where(np.isnan(values), np.nan, chosen)

    def _grids(self, slices: Array, window: Window) -> Iterator[Array]:
        """Yield the slices one by one. A few are read at a time, so that a year of days is never in memory."""
        step = max(_CHUNK // (window.height * window.width), 1)
        for start in range(0, len(slices), step):
            yield from self._values(slices[start : start + step], window)

    def layers(self, window: Window) -> Iterator[Array]:
        """Yield each period's cells in a window."""
        grids = self._grids(np.concatenate(self._slices), window)
        for slices in self._slices:
            if len(slices) == 1:
                yield next(grids)
                continue
            sums = np.zeros((window.height, window.width))
            counts = np.zeros_like(sums)
            for _ in slices:
                grid = next(grids)
                sums += np.where(np.isnan(grid), 0, grid)
                counts += np.isfinite(grid)
            yield sums / np.where(counts, counts, np.nan)

    def report(self, notes: Notes) -> None:
        """Tell of the codes that were met in reading, and of the classes that were not."""
        if self._found_codes:
            codes = listing([f"{code:.7g}" for code in sorted(self._found_codes)])
            notes.warn(f"In {self.name}, {codes} was taken as a code for a missing value.")
        absent = [] if self._classes is None else sorted(set(self._classes.tolist()) - self._found_classes)
        if absent:
            notes.warn(f"{self.name} has no cell of class {listing([f'{code:g}' for code in absent])} on the map.")


@contextmanager
def open_band(source: Source, notes: Notes, periods: Periods | None = None) -> Iterator[Band]:
    """Open a raster. With a study's ``periods``, one that has times gives a layer for each."""
    if not source.is_raster:
        raise InputError(f"{source.name} must be a raster, ending in one of: {', '.join(RASTER_SUFFIXES)}.")
    with open_stack(source, notes) as opened:
        stack = as_daily_totals(opened, notes)
        band = Band(stack, source, periods, notes)
        yield band
    band.report(notes)


def band_points(band: Band, outline: Array, most: int) -> tuple[Array, Array]:
    """Return the cells' centres and values in the box round ``outline``. More than ``most`` are averaged in blocks."""
    cells = cell_coordinates(outline[np.isfinite(outline).all(axis=1)], band.to_map, band.shape, band.crs)
    extent = band.shape[::-1]
    left, top = np.clip(np.floor(cells.min(axis=0, initial=np.inf)) - 1, 0, extent).astype(int)
    right, bottom = np.clip(np.ceil(cells.max(axis=0, initial=-np.inf)) + 1, 0, extent).astype(int)
    if right <= left or bottom <= top:
        raise InputError(f"{band.name} does not overlap the layer. Check the CRS of both.")
    width = right - left
    side = int(np.ceil(np.sqrt(width * (bottom - top) / most)))
    step = side * max(1, _CHUNK // (side * width))
    strips = []
    for start in range(top, bottom, step):
        values = next(band.layers(Window(start, left, min(step, bottom - start), width)))
        rows, columns = np.nonzero(np.isfinite(values))
        blocks = rows // side * width + columns // side
        counts = np.bincount(blocks)
        quantities = (columns + left + 0.5, rows + start + 0.5, values[rows, columns])
        sums = np.column_stack([np.bincount(blocks, quantity) for quantity in quantities])
        strips.append(sums[counts > 0] / counts[counts > 0, None])
    means = np.vstack(strips)
    return means[:, :2] @ band.to_map[:2, :2].T + band.to_map[:2, 2], means[:, 2]
