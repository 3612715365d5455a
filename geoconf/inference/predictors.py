"""Each region's predictor, as a mixture over a few representative θ."""

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import NonGaussian
from geoconf.inference.coefficients import Coefficients
from geoconf.inference.collapsed import Linear, coefficient_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Moments, Pointwise, RegionMoments, Unexplained
from geoconf.inference.pseudo_data import marginals, tilt


def component_count(size: int) -> int:
    """Return how many θ to mix over. Large maps need fewer, as θ is known closely there."""
    if size <= 20_000:
        return 16
    return 8 if size <= 200_000 else 4


def representatives(free: Array, count: int, key: Array) -> Array:
    """Return draws that span the posterior: from each stratum of ``key``, one that keeps the mean on course."""
    scaled = (free - free.mean(axis=0)) / (free.std(axis=0) + 1e-12)
    drift = np.zeros(free.shape[1])
    chosen = []
    for stratum in np.array_split(np.argsort(key, kind="stable"), count):
        options = stratum[np.linspace(0, len(stratum) - 1, 7).astype(int)[1:-1]]
        gaps = scaled[options] - scaled[stratum].mean(axis=0) + drift
        best = np.argmin((gaps**2).sum(axis=1))
        drift = gaps[best]
        chosen.append(options[best])
    return np.array(chosen)


def _left_by_columns(linear: Linear, centre: Array, root: Array, whole: Moments) -> Unexplained:
    """Return what F leaves of the predictor at one θ, where b has the mean ``centre`` and the covariance's ``root``."""
    design = linear.columns[:, :-1]
    centred = design - np.average(design, axis=0, weights=linear.conditional.weights)
    loadings = linear.slope @ root
    own_loadings = loadings - centred @ root
    given_b = np.maximum(whole.variance - (loadings**2).sum(axis=1), 0)
    variance = given_b + (own_loadings**2).sum(axis=1)
    covariance = given_b + (own_loadings * loadings).sum(axis=1)
    correlation = covariance / np.maximum(np.sqrt(variance * whole.variance), 1e-300)
    mean = whole.mean - linear.known - design @ centre
    return Unexplained(mean, variance, whole.skew * correlation**3, whole.mean, whole.variance, covariance)


def _pooled(parts: list[Unexplained]) -> Unexplained:
    """Return the moments of an even mixture."""
    stacked = Unexplained(*(np.array(values) for values in zip(*parts)))
    own = Moments(stacked.mean, stacked.variance, stacked.skew).pooled()
    predictor = Moments(stacked.predictor_mean, stacked.predictor_variance, stacked.skew).pooled()
    between = (stacked.mean - own.mean) * (stacked.predictor_mean - predictor.mean)
    return Unexplained(*own, predictor.mean, predictor.variance, (stacked.covariance + between).mean(axis=0))


def region_moments(hyper: HyperPosterior, free: Array, free_phi: Array, b: Array) -> RegionMoments:
    """Return the moments of each region's predictor, and what gives each row's likelihood, from draws of θ, φ and b."""
    model = hyper.model
    rows = hyper.marginaliser.rows
    points = np.hstack([free, free_phi])
    values = model.values(free)[0]
    key = values["dispersion"]
    if not np.ptp(key):
        key = points[:, 0] if points.size else b[:, 0]
    count = min(component_count(model.size), len(free)) if points.size else 1

    def component(draw: int) -> tuple[Moments, Moments, Array, Unexplained | None]:
        hyper.work.step()
        point = model.point(free[draw])[0]
        linear, pseudo = hyper.linear(free[draw], point)
        _, gram, shift = linear.collapse(by_leftover=True)
        _, centre, root = coefficient_posterior(gram, shift, model.coefficient_prior(point, free_phi[draw]))
        mean, variance = marginals(linear, centre, root)
        whole = Moments(mean, variance, np.zeros(model.size))
        noise = point["dispersion"]
        if pseudo and isinstance(model.family, NonGaussian):
            whole.skew[rows] = tilt(model.family, noise, pseudo, mean[rows], variance[rows]).skew
            left = _left_by_columns(linear, centre, root, whole) if model.family.counts else None
            return whole, Moments(*(moment[rows] for moment in whole)), np.array([noise]), left
        noise = model.family.noise(noise)
        from_b = ((linear.slope[rows] @ root) ** 2).sum(axis=1)
        gain = 1 / np.maximum(1 - (variance[rows] - from_b) / noise, 1e-12)
        outcome = model.family.outcome
        given_the_others = Moments(outcome - gain * (outcome - mean[rows]), gain**2 * from_b, np.zeros_like(gain))
        return whole, given_the_others, gain * noise, None

    whole, own, dispersions, left = zip(*hyper.work.map(component, representatives(points, count, key)))
    unexplained = _pooled(list(left)) if model.family.counts else None
    return RegionMoments(_stacked(whole).pooled(), Pointwise(_stacked(own), np.array(dispersions)), unexplained)


def _stacked(parts: tuple[Moments, ...]) -> Moments:
    return Moments(*(np.array(moments) for moments in zip(*parts)))


def gaussian_deviances(hyper: HyperPosterior, deviance: Array, free: Array, b: Array) -> tuple[float, float]:
    """Return the mean deviance, and the deviance at the posterior mean."""
    block = Coefficients(hyper.model, hyper(free.mean(axis=0)[None]))
    first = np.zeros(1, int)
    centre = b.mean(axis=0)[None]
    if not hyper.model.static:  # The columns change with θ, so b's plain mean belongs to none of them.
        start = np.array([[parameter.free_start() for parameter in hyper.model.sd_parameters]])
        centre = block.draw(first, start, np.zeros((1, *centre.shape)))[0]
    return float(deviance.mean()), float(block.deviance(first, centre)[0])
