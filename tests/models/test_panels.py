"""Regions over periods."""

import numpy as np
import oracles
import pandas as pd
import pytest
from layers import FAMILIES, assert_same_posterior, fit_family, grid, laplacian, panel, voronoi, warnings_of
from numpy.testing import assert_allclose
from ranks import ranks
from scipy import special, stats

import geoconf
from geoconf import InputError
from geoconf.errors import Notes
from geoconf.files.periods.columns import read_periods
from geoconf.simulation import map_design, run_study

REGIONS = voronoi(12, seed=2)
FRAME = panel(voronoi(25), 4)


def fit(frame=FRAME, family="poisson", **options):
    return fit_family(frame, family, **{"time": "year", "method": "standard"} | options)


@pytest.mark.parametrize(("within", "period_effects"), [(False, False), (True, True)])
def test_against_dense_algebra_with_a_gap_and_absent_rows(within, period_effects):
    frame = panel(REGIONS, 4).query("year != 2017").drop([1, 14, 40]).sample(frac=1, random_state=0)
    y, x, w = (oracles.standardised(frame[name].to_numpy()) for name in ("gaussian", "x", "w"))
    means, cells = pd.Series(x).groupby(frame.code.to_numpy()).transform("mean"), frame.index.to_numpy()
    levels = oracles.standardised(pd.get_dummies(frame.year).to_numpy(float)[:, 1 : 3 if period_effects else 1])
    design, graph = np.column_stack([*([x - means, means] if within else [x]), x**0, w, levels]), laplacian(REGIONS)
    lags = np.subtract.outer(np.arange(4), np.arange(4))

    def covariance(dependence, free):
        carried = np.tril(special.expit(free[:, :1, None]) ** np.abs(lags))
        in_time, in_space = carried @ carried.transpose(0, 2, 1), oracles.leroux(graph, dependence)
        whole = np.einsum("nst,nij->nsitj", in_time, in_space).reshape(-1, 48, 48)
        with_sum = whole[:, :, np.arange(48) // 12 != 2].sum(axis=2)
        variance = with_sum[:, np.arange(48) // 12 != 2].sum(axis=1)[:, None, None]
        return (whole - with_sum[:, None] * with_sum[:, :, None] / variance)[:, cells][:, :, cells]

    unit = np.eye(design.shape[1])
    mean, sd = oracles.field_posterior(
        y, design, lambda _: 100 * unit, covariance, unit[:2], lambda free: (oracles.logit_uniform(free[:, 0])[1], 0), 4
    )
    exact = pd.DataFrame({"mean": mean, "sd": sd}) * frame.gaussian.std() / frame.x.std()
    found = fit(frame, "gaussian", within=within, period_effects=period_effects)
    assert_same_posterior(found.effect, exact[:1], mean=0.1, sd=0.08)
    assert found.to_geodataframe().index.equals(frame.index)
    if within:
        assert_same_posterior(found.parameters.loc[["between_effect"]], exact[1:], mean=0.1, sd=0.08)


@pytest.mark.parametrize(
    ("family", "method"), list(zip(FAMILIES, ["multiscale", "semiparametric", "nonspatial", "standard"]))
)
@pytest.mark.slow
def test_the_routes_agree(family, method):
    fast, exact = (fit(FRAME.drop([3, 40]), family, method=method, inference=route) for route in ("auto", "mcmc"))
    assert_same_posterior(fast.effect, exact.effect, mean=0.1)


def test_calibration():
    found = ranks("gaussian", range(50), method="multiscale", periods=3)
    assert min(stats.kstest(column, "uniform").pvalue for column in found.T) > 0.01 / 7


def test_change_within_regions_removes_a_local_confounder():
    design = map_design(grid(8), periods=5, confounding=0, fixed_confounding=1.5, trend=0.3)
    methods = {
        "pooled": {"method": "standard", "period_effects": False},
        "within": {"method": "standard", "within": True},
    }
    table = run_study(design, {name: each | {"draws": 200} for name, each in methods.items()}, n_sets=12, n_jobs=1)
    assert table.bias["pooled"] > 0.15 > 4 * abs(table.bias["within"])


def test_everything_adds_up_within_regions(tmp_path):
    frame = FRAME.assign(poisson=FRAME.poisson.mask(FRAME.poisson < 5))
    found = fit(
        frame, exposure=["x", "w"], covariates=[], method="multiscale", within=True, censored_below=5, draws=200
    )
    table = found.to_geodataframe()
    assert_allclose(found.bands().filter(like="e1_").sum(axis=1), table.xeffect1, atol=1e-9)
    assert_allclose(table.xeffect1 - table.zhat1, found.effect["mean"]["x"] * (table.x - table.x.mean()), atol=1e-9)
    ax = found.plot_map("rr", period=2016)
    bar = ax.figure.axes[1]._colorbar
    assert_allclose(ax.collections[0].get_facecolor(), bar.cmap(bar.norm(table.rr[table.year == 2016])))
    found.export(tmp_path / "a.gpkg")
    back = geoconf.read(tmp_path / "a.gpkg")
    assert (back.t_start.dt.year == back.year).all() and (back.t_end.dt.year == back.year + 1).all()
    with pytest.raises(InputError, match="2015, 2016"):
        found.plot_map(period=1999)


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ([2019.0, 2020.0, 2022.0], [0, 1, 3]),
        (["2013-2015", "2016-2018", "2019-2022"], [0, 1, 2]),
        (["2010/11", "2011/12", "2012/13"], [0, 1, 2]),
        (["2011-11", "2011-12", "2012-01"], [0, 1, 2]),
        (["Q4 2019", "Q1 2020", "Q3 2020"], [0, 1, 3]),
        (["2019 Q4", "2020 Q1", "2020 Q2"], [0, 1, 2]),
        (["Dec 2019", "January 2020", "Feb 2020"], [0, 1, 2]),
        ([201911, 201912, 202001], [0, 1, 2]),
        (pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"]), [0, 1, 2]),
        (pd.period_range("2019Q4", periods=3, freq="Q"), [0, 1, 2]),
        (["2020-W52", "2020-W53", "2021-W01"], [0, 1, 2]),
        (["wave 9", "wave 10", "wave 11"], [0, 1, 2]),
        (pd.Categorical(["before", "during", "after"], ["before", "during", "after"], ordered=True), [0, 1, 2]),
    ],
)
def test_periods_as_people_write_them(labels, times):
    found = read_periods(pd.Series(labels).iloc[[2, 0, 1, 0]], Notes())
    assert (found.codes.tolist(), found.times.tolist()) == ([2, 0, 1, 0], times)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            FRAME.assign(year=FRAME.year.map({2015: "spring", 2016: "wet", 2017: "dry", 2018: "late"})),
            {},
            "is not clear",
        ),
        (
            FRAME.assign(
                year=FRAME.year.map({2015: "01/02/2020", 2016: "02/01/2020", 2017: "03/04/2020", 2018: "05/06/2020"})
            ),
            {},
            "is not clear",
        ),
        (FRAME.assign(year=FRAME.year.clip(upper=2017)), {}, "twice in one period"),
        (FRAME[:25], {}, "single period"),
        (FRAME, {"time": None}, "time='year'"),
        (FRAME, {"method": "parsimonious"}, "'adaptive', multiscale, semiparametric, standard, nonspatial"),
        (FRAME.set_geometry(FRAME.centroid), {}, "work on polygons"),
        (FRAME.assign(x=FRAME.code % 7 + FRAME.year), {"within": True}, "does not change within regions"),
        (FRAME.assign(w=FRAME.year), {}, "period_effects=False"),
    ],
    ids=range(9),
)
def test_refusals(frame, options, message):
    with pytest.raises(InputError, match=message):
        fit(frame, **options)


