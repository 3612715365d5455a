"""The one form of every model: g(E y) = offset + known(θ) + F(θ) b + v.

F is a list of named `Block`s, a `Field` supplies v, and a `Family` the likelihood. The coefficients b are independent
zero-mean normals. Hyperparameters are of two kinds: θ, each value of which needs new algebra on all regions, and φ,
which only scales the priors of some coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Solver
from geoconf.distributions.families import Family
from geoconf.distributions.parameters import Parameter, bound_all, free_start
from geoconf.distributions.priors import Priors
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock


class Part:
    """A piece of a model that has hyperparameters."""

    parameters: Sequence[Parameter] = ()

    def derive(self, values: Values) -> None:
        """Add to ``values`` what follows from them."""

    def log_density(self, values: Values) -> float:
        """Return the log of what multiplies the parameters' separate priors, at one point."""
        return 0.0


class Field(Part):
    """The latent field v. This class is no field at all. A subclass has a covariance, and gives the algebra for it."""

    exists = False

    def solver(self, model: "Model") -> Solver:
        """Return the algebra that suits this field in a model."""
        return lambda values: Conditional

    def patches(self, rows: Array) -> Array | None:
        """Return which rows would tell θ roughly, at a small part of the cost, or None if all are needed."""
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
    #: Whether it stands for measured causes other than the exposures.
    adjusts = False

    @abstractmethod
    def design(self, values: Values) -> Array:
        """Return regions × columns. Those whose prior SD is `prior_sds` come last."""

    def vague_variance(self, priors: Priors) -> float:
        """Return the prior variance of the coefficients that have no `prior_sds`."""
        return priors.effect_variance

    def prior_sds(self, values: Values) -> Array:
        """Return the prior SDs of the last coefficients on the last axis, given θ and φ."""
        return np.zeros(0)

    def prior_basis(self, values: Values) -> Array | None:
        """Return the matrix that turns independent normals with the `prior_sds` into the coefficients.

        It is on the last two axes. None means that the coefficients are those normals themselves.
        """
        return None

    def known(self, values: Values) -> Array | float:
        """Return the block's part of the predictor that has no coefficient."""
        return 0.0

    def transformed(self, turn: Callable[[Array], Array]) -> "Block | None":
        """Return a block whose `design` and `known` are this one's under a linear map, if there is one."""
        return None

    def describe(self, values: Values, b: Array) -> None:
        """Add to ``values`` any reported parameter that needs the coefficients."""

    def fitted(self, b: Array) -> FittedBlock | None:
        """Return what the block adds to an exposure's term beyond the effect times the exposure, if anything."""
        return None


class Covariates(Block):
    """The intercept, and then the covariates."""

    name = "covariates"
    adjusts = True

    def __init__(self, columns: Array) -> None:
        self._columns = columns

    @override
    def design(self, values: Values) -> Array:
        return self._columns

    @override
    def vague_variance(self, priors: Priors) -> float:
        return priors.coefficient_variance

    @override
    def transformed(self, turn: Callable[[Array], Array]) -> Block:
        return Covariates(turn(self._columns))


class Term(Block):
    """A method's own block, which gives each exposure's effect, β(ω) and Ẑ."""

    name = "exposures"

    @abstractmethod
    def curves(self, values: Values, b: Array) -> list[Curve]:
        """Return each exposure's β(ω), from draws of the hyperparameters and draws × coefficients."""

    @abstractmethod
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        """Return each exposure's Ẑ, from the same draws."""

    def fading(self, values: Values) -> list[float]:
        """Return each exposure's posterior probability that confounding fades, if the method weighs that."""
        return []


