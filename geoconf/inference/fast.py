"""The fast route: importance sampling over θ and φ, with all else integrated out or drawn exactly given them.

Given θ, the model is Gaussian in the field and the coefficients b (for counts, by way of pseudo-data). One sparse
factorisation integrates the field out, and leaves a small Gram matrix in b: a *node*. That is the costly step. φ only
scales the priors of b, so each node can be weighed under many φ by small dense algebra. `integrate` then goes:

1. Find the mode of θ, and fit a Student t proposal there. Adapt a second proposal for φ at that mode.
2. Draw a batch of θ and make their nodes. Give each node a few draws of φ. The weight of a pair is its posterior over
   the density of *all* proposals so far, taken as one mixture, so that no earlier node is wasted.
3. Stop once the weights are worth enough nodes, and the effect's mean enough independent draws, or the budget is
   spent. Otherwise refit the proposal to the weighted nodes, and draw a batch of the size that seems to be lacking.
4. Resample the pairs by weight, and draw b from its exact Gaussian posterior at each.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geoconf._types import Array, Values
from geoconf.arguments import argument
from geoconf.distributions.parameters import bound_all
from geoconf.errors import Level, Note
from geoconf.inference.coefficients import Coefficients
from geoconf.inference.collapsed import Node, NodeSample
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.importance import Proposal, Sample, effective_size, fit_proposal, log_sum, normalised, systematic
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.phi_proposal import PhiProposal, phi_proposal
from geoconf.inference.posterior import Posterior
from geoconf.inference.predictors import gaussian_deviances, region_moments
from geoconf.inference.search import first_proposal
from geoconf.models.model import Model


class Resampled(NamedTuple):
    """Equally weighted draws of θ, φ, b and the deviance."""

    free: Array
    free_phi: Array
    b: Array
    deviance: Array
    #: The number of independent draws that the effect's mean is worth.
    effective_draws: float


@dataclass
class Integration:
    """Equally weighted draws, and how well the nodes behind them cover the posterior."""

    free: Array
    free_phi: Array
    b: Array
    deviance: Array
    proposal: Proposal
    phi_proposal: PhiProposal
    sampled: NodeSample
    effective_nodes: float
    effective_draws: float
    unsettled: float  #: The posterior mass on nodes whose pseudo-data did not converge.


def all_values(model: Model, free: Array, free_phi: Array) -> Values:
    """Return θ and φ by name, from their points on the unbounded scale."""
    return model.values(free)[0] | bound_all(model.sd_parameters, free_phi)[0]


_LARGE_MAP = 5000
#: The effect's mean must be worth this share of the draws that were asked for.
_WANTED_WORTH = 0.55
#: The share of a proposal that goes out along a plateau.
_PLATEAU_SHARE = 0.12
#: Standardised columns that differ by less than this are the same.
_SAME_COLUMN = 1e-6


def _budget(model: Model, draws: int) -> tuple[int, int]:
    """Return the effective number of nodes wanted, and the most to spend. Large maps pin θ down, and cost more."""
    size = len(model.parameters)
    if model.size <= _LARGE_MAP:
        wanted = 12 * size + 24
        most = 600 * size
    else:
        wanted = 5 * size + 6
        most = 60 * size
    # On a small map the ridge that leads to a plateau is long and bent, and needs more nodes to be covered.
    bent = model.size <= 1000 and any(parameter.plateau for parameter in model.parameters)
    more = max(0.5, draws / 2000) * (3 if bent else 1)
    return int(wanted * more), int(most * more)


def _weigh(
    model: Model, nodes: list[Node], proposal: PhiProposal, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return ``count`` draws of φ for every node, and their log posterior over their proposal's density."""
    phi = proposal.draw(len(nodes), count, rng)
    log_density = proposal.log_density(phi.reshape(len(nodes) * count, -1)).reshape(-1, count)
    return phi, Coefficients(model, nodes).log_posterior(phi) - log_density


def _next_batch(progress: float, so_far: int, most: int) -> int:
    """Return an even number of nodes that seems to be lacking, when ``progress`` of what is wanted has been reached."""
    growth = np.clip(1.2 * (1 / progress - 1), 0.15, 0.6)
    return 2 * int(min(growth * so_far, most - so_far) / 2 + 1)


