"""What the CF conventions say of a NetCDF variable: its axes, its CRS, its times and its cells with no data."""

import re
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoconf._types import Array
from geoconf.files.periods.dates import last_day_of
from geoconf.files.periods.placing import SourceTimes

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

#: By axis, the patterns of its coordinate's units, standard name and own name.
_AXES = {
    "X": (r"degrees?_?e(ast)?", r"(grid_)?longitude|projection_x_coordinate", r"r?lon(gitude)?|long|x|easting"),
    "Y": (r"degrees?_?n(orth)?", r"(grid_)?latitude|projection_y_coordinate", r"r?lat(itude)?|y|northing"),
}
_EQUATOR_KM = 40_075


def axis_dimension(variable: "DataArray", axis: str) -> str | None:
    """Return the dimension that runs along "X" or "Y". The order of the dimensions says nothing."""
    for name in variable.dims:
        if name not in variable.coords:
            continue
        attributes = variable[name].attrs
        texts = (attributes.get("units", ""), attributes.get("standard_name", ""), name)
        is_named = any(re.fullmatch(pattern, str(text).lower()) for pattern, text in zip(_AXES[axis], texts))
        if is_named or attributes.get("axis") == axis:
            return str(name)
    return None


def is_in_kilometres(coordinate: "DataArray") -> bool:
    """Return whether a coordinate's unit is the kilometre."""
    return str(coordinate.attrs.get("units")).lower().startswith(("km", "kilom"))


def _mapping_name(variable: "DataArray", x: str) -> str:
    """Return the variable that describes the CRS.

    The long form, ``a: x y b: lat lon``, has one for each pair of axes.
    """
    text = str(variable.attrs.get("grid_mapping", "")).strip()
    pieces = re.split(r"\s*([^\s:]+)\s*:", text)
    for name, coordinates in zip(pieces[1::2], pieces[2::2]):
        if x in coordinates.split():
            return str(name)
    return text


def variable_crs(variable: "DataArray", dataset: "Dataset", x: str) -> CRS | None:
    """Return the CRS of a variable whose dimension from west to east is ``x``, if the file gives or implies one."""
    name = _mapping_name(variable, x)
    if name in dataset.variables:
        mapping = dict(dataset[name].attrs)
        if is_in_kilometres(variable[x]):
            # CF gives these in the unit of x, and pyproj wants metres. One that goes round the globe is in metres.
            offsets = {key: np.ravel(mapping[key])[0] for key in ("false_easting", "false_northing") if key in mapping}
            if all(abs(float(offset)) < _EQUATOR_KM for offset in offsets.values()):
                mapping |= {key: 1000 * float(offset) for key, offset in offsets.items()}
        try:
            return CRS.from_cf(mapping)
        except (CRSError, KeyError):
            pass
    words = f"{variable[x].attrs.get('units')} {variable[x].attrs.get('standard_name')} {x}".lower()
    return CRS(4326) if re.search(r"degrees?_?e|\blon(gitude)?\b", words) else None


def _real_time(value: object) -> object:
    """Return a time of any calendar as a timestamp. A 360-day year's 30 February becomes February's last day."""
    if isinstance(value, np.datetime64 | datetime):
        return pd.Timestamp(value)
    if hasattr(value, "calendar"):
        year, month, day, hour, minute = value.timetuple()[:5]  # type: ignore[attr-defined]
        return pd.Timestamp(datetime(max(year, 1), month, min(day, last_day_of(max(year, 1), month)), hour, minute))
    return value.item() if isinstance(value, np.generic) else value


def _bounded_spans(bounds: Array) -> pd.IntervalIndex | None:
    """Return the days between each pair of bounds. What is shorter than a day gets the day of its middle."""
    times = [_real_time(value) for value in bounds.ravel()]
    if bounds.shape[1:] != (2,) or not all(isinstance(time, pd.Timestamp) for time in times):
        return None
    days = np.sort(np.array(times, dtype="datetime64[s]").astype(float).reshape(-1, 2) / 86_400)
    starts, ends = np.floor(days + 0.5).T
    is_short = days[:, 1] - days[:, 0] < 1
    starts[is_short] = np.floor(days.mean(axis=1))[is_short]
    ends[is_short] = starts[is_short] + 1
    sides = [side.astype(int).astype("datetime64[D]").astype("datetime64[s]") for side in (starts, ends)]
    return pd.IntervalIndex.from_arrays(sides[0], sides[1], closed="left")


def coordinate_times(coordinate: "DataArray", dataset: "Dataset", source: str) -> SourceTimes:
    """Return the times along a coordinate. Its bounds decide, as a mean may be stamped with the end of its period."""
    values = [_real_time(value) for value in coordinate.to_numpy()]
    bounds_name = coordinate.attrs.get("bounds", coordinate.encoding.get("bounds"))
    spans = _bounded_spans(dataset[bounds_name].to_numpy()) if bounds_name in dataset.variables else None
    if spans is not None:
        return SourceTimes(source, [str(start.date()) for start in spans.left], spans)
    if coordinate.dtype.kind == "f" and len(values) > 1 and np.allclose(np.diff(coordinate), 1):
        years = np.floor(coordinate.to_numpy())
        if 1800 <= years[0] < 2200:  # 2019.5 is the middle of 2019.
            values = years.astype(int).tolist()
    return SourceTimes.of(source, values)


def _unpacked(variable: "DataArray", stored: float) -> float:
    return float(stored) * float(variable.encoding.get("scale_factor", 1)) + float(
        variable.encoding.get("add_offset", 0)
    )


def _valid_range(variable: "DataArray", stored_type: np.dtype[np.generic]) -> tuple[float, float]:
    """Return the least and the greatest valid value. They are in packed units where they have the packed type."""
    given = variable.attrs.get("valid_range", [variable.attrs.get("valid_min"), variable.attrs.get("valid_max")])
    ends = []
    for end, outwards in zip(given, (-1, 1)):
        if end is None:
            ends.append(outwards * np.inf)
            continue
        is_packed = np.asarray(end).dtype.kind in "iu" or stored_type.kind == "f"
        value = _unpacked(variable, end) if is_packed else float(end)
        rounding = 1e-6 * abs(value - _unpacked(variable, 0) if is_packed else value)
        ends.append(value + outwards * rounding)
    return ends[0], ends[1]


def without_data(values: Array, variable: "DataArray", stored_type: np.dtype[np.generic]) -> Array:
    """Return the cells that xarray leaves as numbers, though they are out of range or hold NetCDF's default fill."""
    from netCDF4 import default_fillvals

    low, high = _valid_range(variable, stored_type)
    invalid = (values < low) | (values > high)
    if "_FillValue" not in variable.encoding and stored_type.kind in "iu" and stored_type.itemsize > 1:
        fill = _unpacked(variable, float(default_fillvals[stored_type.str[1:]]))
        invalid |= np.abs(values - fill) < 0.5 * abs(float(variable.encoding.get("scale_factor", 1)))
    return np.asarray(invalid)
