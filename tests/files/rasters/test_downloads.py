"""Rasters as they are downloaded: zipped, a file for each year, by the hour, and accumulated."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from layers import warnings_of, write_raster
from strata_tables import AREAS, by_age, by_region, words, write
from study_files import RNG, command

import geoconf
from geoconf import InputError

pytestmark = pytest.mark.usefixtures("here")
DAYS = ["2021-03-01", "2021-03-02", "2021-03-03"]


def netcdf(name, times, values, **attributes):
    """Write a grid that is the same everywhere, with one value for each time."""
    place = {"time": pd.DatetimeIndex(times), "lat": np.arange(41, 43, 0.1), "lon": np.arange(-77, -74, 0.1)}
    cube = np.asarray(values, float)[:, None, None] * np.ones((len(place["lat"]), len(place["lon"])))
    xr.Dataset({"v": (("time", "lat", "lon"), cube, attributes)}, place).to_netcdf(name)
    return name


def tiff(name, values):
    return write_raster(name, np.zeros((50, 50), "float32") + np.float32(values), 4e5, 4.7e6, 2000, "EPSG:32618")


def means(source, periods):
    table = pd.DataFrame({"code": "04001", "t": periods, "n": 1})
    return geoconf.read(AREAS[:1], table, "code", time="t").spconf.zonal(source).round(6).tolist()


def test_a_day_with_one_hour_is_told_of():
    hours = pd.date_range(DAYS[0], DAYS[2], freq="h")
    netcdf("a.nc", hours, hours.hour)
    found, said = warnings_of(means, "a.nc", DAYS)
    assert found[:2] == [11.5, 11.5] and "only a part of 2021-03-03" in said
    assert "a part" not in warnings_of(means, "a.nc", DAYS[:2])[1]


def test_a_day_that_a_leap_year_lacks_is_missing():
    netcdf("a.nc", ["2016-12-29 12:00", "2016-12-30 12:00", "2017-01-01 12:00", "2017-01-02 12:00"], [1, 2, 3, 4])
    found, said = warnings_of(means, "a.nc", ["2016-12-30", "2016-12-31", "2017-01-01"])
    assert found[::2] == [2, 3] and np.isnan(found[1]) and "nothing for 2016-12-31" in said
    with pytest.raises(InputError, match="nothing for 2017-01-03"):
        means("a.nc", ["2017-01-02", "2017-01-03"])


@pytest.mark.parametrize("is_running", [True, False])
def test_accumulated_rain_becomes_each_days_total(is_running):
    rain = RNG(0).exponential(size=(3, 24)) * (RNG(1).random((3, 24)) < 0.3) * [[1], [0], [1]]
    stamps = pd.date_range("2021-03-01 01:00", periods=72, freq="h")
    netcdf("a.nc", stamps, (rain.cumsum(axis=1) if is_running else rain).ravel(), GRIB_stepType="accum")
    np.testing.assert_allclose(means("a.nc", DAYS), rain.sum(axis=1), atol=1e-5)
    netcdf("b.nc", stamps[:12], rain.cumsum(axis=1)[0, :12], GRIB_stepType="accum")
    with pytest.raises(InputError, match="daily totals cannot be worked out"):
        means("b.nc", DAYS[:2])


def test_a_file_for_each_year_is_joined_along_time(capsys):
    dated = [netcdf(f"{name}.nc", [f"{year}-01-01"], [year - 2000]) for name, year in (("a", 2020), ("b", 2019))]
    named = [tiff(f"pm_{year}_v2.tif", year - 2000) for year in (2019, 2020)]
    with zipfile.ZipFile("pm.zip", "w") as archive:
        for name in named:
            archive.write(name)
    for source in (dated, named, "pm.zip"):
        assert means(source, [2019, 2020]) == [19, 20]
    assert "is dated 2020-01-01, and also serves 2019" in warnings_of(means, "a.nc", [2019, 2020])[1]
    with pytest.raises(InputError, match="each needs dates of its own"):
        means([tiff("east.tif", 1), tiff("west.tif", 2)], [2019, 2020])

    write(table=pd.concat([by_region(by_age(year)).assign(year=year) for year in (2019, 2020)]))
    for seed, name in enumerate(named):
        tiff(name, RNG(seed).normal(size=(50, 50)))
    grids = f"--exposure-grid {named[0]} --exposure-grid {named[1]}"
    printed = command(capsys, *words(f"--table table.csv --time year --exposure pm --method standard {grids}"))
    assert "taken from the files' names: 2019, 2020" in " ".join(printed.split())


def test_a_zip_gives_its_raster_and_not_the_list_beside_it():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(tiff("heat.tif", 13))
        archive.writestr("sites.csv", "lon,lat,height\n-76,42,400\n-75.5,42.2,500\n-75.2,41.7,450\n")
    np.testing.assert_allclose(AREAS.spconf.zonal("a.zip"), 13)


def test_classes_that_are_stored_as_floats():
    cover = RNG(0).choice([11, 21, 41, 82, 90], (50, 50))
    assert "seems to hold classes" in warnings_of(AREAS.spconf.zonal, tiff("a.tif", cover))[1]
    assert "classes" not in warnings_of(AREAS.spconf.zonal, tiff("b.tif", cover + RNG(1).random((50, 50))))[1]


def test_slightly_negative_weights_become_zero():
    people = RNG(0).uniform(50, 100, (50, 50))
    people[[5, 20, 30], [7, 9, 40]] = -0.3, -1.2, -0.07
    heat = tiff("heat.tif", RNG(1).normal(20, 1, (50, 50)))
    found, said = warnings_of(AREAS.spconf.zonal, heat, weights=tiff("a.tif", people))
    np.testing.assert_allclose(found, AREAS.spconf.zonal(heat, weights=tiff("b.tif", people.clip(0))))
    assert "3 slightly negative weights" in said
    with pytest.raises(InputError, match="negative weights, down to"):
        AREAS.spconf.zonal(heat, weights=tiff("c.tif", people - 70))
