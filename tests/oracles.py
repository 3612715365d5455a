"""The models written again from their definitions, with dense algebra and none of the package's code."""

import numpy as np
from scipy import special, stats
from scipy.interpolate import BSpline

PC_RATE = -0.31 * np.log(0.01)


def splines(omega, top, size=10):
    knots = np.linspace(-3, size, size + 4) * top / (size - 3)
    return BSpline.design_matrix(np.clip(omega, 0, top * (1 - 1e-14)), knots, 3).toarray()


def walk_covariance(size=10):
    differences = np.diff(np.eye(size), axis=0)
    covariance = np.linalg.pinv(differences.T @ differences)
    return covariance / stats.gmean(np.diag(covariance))


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


def smoothed(laplacian, x, size=10):
    omega, vectors = np.linalg.eigh(laplacian)
    return vectors @ (splines(omega, omega[-1], size) * (vectors.T @ x)[:, None])


def matern(distance, scale, smoothness):
    ratio = np.maximum(distance, 1e-9) / scale
    return 2 ** (1 - smoothness) / special.gamma(smoothness) * ratio**smoothness * special.kv(smoothness, ratio)


def linear_model(y, design, prior, noise):
    """For stacks of prior and noise covariances: the log evidence, and the coefficients' mean and covariance."""
    spread = design @ prior
    total = noise + spread @ np.swapaxes(design, -1, -2)
    inverse, gain = np.linalg.inv(total), np.swapaxes(spread, -1, -2)
    evidence = -0.5 * (np.linalg.slogdet(total)[1] + inverse @ y @ y)
    return evidence, gain @ inverse @ y, prior - gain @ inverse @ spread


def mixture(log_weights, means, variances):
    weights = special.softmax(log_weights)
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))


def importance_points(log_posterior, size, count=6000):
    """Points and log weights, from a wide normal that is refitted a few times."""
    rng, mean, covariance = np.random.default_rng(0), np.zeros(size), 6 * np.eye(size)
    for number in (count // 3, count // 3, count // 3, count):
        proposal = stats.multivariate_t(mean, covariance, df=6, seed=rng)
        points = proposal.rvs(number).clip(-14, 14)
        logs = log_posterior(points)[0] - proposal.logpdf(points)
        weights = special.softmax(logs)
        mean, covariance = weights @ points, 1.3 * np.cov(points.T, aweights=weights, bias=True) + 0.02 * np.eye(size)
    assert 1 / (weights @ weights) > count / 12
    return points, logs


def logit_uniform(free):
    value = special.expit(free)
    return value, np.log(value * (1 - value))
