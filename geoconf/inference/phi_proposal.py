"""A proposal for φ, whose parameters are the sizes of priors and the choices among a mixture prior's components."""

from dataclasses import dataclass

import numpy as np

from geoconf._types import Array
from geoconf.distributions.parameters import Choice, choice_mask, free_start
from geoconf.inference.coefficients import Coefficients
from geoconf.inference.collapsed import Node
from geoconf.inference.importance import Proposal, Sample, effective_size, fit_proposal, normalised, systematic
from geoconf.models.model import Model

#: The share of a choice's proposal that is spread evenly, as another node may favour another component.
_EVEN_SHARE = 0.25
#: Draws for each node, for each size and for each choice.
_DRAWS_BY_SIZE = 8
_DRAWS_BY_CHOICE = 16


@dataclass
class PhiProposal:
    """Student t distributions for the sizes, if there are any, and independent chances for each choice."""

    is_choice: Array
    sizes: Proposal | None
    chances: list[Array]

    @property
    def least_draws(self) -> int:
        """How many draws each node needs."""
        return _DRAWS_BY_SIZE * int((~self.is_choice).sum()) + _DRAWS_BY_CHOICE * len(self.chances)

    def draw(self, n_nodes: int, count: int, rng: np.random.Generator) -> Array:
        """Return nodes × ``count`` × φ. Each node's choices are spread evenly over their chances."""
        points = np.zeros((n_nodes, count, len(self.is_choice)))
        if self.sizes is not None:
            sizes = self.sizes.draw(n_nodes * count, rng)
            if len(self.sizes.shares) > 1 and len(sizes) > 1:
                sizes = rng.permutation(sizes)
            points[..., ~self.is_choice] = sizes.reshape(n_nodes, count, -1)
        for place, chances in zip(np.flatnonzero(self.is_choice), self.chances):
            choices = [systematic(chances, count, shift) for shift in rng.random(n_nodes)]
            points[..., place] = rng.permuted(choices, axis=1)
        return points

    def log_density(self, points: Array) -> Array:
        """Return the log density of points × φ, up to a constant."""
        result = np.zeros(len(points))
        if self.sizes is not None:
            result += self.sizes.log_density(points[:, ~self.is_choice])
        for choices, chances in zip(points[:, self.is_choice].T, self.chances):
            result += np.log(chances)[choices.astype(int)]
        return result


def _choice_chances(model: Model, at_centre: Coefficients, point: Array) -> list[Array]:
    """Return each choice's posterior given the best of the others, which are left in ``point``."""
    chances = {}
    for _ in range(2):
        for place, parameter in enumerate(model.sd_parameters):
            if not isinstance(parameter, Choice):
                continue
            options = np.tile(point, (len(parameter.chances), 1))
            options[:, place] = np.arange(len(options))
            posterior = normalised(at_centre.log_posterior(options[None])[0])
            point[place] = posterior.argmax()
            chances[place] = (1 - _EVEN_SHARE) * posterior + _EVEN_SHARE / len(options)
    return list(chances.values())


def _size_proposal(at_centre: Coefficients, point: Array, is_size: Array, rng: np.random.Generator) -> Proposal:
    """Return a proposal for the sizes, adapted to their posterior with the choices as they are in ``point``."""
    size = int(is_size.sum())
    proposal = Proposal.single(point[is_size], 1.5 * np.eye(size))
    sample = Sample(size)
    log_posteriors = np.zeros(0)
    for turn in range(8):
        points = np.tile(point, (96 * size, 1))
        points[:, is_size] = sample.draw(proposal, len(points), rng)
        log_posteriors = np.append(log_posteriors, at_centre.log_posterior(points[None]))
        log_weights = log_posteriors - sample.log_density()
        proposal = fit_proposal(sample.points, log_weights, 1 if size == 1 else 3)
        if turn and effective_size(normalised(log_weights)) > 60 * size:
            break
    return Proposal(proposal.shares, proposal.means, 1.1 * proposal.axes)


def phi_proposal(model: Model, centre: Node, rng: np.random.Generator) -> PhiProposal:
    """Return a proposal for φ, adapted to its posterior at one node and then widened to serve the others."""
    is_choice = choice_mask(model.sd_parameters)
    at_centre = Coefficients(model, [centre])
    point = free_start(model.sd_parameters)
    chances = _choice_chances(model, at_centre, point)
    if is_choice.all():
        return PhiProposal(is_choice, None, chances)
    return PhiProposal(is_choice, _size_proposal(at_centre, point, ~is_choice, rng), chances)
