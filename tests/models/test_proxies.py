"""Proxies: what they adjust for, which columns they take, and how they go with the other options."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from layers import FAMILIES, fit_family, grid, panel, sites, voronoi, warnings_of, with_data
from numpy.testing import assert_allclose
from scipy import stats

import geoconf
from geoconf import cli
from geoconf.inputs.proxies import normal_scores
from geoconf.workflow.steps.exposure_models import ridge_regressions

QUICK = {"method": "standard", "draws": 300}


def with_proxies(frame, count=30, seed=0, strength=0.5):
    """A confounder that shifts ``x`` and the Gaussian outcome, and skewed, noisy measures of it with holes."""
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=len(frame))
    values = np.exp(hidden[:, None] * rng.choice([-1, 1], count) + rng.normal(size=(len(frame), count)))
    values[rng.random(values.shape) < 0.03] = np.nan
    proxies = pd.DataFrame(values, frame.index, [f"p_{number}" for number in range(count)])
    shift = strength * hidden
    return frame.assign(x=frame.x + shift, gaussian=frame.gaussian + 0.3 * shift + shift).join(proxies)


@pytest.fixture(scope="module")
def confounded():
    return with_proxies(with_data(voronoi(250)))


@pytest.fixture(scope="module")
def adjusted(confounded):
    return fit_family(confounded, "gaussian", proxies="p_*", method="adaptive", draws=500)


def test_they_remove_a_local_confounder(confounded, adjusted):
    plain = fit_family(confounded, "gaussian", method="adaptive", draws=500)
    assert plain.effect["mean"].item() > 0.5 and adjusted.effect["mean"].item() == pytest.approx(0.3, abs=0.07)
    assert adjusted.calibrated.lower.item() < 0.3 < adjusted.calibrated.upper.item()
    assert "250 regions" in adjusted.summary() and "no row is lost" in " ".join(adjusted.notes)


def test_normal_scores_are_those_of_the_ranks():
    scores = normal_scores(np.array([[5.0], [1e9], [np.nan], [-2.0], [6.0], [0.0]]))[:, 0]
    wanted = stats.norm.ppf([0.5, 0.9, 0.5, 0.1, 0.7, 0.3])
    assert_allclose(scores, wanted / wanted.std(), atol=1e-12)


@pytest.mark.parametrize("power", [0, 1])
def test_the_ridge_has_the_highest_marginal_likelihood(power):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(40, 60))
    response = columns @ rng.normal(0, 0.3, 60) + rng.normal(size=40)
    prior = np.linalg.matrix_power(columns.T @ columns / 100, power)

    def covariance(penalty):
        return np.eye(40) + columns @ prior @ columns.T / penalty

    def log_likelihood(penalty):
        squares = response @ np.linalg.solve(covariance(penalty), response)
        return -(40 * np.log(squares) + np.linalg.slogdet(covariance(penalty))[1]) / 2

    penalty = max(np.geomspace(1, 1e5, 400), key=log_likelihood)
    both = np.column_stack([columns, response])
    slopes, gain = ridge_regressions(both.T @ both, 40, [0, 1])[power]
    wanted = prior @ columns.T @ np.linalg.solve(covariance(penalty), response) / penalty
    assert gain == pytest.approx(log_likelihood(penalty) - log_likelihood(np.inf), abs=0.01)
    assert_allclose(slopes, wanted, atol=0.06 * abs(wanted).max())


def test_units_and_the_order_of_columns_do_not_matter(confounded, adjusted):
    names = list(confounded.filter(like="p_"))
    changed = confounded.assign(**{name: 1000 * np.log(confounded[name]) + 7 for name in names})
    other = fit_family(changed[changed.columns[::-1]], "gaussian", proxies=names, method="adaptive", draws=500)
    assert_allclose(other.calibrated, adjusted.calibrated, atol=0.01)


def test_more_proxies_than_regions():
    frame = with_proxies(with_data(voronoi(60)), count=200)
    fit = fit_family(frame, "gaussian", proxies="p_*", **QUICK)
    assert fit.effect.lower.item() < 0.3 < fit.effect.upper.item() < 0.6


def _repeated(frame, change, seed):
    """Three rows for each place, whose exposures differ by ``change``."""
    rng = np.random.default_rng(seed)
    rows = pd.concat([frame.assign(year=year) for year in (2001, 2002, 2003)], ignore_index=True)
    changes = change * rng.normal(size=len(rows))
    return rows.assign(x=rows.x + changes, gaussian=rows.gaussian + 0.3 * changes + 0.1 * rng.normal(size=len(rows)))


@pytest.mark.parametrize("kind", ["regions", "slow change over years", "people at sites"])
def test_the_prediction_does_not_take_the_exposures_own_effect(kind):
    """Hundreds of proxies can fit the exposure of 50 places exactly, however many rows each place has."""
    errors = []
    for seed in range(6):
        places = sites(50, seed) if kind == "people at sites" else with_data(voronoi(50, seed), seed)
        frame = with_proxies(places, count=300, seed=seed + 100)
        options = {"time": "year"} if kind == "slow change over years" else {}
        if kind != "regions":
            frame = _repeated(frame, 0.02 if options else 0, seed)
        fit = fit_family(frame, "gaussian", proxies="p_*", **QUICK | options)
        assert fit.diagnostics["left"]["x"] > 0.2
        errors.append(fit.effect["mean"].item() - 0.3)
    assert abs(np.mean(errors)) < 0.06 and np.abs(errors).max() < 0.25


def test_one_confounder_among_many_unrelated_proxies_is_adjusted_for():
    """No leading component holds it, so only the exposure's prediction can."""
    frame = with_data(voronoi(400))
    columns = pd.DataFrame(np.random.default_rng(1).normal(size=(400, 100))).add_prefix("p_")
    frame = frame.assign(x=frame.x + 0.6 * columns.p_0, gaussian=frame.gaussian + 0.8 * columns.p_0).join(columns)
    alone, adjusted = fit_family(frame, "gaussian", "x", [], proxies="p_*", **QUICK).nested_models()["mean"]
    assert alone > 0.5 and adjusted == pytest.approx(0.3, abs=0.08)


