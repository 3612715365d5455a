"""The marginal posterior of θ, point by point."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from geoconf._types import Array, Values
from geoconf.inference.collapsed import Linear, Marginaliser, Node, PseudoData, PseudoModel
from geoconf.inference.importance import Proposal
from geoconf.inference.pseudo_data import PseudoGuess, laplace_pseudo, settle
from geoconf.inference.work import Work
from geoconf.models.model import Model, Term


class HyperPosterior:
    """Evaluates batches of θ. Pseudo-data start from a guess that changes only between batches.

    ``near`` is a θ that is known to lie near the mode.
    """

    def __init__(self, model: Model, work: Work, near: Array | None = None) -> None:
        self.model = model
        self.work = work
        self.near = near
        self.marginaliser = Marginaliser(model)
        self.guess: PseudoGuess | None = None
        #: A node near the mode and a proposal for θ, where a pilot has found them.
        self.start: tuple[Node, Proposal] | None = None

    def after_pilot(self, term: Term, start: tuple[Node, Proposal]) -> "HyperPosterior":
        """Return the posterior under a term with the same columns and another prior. It keeps all the algebra."""
        other = copy(self)
        other.model = self.model.with_term(term)
        other.marginaliser = copy(self.marginaliser)
        other.marginaliser.model = other.model
        other.start = start
        return other

    def learn(self, nodes: Sequence[Node]) -> None:
        """Start later pseudo-data from these nodes, of which the first is the centre."""
        if not self.model.gaussian:
            self.guess = PseudoGuess(nodes)

    def __call__(self, points: Array, keep_pseudo: bool = True) -> list[Node]:
        """Return the node at each row of ``points``."""

        def evaluate(item: tuple[Array, tuple[Values, float]]) -> Node:
            self.work.step()
            node = self._node(item[0], *item[1])
            if not keep_pseudo:
                node.settled = None
            return node

        return list(self.work.map(evaluate, zip(points, self.model.points(points))))

    def settled(self, free: Array, values: Values, log_prior: float) -> Node:
        """Return a node by way of pseudo-data. Far from the mode the guess can be too wild, and Laplace's take over."""
        if self.guess:
            with suppress(np.linalg.LinAlgError):
                node = settle(self.marginaliser, free, values, log_prior, self.guess(free, values))
                if node.converged:
                    return node
        node = settle(self.marginaliser, free, values, log_prior, laplace_pseudo(self.marginaliser, values))
        if not node.converged and node.log_posterior > log_prior:
            raise np.linalg.LinAlgError("The sweeps diverged: counts cannot have a probability above one.")
        return node

    def linear(self, free: Array, values: Values) -> tuple[Linear, PseudoData | None]:
        """Return the Gaussian model at one θ, and any pseudo-data that give it."""
        if self.model.gaussian:
            return self.marginaliser.gaussian(values), None
        settled = self.settled(free, values, 0.0).settled
        assert settled
        return PseudoModel(self.marginaliser, values).given(settled.pseudo), settled.pseudo

    def _node(self, free: Array, values: Values, log_prior: float) -> Node:
        """Return the node at one θ, which has no mass if it cannot be evaluated."""
        try:
            if np.isfinite(log_prior):
                with np.errstate(all="ignore"):
                    evaluate = self.marginaliser.gaussian_node if self.model.gaussian else self.settled
                    node = evaluate(free, values, log_prior)
                if np.isfinite(node.log_posterior):
                    return node
        except np.linalg.LinAlgError:
            pass  # Only far out in the tails is a matrix singular to working accuracy.
        size = len(self.model.fixed_sds) + self.model.n_varied
        return Node(free, values, 0.0, -np.inf, -np.inf, np.eye(size), np.zeros(size))


def heights(nodes: Sequence[Node]) -> Array:
    """Return each node's log posterior."""
    return np.array([node.log_posterior for node in nodes])
