"""Integrating over φ, and drawing b. This is small algebra, done for many nodes at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from geoconf._types import Array
from geoconf.distributions.parameters import free_start
from geoconf.inference.collapsed import Node
from geoconf.inference.importance import Proposal, Sample, effective_size, fit_proposal, normalised
from geoconf.models.model import Model

_MOST_CELLS = 2_000_000


def _chunks(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, _MOST_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def _bordered_factor(gram: Array, shift: Array, sds: Array) -> tuple[Array, Array]:
    """L and L⁻¹ S shift, for L L' = I + S gram S. A border on the matrix makes the solve part of the factorisation."""
    size = sds.shape[-1]
    matrix = np.empty((*sds.shape[:-1], size + 1, size + 1))
    np.multiply(gram * sds[..., None], sds[..., None, :], out=matrix[..., :size, :size])
    matrix[..., size, :size] = matrix[..., :size, size] = shift * sds
    matrix[..., size, size] = 1e100
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal += 1 + 1e-11 * diagonal  # The second term absorbs rounding in a gram that is all but singular.
    lower = np.linalg.cholesky(matrix)
    return lower[..., :size, :size], lower[..., size, :size]


def _log_integral(lower: Array, white: Array) -> Array:
    return (white**2).sum(axis=-1) / 2 - np.log(np.einsum("...ii->...i", lower)).sum(axis=-1)


def _back_substitute(lower: Array, right: Array) -> Array:
    """L⁻ᵀ right, for stacks of both."""
    result = right.copy()
    for i in reversed(range(right.shape[-1])):
        result[..., i] /= lower[..., i, i]
        result[..., :i] -= lower[..., i, :i] * result[..., i, None]
    return result


class Coefficients:
    """The posterior of b and φ at each of some nodes."""

    def __init__(self, model: Model, nodes: Sequence[Node]) -> None:
        self._model = model
        self._values = model.values(np.array([node.free for node in nodes]))[0]
        self.gram, self.shift = (np.array([node.gram for node in nodes]), np.array([node.shift for node in nodes]))
        self.constant = np.array([node.constant for node in nodes])
        self._log_prior = np.array([node.log_prior for node in nodes])

    def _prior_sds(self, which: Array, free_phi: Array) -> tuple[Array, Array]:
        return self._model.prior_sds({name: value[which] for name, value in self._values.items()}, free_phi)

    def log_posterior(self, free_phi: Array) -> Array:
        """log p(y, θ, φ), for nodes × points × φ. The coefficients that φ leaves alone go out once for each node."""
        fixed, (count, points, _) = self._model.fixed_sds, free_phi.shape
        split = len(fixed)
        lower, white = _bordered_factor(
            self.gram[:, :split, :split], self.shift[:, :split], np.broadcast_to(fixed, (count, split))
        )
        sds, result = self._prior_sds(np.arange(count)[:, None], free_phi)
        result = result + (self.constant + self._log_prior + _log_integral(lower, white))[:, None]
        if self._model.n_varied:
            cross = np.linalg.solve(lower, fixed[:, None] * self.gram[:, :split, split:])
            gram = self.gram[:, split:, split:] - cross.transpose(0, 2, 1) @ cross
            shift = self.shift[:, split:] - np.einsum("nij,ni->nj", cross, white)
            sds = np.minimum(sds, 1e3)  # Far beyond any posterior, and safe from rounding.
            for part in _chunks(count, points * gram[0].size):
                result[part] += _log_integral(*_bordered_factor(gram[part, None], shift[part, None], sds[part]))
        return result

    def draw(self, which: Array, free_phi: Array, white: Array) -> Array:
        """b at the nodes ``which``, each with its φ. ``white`` is stacks of standard normals, or zeros."""
        fixed = np.broadcast_to(self._model.fixed_sds, (len(which), len(self._model.fixed_sds)))
        sds, result = np.hstack([fixed, self._prior_sds(which, free_phi)[0]]), np.empty(white.shape)
        for part in _chunks(len(which), self.gram[0].size):
            lower, centre = _bordered_factor(self.gram[which[part]], self.shift[which[part]], sds[part])
            result[:, part] = sds[part] * _back_substitute(lower, centre + white[:, part])
        return result

    def deviance(self, which: Array, b: Array) -> Array:
        """−2 log p(y | b, θ), with the field integrated out."""
        result = -2 * (self.constant[which] + (self.shift[which] * b).sum(axis=1))
        for part in _chunks(len(which), self.gram[0].size):
            result[part] += (b[part, None] @ self.gram[which[part]] @ b[part, :, None]).ravel()
        return result


def phi_proposal(model: Model, centre: Node, rng: np.random.Generator) -> Proposal:
    """A proposal for φ, adapted to its posterior at one node and then widened to serve the others."""
    start = free_start(model.sd_parameters)
    size = len(start)
    proposal, sample, logs = Proposal.single(start, 1.5 * np.eye(size)), Sample(size), np.zeros(0)
    block = Coefficients(model, [centre])
    for turn in range(8 if size else 0):
        logs = np.append(logs, block.log_posterior(sample.draw(proposal, 96 * size, rng)[None]))
        log_weights = logs - sample.log_density()
        proposal = fit_proposal(sample.points, log_weights, 1 if size == 1 else 3)
        if turn and effective_size(normalised(log_weights)) > 60 * size:
            break
    return Proposal(proposal.shares, proposal.means, 1.1 * proposal.axes)
