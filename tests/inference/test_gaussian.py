"""Gaussian posteriors against dense calculations."""

import numpy as np
import oracles
import pytest
from layers import grid, laplacian, sites, voronoi, with_data
from scipy import linalg
from scipy.spatial.distance import cdist

import geoconf

FRAME = with_data(voronoi(30, seed=3), seed=4)


def check(fit, log_posterior, size, unit):
    """``log_posterior`` also gives the mean and variance of the effect, and of ``w``, at each point."""
    points, logs = oracles.importance_points(log_posterior, size)
    mean, sd = (each * unit for each in oracles.mixture(logs, *log_posterior(points)[1:]))
    for route in fit:
        found = np.array([route.effect.iloc[0, :2], route.coefficients.loc["w"].iloc[:2]])
        assert np.abs((found[:, 0] - mean) / sd).max() < 0.1
        np.testing.assert_allclose(found[:, 1], sd, rtol=0.08)


def fits(frame, **options):
    return [frame.spconf.fit("gaussian", "x", ["w"], inference=route, **options) for route in ("auto", "mcmc")]


def parts(frame):
    y, x, w = (oracles.standardised(frame[name].to_numpy()) for name in ("gaussian", "x", "w"))
    return y, x, w, frame.gaussian.std() / np.array([frame.x.std(), frame.w.std()])


def moments(evidence, mean, covariance, picks):
    picks = np.broadcast_to(picks, (len(mean), *picks.shape[-2:]))
    return evidence, np.einsum("nkj,nj->nk", picks, mean), np.einsum("nki,nij,nkj->nk", picks, covariance, picks)


@pytest.mark.parametrize("prior", ["pc", "r2", None])
def test_semiparametric_and_standard(prior):
    (y, x, w, unit), graph, size = parts(FRAME), laplacian(FRAME), len(FRAME)
    design = np.column_stack([np.ones(size), w, oracles.smoothed(graph, x)])
    picks = np.array([np.append([0, 0], oracles.splines(np.ones(1), 1.0)[0]), np.eye(12)[1]])

    def log_posterior(free):
        total, (share, first), (dependence, second) = np.exp(free[:, 0]), *map(oracles.logit_uniform, free.T[1:3])
        log_prior = -0.1 * free[:, 0] - 0.1 / total + first + second
        if prior == "r2":
            curve_variance, log_prior = total * np.exp(free[:, 3]), log_prior + oracles.logit_uniform(free[:, 3])[1]
        else:
            curve_variance = np.exp(2 * free[:, 3]) * (prior is not None)
            log_prior += free[:, 3] - oracles.PC_RATE / 0.5 * np.exp(free[:, 3])
        total, share, dependence, curve_variance = (
            v[:, None, None] for v in (total, share, dependence, curve_variance)
        )
        field = np.linalg.inv((1 - dependence) * np.eye(size) + dependence * graph)
        covariance = linalg.block_diag(100 * np.eye(2), np.full((10, 10), 100.0))
        covariance = covariance + curve_variance.clip(max=1e4) * linalg.block_diag(
            np.zeros((2, 2)), oracles.walk_covariance()
        )
        evidence, *rest = oracles.linear_model(
            y, design, covariance, total * (share * field + (1 - share) * np.eye(size))
        )
        return moments(evidence + log_prior, *rest, picks)

    check(fits(FRAME, **({"prior": prior} if prior else {"method": "standard"})), log_posterior, 4, unit)


def test_parsimonious_car():
    (y, x, w, unit), size = parts(FRAME), len(FRAME)
    omega, vectors = np.linalg.eigh(laplacian(FRAME))
    y, x, w, one = (vectors.T @ each for each in (y, x, w, np.ones(size)))

    def log_posterior(free):
        (upper, first), (share, second) = map(oracles.logit_uniform, free.T[:2])
        of_z, of_x = (1 - each[:, None] + each[:, None] * omega for each in (upper, upper * share))
        variances, ratio = np.exp(free[:, 2:]), np.sqrt(of_x / of_z)
        exposure = np.log(of_x).sum(axis=1) / 2 - (1 + size / 2) * np.log(1 + of_x @ x**2 / 2)
        design = np.stack(np.broadcast_arrays(one, w, x, ratio * x), axis=-1)
        noise = (variances[:, :1] / of_z + variances[:, 1:])[:, None] * np.eye(size)
        evidence, *rest = oracles.linear_model(y, design, 100 * np.eye(4), noise)
        picks = np.tile([[0.0, 0, 1, 0], [0, 1, 0, 0]], (len(free), 1, 1))
        picks[:, 0, 3] = ratio[:, -1]
        return moments(evidence + exposure + first + second + (free[:, 2:] - variances).sum(axis=1), *rest, picks)

    check(fits(FRAME, method="parsimonious"), log_posterior, 4, unit)


