"""The BYM2 field: v = σ (√(1 − φ) ε + √φ u), after Riebler et al. (2016).

u is an intrinsic CAR. Each component of the graph sums to zero and is scaled to a generalised variance of one, and an
island is N(0, 1) (Freni-Sterrantino, Ventrucci and Rue 2018). ε is integrated out row by row, so one factorisation of
the graph's own pattern serves, as for the Leroux field.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, Solver, dense_prior, sparse_prior
from geoconf.distributions.parameters import REACH, Parameter
from geoconf.distributions.priors import Priors
from geoconf.models.model import Field, Model
from geoconf.models.spaces import DiscreteSpace, SpectralSpace
from geoconf.spectral.graph import DenseSpectrum

#: Added to the precision's diagonal. It makes the components' levels proper, and the constraints then remove them.
_JITTER = 1e-8


class _SumsToZero:
    """The posterior of u given weights, with each component's sum at zero. One solve serves all components."""

    def __init__(self, free: Conditional, members: sparse.csr_array) -> None:
        self._free = free
        self._members = members
        self._with_sum = free.solve(np.ones(members.shape[1]))
        totals = members @ self._with_sum
        self._slopes = sparse.csr_array(members.T * (self._with_sum / (members.T @ totals))[:, None])
        self.logdet = free.logdet + float(np.log(totals).sum())

    def _constrained(self, values: Array) -> Array:
        return np.asarray(values - self._slopes @ (self._members @ values))

    def solve(self, right: Array) -> Array:
        return self._constrained(self._free.solve(right))

    def variances(self) -> Array:
        return np.maximum(self._free.variances() - self._slopes.sum(axis=1) * self._with_sum, 0)

    def colour(self, white: Array) -> Array:
        return self._constrained(self._free.colour(white))

    def whiten(self, right: Array) -> Array:
        return self._free.whiten(right - self._members.T @ (self._slopes.T @ right))


class _Mixed(Conditional):
    """The posterior of v = u + ε, for ε of variance ``own``. Data on v with precision w have w / (1 + w own) on u."""

    def __init__(self, field: "Bym2Field", structured: float, own: Array, weights: Array) -> None:
        super().__init__(weights)
        self._kept = 1 / (1 + weights * own)
        self.white_size = 2 * len(weights)
        self._own = own * self._kept
        self._u = field.given(structured, weights * self._kept)
        self.logdet = self._u.logdet - field.prior_logdet(structured) - float(np.log(self._kept).sum())

    @override
    def solve(self, right: Array) -> Array:
        return np.asarray((self._own * right.T + self._kept * self._u.solve((self._kept * right.T).T).T).T)

    @override
    def variances(self) -> Array:
        return np.asarray(self._own + self._kept**2 * self._u.variances())

    @override
    def colour(self, white: Array) -> Array:
        first, second = np.split(white, 2)
        return np.asarray(self._kept * self._u.colour(first) + np.sqrt(self._own) * second)

    @override
    def whiten(self, right: Array) -> Array:
        return np.append(self._u.whiten(self._kept * right), np.sqrt(self._own) * right)


@dataclass(frozen=True, kw_only=True)
class _Share(Parameter):
    """The share φ, whose unbounded scale is its prior's normal score. Its logit has too long a tail for few nodes."""

    scores: Array
    logits: Array

    @override
    def free_start(self) -> float:
        return float(np.interp(special.logit(self.start), self.logits, self.scores))

    @override
    def bound(self, free: Array) -> tuple[Array, Array]:
        share = special.expit(np.interp(free, self.scores, self.logits))
        return share, np.where(abs(free) < REACH, -(free**2) / 2, -np.inf)


class Bym2Field(Field):
    """The BYM2 field on a graph, with the PC prior on its structured share φ."""

    exists = True

    def __init__(self, space: SpectralSpace, priors: Priors) -> None:
        assert isinstance(space, DiscreteSpace)
        laplacian = sparse.csr_array(space.spectrum.laplacian)
        size = space.spectrum.size
        count, parts = csgraph.connected_components(laplacian != 0, directed=False)  # type: ignore[arg-type]
        self._members = sparse.csr_array((np.ones(size), (parts, np.arange(size))))
        self._rank = size - count
        self._islands = np.bincount(parts)[parts] == 1
        self._pattern = None
        if not isinstance(space.spectrum, DenseSpectrum):
            from geoconf.algebra.cholesky import SparsePattern  # Late, so that small fits never load numba.

            self._pattern = SparsePattern(laplacian)
        self._set(laplacian)
        variances = np.where(self._islands, 1.0, self.given(1.0, np.zeros(size)).variances())
        scales = np.exp(np.bincount(parts, np.log(variances)) / np.bincount(parts))[parts]
        self._set(sparse.diags_array(scales) @ laplacian)
        self._unit_logdet = self.given(1.0, np.zeros(size)).logdet
        self.parameters = [self._share(float((variances / scales).sum()), count - int(self._islands.sum()))]

    def _set(self, precision: sparse.csr_array) -> None:
        """Keep the precision of u, in the form that its solver takes."""
        if self._pattern is None:
            self._precision = precision.toarray() + _JITTER * np.eye(precision.shape[0])
        else:
            self._precision = self._pattern.pack(precision)
            self._precision[self._pattern.diagonal] += _JITTER

    def given(self, variance: float, weights: Array) -> _SumsToZero:
        """Return the posterior of u, where its generalised variance is ``variance``."""
        prior = dense_prior if self._pattern is None else partial(sparse_prior, self._pattern)
        return _SumsToZero(prior(self._precision / variance, 0.0)(weights), self._members)

    def prior_logdet(self, variance: float) -> float:
        """Return the log-determinant of u's precision, where its generalised variance is ``variance``."""
        return self._unit_logdet - self._rank * float(np.log(variance))

    def _share(self, trace: float, components: int) -> _Share:
        """Return φ with the PC prior of P(φ < ½) = ⅔, which is exponential in an interpolated distance from φ = 0."""
        from scipy import interpolate  # Late, as it is slow to load.

        logits = np.array([-5.0, -3.5, -2, -1, 0, 1, 2, 3, 4.5, 6, 8, 11])
        size = len(self._islands)
        shares = special.expit(logits)
        linked = size - self._islands.sum()
        logdets = [self.given(1.0, np.full(size, odds)).logdet - self._unit_logdet for odds in np.exp(logits)]
        log_distances = np.log(shares * (trace - size) - linked * np.log1p(-shares) - logdets) / 2
        spline = interpolate.CubicSpline(logits, log_distances, bc_type="natural")
        fine = np.linspace(-15, 20, 1401)
        # Below the spline the distance goes as φ. Above it, each component's fixed sum adds the logit to its square.
        squares = np.exp(2 * (spline(fine.clip(logits[0], logits[-1])) + (fine - logits[0]).clip(max=0)))
        distances = np.sqrt(squares + components * (fine - logits[-1]).clip(0))
        scores = -special.ndtri_exp(-np.log(3) * distances / np.exp(spline(0.0)))
        return _Share("structured_share", 0.6, upper=1.0, scores=scores, logits=fine)

    def _prior(self, values: Values) -> Prior:
        variance = values["field_variance"]
        share = values["structured_share"]
        return partial(_Mixed, self, variance * share, variance * np.where(self._islands, 1.0, 1 - share))

    @override
    def solver(self, model: Model) -> Solver:
        return self._prior
