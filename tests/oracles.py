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


def ladder(centres, links, x):
    """The multiscale method's widths in typical links, and its smoothed copies, by dense kernels."""
    d = np.linalg.norm(centres[:, None] - centres, axis=2)
    d /= np.median(d[links > 0])
    widths = [h for h in (0.5, 0.7, 1, 1.4, 2, 2.8, 4, 8, 16, 32, 64, 128) if h <= max(d.max() / 2, 2)]
    rungs = [(h, (kernel := np.exp(-((d / h) ** 2))) @ x / kernel.sum(axis=1)) for h in widths]
    near = links + np.eye(len(x)) > 0
    once = np.array([np.median(x[row]) for row in near])
    rungs += [(1.2, near @ x / near.sum(axis=1)), (1.2, once), (1.7, np.array([np.median(once[row]) for row in near]))]
    return np.array([h for h, _ in rungs]), np.column_stack([copy for _, copy in rungs])


def rung_sds(widths, size, fall):
    """For stacks of σ and κ: the SD of the unresolved part, and then of each rung."""
    shape = np.minimum(np.append(0.35, widths) / 1.4, 1) ** np.asarray(fall)[..., None]
    return np.asarray(size)[..., None] * shape / np.linalg.norm(shape, axis=-1, keepdims=True)


def field_posterior(y, design, prior, covariance, picks, extra=lambda free: (0, 0), size=3):
    """The mean and SD of ``picks @ b``, under the default priors of a Gaussian outcome's variances.

    ``covariance(λ, rest)`` is the field's for unit σ, and ``prior(rest)`` the coefficients'. ``extra(rest)`` gives the
    log prior of the other free parameters, and any known variances.
    """

    def log_posterior(free):
        total, (share, first), (dependence, second) = np.exp(free[:, 0]), *map(logit_uniform, free.T[1:3])
        log_prior, known = extra(free[:, 3:])
        spatial, noise = ((total * part)[:, None, None] for part in (share, 1 - share))
        whole = spatial * covariance(dependence[:, None, None], free[:, 3:]) + (noise + known) * np.eye(len(y))
        evidence, mean, spread = linear_model(y, design, prior(free[:, 3:]), whole)
        log_prior = log_prior - 0.1 * free[:, 0] - 0.1 / total + first + second
        return evidence + log_prior, mean @ picks.T, np.einsum("ki,nij,kj->nk", picks, spread, picks)

    points, logs = importance_points(log_posterior, size)
    return mixture(logs, *log_posterior(points)[1:])


def leroux(laplacian, dependence):
    return np.linalg.inv((1 - dependence) * np.eye(len(laplacian)) + dependence * laplacian)


BAND_WIDTHS = (0.5, 0.7, 1, 1.4, 2, 2.8, 4, 8, 16)


def free_exposure(links, x, w):
    """The exposure less its regression on one covariate, under the metric R + 0.1 I."""
    root = np.linalg.cholesky(np.diag(links.sum(axis=1) + 0.1) - links).T
    covariates = np.column_stack([x**0, w])
    free = x - covariates @ np.linalg.lstsq(root @ covariates, root @ x)[0]
    return free - free.mean()


def bands(centres, links, values):
    """Rows × bands: the differences between Gaussian smoothings, from the values themselves to their mean."""
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    distances /= np.median(distances[links > 0])
    kernels = [np.exp(-((distances / width) ** 2)) for width in BAND_WIDTHS]
    smoothings = [values, *(kernel @ values / kernel.sum(axis=1) for kernel in kernels), 0 * values + values.mean()]
    return -np.diff(smoothings, axis=0).T
