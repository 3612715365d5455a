"""A series against a regression with a dummy for every stratum, and beside the other features."""

import numpy as np
import pandas as pd
import pytest
from layers import voronoi, warnings_of
from pages import Report
from scipy import linalg, special
from series_data import long_frame, outbreaks

import geoconf
from geoconf import InputError

MAP = voronoi(8).assign(side=list("aaaabbbb"), name=[f"Place {number}" for number in range(8)])


def fit(frame, outcome="y", exposure="x", covariates=None, **options):
    return frame.spconf.fit(outcome, exposure, covariates, **{"time": "date", "method": "series"} | options)


def daily(days=120, level=4.0, seed=0, log_risk=lambda x: 0.1 * x, regions=MAP):
    rng = np.random.default_rng(seed)
    x, w = rng.normal(size=(2, days, len(regions)))
    eta = log_risk(x) + 0.2 * w + rng.normal(0, 0.3, len(regions))
    lattices = {"y": rng.poisson(level * np.exp(eta)), "rate": eta + rng.normal(0, 0.3, x.shape), "x": x, "w": w}
    return long_frame(regions, pd.date_range("2020-01-01", periods=days), **lattices)


def lagged(frame, lag):
    values = frame.set_index(["date", "name"])["x"]
    return values.reindex(pd.MultiIndex.from_arrays([frame["date"] - pd.Timedelta(days=lag), frame["name"]])).to_numpy()


def with_dummies(frame, outcome, columns, strata, offset=0.0, weights=1.0):
    """Return the columns' coefficients, by least squares or by Poisson regression, with a dummy for each stratum."""
    dummies = np.hstack([pd.get_dummies(frame.groupby(keys).ngroup()).to_numpy(float) for keys in strata])
    y = frame[outcome].to_numpy(float)
    known = ~np.isnan(columns).any(axis=1) & ~np.isnan(y)
    design = np.hstack([columns[known], linalg.orth(dummies[known])])
    offset, weights, y = (np.broadcast_to(part, known.shape)[known] for part in (offset, weights, y))
    eta = np.log(y + 0.5) if outcome == "y" else y
    for _ in range(30 if outcome == "y" else 1):
        root, working = (np.exp(eta / 2), eta + y * np.exp(-eta) - 1) if outcome == "y" else (np.sqrt(weights), y)
        b = np.linalg.lstsq(design * root[:, None], (working - offset) * root)[0]
        eta = design @ b + offset
    return b[: columns.shape[1]]


@pytest.mark.parametrize("outcome", ["y", "rate"])
@pytest.mark.parametrize(
    ("period_effects", "levels"), [(False, []), ("each", [["date"]]), ("side", [["date", "side"]])]
)
@pytest.mark.parametrize(("within", "stretch"), [(False, ["month"]), ("quarter", ["quarter"]), (True, [])])
def test_against_a_dummy_for_every_stratum(outcome, period_effects, levels, within, stretch):
    frame = daily().sample(frac=0.93, random_state=0).reset_index(drop=True)
    frame = frame[~frame["date"].between("2020-02-10", "2020-02-19")]
    frame = frame.assign(month=frame["date"].dt.month, quarter=frame["date"].dt.quarter)
    frame.loc[frame.index[:9], outcome] = np.nan
    columns = np.column_stack([lagged(frame, 0), lagged(frame, 1), lagged(frame, 2), frame["w"]])
    truth = with_dummies(frame, outcome, columns, [["name", *stretch], *levels])

    fitted = fit(frame, outcome, covariates=["w"], lag=2, within=within, period_effects=period_effects)

    assert fitted.effect["mean"].item() == pytest.approx(truth[:3].sum(), abs=1e-5)
    assert fitted.coefficients.loc["w", "mean"] == pytest.approx(truth[3], abs=1e-5)
    assert fitted.lags["mean"].sum() == pytest.approx(truth[:3].sum(), abs=1e-5)
    np.testing.assert_allclose(fitted.lags["mean"], truth[:3], atol=fitted.lags["sd"].max())


