"""The adjustment by distance on the ground."""

import geopandas as gpd
import numpy as np
import oracles
import pandas as pd
import pytest
import shapely
from layers import adjacency, assert_same_posterior, fit_family, grid, laplacian, voronoi, with_data
from numpy.testing import assert_allclose
from ranks import ranks
from scipy import special, stats

import geoconf
from geoconf import InputError
from geoconf.spectral import distance

FRAME = with_data(voronoi(30, seed=3), seed=4)


def fit(frame, family="gaussian", **options):
    return fit_family(frame, family, **{"method": "multiscale"} | options)


def test_the_posterior_against_dense_algebra():
    y, x, w = (oracles.standardised(FRAME[name].to_numpy()) for name in ("gaussian", "x", "w"))
    widths, copies = oracles.ladder(FRAME.centroid.get_coordinates().to_numpy(), adjacency(FRAME), x)
    design, graph = np.column_stack([x**0, w, x, 0 * x, copies]), laplacian(FRAME)

    def prior(free):
        sds = oracles.rung_sds(widths, np.exp(free[:, 0].clip(max=4)), 1 + 2 * special.expit(free[:, 1]))
        return np.hstack([np.full((len(free), 3), 10.0), sds])[:, None] ** 2 * np.eye(design.shape[1])

    def extra(free):
        return free[:, 0] - oracles.PC_RATE / 0.5 * np.exp(free[:, 0]) + oracles.logit_uniform(free[:, 1])[1], 0

    # The share s is independent of all else, with mean 1/7 and mean square 1/13.
    seen, carried = np.eye(design.shape[1])[2] - np.eye(design.shape[1])[3], np.append(np.zeros(4), 0.5 / widths)
    picks = np.array([seen - carried / 7, carried])
    mean, sd = oracles.field_posterior(y, design, prior, lambda at, _: oracles.leroux(graph, at), picks, extra, 5)
    spread = np.sqrt(sd[0] ** 2 + (1 / 13 - 1 / 49) * (sd[1] ** 2 + mean[1] ** 2))
    exact = pd.DataFrame({"mean": [mean[0]], "sd": spread}) * FRAME.gaussian.std() / FRAME.x.std()
    for route in ("auto", "mcmc"):
        assert_same_posterior(fit(FRAME, inference=route).effect, exact, mean=0.1, sd=0.08)


@pytest.mark.parametrize("family", ["poisson", "negbin", "binomial"])
@pytest.mark.slow
def test_the_routes_agree(regions, family):
    fast, exact = (fit(regions, family, inference=route) for route in ("auto", "mcmc"))
    assert_same_posterior(fast.effect, exact.effect, mean=0.12)


def test_calibration():
    found = ranks("poisson", range(60), method="multiscale")
    assert min(stats.kstest(column, "uniform").pvalue for column in found.T) > 0.01 / 6


