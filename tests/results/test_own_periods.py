"""Each place against its own period, and each trend against the whole map's."""

import re

import numpy as np
import pandas as pd
import pytest
from layers import voronoi
from pages import Report

import geoconf


def falling(seed=0, count=60, years=8):
    """The whole map's rate halves. Five regions stay where they started, and the others differ by a lasting risk."""
    rng = np.random.default_rng(seed)
    layer = voronoi(count).assign(name=[f"Town {number}" for number in range(count)])
    layer["people"] = rng.integers(20_000, 200_000, count)
    layer["behind"] = layer.centroid.distance(layer.centroid.iloc[0]).rank() <= 5
    layer["lasting"] = rng.normal(0, 0.1, count)
    frame = pd.concat([layer.assign(year=2000 + year) for year in range(years)], ignore_index=True)
    frame["slope"] = np.where(frame["behind"], 0, np.log(0.5) / (years - 1))
    frame["mean"] = 0.002 * frame["people"] * np.exp(frame["lasting"] + frame["slope"] * (frame["year"] - 2000))
    whole = frame.groupby("year")[["mean", "people"]].transform("sum")
    frame["truth"] = frame["mean"] / frame["people"] / (whole["mean"] / whole["people"])
    return frame.assign(deaths=rng.poisson(frame["mean"]), x=rng.normal(size=len(frame)))


@pytest.fixture(scope="module")
def frame():
    return falling()


@pytest.fixture(scope="module")
def fit(frame):
    return frame.spconf.fit("deaths", population="people", time="year")


@pytest.mark.parametrize(
    "options",
    [
        {"population": "people"},
        {"population": "people", "family": "negbin", "draws": 400},
        {"trials": "people", "draws": 400},
        {"population": "people", "exposure": "x", "method": "standard", "draws": 400},
    ],
)
def test_relative_averages_one_in_each_period_and_covers_the_truth(frame, options):
    found = frame.spconf.fit("deaths", time="year", **options).to_geodataframe()
    by_year = (found["relative"] * found["people"]).groupby(found["year"]).sum() / found["people"].sum() * 8
    np.testing.assert_allclose(by_year, 1)
    assert 0.9 < found["truth"].between(found["rel_lo"], found["rel_hi"]).mean() <= 1
    assert ((found["p_above"] > 0.975) == (found["rel_lo"] > 1)).all()
    assert set(found.loc[found["p_faster"] > 0.99, "name"]) == set(frame.loc[frame["behind"], "name"])
    assert (found["trend"] - found["rel_trend"]).std() < 1e-12
    assert ((found["p_rising"] < 0.025) == (found["trend_hi"] < 0)).all()


def test_relative_agrees_with_draws_of_the_posterior_when_there_is_no_field(frame):
    """With no field, the whole map's level cancels in every draw, and only the covariate's slope is left."""
    fit = frame.spconf.fit("deaths", covariates=["x"], population="people", time="year", method="nonspatial")
    found = fit.to_geodataframe().query("year == 2000")
    risks = np.exp(np.outer(fit._record.coefficients["x"], found["x"]))
    draws = risks / np.average(risks, 1, found["people"])[:, None]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    np.testing.assert_allclose(found["rel_hi"] - found["rel_lo"], upper - lower, rtol=0.2, atol=1e-4)
    assert (found["rel_hi"] - found["rel_lo"]).median() < 0.5 * (found["risk_hi"] / found["risk_lo"] - 1).median()


def test_the_released_columns_keep_one_baseline_for_all_periods(fit):
    raised = fit.to_geodataframe().groupby("year")[["p_raised", "p_above"]].agg(lambda chances: (chances > 0.95).sum())
    assert raised["p_raised"].iloc[0] > 55 and raised["p_raised"].iloc[-1] <= 6
    assert raised["p_above"].between(5, 25).all()