def test_a_population_that_changes_and_several_exposures():
    frame = daily().assign(people=lambda rows: 100 + 30 * rows["w"].abs())
    truth = with_dummies(frame, "y", frame[["x", "w"]].to_numpy(), [["name"]], offset=np.log(frame["people"]))
    fitted = fit(frame, exposure=["x", "w"], population="people", within=True, period_effects=False)
    np.testing.assert_allclose(fitted.effect["mean"], truth, atol=1e-5)
    assert {"attrib1", "attrib_hi2"} <= set(fitted.to_geodataframe())


def test_rates_are_weighed_by_their_errors():
    frame = daily(300)
    frame["se"] = np.where(frame["side"] == "a", 0.1, 3.0)
    frame["rate"] += frame["se"] * np.random.default_rng(1).normal(size=len(frame))
    options = {"covariates": ["w"], "within": True, "period_effects": False}
    truth = with_dummies(frame, "rate", frame[["x", "w"]].to_numpy(), [["name"]], weights=1 / (0.09 + frame["se"] ** 2))
    weighed = fit(frame, "rate", se="se", **options).effect
    assert weighed["mean"].item() == pytest.approx(truth[0], abs=0.5 * weighed["sd"].item())
    assert weighed["sd"].item() < fit(frame, "rate", **options).effect["sd"].item() / 2


def test_the_weekday_and_the_trend_are_allowed_for():
    frame = daily(180, level=50)
    shared = (frame["date"].dt.day_of_week == 5) + np.sin(frame["date"].dt.day_of_year / 25)
    frame["y"] = np.random.default_rng(0).poisson(50 * np.exp(0.4 * shared))
    frame["x"] += shared
    assert fit(frame, period_effects=False).effect["mean"].item() > 0.04
    assert abs(fit(frame).effect["mean"].item()) < 0.012


def test_a_delayed_curve_and_groups_are_recovered():
    def delayed(x):
        return 0.3 * np.maximum(np.roll(x, 1, axis=0), 0) ** 2 / 2

    curved = fit(daily(400, 30, log_risk=delayed), covariates=["w"], lag=2, shape="smooth")
    np.testing.assert_allclose(curved.response(values=[-1.5, 1, 2])["mean"], [0, 0.15, 0.6], atol=0.05)
    assert curved.diagnostics["bends"]["x"] and curved.lags["mean"].idxmax() == 1

    frame = daily(400, 30, log_risk=lambda x: x * np.repeat([0.0, 0.2], 4))
    grouped = fit(frame, covariates=["w"], lag=1, effect_by="side")
    np.testing.assert_allclose(grouped.group_effects["mean"], [0, 0.2], atol=0.02)
    np.testing.assert_allclose(grouped.to_geodataframe()["grp_eff"], np.repeat([0.0, 0.2], 4), atol=0.02)


@pytest.mark.slow
def test_intervals_cover_in_outbreaks_with_seasons_that_differ():
    """benchmarks/series_placebos.py measures this more closely."""
    regions = voronoi(15)
    fits = [fit(outbreaks(regions, 144, effect=0.1, seed=seed), draws=200) for seed in range(900, 1000)]
    table = pd.concat([fitted.calibrated for fitted in fits])
    assert 0.89 <= ((table["lower"] < 0.1) & (table["upper"] > 0.1)).mean() <= 0.99
    assert np.mean([fitted.diagnostics["future"]["x"] for fitted in fits]) <= 0.1


def test_a_regions_own_season_is_not_taken_for_an_effect():
    frame = outbreaks(voronoi(30), 120, size=0.1)
    assert abs(fit(frame).effect["mean"].item()) < 0.03
    assert fit(frame, period_effects="each").effect["mean"].item() > 0.15


def test_the_future_is_an_alarm_above_the_answer():
    fitted, warned = warnings_of(fit, daily(300, 30, log_risk=lambda x: 0.2 * np.roll(x, -1, axis=0)))
    assert fitted.diagnostics["future"] == {"x": True}
    assert "next period's 'x'" in warned and fitted.summary().startswith("Warning: The next period's")
    assert fit(daily(300, 30)).diagnostics["future"] == {"x": False}


