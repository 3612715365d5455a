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

from dataclasses import dataclass

import numpy as np

from geoconf._types import Array, Values
from geoconf.arguments import argument
from geoconf.distributions.parameters import bound_all
from geoconf.errors import Level, Note
from geoconf.inference.coefficients import Coefficients, phi_proposal
from geoconf.inference.collapsed import Node, NodeSample
from geoconf.inference.evidence import CentralPosterior
from geoconf.inference.importance import Proposal, Sample, effective_size, fit_proposal, log_sum, normalised, systematic
from geoconf.inference.nodes import HyperPosterior
from geoconf.inference.posterior import Posterior
from geoconf.inference.predictors import gaussian_deviances, region_moments
from geoconf.inference.search import first_proposal
from geoconf.models.model import Model


@dataclass
class Integration:
    """Equally weighted draws, and how well the nodes behind them cover the posterior."""

    free: Array
    free_phi: Array
    b: Array
    deviance: Array
    proposal: Proposal
    phi_proposal: Proposal
    sampled: NodeSample
    effective_nodes: float
    effective_draws: float
    unsettled: float  #: The posterior mass on nodes whose pseudo-data did not converge.


def all_values(model: Model, free: Array, free_phi: Array) -> Values:
    return model.values(free)[0] | bound_all(model.sd_parameters, free_phi)[0]


def _budget(model: Model, draws: int) -> tuple[int, int]:
    """The effective number of nodes wanted, and the most to spend. Large maps pin θ down, and cost more."""
    size = len(model.parameters)
    wanted, most = (12 * size + 24, 600 * size) if model.size <= 5000 else (5 * size + 6, 60 * size)
    # On a small map the ridge that leads to a plateau is long and bent, and needs more nodes to be covered.
    bent = model.size <= 1000 and any(parameter.plateau for parameter in model.parameters)
    more = max(0.5, draws / 2000) * (3 if bent else 1)
    return int(wanted * more), int(most * more)


