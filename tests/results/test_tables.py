"""A fit's tables, checks and verdict, and what the accessor shows before any fit."""

import numpy as np
import oracles
import pandas as pd
import pytest
from layers import FAMILIES, adjacency, assert_same_posterior, fit_family, grid, laplacian, voronoi, with_data

import geoconf
from geoconf import InputError
from geoconf.simulation import discrete_design

MAP = with_data(voronoi(60))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["semiparametric", "parsimonious", "standard", "nonspatial"])
def test_the_columns_add_up(family, method):
    fit = fit_family(MAP, family, method=method, draws=400)
    result, effect, slopes = fit.to_geodataframe(), fit.effect["mean"].item(), fit.coefficients["mean"]
    np.testing.assert_allclose(result.xeffect, effect * (MAP.x - MAP.x.mean()) + result.zhat, atol=1e-9)
    np.testing.assert_allclose(result.resid, MAP[family] - result.fitted)
    assert ((result.fitted_lo < result.fitted) & (result.fitted < result.fitted_hi)).all()
    eta = slopes["intercept"] + slopes["w"] * MAP.w + effect * MAP.x + result.zhat + result.spatial
    if family in ("poisson", "negbin"):  # The mean of a log-normal.
        eta = MAP.base * np.exp(eta + (np.log(result.fitted_hi / result.fitted_lo) / 3.92) ** 2 / 2)
    mean = MAP.base / (1 + np.exp(-eta)) if family == "binomial" else eta
    np.testing.assert_allclose(result.fitted, mean, rtol=1e-5 if family == "gaussian" else 0.02)
    bands = fit.bands()
    np.testing.assert_allclose(bands.filter(like="x_").sum(axis=1), MAP.x - MAP.x.mean(), atol=1e-9)
    np.testing.assert_allclose(bands.filter(like="e_").sum(axis=1), result.xeffect, atol=1e-9)
    assert ("rr" in result) == ("ratio" in fit.effect) == (family != "gaussian")
    assert fit.curve().iloc[-1]["mean"] == pytest.approx(effect)
    assert fit.effect_draws.shape == (400, 1)


def test_the_whole_term_is_the_curve_mapped_back(sids, sids_fit):
    omega, vectors = np.linalg.eigh(laplacian(sids))
    centred = sids.pct_nonwhite - sids.pct_nonwhite.mean()
    expected = vectors @ (sids_fit.curve(omega.clip(0))["mean"].to_numpy() * (vectors.T @ centred))
    np.testing.assert_allclose(sids_fit.to_geodataframe().xeffect, expected, atol=1e-9)


def test_risk_and_its_exceedance(sids, sids_fit):
    result = sids_fit.to_geodataframe()
    expected = sids.births * sids.deaths.sum() / sids.births.sum()
    np.testing.assert_allclose(result.rr, result.fitted / expected)
    assert (result.p_exceed > 0.975).tolist() == (result.fitted_lo > expected).tolist()
    assert result.p_exceed.max() > 0.975


def test_results_never_overwrite_input_columns():
    frame = MAP.assign(zhat=1, FITTED=2, fitted_low_limit=3)
    fit = fit_family(frame, "gaussian", draws=100)
    result = fit.to_geodataframe()
    pd.testing.assert_frame_equal(result[frame.columns], frame)
    assert max(map(len, result.columns.difference(frame.columns))) <= 10
    assert result.columns.str[:10].str.lower().is_unique
    assert "zhat is 'zhat_'" in " ".join(fit.notes)


def test_a_wave_has_its_own_wavelength():
    frame = grid(24)
    north, east = np.indices((24, 24)).reshape(2, -1) + 0.5
    table = frame.assign(x=np.cos(np.pi * north / 2) * np.cos(np.pi * east / 2)).spconf.spectrum("x")
    peak = table.loc[table.share.idxmax()]
    assert table.share.sum() == pytest.approx(1)
    assert peak.share > 0.7
    assert peak.distance == pytest.approx(4 / np.sqrt(2), rel=0.1)


def test_a_large_maps_unadjusted_effect_is_the_standard_models():
    frame = discrete_design(3, side=150).sample()
    found, alone = frame.spconf.fit("y", "x").unadjusted, frame.spconf.fit("y", "x", method="standard").effect
    assert (found - alone).abs().max(axis=None) < 0.2 * alone["sd"].item()


