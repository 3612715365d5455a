"""Daily totals from amounts that build up by the hour, such as the rain of ERA5 and ERA5-Land.

A stamp marks the end of the time that its amount covers, so 00:00 belongs to the day before. ERA5 gives each hour's own
amount, and ERA5-Land a running total from 00:00 UTC. Their attributes are the same, so the values must tell them apart.
"""

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, listing
from geoconf.files.periods.placing import SourceTimes
from geoconf.files.rasters.stack import Stack, Window, Wrapped

_HOUR = pd.Timedelta(hours=1)
#: The cells that are read to tell a running total from hourly amounts.
_SAMPLED_CELLS = 2_000_000
#: Packed values are rounded, so a running total may fall by this share of the largest value.
_ROUNDING = 1e-3


class DailyTotals(Wrapped):
    """A grid for each day, which is the sum of some of another stack's. See `Stack`."""

    def __init__(self, inner: Stack, parts: dict[str, Array]) -> None:
        starts = pd.DatetimeIndex(list(parts)).as_unit("s")
        spans = pd.IntervalIndex.from_arrays(starts, starts + pd.Timedelta(days=1), closed="left")
        super().__init__(inner, SourceTimes(inner.times.source, list(parts), spans))
        self._inner = inner
        self._parts = list(parts.values())

    def read(self, slices: Array, window: Window) -> Array:
        """Return days × rows × columns."""
        return np.array([self._inner.read(self._parts[day], window).sum(axis=0) for day in slices])


def _is_running_total(stack: Stack, days: pd.Index) -> bool | None:
    """Return whether the values never fall within a day, or None if they are all zero and so cannot tell."""
    height, width = stack.shape
    count = min(len(days), 24 * 60)
    rows = int(np.clip(_SAMPLED_CELLS // (count * width), 1, height))
    values = np.nan_to_num(stack.read(np.arange(count), Window((height - rows) // 2, 0, rows, width)))
    if not values.any():
        return None
    steps = np.diff(values, axis=0)[days[1:count] == days[: count - 1]]
    return not (steps < -_ROUNDING * values.max()).any()


def as_daily_totals(stack: Stack, notes: Notes) -> Stack:
    """Return a stack of accumulated amounts as each whole day's total, and any other stack as it is."""
    name = stack.times.source
    if not stack.is_accumulated or stack.times.spans is None:
        return stack
    if stack.times.times_a_day == 1:
        notes.warn(
            f"{name} holds accumulated amounts, each of which was assigned to the day of its time stamp.",
            "In ERA5-Land the stamp 00:00 holds the total of the day before. Download every hour, and they are summed.",
        )
        return stack
    stamps = pd.DatetimeIndex([pd.Timestamp(label) for label in stack.times.labels])
    days = (stamps - _HOUR).strftime("%Y-%m-%d")
    is_running = _is_running_total(stack, days)
    by_day = {str(day): np.asarray(places) for day, places in pd.Series(days).groupby(days).indices.items()}
    if is_running:
        whole = {day: places[stamps[places].hour == 0] for day, places in by_day.items()}
    else:
        whole = {day: places for day, places in by_day.items() if len(places) == 24}
    whole = {day: places for day, places in whole.items() if len(places)}
    if is_running is None or not whole:
        raise InputError(
            f"{name} holds accumulated amounts, whose daily totals cannot be worked out from these times and values. "
            "Download every hour up to 00:00 after the last day, or give a raster of daily totals."
        )
    kind = "running totals from 00:00" if is_running else "the amount in each hour"
    notes.add(f"{name} holds {kind}, which were turned into each day's total. Its days are those of UTC.")
    partial = sorted(by_day.keys() - whole.keys())
    if partial:
        notes.add(f"{name} has only some hours of {listing(partial)}, which have no total.")
    return DailyTotals(stack, whole)