def test_too_few_blocks_are_told():
    assert "too few" in warnings_of(fit, daily(20))[1]
    assert "too few" not in warnings_of(fit, daily(200))[1]


def test_what_if_against_each_cell_worked_out_alone():
    frame = daily(200, 20)
    fitted = fit(frame, lag=1)
    moves = np.column_stack([np.minimum(lagged(frame, lag), 0.5) - lagged(frame, lag) for lag in (0, 1)])
    changes = (frame["y"] * np.expm1(moves @ fitted.lags["mean"])).groupby(frame["name"]).sum()
    # The first day has no history, so it takes its region's relative change on the other days.
    changes *= frame.groupby("name")["y"].sum() / frame[frame["date"] > frame["date"].min()].groupby("name")["y"].sum()

    capped = fitted.what_if("x", cap=0.5)

    np.testing.assert_allclose(capped.to_geodataframe()["change"], changes, rtol=1e-6)
    assert capped.total["lower"] < changes.sum() < capped.total["upper"] < 0
    frame["less"] = np.minimum(frame["x"], 0.5)
    assert fit(frame, lag=1).what_if("x", to="less").total.to_dict() == pytest.approx(capped.total.to_dict())
    cases = frame["y"].sum()
    shifted = fitted.what_if("x", shift=1).total[["lower", "upper"]]
    np.testing.assert_allclose(shifted, cases * np.expm1(fitted.effect[["lower", "upper"]].iloc[0]), rtol=1e-3)
    rates = fit(frame, "rate")
    np.testing.assert_allclose(rates.what_if("x", shift=2).to_geodataframe()["change"], 2 * rates.effect["mean"].item())


def test_the_interval_is_students():
    """With independent rows and many cases, the blocks find about the Poisson error, and t widens it."""
    frame = daily(720, 30, log_risk=lambda x: 0 * x)
    effect = fit(frame, covariates=["w"]).effect.iloc[0]
    poisson = special.stdtrit(23, 0.975) / np.sqrt(frame["y"].sum())
    assert effect["upper"] - effect["mean"] == pytest.approx(poisson, rel=0.3)


def test_winters_with_no_record_are_gaps_and_absent_zeros_are_noticed():
    frame = daily(600)
    summers = frame["date"].dt.month.isin([6, 7, 8])
    filled = fit(frame.assign(y=frame["y"] * summers), lag=1)
    assert filled.effect["mean"].item() == pytest.approx(fit(frame[summers], lag=1).effect["mean"].item())
    assert filled.what_if("x", to=frame["x"] - 1).total["mean"] == pytest.approx(
        filled.what_if("x", shift=-1).total["mean"]
    )
    sparse = daily(level=0.5)
    assert "absent='zero'" in warnings_of(fit, sparse[sparse["y"] > 0])[1]


def test_one_region_numbered_periods_and_a_covariate_that_never_changes():
    frame = daily(300, 40)
    alone = fit(frame[frame["name"] == "Place 0"], covariates=["w"]).calibrated.iloc[0]
    assert alone["lower"] < 0.1 < alone["upper"]
    numbered = fit(frame.assign(date=frame["date"].dt.day_of_year), covariates=["w", "side"])
    assert list(numbered.coefficients.index) == ["w"] and "'side[T.b]' is fully predicted" in " ".join(numbered.notes)


def test_negative_controls():
    frame = daily(300, 20).assign(other=lambda rows: np.random.default_rng(5).poisson(9, len(rows)))
    frame["twin"] = daily(300, 25)["y"]
    assert fit(frame).negative_controls(["other", "twin"])["flagged"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": None}, "needs periods"),
        ({"exposure": None}, "needs an exposure"),
        ({"spillover": "neighbors"}, "Leave out spillover="),
        ({"censored_below": 3, "family": "poisson"}, "longer periods"),
        ({"family": "negbin"}, "family='poisson'"),
        ({"inference": "mcmc"}, "not from a sampler"),
        ({"within": "week"}, "month, quarter, year"),
        ({"lag": -1}, "from 0 to 60"),
        ({"lag": 60}, "lower lag="),
        ({"period_effects": "sied"}, "Did you mean 'side'"),
        ({"period_effects": "w"}, "in one group"),
        ({"exposure": "steady"}, "'steady' has no variation left"),
        ({"exposure": "shared", "period_effects": "each"}, "leave out period_effects="),
        ({"method": "adaptive", "lag": 1}, "is for method='series'"),
        ({"method": "adaptive", "within": "month"}, "is for method='series'"),
    ],
)
def test_refusals(options, words):
    frame = daily(50).assign(steady=lambda rows: rows["side"] == "a", shared=lambda rows: np.sin(rows["date"].dt.day))
    with pytest.raises(InputError, match=words):
        fit(frame, **options)


