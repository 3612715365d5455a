"""The calibrated interval, benchmarks and a region's own risk."""

import json
import re
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from layers import FAMILIES, adjacency, fit_family, grid, panel, voronoi, warnings_of, with_data
from scipy import stats

import geoconf
from geoconf import cli
from geoconf.analyses.effect.older_files import completed
from geoconf.models.methods import METHODS
from geoconf.results.calibration import widened

SIDS = ["fit", "sample:nc_sids", "--outcome", "deaths", "--exposure", "pct_nonwhite", "--population", "births"]


def test_the_bias_is_a_scaled_t_added_to_the_draws():
    rng = np.random.default_rng(0)
    draws = rng.gamma(3, 0.1, 2000)
    brute = rng.choice(draws, 2_000_000) + 0.4 / stats.t.ppf(0.975, 5) * rng.standard_t(5, 2_000_000)
    levels = [0.025, 0.5, 0.975]
    np.testing.assert_allclose(np.quantile(widened(draws, 0.4), levels), np.quantile(brute, levels), atol=0.004)


def test_a_gaussian_allowance_follows_its_formula(regions):
    fit = fit_family(regions, "gaussian", method="nonspatial")
    x, w, links = regions.x.to_numpy(), regions.w.to_numpy(), adjacency(regions)
    centres = regions.centroid.get_coordinates().to_numpy()
    left = regions.gaussian.to_numpy() - fit.effect["mean"].item() * x - fit.coefficients["mean"]["w"] * w
    exposure_bands = oracles.bands(centres, links, oracles.free_exposure(links, x, w))
    ratios = np.sqrt((oracles.bands(centres, links, left) ** 2).mean(axis=0) / (exposure_bands**2).mean(axis=0))
    moves = np.linalg.lstsq(np.column_stack([x, w, x**0]), exposure_bands)[0][0]
    assert fit._record.effects.allowances == pytest.approx(
        METHODS["nonspatial"].calibration * fit.diagnostics["coherence"]["x"] / 0.22 * abs(moves) @ ratios, rel=0.01
    )
    assert fit.calibrated["mean"].equals(fit.effect["mean"]) and list(fit.calibrated) == list(fit.effect)


def test_noise_that_is_new_in_each_period_averages_out():
    rng = np.random.default_rng(0)
    years = panel(voronoi(40), 27)
    years = years.assign(gaussian=0.3 * years.x + 3 * rng.normal(size=len(years)))
    short, long = (
        fit_family(each, "gaussian", time="year", within=True, method="standard", draws=300)._record.effects.allowances
        for each in (years[:120], years)
    )
    assert long < short / 2


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("poisson", {}),
        ("rare", {}),
        ("negbin", {"family": "negbin"}),
        ("poisson", {"method": "nonspatial"}),
        ("se", {}),
    ],
)
def test_chance_and_known_errors_are_no_part_of_what_is_unexplained(kind, options):
    rng, frame = np.random.default_rng(1), grid(45)
    x, hidden, base = rng.normal(size=2025), 0.4 * rng.normal(size=2025), 2 if kind == "rare" else 30
    frame = frame.assign(x=x, e=base, y=rng.poisson(base * np.exp(0.2 * x + hidden)))
    if kind == "se":
        frame, options = frame.assign(e=0.5, y=0.2 * x + hidden + 0.5 * rng.normal(size=2025)), {"se": "e"}
    options = {"method": "standard", "draws": 300} | options | ({} if kind == "se" else {"expected": "e"})
    fit = frame.spconf.fit("y", "x", **options)
    assert fit._record.effects.allowances[0] / METHODS[options["method"]].calibration == pytest.approx(0.4, rel=0.12)


