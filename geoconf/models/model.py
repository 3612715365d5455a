"""The one form of every model: g(E y) = offset + known(θ) + F(θ) b + v.

F is a list of named `Block`s, a `Field` supplies v, and a `Family` the likelihood. The coefficients b are independent
zero-mean normals. Hyperparameters are of two kinds: θ, each value of which needs new algebra on all regions, and φ,
which only scales the priors of some coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Solver
from geoconf.distributions.families import Family, Gaussian
from geoconf.distributions.parameters import Parameter, bound_all, free_start
from geoconf.distributions.priors import Priors
from geoconf.models.additions import Addition
from geoconf.models.curves import Curve


class Part:
    """A piece of a model that has hyperparameters."""

    parameters: Sequence[Parameter] = ()

    def derive(self, values: Values) -> None:
        """Add to ``values`` what follows from them."""

    def log_density(self, values: Values) -> float:
        """What multiplies the parameters' separate priors at one point, on the log scale."""
        return 0.0


class Field(Part):
    """No field at all. A subclass has a covariance, and gives the algebra for it."""

    exists = False

    def solver(self, model: "Model") -> Solver:
        return lambda values: Conditional

    def patches(self, rows: Array) -> Array | None:
        """Which of these rows would tell θ roughly, at a small part of the cost. None if all are needed."""
        return None


@dataclass(frozen=True)
class Smoothing:
    """Draws of one exposure's Ẑ, as ``weights @ basis.T``, so that no draws × regions matrix is needed."""

    basis: Array
    weights: Array


class Block(Part, ABC):
    """Some columns of F, with their priors. ``b`` is always a matrix of draws of the block's own coefficients."""

    name: str
    #: The parameters φ.
    sd_parameters: Sequence[Parameter] = ()
    #: Whether `design` ignores θ.
    static = True

    @abstractmethod
    def design(self, values: Values) -> Array:
        """The columns. Those whose prior SD is `prior_sds` come last."""

    def vague_variance(self, priors: Priors) -> float:
        """The prior variance of the other coefficients."""
        return priors.effect_variance

    def prior_sds(self, values: Values) -> Array:
        """Prior SDs on the last axis, given θ and φ."""
        return np.zeros(0)

    def known(self, values: Values) -> Array | float:
        return 0.0

    def transformed(self, turn: Callable[[Array], Array]) -> "Block | None":
        """A block whose `design` and `known` are this one's under a linear map, if it has one."""
        return None

    def describe(self, values: Values, b: Array) -> None:
        """Add to ``values`` any reported parameter that needs the coefficients."""

    def addition(self, b: Array) -> Addition | None:
        """What it adds to an exposure's term, and so to a scenario, beyond the effect times the exposure."""
        return None


class Covariates(Block):
    """The intercept, and then the covariates."""

    name = "covariates"

    def __init__(self, columns: Array) -> None:
        self._columns = columns

    def design(self, values: Values) -> Array:
        return self._columns

    def vague_variance(self, priors: Priors) -> float:
        return priors.coefficient_variance

    def transformed(self, turn: Callable[[Array], Array]) -> Block:
        return Covariates(turn(self._columns))


class Term(Block):
    """A method's own block, which gives each exposure's effect, β(ω) and Ẑ."""

    name = "exposures"

    @abstractmethod
    def curves(self, values: Values, b: Array) -> list[Curve]: ...

    @abstractmethod
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]: ...