def test_standard_matern():
    frame = sites(25, seed=2)
    (y, x, w, unit), size, routes = parts(frame), len(frame), fits(frame, method="standard")
    places = frame.get_coordinates().to_numpy()
    distances, typical = cdist(places, places), 0.4 * np.sqrt(3 * places.var(axis=0).sum())
    lengths, which = np.unique(distances, return_inverse=True)

    def log_posterior(free):
        total, (share, first), (position, second) = np.exp(free[:, 0]), *map(oracles.logit_uniform, free.T[1:3])
        smoothness, reach = 0.1 + 3.9 * position, typical * np.exp(free[:, 3])
        log_prior = -0.1 * free[:, 0] - 0.1 / total + first + second - free[:, 3] ** 2 / 4.5
        log_prior -= np.log(smoothness / 0.7) ** 2 / 0.72 + np.log(smoothness)
        table = oracles.matern(lengths[1:], (reach / np.sqrt(8 * smoothness))[:, None], smoothness[:, None])
        field = np.column_stack([np.ones(len(free)), table])[:, which.reshape(size, size)]
        noise = total[:, None, None] * (share[:, None, None] * field + (1 - share[:, None, None]) * np.eye(size))
        evidence, *rest = oracles.linear_model(y, np.column_stack([np.ones(size), w, x]), 100 * np.eye(3), noise)
        return moments(evidence + log_prior, *rest, np.eye(3)[[2, 1]])

    check(routes, log_posterior, 4, unit)


def test_nonspatial_is_least_squares():
    frame = with_data(grid(20))
    design = np.column_stack([np.ones(400), frame.w, frame.x])
    best, squares = np.linalg.lstsq(design, frame.gaussian)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 397)
    fit = frame.spconf.fit("gaussian", "x", ["w"], method="nonspatial")
    found = np.vstack([fit.coefficients.iloc[:, :2], fit.effect.iloc[:, :2]])
    assert np.abs((found[:, 0] - best) / errors).max() < 0.02
    np.testing.assert_allclose(found[:, 1], errors, rtol=0.03)
    aic = 400 * (np.log(2 * np.pi * squares[0] / 400) + 1) + 8
    assert fit.criteria["dic"] == pytest.approx(aic, abs=1)
    assert fit.criteria["waic"] == pytest.approx(aic, abs=1.5)


def test_regions_are_predicted_as_by_kriging():
    """With priors that pin the hyperparameters, the fitted values have a closed form."""
    frame = with_data(voronoi(40))
    frame.loc[[3, 17], "gaussian"] = np.nan
    pinned = geoconf.Priors(total_variance=(1e6, 5e5), spatial_share=(8e5, 2e5), dependence=(9e5, 1e5))
    result = frame.spconf.fit("gaussian", "x", method="standard", priors=pinned).to_geodataframe()
    seen, level, unit = frame.gaussian.notna().to_numpy(), frame.gaussian.mean(), frame.gaussian.std()
    design = np.column_stack([np.ones(40), oracles.standardised(frame.x.to_numpy())])
    prior = 100 * design @ design.T + 0.4 * np.linalg.inv(0.1 * np.eye(40) + 0.9 * laplacian(frame))
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + 0.1 * np.eye(38))
    np.testing.assert_allclose(result.fitted, level + gain @ (frame.gaussian[seen] - level), atol=2e-3)
    width = 2 * 1.96 * unit * np.sqrt(np.diag(prior - gain @ prior[seen]))
    np.testing.assert_allclose(result.fitted_hi - result.fitted_lo, width, rtol=5e-3)
