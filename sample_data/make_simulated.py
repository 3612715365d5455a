"""Simulate the studies on US counties, from the npm package us-atlas: python make_simulated.py counties-10m.json"""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from scipy import ndimage, signal

from geoconf.simulation import map_design

TRUE_EFFECT, FOLDER = 0.1, Path(__file__).parent


def save(layer, name, exposure=None):
    """With the truth, which a report then states."""
    truth = json.dumps({"outcome": "deaths", "effects": {exposure: TRUE_EFFECT} if exposure else {}})
    (FOLDER / f"{name}.gpkg").unlink(missing_ok=True)
    options = {"layer_metadata": {"geoconf_simulated": truth}, "dataset_options": {"VERSION": "1.2"}}
    layer.to_file(FOLDER / f"{name}.gpkg", layer_options={"SPATIAL_INDEX": "NO"}, **options)


def us_counties(path):
    counties = gpd.read_file(path, layer="counties").rename(columns={"id": "fips"}).set_crs("EPSG:4326")
    counties = counties[(counties.fips < "57") & ~counties.fips.str[:2].isin(["02", "15"])]
    counties = counties.set_geometry(counties.make_valid(method="structure", keep_collapsed=False))
    counties = counties[~counties.is_empty].sort_values("fips", ignore_index=True)
    counties["population"] = np.random.default_rng(0).lognormal(10.3, 1.4, len(counties)).round().astype(int)
    design = map_design(
        counties,
        effect=TRUE_EFFECT,
        confounding=3,
        bandwidth=2,
        confounder_effect=0.1,
        population="population",
        rate=0.003,
    )
    drawn = design.sample(seed=0)
    return counties.assign(deaths=drawn.y, pollution=(9 + drawn.x).round(4), confounder=drawn.z.round(4))


def years(counties):
    """Georgia over six years, with a confounder as local as the exposure, and a trend common to both."""
    georgia = counties[counties.fips.str[:2] == "13"][["fips", "name", "population", "geometry"]]
    sizes = {"effect": TRUE_EFFECT, "confounder_effect": 0.1, "fixed_confounding": 1.5, "trend": -0.3}
    drawn = map_design(georgia, population="population", rate=0.008, periods=6, **sizes).sample(seed=0)
    long = pd.concat([georgia] * 6, ignore_index=True)
    return long.assign(year=2017 + drawn.period, deaths=drawn.y, pollution=(9 + drawn.x).round(3))


def ages(counties):
    """Iowa and Missouri by age and sex, and a raster. Polluted counties are younger, which hides the effect."""
    layer = counties[counties.fips.str[:2].isin(["19", "29"])][["fips", "name", "population", "geometry"]]
    layer, rng = layer.reset_index(drop=True), np.random.default_rng(0)
    west, south, east, north = layer.total_bounds + np.array([-0.1, -0.1, 0.1, 0.1])
    noise = rng.normal(size=(2, int((north - south) / 0.05) + 1, int((east - west) / 0.05) + 1))
    fine, broad = (ndimage.gaussian_filter(each, width) for each, width in zip(noise, (2, 16)))
    surface = (9 + 1.2 * fine / fine.std() + 0.8 * (broad - broad.mean()) / broad.std()).round(2).astype("float32")
    place = {"crs": layer.crs, "transform": rasterio.Affine(0.05, 0, west, 0, -0.05, north), "compress": "deflate"}
    with rasterio.open(
        FOLDER / "pm25_simulated.tif", "w", "GTiff", *surface.shape[::-1], 1, dtype="float32", **place
    ) as file:
        file.write(surface, 1)
    x = layer.spconf.zonal(FOLDER / "pm25_simulated.tif").to_numpy() - 9
    older = np.exp(np.outer(-0.12 * x + 0.05 * rng.normal(size=len(x)), [0, 0.5, 1, 1.5])) * [0.55, 0.27, 0.11, 0.07]
    people = (
        layer.population.to_numpy()[:, None, None]
        * (older / older.sum(axis=1, keepdims=True))[..., None]
        * [0.51, 0.49]
    )
    rates = np.outer([0.001, 0.006, 0.02, 0.08], [0.85, 1.15])
    risk = np.exp(TRUE_EFFECT * x + 0.05 * rng.normal(size=len(x)))[:, None, None]
    groups = [layer.fips, ["0-44", "45-64", "65-74", "75+"], ["Female", "Male"]]
    columns = {
        "population": people.round().astype(int).ravel(),
        "deaths": rng.poisson(people.round() * rates * risk).ravel(),
    }
    pd.DataFrame(columns, pd.MultiIndex.from_product(groups, names=["fips", "age", "sex"])).to_csv(
        FOLDER / "ages_simulated.csv"
    )
    return layer.drop(columns="population")


