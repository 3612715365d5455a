"""Simulation-based calibration: with the truth drawn from the prior, its rank among the draws is uniform.

The priors are proper and moderate, so that the counts are plausible. The engine is given the standardised problem
directly, since scaling a Gaussian outcome by its own SD would make the prior depend on the data.
"""

import numpy as np
import oracles
from layers import adjacency, laplacian, panel, voronoi
from scipy import signal, special

import geoconf
from geoconf.distributions.families import FAMILIES
from geoconf.errors import Notes
from geoconf.inference.fast import fast_posterior
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.work import working
from geoconf.inputs.options import MapOptions
from geoconf.models.methods import METHODS, Problem, build_model
from geoconf.workflow.steps.preparation import build_area

PRIORS = geoconf.Priors(
    coefficient_variance=0.25, effect_variance=0.25, total_variance=(3, 1), log_size_variance=1, field_sd_rate=2.5
)
SIZE = 40


def _semiparametric(layer, x, rng):
    """The exposure's term, its effect and the curve's SD."""
    level, size = rng.normal(0, 0.5), rng.exponential(0.5 / oracles.PC_RATE)
    curve = level + size * rng.multivariate_normal(np.zeros(10), oracles.walk_covariance())
    return layer["splines"] @ curve, oracles.splines(np.ones(1), 1.0)[0] @ curve, size


def _multiscale(layer, x, rng):
    seen, size = rng.normal(0, 0.5), rng.exponential(0.5 / oracles.PC_RATE)
    own, *weights = rng.normal(0, oracles.rung_sds(layer["widths"], size, rng.uniform(1, 3)))
    unresolved = own + (1.2 * rng.random() ** 6 - 0.15) * (weights @ (0.5 / layer["widths"]))
    return seen * x + layer["copies"] @ weights, seen - unresolved, size


def _outcome(family, eta, base, noise, rng):
    if family == "gaussian":
        return rng.normal(eta, np.sqrt(noise))
    if family == "binomial":
        return rng.binomial(base.astype(int), special.expit(eta))
    size = rng.lognormal()
    return rng.poisson(base * np.exp(eta) * (rng.gamma(size, 1 / size, len(eta)) if family == "negbin" else 1))


def ranks(family, seeds, inference="auto", method="semiparametric", periods=1):
    """Seeds × quantities: the effect, the intercept, a covariate, and the hyperparameters."""
    regions, fixed = voronoi(SIZE if periods == 1 else SIZE // 2), np.random.default_rng(0)
    graph, count = laplacian(regions), len(regions) * periods
    x, w = oracles.standardised(fixed.normal(size=(count, 2))).T
    base, centres = fixed.integers(1, 12, count).astype(float), regions.centroid.get_coordinates().to_numpy()
    ladders = [oracles.ladder(centres, adjacency(regions), each) for each in np.split(x, periods)]
    layer = {"widths": ladders[0][0], "copies": np.vstack([each[1] for each in ladders])}
    layer["splines"] = np.vstack([oracles.smoothed(graph, each) for each in np.split(x, periods)])
    frame = panel(regions, periods).assign(x=x)
    area = build_area(frame, MapOptions(time="year" if periods > 1 else None), quiet=True)
    spaces, found = area.exposures(frame, ["x"], Notes()), []
    for seed in seeds:
        rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
        term, effect, curve_sd = (_multiscale if method == "multiscale" else _semiparametric)(layer, x, rng)
        (intercept, slope), (dependence, share, carried), total = rng.normal(0, 0.5, 2), rng.random(3), 1 / rng.gamma(3)
        variance = total * share if family == "gaussian" else rng.exponential(1 / 2.5) ** 2
        fresh = rng.normal(size=(periods, len(regions))) @ np.linalg.cholesky(oracles.leroux(graph, dependence)).T
        field = signal.lfilter([np.sqrt(variance)], [1, -carried], fresh, axis=0).ravel()
        if periods > 1:  # Given a sum of zero.
            lags = np.tril(carried ** np.abs(np.subtract.outer(*[np.arange(periods)] * 2)))
            with_sum = np.repeat((lags @ lags.T).sum(axis=1), len(regions))
            field -= with_sum / with_sum.sum() * field.sum()
        y = _outcome(family, intercept + slope * w + term + field, base, total * (1 - share), rng)
        likelihood, covariates = FAMILIES[family](y * 1.0, base), np.column_stack([x**0, w])
        everywhere = np.ones(count, bool)
        problem = Problem(
            likelihood, np.arange(count), covariates, spaces.space, spaces.ground, PRIORS, area.adjacency, everywhere
        )
        model = build_model(problem, METHODS[method])
        with working(False, False) as work:
            posterior = (mcmc_posterior if inference == "mcmc" else fast_posterior)(
                HyperPosterior(model, work), 400, rng
            )
        b, values = posterior.coefficients, posterior.reported
        draws = [model.effects(posterior.values, b)[:, 0], b[:, 0], b[:, 1]]
        draws += [
            values[name]
            for name in ("field_variance", "dependence", "curve_sd:0", *["time_dependence"] * (periods > 1))
        ]
        truth = [effect, intercept, slope, variance, dependence, curve_sd, carried]
        found.append([((each < value).sum() + rng.random()) / (len(each) + 1) for each, value in zip(draws, truth)])
    return np.array(found)
