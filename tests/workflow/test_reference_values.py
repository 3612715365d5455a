"""The paper's two applications, against values from other software. They need the validation data."""

import numpy as np
import pandas as pd
import pytest
from layers import adjacency, assert_same_posterior

import geoconf

TOP = 12.29988


@pytest.fixture(scope="module")
def scotland(validation):
    return geoconf.read(validation / "scotland/lip_cancer.shp")


@pytest.mark.parametrize("inference", ["auto", "mcmc"])
@pytest.mark.parametrize(
    ("method", "omega", "mean", "sd"),
    [
        ("nonspatial", [0], [0.0737], [0.0060]),
        ("standard", [0], [0.0343], [0.0138]),
        ("semiparametric", [0, TOP / 4, TOP / 2, TOP], [0.110, 0.035, 0.006, -0.032], [0.036, 0.018, 0.021, 0.062]),
    ],
)
def test_scotland(scotland, inference, method, omega, mean, sd):
    fit = scotland.spconf.fit("observed", "pcaff", expected="expected", method=method, inference=inference)
    assert_same_posterior(fit.curve(omega), pd.DataFrame({"mean": mean, "sd": sd}), mean=0.15, sd=0.1)
    assert fit.curve()["omega"].iloc[-1] == pytest.approx(TOP, abs=1e-5)


@pytest.mark.parametrize("inference", ["auto", "mcmc"])
def test_scotland_parsimonious(scotland, inference):
    effect = scotland.spconf.fit(
        "observed", "pcaff", expected="expected", method="parsimonious", inference=inference
    ).effect
    assert effect["mean"].item() == pytest.approx(-0.012, abs=0.01)
    assert effect["sd"].item() == pytest.approx(0.020, rel=0.25)


def test_scotland_has_the_published_neighbours(scotland, validation):
    shuffled = scotland.sample(frac=1, random_state=0).reset_index(drop=True)
    assert adjacency(shuffled).sum() == 256
    np.testing.assert_array_equal(
        adjacency(shuffled), adjacency(shuffled, graph=validation / "scotland/lip_cancer.gal")
    )


@pytest.mark.slow
def test_us_counties_fit_as_the_files_are(validation):
    folder = validation / "us_counties"
    counties = geoconf.read(folder / "counties.gpkg", table=folder / "covid_pm25.csv", on="fips")
    covariates = list(
        counties.columns.drop(["fips", "name", "geometry", "state", "deaths", "cases", "population", "pm25"])
    )
    options = {"family": "negbin", "population": "population"}
    fast = counties.spconf.fit("deaths", "pm25", covariates, **options)
    exact = counties.spconf.fit("deaths", "pm25", covariates, inference="mcmc", **options)
    assert len(covariates) == 14
    assert fast.curve()["omega"].iloc[-1] == pytest.approx(15.32866, abs=1e-4)
    assert_same_posterior(fast.effect, exact.effect, mean=0.2, sd=0.2)
    assert_same_posterior(fast.coefficients, exact.coefficients, mean=0.2, sd=0.15)
    assert not fast.diagnostics["problems"] + exact.diagnostics["problems"]
    assert fast.diagnostics["verdict"] == {"pm25": "unclear"}
    assert all(name in " ".join(fast.notes) for name in ("Nantucket", "San Juan", "Falls Church"))
