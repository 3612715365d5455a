"""Exposures from other polygons, monitors and rasters with times."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from layers import grid, warnings_of, write_raster
from study_files import MAP, RNG

from geoconf import InputError


def test_zonal_from_polygons():
    boxes = shapely.box(4e5 + np.array([0, 250, 1000]), 4.6e6, 4e5 + np.array([250, 1000, 1500]), 4.601e6)
    source = gpd.GeoDataFrame({"v": [4.0, 8, 1], "people": [3, 1, 1]}, geometry=boxes, crs=MAP.crs)
    found, said = warnings_of(MAP[:2].spconf.zonal, (source, "v"))
    assert found.tolist() == pytest.approx([7, 1], rel=1e-4) and "50%" in said
    assert MAP[:2].spconf.zonal((source, "v"), weights="people")[0] == pytest.approx(5, rel=1e-4)


def test_the_share_of_classes(tmp_path):
    cover = np.where(np.arange(40) % 10 < 3, 41, 22).astype("uint8") * np.ones((40, 1), "uint8")
    path = write_raster(tmp_path / "a.tif", cover, 4e5, 4.604e6, 100, MAP.crs)
    assert MAP.spconf.zonal(path, classes=[41, 42]).tolist() == pytest.approx([0.3] * 16, abs=1e-4)
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {22: (200, 0, 0, 255), 41: (0, 200, 0, 255)})
    assert "classes=" in warnings_of(MAP.spconf.zonal, path)[1]


def test_a_rasters_times(cube, sids):
    east = shapely.get_x(shapely.centroid(sids.geometry.to_numpy()))
    for period, above in ((2019, 100), ("2020-07", 200), ((2019, 2020), 150)):
        np.testing.assert_allclose(sids.spconf.zonal(cube, period=period), east + above, atol=0.03)
    years = pd.concat([sids.assign(year=year) for year in (2020, 2018)], ignore_index=True)
    fit = years.spconf.fit(
        "deaths", "pm", population="births", time="year", exposure_grid=cube, method="standard", draws=50
    )
    np.testing.assert_allclose(fit._record.exposures[:, 0], [*east + 200, *east], atol=0.03)
    with pytest.raises(InputError, match="period="):
        sids.spconf.zonal(cube)


def test_monitors_of_two_things_or_of_two_years():
    places = grid(6, cell=800.0).centroid.to_frame("geometry")
    rows = pd.concat(
        [
            places.assign(year=year, value=level + 0.01 * RNG(0).normal(size=36))
            for year, level in ((2018, 10), (2019, 5))
        ]
    )
    assert MAP.spconf.zonal((rows, "value"), period=2019).tolist() == pytest.approx([5] * 16, abs=0.05)
    assert "pooled" in warnings_of(MAP.spconf.zonal, (rows, "value"))[1]
    with pytest.raises(InputError, match="differ in 'parameter'"):
        MAP.spconf.zonal((rows.assign(parameter=rows.pop("year").map({2018: "NO2", 2019: "PM"})), "value"))


def test_the_report_says_that_a_kriged_exposure_has_no_local_variation(tmp_path):
    frame, rng = grid(10), RNG(0)
    monitors = frame.centroid[::4].to_frame("geometry").assign(pm=rng.normal(size=25))
    fit = frame.assign(y=rng.normal(size=100)).spconf.fit(
        "y", "pm", exposure_grid=monitors, method="multiscale", draws=50
    )
    fit.report(tmp_path / "a.html")
    assert "almost no real variation" in (tmp_path / "a.html").read_text(encoding="utf-8").partition('id="where"')[0]


def test_netcdf_in_a_group_and_in_a_projection(tmp_path):
    x, y = 4e5 + np.arange(-950, 5000, 100.0), 4.6e6 + np.arange(-950, 5000, 100.0)
    data = xr.Dataset(
        {"pm": (("y", "x"), (x - 4e5 + 0 * y[:, None]), {"grid_mapping": "crs"}), "crs": ((), 0, MAP.crs.to_cf())}
    )
    data.assign_coords(x=("x", x / 1000, {"units": "km"}), y=("y", y / 1000, {"units": "km"})).to_netcdf(
        tmp_path / "a.nc", group="air"
    )
    for source in (tmp_path / "a.nc", f'NETCDF:"{tmp_path / "a.nc"}":/air/pm'):
        assert MAP.to_crs(4326).spconf.zonal(source).tolist()[:4] == pytest.approx([500, 1500, 2500, 3500], abs=1)