def test_too_many_periods_are_refused_at_once():
    cells = grid(60)
    with pytest.raises(InputError, match="Pool the periods"):
        pd.concat([cells.assign(year=year, x=1, y=1) for year in range(2000, 2025)]).spconf.fit("y", "x", time="year")


def test_little_change_and_overlapping_periods_are_told():
    steady = FRAME.assign(x=FRAME.code % 7 + 0.05 * FRAME.x, year=FRAME.year.map(lambda year: f"{year}-{year + 2}"))
    said = warnings_of(fit, steady, within=True, draws=100)[1]
    assert "hardly changes within regions" in said and "overlap" in said


def test_read_gives_a_row_for_each_region_and_period():
    layer, table = FRAME[:25][["code", "geometry"]], pd.DataFrame(FRAME.drop(columns="geometry")).drop(30)[::-1]
    frame = geoconf.read(layer, table, "code", time="year")
    assert frame[["code", "year"]].to_numpy().tolist() == sorted(FRAME[["code", "year"]].to_numpy().tolist())
    assert_allclose(frame.sort_values(["year", "code"]).x, FRAME.x.mask(FRAME.index == 30))
    found = frame.spconf.fit(
        "poisson", "x", population="base", time="year", method="nonspatial", draws=100
    ).to_geodataframe()
    assert_allclose((found.fitted / found.rr / found.base).dropna(), frame.poisson.sum() / frame.base.sum())


def test_glasgow_agrees_with_carbayesst(validation):
    zones = geoconf.read(validation / "glasgow/zones.gpkg", validation / "glasgow/admissions.csv", "IZ", time="year")
    options = {"expected": "expected", "time": "year", "method": "standard", "period_effects": False}
    effect = zones.spconf.fit("observed", "pm10", ["jsa", "price"], **options).effect.iloc[0]
    assert abs(effect["mean"] - 0.0334) < effect["sd"] / 4
    assert effect["upper"] - effect["lower"] == pytest.approx(0.0445 - 0.0217, rel=0.2)
