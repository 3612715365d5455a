"""One Markov chain on the exact posterior.

For counts, the predictor is written as a linear function of standard normals z, through the Gaussian model
that the pseudo-data at θ give. The target is then

    p(θ, φ) × p(pseudo-data | θ, φ) × N(z) × likelihood(η) / pseudo-data(η),    η = η(θ, φ, z),

which is the true posterior whatever the pseudo-data are. Good pseudo-data only make the last ratio flat, so that θ can
move with z held fixed, and Hamiltonian steps on z can be long. A Gaussian outcome has no ratio, and no z.
"""

from dataclasses import dataclass, replace

import numpy as np

from geoconf._types import Array, Values
from geoconf.distributions.families import NonGaussian
from geoconf.distributions.parameters import bound_all
from geoconf.inference.collapsed import Linear, PseudoData, PseudoModel, coefficient_posterior
from geoconf.inference.fast import Integration
from geoconf.inference.importance import Proposal
from geoconf.inference.nodes import HyperPosterior


@dataclass
class _Theta:
    """One θ with its algebra. ``linear`` and ``pseudo`` are None for a Gaussian outcome."""

    free: Array
    values: Values
    log_prior: float
    constant: float
    gram: Array
    shift: Array
    linear: Linear | None = None
    pseudo: PseudoData | None = None


@dataclass
class State:
    """Where a chain is. Given θ and φ, b has the mean ``centre`` and a covariance with that ``root``."""

    theta: _Theta
    free_phi: Array
    log_marginal: float
    centre: Array
    root: Array
    white_b: Array
    white_field: Array
    field: Array  #: The field's departure from its conditional mean.
    eta: Array
    log_ratio: float = 0.0

    @property
    def b(self) -> Array:
        """The coefficients."""
        return np.asarray(self.centre + self.root @ self.white_b)


#: The share of proposals for θ and for φ that are independent draws, and not random steps.
_INDEPENDENT_THETA = 0.8
_INDEPENDENT_PHI = 0.7
#: The rates of acceptance that the warm-up aims at.
_HAMILTONIAN_RATE = 0.8
_RANDOM_STEP_RATE = 0.3


