"""Exposures on rasters and at monitors: their means on polygons, and their surfaces at points."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from layers import fit_family, grid, sites, voronoi, warnings_of, with_data, write_raster
from numpy.testing import assert_allclose
from scipy.io import netcdf_file

from geoconf import InputError
from geoconf.geometry import coverage

LAYER, UTM = voronoi(30), "EPSG:32618"
VALUES = np.random.default_rng(0).uniform(5, 15, (25, 25))


def by_overlay(layer, values, west, north, cell, weights=1.0):
    rows, columns = np.indices(values.shape).reshape(2, -1)
    boxes = shapely.box(
        west + columns * cell, north - (rows + 1) * cell, west + (columns + 1) * cell, north - rows * cell
    )
    areas = shapely.area(shapely.intersection(layer.geometry.to_numpy()[:, None], boxes)) * np.ravel(weights)
    areas = areas * np.isfinite(values.ravel())
    return areas @ np.nan_to_num(values.ravel()) / areas.sum(axis=1)


@pytest.mark.parametrize("nodata", [-9999, None])
def test_against_an_overlay_with_holes(tmp_path, nodata, monkeypatch):
    monkeypatch.setattr(coverage, "_TILE", 8)
    holed = np.where(np.random.default_rng(1).random(VALUES.shape) < 0.05, np.nan, VALUES)
    path = write_raster(tmp_path / "a.tif", np.nan_to_num(holed, nan=-9999), 4e5, 4.7e6, 4000, UTM, nodata=nodata)
    layer = LAYER.set_axis(LAYER.index[::-1] + 100)
    found, said = warnings_of(layer.spconf.zonal, path)
    assert_allclose(found, by_overlay(LAYER, holed, 4e5, 4.7e6, 4000), rtol=1e-4)
    assert found.index.equals(layer.index)
    assert ("-9999" in said) == (nodata is None)
    assert_allclose(layer.to_crs(4326).spconf.zonal(path), found, rtol=1e-3)


def test_weights_on_another_grid(tmp_path):
    people = np.random.default_rng(2).exponential(1, (20, 20)) ** 2
    source = write_raster(tmp_path / "a.tif", VALUES, 4e5, 4.7e6, 4000, UTM)
    weights = write_raster(tmp_path / "w.tif", people, 4e5, 4.7e6, 5000, UTM)
    exact = by_overlay(LAYER, np.kron(VALUES, np.ones((4, 4))), 4e5, 4.7e6, 1000, np.kron(people, np.ones((5, 5))))
    assert_allclose(LAYER.spconf.zonal(source, weights=weights), exact, atol=0.06)
    assert np.abs(LAYER.spconf.zonal(source) - exact).max() > 0.5


@pytest.mark.parametrize("west", [-180, 0])
def test_true_areas_and_the_antimeridian(tmp_path, west):
    north, east = np.meshgrid(89.5 - np.arange(180), west + 0.5 + np.arange(360), indexing="ij")
    path = write_raster(tmp_path / "a.tif", north + 100 * (east % 360 > 180), west, 90, 1, 4326)
    jumping = shapely.Polygon([(170, 0), (-170, 0), (-170, 80), (170, 80)])
    split = shapely.MultiPolygon([shapely.box(170, 0, 180, 80), shapely.box(-180, 0, -170, 80)])
    layer, top = gpd.GeoDataFrame(geometry=[jumping, split, shapely.box(-10, 0, 10, 80)], crs=4326), np.radians(80)
    assert_allclose(layer.spconf.zonal(path), 50 + np.degrees(top + (np.cos(top) - 1) / np.sin(top)), atol=0.02)


def test_coarse_cells_and_the_rasters_edge(tmp_path):
    path = write_raster(tmp_path / "a.tif", VALUES[:2, :2], 4e5, 4.605e6, 2200, UTM)
    found, said = warnings_of(grid(5).spconf.zonal, path)
    assert found[20] == pytest.approx(VALUES[0, 0])
    assert "no true local variation" in said and "covers less than half of 9 rows" in said
    with pytest.raises(InputError, match="does not overlap"):
        grid(5, crs=32617).spconf.zonal(path)


def test_monitors():
    monitors = sites(400)[["geometry"]]
    monitors["pm"] = np.sin(monitors.geometry.x / 1e4) + np.cos(monitors.geometry.y / 1e4)
    cells = grid(8, cell=6000.0)
    west, south, east, north = cells.bounds.to_numpy().T / 1e4
    exact = (np.cos(west) - np.cos(east) + np.sin(north) - np.sin(south)) / 0.6
    assert_allclose(cells.spconf.zonal(monitors.to_crs(4326)), exact, atol=0.05)


def test_a_fit_takes_the_means(tmp_path):
    frame, path = with_data(LAYER).drop(columns="x"), write_raster(tmp_path / "a.tif", VALUES, 4e5, 4.7e6, 4000, UTM)
    found = fit_family(frame, "poisson", exposure_grid=path, exposure_weights=path, draws=100)
    means = frame.spconf.zonal(path, weights=path)
    assert_allclose(found.effect, fit_family(frame.assign(x=means), "poisson", draws=100).effect)
    assert_allclose(found.to_geodataframe().x, means)
    with pytest.raises(InputError, match="Did you mean 'pm25'"):
        fit_family(frame, "poisson", "pm25", exposure_grid={"pm52": path})
    with pytest.raises(InputError, match="a file for each"):
        frame.spconf.fit_many("gaussian", ["no2", "pm25"], exposure_grid=path)


def surface(east, north):
    return 20 + 3 * np.sin(east / 1500) * np.cos(north / 1900) + np.sin(east / 9000)


@pytest.fixture(scope="module")
def at_points():
    frame = sites(100).drop(columns="x")
    exposure = surface(frame.geometry.x, frame.geometry.y)
    frame["gaussian"] = 0.5 * exposure + np.random.default_rng(0).normal(0, 0.1, 100)
    return frame


def test_cells_are_cleaned_and_unrounded_before_they_are_averaged(tmp_path, at_points):
    north, east = np.meshgrid(4.66e6 - 25 - 50 * np.arange(1400), 3.9e5 + 25 + 50 * np.arange(1400), indexing="ij")
    rng = np.random.default_rng(0)
    values = np.where(rng.random(east.shape) < 0.002, -9999, np.floor(surface(east, north) + rng.random(east.shape)))
    path = write_raster(tmp_path / "a.tif", values.astype("int16"), 3.9e5, 4.66e6, 50, UTM)
    found = fit_family(at_points, "gaussian", exposure_grid=path, method="nonspatial")
    assert found.effect["mean"].item() == pytest.approx(0.5, abs=0.03)


def test_netcdf_in_degrees_from_0_to_360_with_two_variables(tmp_path, at_points):
    longitude, latitude = np.arange(283.6, 284.6, 0.004), np.arange(41.4, 42.2, 0.004)
    east, north = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(
        *np.meshgrid(longitude - 360, latitude)
    )
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        for name, values, units in (("lat", latitude, "degrees_north"), ("lon", longitude, "degrees_east")):
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = values, units
        for name, values in (("no2", east), ("pm25", surface(east, north))):
            file.createVariable(name, "d", ("lat", "lon"))[:] = values
    with pytest.raises(InputError, match=r"2 variables.*no2, pm25"):
        fit_family(at_points, "gaussian", exposure_grid=tmp_path / "a.nc")
    for exposure, source in (
        ("pm25", tmp_path / "a.nc"),
        ("x", (tmp_path / "a.nc", "pm25")),
        ("x", f"{tmp_path}/a.nc:pm25"),
    ):
        found = fit_family(at_points, "gaussian", exposure, exposure_grid=source, method="nonspatial")
        assert found.effect["mean"].item() == pytest.approx(0.5, abs=0.03)
