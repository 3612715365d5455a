"""Series in which totals, policies, gaps and words are easily wrong."""

import numpy as np
import pandas as pd
import pytest
from layers import voronoi, warnings_of
from pages import Report
from scipy import signal
from series_data import long_frame

import geoconf
from geoconf import InputError

MONTHS = pd.date_range("2012-01-01", periods=96, freq="MS")


def fit(frame, exposure="x", covariates=None, **options):
    return frame.spconf.fit("y", exposure, covariates, time="date", method="series", **options)


def series(periods=200, every="D", regions=4, origin=0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(periods, regions))
    dates = pd.date_range("2015-01-01", periods=periods, freq=every)
    return long_frame(voronoi(regions), dates, x=origin + x, y=rng.poisson(50 * np.exp(0.1 * x)))


def test_a_total_covers_the_rows_with_gaps_and_says_so():
    frame = series()
    frame.loc[::17, "x"] = np.nan
    fitted = fit(frame, lag=3)
    lowered = fitted.what_if("x", shift=-1)
    assert lowered.total["mean"] == pytest.approx(frame["y"].sum() * np.expm1(-fitted.effect["mean"].item()))
    share = fitted.to_geodataframe()["y"].sum() / frame["y"].sum()
    assert share < 0.8 and f"hold {share:.0%} of the cases" in repr(lowered)


def test_a_summers_share_is_not_applied_to_the_winter():
    frame = series(730)
    is_summer = frame["date"].dt.month.isin([6, 7, 8])
    fitted = fit(frame.assign(x=frame["x"].where(is_summer)), lag=2)
    lowered = fitted.what_if("x", shift=-1)
    assert lowered.total["mean"] == pytest.approx(frame["y"][is_summer].sum() * np.expm1(-fitted.effect["mean"].item()))
    assert "over 184 days" in repr(lowered)


@pytest.mark.parametrize(("treated", "is_told"), [(1, True), (2, True), (15, False)])
def test_a_policy_in_one_or_two_regions_is_an_alarm(treated, is_told):
    rng = np.random.default_rng(0)
    swings = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(96, 30)), axis=0)
    policy = (np.arange(96)[:, None] >= 40) * (np.arange(30) < treated) * 1
    frame = long_frame(voronoi(30).assign(code=range(30)), MONTHS, x=policy, y=rng.poisson(500 * np.exp(0.1 * swings)))
    for rows, options in ((frame, {}), (pd.DataFrame(frame.drop(columns="geometry")), {"region": "code"})):
        summary = " ".join(fit(rows, within=True, **options).summary().split())
        assert (f"Warning: The effect of 'x' rests on {treated} region" in summary) == is_told


@pytest.mark.parametrize("off", [0, 1])
def test_a_policy_is_compared_with_none_though_it_is_mostly_on(off, tmp_path):
    rng = np.random.default_rng(0)
    policy = (np.arange(96)[:, None] >= rng.integers(10, 60, 30)) * 1
    frame = long_frame(voronoi(30), MONTHS, policy=off + policy, y=rng.poisson(50 * np.exp(-0.2 * policy)))
    fitted = fit(frame, "policy", within="whole")
    avoided = frame["y"][frame["policy"] > off].sum() * np.expm1(-fitted.effect["mean"].item())
    assert fitted.to_geodataframe()["attrib"].sum() == pytest.approx(-avoided)
    assert fitted.attributable()["cases"].tolist() == pytest.approx([-avoided, 0, -avoided])
    assert fitted.response(values=[off])["mean"].item() == 0
    text = Report.of(fitted, tmp_path / "a.html").text
    assert f"If policy were {off} everywhere, there would be {float(f'{avoided:.3g}'):,.0f} more" in text
    assert fitted.effect.equals(fit(frame, "policy", within=True).effect)


def test_the_median_is_told_by_the_exposures_spread(tmp_path):
    fits = [fit(series(origin=origin)) for origin in (0, 1016)]
    np.testing.assert_allclose(*(fitted.to_geodataframe()["attrib"] for fitted in fits))
    median = np.median(fits[1]._record.seen_values(0))
    assert f"If x were nowhere above {round(median, 2):,}, there" in Report.of(fits[1], tmp_path / "a.html").text