class Chain:
    """One chain, which starts at a draw of the ``pilot`` and proposes as that does."""

    def __init__(self, hyper: HyperPosterior, pilot: Integration, rng: np.random.Generator) -> None:
        self._hyper = hyper
        self._pilot = pilot
        self._rng = rng
        self._model = hyper.model
        self._marginaliser = hyper.marginaliser
        self._leap = 0.4
        self._stride = 1.0
        self._wide = pilot.proposal.with_tails(0.25) if self._model.parameters else pilot.proposal
        draw = rng.integers(len(pilot.b))
        theta = self._theta(pilot.free[draw])
        unset = np.zeros(0)
        white = rng.standard_normal(theta.linear.conditional.white_size if theta.linear else 0)
        start = State(theta, pilot.free_phi[draw], 0.0, unset, unset, 0 * pilot.b[0], white, unset, unset)
        self.state = self._moved(start, theta, start.free_phi)

    def _theta(self, free: Array) -> _Theta:
        values, log_prior = self._model.point(free)
        if not np.isfinite(log_prior):
            raise np.linalg.LinAlgError("Outside the prior.")
        if self._hyper.guess is None:
            node = self._marginaliser.gaussian_node(free, values, log_prior)
            return _Theta(free, values, log_prior, node.constant, node.gram, node.shift)
        pseudo = self._hyper.guess(free, values)
        linear = PseudoModel(self._marginaliser, values).given(pseudo)
        return _Theta(free, values, log_prior, *linear.collapse(by_leftover=True), linear, pseudo)

    def _moved(self, state: State, theta: _Theta, free_phi: Array) -> State:
        """Return the state with the same z at other hyperparameters."""
        prior = self._model.coefficient_prior(theta.values, free_phi)
        integral, centre, root = coefficient_posterior(theta.gram, theta.shift, prior)
        log_prior = theta.log_prior + bound_all(self._model.sd_parameters, free_phi)[1]
        new = replace(state, theta=theta, free_phi=free_phi, centre=centre, root=root)
        new.log_marginal = float(log_prior + theta.constant + integral)
        if theta.linear:
            if theta is not state.theta or not len(state.centre):
                new.field = theta.linear.conditional.colour(state.white_field)
            self._place(new)
        return new

    def _place(self, state: State) -> None:
        """Set a state's predictor, and its log ratio of likelihood to pseudo-data."""
        linear = state.theta.linear
        pseudo = state.theta.pseudo
        assert linear and pseudo
        state.eta = linear.base + linear.slope @ state.b + state.field
        eta = state.eta[self._marginaliser.rows]
        exact = self._model.family.log_likelihood(eta, state.theta.values["dispersion"]).sum()
        state.log_ratio = float(exact + pseudo.precision @ (eta - pseudo.location) ** 2 / 2)

    def _accept(self, new: State, correction: float) -> float:
        """Take a Metropolis–Hastings step to a new state, and return its chance of acceptance."""
        old = self.state
        change = new.log_marginal + new.log_ratio - old.log_marginal - old.log_ratio + correction
        # Where the pseudo-data are very far off, two huge terms cancel and leave only rounding.
        chance = float(np.exp(min(change, 0.0))) if np.isfinite(change) and abs(new.log_ratio) < 1e11 else 0.0
        if self._rng.random() < chance:
            self.state = new
        return chance

    def _propose(self, proposal: Proposal, current: Array, stride: float | None) -> tuple[Array, float]:
        """Return a new point, and the log ratio of the proposal's densities.

        It is an independent draw, or with ``stride`` a random step that is shaped like one of the proposal's parts.
        """
        if stride is None:
            point = proposal.draw(1, self._rng)[0]
            return point, float(np.subtract(*proposal.log_density(np.array([current, point]))))
        axes = proposal.axes[self._rng.integers(len(proposal.axes))]
        return current + axes @ self._rng.standard_normal(len(current)) * stride * 2 / np.sqrt(len(current)), 0.0

    def _move_theta(self, stride: float | None) -> float:
        """Try to move θ, and return the chance of acceptance."""
        free, correction = self._propose(self._pilot.proposal if stride else self._wide, self.state.theta.free, stride)
        try:
            return self._accept(self._moved(self.state, self._theta(free), self.state.free_phi), correction)
        except np.linalg.LinAlgError:
            return 0.0

    def _move_phi(self, stride: float | None) -> None:
        proposal = self._pilot.phi_proposal
        current = self.state.free_phi
        if stride is None or proposal.sizes is None:
            free = proposal.draw(1, 1, self._rng)[0, 0]
            correction = float(np.subtract(*proposal.log_density(np.array([current, free]))))
        else:
            free = current.copy()
            free[~proposal.is_choice], correction = self._propose(proposal.sizes, current[~proposal.is_choice], stride)
        if np.abs(free).max() < 15:
            self._accept(self._moved(self.state, self.state.theta, free), correction)

    def _move_latent(self) -> float:
        """Try to move z, and return the chance of acceptance.

        This is Hamiltonian Monte Carlo in which the normal part is an exact rotation, and only the ratio kicks.
        """
        state = replace(self.state)
        family = self._model.family
        split = len(self.state.white_b)
        linear = state.theta.linear
        pseudo = state.theta.pseudo
        rows = self._marginaliser.rows
        assert linear and pseudo and isinstance(family, NonGaussian)

        def gradient() -> Array:
            eta = state.eta[rows]
            score = family.slopes(eta, state.theta.values["dispersion"])[0]
            force = self._marginaliser.spread(score + pseudo.precision * (eta - pseudo.location))
            return np.append(force @ linear.slope @ state.root, linear.conditional.whiten(force))

        steps = min(int(np.ceil(np.pi / 2 / self._leap)), 50)
        angle = min(self._leap, np.pi / 2 / steps) * self._rng.uniform(0.8, 1.2)
        if self._rng.random() < 0.1:  # Short steps get out of places where the pseudo-data fit badly.
            angle /= 4
        place = np.append(state.white_b, state.white_field)
        speed = self._rng.standard_normal(len(place))
        before = place @ place + speed @ speed
        speed += angle / 2 * gradient()
        for step in range(steps):
            turned = np.cos(angle) * place + np.sin(angle) * speed
            speed = np.cos(angle) * speed - np.sin(angle) * place
            place = turned
            state.white_b = place[:split]
            state.white_field = place[split:]
            state.field = linear.conditional.colour(state.white_field)
            state.eta = linear.base + linear.slope @ state.b + state.field
            speed += angle * (0.5 if step == steps - 1 else 1) * gradient()
        self._place(state)
        return self._accept(state, (before - place @ place - speed @ speed) / 2)

    def advance(self, tuning: float = 0.0) -> None:
        """Make one iteration. During warm-up, ``tuning`` is the rate at which step sizes adapt."""
        self._hyper.work.step()
        with np.errstate(all="ignore"):
            if self._model.gaussian:
                self.state.white_b = self._rng.standard_normal(len(self.state.white_b))
            else:
                accepted = self._move_latent()
                self._leap = min(self._leap * np.exp(tuning * (accepted - _HAMILTONIAN_RATE)), np.pi / 2)
            if len(self.state.theta.free):
                if self._rng.random() < _INDEPENDENT_THETA:
                    self._move_theta(None)
                else:
                    self._stride *= np.exp(tuning * (self._move_theta(self._stride) - _RANDOM_STEP_RATE))
            if len(self.state.free_phi):
                self._move_phi(None if self._rng.random() < _INDEPENDENT_PHI else 1.0)