def test_the_report_and_the_ranking_lead_with_the_period_and_name_those_that_fall_behind(fit, frame, tmp_path):
    found = fit.to_geodataframe()
    last = found.query("year == 2007")
    report = Report.of(fit, tmp_path / "report.html")
    assert (
        f"In {(last['p_above'] >= 0.95).sum()} of 60 places, the risk of deaths is probably raised in 2007, compared "
        "with the whole map in the same period."
    ) in report.text
    change = last["deaths"].sum() / found.query("year == 2000")["deaths"].sum() - 1
    assert int(re.search(r"whole map's risk was (\d+)% lower in 2007", report.text)[1]) == pytest.approx(
        -100 * change, abs=1
    )
    listed = report.text.split("Probably falling behind")[1].split("Each place's own trend")[0]
    assert set(frame.loc[frame["behind"], "name"]) <= set(re.findall(r"Town \d+", listed))
    np.testing.assert_allclose(report.numbers("risk"), found[["relative", "rel_lo", "rel_hi"]].T, atol=0.0051)
    assert sum(report.data["expected"][-60:]) == pytest.approx(last["deaths"].sum(), rel=0.01)
    fit.export(tmp_path / "ranking.csv", "ranking")
    columns = pd.read_csv(tmp_path / "ranking.csv").columns.tolist()
    assert columns.index("p_faster") < columns.index("risk")


def test_a_map_of_a_trend_names_all_the_periods_and_another_map_names_its_own(fit):
    for name in ("relative", "rel_lo", "p_above"):
        assert fit.plot_map(name, period=2003).get_title("left").endswith(", 2003")
    for name in ("trend", "trend_hi", "p_rising", "rel_trend", "p_faster"):
        assert fit.plot_map(name).get_title("left").endswith(", 2000 to 2007")


def test_a_region_with_missing_years_is_not_taken_to_fall_behind(frame):
    is_gapped = frame["name"].isin(frame.loc[~frame["behind"], "name"].unique()[:10])
    gapped = frame[~(is_gapped & (frame["year"] > 2003))].copy()
    gapped.loc[gapped.index[:3], "deaths"] = np.nan
    found = gapped.spconf.fit("deaths", population="people", time="year", draws=400).to_geodataframe()
    assert found[["relative", "p_faster"]].notna().all(axis=None)
    assert found.loc[is_gapped, "p_faster"].max() < 0.95


def test_a_measurement_is_set_against_its_periods_average(frame):
    fit = frame.assign(rate=1e5 * frame["deaths"] / frame["people"]).spconf.fit("rate", time="year", draws=400)
    found = fit.to_geodataframe()
    np.testing.assert_allclose(
        found["relative"], found["risk"] - found.groupby("year")["risk"].transform("mean"), atol=1e-9
    )
    assert "compared with the average of all places in the same period" in " ".join(fit.summary().split())


def test_a_layers_own_column_named_relative_is_still_the_one_that_is_mapped(frame):
    fit = frame.assign(relative=frame["x"]).spconf.fit("deaths", population="people", time="year", method="nonspatial")
    assert fit.plot_map("relative").get_title("left") == "relative, 2007"
    assert fit.plot_map("relative_").get_title("left") == "Risk against its own period, 2007"


def test_michigan_has_about_as_many_raised_counties_in_each_year(validation):
    table = pd.read_csv(validation / "other/michigan_heart.csv").query("age in ['35-44', '45-54', '55-64']")
    table = table.groupby(["fips", "year"], as_index=False)[["deaths", "pop"]].sum()
    counties = geoconf.read(
        f"{validation}/us_counties/counties.gpkg|subset=fips LIKE '26%'", table, "fips", time="year"
    )
    found = counties.spconf.fit("deaths", population="pop", time="year").to_geodataframe()
    raised = (found[["p_raised", "p_above"]] >= 0.95).groupby(found["year"]).sum()
    assert raised["p_raised"].iloc[0] > 70 and raised["p_raised"].iloc[-1] < 4
    assert raised["p_above"].between(15, 40).all()
