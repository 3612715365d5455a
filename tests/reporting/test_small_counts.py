"""What a report says with ``hide_below``, in studies where hiding could mislead."""

import re

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, grid, voronoi, warnings_of, with_data
from pages import WITHHELD, Report
from series_data import long_frame

import geoconf
from geoconf import cli


@pytest.fixture
def rare(sids):
    """North Carolina, with an outcome whose true rate is 70 per 100,000 everywhere."""
    return sids.assign(rare=np.random.default_rng(0).poisson(sids.births * 0.0007))


@pytest.mark.parametrize("outcome", ["deaths", "rare"])
def test_a_rate_that_is_shown_is_the_fits_own(outcome, rare, tmp_path):
    fit = rare.spconf.fit(outcome, population="births", draws=200)
    table = fit.to_geodataframe()
    largest = table.births.idxmax()

    report = Report.of(fit, tmp_path / "a.html", hide_below=10)

    rate = report.numbers("rate")[:, largest]
    np.testing.assert_allclose(rate, table.loc[largest, ["rate", "rate_lo", "rate_hi"]].astype(float), atol=0.5)
    expected = table.births[largest] * table[outcome].sum() / table.births.sum()
    assert report.data["expected"][largest] == round(expected, 1)
    assert outcome == "deaths" or rate[1] < 70 < rate[2]


def test_a_rising_trend_is_still_told(sids, tmp_path):
    rng = np.random.default_rng(0)
    years = [sids.assign(year=2015 + step, y=rng.poisson(sids.births * 0.0003 * 1.5**step)) for step in range(4)]
    fit = pd.concat(years, ignore_index=True).spconf.fit("y", population="births", time="year", draws=200)

    whole = Report.of(fit, tmp_path / "a.html")
    public = Report.of(fit, tmp_path / "b.html", hide_below=10)

    assert "From 2015 to 2018, the risk itself was probably rising in 100 of the 100 places" in public.text
    assert "Trends are withheld for" in public.text
    (chart,) = public.parts("figure", "plot")
    assert "risk, against what was expected" in chart and [chart] == whole.parts("figure", "plot")


def test_the_verdict_counts_all_the_cases(rare, tmp_path):
    rare["rare"] = np.random.default_rng(0).poisson(rare.births * 0.0004)
    fit = rare.spconf.fit("rare", "pct_nonwhite", population="births", draws=200)
    text = Report.of(fit, tmp_path / "a.html", hide_below=10).text
    assert re.findall(r"(\d+) cases cannot show", text) == [str(rare.rare.sum())]


@pytest.mark.parametrize("asked", [False, True])
def test_a_series_in_which_every_region_is_small_keeps_its_total(asked, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(365, 60))
    days = long_frame(voronoi(60), pd.date_range("2015-01-01", periods=365), x=x, y=rng.poisson(0.006 * np.exp(x / 2)))
    assert days.y.to_numpy().reshape(365, 60).sum(axis=0).max() < 10
    fit = days.spconf.fit("y", "x", time="date", method="series", draws=200)
    capped = fit.what_if("x", cap=0)

    report = Report.of(fit, tmp_path / "a.html", hide_below=10, what_if=capped if asked else None)

    assert f"Cases {days.y.sum()}" in report.text
    assert re.search(r"there would be [\d.]+ fewer cases", report.text)
    assert not re.search("nothing would change|lack of data", report.text)
    assert set(report.data["layers"][0]["classes"]) == {WITHHELD}


def test_no_warning_or_coefficient_tells_that_a_count_is_zero(sids, tmp_path):
    frame = sids.assign(zone=np.where(sids.name == "Alleghany", "Alleghany", "rest"))
    fit, warned = warnings_of(frame.spconf.fit, "deaths", covariates=["zone"], population="births", draws=200)
    fit.save(tmp_path / "a")
    assert "no case" in warned and "no case" in Report.of(fit, tmp_path / "a.html").text

    for own in (fit, geoconf.load(tmp_path / "a")):
        text = Report.of(own, tmp_path / "a.html", hide_below=10).text
        assert "no case" not in text and "half a case" not in text
        assert re.search(r"zone\S*( \S+)? withheld", text)


@pytest.mark.parametrize("exposure", ["x", None])
@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_a_lone_small_count_takes_the_next_smallest_with_it(family, exposure, tmp_path):
    frame = with_data(grid(7))
    frame[family] = frame[family].clip(lower=14).mask(frame.index == 3, 4).mask(frame.index == 20, 12)

    report = Report.of(fit_family(frame, family, exposure, draws=200), tmp_path / "a.html", hide_below=10)

    assert np.flatnonzero(np.isnan(np.array(report.data["observed"], float))).tolist() == [3, 20]
    assert np.flatnonzero(np.isnan(report.numbers("risk")[0])).tolist() == [3, 20]
    assert f"Cases {frame[family].sum():,}" in report.text


def test_expected_counts_by_period_do_not_give_a_hidden_count_back(tmp_path):
    """Two studies differ in a small count and in the next smallest, and have the same totals."""
    reports = []
    for counts in ([1, 14], [4, 11]):
        layer = voronoi(12)
        years = pd.concat([layer.assign(year=year, n=np.arange(20.0, 32) + year % 2) for year in (2001, 2002)])
        years = years.reset_index(drop=True)
        years.loc[[0, 1], "n"] = counts
        years["E"] = years.groupby("year")["n"].transform("mean")
        fit = years.spconf.fit("n", expected="E", time="year", draws=100)
        reports.append(Report.of(fit, tmp_path / "a.html", hide_below=5))

    for key in ("observed", "expected", "withheld"):
        assert reports[0].data[key] == reports[1].data[key]


def test_suppressed_counts_are_not_in_the_page_either(regions, tmp_path):
    counts = regions.poisson.mask(regions.poisson < 5)
    fit = fit_family(regions.assign(poisson=counts), "poisson", censored_below=5, draws=100)

    report = Report.of(fit, tmp_path / "a.html", hide_below=12)

    assert [count is not None for count in report.data["observed"]] == (counts >= 12).tolist()
    assert not np.isfinite(np.array(report.data["expected"], float)[counts < 12]).any()
    assert f"Cases {counts.sum():,.0f}" in report.text


def test_a_list_of_cases_is_not_counted_out_in_the_notes(project):
    cases = pd.read_csv("cases.csv", dtype=str)
    cases.loc[:2, "fips"] = "37999"
    cases.to_csv("cases.csv", index=False)
    command = "fit map.shp --table cases.csv --on fips --count n --table ages.csv --on fips --strata age --outcome n"
    command += " --population people --draws 100"

    assert not cli.main([*command.split(), "--out", "whole"])
    assert not cli.main([*command.split(), "--hide-below", "10", "--out", "public"])

    assert "3 have no code" in Report("whole/report.html").text
    text = Report("public/report.html").text
    assert not re.search(r"2,000|\b3 (have|left)", text) and "Their number is withheld" in text