def _weigh(
    model: Model, nodes: list[Node], inner: Proposal, each: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """``each`` draws of φ for every node, and their log posterior over their proposal's density."""
    points = np.zeros((len(nodes) * each, 0))
    if size := len(model.sd_parameters):
        points = inner.draw(len(points), rng)
        points = points if len(inner.shares) == 1 else rng.permutation(points)
    phi = points.reshape(len(nodes), each, size)
    return phi, Coefficients(model, nodes).log_posterior(phi) - inner.log_density(points).reshape(-1, each)


def integrate(hyper: HyperPosterior, draws: int, rng: np.random.Generator) -> Integration:
    model, size = hyper.model, len(hyper.model.parameters)
    hyper.work.stage("Finding the mode")
    centre, proposal = first_proposal(hyper)
    inner, inner_size = phi_proposal(model, centre, rng), len(model.sd_parameters)
    wanted, most = _budget(model, draws) if size else (1, 1)
    each = max(8 * inner_size, 512 * inner_size // wanted, 1)
    sample, nodes, count = Sample(size), list[Node](), 2 * int(0.7 * wanted)
    phi, logs = np.zeros((0, each, inner_size)), np.zeros((0, each))
    hyper.work.stage("Integrating")
    while True:
        for coordinate in (at for at, parameter in enumerate(model.parameters) if parameter.plateau):
            proposal = proposal.with_plateau(coordinate, 0.12)
        batch = hyper(sample.draw(proposal, count, rng), keep_pseudo=False) if size else [centre]
        new_phi, new_logs = _weigh(model, batch, inner, each, rng)
        nodes, phi, logs = nodes + batch, np.vstack([phi, new_phi]), np.vstack([logs, new_logs])
        sampled = NodeSample(nodes, sample.log_density() if size else np.zeros(len(nodes)))
        log_weights = logs - sampled.log_density[:, None]
        by_node = log_sum(log_weights)
        effective = effective_size(normalised(by_node))
        reach = effective / wanted
        if reach >= 1 or len(nodes) >= most:
            result = _resample(model, nodes, phi, log_weights, draws, rng)
            reach = min(reach, result[-1] / (0.55 * draws))
            if reach >= 1 or len(nodes) >= most:
                break
        proposal = fit_proposal(sample.points, by_node)
        count = 2 * int(min(np.clip(1.2 * (1 / reach - 1), 0.15, 0.6) * len(nodes), most - len(nodes)) / 2 + 1)
    unsettled = float(normalised(by_node) @ [not node.converged for node in nodes])
    proposal = fit_proposal(sample.points, by_node) if size else proposal
    return Integration(*result[:4], proposal, inner, sampled, effective, result[-1], unsettled)


def effects_from_nodes(model: Model, sampled: NodeSample, draws: int, rng: np.random.Generator) -> Array | None:
    """Draws of the effects from the nodes of a model that differs only in its coefficients' prior SDs.

    None if too few of those nodes lie where this model's posterior does.
    """
    inner = phi_proposal(model, max(sampled.nodes, key=lambda node: node.log_posterior), rng)
    phi, logs = _weigh(model, sampled.nodes, inner, 8 * len(model.sd_parameters), rng)
    log_weights = logs - sampled.log_density[:, None]
    if effective_size(normalised(log_sum(log_weights))) < _budget(model, 0)[0] * 0.7:
        return None
    free, free_phi, b, *_ = _resample(model, sampled.nodes, phi, log_weights, draws, rng)
    return model.effects(all_values(model, free, free_phi), b)


def _resample(
    model: Model, nodes: list[Node], phi: Array, log_weights: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array, float]:
    """Draws of θ, φ, b and the deviance, and the number of independent draws that the effect's mean is worth."""
    chosen = systematic(normalised(log_weights.ravel()), (draws + 1) // 2, rng.random())
    which, block = chosen // phi.shape[1], Coefficients(model, nodes)
    free, free_phi = (np.array([node.free for node in nodes])[which], phi[which, chosen % phi.shape[1]])
    # Draws come in mirrored pairs, so the error of their mean is that of the nodes alone.
    white = rng.standard_normal((len(which), block.shift.shape[1]))
    if len(white) > 10 * white.shape[1]:  # With their covariance made exact, SDs lose most of their error too.
        white = np.linalg.solve(np.linalg.cholesky(white.T @ white / len(white)), white.T).T
    b = block.draw(which, free_phi, np.array([white, -white])).reshape(2 * len(which), -1)
    which, free, free_phi = (np.tile(which, 2), np.vstack([free, free]), np.vstack([free_phi, free_phi]))
    effect = model.effects(all_values(model, free, free_phi), b)
    pulls = [np.bincount(which, column) for column in ((effect - effect.mean(axis=0)) / effect.std(axis=0)).T]
    worth = min(float(draws), len(b) ** 2 / max([1e-300, *(float(pull @ pull) for pull in pulls)]))
    kept = rng.permutation(len(b))[:draws]
    deviance = block.deviance(which[kept], b[kept]) if model.gaussian else np.zeros(0)
    return free[kept], free_phi[kept], b[kept], deviance, worth


def _smoothed(free: Array, rng: np.random.Generator) -> Array:
    """Draws that rest on few nodes, jittered so that their mean and covariance stay (Liu and West's kernel)."""
    gaps, width = free - free.mean(axis=0), 0.3
    noise = rng.standard_normal(free.shape) @ np.linalg.qr(gaps / np.sqrt(len(free)), mode="r")
    return free - gaps + np.sqrt(1 - width**2) * gaps + width * noise


def trouble(model: Model, done: Integration) -> list[Note]:
    """What the route's own checks have to say."""
    problems = []
    if done.effective_draws < len(done.b) / 5 or (
        model.parameters and done.effective_nodes < _budget(model, 0)[0] * 0.9
    ):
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
    model, done = hyper.model, integrate(hyper, draws, rng)
    hyper.work.stage("Mapping")
    predictor, pointwise = region_moments(hyper, done.free, done.free_phi, done.b)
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
        deviances=deviances,
        central=CentralPosterior(hyper, done.free, done.free_phi),
        sampled=done.sampled,
        chains=1,
        checks=checks,
        problems=trouble(model, done),
    )
