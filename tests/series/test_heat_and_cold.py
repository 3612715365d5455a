"""A curve's lowest point and its attributable cases, with long lags, against a regression that is built by hand."""

import numpy as np
import pandas as pd
import pytest
from layers import voronoi, warnings_of
from pages import Report, numbers_in, plain_text
from scipy import linalg, signal
from scipy.interpolate import BSpline, CubicSpline
from series_data import heat_and_cold, long_frame

from geoconf import InputError

CURVE = {"time": "date", "method": "series", "lag": 21, "shape": "smooth"}


def weather(years, seed=0):
    dates = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    anomalies = signal.lfilter([2.0], [1, -0.75], np.random.default_rng(seed).normal(size=len(dates)))
    return pd.Series(12 - 8 * np.cos(2 * np.pi * (dates.day_of_year - 18) / 365.25).to_numpy() + anomalies, dates)


def fit(days, **options):
    return days.spconf.fit("deaths", "temperature", **CURVE | options)


@pytest.fixture(scope="module")
def days():
    return heat_and_cold(weather(8), seed=0, deaths_a_day=300)[0]


@pytest.fixture(scope="module")
def heat(days):
    return fit(days, labels={"temperature": "temperature (°C)"})


def natural_spline(values, knots):
    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(values)


def by_hand(days, knots):
    """Return the usual model's function from a series of temperatures to its sum over the lags, by dense algebra."""
    x = days["temperature"].to_numpy()
    ends = np.r_[[x.min() - 1] * 3, knots, [x.max() + 1] * 3]
    splines = BSpline(ends, np.eye(len(ends) - 3), 2)
    # The curve has no curvature beyond its outer knots, and the levels hold its constant.
    straight = linalg.null_space(np.vstack([splines([x.min(), x.max()], 2), np.ones(len(ends) - 3)]))
    lags = natural_spline(np.arange(22), np.r_[0, np.exp((1 + np.log(21)) * np.arange(1, 4) / 4 - 1), 21])

    def cross_basis(values):
        histories = np.lib.stride_tricks.sliding_window_view(splines(values) @ straight, 22, axis=0)[..., ::-1]
        return (histories @ lags).reshape(len(histories), -1)

    dates = days["date"].dt
    trend = natural_spline(np.arange(len(x)), np.linspace(0, len(x) - 1, 65))
    time = np.hstack([trend, pd.get_dummies(dates.year), pd.get_dummies(dates.day_of_week)]).astype(float)
    design = np.hstack([cross_basis(x), linalg.orth(time[21:])])
    y = days["deaths"].to_numpy()[21:]
    eta = np.log(y)
    for _ in range(8):
        root = np.exp(eta / 2)
        b = np.linalg.lstsq(design * root[:, None], (eta + y * np.exp(-eta) - 1) * root)[0]
        eta = design @ b
    return lambda values: cross_basis(values) @ b[:25]


def test_against_the_usual_model_by_dense_algebra(days, heat):
    arrays = heat._record.effects.block("bend", 0).arrays
    knots = arrays["scale"][0] + arrays["scale"][1] * arrays["knots"]
    shares_below = (days["temperature"].to_numpy()[21:, None] < knots).mean(axis=0)
    np.testing.assert_allclose(shares_below, [0.01, 0.3, 0.75, 0.92, 0.99], atol=0.002)
    summed = by_hand(days, knots)
    grid = np.linspace(*days["temperature"].quantile([0.01, 0.99]), 200)
    curve = np.array([summed(np.full(22, value))[0] for value in grid])
    own = heat.response(values=grid)["mean"]
    np.testing.assert_allclose(own - own[0], curve - curve[0], atol=1e-4)
    centre = heat.minimum["value"].item()
    assert centre == pytest.approx(grid[curve.argmin()], abs=0.15)

    x = days["temperature"].to_numpy()
    y = days["deaths"].to_numpy()[21:]
    removed = {"all": 0 * x + centre, "below": np.maximum(x, centre), "above": np.minimum(x, centre)}
    fractions = [y @ -np.expm1(summed(new) - summed(x)) / y.sum() for new in removed.values()]
    table = heat.attributable()
    assert table["part"].tolist() == list(removed)
    np.testing.assert_allclose(table["fraction"], fractions, rtol=1e-3)
    np.testing.assert_allclose(table["cases"], table["fraction"] * days["deaths"].sum())
    assert (table["fraction_lo"] < table["fraction"]).all() and (table["fraction"] < table["fraction_hi"]).all()