class CoefficientPrior(NamedTuple):
    """The prior b = basis @ (sds × standard normals), or stacks of them. With no basis the b are independent."""

    sds: Array
    basis: Array | None

    def after(self, fixed_sds: Array) -> "CoefficientPrior":
        """Return the prior of all coefficients, of which independent ones with ``fixed_sds`` come first."""
        stack = self.sds.shape[:-1]
        sds = np.concatenate([np.broadcast_to(fixed_sds, (*stack, len(fixed_sds))), self.sds], axis=-1)
        if self.basis is None:
            return CoefficientPrior(sds, None)
        return CoefficientPrior(sds, block_diagonal([np.eye(len(fixed_sds)), self.basis]))

    def part(self, rows: slice) -> "CoefficientPrior":
        """Return some priors of a stack."""
        return CoefficientPrior(self.sds[rows], None if self.basis is None else self.basis[rows])

    def in_basis(self, gram: Array, shift: Array) -> tuple[Array, Array]:
        """Return a likelihood's Gram matrix and shift in terms of the independent normals."""
        if self.basis is None:
            return gram, shift
        transposed = self.basis.swapaxes(-1, -2)
        return transposed @ gram @ self.basis, (transposed @ shift[..., None])[..., 0]


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Return the block-diagonal matrix of square blocks, each of which may be a stack of them."""
    stack = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    size = sum(block.shape[-1] for block in blocks)
    matrix = np.zeros((*stack, size, size))
    start = 0
    for block in blocks:
        stop = start + block.shape[-1]
        matrix[..., start:stop, start:stop] = block
        start = stop
    return matrix


class Model:
    """A whole model. ``rows`` are the regions in the likelihood, and ``others`` any blocks beyond the first two.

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
        self.family = family
        self.rows = rows
        self.covariates = covariates
        self.term = term
        self.field = field
        self.blocks: list[Block] = [Covariates(covariates), term, *others]
        self.size = len(covariates)
        self.gaussian = family.gaussian
        self.static = all(block.static for block in self.blocks)
        #: Whether every row is a Gaussian observation of the same precision.
        self.even_noise = self.gaussian and not np.ndim(family.noise(1.0))
        self._parts = [*parts, *self.blocks, field]
        self.parameters = [parameter for part in self._parts for parameter in part.parameters]
        self.parameters += family.parameters(priors)
        self.sd_parameters = [parameter for block in self.blocks for parameter in block.sd_parameters]
        start = self.point(free_start(self.parameters))[0]
        start |= {parameter.name: parameter.start for parameter in self.sd_parameters}
        widths = [block.design(start).shape[1] for block in self.blocks]
        is_varied = np.concatenate(
            [np.arange(width) >= width - len(block.prior_sds(start)) for block, width in zip(self.blocks, widths)]
        )
        self._order = np.argsort(is_varied, kind="stable")
        self.n_varied = int(is_varied.sum())
        positions = np.split(np.argsort(self._order), np.cumsum(widths))
        self._positions = {block.name: own for block, own in zip(self.blocks, positions)}
        vague_variances = np.repeat([block.vague_variance(priors) for block in self.blocks], widths)
        #: The prior SDs of the coefficients that φ leaves alone.
        self.fixed_sds = np.sqrt(vague_variances[~is_varied])

    def pilot(self) -> "Model | None":
        """Return the same model on fewer rows, if its mode is worth finding first."""
        chosen = self.field.patches(self.rows) if self.even_noise else None
        if chosen is None:
            return None
        other = copy(self)
        other.rows = self.rows[chosen]
        other.family = type(self.family)(self.family.outcome[chosen], self.family.base[chosen])
        return other

    def values(self, free: Array) -> tuple[Values, Array]:
        """Return θ by name with all that follows from it, and its separate log priors, for any number of points."""
        values, log_prior = bound_all(self.parameters, free)
        values.setdefault("dispersion", np.ones(free.shape[:-1]))
        for part in self._parts:
            part.derive(values)
        return values, log_prior

    def points(self, free: Array) -> list[tuple[Values, float]]:
        """Return θ by name and its whole log prior, for each row of ``free``."""
        values, log_priors = self.values(free)
        points = [dict(zip(values, row)) for row in zip(*(value.tolist() for value in values.values()))]
        return [
            (point, log_prior + sum(part.log_density(point) for part in self._parts))
            for point, log_prior in zip(points, log_priors.tolist())
        ]

    def point(self, free: Array) -> tuple[Values, float]:
        """Return θ by name and its whole log prior, at one point of the unbounded scale."""
        return self.points(free[None])[0]

    def varied_prior(self, values: Values, free_phi: Array) -> tuple[CoefficientPrior, Array]:
        """Return the prior of the coefficients that φ scales, and φ's own log prior, for any number of points."""
        phi_values, log_prior = bound_all(self.sd_parameters, free_phi)
        values = values | phi_values
        sds = [block.prior_sds(values) for block in self.blocks]
        stacked = np.concatenate([np.broadcast_to(part, (*log_prior.shape, part.shape[-1])) for part in sds], axis=-1)
        bases = [block.prior_basis(values) for block in self.blocks]
        if all(basis is None for basis in bases):
            return CoefficientPrior(stacked, None), log_prior
        blocks = [np.eye(part.shape[-1]) if basis is None else basis for part, basis in zip(sds, bases)]
        return CoefficientPrior(stacked, block_diagonal(blocks)), log_prior

    def coefficient_prior(self, values: Values, free_phi: Array | None = None) -> CoefficientPrior:
        """Return the prior of all coefficients at one θ and one φ, which is by default φ's starting value."""
        if free_phi is None:
            free_phi = free_start(self.sd_parameters)
        return self.varied_prior(values, free_phi)[0].after(self.fixed_sds)

    def with_term(self, term: Term) -> "Model":
        """Return the same model with a term that has the same columns and another prior."""
        other = copy(self)
        other.term = term
        other.blocks = [term if block is self.term else block for block in self.blocks]
        other.sd_parameters = [parameter for block in other.blocks for parameter in block.sd_parameters]
        return other

    def design(self, values: Values) -> Array:
        """Return F, as regions × coefficients."""
        columns = np.hstack([block.design(values) for block in self.blocks])
        return columns if len(self.blocks) == 2 else columns[:, self._order]

    def known(self, values: Values) -> Array | float:
        """Return the part of the predictor that has no coefficient."""
        return sum((block.known(values) for block in self.blocks), 0.0)

    def transformed(self, turn: Callable[[Array], Array]) -> "Model | None":
        """Return the model with `design` and `known` under a linear map, if that saves applying it at each θ."""
        if self.static:
            return None
        blocks = [block.transformed(turn) for block in self.blocks]
        other = copy(self)
        other.blocks = [block for block in blocks if block is not None]
        return other if len(other.blocks) == len(blocks) else None

    def split(self, b: Array) -> dict[str, Array]:
        """Return the coefficients by block, from all of them on the last axis."""
        return {name: b[..., positions] for name, positions in self._positions.items()}

    def added(self, b: Array, count: int) -> Array:
        """Return regions × ``count`` exposures: what the blocks beyond the method's term add, for one vector b."""
        result = np.zeros((self.size, count))
        for block, own in zip(self.blocks, self.split(b[None]).values()):
            addition = block.fitted(own)
            if addition:
                result[:, addition.exposure_index] += block.design({}) @ own[0]
        return result

    def adjustment(self, b: Array) -> Array:
        """Return what the covariates and any proxies add to each region's predictor, for one vector b."""
        own = self.split(b)
        return np.asarray(sum(block.design({}) @ own[block.name] for block in self.blocks if block.adjusts))

    def curves(self, values: Values, b: Array) -> list[Curve]:
        """Return each exposure's β(ω), from draws of all coefficients."""
        return self.term.curves(values, self.split(b)[self.term.name])

    def effects(self, values: Values, b: Array) -> Array:
        """Return draws × exposures of the effects."""
        return np.array([curve.effect for curve in self.curves(values, b)]).reshape(-1, len(b)).T

    def targets(self, values: Values, b: Array) -> Array:
        """Return what the draws must pin down: the effects, or the intercept where there is no exposure."""
        effects = self.effects(values, b)
        return effects if effects.size else b[:, :1]
