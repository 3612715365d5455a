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
from geoconf.distributions.families import Counts
from geoconf.distributions.parameters import bound_all
from geoconf.inference.collapsed import Linear, PseudoData, PseudoModel, coefficient_posterior
from geoconf.inference.fast import Integration
from geoconf.inference.importance import Proposal
from geoconf.inference.nodes import HyperPosterior


@dataclass
class _Theta:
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
        return self.centre + self.root @ self.white_b


class Chain:
    def __init__(self, hyper: HyperPosterior, pilot: Integration, rng: np.random.Generator) -> None:
        self._hyper, self._pilot, self._rng = hyper, pilot, rng
        self._model, self._marginaliser = hyper.model, hyper.marginaliser
        self._leap, self._stride = 0.4, 1.0
        self._wide = pilot.proposal.with_tails(0.25) if self._model.parameters else pilot.proposal
        draw = rng.integers(len(pilot.b))
        theta, unset = self._theta(pilot.free[draw]), np.zeros(0)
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
        """The same z at other hyperparameters."""
        sds = self._marginaliser.all_sds(theta.values, free_phi)
        integral, centre, root = coefficient_posterior(theta.gram, theta.shift, sds)
        log_prior = theta.log_prior + bound_all(self._model.sd_parameters, free_phi)[1]
        new = replace(state, theta=theta, free_phi=free_phi, centre=centre, root=root)
        new.log_marginal = float(log_prior + theta.constant + integral)
        if theta.linear:
            if theta is not state.theta or not len(state.centre):
                new.field = theta.linear.conditional.colour(state.white_field)
            self._place(new)
        return new

    def _place(self, state: State) -> None:
        linear, pseudo = state.theta.linear, state.theta.pseudo
        assert linear and pseudo
        state.eta = linear.base + linear.slope @ state.b + state.field
        eta = state.eta[self._marginaliser.rows]
        exact = self._model.family.log_likelihood(eta, state.theta.values["dispersion"]).sum()
        state.log_ratio = float(exact + pseudo.precision @ (eta - pseudo.location) ** 2 / 2)

    def _accept(self, new: State, correction: float) -> float:
        old = self.state
        change = new.log_marginal + new.log_ratio - old.log_marginal - old.log_ratio + correction
        # Where the pseudo-data are very far off, two huge terms cancel and leave only rounding.
        chance = float(np.exp(min(change, 0.0))) if np.isfinite(change) and abs(new.log_ratio) < 1e11 else 0.0
        if self._rng.random() < chance:
            self.state = new
        return chance

    def _propose(self, proposal: Proposal, current: Array, stride: float | None) -> tuple[Array, float]:
        """An independent draw, or with ``stride`` a random step shaped like one of the proposal's parts."""
        if stride is None:
            point = proposal.draw(1, self._rng)[0]
            return point, float(np.subtract(*proposal.log_density(np.array([current, point]))))
        axes = proposal.axes[self._rng.integers(len(proposal.axes))]
        return current + axes @ self._rng.standard_normal(len(current)) * stride * 2 / np.sqrt(len(current)), 0.0

    def _move_theta(self, stride: float | None) -> float:
        free, correction = self._propose(self._pilot.proposal if stride else self._wide, self.state.theta.free, stride)
        try:
            return self._accept(self._moved(self.state, self._theta(free), self.state.free_phi), correction)
        except np.linalg.LinAlgError:
            return 0.0

    def _move_phi(self, stride: float | None) -> None:
        free, correction = self._propose(self._pilot.phi_proposal, self.state.free_phi, stride)
        if np.abs(free).max() < 15:
            self._accept(self._moved(self.state, self.state.theta, free), correction)

    def _move_latent(self) -> float:
        """Hamiltonian Monte Carlo in which the normal part is an exact rotation, and only the ratio kicks."""
        state, family, split = replace(self.state), self._model.family, len(self.state.white_b)
        linear, pseudo, rows = state.theta.linear, state.theta.pseudo, self._marginaliser.rows
        assert linear and pseudo and isinstance(family, Counts)

        def gradient() -> Array:
            eta = state.eta[rows]
            score = family.slopes(eta, state.theta.values["dispersion"])[0]
            force = self._marginaliser.spread(score + pseudo.precision * (eta - pseudo.location))
            return np.append(force @ linear.slope @ state.root, linear.conditional.whiten(force))

        steps = min(int(np.ceil(np.pi / 2 / self._leap)), 50)
        angle = min(self._leap, np.pi / 2 / steps) * self._rng.uniform(0.8, 1.2)
        angle /= 4 if self._rng.random() < 0.1 else 1  # Short steps get out of places where the pseudo-data fit badly.
        place = np.append(state.white_b, state.white_field)
        speed = self._rng.standard_normal(len(place))
        before = place @ place + speed @ speed
        speed += angle / 2 * gradient()
        for step in range(steps):
            place, speed = (
                np.cos(angle) * place + np.sin(angle) * speed,
                np.cos(angle) * speed - np.sin(angle) * place,
            )
            state.white_b, state.white_field = place[:split], place[split:]
            state.field = linear.conditional.colour(state.white_field)
            state.eta = linear.base + linear.slope @ state.b + state.field
            speed += angle * (0.5 if step == steps - 1 else 1) * gradient()
        self._place(state)
        return self._accept(state, (before - place @ place - speed @ speed) / 2)

    def advance(self, tuning: float = 0.0) -> None:
        """One iteration. During warm-up, ``tuning`` is the rate at which step sizes adapt."""
        self._hyper.work.step()
        with np.errstate(all="ignore"):
            if self._model.gaussian:
                self.state.white_b = self._rng.standard_normal(len(self.state.white_b))
            else:
                self._leap = min(self._leap * np.exp(tuning * (self._move_latent() - 0.8)), np.pi / 2)
            if len(self.state.theta.free):
                if self._rng.random() < 0.8:
                    self._move_theta(None)
                else:
                    self._stride *= np.exp(tuning * (self._move_theta(self._stride) - 0.3))
            if len(self.state.free_phi):
                self._move_phi(None if self._rng.random() < 0.7 else 1.0)
