"""Simulation-based calibration: with the truth drawn from the prior, its rank among the draws is uniform.

The priors are proper and moderate, so that the counts are plausible. The engine is given the standardised problem
directly, since scaling a Gaussian outcome by its own SD would make the prior depend on the data.
"""

import numpy as np
import oracles
from layers import laplacian, voronoi
from scipy import sparse, special

import geoconf
from geoconf.inference.fast import fast_posterior
from geoconf.inference.mcmc import mcmc_posterior
from geoconf.inference.nodes import Landscape
from geoconf.inference.work import working
from geoconf.models.families import FAMILIES
from geoconf.models.methods import Method, Problem, build_model
from geoconf.models.spaces import DiscreteSpace
from geoconf.spectral.graph import graph_spectrum
from geoconf.spectral.scales import Scales

QUANTITIES = ("effect", "intercept", "covariate", "field variance", "dependence", "curve SD")
PRIORS = geoconf.Priors(
    coefficient_variance=0.25, effect_variance=0.25, total_variance=(3, 1), log_size_variance=1, field_sd_rate=2.5
)
SIZE = 40


def ranks(family, seeds, inference="auto"):
    """Seeds × quantities, each from 0 to 1."""
    graph, fixed = laplacian(voronoi(SIZE)), np.random.default_rng(0)
    x, w = oracles.standardised(fixed.normal(size=(SIZE, 2))).T
    base, smoothed = fixed.integers(1, 12, SIZE).astype(float), oracles.smoothed(graph, x)
    spectrum = graph_spectrum(sparse.csr_array(np.diag(np.diag(graph)) - graph))
    space = DiscreteSpace(x[:, None], Scales(True, spectrum.top, 1.0, 10.0, ""), spectrum)
    found = []
    for seed in seeds:
        rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
        intercept, slope, level = rng.normal(0, 0.5, 3)
        curve_sd, dependence, share, total = rng.exponential(0.5 / oracles.PC_RATE), *rng.random(2), 1 / rng.gamma(3)
        curve = level + curve_sd * rng.multivariate_normal(np.zeros(10), oracles.walk_covariance())
        variance = total * share if family == "gaussian" else rng.exponential(1 / 2.5) ** 2
        root = np.linalg.cholesky(np.linalg.inv((1 - dependence) * np.eye(SIZE) + dependence * graph))
        eta = intercept + slope * w + smoothed @ curve + np.sqrt(variance) * root @ rng.normal(size=SIZE)
        if family == "gaussian":
            y = rng.normal(eta, np.sqrt(total * (1 - share)))
        elif family == "binomial":
            y = rng.binomial(base.astype(int), special.expit(eta))
        else:
            size = rng.lognormal()
            y = rng.poisson(base * np.exp(eta) * (rng.gamma(size, 1 / size, SIZE) if family == "negbin" else 1))
        problem = Problem(
            FAMILIES[family](y * 1.0, base), np.arange(SIZE), np.column_stack([x**0, w]), space, None, PRIORS
        )
        model = build_model(problem, Method("semiparametric"))
        with working(False, False) as work:
            posterior = (mcmc_posterior if inference == "mcmc" else fast_posterior)(Landscape(model, work), 400, rng)
        b, values = posterior.coefficients, posterior.reported
        draws = [model.effects(posterior.values, b)[:, 0], b[:, 0], b[:, 1]]
        draws += [values[name] for name in ("field_variance", "dependence", "curve_sd:0")]
        truth = [oracles.splines(np.ones(1), 1.0)[0] @ curve, intercept, slope, variance, dependence, curve_sd]
        found.append([((each < value).sum() + rng.random()) / (len(each) + 1) for each, value in zip(draws, truth)])
    return np.array(found)