def test_morans_i_matches_its_definition():
    fit, links = fit_family(MAP, "gaussian", method="nonspatial"), adjacency(MAP)
    gaps = fit.to_geodataframe().resid.to_numpy()
    gaps = gaps - gaps.mean()
    assert fit.diagnostics["moran_i"] == pytest.approx(60 / links.sum() * (gaps @ links @ gaps) / (gaps @ gaps))
    assert fit.diagnostics["moran_p"] < 0.01


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("stable", "stable across scales"),
        ("changes", "changes with scale"),
        ("unclear", "too little local variation"),
        ("unadjusted", "not adjusted"),
    ],
)
def test_verdicts(kind, words):
    frame = discrete_design(3 if kind == "changes" else 1, side=30).sample()
    if kind == "unclear":
        smooth = frame.spconf.adjustment("x", n_basis=30).iloc[:, :3].sum(axis=1)
        frame = frame.assign(x=smooth, y=frame.y - 0.5 * frame.x + 0.1 * smooth)
    fit = frame.spconf.fit("y", "x", method="standard" if kind == "unadjusted" else "semiparametric")
    assert fit.diagnostics["verdict"] == {"x": kind}
    assert f"Verdict for x: {words}" in fit.summary()
    assert "does not prove cause and effect" in " ".join(fit.summary().split())
    coarse, fine = fit.curve()["mean"].iloc[[0, -1]]
    assert fit.diagnostics["contrast"]["x"]["mean"] == pytest.approx(coarse - fine)


@pytest.mark.parametrize("method", ["semiparametric", "parsimonious"])
def test_several_exposures(method):
    frame, other = (discrete_design(scenario, side=25).sample(scenario) for scenario in (5, 1))
    frame = frame.assign(v=10 * other.x, y=frame.y - 0.2 * other.x)
    fit = frame.spconf.fit("y", ["x", "v"], method=method)
    assert (np.abs(fit.effect["mean"] - [0.5, -0.02]) < 3 * fit.effect["sd"]).all()
    assert fit.diagnostics["contrast"]["x"]["lower"] > 0
    result = fit.to_geodataframe()
    np.testing.assert_allclose(result.zhat, result.zhat1 + result.zhat2, atol=1e-9)
    np.testing.assert_allclose(fit.bands().filter(like="e2_").sum(axis=1), result.xeffect2, atol=1e-6)
    assert fit.curve().exposure.unique().tolist() == ["x", "v"]
    assert len(fit.plot_curve()) == 2
    assert fit.plot_map("zhat", exposure="v").get_title("left").endswith("for v")


def test_dic_chooses_a_flexible_curve_only_where_one_is_needed():
    confounded = discrete_design(3, side=25).sample()
    fit = confounded.spconf.fit("y", "x", n_basis="dic", draws=400)
    size = int(" ".join(fit.notes).split("DIC chose ")[1].split()[0])
    assert size > 1
    assert fit.effect.equals(confounded.spconf.fit("y", "x", n_basis=size, draws=400).effect)
    assert fit.criteria["dic"] < confounded.spconf.fit("y", "x", n_basis=1, draws=400).criteria["dic"] - 10


@pytest.mark.parametrize("prior", ["pc", "decay"])
def test_a_tight_prior_on_the_curve_gives_the_standard_model(prior):
    tight = fit_family(MAP, "poisson", prior=prior, priors=geoconf.Priors(curve_sd_rate=1e4))
    assert_same_posterior(tight.effect, tight.unadjusted)


def test_the_decaying_prior_is_sharper_under_smooth_confounding():
    frame = discrete_design(5).sample()
    plain, decay = (frame.spconf.fit("y", "x", prior=prior).effect.iloc[0] for prior in ("pc", "decay"))
    assert decay["sd"] < 0.6 * plain["sd"]
    assert abs(decay["mean"] - 0.5) < 3 * decay["sd"]


def test_the_adjustment_serves_other_software():
    frame = MAP.set_axis([f"r{at}" for at in range(60)])
    found = frame.spconf.adjustment("x", n_basis=7)
    assert found.index.equals(frame.index)
    np.testing.assert_allclose(found, oracles.smoothed(laplacian(MAP), MAP.x - MAP.x.mean(), 7), atol=1e-9)


def test_a_comparison_holds_the_single_fits():
    comparison = MAP.spconf.compare("poisson", "x", ["w"], expected="base", draws=400)
    assert list(comparison.table.index) == ["nonspatial", "standard", "parsimonious", "semiparametric", "adaptive"]
    for method, row in comparison.table.iterrows():
        single = fit_family(MAP, "poisson", method=method, draws=400)
        assert [row["mean"], row["waic"]] == [single.effect["mean"].item(), single.criteria["waic"]]
    assert comparison.table.dic.idxmax() == "nonspatial"
    assert comparison["adaptive"].unadjusted.equals(single.unadjusted)
    legend = [text.get_text() for text in comparison.plot_curve().get_legend().get_texts()]
    assert legend[:5] == list(comparison.fits)
    with pytest.raises(InputError, match="Choose from"):
        MAP.spconf.compare("gaussian", "x", methods=["standard", "spline"])


@pytest.mark.parametrize(("family", "inference"), [("gaussian", "auto"), ("negbin", "auto"), ("poisson", "mcmc")])
def test_arviz_accepts_the_draws(family, inference):
    arviz = pytest.importorskip("arviz")
    fit = fit_family(MAP, family, method="nonspatial", inference=inference)
    data = fit.to_arviz()
    assert float(arviz.summary(data).loc["effect[x]", "mean"]) == pytest.approx(fit.effect["mean"].item(), abs=2e-3)
    loo = arviz.loo(data)
    assert -2 * (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(fit.criteria["waic"], abs=2)