def test_a_floor_and_a_cap_at_the_minimum_undo_cold_and_heat(heat):
    centre = heat.minimum["value"].item()
    parts = heat.attributable().set_index("part")
    for part, change in (("below", "floor"), ("above", "cap"), ("all", "to")):
        total = heat.what_if("temperature", **{change: centre}, calibrated=True).total
        np.testing.assert_allclose(-total[["mean", "upper", "lower"]], parts.loc[part].iloc[1:4].astype(float))


@pytest.mark.slow
def test_a_known_u_is_recovered_and_covered():
    """benchmarks/heat_and_cold.py measures this more closely, on real temperatures."""
    temperatures = weather(10, seed=1)
    rows = []
    for seed in range(500, 560):
        days, truth = heat_and_cold(temperatures, seed)
        fitted = fit(days, centre="minimum", draws=400)
        found = fitted.attributable().set_index("part").filter(like="fraction").T.to_dict("list")
        found["minimum"] = fitted.minimum.iloc[0].tolist()
        rows += [(name, found[name][0] / true, found[name][1] < true < found[name][2]) for name, true in truth.items()]
    scores = pd.DataFrame(rows, columns=["name", "ratio", "covers"]).groupby("name").mean()
    assert (abs(scores["ratio"] - 1) < 0.15).all() and (scores["covers"] >= 0.87).all()


def test_the_answer_is_the_curve_and_the_page_equals_the_tables(heat, tmp_path):
    opening = " ".join(heat.summary().split("\n\n")[0].split())
    assert opening.startswith("Deaths are lowest when temperature is") and "slope" not in opening
    np.testing.assert_allclose(np.delete(numbers_in(opening)[:4], 1), heat.minimum.iloc[0], atol=0.051)
    for words in ("8 degrees of freedom a year", "within each year", "natural spline with three knots"):
        assert words in heat.summary()

    report = Report.of(heat, tmp_path / "a.html")
    assert opening.split(" These figures")[0] in report.text
    parts = heat.attributable().set_index("part")
    rows = [plain_text(row) for row in report.parts("tr")]
    for start, part in (("Cold (", "below"), ("Heat (", "above"), ("Both", "all")):
        (row,) = [row for row in rows if row.startswith(start)]
        shown = np.reshape(numbers_in(row)[-6:], (2, 3))
        np.testing.assert_allclose(shown[0], 100 * parts.loc[part].iloc[4:].astype(float), atol=0.051)
        np.testing.assert_allclose(shown[1], parts.loc[part].iloc[1:4].astype(float), rtol=0.006)
    assert "Cold at" in report.text and "Heat at" in report.text


def test_the_figures_span_all_the_data_and_the_lags_add_up(days, heat):
    ends = days["temperature"].iloc[21:].agg(["min", "max"])
    np.testing.assert_allclose(heat.plot_response().get_xlim(), ends)
    cold, hot = (np.log(line.get_ydata()) for line in heat.plot_lags().lines[:2])
    assert hot.argmax() == 0 and 1 <= cold.argmax() <= 6
    values = [*np.quantile(heat._record.seen_values(0), [0.01, 0.99]), heat.minimum["value"].item()]
    curve = heat.response(values=values)["mean"].to_numpy()
    np.testing.assert_allclose([cold.sum(), hot.sum()], curve[:2] - curve[2], atol=1e-6)


def test_the_centre(days, heat):
    median = np.median(heat._record.seen_values(0))
    assert heat.response(values=[median])["mean"].item() == 0
    assert heat.to_geodataframe()["attrib"].item() == pytest.approx(
        -heat.what_if("temperature", cap=median).total["mean"]
    )
    for centre, value in ((15, 15), ("median", median), ("minimum", heat.minimum["value"].item())):
        centred = fit(days, centre=centre)
        assert centred.response(values=[value])["mean"].item() == 0
        above = centred.attributable()["cases"][2]
        assert above == pytest.approx(centred.to_geodataframe()["attrib"].item())
        assert above == pytest.approx(-heat.what_if("temperature", cap=value).total["mean"])
    assert "outside its range" in warnings_of(fit, days, centre=68)[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"centre": "mean"}, "a number, 'median' or 'minimum'"),
        ({"centre": np.nan}, "a number"),
        ({"centre": "minimum", "shape": "linear"}, "Add shape='smooth'"),
        ({"centre": 20, "method": "adaptive", "lag": 0}, "is for method='series'"),
    ],
)
def test_refusals(days, options, words):
    with pytest.raises(InputError, match=words):
        fit(days, **options)