def heat(counties):
    """Iowa over two years: a daily raster of temperature, and a list of deaths that follow it over three days."""
    layer = counties[counties.fips.str[:2] == "19"].reset_index(drop=True)
    rng = np.random.default_rng(3)
    days = pd.date_range("2021-01-01", "2022-12-31")
    lon, lat = np.arange(-96.75, -89.9, 0.25), np.arange(40.25, 43.8, 0.25)
    shared = signal.lfilter([2.2], [1, -0.7], rng.normal(size=len(days)))
    local = ndimage.gaussian_filter(rng.normal(size=(len(days), len(lat), len(lon))), (0.8, 4, 4))
    season = 10 - 14 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 18) / 365)
    cells = (season + shared)[:, None, None] + 1.5 * local / local.std() - 0.9 * (lat[:, None] - 42)
    cube = xr.DataArray(cells.round(1), {"time": days, "lat": lat, "lon": lon}, name="temperature")

    packed = {"temperature": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32768, "zlib": True}}
    cube.to_netcdf(FOLDER / "heat_simulated.nc", encoding=packed)

    inside = layer.representative_point()
    own = cube.interp(lon=xr.DataArray(inside.x), lat=xr.DataArray(inside.y)).to_numpy()
    log_risk = signal.lfilter([0.04, 0.03, 0.01], [1], np.maximum(own - 24, 0), axis=0)
    rates = 35 * layer.population.to_numpy() / layer.population.sum()
    deaths = rng.poisson(rates * np.exp(log_risk))
    cases = pd.MultiIndex.from_product([days, layer.fips], names=["date", "fips"]).repeat(deaths.ravel())
    cases.to_frame().to_csv(FOLDER / "heat_simulated.csv", index=False)
    return layer.drop(columns="population")[["fips", "name", "geometry"]]


def city():
    """One city over twelve years, with no map: cold acts over three weeks, and heat and ozone act at once."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2012-01-01", "2023-12-31")
    winter = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 18) / 365.25)
    temperature = (12 - 8 * winter + signal.lfilter([2.0], [1, -0.75], rng.normal(size=len(days)))).round(1)
    ozone = (50 * np.exp(-0.3 * winter + signal.lfilter([0.25], [1, -0.5], rng.normal(size=len(days))))).round()
    slow = np.arange(22) * np.exp(-np.arange(22) / 3)
    cold = signal.lfilter(slow / slow.sum(), [1], 0.0009 * np.maximum(19 - temperature, 0) ** 2)
    heat = signal.lfilter([0.55, 0.3, 0.15], [1], 0.005 * np.maximum(temperature - 19, 0) ** 2)
    others = 0.07 * winter - 0.02 * (days.day_of_week >= 5) + 0.0005 * ozone
    means = 120 * np.exp(cold + heat + others)
    for name, effect in (("cold", cold), ("heat", heat)):
        print(f"The true share of {name} is {-means @ np.expm1(-effect) / means.sum():.2%}.")
    table = pd.DataFrame({"date": days, "deaths": rng.poisson(means), "temperature": temperature, "ozone": ozone})
    table.astype({"ozone": int}).to_csv(FOLDER / "city_simulated.csv", index=False)


if __name__ == "__main__":
    whole = us_counties(sys.argv[1])
    save(whole, "us_counties_simulated", "pollution")
    save(years(whole), "years_simulated", "pollution")
    save(ages(whole), "ages_simulated", "pm25")
    save(heat(whole), "heat_simulated")
    city()