def test_noise_and_duplicates_buy_no_certainty(confounded):
    rng = np.random.default_rng(1)
    noise = pd.DataFrame(rng.normal(size=(250, 100))).add_prefix("noise_")
    copies = pd.DataFrame(confounded.w.to_numpy()[:, None] + 1e-3 * rng.normal(size=(250, 40))).add_prefix("copy_")
    frame = confounded.join([noise, copies])
    plain = fit_family(frame, "gaussian", **QUICK)
    for pattern in ("noise_*", "copy_*"):
        fit = fit_family(frame, "gaussian", proxies=pattern, **QUICK)
        assert fit.calibrated.sd.item() > 0.8 * plain.calibrated.sd.item()
        assert fit.effect["mean"].item() == pytest.approx(plain.effect["mean"].item(), abs=plain.effect.sd.item())


def test_a_wildcard_leaves_out_what_is_no_proxy(confounded):
    frame = confounded[["gaussian", "x", "w", "p_0", "p_1", "geometry"]]
    frame = frame.assign(name=[f"Place {at}" for at in range(250)], fips=3 * np.arange(250) + 1001, one=1.0)
    fit = fit_family(frame, "gaussian", proxies="*", **QUICK)
    notes = " ".join(fit.notes)
    assert fit._record.about.proxies == ["p_0", "p_1"]
    for words in ("another role: 'gaussian', 'x', 'w'", "identify regions: 'fips'", "dates: 'name'", "empty: 'one'"):
        assert words in notes


@pytest.mark.parametrize(
    ("proxies", "words"),
    [("q_*", "No column matches"), ("x", "an exposure"), ("kind", "categories"), ("gaus*", "leaves no column")],
)
def test_slips_are_refused(confounded, proxies, words):
    with pytest.raises(geoconf.InputError, match=words):
        fit_family(confounded.assign(kind=list("ab") * 125), "gaussian", proxies=proxies, **QUICK)


def test_a_proxy_is_no_candidate(adjusted):
    with pytest.raises(geoconf.InputError, match="as a proxy"):
        adjusted.benchmarks("p_1")


def test_it_needs_an_exposure_and_a_map_model(confounded):
    with pytest.raises(geoconf.InputError, match="exposure"):
        confounded.spconf.fit("gaussian", proxies="p_*")
    with pytest.raises(geoconf.InputError, match="census"):
        with_proxies(panel(voronoi(10), 8)).spconf.fit("gaussian", "x", proxies="p_*", time="year", method="series")


def test_near_copies_and_raw_counts_are_named(confounded):
    rng = np.random.default_rng(0)
    people = rng.lognormal(9, 1, 250).round()
    frame = confounded.assign(people=people, cases=rng.poisson(people * 0.02 * np.exp(confounded.gaussian - 2)))
    extra = {"p_rate": frame.cases / people, "p_x": np.exp(frame.x), "p_homes": (0.4 * people).round()}
    fit = frame.assign(**extra).spconf.fit
    said = warnings_of(fit, "cases", "x", population="people", proxies="p_*", **QUICK)[1]
    assert "outcome 'cases': 'p_rate'." in said and "exposure 'x': 'p_x'." in said and "size: 'p_homes'." in said
    said = warnings_of(frame.spconf.fit, "cases", "x", population="people", proxies="p_*", **QUICK)[1]
    assert "near copy" not in said and "raw counts" not in said