def uneven(count):
    rng, box = np.random.default_rng(0), shapely.box(0, 0, 1e6, 1e6)
    towns = rng.uniform(2e5, 8e5, (4, 2))[rng.integers(4, size=count * 3 // 4)]
    points = np.vstack([rng.normal(towns, 6e3), rng.uniform(0, 1e6, (count // 4, 2))])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=box))
    return gpd.GeoDataFrame(geometry=shapely.intersection(cells, box), crs=5070)


def test_the_large_route_agrees_with_dense_kernels(monkeypatch):
    frame = with_data(uneven(900))
    assert frame.area.quantile(0.95) > 1000 * frame.area.quantile(0.05)
    monkeypatch.setattr(distance, "DENSE_PAIRS", 10**9)
    dense = fit(frame)
    monkeypatch.setattr(distance, "DENSE_PAIRS", 3000)
    large = fit(frame)
    assert_same_posterior(large.effect, dense.effect, mean=0.1, sd=0.05)
    assert not large.effect.equals(dense.effect)
    gap = (large.to_geodataframe().zhat - dense.to_geodataframe().zhat) / dense.to_geodataframe().zhat_sd
    assert gap.abs().max() < 0.1


def test_degrees_across_the_antimeridian_and_a_far_island(regions):
    regions.loc[7, "geometry"] = shapely.box(9e5, 4.6e6, 9.1e5, 4.61e6)
    turned = regions.set_crs("+proj=tmerc +lon_0=179.9 +x_0=450000 +datum=WGS84", allow_override=True).to_crs(4326)
    assert turned.total_bounds[0] < -179 < 179 < turned.total_bounds[2]
    flat = fit(regions)
    assert_same_posterior(fit(turned, graph=regions.spconf.graph()).effect, flat.effect, mean=0.1)
    assert np.isfinite(flat.to_geodataframe().zhat).all()


@pytest.mark.parametrize("kind", ["points", "grid"])
def test_every_result_adds_up(points, kind, tmp_path):
    frame = points if kind == "points" else with_data(grid(9))
    frame = frame.assign(x=frame.x.mask(frame.index == 3), poisson=frame.poisson.mask(frame.poisson < 5))
    found = fit(frame, "poisson", exposure=["x", "w"], covariates=[], censored_below=5, draws=400)
    table, bands = found.to_geodataframe().drop(3), found.bands().drop(3)
    assert_allclose(found.curve().groupby("exposure", sort=False).last()["mean"], found.effect["mean"])
    assert_allclose(bands.filter(like="x2_").sum(axis=1), table.w - frame.w.mean(), atol=1e-9)
    assert_allclose(bands.filter(like="e1_").sum(axis=1), table.xeffect1, atol=1e-9)
    assert_allclose(table.xeffect2 - table.zhat2, found.effect["mean"]["w"] * (table.w - frame.w.mean()), atol=1e-9)
    found.report(tmp_path / "a.html")
    assert len(found.plot_sensitivity()) == 2


def test_sensitivity_is_what_refitting_gives(regions, tmp_path):
    found = fit(regions, "poisson")
    table = found.sensitivity()
    assert list(table.columns) == ["exposure", "smooth_over", *found.effect.columns]
    assert table.smooth_over.iloc[0] == 0 and table.smooth_over.is_monotonic_increasing
    assert_allclose(table.iloc[0, 2:].astype(float), found.effect.iloc[0])
    assert table.sd.iloc[-1] < table.sd.iloc[0]
    for smooth_over in (
        f"{table.smooth_over[3]} km",
        table.smooth_over[3] * 1000,
        f"{table.smooth_over[3] / 1.609344} mi",
    ):
        assert_same_posterior(table.loc[[3]], fit(regions, "poisson", smooth_over=smooth_over).effect)
    found.save(tmp_path / "a.geoconf")
    assert geoconf.load(tmp_path / "a.geoconf").sensitivity().equals(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smooth_over": "50 furlongs"}, "not a distance"),
        ({"smooth_over": 5, "method": "standard"}, "method='multiscale'"),
    ],
)
def test_refusals(regions, options, message):
    with pytest.raises(InputError, match=message):
        fit(regions, **options)


def test_a_layer_without_places_names_the_other_methods(regions):
    graph = regions.spconf.graph()
    regions.loc[5:, "geometry"] = None
    with pytest.raises(InputError, match="semiparametric"):
        fit(regions, graph=graph)


def test_it_finds_the_samples_truth_where_the_default_points_to_it():
    counties = geoconf.datasets.load("us_counties_simulated")
    options = {"population": "population", "methods": ["multiscale", "semiparametric"]}
    both = counties.spconf.compare("deaths", "pollution", **options)
    assert 0 < both["multiscale"].effect.lower.item() < 0.1 < both["multiscale"].effect.upper.item()
    assert "adaptive" in " ".join(both["semiparametric"].summary().split())
    assert "uses them all" not in fit(with_data(grid(8)), method="semiparametric").summary()


def test_one_glasgow_zone_does_not_move_it(validation):
    zones = geoconf.read(validation / "glasgow/zones.gpkg", validation / "glasgow/prices.csv", "IZ")
    question = "logprice", "rooms", ["crime", "sales", "type", "driveshop"]
    whole, less = (each.spconf.fit(*question, method="multiscale") for each in (zones, zones[zones.IZ != "S02001015"]))
    assert_same_posterior(less.effect, whole.effect, mean=0.3, sd=0.2)
    assert zones.spconf.fit(*question).diagnostics["verdict"] != {"rooms": "stable"}
