"""The graded finding, the interval that learns from the measured columns, and the evidence at each scale."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, grid, voronoi, warnings_of, with_data
from numpy.testing import assert_allclose

import geoconf
from geoconf import cli
from geoconf.analyses.effect.finding import finding_of
from geoconf.analyses.effect.sentences import headline, yardstick
from geoconf.results.calibration import stretched
from geoconf.wording.amounts import change_words
from geoconf.workflow.steps.measured_causes import causes_of_outcome, coherence_of

FIXTURES = Path(__file__).parents[1] / "fixtures"


def residual(values, others):
    design = np.column_stack([np.ones(len(values)), others])
    return values - design @ np.linalg.lstsq(design, values)[0]


@pytest.fixture(scope="module")
def plain_regression():
    """Three causes and two columns of noise. With no field, whitening changes nothing."""
    rng = np.random.default_rng(0)
    measured = pd.DataFrame(rng.normal(size=(400, 5)), columns=list("abcde"))
    x = 0.25 * measured.a + 0.1 * measured.b + 1.6 * measured.d + rng.normal(size=400)
    y = 0.4 * x + measured.a + measured.b + measured.c + 0.5 * rng.normal(size=400)
    frame = grid(20).join(measured).assign(x=x, y=y)
    return frame, frame.spconf.fit("y", "x", list("abcde"), method="nonspatial")


def test_left_and_coherence_follow_their_formulas(plain_regression):
    frame, fit = plain_regression
    assert fit.diagnostics["left"]["x"] == pytest.approx(residual(frame.x, frame[list("abcde")]).var() / frame.x.var())
    precision = np.linalg.inv(frame[list("abcdex")].corr() + 0.1 * np.eye(6))
    squares = precision[5, :3] ** 2 / (precision[5, 5] * precision.diagonal()[:3])
    wanted = np.sqrt((1.75 * 0.22**2 + 3 * 1.2**2 * (squares.mean() - 0.5 / 400)) / 4.75)
    assert wanted < 0.2 and fit.diagnostics["coherence"]["x"] == pytest.approx(wanted)
    closer = frame.assign(x=frame.x + 2 * frame.a).spconf.fit("y", "x", list("abcde"), method="nonspatial")
    assert closer.diagnostics["coherence"]["x"] == 0.22


def test_only_causes_are_chosen_and_each_once():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(500, 40))
    columns[:, 1] = columns[:, 0]
    x = rng.normal(size=500)
    whole = np.column_stack([columns, x, x + columns[:, 0] + 0.5 * columns[:, 7] + rng.normal(size=500)])
    assert causes_of_outcome(whole.T @ whole, 500)[:2] == [0, 7] and len(causes_of_outcome(whole.T @ whole, 500)) < 5
    assert coherence_of(np.ones((1, 1)), [], 500) == pytest.approx(0.22)


@pytest.mark.parametrize("mean", [0.3, -0.3])
def test_the_stretch_moves_only_the_outer_limit(mean):
    draws = np.random.default_rng(0).normal(mean, 0.1, 4001)
    moved = np.quantile(stretched(draws, 0.25), [0.025, 0.975]) - np.quantile(draws, [0.025, 0.975])
    assert_allclose(moved, [min(draws.mean(), 0), max(draws.mean(), 0)], atol=1e-12)


def test_little_left_raises_an_alarm_and_keeps_the_estimate(plain_regression):
    frame, fit = plain_regression
    assert fit.diagnostics["left"]["x"] < 1 / 3 and re.match(r"Warning: Any true effect", fit.summary())
    assert "nested models" in " ".join(fit.notes) and "exposure_se" in " ".join(fit.notes)
    mean, _, lower, upper = fit.calibrated.iloc[0]
    assert mean == fit.effect["mean"].item()
    assert (upper - mean) - (mean - lower) == pytest.approx(mean * (fit.diagnostics["left"]["x"] ** -0.5 - 1), rel=0.05)
    assert "understate" not in warnings_of(frame.spconf.fit, "y", "x", ["b", "c"], method="nonspatial")[1]


@pytest.mark.parametrize(
    ("mean", "standard_mean", "grade", "words"),
    [
        (1.2, 0.0, "robust", "very unlikely"),
        (-0.8, 0.0, "likely", "probably do not"),
        (0.3, 0.0, "fragile", "could easily"),
        (0.1, 0.3, "fragile", "could easily"),
        (0.1, 0.1, "none", "no clear link"),
    ],
)
def test_each_grade_follows_its_rule(plain_regression, mean, standard_mean, grade, words):
    record = plain_regression[1]._record
    noise = 0.1 * np.random.default_rng(0).normal(size=(2000, 1))
    effects = replace(record.effects, draws=mean + noise, allowances=np.ones(1))
    record = replace(record, effects=effects, unadjusted=standard_mean + noise)
    said = headline(record, 0)
    assert finding_of(record, 0) == grade and words in said and len(re.findall(r"\.(?: |$)", said)) == 2


def test_the_yardstick_is_the_measured_cause_that_moves_the_estimate_most(plain_regression):
    record = plain_regression[1]._record
    noise = 0.05 * np.random.default_rng(0).normal(size=(2000, 1))
    effects = replace(record.effects, draws=0.3 + noise - noise.mean(), allowances=np.ones(1))
    shifts = {"a": np.array([0.05]), "b": np.array([-0.1])}
    record = replace(record, effects=effects, shifts=shifts, about=replace(record.about, per={"x": 1}))
    said = yardstick(record, 0)
    assert said.startswith("Adjusting for b moves the estimate from 0.2 units higher to 0.3 units higher")
    assert "3.0 times as far. Several weaker ones" in said


def test_the_first_screen_has_one_interval_which_is_drawn_wherever_this_study_is(regions, tmp_path):
    fit = fit_family(regions, "poisson", method="adaptive")
    fit.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    first = page[page.index('id="answer"') : page.index("</section>")]
    mean, interval = change_words(fit._record, 0, fit.calibrated.iloc[0].to_dict())
    assert set(re.findall(r"\((?:95% interval: )?([^()]*% to [^()]*)\)", first)) == {interval}
    assert "own interval" not in first and "across scales" not in first and "Adjusting for w " in first
    assert set(re.findall(r"[Tt]his study[^<]*</span> <strong>(.*?)<", page)) == {f"{mean} ({interval})"}
    assert page.count("need not hold") == 1 and page.index("model&#39;s own interval") > page.index('class="scales"')
    (line,) = [line for line in fit.plot_curve().lines if line.get_linewidth() == 2 and len(line.get_ydata()) == 2]
    assert_allclose(line.get_ydata(), fit.calibrated[["lower", "upper"]].iloc[0])


def test_the_means_by_fifths(regions, tmp_path):
    fit = fit_family(regions, "poisson", method="standard", draws=200)
    (fifths,) = fit._record.fifths
    groups = regions.drop(columns="geometry").groupby(pd.qcut(regions.x, 5), observed=True)
    assert_allclose([fifths.exposure, fifths.covariates["w"]], groups[["x", "w"]].mean().T)
    assert_allclose(fifths.outcome, groups.poisson.sum() / groups.base.sum())
    for limit, cell in ((None, f"{fifths.outcome[0]:.1f}"), (10, "withheld")):
        fit.report(tmp_path / "a.html", hide_below=limit, overwrite=True)
        assert f"observed over expected</th><td>{cell}" in (tmp_path / "a.html").read_text(encoding="utf-8")
    switch = fit_family(regions.assign(x=regions.x > 1), "poisson", method="standard", draws=200)
    assert switch._record.fifths[0].exposure == pytest.approx([0, 1])


def test_scale_effects_are_least_squares_on_the_bands(plain_regression):
    frame, fit = plain_regression
    table = fit.scale_effects()
    assert list(table) == ["exposure", "wavelength", "share", "mean", "sd", "lower", "upper"]
    assert table.wavelength.is_monotonic_decreasing and table.share.sum() == pytest.approx(1)
    bands = fit.bands(9).filter(like="x_").to_numpy()
    shares = np.cumsum(fit._record.bands.band_shares[0])
    starts = [0, *(np.abs(shares - total).argmin() + 1 for total in table.share.cumsum()[:-1])]
    design = np.column_stack([np.add.reduceat(bands, starts, axis=1), frame[list("abcde")], np.ones(400)])
    sds = fit.parameters["mean"]["noise_sd"] * np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    assert_allclose(table["mean"], np.linalg.lstsq(design, frame.y)[0][:5], rtol=1e-3)
    assert_allclose(table.sd, sds[:5], rtol=0.02)
    (rings,) = [line for line in fit.plot_curve().lines if "data alone" in line.get_label()]
    assert_allclose(rings.get_ydata(), table["mean"])


def test_scale_effects_show_a_smooth_confounder():
    rng, frame = np.random.default_rng(0), grid(30)
    east = frame.centroid.x.to_numpy() / 1000
    smooth = np.sin(east / 3)
    x = smooth + rng.normal(size=900)
    fit = frame.assign(x=x, y=0.5 * x + smooth + 0.2 * rng.normal(size=900)).spconf.fit("y", "x", method="adaptive")
    broad, *_, fine = fit.scale_effects().itertuples()
    assert broad.lower > 0.8 and fine.lower < 0.5 < fine.upper


def test_old_files_keep_their_intervals_and_say_what_they_lack():
    fits = [geoconf.load(path) for path in sorted(FIXTURES.glob("format4_*.geoconf"))]
    fits = [fit for fit in fits if fit._record.analysis == "effect"]
    assert fits
    for fit in fits:
        assert fit.diagnostics["left"] == {} and set(fit.diagnostics["finding"]) == set(fit.effect.index)
        assert "like the measured ones" not in " ".join(fit.summary().split())
        for table in (fit.nested_models, fit.scale_effects):
            with pytest.raises(geoconf.InputError, match="Fit the data again"):
                table()


def test_the_map_of_zhat_fades_the_unsure_and_marks_the_unfitted(regions):
    fit = fit_family(regions.assign(gaussian=regions.gaussian.mask(regions.index < 4)), "gaussian", method="multiscale")
    found = fit.to_geodataframe()
    unsure = (found.zhat.abs() < 1.96 * found.zhat_sd).to_numpy()
    ax = fit.plot_map()
    assert unsure.any() and ax.collections[0].get_facecolor()[unsure].min() >= 0.65
    assert len(ax.collections[1].get_paths()) == 4 and ax.collections[1].get_hatch()


def test_the_step_at_the_cutoff_is_labelled(point_fit, sids_fit, tmp_path):
    for fit, has_step in ((point_fit, True), (sids_fit, False)):
        fit.report(tmp_path / "a.html", overwrite=True)
        assert ("the model assumes any step here" in (tmp_path / "a.html").read_text(encoding="utf-8")) == has_step
        assert any("assumed by the model" in text.get_text() for text in fit.plot_curve().texts) == has_step


def test_a_negative_binomial_what_if_starts_from_each_regions_own_count():
    rng, frame = np.random.default_rng(0), grid(15)
    x = rng.normal(size=225)
    counts = rng.poisson(500 * np.exp(0.3 * x) * rng.gamma(2, 1 / 2, 225))
    counts[0] = 0
    frame = frame.assign(x=x, people=1e5 * (frame.index > 0), y=counts)
    fit = frame.spconf.fit("y", "x", population="people", family="negbin", method="nonspatial")
    what_if = fit.what_if("x", shift=-1)
    change = np.expm1(-fit.effect_draws.x).mean()
    assert what_if.total["mean"] == pytest.approx(change * counts.sum(), rel=0.01)
    assert_allclose(what_if.to_geodataframe().change[counts > 200], change * counts[counts > 200], rtol=0.03)


def test_a_strong_covariates_benchmark_is_a_refit():
    frame = with_data(voronoi(200))
    smooth = np.sin(frame.centroid.x / 12_000) + 0.3 * frame.w
    frame = frame.assign(strong=smooth, x=frame.x + smooth, gaussian=frame.gaussian + 3 * smooth)
    whole, less = (fit_family(frame, "gaussian", "x", names, method="adaptive") for names in (["strong"], []))
    moved = less.effect["mean"].item() - whole.effect["mean"].item()
    assert abs(whole._record.shifts["strong"].item() - moved) > 0.2 * abs(moved)
    assert whole.benchmarks()["shift"].item() == pytest.approx(moved, abs=0.15 * less.effect.sd.item())


@pytest.mark.parametrize("method", ["adaptive", "semiparametric"])
def test_one_case_carries_no_effect(sids, method):
    frame = sids.assign(y=(sids.name == "Pitt") * 1)
    fit, said = warnings_of(frame.spconf.fit, "y", "pct_nonwhite", population="births", method=method, draws=300)
    found = {key: fit.diagnostics[key]["pct_nonwhite"] for key in ("finding", "verdict", "reason")}
    assert (found["finding"], found["verdict"]) == ("none", "unclear") and found["reason"].startswith("Too few cases")
    assert "too few to estimate an effect" in said and "times as high" not in fit.summary()


def test_errors_that_exceed_what_the_covariates_leave_give_no_estimate(tmp_path):
    """A modelled exposure follows its covariates more closely than its published errors would allow."""
    rng, frame = np.random.default_rng(0), with_data(voronoi(300))
    modelled = frame.w + 0.2 * rng.normal(size=300)
    frame = frame.assign(x=modelled, gaussian=0.3 * modelled + 0.05 * rng.normal(size=300), large=0.5, small=0.1)
    fit, said = warnings_of(fit_family, frame, "gaussian", exposure_se="large", method="standard", draws=300)
    assert "correction for them has failed" in said and "understated" not in said
    fit.save(tmp_path / "a")
    for each in (fit, geoconf.load(tmp_path / "a")):
        assert each.diagnostics["finding"]["x"] == "none" and "errors are too large" in headline(each._record, 0)
    fit, said = warnings_of(fit_family, frame, "gaussian", exposure_se="small", method="standard", draws=300)
    assert "has failed" not in said and "may be much overstated" in said and "95%" in headline(fit._record, 0)


def test_a_control_gets_no_warning_of_the_rasters_own_column():
    rng, frame = np.random.default_rng(0), geoconf.datasets.load("ages_simulated")
    frame = frame.assign(people=10000, deaths=rng.poisson(50, len(frame)), road=rng.poisson(50, len(frame)))
    raster = geoconf.datasets.path("pm25_simulated.tif")
    fit = frame.spconf.fit("deaths", "pm25", population="people", exposure_grid=raster, method="standard", draws=300)
    assert "own column" not in warnings_of(fit.negative_controls, ["road"])[1]


def test_a_control_does_not_take_the_outcomes_pattern_by_age(tmp_path, capsys):
    table = pd.read_csv(geoconf.datasets.path("ages_simulated.csv"), dtype={"fips": str})
    people = table.groupby("fips").population.sum()
    table["road"] = table.fips.map(pd.Series(np.random.default_rng(0).poisson(people * 0.005), people.index))
    table.to_csv(tmp_path / "ages.csv", index=False)
    words = "fit sample:ages_simulated --on fips --outcome deaths --population population --strata age,sex --json"
    words += " --exposure pm25 --exposure-grid sample:pm25_simulated.tif --method adaptive --negative-controls road"
    assert cli.main([*words.split(), "--table", str(tmp_path / "ages.csv")]) == 0
    (control,) = json.loads(capsys.readouterr().out)["negative_controls"]
    assert not control["flagged"] and control["ratio"] == pytest.approx(1, abs=0.01)