def _layer(kind):
    if kind == "points":
        return with_proxies(sites(120))
    if kind == "years":
        return with_proxies(panel(voronoi(50), 3))
    frame = with_proxies(with_data(grid(11)))
    frame["poisson"] = frame.poisson.mask(frame.poisson < 8) if kind == "suppressed" else frame.poisson
    return frame.assign(x_se=0.15, half=np.arange(121) % 2, w=frame.w.mask(frame.index == 5))


@pytest.mark.parametrize(
    ("kind", "family", "options"),
    [
        ("grid", "negbin", {"method": "standard", "shape": "smooth"}),
        ("grid", "binomial", {"method": "parsimonious"}),
        ("grid", "gaussian", {"method": "nonspatial", "inference": "mcmc"}),
        ("grid", "gaussian", {"method": "adaptive", "exposure_se": "x_se", "effect_by": "half"}),
        ("suppressed", "poisson", {"censored_below": 8, "spillover": "neighbors", "method": "multiscale"}),
        ("points", "gaussian", {"method": "semiparametric"}),
        ("years", "gaussian", {"time": "year", "within": True, "method": "adaptive"}),
    ],
)
def test_beside_other_options(kind, family, options, tmp_path):
    fit = fit_family(_layer(kind), family, proxies="p_*", draws=200, **options)
    assert fit.calibrated.lower.item() < 0.3 < fit.calibrated.upper.item()
    nested = fit.nested_models()
    assert list(nested.model) == ["exposure alone", "covariates", "proxies"]
    assert_allclose(nested.iloc[-1, 2:].astype(float), fit.effect.iloc[0])
    assert np.isfinite(fit.scale_effects()[["wavelength", "mean", "sd"]]).all(axis=None)
    fit.report(tmp_path / "a.html")
    assert "30 proxies for unmeasured confounders" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_nested_models_are_the_smaller_fits_of_the_same_rows(confounded):
    frame = confounded.assign(w=confounded.w.mask(confounded.x > 0.5))
    fit = fit_family(frame, "gaussian", proxies="p_*", **QUICK)
    same_rows = frame.assign(gaussian=frame.gaussian.mask(frame.w.isna()))
    wanted = [fit_family(same_rows, "gaussian", "x", names, **QUICK).effect for names in ([], ["w"])]
    assert_allclose(fit.nested_models()[["mean", "sd"]][:2], pd.concat(wanted)[["mean", "sd"]], rtol=1e-3)
    shift = fit.benchmarks().set_index("covariate")["shift"]["(proxies)"]
    assert shift == pytest.approx(wanted[1]["mean"].item() - fit.effect["mean"].item(), rel=1e-3)


def test_a_saved_fit_and_many_fits_agree(confounded, adjusted, tmp_path):
    adjusted.save(tmp_path / "a")
    loaded = geoconf.load(tmp_path / "a")
    assert loaded.summary() == adjusted.summary() and loaded.nested_models().equals(adjusted.nested_models())
    options = FAMILIES["gaussian"] | {"proxies": "p_*", "method": "adaptive", "draws": 500, "n_jobs": 1}
    many = confounded.spconf.fit_many("gaussian", "x", ["w"], **options)
    assert many.calibrated_upper.item() == pytest.approx(adjusted.calibrated.upper.item())


def test_a_control_is_not_adjusted_for_the_outcome(confounded):
    frame = confounded[["gaussian", "x", "p_0", "geometry"]].assign(control=confounded.gaussian + confounded.w / 5)
    found = frame.spconf.fit("gaussian", "x", proxies="*", **QUICK).negative_controls("control")
    wanted = frame.spconf.fit("control", "x", proxies="p_0", **QUICK).effect
    assert found["mean"].item() == pytest.approx(wanted["mean"].item())


def test_the_command_takes_them_from_a_table_and_records_them(confounded, tmp_path, capsys):
    frame = confounded[:80].assign(code=[f"c{at}" for at in range(80)])
    frame[["code", "gaussian", "x", "geometry"]].to_file(tmp_path / "a.gpkg")
    frame.filter(regex="^code|^p_").to_csv(tmp_path / "a.csv", index=False)
    words = ["fit", str(tmp_path / "a.gpkg"), "--table", str(tmp_path / "a.csv"), "--on", "code", "--outcome"]
    words += ["gaussian", "--exposure", "x", "--proxies", "p_1*,p_2*", "--method", "standard", "--draws", "200"]
    assert cli.main([*words, "--json", "--out", str(tmp_path / "out")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["model"] for row in found["nested_models"]] == ["exposure alone", "proxies"]
    for name in ("nested_models", "scale_effects"):
        assert_allclose(pd.read_csv(tmp_path / f"out/{name}.csv")["mean"], [row["mean"] for row in found[name]])
    assert "With 22 proxies (this study)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert tomllib.loads((tmp_path / "out/study.toml").read_text("utf-8"))["fit"]["proxies"] == ["p_1*", "p_2*"]
