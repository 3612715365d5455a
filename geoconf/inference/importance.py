"""Adaptive importance sampling over a few dimensions, on quasi-random points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from geoconf._types import Array

#: Degrees of freedom of the proposals. Their tails outlast the exponential tails of logits and log SDs.
_FREEDOM = 8.0
#: The SD of `Proposal.with_tails`, on the scale of logs and logits.
_TAIL = 3.0


def log_sum(logs: Array, axis: int = -1) -> Array:
    """Return the log of the sum of exponentials along an axis."""
    peak = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray((peak + np.log(np.exp(logs - peak).sum(axis=axis, keepdims=True))).squeeze(axis))


def normalised(logs: Array) -> Array:
    """Return weights that sum to one, from their logs."""
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def effective_size(weights: Array) -> float:
    """Return the number of equal weights that some weights, which sum to one, are worth."""
    return float(1 / (weights @ weights))


def systematic(weights: Array, count: int, shift: float) -> Array:
    """Return ``count`` indices that are evenly spaced in cumulative weight."""
    total = np.cumsum(weights)
    return np.asarray(np.searchsorted(total, (np.arange(count) + shift) / count * total[-1]).clip(max=len(weights) - 1))


def even_points(count: int, size: int, rng: np.random.Generator) -> Array:
    """Return count × size points of a randomly shifted Kronecker sequence, which fill the unit cube evenly."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    points = (rng.random(size) + np.outer(np.arange(count), ratio ** -np.arange(1.0, size + 1))) % 1
    return points.clip(1e-12, 1 - 1e-12)


@dataclass
class Proposal:
    """A mixture of Student t distributions, each with a mean and a matrix of axes."""

    shares: Array
    means: Array
    axes: Array

    @classmethod
    def single(cls, mean: Array, axes: Array) -> "Proposal":
        """Return one Student t."""
        return cls(np.ones(1), mean[None], axes[None])

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        return np.linalg.inv(self.axes), np.log(self.shares) - np.linalg.slogdet(self.axes)[1]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return ``count`` points, in mirrored pairs."""
        uniform = even_points((count + 1) // 2, self.means.shape[1] + 1, rng)
        # A table of the χ² quantile is as good as the function, and far quicker.
        widths = np.interp(special.logit(uniform[:, -1]), _LEVELS, _WIDTHS)
        white = special.ndtri(uniform[:, :-1]) * widths[:, None]
        white = np.stack([white, -white], axis=1).reshape(-1, white.shape[1])[:count]
        part = systematic(self.shares, count, rng.random())
        return np.asarray(self.means[part] + np.einsum("nij,nj->ni", self.axes[part], white))

    def with_tails(self, share: float) -> "Proposal":
        """Return the mixture with copies of each part that reach far along one coordinate.

        The likelihood goes flat where a variance vanishes or a size grows, and there the posterior is the prior's.
        """
        size = self.means.shape[1]
        spikes = _TAIL**2 * np.eye(size)[:, :, None] * np.eye(size)[:, None]
        covariances = (self.axes @ self.axes.transpose(0, 2, 1))[None] + spikes[:, None]
        return Proposal(
            np.append((1 - share) * self.shares, np.tile(share * self.shares / size, size)),
            np.tile(self.means, (size + 1, 1)),
            np.concatenate([self.axes, *np.linalg.cholesky(covariances)]),
        )

    def with_plateau(self, coordinate: int, share: float) -> "Proposal":
        """Return the mixture with one more part, out along the ridge on which ``coordinate`` grows."""
        mean = self.shares @ self.means
        covariance = np.einsum("p,pij,pkj->ik", self.shares, self.axes, self.axes)
        along = np.eye(len(mean))[coordinate]
        ridge = covariance[coordinate] / covariance[coordinate, coordinate] ** 0.5
        return Proposal(
            np.append((1 - share) * self.shares, share),
            np.vstack([self.means, mean + 1.5 * (ridge + along)]),
            np.concatenate([self.axes, [np.linalg.cholesky(covariance + 2 * np.outer(along, along))]]),
        )

    def part_densities(self, points: Array) -> Array:
        """Return parts × points of the log density times the part's share."""
        inverses, constants = self._inverses
        white = (points - self.means[:, None]) @ inverses.transpose(0, 2, 1)
        return np.asarray(
            constants[:, None] - (_FREEDOM + points.shape[1]) / 2 * np.log1p((white**2).sum(axis=2) / _FREEDOM)
        )

    def log_density(self, points: Array) -> Array:
        """Return the log density at some points, up to a constant that depends on the dimension alone."""
        return log_sum(self.part_densities(points), axis=0)


_LEVELS = np.linspace(-28, 28, 561)
_WIDTHS = np.sqrt(_FREEDOM / 2 / special.gammainccinv(_FREEDOM / 2, special.expit(_LEVELS)))


def fit_proposal(points: Array, log_weights: Array, most_parts: int = 5) -> Proposal:
    """Return a mixture fitted to weighted points by EM. Weights that rest on too few points are flattened first."""
    size = points.shape[1]
    power = 1.0
    weights = normalised(log_weights)
    while effective_size(weights) < 3 * size + 3 and power > 1e-4:
        power *= 0.7
        weights = normalised(power * log_weights)
    effective = effective_size(weights)
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean) + 1e-10 * np.eye(size)
    parts = int(np.clip(effective // (4 * size + 4), 1, most_parts))
    if parts == 1:
        return Proposal.single(mean, np.linalg.cholesky(covariance))
    # Start from slices along the longest axis, which is the one that bends.
    order = np.argsort(points @ np.linalg.eigh(covariance)[1][:, -1])
    slices = np.minimum((np.cumsum(weights[order]) * parts).astype(int), parts - 1)[np.argsort(order)]
    belongs = (slices == np.arange(parts)[:, None]) + 1e-3
    for _ in range(6):
        mass = belongs / belongs.sum(axis=0) * weights
        shares = mass.sum(axis=1)
        means = mass @ points / shares[:, None]
        gaps = points - means[:, None]
        pull = size / 2 / effective  # Towards the pooled covariance, so that no part collapses.
        scatter = (gaps.transpose(0, 2, 1) * mass[:, None]) @ gaps + pull * covariance
        proposal = Proposal(shares, means, np.linalg.cholesky(scatter / (shares + pull)[:, None, None]))
        densities = proposal.part_densities(points)
        belongs = np.exp(densities - densities.max(axis=0)) + 1e-6
    return proposal


class Sample:
    """Points from a series of proposals, each weighted as a draw from their mixture."""

    def __init__(self, size: int) -> None:
        self.points = np.zeros((0, size))
        self._rounds: list[tuple[int, Proposal]] = []

    def draw(self, proposal: Proposal, count: int, rng: np.random.Generator) -> Array:
        """Add ``count`` points from a proposal, and return them."""
        new = proposal.draw(count, rng)
        self.points = np.vstack([self.points, new])
        self._rounds.append((count, proposal))
        return new

    def log_density(self) -> Array:
        """Return the log density of all proposals together, at all points so far."""
        densities = [np.log(count) + proposal.log_density(self.points) for count, proposal in self._rounds]
        return log_sum(np.array(densities), axis=0)
