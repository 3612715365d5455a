"""A NetCDF variable as a stack of grids, read through xarray."""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geoconf._types import Array
from geoconf.errors import InputError, listing
from geoconf.files.periods.placing import SourceTimes
from geoconf.files.rasters import cf
from geoconf.files.rasters.sources import Source
from geoconf.files.rasters.stack import Window
from geoconf.silence import silence

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def _spacing(centres: Array, name: str, source: str) -> tuple[float, float]:
    """Return the size of a cell, and the outer edge of the first one. Uneven cells are refused."""
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if not step or np.abs(centres - even).max() > 0.05 * abs(step):
        steps = np.abs(np.diff(centres))
        raise InputError(
            f"The spacing of {name!r} in {source} is uneven, from {steps.min(initial=np.inf):.3g} to "
            f"{steps.max(initial=0):.3g}. Resample it to an even grid, as xarray's interp or CDO's remapcon does."
        )
    return step, centres[0] - step / 2


def _stacked_dimensions(variable: "DataArray", others: list[Hashable], source: str) -> list[Hashable]:
    """Return the one dimension beside x and y along which the grids lie, or none."""
    varying = [name for name in others if variable.sizes[name] > 1]
    if len(varying) > 1:
        raise InputError(f"{variable.name!r} in {source} varies over {listing(varying)}. Save one level alone.")
    return varying or sorted(others, key=lambda name: "time" not in str(name))[:1]


class NetcdfStack:
    """The grids of one variable. See `Stack`."""

    # xarray has unpacked the values already.
    scale = 1.0
    offset = 0.0

    def __init__(self, variable: "DataArray", dataset: "Dataset", source: str) -> None:
        x = cf.axis_dimension(variable, "X")
        y = cf.axis_dimension(variable, "Y")
        if x is None or y is None:
            raise InputError(
                f"{source} does not say where the cells of {variable.name!r} lie: its dimensions "
                f"{listing(variable.dims)} have no x and y coordinates. Warp it to a GeoTIFF."
            )
        others = [name for name in variable.dims if name not in (x, y)]
        stacked = _stacked_dimensions(variable, others, source)
        self._variable = variable.isel({name: 0 for name in others if name not in stacked})
        self._dimensions = (*stacked, y, x)
        self.times = SourceTimes(source, [""], None)
        if stacked:
            self.times = cf.coordinate_times(variable[stacked[0]], dataset, source)
        self.shape = (variable.sizes[y], variable.sizes[x])
        self.crs = cf.variable_crs(variable, dataset, x)
        self.to_map = self._affine(x, y, source)
        self.stored_type = np.dtype(variable.encoding.get("dtype", variable.dtype))
        self.has_classes = "flag_values" in variable.attrs
        self.is_accumulated = variable.attrs.get("GRIB_stepType") == "accum"

    def _affine(self, x: str, y: str, source: str) -> Array:
        factor = 1.0
        if self.crs and self.crs.is_projected and cf.is_in_kilometres(self._variable[x]):
            factor = 1000 / self.crs.axis_info[0].unit_conversion_factor
        across = factor * self._variable[x].to_numpy().astype(float)
        down = factor * self._variable[y].to_numpy().astype(float)
        if self.crs and self.crs.is_geographic:
            across = np.unwrap(across, period=360)
        width, first_x = _spacing(across, x, source)
        height, first_y = _spacing(down, y, source)
        return np.array([[width, 0, first_x], [0, height, first_y], [0, 0, 1]])

    def read(self, slices: Array, window: Window) -> Array:
        """Return slices × rows × columns, with NaN where the file declares that there is no data."""
        rows = slice(window.top, window.top + window.height)
        columns = slice(window.left, window.left + window.width)
        chosen = dict(zip(reversed(self._dimensions), (columns, rows, slices)))
        cells = self._variable.variable.isel(chosen).load().transpose(*self._dimensions).to_numpy()
        values = cells.astype(float).reshape(len(slices), *cells.shape[-2:])
        values[cf.without_data(values, self._variable, self.stored_type)] = np.nan
        return values


def _open_groups(path: Path) -> dict[str, "Dataset"]:
    import xarray

    try:
        with silence():
            try:
                return xarray.open_groups(path, engine="netcdf4", decode_timedelta=False)
            except ValueError:  # Times such as "months since" have no dates, and go by their numbers.
                return xarray.open_groups(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name} cannot be read as a raster: {error}") from error


def _gridded_variables(groups: dict[str, "Dataset"]) -> dict[str, tuple["DataArray", "Dataset"]]:
    """Return by its path each variable that may be a grid, with its group. It inherits the root's coordinates."""
    inherited = {name: coordinate for name, coordinate in groups["/"].coords.items() if coordinate.ndim == 1}
    variables = {}
    for group, dataset in groups.items():
        bounds = {coordinate.attrs.get("bounds") for coordinate in dataset.coords.values()}
        for name, variable in dataset.data_vars.items():
            if variable.ndim < 2 or name in bounds or re.search(r"_b(ou)?nds$", str(name)):
                continue
            lacking = {key: inherited[key] for key in variable.dims if key in inherited and key not in variable.coords}
            variables[f"{group}/{name}".lstrip("/")] = (variable.assign_coords(lacking), dataset)
    return variables


@contextmanager
def open_netcdf(path: Path, source: Source) -> Iterator[NetcdfStack]:
    """Open the variable that the source names, or the file's only one."""
    groups = _open_groups(path)
    try:
        variables = _gridded_variables(groups)
        if not variables:
            raise InputError(f"{path.name} holds no variable on a grid.")
        if len(variables) == 1 and str(source.part).isdigit():  # The number is that of a time.
            source = replace(source, part=None)
        names = list(variables)
        variable, dataset = variables[names[source.choose(names, "variable")]]
        yield NetcdfStack(variable, dataset, path.name)
    finally:
        for dataset in groups.values():
            dataset.close()
