"""London's heat and the US heart deaths, against R's gnm and dlnm and against least squares. They need the data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoconf


def test_london(validation):
    folder = validation / "london"
    keys = ("MSOA11CD", "MSOA Code")
    days = geoconf.read(folder / "areas.zip", folder / "deaths.csv", keys, time=["Year", "Month", "Day"], absent="zero")
    days["deaths"] = days["0-74"] + days["75+"]
    study = {"time": "period", "exposure_grid": folder / "tmean.nc", "method": "series"}

    for lag, effect, error in ((0, 0.0236, 0.0033), (3, 0.0268, 0.0048)):
        fit = days.spconf.fit("deaths", "tmean", lag=lag, **study)
        assert fit.effect["mean"].item() == pytest.approx(effect, abs=error / 10)
    curve = days.spconf.fit("deaths", "tmean", lag=3, shape="smooth", **study).response(values=range(14, 27, 2))
    ratios = np.delete((curve["ratio"] / curve["ratio"][1]).to_numpy(), 1)
    assert (ratios > [0.97, 0.98, 1.03, 1.10, 1.17, 1.10]).all() and (
        ratios < [1.12, 1.05, 1.15, 1.29, 1.38, 1.53]
    ).all()


def test_heart_deaths(validation):
    """One of the table's counties is not in the layer, so all get a point that stands for them."""
    table = pd.read_csv(validation / "us_counties/heart_pm25_years.csv")
    years = gpd.GeoDataFrame(table, geometry=shapely.points(table["fips"] // 1000, table["fips"] % 1000))
    years["state"] = table["fips"] // 1000
    for levels, slope in ((True, 6.98), ("state", 2.53)):
        fit = years.spconf.fit("heart_death_rate", "pm25", time="year", method="series", period_effects=levels)
        assert fit.effect["mean"].item() == pytest.approx(slope, abs=0.006)


@pytest.mark.parametrize(
    ("lag", "cold", "heat"), [(25, (0.095, 0.162), (0.0053, 0.0079)), (21, (0.089, 0.144), (0.0052, 0.0076))]
)
def test_londons_cold_and_heat_are_inside_the_published_intervals(validation, lag, cold, heat):
    days = geoconf.read_table(validation / "london_city/temperature.csv")
    fit = days.spconf.fit("death", "tmean", time="date", method="series", lag=lag, shape="smooth")
    _, below, above = fit.attributable()["fraction"]
    assert fit.minimum["value"].item() == pytest.approx(19.5, abs=1)
    assert cold[0] < below < cold[1] and heat[0] < above < heat[1]
    assert "not a straight line" in " ".join(
        days.spconf.fit("death", "tmean", time="date", method="series", lag=lag).notes
    )


def test_londons_ozone(validation):
    days = geoconf.read_table(validation / "london_city/ozone.csv")
    fit = days.spconf.fit("numdeaths", "ozone", ["temperature"], time="date", method="series", within="month+weekday")
    assert 10 * fit.conventional["mean"].item() == pytest.approx(0.003385, abs=5e-7)
    assert 10 * fit.conventional["sd"].item() == pytest.approx(0.00187, abs=5e-6)