class Model:
    """``rows`` are the regions in the likelihood. ``others`` are blocks beyond the covariates and the method's term.

    The engines see b as one vector, with the coefficients that φ scales last. `split` gives it back by block.
    """

    def __init__(
        self,
        family: Family,
        rows: Array,
        covariates: Array,
        term: Term,
        parts: Sequence[Part],
        field: Field,
        priors: Priors,
        others: Sequence[Block] = (),
    ) -> None:
        self.family, self.rows, self.covariates, self.term, self.field = family, rows, covariates, term, field
        self.blocks: list[Block] = [Covariates(covariates), term, *others]
        self.size, self.gaussian, self.static = (
            len(covariates),
            not family.counts,
            all(each.static for each in self.blocks),
        )
        #: Whether every row is a Gaussian observation of the same precision.
        self.even_noise = self.gaussian and not np.ndim(family.noise(1.0))
        self._parts = [*parts, *self.blocks, field]
        self.parameters = [p for part in self._parts for p in part.parameters] + family.parameters(priors)
        self.sd_parameters = [p for block in self.blocks for p in block.sd_parameters]
        start = self.point(free_start(self.parameters))[0] | {each.name: each.start for each in self.sd_parameters}
        widths = [block.design(start).shape[1] for block in self.blocks]
        varied = np.concatenate(
            [np.arange(n) >= n - len(block.prior_sds(start)) for block, n in zip(self.blocks, widths)]
        )
        self._order, self.n_varied = np.argsort(varied, kind="stable"), int(varied.sum())
        self._places = dict(
            zip((block.name for block in self.blocks), np.split(np.argsort(self._order), np.cumsum(widths)))
        )
        #: The prior SDs of the coefficients that φ leaves alone.
        self.fixed_sds = np.sqrt(np.repeat([block.vague_variance(priors) for block in self.blocks], widths)[~varied])

    def pilot(self) -> "Model | None":
        """The same model on fewer rows, where its mode is worth finding first."""
        if not self.even_noise or (chosen := self.field.patches(self.rows)) is None:
            return None
        other = copy(self)
        other.rows, other.family = self.rows[chosen], Gaussian(self.family.outcome[chosen], self.family.base[chosen])
        return other

    def values(self, free: Array) -> tuple[Values, Array]:
        """θ by name with all that follows from it, and its separate log priors, for any number of points."""
        values, log_prior = bound_all(self.parameters, free)
        values.setdefault("dispersion", np.ones(free.shape[:-1]))
        for part in self._parts:
            part.derive(values)
        return values, log_prior

    def points(self, free: Array) -> list[tuple[Values, float]]:
        """θ by name and its whole log prior, for each row of ``free``."""
        values, log_priors = self.values(free)
        points = [dict(zip(values, row)) for row in zip(*(value.tolist() for value in values.values()))]
        return [
            (point, log_prior + sum(part.log_density(point) for part in self._parts))
            for point, log_prior in zip(points, log_priors.tolist())
        ]

    def point(self, free: Array) -> tuple[Values, float]:
        return self.points(free[None])[0]

    def varied_sds(self, values: Values, shape: tuple[int, ...] = ()) -> Array:
        """The prior SDs that φ sets, for values of θ and φ that have this shape."""
        parts = (block.prior_sds(values) for block in self.blocks)
        return np.concatenate([np.broadcast_to(each, (*shape, each.shape[-1])) for each in parts], axis=-1)

    def prior_sds(self, values: Values, free_phi: Array) -> tuple[Array, Array]:
        """The same from φ on its unbounded scale, and φ's log prior."""
        phi_values, log_prior = bound_all(self.sd_parameters, free_phi)
        return self.varied_sds(values | phi_values, log_prior.shape), log_prior

    def design(self, values: Values) -> Array:
        columns = np.hstack([block.design(values) for block in self.blocks])
        return columns if len(self.blocks) == 2 else columns[:, self._order]

    def known(self, values: Values) -> Array | float:
        return sum((block.known(values) for block in self.blocks), 0.0)

    def transformed(self, turn: Callable[[Array], Array]) -> "Model | None":
        """With `design` and `known` under a linear map, if that saves applying it at each θ."""
        blocks = [] if self.static else [each for block in self.blocks if (each := block.transformed(turn))]
        other = copy(self)
        other.blocks = blocks
        return other if len(blocks) == len(self.blocks) else None

    def split(self, b: Array) -> dict[str, Array]:
        """By block, from coefficients on the last axis."""
        return {name: b[..., places] for name, places in self._places.items()}

    def added(self, b: Array, count: int) -> Array:
        """Regions × the ``count`` exposures: what the blocks beyond the method's term add, for one vector b."""
        result = np.zeros((self.size, count))
        for block, own in zip(self.blocks, self.split(b[None]).values()):
            if addition := block.addition(own):
                result[:, addition.which] += block.design({}) @ own[0]
        return result

    def curves(self, values: Values, b: Array) -> list[Curve]:
        """From draws of all coefficients."""
        return self.term.curves(values, self.split(b)[self.term.name])

    def effects(self, values: Values, b: Array) -> Array:
        """Draws × exposures."""
        return np.array([curve.effect for curve in self.curves(values, b)]).reshape(-1, len(b)).T

    def targets(self, values: Values, b: Array) -> Array:
        """What the draws must pin down: the effects, or the intercept where there is no exposure."""
        return effects if (effects := self.effects(values, b)).size else b[:, :1]