def test_other_methods_point_here_and_other_calls_refuse_it():
    frame = daily(184, regions=voronoi(1000))
    with pytest.raises(InputError, match="method='series'"):
        fit(frame, method="adaptive")
    with pytest.raises(InputError, match="fitted alone"):
        frame.spconf.compare("y", "x", time="date", methods=["standard", "series"])
    with pytest.raises(InputError, match="fitted alone"):
        frame.spconf.fit_many("y", "x", time="date", method="series")


@pytest.mark.parametrize(
    "call",
    [
        *(lambda fitted, name=name: getattr(fitted, name) for name in ("unadjusted", "criteria", "impacts")),
        *(
            lambda fitted, name=name: getattr(fitted, name)()
            for name in ("curve", "bands", "benchmarks", "sensitivity", "to_arviz", "plot_curve", "plot_sensitivity")
        ),
        lambda fitted: fitted.plot_map("zhat"),
    ],
)
def test_members_with_no_meaning_say_so(call):
    with pytest.raises(InputError, match="no meaning in a series"):
        call(fit(daily(40)))


def test_a_map_has_no_lags(sids_fit):
    for call in (lambda: sids_fit.lags, sids_fit.plot_lags):
        with pytest.raises(InputError, match="belongs to a series"):
            call()


@pytest.mark.parametrize("outcome", ["y", "rate"])
def test_it_is_saved_drawn_reported_and_exported(outcome, tmp_path):
    frame = daily(150).assign(half=lambda rows: rows["date"].dt.month > 3)
    fitted = fit(frame, outcome, ["x", "w"], lag=2, shape="smooth", effect_by="half")
    fitted.save(tmp_path / "a.geoconf")
    loaded = geoconf.load(tmp_path / "a.geoconf").relabel(labels={"x": "Heat (°C)"})

    pd.testing.assert_frame_equal(loaded.lags, fitted.lags)
    assert loaded.diagnostics == fitted.diagnostics
    assert loaded.what_if("w", cap=1).total.to_dict() == fitted.what_if("w", cap=1).total.to_dict()
    with pytest.raises(InputError, match="saved series lacks"):
        loaded.what_if("x", to="w")
    assert len(loaded.plot_lags()) == 2 and loaded.plot().axes and loaded.plot_map().collections
    assert "Heat" in loaded._repr_html_()
    loaded.report(tmp_path / "a.html", what_if=[loaded.what_if("x", shift=-1), loaded.what_if("x", cap=0)])
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    parts = ('id="answer"', 'class="response', 'class="lags', 'class="series', 'class="attributable', 'class="what-if')
    places = [page.index(part) for part in parts]
    assert places == sorted(places) and "short-term effect only" in page
    for name in ("a.gpkg", "a.xlsx"):
        loaded.export(tmp_path / name)
    assert geoconf.read(tmp_path / "a.gpkg")["name"].tolist() == MAP["name"].tolist()


def test_small_totals_are_hidden_from_the_report(tmp_path):
    frame = daily(100)
    frame.loc[frame["name"] == "Place 0", "y"] = (np.arange(100) < 3).astype(int)
    totals = frame.groupby("name", sort=False)["y"].sum()

    report = Report.of(fit(frame), tmp_path / "a.html", hide_below=5)

    withheld = [name for name, count in zip(report.data["names"], report.data["observed"]) if count is None]
    assert set(withheld) == set(totals.nsmallest(2).index)
    assert f"Cases {totals.sum():,}" in report.text
