"""The exact route: several chains, whose proposals come from a pilot run of the fast route."""

import math
from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.parameters import choice_mask
from geoconf.errors import Level, Note
from geoconf.inference.chain import Chain
from geoconf.inference.convergence import bulk_ess, r_hat
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.fast import Integration, all_values, integrate
from geoconf.inference.importance import systematic
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Moments, Pointwise, Posterior
from geoconf.inference.predictors import component_count, gaussian_deviances, region_moments

CHAINS = 4
_WARM_UP = 100


class _Run(NamedTuple):
    """One chain's draws, and its running sums."""

    free: Array
    free_phi: Array
    b: Array
    deviance: Array
    #: For counts, by stratum of the dispersion: the number of draws, their dispersion, and powers of η.
    counts: Array
    dispersions: Array
    powers: Array
    origin: Array


def _thinning(hyper: HyperPosterior) -> int:
    """Return the iterations between two draws. More hyperparameters mix more slowly."""
    return max(2, len(hyper.model.parameters))


def _run(hyper: HyperPosterior, pilot: Integration, length: int, rng: np.random.Generator) -> _Run:
    """Return ``length`` draws of one chain, after its warm-up."""
    model = hyper.model
    chain = Chain(hyper, pilot, rng)
    for step in range(_WARM_UP):
        chain.advance(tuning=(step + 4) ** -0.5)
    likely = model.values(pilot.free)[0]["dispersion"]
    strata = 1 if model.gaussian or not np.ptp(likely) else min(component_count(model.size), 1 + length // 30)
    edges = np.quantile(likely, np.arange(1, strata) / strata)
    origin = chain.state.eta
    kept = []
    counts = np.zeros(strata)
    dispersions = np.zeros(strata)
    powers = np.zeros((3, strata, len(origin)))
    for _ in range(length):
        for _ in range(_thinning(hyper)):
            chain.advance()
            if not model.gaussian:
                dispersion = chain.state.theta.values["dispersion"]
                gap = chain.state.eta - origin
                stratum = np.searchsorted(edges, dispersion)
                counts[stratum] += 1
                dispersions[stratum] += np.log(dispersion)
                powers[:, stratum] += gap, gap * gap, gap * gap * gap
        theta = chain.state.theta
        b = chain.state.b
        kept.append((theta.free, chain.state.free_phi, b, b @ theta.gram @ b - 2 * (theta.constant + theta.shift @ b)))
    free, free_phi, b, deviance = map(np.array, zip(*kept))
    return _Run(free, free_phi, b, deviance, counts, dispersions, powers, origin)


def _sampled_moments(runs: list[_Run], rows: Array) -> tuple[Moments, Pointwise]:
    """Return the predictor's moments from the chains' running sums, so that no draws × regions matrix is kept."""
    origin = runs[0].origin
    counts = np.sum([run.counts for run in runs], axis=0)
    powers = np.zeros_like(runs[0].powers)
    for run in runs:
        gap = run.origin - origin
        number = run.counts[:, None]
        first, second, third = run.powers
        powers[0] += first + number * gap
        powers[1] += second + 2 * gap * first + number * gap**2
        powers[2] += third + 3 * gap * second + 3 * gap**2 * first + number * gap**3

    def moments(first: Array, second: Array, third: Array) -> Moments:
        variance = np.maximum(second - first**2, 1e-100)
        return Moments(origin + first, variance, (third - 3 * first * variance - first**3) / variance**1.5)

    # Components are equally likely, so each stratum is repeated in proportion to its draws.
    strata = systematic(counts, 2 * len(counts), 0.5)
    parts = moments(*(powers[:, strata] / counts[strata, None]))
    dispersions = np.exp(np.sum([run.dispersions for run in runs], axis=0)[strata] / counts[strata])
    pointwise = Pointwise(Moments(*(moment[:, rows] for moment in parts)), dispersions[:, None])
    return moments(*(powers.sum(axis=1) / counts.sum())), pointwise


def mcmc_posterior(hyper: HyperPosterior, draws: int, rng: np.random.Generator) -> Posterior:
    """Return the whole posterior by MCMC."""
    model = hyper.model
    pilot = integrate(hyper, min(max(2 * draws, 1000), 4000), rng)
    length = math.ceil(draws / CHAINS)
    hyper.work.stage("Sampling", CHAINS * (_WARM_UP + length * _thinning(hyper)))
    runs = list(hyper.work.map(lambda own: _run(hyper, pilot, length, own), rng.spawn(CHAINS)))
    free = np.concatenate([run.free for run in runs])
    free_phi = np.concatenate([run.free_phi for run in runs])
    b = np.concatenate([run.b for run in runs])
    deviance = np.concatenate([run.deviance for run in runs])
    hyper.work.stage("Mapping")
    predictor, pointwise, unexplained = region_moments(hyper, free, free_phi, b)
    if not model.gaussian:  # What is unexplained stays as expectation propagation has it, at the chains' θ.
        predictor, pointwise = _sampled_moments(runs, model.rows)
    deviances = gaussian_deviances(hyper, deviance, free, b) if model.gaussian else None
    values = all_values(model, free, free_phi)
    effect = model.targets(values, b)
    prior_sizes = free_phi[:, ~choice_mask(model.sd_parameters)]  # A choice may rightly never move.
    watched = np.hstack([effect, b[:, : model.covariates.shape[1]], free, prior_sizes]).T.reshape(-1, CHAINS, length)
    sizes = [bulk_ess(chains) for chains in watched]
    checks = {
        "effective_draws": min(sizes[: effect.shape[1]]),
        "least_effective_draws": min(sizes),
        "r_hat": max(r_hat(chains) for chains in watched),
    }
    problems = []
    if checks["r_hat"] > 1.05 or min(sizes) < 100:
        fact = (
            f"The chains have not mixed well: R-hat is up to {checks['r_hat']:.2f}, and one parameter has only "
            f"{min(sizes):.0f} effective draws."
        )
        problems.append(Note(fact, f"Ask for more with {argument('draws')}.", Level.ALARM, "inference"))
    return Posterior(
        values=values,
        reported=values,
        coefficients=b,
        predictor=predictor,
        pointwise=pointwise,
        unexplained=unexplained,
        deviances=deviances,
        central=CentralPosterior(hyper, free, free_phi),
        sampled=pilot.sampled,
        chains=CHAINS,
        checks=checks,
        problems=problems,
    )
