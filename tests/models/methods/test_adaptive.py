"""The method that averages over confounding that fades and confounding that lasts."""

from itertools import product

import numpy as np
import oracles
import pandas as pd
import pytest
from layers import (
    FAMILIES,
    adjacency,
    assert_same_posterior,
    fit_family,
    grid,
    laplacian,
    panel,
    voronoi,
    warnings_of,
    with_data,
)
from numpy.testing import assert_allclose
from scipy import special

import geoconf
from geoconf.workflow.steps import estimation


def fit(frame, family="gaussian", **options):
    return fit_family(frame, family, **{"method": "adaptive"} | options)


def _dense_prior(links, x, w, scales):
    """Return the components' covariances of (δ, the neighbour rungs' weights), and the prior chance of each."""
    widths = np.array([0.35, *oracles.BAND_WIDTHS])
    covariances = []
    for size, power in product((0.3, 1, 3, 9), (1.5, 3)):
        shape = np.append(np.minimum(widths[1:] / 1.4, 1) ** power, [0.4] * 3)
        steps = np.append(0.03, size * shape / np.linalg.norm(shape)) * scales.overall
        to_bands = np.eye(13)
        to_bands[:10, :10] = np.tril(np.ones((10, 10)))
        covariances.append(to_bands * steps**2 @ to_bands.T)
    for size in (0.1, 0.2, 0.4):
        sds = size * np.sqrt(widths) * scales.by_band**0.7 * scales.overall**0.3
        covariances.append(np.diag(np.append(sds**2, [0] * 3)))
    free = oracles.free_exposure(links, x, w)
    first, second = np.nonzero(links)
    spread = (x - np.polyval(np.polyfit(w, x, 1), w)).std(ddof=2)
    odds = (np.mean((free[first] - free[second]) ** 2) / 2 / spread**2 / 0.42) ** 8
    return covariances, np.append([odds / 8] * 8, [1 / 3] * 3) / (1 + odds)


def test_the_posterior_against_dense_algebra(monkeypatch):
    frame = with_data(voronoi(30, seed=3), seed=1)
    frame["x"] += 0.04 * frame.centroid.y / 1000  # A trend makes it smooth enough for both forms to count.
    pilots = []
    find_scales = estimation.pilot_scales
    monkeypatch.setattr(estimation, "pilot_scales", lambda *given: pilots.extend(find_scales(*given)) or pilots[-1:])
    fits = [fit(frame, inference=route) for route in ("auto", "mcmc")]

    y, x, w = (oracles.standardised(frame[name].to_numpy()) for name in ("gaussian", "x", "w"))
    links = adjacency(frame)
    centres = frame.centroid.get_coordinates().to_numpy()
    free = oracles.free_exposure(links, x, w)
    copies = oracles.ladder(centres, links, free)[1]
    design = np.column_stack([x**0, w, x, oracles.bands(centres, links, free), copies[:, -3:]])
    covariances, chances = _dense_prior(links, x, w, pilots[0])
    graph = laplacian(frame)

    def by_component(points):
        total = np.exp(points[:, 0])
        (share, first), (dependence, second) = map(oracles.logit_uniform, points.T[1:])
        field = (total * share)[:, None, None] * oracles.leroux(graph, dependence[:, None, None])
        noise = field + (total * (1 - share))[:, None, None] * np.eye(len(y))
        log_prior = first + second - 0.1 * points[:, 0] - 0.1 / total
        results = []
        for covariance, chance in zip(covariances, chances):
            prior = 100 * np.eye(16)
            prior[3:, 3:] = covariance
            evidence, mean, spread = oracles.linear_model(y, design, prior, noise)
            results.append((evidence + log_prior + np.log(chance), mean[:, 2], spread[:, 2, 2]))
        return np.array(results).transpose(1, 0, 2)

    def log_posterior(points):
        return (special.logsumexp(by_component(points)[0], axis=0),)

    points, log_weights = oracles.importance_points(log_posterior, 3, 2000)
    logs, means, variances = by_component(points)
    weights = special.softmax(special.log_softmax(logs, axis=0) + log_weights)
    mean = (weights * means).sum()
    sd = np.sqrt((weights * (variances + means**2)).sum() - mean**2)
    exact = pd.DataFrame({"mean": [mean], "sd": sd}) * frame.gaussian.std() / frame.x.std()
    assert 0.1 < weights[:8].sum() < 0.9
    for found in fits:
        assert_same_posterior(found.effect, exact, mean=0.1, sd=0.08)
        assert found.diagnostics["fading"]["x"] == pytest.approx(weights[:8].sum(), abs=0.05)


@pytest.mark.parametrize("family", ["poisson", "negbin", "binomial"])
@pytest.mark.slow
def test_the_routes_agree(regions, family):
    fast, exact = (fit(regions, family, inference=route) for route in ("auto", "mcmc"))
    assert_same_posterior(fast.effect, exact.effect, mean=0.12)
    assert fast.diagnostics["fading"]["x"] == pytest.approx(exact.diagnostics["fading"]["x"], abs=0.06)


