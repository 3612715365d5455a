"""NetCDF files are read by the CF conventions."""

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from layers import warnings_of
from numpy.testing import assert_allclose

from geoconf import InputError

LAYER = gpd.GeoDataFrame(geometry=[shapely.box(x, 50, x + 2, 52) for x in (0, 4)], crs=4326)


def write(path, values, times=None, bounds=None, kind="f4", x=None, y=None, units=None, **attributes):
    """Write times × 10 × 10 cells round the layer. Return the file, still open."""
    file = netCDF4.Dataset(path, "w")
    axes = {"time": times, "y": np.arange(46.5, 56) if y is None else y, "x": np.arange(-1.5, 8) if x is None else x}
    names = [name for name, centres in axes.items() if centres is not None]
    for name in names:
        file.createDimension(name, len(axes[name]))
        file.createVariable(name, "f8", name)[:] = axes[name]
    file["x"].units = units or "degrees_east"
    file["y"].units = units or "degrees_north"
    if bounds is not None:
        file.createDimension("two", 2)
        file.createVariable("edges", "f8", ("time", "two"))[:] = bounds
        file["time"].bounds = "edges"
    variable = file.createVariable("v", kind, names)
    variable[:] = np.broadcast_to(values, variable.shape)
    variable.setncatts(attributes)
    return file


def in_turn(count):
    return np.arange(count)[:, None, None]


def test_bounds_decide_and_not_the_stamp(tmp_path):
    with write(tmp_path / "a.nc", in_turn(3), [31, 59, 90], [[0, 31], [31, 59], [59, 90]]) as file:
        file["time"].units = "days since 2015-01-01"
    assert_allclose(LAYER.spconf.zonal(tmp_path / "a.nc", period="2015-02"), 1)


def test_a_360_day_february_has_thirty_days(tmp_path):
    with write(tmp_path / "a.nc", in_turn(90), np.arange(90)) as file:
        file["time"].setncatts({"units": "days since 2015-01-01", "calendar": "360_day"})
    assert_allclose(LAYER.spconf.zonal(tmp_path / "a.nc", period="2015-02"), np.arange(30, 60).mean())


@pytest.mark.parametrize("first", [2001.0, 2001.5])
def test_years_as_floats(tmp_path, first):
    write(tmp_path / "a.nc", in_turn(3), first + np.arange(3)).close()
    assert_allclose(LAYER.spconf.zonal(tmp_path / "a.nc", period=2003), 2)


def test_the_default_fill_is_no_value(tmp_path):
    packed = np.where(np.arange(10) > 4, -32767, 500)
    write(tmp_path / "a.nc", packed, kind="i2", scale_factor=1e-4, add_offset=8.0).close()
    means, said = warnings_of(LAYER.spconf.zonal, tmp_path / "a.nc")
    assert_allclose(means, [8.05, np.nan])
    assert "no data" in said


@pytest.mark.parametrize(("mapping", "per_unit"), [("crs", 1000), ("crs: x y", 1000), ("other: a b crs: x y", 1)])
def test_false_eastings_beside_kilometres(tmp_path, mapping, per_unit):
    described = pyproj.CRS(32631).to_cf()
    del described["crs_wkt"]
    described["false_easting"] /= per_unit
    x = np.arange(255.0, 350, 10)
    with write(tmp_path / "a.nc", x, x=x, y=x + 5300, units="km", grid_mapping=mapping) as file:
        file.createVariable("crs", "i4").setncatts(described)
    layer = gpd.GeoDataFrame(geometry=[shapely.box(280e3, 5580e3, 320e3, 5620e3)], crs=32631)
    assert_allclose(layer.spconf.zonal(tmp_path / "a.nc"), 300, atol=0.01)


def over_weeks(labels):
    return pd.concat([LAYER.assign(week=label) for label in labels], ignore_index=True)


@pytest.mark.parametrize("labels", [["2021-03-01/2021-03-07", "2021-03-08/2021-03-14"], ["2021-W09", "2021-W10"]])
def test_each_week_gets_its_seven_days(tmp_path, labels):
    with write(tmp_path / "a.nc", in_turn(18), np.arange(18)) as file:
        file["time"].units = "days since 2021-03-01"
    assert_allclose(over_weeks(labels).spconf.zonal(tmp_path / "a.nc"), [3, 3, 10, 10])
    assert (
        "only a part of 2021-W11"
        in warnings_of(over_weeks(["2021-W10", "2021-W11"]).spconf.zonal, tmp_path / "a.nc")[1]
    )
    with pytest.raises(InputError, match="first month is not known"):
        over_weeks(["2020/21", "2021/22"]).rename(columns={"week": "year"}).spconf.zonal(tmp_path / "a.nc")
