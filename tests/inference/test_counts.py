"""Likelihoods, calibration, and the fast route against the exact one."""

import numpy as np
import oracles
import pytest
from layers import FAMILIES, assert_same_posterior, fit_family, laplacian, sites, voronoi, with_data
from ranks import ranks as ranks_of
from scipy import special, stats

import geoconf
from geoconf.distributions import families
from geoconf.inference.convergence import bulk_ess, r_hat

ETA, BASE = np.array([-1.0, 0.3, 1.2, 0.1]), np.array([12.0, 7.0, 30.0, 3.0])
LAWS = {
    "poisson": stats.poisson(BASE * np.exp(ETA)),
    "negbin": stats.nbinom(2.5, 2.5 / (2.5 + BASE * np.exp(ETA))),
    "binomial": stats.binom(BASE.astype(int), special.expit(ETA)),
}


@pytest.mark.parametrize("name", LAWS)
def test_likelihoods_and_their_slopes(name):
    y = np.array([0, np.nan, 21, np.nan])
    family = families.FAMILIES[name](y, BASE, range(1, 5))
    hidden = np.log(LAWS[name].cdf(4) - LAWS[name].cdf(0))
    here, above, below = (family.log_likelihood(ETA + step, 2.5) for step in (0, 1e-4, -1e-4))
    np.testing.assert_allclose(here, np.where(np.isnan(y), hidden, LAWS[name].logpmf(np.nan_to_num(y))))
    score, information = family.slopes(ETA, 2.5)
    np.testing.assert_allclose(score, (above - below) / 2e-4, rtol=1e-5)
    np.testing.assert_allclose(information, (2 * here - above - below) / 1e-8, rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_simulation_based_calibration(family):
    ranks = ranks_of(family, range(80))
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 0.01 / 24
    assert 0.9 < np.mean((ranks > 0.025) & (ranks < 0.975)) < 0.985


def test_both_routes_match_a_plain_sampler_on_sparse_counts():
    """The standard model written in standard normals, and sampled by Crank–Nicolson steps."""
    frame, rng = with_data(voronoi(15)), np.random.default_rng(1)
    frame = frame.assign(expected=0.8, y=rng.poisson(0.8 * np.exp(0.5 * frame.x)))
    omega, vectors = np.linalg.eigh(laplacian(frame))
    x, chains = oracles.standardised(frame.x.to_numpy()), 400

    def log_likelihood(white):
        sd, dependence = -special.log_ndtr(-white[:, 2:3]) / oracles.PC_RATE, special.ndtr(white[:, 3:4])
        eta = (
            white[:, :1]
            + white[:, 1:2] * x
            + (sd * white[:, 4:] / np.sqrt(1 - dependence + dependence * omega)) @ vectors.T
        )
        return (frame.y.to_numpy() * eta - 0.8 * np.exp(eta)).sum(axis=1)

    state, kept = np.zeros((chains, 19)), []
    for step in range(3000):
        angle = rng.uniform(0, 0.5, (chains, 1))
        trial = np.cos(angle) * state + np.sin(angle) * rng.normal(size=state.shape)
        state = np.where(
            (np.log(rng.random(chains)) < log_likelihood(trial) - log_likelihood(state))[:, None], trial, state
        )
        kept += [state[:, 1] / frame.x.std()] * (step > 1000)
    priors = geoconf.Priors(coefficient_variance=1, effect_variance=1)
    for route in ("auto", "mcmc"):
        effect = frame.spconf.fit(
            "y", "x", expected="expected", method="standard", priors=priors, inference=route
        ).effect
        assert abs(effect["mean"].item() - np.mean(kept)) < 0.08 * np.std(kept)
        assert effect["sd"].item() == pytest.approx(np.std(kept), rel=0.06)


@pytest.mark.parametrize(
    ("family", "method"),
    [(family, method) for family in FAMILIES for method in ("semiparametric", "parsimonious", "bivariate")],
)
@pytest.mark.slow
def test_routes_agree_on_a_graph(regions, family, method):
    fast, exact = (fit_family(regions, family, method=method, inference=route) for route in ("auto", "mcmc"))
    assert_same_posterior(fast.effect, exact.effect, mean=0.2, sd=0.15)
    assert_same_posterior(fast.coefficients.loc[["w"]], exact.coefficients.loc[["w"]], mean=0.2, sd=0.15)
    assert exact.diagnostics["r_hat"] < 1.05
    if family == "negbin":  # The posterior reaches far out, to sizes at which the counts are all but Poisson.
        assert abs(np.log(fast.parameters.upper["size"] / exact.parameters.upper["size"])) < 1.5
    first, second = fast.to_geodataframe(), exact.to_geodataframe()
    assert np.abs((first.fitted - second.fitted) / (second.fitted_hi - second.fitted_lo)).max() < 0.08
    assert fast.criteria["waic"] == pytest.approx(exact.criteria["waic"], abs=4)


@pytest.mark.parametrize(
    ("family", "method"),
    [("gaussian", "parsimonious"), ("poisson", "semiparametric"), ("negbin", "standard"), ("binomial", "bivariate")],
)
@pytest.mark.slow
def test_routes_agree_at_points(family, method):
    fast, exact = (fit_family(sites(60), family, method=method, inference=route) for route in ("auto", "mcmc"))
    assert_same_posterior(fast.effect, exact.effect, mean=0.2, sd=0.15)


def test_strong_overdispersion_is_not_mistaken_for_a_field():
    """These counts have a second, far lower mode, in which a huge field explains the spread."""
    frame, rng = with_data(voronoi(450)), np.random.default_rng(1)
    fit = fit_family(frame.assign(negbin=rng.poisson(frame.base * rng.gamma(0.15, 1 / 0.15, 450))), "negbin", draws=400)
    assert fit.parameters.loc["size", "mean"] == pytest.approx(0.15, abs=0.04)
    assert not fit.diagnostics["problems"]


@pytest.mark.slow
def test_censoring_recovers_what_dropping_loses():
    frame = with_data(voronoi(280))
    frame["y"] = np.random.default_rng(0).poisson(8 * np.exp(0.3 * frame.x))
    blanked = frame.assign(y=frame.y.where(frame.y >= 10), base=8)
    options = {"expected": "base", "method": "standard"}
    censored, exact = (
        blanked.spconf.fit("y", "x", censored_below=10, inference=r, **options) for r in ("auto", "mcmc")
    )
    assert abs(censored.effect["mean"].item() - 0.3) < 3 * censored.effect["sd"].item()
    assert blanked.spconf.fit("y", "x", **options).effect["upper"].item() < 0.25
    assert_same_posterior(censored.effect, exact.effect)
    assert "from 0 to 9" in " ".join(censored.notes)


def test_shown_zeros_are_not_among_the_hidden_counts(sids):
    blanked = sids.assign(deaths=sids.deaths.mask(sids.deaths.between(1, 4)))
    assert "from 1 to 4" in " ".join(
        blanked.spconf.fit("deaths", "pct_nonwhite", population="births", censored_below=5).notes
    )


def test_convergence_measures_match_arviz():
    arviz = pytest.importorskip("arviz")
    rng = np.random.default_rng(0)
    chains = np.array([np.convolve(rng.normal(size=600), np.ones(8), "valid") + shift for shift in (0, 0, 0.2, 0.5)])
    assert r_hat(chains) == pytest.approx(float(arviz.rhat(chains)), abs=1e-3)
    assert bulk_ess(chains) == pytest.approx(float(arviz.ess(chains)), rel=0.05)


def test_a_sampler_that_has_not_mixed_says_so(regions):
    with pytest.warns(geoconf.GeoconfWarning, match="not mixed well"):
        assert fit_family(regions, "negbin", inference="mcmc", draws=40).diagnostics["problems"]
