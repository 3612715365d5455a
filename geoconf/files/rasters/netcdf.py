"""A NetCDF variable as a stack of grids, read through xarray, which applies the CF conventions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoconf._types import Array
from geoconf.errors import InputError, listing
from geoconf.files.rasters.sources import Source
from geoconf.silence import silence

_AXES = {
    "X": (r"degrees?_?e(ast)?", r"(grid_)?longitude|projection_x_coordinate", r"r?lon(gitude)?|long|x|easting"),
    "Y": (r"degrees?_?n(orth)?", r"(grid_)?latitude|projection_y_coordinate", r"r?lat(itude)?|y|northing"),
}


def _dimension(variable: Any, axis: str) -> str | None:
    """By its coordinate's axis, units or standard name, or by its own name. The dimensions' order says nothing."""
    for name in (each for each in variable.dims if each in variable.coords):
        told = variable[name].attrs
        texts = told.get("units", ""), told.get("standard_name", ""), name
        if told.get("axis") == axis or any(re.fullmatch(a, str(b).lower()) for a, b in zip(_AXES[axis], texts)):
            return str(name)
    return None


def _spacing(centres: Array, name: str, source: str) -> tuple[float, float]:
    """The cell's size, and the first cell's edge."""
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    if not step or np.abs(centres - centres[0] - step * np.arange(len(centres))).max() > 0.05 * abs(step):
        steps = np.abs(np.diff(centres))
        raise InputError(
            f"The spacing of {name!r} in {source} is uneven, from {steps.min(initial=np.inf):.3g} to "
            f"{steps.max(initial=0):.3g}. Resample it to an even grid, as xarray's interp or CDO's remapcon does."
        )
    return step, centres[0] - step / 2


class NetcdfStack:
    """See `rasters.Stack`."""

    def __init__(self, variable: Any, dataset: Any, source: str) -> None:
        if not (x := _dimension(variable, "X")) or not (y := _dimension(variable, "Y")):
            raise InputError(
                f"{source} does not say where the cells of {variable.name!r} lie: its dimensions "
                f"{listing(variable.dims)} have no x and y coordinates. Warp it to a GeoTIFF."
            )
        others = [name for name in variable.dims if name not in (x, y)]
        stacked = [name for name in others if variable.sizes[name] > 1] or sorted(
            others, key=lambda name: "time" not in name
        )[:1]
        if len(stacked) > 1:
            raise InputError(f"{variable.name!r} in {source} varies over {listing(stacked)}. Save one level alone.")
        variable = variable.isel({name: 0 for name in others if name not in stacked})
        self._variable, self._dimensions = variable, (*stacked, y, x)
        self.labels = [str(each) for each in variable[stacked[0]].to_index()] if stacked else [""]
        self.shape, self.crs = (variable.sizes[y], variable.sizes[x]), self._crs(variable, dataset, x)
        in_km = (
            self.crs
            and self.crs.is_projected
            and str(variable[x].attrs.get("units")).lower().startswith(("km", "kilom"))
        )
        factor = 1000 / self.crs.axis_info[0].unit_conversion_factor if self.crs and in_km else 1
        across, down = (factor * variable[name].to_numpy().astype(float) for name in (x, y))
        across = np.unwrap(across, period=360) if self.crs and self.crs.is_geographic else across
        (width, west), (height, edge) = _spacing(across, x, source), _spacing(down, y, source)
        self.to_map = np.array([[width, 0, west], [0, height, edge], [0, 0, 1]])
        self.kind, self.has_classes = (
            np.dtype(variable.encoding.get("dtype", variable.dtype)),
            "flag_values" in variable.attrs,
        )
        self.scale, self.offset = 1.0, 0.0

    @staticmethod
    def _crs(variable: Any, dataset: Any, x: str) -> CRS | None:
        if (name := variable.attrs.get("grid_mapping")) in dataset.variables:
            try:
                return CRS.from_cf(dataset[name].attrs)
            except (CRSError, KeyError):
                pass
        told = f"{variable[x].attrs.get('units')} {variable[x].attrs.get('standard_name')} {x}".lower()
        return CRS(4326) if re.search(r"degrees?_?e|\blon(gitude)?\b", told) else None

    def _valid_range(self) -> Array:
        """xarray leaves it alone. It is in packed units where it has the packed type."""
        told, packing = self._variable.attrs, self._variable.encoding
        given = told.get("valid_range", [told.get("valid_min"), told.get("valid_max")])
        ends = []
        for end, default in zip(given, (-np.inf, np.inf)):
            packed = end is not None and (np.asarray(end).dtype.kind in "iu" or self.kind.kind == "f")
            scale, offset = (packing.get("scale_factor", 1), packing.get("add_offset", 0)) if packed else (1, 0)
            ends.append(
                default
                if end is None
                else float(end) * scale + offset + np.sign(default) * 1e-6 * abs(float(end) * scale)
            )
        return np.array(ends)

    def read(self, slices: Array, top: int, left: int, height: int, width: int) -> Array:
        chosen = [slices, slice(top, top + height), slice(left, left + width)][-len(self._dimensions) :]
        cells = self._variable.isel(dict(zip(self._dimensions, chosen))).load().transpose(*self._dimensions)
        values, (low, high) = (
            cells.to_numpy().astype(float).reshape(len(slices), *cells.shape[-2:]),
            self._valid_range(),
        )
        values[(values < low) | (values > high)] = np.nan
        return values


@contextmanager
def open_netcdf(path: Path, source: Source) -> Iterator[NetcdfStack]:
    import xarray

    groups = {}
    try:
        try:
            with silence():
                try:
                    groups = xarray.open_groups(path, engine="netcdf4", decode_timedelta=False)
                except ValueError:  # Times such as "months since" have no dates, and go by their numbers.
                    groups = xarray.open_groups(path, engine="netcdf4", decode_times=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{path.name} cannot be read as a raster: {error}") from error
        root = {name: each for name, each in groups["/"].coords.items() if each.ndim == 1}
        found = {
            f"{group}/{name}".lstrip("/"): (
                each.assign_coords({k: root[k] for k in each.dims if k in root and k not in each.coords}),
                dataset,
            )
            for group, dataset in groups.items()
            for name, each in dataset.data_vars.items()
            if each.ndim > 1 and not re.search(r"_b(ou)?nds$", str(name))
        }
        if not found:
            raise InputError(f"{path.name} holds no variable on a grid.")
        numbered = len(found) == 1 and str(source.part).isdigit()
        yield NetcdfStack(
            *list(found.values())[(replace(source, part=None) if numbered else source).choose(list(found), "variable")],
            path.name,
        )
    finally:
        for dataset in groups.values():
            dataset.close()
