"""Integrating over φ, and drawing b. This is small algebra, done for many nodes at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from geoconf._types import Array
from geoconf.inference.collapsed import Node
from geoconf.models.model import CoefficientPrior, Model

#: The size of the largest array that is made at once.
_MOST_CELLS = 2_000_000


def _chunks(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, _MOST_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def _bordered_factor(gram: Array, shift: Array, sds: Array) -> tuple[Array, Array]:
    """Return L and L⁻¹ S shift, for stacks of L L' = I + S gram S with S = diag(sds).

    A border on the matrix makes the solve part of the factorisation.
    """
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
    """Return the log of the likelihood's integral over b, from `_bordered_factor`."""
    return np.asarray((white**2).sum(axis=-1) / 2 - np.log(np.einsum("...ii->...i", lower)).sum(axis=-1))


def _back_substitute(lower: Array, right: Array) -> Array:
    """Return L⁻ᵀ right, for stacks of both."""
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
        self.gram = np.array([node.gram for node in nodes])
        self.shift = np.array([node.shift for node in nodes])
        self.constant = np.array([node.constant for node in nodes])
        self._log_prior = np.array([node.log_prior for node in nodes])

    def _prior(self, at_nodes: Array, free_phi: Array) -> tuple[CoefficientPrior, Array]:
        return self._model.varied_prior({name: value[at_nodes] for name, value in self._values.items()}, free_phi)

    def log_posterior(self, free_phi: Array) -> Array:
        """Return nodes × points of log p(y, θ, φ), for nodes × points × φ.

        The coefficients that φ leaves alone are integrated out once for each node.
        """
        fixed = self._model.fixed_sds
        count, points, _ = free_phi.shape
        split = len(fixed)
        lower, white = _bordered_factor(
            self.gram[:, :split, :split], self.shift[:, :split], np.broadcast_to(fixed, (count, split))
        )
        prior, result = self._prior(np.arange(count)[:, None], free_phi)
        result = result + (self.constant + self._log_prior + _log_integral(lower, white))[:, None]
        if self._model.n_varied:
            cross = np.linalg.solve(lower, fixed[:, None] * self.gram[:, :split, split:])
            gram = self.gram[:, split:, split:] - cross.transpose(0, 2, 1) @ cross
            shift = self.shift[:, split:] - np.einsum("nij,ni->nj", cross, white)
            sds = np.minimum(prior.sds, 1e3)  # Far beyond any posterior, and safe from rounding.
            for part in _chunks(count, points * gram[0].size):
                likelihood = prior.part(part).in_basis(gram[part, None], shift[part, None])
                result[part] += _log_integral(*_bordered_factor(*likelihood, sds[part]))
        return np.asarray(result)

    def draw(self, at_nodes: Array, free_phi: Array, white: Array) -> Array:
        """Return b at some nodes, each with its φ. ``white`` is stacks of standard normals, or zeros."""
        result = np.empty(white.shape)
        for part in _chunks(len(at_nodes), self.gram[0].size):
            nodes = at_nodes[part]
            prior = self._prior(nodes, free_phi[part])[0].after(self._model.fixed_sds)
            lower, centre = _bordered_factor(*prior.in_basis(self.gram[nodes], self.shift[nodes]), prior.sds)
            draws = prior.sds * _back_substitute(lower, centre + white[:, part])
            result[:, part] = draws if prior.basis is None else (prior.basis @ draws[..., None])[..., 0]
        return result

    def deviance(self, at_nodes: Array, b: Array) -> Array:
        """Return −2 log p(y | b, θ) for draws × coefficients at some nodes, with the field integrated out."""
        result = -2 * (self.constant[at_nodes] + (self.shift[at_nodes] * b).sum(axis=1))
        for part in _chunks(len(at_nodes), self.gram[0].size):
            result[part] += (b[part, None] @ self.gram[at_nodes[part]] @ b[part, :, None]).ravel()
        return np.asarray(result)