def test_a_curve_with_no_lowest_point_is_told_against_the_median(days):
    rng = np.random.default_rng(0)
    smoke = rng.gamma(4, 5, len(days))
    polluted = days.assign(smoke=smoke, deaths=rng.poisson(100 * np.exp(0.004 * smoke)))
    options = CURVE | {"lag": 1}
    fitted = polluted.spconf.fit("deaths", "smoke", **options)
    assert fitted.summary().startswith("Compared with the median smoke of") and "Cold" not in fitted.summary()
    assert np.sign(fitted.attributable()["fraction"][1:]).tolist() == [-1, 1]
    assert (
        "no clear lowest point" in warnings_of(polluted.spconf.fit, "deaths", "smoke", centre="minimum", **options)[1]
    )
    straight, warned = warnings_of(polluted.spconf.fit, "deaths", "smoke", **options | {"shape": "linear"})
    assert straight.diagnostics["bends"] == {"smoke": False} and "straight line" not in warned
    with pytest.raises(InputError, match="no lowest point"):
        _ = straight.minimum


@pytest.mark.parametrize("lag", [3, 21])
def test_a_line_through_a_u_is_an_alarm_above_the_answer(days, lag):
    fitted = fit(days, shape="linear", lag=lag)
    assert fitted.diagnostics["bends"] == {"temperature": True}
    assert fitted.summary().startswith("Warning: The link with 'temperature' is clearly not a straight line")


def test_a_month_is_too_short_for_a_long_lag(days):
    assert "too short for an effect that takes 21 days" in warnings_of(fit, days, within="month")[1]
    assert "within each month" in fit(days, lag=7).summary() and "within each year" in fit(days, lag=8).summary()


@pytest.mark.parametrize(("origin", "unit"), [(32, 1.8), (273.15, 1), (1e5, 1e-3)])
@pytest.mark.parametrize("options", [{}, {"lag": 2, "shape": "linear"}])
def test_no_result_depends_on_the_origin_or_the_units(days, origin, unit, options):
    first = fit(days[:1500], **options)
    second = fit(days[:1500].assign(temperature=origin + unit * days["temperature"]), **options)
    pd.testing.assert_frame_equal(first.attributable(), second.attributable(), rtol=1e-4)
    results = [own.to_geodataframe().filter(regex="^a") for own in (first, second)]
    pd.testing.assert_frame_equal(*results, rtol=1e-4)
    assert first.diagnostics["bends"] == second.diagnostics["bends"] and first.notes == second.notes
    if not options:
        np.testing.assert_allclose(first.minimum, (second.minimum - origin) / unit, atol=1e-4)


def test_each_regions_fractions_are_mapped_and_add_up(tmp_path):
    regions = voronoi(4).assign(name=list("abcd"), side=list("xxyy"))
    climates = [weather(6, seed) + 2 * seed for seed in range(4)]
    cities = [heat_and_cold(own, seed, 500, (own < 20).mean())[0] for seed, own in enumerate(climates)]
    columns = {name: np.column_stack([city[name] for city in cities]) for name in ("deaths", "temperature")}
    frame = long_frame(regions, cities[0]["date"].to_numpy(), **columns)
    frame.loc[::97, "temperature"] = np.nan
    fitted = fit(frame, centre=20, effect_by="side")

    table = fitted.to_geodataframe()
    cases = frame.groupby("name")["deaths"].sum().to_numpy()
    np.testing.assert_allclose(cases @ table[["af_below", "af_above"]], fitted.attributable()["cases"][1:])
    # The two cities of a side share one curve, so the warmer of them owes more to heat and less to cold.
    warmer = table.groupby("side")[["af_below", "af_above"]].diff().dropna()
    assert np.sign(warmer).to_numpy().tolist() == [[-1, 1], [-1, 1]]
    assert fitted.plot_map("af_below").collections
    report = Report.of(fitted, tmp_path / "a.html")
    assert (
        "Within a group, all places share" in report.text
        and ("share is not clearly different from zero") not in report.text
    )
    unrelated = fit(frame.assign(deaths=np.random.default_rng(0).poisson(50, len(frame))), centre=20)
    assert "share is not clearly different from zero" in Report.of(unrelated, tmp_path / "b.html").text
    below, above = report.data["layers"][-2:]
    for layer, column in ((below, "af_below"), (above, "af_above")):
        shown = np.array(layer["numbers"][0]) / 10 ** layer["decimals"]
        np.testing.assert_allclose(sorted(shown), sorted(100 * table[column]), atol=0.06)