@pytest.mark.parametrize(
    "labelled",
    [lambda rows: rows, lambda rows: rows[::-1], lambda rows: rows.set_axis([f"row {at}" for at in rows.index])],
)
def test_a_saved_series_matches_new_values_by_their_index(labelled, tmp_path):
    frame = labelled(series())
    fitted = fit(frame)
    fitted.save(tmp_path / "a.geoconf")
    loaded = geoconf.load(tmp_path / "a.geoconf")
    new = (frame["x"] - (frame["x"] > 1)).sort_values()
    assert loaded.what_if("x", to=new).total.equals(fitted.what_if("x", to=new).total)
    with pytest.raises(InputError, match="each of the input's row labels"):
        loaded.what_if("x", to=new[1:])


def test_days_after_the_last_case_are_named():
    policy = np.repeat((np.arange(1095) >= 800)[:, None] * 1, 3, 1)
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015-01-01", periods=1095)
    frame = long_frame(voronoi(3), dates, policy=policy, x=rng.normal(size=(1095, 3)), y=rng.poisson(2 * (1 - policy)))
    days = r"295 days with no case anywhere \(2017-03-11 to 2017-12-30\)"
    with pytest.raises(InputError, match=f"{days}.*constant"):
        fit(frame, "policy", within=True)
    with pytest.warns(geoconf.GeoconfWarning, match=days):
        fit(frame)


@pytest.mark.parametrize(
    ("every", "words"), [("3D", "periods of 3 days"), ("14D", "periods of 14 days"), ("7D", "weeks")]
)
def test_periods_are_called_by_their_length(every, words):
    summary = " ".join(fit(series(244, every), lag=1).summary().split())
    assert f"for 2 {words} running" in summary and f"over 244 {words}" in summary


def test_the_case_crossover_design_is_for_days():
    assert "Terms of time: none" in fit(series(), within="month+weekday").summary()
    with pytest.raises(InputError, match="is for daily data"):
        fit(series(every="7D"), within="month+weekday")


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_the_conventional_errors_against_a_dummy_for_every_stratum(family):
    frame = series(150).assign(w=lambda rows: np.sin(rows.index), region=np.tile(range(4), 150))
    frame["y"] += np.random.default_rng(1).integers(0, 30, len(frame))
    strata = frame.groupby(["region", frame["date"].dt.month, frame["date"].dt.day_of_week]).ngroup()
    design = np.hstack([frame[["x", "w"]], pd.get_dummies(strata)]).astype(float)
    y = frame["y"].to_numpy()
    eta = np.log(y)
    for _ in range(8):
        weights, working = (np.exp(eta), eta + y * np.exp(-eta) - 1) if family == "poisson" else (np.ones(len(y)), y)
        inverse = np.linalg.inv(design.T * weights @ design)
        b = inverse @ (design.T @ (weights * working))
        eta = design @ b
    dispersion = weights @ (working - eta) ** 2 / (len(y) - design.shape[1])

    fitted = fit(frame, covariates=["w"], within="month+weekday", family=family)

    np.testing.assert_allclose(fitted.conventional[["mean", "sd"]], [[b[0], np.sqrt(dispersion * inverse[0, 0])]], 1e-5)
    assert fitted.conventional.columns.equals(fitted.effect.columns)


def test_a_series_that_was_saved_without_them_has_attributable_cases_but_no_conventional_errors(request):
    old = geoconf.load(request.path.parents[1] / "fixtures/format4_series.geoconf")
    centre = old._record.told_centre(0).value
    assert old.attributable()["cases"][2] == pytest.approx(-old.what_if("x", cap=centre, calibrated=True).total["mean"])
    with pytest.raises(InputError, match="Fit the data again"):
        _ = old.conventional
    values = pd.Series(np.zeros(len(old._record.lattices.cells)))
    assert "taken in their order" in warnings_of(old.what_if, "x", to=values)[1]
    with pytest.raises(InputError, match="cannot be matched"):
        old.what_if("x", to=values[::-1])
