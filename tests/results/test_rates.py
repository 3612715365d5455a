"""Smoothed rates, and the risk that covariates leave unexplained."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, grid, panel, voronoi, with_data
from numpy.testing import assert_allclose
from pages import Report
from scipy import special

import geoconf
from geoconf import InputError, cli

AGES = "fit sample:ages_simulated --table sample:ages_simulated.csv --on fips --strata age,sex --outcome deaths"
AGES += " --population population --draws 200"


@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_a_rate_is_the_risk_times_the_overall_rate(family, sids, tmp_path):
    fit = sids.spconf.fit("deaths", population="births", family=family, draws=200)
    table = fit.to_geodataframe()
    overall = 1e5 * sids.deaths.sum() / sids.births.sum()

    assert_allclose(table[["rate", "rate_lo", "rate_hi"]], overall * table[["risk", "risk_lo", "risk_hi"]])
    is_large_enough = (sids.births >= 1000) | (sids.births * overall / 1e5 >= 10)
    assert table.reliable.tolist() == ((table.rate_hi - table.rate_lo < table.rate) & is_large_enough).tolist()
    assert 0 < table.reliable.sum() < len(table) and "excess" not in table
    fit.export(tmp_path / "a.csv", "ranking")
    assert_allclose(pd.read_csv(tmp_path / "a.csv").rate, table.rate.sort_values(ascending=False))
    fit.save(tmp_path / "a")
    pd.testing.assert_series_equal(geoconf.load(tmp_path / "a").to_geodataframe().reliable, table.reliable)
    for column in ("rate", "rate_hi", "reliable"):
        assert fit.plot_map(column).collections
    assert "unreliable" in [text.get_text() for text in fit.plot_map("rate", scheme="quantiles").get_legend().texts]


def test_the_layers_own_rate_keeps_its_name(sids):
    fit = sids.assign(rate=np.arange(100.0)).spconf.fit("deaths", population="births", draws=100)
    assert fit.to_geodataframe().rate.tolist() == list(range(100))
    assert [fit.plot_map(name).get_title("left") for name in ("rate", "rate_")] == ["rate", "Smoothed rate"]


def test_what_has_no_rate_or_excess_says_so(sids):
    fit = sids.spconf.fit("deaths", expected="births", draws=100)
    old = geoconf.load(Path(__file__).parents[1] / "fixtures/format3_additions.geoconf")
    for own, column, words in ((fit, "rate", "population"), (fit, "excess", "covariates"), (old, "excess", "saved")):
        with pytest.raises(InputError, match=words):
            own.plot_map(column)


def test_rates_beside_periods_suppressed_counts_and_missing_rows(tmp_path):
    frame = panel(voronoi(25), 3).drop(index=7)
    frame["poisson"] = frame.poisson.mask(frame.poisson < 6)
    frame.loc[3, "base"] = np.nan
    fit = frame.spconf.fit("poisson", covariates=["w"], population="base", time="year", censored_below=6, draws=200)
    table = fit.to_geodataframe().drop(index=3)

    assert_allclose(table.rate, 1e5 * table.fitted / table.base)
    assert ((table.excess_lo < table.excess) & (table.excess < table.excess_hi)).all()
    fit.report(tmp_path / "a.html", hide_below=10)
    fit.export(tmp_path / "a.shp")
    assert "in each period" in Report(tmp_path / "a.html").html


def test_hidden_counts_do_not_come_back_through_the_rates(tmp_path):
    """The overall rate gives the total, and so only the sum of the two counts that are withheld."""
    frame = with_data(grid(7))
    frame["y"] = frame.poisson.clip(lower=14).mask(frame.index == 3, 4).mask(frame.index == 20, 12)
    fit = frame.spconf.fit("y", covariates=["w"], population="base", draws=400)

    report = Report.of(fit, tmp_path / "a.html", hide_below=10)

    for name in ("risk", "rate", "excess"):
        assert np.flatnonzero(np.isnan(report.numbers(name)).any(axis=0)).tolist() == [3, 20]
        assert np.isnan(report.numbers(name)[:, [3, 20]]).all()


def test_a_rate_with_almost_nobody_is_not_reliable(sids, tmp_path):
    people = np.append([5, 20, 100, 999, 1000], np.full(95, 50_000))
    frame = sids.assign(people=people, cases=np.random.default_rng(0).poisson(people * 0.003))
    frame.spconf.fit("cases", population="people", draws=400).export(tmp_path / "a.csv")

    table = pd.read_csv(tmp_path / "a.csv")

    assert (table.rate_hi - table.rate_lo < table.rate).all()
    assert table.reliable.tolist() == [False] * 4 + [True] * 96


def test_ten_expected_cases_are_enough_for_few_people(sids):
    people = np.append([40, 60], np.full(98, 500))
    frame = sids.assign(people=people, cases=np.random.default_rng(0).poisson(people * 0.2))
    table = frame.spconf.fit("cases", population="people", draws=400).to_geodataframe()
    assert table.reliable.tolist() == [False] + [True] * 99


def test_standardisation_is_claimed_or_denied_only_where_it_is_known(tmp_path):
    path = geoconf.datasets.path
    table = geoconf.expected_counts(
        path("ages_simulated.csv"), "deaths", "population", "fips", ["age", "sex"], standard="us2000"
    )
    counties = geoconf.read(path("ages_simulated"), table, on="fips")
    counties.to_file(tmp_path / "a.shp")

    def words(frame, population):
        fit = frame.spconf.fit("observed", population=population, draws=100)
        return re.search(r"Rates are per[^<]*", Report.of(fit, tmp_path / "a.html").html)[0]

    assert "standardised to the" in words(counties.rename(columns={"adjusted_population": "people"}), "people")
    for frame, population in (
        (geoconf.read(tmp_path / "a.shp"), "adjusted_p"),
        (counties.assign(adjusted_population=counties.population), "adjusted_population"),
    ):
        sentence = words(frame, population)
        assert "standardised" not in sentence and population.replace("_", " ") in sentence.replace("_", " ")


def test_the_command_gives_the_rates_that_python_does(tmp_path):
    path = geoconf.datasets.path
    table = geoconf.expected_counts(
        path("ages_simulated.csv"), "deaths", "population", "fips", ["age", "sex"], standard="esp2013"
    )
    counties = geoconf.read(path("ages_simulated"), table, "fips")
    fit = counties.spconf.fit("observed", population="adjusted_population", draws=200)
    fit.report(tmp_path / "a.html")

    assert not cli.main([*AGES.split(), "--standard", "esp2013", "--out", str(tmp_path / "out")])

    own = fit.to_geodataframe()
    written = geoconf.read(tmp_path / "out/result.gpkg")
    assert_allclose(written[["rate", "rate_"]], own[["rate", "rate_"]], rtol=0.005)
    large = own.observed > 3000
    assert_allclose(own.rate_[large], own.rate[large], rtol=0.03)
    for report in ("a.html", "out/report.html"):
        page = Report(tmp_path / report).html
        assert "standardised to the 2013 European standard population" in page
        assert f"{counties.population.sum():,.0f}" in page
    again = geoconf.run(tmp_path / "out/study.toml")
    assert_allclose(again.to_geodataframe().rate_, written.rate_)


def test_strata_alone_standardise_to_the_whole_area(tmp_path, capsys):
    assert not cli.main([*AGES.split(), "--out", str(tmp_path)])
    written = geoconf.read(tmp_path / "result.gpkg")
    assert_allclose(written.rate, written.risk * 1e5 * written.deaths.sum() / written.population.sum())
    assert "own population" in Report(tmp_path / "report.html").html
    assert cli.main([*AGES.replace("--strata age,sex", "--standard us2000").split()]) == 2
    assert "--strata" in capsys.readouterr().err


@pytest.mark.parametrize("family", ["poisson", "negbin", "binomial"])
@pytest.mark.parametrize("exposure", [None, "x"])
def test_the_excess_finds_what_the_covariates_leave(family, exposure):
    rng = np.random.default_rng(3)
    frame = grid(17).assign(w=rng.normal(size=289) + 5, x=rng.normal(size=289), base=rng.integers(30, 200, 289))
    east, north = np.indices((17, 17)).reshape(2, -1)
    left = 0.25 * np.sin(east / 2) * np.cos(north / 3) + rng.normal(0, 0.15, 289)
    left -= left.mean()
    explained = 0.6 * (frame.w - 5) + 0.3 * frame.x * bool(exposure) - 1.5
    inverse = special.expit if family == "binomial" else np.exp
    means = inverse(explained + left)
    frame["y"] = rng.binomial(frame.base, means) if family == "binomial" else rng.poisson(frame.base * means)
    base = {"trials" if family == "binomial" else "expected": "base"}

    table = frame.spconf.fit("y", exposure, ["w"], family=family, method="standard", **base).to_geodataframe()

    truth = means / inverse(explained)
    assert 0.9 < ((table.excess_lo < truth) & (truth < table.excess_hi)).mean() < 0.99
    assert np.corrcoef(table.excess, truth)[0, 1] > 0.65
    assert abs(np.corrcoef(np.log(table.excess), frame.w)[0, 1]) < 0.1
    assert (table.p_excess > 0.975).tolist() == (table.excess_lo > 1).tolist()


@pytest.mark.parametrize("options", [{"method": "adaptive"}, {"method": "parsimonious"}, {"field": "bym2"}], ids=str)
def test_the_excess_is_the_spatial_pattern_as_a_ratio(options):
    table = fit_family(with_data(voronoi(60)), "poisson", draws=400, **options).to_geodataframe()
    assert_allclose(np.log(table.excess_lo * table.excess_hi) / 2, table.spatial, atol=0.06)


def test_a_model_with_no_field_leaves_nothing():
    table = fit_family(with_data(voronoi(60)), "poisson", method="nonspatial", draws=200).to_geodataframe()
    assert_allclose(table.excess, 1, atol=0.01)
    assert_allclose(table.p_excess, 0.5, atol=0.02)
