"""Gaussian pseudo-data for counts and other non-Gaussian outcomes: a Laplace approximation, corrected for skew.

Laplace's pseudo-data match the likelihood at the joint mode, which is biased where counts are small. The correction is
expectation propagation: each pseudo-datum is refitted so that its row's marginal has the mean and variance that the
true likelihood would give it.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Values
from geoconf.distributions.families import NonGaussian
from geoconf.inference.collapsed import (
    Linear,
    Marginaliser,
    Node,
    PseudoData,
    PseudoModel,
    Settled,
    coefficient_posterior,
)

#: The points of the quadrature, and those that suffice for a starting guess.
_POINTS = 12
_FEW_POINTS = 6
_LEAST_PRECISION = 1e-8
#: Sweeps stop once the next would move the posterior by less than this, as a squared distance in SDs.
#: That last step is still applied, to second order.
_TOLERANCE = 0.2
_MOST_SWEEPS = 40


class Tilted(NamedTuple):
    """Each row's marginal with its pseudo-datum swapped for the true likelihood."""

    log_ratio: Array  #: The log expectation of likelihood / pseudo-datum.
    mean: Array
    variance: Array
    skew: Array
    refitted: PseudoData


@cache
def _quadrature(points: int) -> tuple[Array, Array]:
    """Return Gauss–Hermite nodes, and the weights that give a function's first four moments."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum() * np.exp(nodes**2 / 2) * nodes ** np.arange(4)[:, None]


def _polynomial(nodes: Array, *coefficients: Array) -> Array:
    """Return nodes × rows: each row's polynomial at each node, in one product."""
    return np.asarray(nodes[:, None] ** np.arange(len(coefficients)) @ np.array(coefficients))


def tilt(
    family: NonGaussian, dispersion: float, pseudo: PseudoData, mean: Array, variance: Array, points: int = _POINTS
) -> Tilted:
    """Return each row's marginal N(mean, variance), with its pseudo-datum swapped for the true likelihood.

    This is one step of expectation propagation, by Gauss–Hermite quadrature.
    """
    nodes, moments = _quadrature(points)
    cavity = np.maximum(1 / variance - pseudo.precision, 1e-6 / variance)
    pull = pseudo.precision * (mean - pseudo.location)  # The cavity's log-density slope at `mean`.
    centre = mean
    sd = np.sqrt(variance)
    for attempt in range(2):
        logs = family.log_likelihood(_polynomial(nodes, centre, sd), dispersion)
        gap = centre - mean
        logs += _polynomial(nodes, gap * (pull - cavity / 2 * gap), sd * (pull - cavity * gap), -cavity / 2 * sd**2)
        peak = logs.max(axis=0)
        logs -= peak
        total, *raw = moments @ np.exp(logs, out=logs)
        first, second, third = raw / total
        spread = np.maximum(second - first**2, 1e-3)
        if attempt or (np.abs(first).max() < 1.2 and spread.min() > 0.4 and spread.max() < 2):
            break
        # The marginals are too far out to carry the quadrature, so it moves to each tilted mode.
        for _ in range(50):
            score, information = family.slopes(centre, dispersion)
            sd = (information + cavity) ** -0.5
            step = (score + pull - cavity * (centre - mean)) * sd**2
            centre = centre + np.clip(step, -1.5, 1.5)
            if np.abs(step / sd).max() < 0.1:
                break
    new_mean = centre + sd * first
    new_variance = sd**2 * spread
    log_ratio = peak + np.log(total * sd / np.sqrt(variance)) + pull * (mean - pseudo.location) / 2
    precision = np.maximum(1 / new_variance - cavity, _LEAST_PRECISION)
    location = new_mean + (cavity * (new_mean - mean) - pull) / precision
    skew = (third - 3 * first * spread - first * first**2) / (spread * np.sqrt(spread))
    return Tilted(log_ratio, new_mean, new_variance, skew, PseudoData(precision, location))


def newton_pseudo(family: NonGaussian, dispersion: float, eta: Array) -> PseudoData:
    """Return the pseudo-data that have the likelihood's slope and curvature at ``eta``."""
    score, information = family.slopes(eta, dispersion)
    precision = np.maximum(information, _LEAST_PRECISION)
    return PseudoData(precision, eta + score / precision)


def laplace_pseudo(marginaliser: Marginaliser, values: Values) -> PseudoData:
    """Return the pseudo-data at the joint mode of b and v, by Newton's method from each row's crude estimate."""
    family = marginaliser.model.family
    prior = marginaliser.model.coefficient_prior(values)
    assert isinstance(family, NonGaussian)
    at_theta = PseudoModel(marginaliser, values)
    mode, precision = family.crude()
    pseudo = PseudoData(precision, mode)
    for step in range(_MOST_SWEEPS):
        linear = at_theta.given(pseudo)
        coefficients = coefficient_posterior(*linear.collapse(by_leftover=True)[1:], prior)[1]
        move = (linear.base + linear.slope @ coefficients)[marginaliser.rows] - mode
        mode = mode + (np.clip(move, -1.0, 1.0) if step else move)
        pseudo = newton_pseudo(family, values["dispersion"], mode)
        if step and pseudo.precision @ move**2 < 0.01:
            break
    return pseudo


