"""Each region's predictor, as a mixture over a few representative θ."""

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Counts
from geoconf.inference.coefficients import Coefficients
from geoconf.inference.collapsed import coefficient_posterior
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Moments, Pointwise
from geoconf.inference.pseudo_data import marginals, tilt


def component_count(size: int) -> int:
    """Fewer on large maps, where θ is known closely."""
    return 16 if size <= 20_000 else 8 if size <= 200_000 else 4


def representatives(free: Array, count: int, key: Array) -> Array:
    """Indices of draws that span the posterior: from each stratum of ``key``, one that keeps the mean on course."""
    scaled = (free - free.mean(axis=0)) / (free.std(axis=0) + 1e-12)
    drift, chosen = np.zeros(free.shape[1]), []
    for stratum in np.array_split(np.argsort(key, kind="stable"), count):
        options = stratum[np.linspace(0, len(stratum) - 1, 7).astype(int)[1:-1]]
        gaps = scaled[options] - scaled[stratum].mean(axis=0) + drift
        best = np.argmin((gaps**2).sum(axis=1))
        drift = gaps[best]
        chosen.append(options[best])
    return np.array(chosen)


def region_moments(hyper: HyperPosterior, free: Array, free_phi: Array, b: Array) -> tuple[Moments, Pointwise]:
    """From draws of θ, φ and b."""
    model, marginaliser, rows = hyper.model, hyper.marginaliser, hyper.marginaliser.rows
    points = np.hstack([free, free_phi])
    values = model.values(free)[0]
    key = values["dispersion"] if np.ptp(values["dispersion"]) else points[:, 0] if points.size else b[:, 0]
    count = min(component_count(model.size), len(free)) if points.size else 1

    def component(draw: int) -> tuple[Moments, Moments, Array]:
        hyper.work.step()
        point = model.point(free[draw])[0]
        linear, pseudo = hyper.linear(free[draw], point)
        _, gram, shift = linear.collapse(by_leftover=True)
        _, centre, root = coefficient_posterior(gram, shift, marginaliser.all_sds(point, free_phi[draw]))
        mean, variance = marginals(linear, centre, root)
        whole, noise = Moments(mean, variance, np.zeros(model.size)), point["dispersion"]
        if pseudo and isinstance(model.family, Counts):
            whole.skew[rows] = tilt(model.family, noise, pseudo, mean[rows], variance[rows]).skew
            return whole, Moments(*(each[rows] for each in whole)), np.array([noise])
        noise = model.family.noise(noise)
        from_b = ((linear.slope[rows] @ root) ** 2).sum(axis=1)
        gain = 1 / np.maximum(1 - (variance[rows] - from_b) / noise, 1e-12)
        outcome = model.family.outcome
        return (whole, Moments(outcome - gain * (outcome - mean[rows]), gain**2 * from_b, 0 * gain), gain * noise)

    whole, own, dispersions = zip(*hyper.work.map(component, representatives(points, count, key)))
    return _stacked(whole).pooled(), Pointwise(_stacked(own), np.array(dispersions))


def _stacked(parts: tuple[Moments, ...]) -> Moments:
    return Moments(*(np.array(each) for each in zip(*parts)))


def gaussian_deviances(hyper: HyperPosterior, deviance: Array, free: Array, b: Array) -> tuple[float, float]:
    """The mean deviance, and the deviance at the posterior mean."""
    block, first = Coefficients(hyper.model, hyper(free.mean(axis=0)[None])), np.zeros(1, int)
    centre = b.mean(axis=0)[None]
    if not hyper.model.static:  # The columns change with θ, so b's plain mean belongs to none of them.
        start = np.array([[each.free_start() for each in hyper.model.sd_parameters]])
        centre = block.draw(first, start, np.zeros((1, *centre.shape)))[0]
    return float(deviance.mean()), float(block.deviance(first, centre)[0])