def _smooth(frame, values, width):
    centres = frame.centroid.get_coordinates().to_numpy() / 1000
    kernel = np.exp(-((np.linalg.norm(centres[:, None] - centres, axis=2) / width) ** 2))
    return kernel @ values / kernel.sum(axis=1)


def test_it_removes_a_confounder_that_fades():
    frame = voronoi(600)
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    frame = frame.assign(x=x, y=0.5 * x + 2 * _smooth(frame, x, 6) + 0.3 * rng.normal(size=600))
    found = frame.spconf.fit("y", "x", method="adaptive")
    error = abs(found.effect["mean"].item() - 0.5)
    assert error < 2.5 * found.effect["sd"].item() < found.unadjusted["mean"].item() - 0.5
    assert found.diagnostics["fading"]["x"] > 0.95


@pytest.fixture(scope="module")
def towns():
    """A smooth exposure with no effect, whose little local variation comes from towns, which raise the outcome."""
    frame = grid(24)
    rng = np.random.default_rng(0)
    urban = rng.normal(size=576)
    regional = _smooth(frame, rng.normal(size=576), 4)
    x = regional / regional.std() + 0.1 * urban + 0.15 * rng.normal(size=576)
    return frame.assign(x=x, y=0.3 * urban + 0.3 * rng.normal(size=576))


def test_it_is_not_misled_where_the_fine_end_is(towns):
    found, warned = warnings_of(towns.spconf.fit, "y", "x", method="adaptive")
    assert abs(found.effect["mean"].item()) < 0.15
    assert found.diagnostics["fading"]["x"] < 0.05
    assert not warned
    assert "either fade" in " ".join(found.summary().split())


@pytest.mark.parametrize("method", ["multiscale", "semiparametric"])
def test_methods_that_read_the_fine_end_say_when_they_are_in_danger(towns, method, regions, tmp_path):
    found, warned = warnings_of(towns.spconf.fit, "y", "x", method=method)
    assert found.effect["mean"].item() > 0.5
    assert "method='adaptive'" in warned
    assert found.summary().startswith("Warning: 'x' is smooth")
    assert "may therefore have added bias" in found.diagnostics["reason"]["x"]
    assert "adaptive" in towns.spconf.fit_many("y", "x", method=method, n_jobs=1)["notes"].item()
    found.save(tmp_path / "a")
    assert geoconf.load(tmp_path / "a").diagnostics["reason"] == found.diagnostics["reason"]
    assert "smooth on the map" not in warnings_of(fit, regions, method=method)[1]


@pytest.mark.parametrize("kind", ["points", "grid"])
def test_every_result_adds_up(points, kind, tmp_path):
    frame = points if kind == "points" else with_data(grid(9))
    frame = frame.assign(x=frame.x.mask(frame.index == 3), poisson=frame.poisson.mask(frame.poisson < 5))
    found = fit(frame, "poisson", exposure=["x", "w"], covariates=[], censored_below=5, draws=400)
    table = found.to_geodataframe().drop(3)
    assert_allclose(found.curve().groupby("exposure", sort=False).last()["mean"], found.effect["mean"])
    assert_allclose(found.bands().drop(3).filter(like="e1_").sum(axis=1), table.xeffect1, atol=1e-9)
    assert_allclose(table.xeffect2 - table.zhat2, found.effect["mean"]["w"] * (table.w - frame.w.mean()), atol=1e-9)
    found.report(tmp_path / "a.html")
    found.save(tmp_path / "a")
    assert geoconf.load(tmp_path / "a").diagnostics["fading"] == found.diagnostics["fading"]


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"shape": "smooth", "within": True}),
        ("poisson", {"spillover": "neighbors", "effect_by": "kind"}),
        ("binomial", {"exposure_se": "se"}),
        ("gaussian", {"se": "se", "inference": "mcmc", "effect_by": "kind", "draws": 200}),
    ],
)
def test_it_takes_the_other_options_over_periods(family, options):
    years = panel(voronoi(40), 3).assign(se=0.1, kind=["a", "b"] * 60)
    years = years.assign(w=years.w.mask(years.index == 5)).drop(9)
    found = fit(years, family, time="year", **{"draws": 400} | options)
    assert abs(found.effect["mean"].item() - 0.3) < 3 * found.effect["sd"].item() < 0.6
    assert list(found.diagnostics["fading"]) == ["x"]


def test_units_and_a_constant_leave_it_alone(regions):
    first = fit(regions, "poisson", field="bym2")
    second = fit(regions.assign(x=100 * regions.x + 7), "poisson", field="bym2")
    assert_allclose(100 * second.calibrated.iloc[0, :4], first.calibrated.iloc[0, :4], rtol=0.02)


def test_a_comparison_leads_with_it(regions):
    both = regions.spconf.compare("poisson", "x", draws=200, **FAMILIES["poisson"])
    assert list(both.fits) == ["nonspatial", "standard", "parsimonious", "semiparametric", "adaptive"]
    assert "(adaptive)" in both.summary()


def test_it_takes_no_distance(regions):
    with pytest.raises(geoconf.InputError, match="method='multiscale'"):
        fit(regions, smooth_over=5)
