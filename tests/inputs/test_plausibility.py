"""Models that are plainly wrong warn at the head of the report, and sound ones do not."""

from functools import partial

import numpy as np
import pytest
from layers import voronoi, warnings_of

import geoconf
from geoconf.errors import Level
from geoconf.workflow.options import Options
from geoconf.workflow.steps.preparation import prepare

SAMPLES = {
    "nc_sids": ("deaths", "pct_nonwhite", {"population": "births"}),
    "ny_leukemia": ("cases", "tce_exposure", {"population": "population"}),
    "boston_tracts": ("value", "nox", {}),
    "baltimore_sales": ("price", "floor_area", {}),
    "us_counties_simulated": ("deaths", "pollution", {"population": "population"}),
    "years_simulated": ("deaths", "pollution", {"population": "population", "time": "year"}),
}


def alarms(frame, *question, **options):
    prepared = prepare(frame, Options(outcome=question[0], exposure=question[1], method="standard", **options))
    return " ".join(note for note in prepared.notes if note.level == Level.ALARM)


@pytest.fixture
def frame(sids):
    rate = np.random.default_rng(0).uniform(260, 330, 100).round(1)
    return sids.assign(
        rate=rate, whole=rate.round(), any=(sids.deaths > 4) * 1, dashes=sids.deaths.mask(sids.deaths == 0)
    )


@pytest.mark.parametrize(
    ("outcome", "options", "advice"),
    [
        ("deaths", {}, "Add population='births"),
        ("deaths", {"family": "poisson"}, "Add population='births"),
        ("rate", {"population": "births"}, "leave out population="),
        ("whole", {"population": "births"}, "leave out population="),
        ("deaths", {"expected": "births"}, "use population='births' in place of expected="),
        ("any", {}, "family='binomial'"),
        ("rate", {"covariates": "I(pct_nonwhite**2)"}, "whole effect"),
        ("dashes", {"population": "births"}, "censored_below=1"),
    ],
)
def test_wrong_models(frame, outcome, options, advice):
    assert advice in alarms(frame, outcome, "pct_nonwhite", **options)


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("whole", {}),
        ("any", {"family": "binomial"}),
        ("deaths", {"family": "poisson", "covariates": "log(births)"}),
        ("dashes", {"population": "births", "censored_below": 1}),
    ],
)
def test_sound_models(frame, outcome, options):
    assert not alarms(frame, outcome, "pct_nonwhite", **options)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_sound(name):
    *question, options = SAMPLES[name]
    assert not alarms(geoconf.datasets.load(name), *question, **options)


def test_the_validation_data_are_sound(validation):
    assert not alarms(geoconf.read(validation / "scotland/lip_cancer.shp"), "observed", "pcaff", expected="expected")
    counties = geoconf.read(validation / "us_counties/counties.gpkg", validation / "us_counties/covid_pm25.csv", "fips")
    assert not alarms(counties, "deaths", "pm25", population="population", family="negbin")
    zones = partial(geoconf.read, validation / "glasgow/zones.gpkg", on="IZ")
    assert not alarms(zones(validation / "glasgow/prices.csv"), "logprice", "rooms")
    assert not alarms(
        zones(validation / "glasgow/admissions.csv", time="year"), "observed", "pm10", expected="expected", time="year"
    )


def test_the_warning_heads_the_report_without_its_advice(frame, tmp_path):
    found, said = warnings_of(frame.spconf.fit, "deaths", "pct_nonwhite", draws=100)
    found.report(tmp_path / "a.html")
    head = (tmp_path / "a.html").read_text(encoding="utf-8").split("<main>")[1].split('class="finding"')[0]
    assert "looks like counts" in said and "looks like counts" in head
    assert "population=" not in head


def test_an_outbreak_in_small_places_is_not_called_a_rate():
    rng = np.random.default_rng(0)
    layer = voronoi(100).assign(people=rng.lognormal(9, 0.9, 100).round())
    layer["cases"] = rng.poisson(20 * rng.lognormal(0, 1.4, 100))
    assert "rate" not in warnings_of(layer.spconf.fit, "cases", population="people", draws=100)[1]
