import os
from pathlib import Path

import following
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from layers import sites, voronoi, with_data
from threadpoolctl import threadpool_limits

import geoconf

following.install()
matplotlib.use("agg")
threadpool_limits(1)  # The tests run side by side, so more threads would only queue.
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def validation():
    folder = os.environ.get("GEOCONF_VALIDATION_DATA")
    if not folder or not Path(folder, "scotland").is_dir():
        pytest.skip("GEOCONF_VALIDATION_DATA does not name the folder of validation data")
    return Path(folder)


@pytest.fixture
def regions():
    return with_data(voronoi(60))


@pytest.fixture
def points():
    return sites(120)


@pytest.fixture(scope="session")
def sids():
    return geoconf.datasets.load("nc_sids")


@pytest.fixture(scope="session")
def sids_fit(sids):
    return sids.spconf.fit("deaths", "pct_nonwhite", population="births")


@pytest.fixture(scope="session")
def point_fit():
    return sites(120).spconf.fit("gaussian", "x", ["w"])


@pytest.fixture
def cube(tmp_path):
    """Degrees east, plus 100 for each year after 2018, stored with longitude first."""
    lon, lat, days = (
        np.arange(-85, -74, 0.1),
        np.arange(33, 37.5, 0.1),
        pd.date_range("2018-01-01", "2020-12-01", freq="MS"),
    )
    values = lon[None, :, None] + 0 * lat + 100 * (days.year.to_numpy() - 2018)[:, None, None]
    xr.Dataset({"pm": (("time", "lon", "lat"), values)}, {"time": days, "lon": lon, "lat": lat}).to_netcdf(
        tmp_path / "a.nc"
    )
    return tmp_path / "a.nc"


@pytest.fixture
def project(tmp_path, sids, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    sids[["fips", "name", "geometry"]].to_file("map.shp")
    rng, codes = np.random.default_rng(0), sids.fips
    pd.DataFrame({"id": codes, "deaths_2018": sids.deaths, "deaths_2019": rng.poisson(sids.deaths + 1)}).to_csv(
        "wide.csv", index=False
    )
    long = [pd.DataFrame({"GEOID": codes, "measure": name, "value": sids[name]}) for name in ("births", "pct_nonwhite")]
    pd.concat(long).to_csv("long.csv", index=False)
    air = [
        pd.DataFrame({"fips": codes, "Yr": year, "kind": kind, "pm": rng.normal(8, 1, 100).round(2)})
        for year in (2018, 2019)
        for kind in "ab"
    ]
    pd.concat(air).to_csv("air.csv", index=False)
    ages = pd.concat(
        [
            pd.DataFrame({"fips": codes, "age": age, "people": sids.births + 9 * at})
            for at, age in enumerate(["0-64", "65+"])
        ]
    )
    ages.to_csv("ages.csv", index=False)
    cases = ages.sample(2000, replace=True, weights="people", random_state=0)[["fips", "age"]]
    cases.assign(patient=[f"Secret{at}" for at in range(2000)]).to_csv("cases.csv", index=False)
    pd.DataFrame({"tract": [f"{code}00{at}100" for code in codes for at in range(3)], "n": 2}).to_csv(
        "tracts.csv", index=False
    )
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