def settle(marginaliser: Marginaliser, free: Array, values: Values, log_prior: float, pseudo: PseudoData) -> Node:
    """Return a node, by sweeps over all pseudo-data from ``pseudo`` on, until they agree with the posterior."""
    family = marginaliser.model.family
    prior = marginaliser.model.coefficient_prior(values)
    rows = marginaliser.rows
    assert isinstance(family, NonGaussian)
    at_theta = PseudoModel(marginaliser, values)
    previous = np.inf
    damping = 1.0
    for _ in range(_MOST_SWEEPS):
        linear = at_theta.given(pseudo)
        constant, gram, shift = linear.collapse(by_leftover=True)
        integral, coefficients, root = coefficient_posterior(gram, shift, prior)
        mean, variance = marginals(linear, coefficients, root)
        mean = mean[rows]
        variance = variance[rows]
        tilted = tilt(family, values["dispersion"], pseudo, mean, variance)
        force = marginaliser.spread((tilted.mean - mean) / variance)
        on_coefficients = force @ linear.slope
        white = on_coefficients @ root
        stretch = tilted.variance / variance - 1
        joint = float(white @ white + force @ linear.conditional.solve(force))
        distance = joint + float(stretch @ stretch) / 4
        if distance < _TOLERANCE:
            break
        damping = damping / 2 if distance > previous else min(1.0, 1.5 * damping)
        previous = distance
        pseudo = _blend(pseudo, tilted.refitted, max(damping, 0.1))
    evidence = constant + integral + tilted.log_ratio.sum()
    converged = distance < _TOLERANCE
    if converged:
        evidence += (joint - force[rows] ** 2 @ variance) / 2  # The rows' remaining shifts interact.
        shift = shift + on_coefficients
        integral = coefficient_posterior(gram, shift, prior)[0]
    total = log_prior + evidence
    settled = Settled(
        tilted.refitted, lambda dispersion: tilt(family, dispersion, pseudo, mean, variance, _FEW_POINTS).refitted
    )
    return Node(free, values, log_prior, total, evidence - integral, gram, shift, converged, settled)


def marginals(linear: Linear, coefficients: Array, root: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of each region's predictor."""
    loadings = linear.slope @ root
    variance = linear.conditional.variances() + np.einsum("ij,ij->i", loadings, loadings)
    return linear.base + linear.slope @ coefficients, variance


def _blend(old: PseudoData, new: PseudoData, share: float) -> PseudoData:
    """Return pseudo-data that have gone ``share`` of the way to the new ones."""
    if share == 1:
        return new
    first = (1 - share) * old.precision
    second = share * new.precision
    return PseudoData(first + second, (first * old.location + second * new.location) / (first + second))


class PseudoGuess:
    """Pseudo-data as a function of θ, through the first of some settled nodes and close to the others.

    They follow the dispersion by the first node's `Settled.under`, and what that leaves is linear in θ.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        usable = [(node, node.settled) for node in nodes if node.settled is not None]
        centre, self._first = usable[0]
        self._centre = centre.free
        self._dispersion = centre.values["dispersion"]
        precision, location = self._first.pseudo
        # Pseudo-data that say next to nothing have wild locations, so slopes are compared at a tame point instead.
        self._anchor = np.where(precision > 1e-4, location, np.median(location))
        changes = []
        for node, (pseudo, _) in usable:
            base = self._base(node.values)
            changes.append(np.append(pseudo.precision / base.precision - 1, self._slope(pseudo) - self._slope(base)))
        self._inverse = np.linalg.pinv(np.array([node.free - self._centre for node, _ in usable]))
        self._rates = self._inverse @ np.array(changes)

    def _base(self, values: Values) -> PseudoData:
        """Return the centre's pseudo-data under another θ's dispersion."""
        dispersion = max(values["dispersion"], self._dispersion / 10)  # Far below, a sweep gives wild pseudo-data.
        return self._first.pseudo if dispersion == self._dispersion else self._first.under(dispersion)

    def _slope(self, pseudo: PseudoData) -> Array:
        return np.asarray(pseudo.precision * (pseudo.location - self._anchor))

    def __call__(self, free: Array, values: Values) -> PseudoData:
        """Return the guess at one θ, which is linear near the centre and held back far from it."""
        move = free - self._centre
        base = self._base(values)
        shrink = max([1.0, math.hypot(*move @ self._inverse) / 3, *np.abs(move) / 1.5])
        growth, slope = (move / shrink @ self._rates).reshape(2, -1)
        wild = np.maximum(1.0, np.abs(growth) / 0.7)
        precision = base.precision * (1 + growth / wild)
        return PseudoData(precision, self._anchor + (self._slope(base) + slope / wild) / precision)