def integrate(hyper: HyperPosterior, draws: int, rng: np.random.Generator) -> Integration:
    """Return draws from the posterior, by the steps that the module's docstring lists."""
    model = hyper.model
    has_theta = bool(model.parameters)
    hyper.work.stage("Finding the mode")
    centre, proposal = hyper.start or first_proposal(hyper)
    for_phi = phi_proposal(model, centre, rng)
    wanted, most = _budget(model, draws) if has_theta else (1, 1)
    phi_per_node = max(for_phi.least_draws, 512 * len(model.sd_parameters) // wanted, 1)
    sample = Sample(len(model.parameters))
    nodes: list[Node] = []
    count = 2 * int(0.7 * wanted)
    phi = np.zeros((0, phi_per_node, len(model.sd_parameters)))
    logs = np.zeros((0, phi_per_node))
    hyper.work.stage("Integrating")
    while True:
        for coordinate, parameter in enumerate(model.parameters):
            if parameter.plateau:
                proposal = proposal.with_plateau(coordinate, _PLATEAU_SHARE)
        batch = hyper(sample.draw(proposal, count, rng), keep_pseudo=False) if has_theta else [centre]
        new_phi, new_logs = _weigh(model, batch, for_phi, phi_per_node, rng)
        nodes = nodes + batch
        phi = np.vstack([phi, new_phi])
        logs = np.vstack([logs, new_logs])
        sampled = NodeSample(nodes, sample.log_density() if has_theta else np.zeros(len(nodes)))
        log_weights = logs - sampled.log_density[:, None]
        by_node = log_sum(log_weights)
        effective_nodes = effective_size(normalised(by_node))
        progress = effective_nodes / wanted
        if progress >= 1 or len(nodes) >= most:
            result = resample(model, nodes, phi, log_weights, draws, rng)
            progress = min(progress, result.effective_draws / (_WANTED_WORTH * draws))
            if progress >= 1 or len(nodes) >= most:
                break
        proposal = fit_proposal(sample.points, by_node)
        count = _next_batch(progress, len(nodes), most)
    return Integration(
        **result._asdict(),
        proposal=fit_proposal(sample.points, by_node) if has_theta else proposal,
        phi_proposal=for_phi,
        sampled=sampled,
        effective_nodes=effective_nodes,
        unsettled=float(normalised(by_node) @ [not node.converged for node in nodes]),
    )


def effects_from_nodes(model: Model, sampled: NodeSample, draws: int, rng: np.random.Generator) -> Array | None:
    """Return draws × exposures from the nodes of a model that differs only in its coefficients' prior SDs.

    The result is None if too few of those nodes lie where this model's posterior does.
    """
    for_phi = phi_proposal(model, max(sampled.nodes, key=lambda node: node.log_posterior), rng)
    phi, logs = _weigh(model, sampled.nodes, for_phi, max(for_phi.least_draws, 1), rng)
    log_weights = logs - sampled.log_density[:, None]
    if effective_size(normalised(log_sum(log_weights))) < _budget(model, 0)[0] * 0.7:
        return None
    result = resample(model, sampled.nodes, phi, log_weights, draws, rng)
    return model.effects(all_values(model, result.free, result.free_phi), result.b)


def nested_nodes(model: Model, larger: Model, sampled: NodeSample) -> NodeSample | None:
    """Return the nodes of a larger model as those of one whose columns it spans, or None if it does not.

    Both must have the same θ. With F = F_larger T, the Gram matrix is T' gram T. Counts keep the larger model's
    pseudo-data, which change little with the fixed effects, as the field takes up what those leave.
    """
    same_theta = [own.name for own in model.parameters] == [other.name for other in larger.parameters]
    if not (same_theta and model.static and larger.static):
        return None
    columns = model.design({})
    whole = larger.design({})
    turn = np.linalg.lstsq(whole, columns, rcond=1e-10)[0]
    if not np.allclose(whole @ turn, columns, atol=_SAME_COLUMN):
        return None
    nodes = [replace(node, gram=turn.T @ node.gram @ turn, shift=turn.T @ node.shift) for node in sampled.nodes]
    return NodeSample(nodes, sampled.log_density)


def resample(
    model: Model, nodes: list[Node], phi: Array, log_weights: Array, draws: int, rng: np.random.Generator
) -> Resampled:
    """Return equally weighted draws, from nodes × points of φ and their log weights."""
    chosen = systematic(normalised(log_weights.ravel()), (draws + 1) // 2, rng.random())
    node_indices = chosen // phi.shape[1]
    block = Coefficients(model, nodes)
    free = np.array([node.free for node in nodes])[node_indices]
    free_phi = phi[node_indices, chosen % phi.shape[1]]
    # Draws come in mirrored pairs, so the error of their mean is that of the nodes alone.
    white = rng.standard_normal((len(node_indices), block.shift.shape[1]))
    if len(white) > 10 * white.shape[1]:  # With their covariance made exact, SDs lose most of their error too.
        white = np.linalg.solve(np.linalg.cholesky(white.T @ white / len(white)), white.T).T
    b = block.draw(node_indices, free_phi, np.array([white, -white])).reshape(2 * len(node_indices), -1)
    node_indices = np.tile(node_indices, 2)
    free = np.vstack([free, free])
    free_phi = np.vstack([free_phi, free_phi])
    effect = model.effects(all_values(model, free, free_phi), b)
    pulls = [np.bincount(node_indices, column) for column in ((effect - effect.mean(axis=0)) / effect.std(axis=0)).T]
    worth = min(float(draws), len(b) ** 2 / max([1e-300, *(float(pull @ pull) for pull in pulls)]))
    kept = rng.permutation(len(b))[:draws]
    deviance = block.deviance(node_indices[kept], b[kept]) if model.gaussian else np.zeros(0)
    return Resampled(free[kept], free_phi[kept], b[kept], deviance, worth)


def _smoothed(free: Array, rng: np.random.Generator) -> Array:
    """Return draws that rest on few nodes, jittered so that their mean and covariance stay (Liu and West's kernel)."""
    gaps = free - free.mean(axis=0)
    width = 0.3
    noise = rng.standard_normal(free.shape) @ np.linalg.qr(gaps / np.sqrt(len(free)), mode="r")
    return np.asarray(free - gaps + np.sqrt(1 - width**2) * gaps + width * noise)


def trouble(model: Model, done: Integration) -> list[Note]:
    """Return an alarm for each of the route's own checks that fails."""
    problems = []
    has_few_nodes = bool(model.parameters) and done.effective_nodes < _budget(model, 0)[0] * 0.9
    if has_few_nodes or done.effective_draws < len(done.b) / 5:
        fact = (
            f"The integration over the hyperparameters is rough: {done.effective_nodes:.0f} effective nodes give "
            f"{done.effective_draws:.0f} effective draws of the effect."
        )
        problems.append(Note(fact, f"Check it with {argument('inference', 'mcmc')}.", Level.ALARM, "inference"))
    if done.unsettled > 0.05:
        fact = f"The approximation to the likelihood did not converge on {done.unsettled:.0%} of the posterior."
        problems.append(Note(fact, f"Use {argument('inference', 'mcmc')}.", Level.ALARM, "inference"))
    return problems


def fast_posterior(hyper: HyperPosterior, draws: int, rng: np.random.Generator) -> Posterior:
    """Return the whole posterior by the fast route."""
    model = hyper.model
    done = integrate(hyper, draws, rng)
    hyper.work.stage("Mapping")
    predictor, pointwise, unexplained = region_moments(hyper, done.free, done.free_phi, done.b)
    deviances = gaussian_deviances(hyper, done.deviance, done.free, done.b) if model.gaussian else None
    values = all_values(model, done.free, done.free_phi)
    reported = all_values(model, _smoothed(done.free, rng), done.free_phi)
    checks = {
        "effective_draws": done.effective_draws,
        "nodes": len(done.sampled.nodes),
        "effective_nodes": done.effective_nodes,
    }
    return Posterior(
        values=values,
        reported=reported,
        coefficients=done.b,
        predictor=predictor,
        pointwise=pointwise,
        unexplained=unexplained,
        deviances=deviances,
        central=CentralPosterior(hyper, done.free, done.free_phi),
        sampled=done.sampled,
        chains=1,
        checks=checks,
        problems=trouble(model, done),
    )