def test_within_regions_a_fixed_confounder_adds_nothing():
    years = panel(voronoi(40), 3)
    fixed = years.assign(gaussian=years.gaussian + np.tile(np.random.default_rng(0).normal(0, 3, 40), 3))
    plain, confounded = (
        fit_family(each, "gaussian", time="year", within=True, method="standard")._record.effects.allowances
        for each in (years, fixed)
    )
    assert confounded == pytest.approx(plain, rel=0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_ignores_units_row_order_and_the_seed(family, regions):
    first = fit_family(regions, family, ["x", "w"], (), method="multiscale").calibrated
    other = regions.assign(x=100 * regions.x + 7).sample(frac=1, random_state=0)
    second = fit_family(other, family, ["x", "w"], (), method="multiscale", seed=5).calibrated
    for end in ("lower", "upper"):
        assert ((second[end] * [100, 1] - first[end]).abs() < 0.06 * (first.upper - first.lower)).all()


def test_old_files_give_it_where_they_can(regions, tmp_path):
    for family in ("gaussian", "poisson"):
        frame = regions.assign(kind=list("abc") * 20)
        record = frame.spconf.fit(family, "x", "log(base) + C(kind) + w", **FAMILIES[family])._record
        x = frame.x.to_numpy()
        covariates = np.column_stack([np.log(frame.base), pd.get_dummies(frame.kind), frame.w]).astype(float)
        spread = (x - covariates @ np.linalg.lstsq(covariates, x)[0]).std(ddof=5)
        left = (record.columns["zhat"] + record.columns["spatial"]) + (family == "gaussian") * record.columns["resid"]
        first, second = np.nonzero(adjacency(frame))
        rough = np.sqrt(np.mean((left[first] - left[second]) ** 2) / 2)
        tolerance = 0.01 if family == "gaussian" else 0.3  # For counts, the field's mean is smoother than the field.
        assert 0.48 * rough / spread == pytest.approx(completed(record).effects.allowances.item(), rel=tolerance)
    old = geoconf.load((Path(__file__).parents[1] / "fixtures") / "format2_sites.geoconf")
    for call in (lambda: old.calibrated, lambda: old.what_if("x", shift=1, calibrated=True)):
        with pytest.raises(geoconf.InputError, match="Refit"):
            call()
    with pytest.raises(geoconf.InputError, match="Fit the data again"):
        old.benchmarks("base")
    assert old.summary().startswith("Warning") and len(old.benchmarks()) == 1


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_benchmarks_agree_with_refits(family, tmp_path):
    frame, rng = with_data(voronoi(200)), np.random.default_rng(0)
    frame = frame.assign(x=frame.x - frame.w, kind=rng.choice(list("abc"), 200))
    whole, less = (fit_family(frame, family, "x", each, method="multiscale") for each in (["w", "kind"], ["kind"]))
    moved, table = less.effect["mean"].item() - whole.effect["mean"].item(), whole.benchmarks().set_index("covariate")
    assert list(table.index) == ["w", "kind"] and abs(moved) > 2 * whole.effect.sd.item()
    assert table["shift"]["w"] == pytest.approx(moved, rel=0.25)
    assert table.times_to_none["w"] == pytest.approx(-whole.effect["mean"].item() / table["shift"]["w"])
    less.save(tmp_path / "a")
    for fit in (less, geoconf.load(tmp_path / "a")):
        tried = fit.benchmarks(["w"]).iloc[-1]
        assert not tried.in_model and tried["shift"] == pytest.approx(-moved, rel=0.05)
    for name, words in (("x", "an exposure"), ("kind", "already"), ("nope", "no column")):
        with pytest.raises(geoconf.InputError, match=words):
            less.benchmarks(name)


def test_a_regions_own_risk_matches_sampling():
    rng, frame = np.random.default_rng(3), grid(20)
    base = rng.choice([1.0, 10, 400], 400)
    frame = frame.assign(x=rng.normal(size=400), e=base, y=rng.poisson(base * rng.gamma(3, 1 / 3, 400)).astype(float))
    frame["y"] = frame.y.mask(frame.y < 3)
    fit = frame.spconf.fit("y", "x", expected="e", family="negbin", method="nonspatial", censored_below=3)
    found, drawn = fit.to_geodataframe(), fit._record
    for row in [*range(12), int(frame.y.isna().argmax())]:
        size, own = np.tile(drawn.parameters["size"], 50), frame.iloc[row]
        mean = np.tile(own.e * np.exp(drawn.coefficients["intercept"] + drawn.curves[0].effect * own.x), 50)
        if np.isnan(own.y):
            risk = mean * rng.gamma(size, 1 / size)
            risk = risk[rng.poisson(risk) < 3] / own.e
        else:
            risk = mean * rng.gamma(size + own.y, 1 / (size + mean)) / own.e
        wanted = [risk.mean(), *np.quantile(risk, [0.025, 0.975])]
        np.testing.assert_allclose(found.loc[row, ["risk", "risk_lo", "risk_hi"]].astype(float), wanted, rtol=0.06)
        assert found.p_raised[row] == pytest.approx((risk > 1).mean(), abs=0.02)


def test_the_bronx(validation):
    counties = geoconf.read(validation / "us_counties/counties.gpkg", validation / "us_counties/covid_pm25.csv", "fips")
    fit = counties.spconf.fit("deaths", "pm25", family="negbin", population="population", method="standard", draws=500)
    bronx = fit.to_geodataframe().set_index("fips").loc["36005", ["risk", "risk_lo", "risk_hi"]]
    assert bronx.tolist() == pytest.approx([10.1, 9.8, 10.5], abs=0.08)


def test_a_column_named_risk_is_still_the_users(sids):
    fit = sids.assign(risk=7.0 + np.arange(100)).spconf.fit("deaths", "pct_nonwhite", population="births", draws=200)
    assert (
        fit.plot_map("risk").get_title("left") == "risk" and fit.plot_map("risk_").get_title("left") == "Relative risk"
    )


def test_a_link_that_only_the_models_own_interval_shows_is_fragile(tmp_path):
    rng, frame = np.random.default_rng(2), grid(25)
    x = rng.normal(size=625)
    frame = frame.assign(x=x, e=100, y=rng.poisson(100 * np.exp(0.08 * x + 0.4 * rng.normal(size=625))))
    fit = frame.spconf.fit("y", "x", expected="e", method="standard")
    assert fit.calibrated.lower.item() < 0 < fit.effect.lower.item()
    own, wide = (fit.what_if("x", cap=0, calibrated=each) for each in (False, True))
    assert own.total["mean"] == wide.total["mean"] and own.total["upper"] < 0 < wide.total["upper"]
    fit.report(tmp_path / "a.html", what_if=own)
    bold = re.findall(r'class="sentence">(.*)</p>', (tmp_path / "a.html").read_text(encoding="utf-8"))
    assert len(bold) == 2 and "The link is fragile" in bold[0] and bold[1].startswith("The data cannot tell")


def test_tables_of_many_fits_have_it(sids, sids_fit):
    many = sids.spconf.fit_many("deaths", "pct_nonwhite", population="births", n_jobs=1)
    both = sids.spconf.compare("deaths", "pct_nonwhite", population="births", methods=["semiparametric"]).table
    for table in (many, both):
        assert table.calibrated_ratio_upper.item() == pytest.approx(sids_fit.calibrated.ratio_upper.item())


def test_the_command_answers_first_and_says_each_thing_once(tmp_path, sids, capsys):
    layer = sids.assign(state=["Ohio", "Iowa"] * 50, pct_nonwhite=sids.pct_nonwhite.mask(sids.index == 3))
    layer.to_file(tmp_path / "a.gpkg")
    words = ["fit", str(tmp_path / "a.gpkg"), *SIDS[2:], "--candidates", "births_79", "--what-if", "cap=40"]
    assert cli.main([*words, f"--out={tmp_path / 'out'}"]) == 0
    printed, page = capsys.readouterr(), (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert re.match(r"Warning: One region.*\n.*\n\nWhere pct nonwhite is", printed.out)
    assert "".join(printed).count("Iredell") == 1 and "".join(printed).count("are missing in") == 1
    assert str(tmp_path) not in page and "Anson, Ohio" in page and "With births 79 too" in page
    assert page.index('class="sentence"') < page.index("are missing in")
    assert {"lower", "calibrated_lower"} <= set(pd.read_csv(tmp_path / "out/effect.csv"))
    assert cli.main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["calibrated"]["pct_nonwhite"]["lower"] < found["effect"]["pct_nonwhite"]["lower"]
    assert found["what_if"][0]["calibrated_lower"] < found["what_if"][0]["lower"]
    assert found["benchmarks"][0]["covariate"] == "births_79"


def test_a_newcomer_gets_help_and_a_join(tmp_path, sids, capsys):
    assert cli.main([]) == 0 and "inspect" in capsys.readouterr().out
    sids[["fips", "name"]].assign(rain=1.5).to_csv(tmp_path / "a.csv", index=False)
    assert cli.main(["inspect", "sample:nc_sids", "--table", str(tmp_path / "a.csv")]) == 0
    assert "joined on 'fips'" in capsys.readouterr().out


def test_a_what_if_says_what_it_leaves_out(sids):
    frame = sids.assign(x=sids.pct_nonwhite.mask(sids.births > 8000))
    fit = frame.spconf.fit("deaths", "x", population="births", method="standard", draws=300)
    said = repr(warnings_of(fit.what_if, "x", shift=-5)[0])
    assert f"leaves out 7 regions with {frame.deaths[frame.x.isna()].sum():.0f} cases" in said
