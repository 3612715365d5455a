"""Algebra for fields on a graph."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, dense_prior, sparse_prior
from geoconf.spectral.graph import DiagonalSpectrum, GraphSpectrum, factor_lu, lu_logdet


class SpectralSolver:
    """Every region has the same precision, so everything is diagonal in frequency."""

    def __init__(self, field: Any, spectrum: DiagonalSpectrum) -> None:
        self._field, self.spectrum = field, spectrum
        self._last: tuple[Array, Array] = np.zeros(0), np.zeros(0)

    def forward(self, columns: Array) -> Array:
        """Most models pass the very same columns at every θ."""
        last = self._last
        if last[0] is not columns:
            last = self._last = columns, np.asfortranarray(self.spectrum.forward(columns))
        return last[1]

    def collapse(self, values: Values, amplitudes: Array) -> tuple[float, Array]:
        """`Conditional.logdet` and `Conditional.gram`, for columns that are in frequency already."""
        total = self._field.variance(values, self.spectrum.eigenvalues) + values["dispersion"]
        return np.log(total).sum() - len(total) * np.log(values["dispersion"]), amplitudes.T / total @ amplitudes

    def __call__(self, values: Values) -> Prior:
        return partial(_Diagonal, self, self._field.variance(values, self.spectrum.eigenvalues))


class _Diagonal(Conditional):
    def __init__(self, solver: SpectralSolver, variance: Array, weights: Array) -> None:
        super().__init__(weights)
        self._solver, self._variance, self._kept = solver, variance, 1 / (1 + variance * weights[0])
        self.logdet = -float(np.log(self._kept).sum())

    def leftover(self, columns: Array) -> Array:
        return self._solver.spectrum.backward(self._kept[:, None] * self._solver.forward(columns))

    def gram(self, columns: Array) -> Array:
        amplitudes = self._solver.forward(columns)
        scaled = amplitudes * np.sqrt(self._kept * self.weights[0])[:, None]
        return scaled.T @ scaled

    def variances(self) -> Array:
        return self._solver.spectrum.diagonal(self._variance * self._kept)


class DenseGraphSolver:
    def __init__(self, field: Any, spectrum: DiagonalSpectrum) -> None:
        self._field, self._omega = field, spectrum.eigenvalues
        self._vectors = spectrum.backward(np.eye(spectrum.size))

    def __call__(self, values: Values) -> Prior:
        variance = self._field.variance(values, self._omega)
        scaled = self._vectors / np.sqrt(variance)
        return dense_prior(scaled @ scaled.T, -float(np.log(variance).sum()))


class SparseLaplacian:
    def __init__(self, spectrum: GraphSpectrum) -> None:
        self._spectrum = spectrum

    @cached_property
    def _stored(self) -> tuple[Any, Array]:
        from geoconf.algebra.cholesky import SparsePattern

        pattern = SparsePattern(self._spectrum.laplacian)
        return pattern, pattern.pack(self._spectrum.laplacian)

    def leroux(self, dependence: float) -> tuple[Any, Array]:
        """(1 − λ) I + λ R, as a pattern and its packed values."""
        pattern, laplacian = self._stored
        packed = laplacian * dependence
        packed[pattern.diagonal] += 1 - dependence
        return pattern, packed

    def logdet(self, dependence: float) -> float:
        from geoconf.algebra.cholesky import SparseCholesky

        if isinstance(self._spectrum, DiagonalSpectrum):
            return self._spectrum.size * np.log(dependence) + self._spectrum.shifted_logdet(1 / dependence - 1)
        return SparseCholesky(*self.leroux(dependence)).logdet


class SparseLerouxSolver:
    def __init__(self, field: Any) -> None:
        self._laplacian, self._size = SparseLaplacian(field.spectrum), field.spectrum.size

    def __call__(self, values: Values) -> Prior:
        dependence, variance = values["dependence"], values["field_variance"]
        pattern, packed = self._laplacian.leroux(dependence)
        packed /= variance
        return sparse_prior(pattern, packed, self._laplacian.logdet(dependence) - self._size * np.log(variance))


class RationalSolver:
    """The general bivariate CAR, whose precision is not sparse.

    Its covariance is N D⁻¹ for the polynomials N = σ² (a_xz² − ρ² a_x a_z) and D = a_z a_xz² in R. So
    H⁻¹ = N (D + W N)⁻¹, which needs one sparse LU.
    """

    def __init__(self, field: Any) -> None:
        self._spectrum = field.spectrum
        self._identity = sparse.eye_array(field.spectrum.size, format="csr")

    @cached_property
    def pattern(self) -> Any:
        from geoconf.algebra.cholesky import SparsePattern

        return SparsePattern(self._within_three)

    @cached_property
    def _within_three(self) -> Any:
        reach = abs(self._spectrum.laplacian) + self._identity
        return reach @ reach @ reach

    @cached_property
    def probes(self) -> Array:
        """Random signs in a few columns, with regions that share a column more than three steps apart."""
        near, colours = self._within_three, np.full(self._spectrum.size, -1)
        for region in range(len(colours)):
            taken = set(colours[near.indices[near.indptr[region] : near.indptr[region + 1]]].tolist())
            colours[region] = min(set(range(len(taken) + 1)) - taken)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(colours))
        return signs[:, None] * (colours[:, None] == np.arange(colours.max() + 1))

    def __call__(self, values: Values) -> Prior:
        names = "exposure_dependence:0", "dependence", "cross_dependence"
        exposure, confounder, cross = (
            (1 - values[name]) * self._identity + values[name] * self._spectrum.laplacian for name in names
        )
        square = cross @ cross
        above = values["field_variance"] * (square - values["correlation:0"] ** 2 * exposure @ confounder)
        own, shared = factor_lu(confounder), factor_lu(cross)
        return _RationalPrior(self, above, confounder @ square, confounder, own, shared).condition


class _RationalPrior:
    def __init__(self, solver: RationalSolver, above: Any, below: Any, confounder: Any, *factors: Any) -> None:
        self.solver, self.above, self.below, self._confounder = solver, above, below, confounder
        self._own, self._shared = factors
        self.logdet = lu_logdet(self._own) + 2 * lu_logdet(self._shared)

    def condition(self, weights: Array) -> Conditional:
        return _Rational(self, weights)

    @cached_property
    def _middle(self) -> tuple[Any, Any]:
        from geoconf.algebra.cholesky import SparseCholesky

        middle, pattern = self.above @ self._confounder, self.solver.pattern
        return middle, SparseCholesky(pattern, pattern.pack(middle))

    def colour(self, white: Array) -> Array:
        """A root of Σ = (a_z a_xz)⁻¹ M (a_z a_xz)⁻¹, where M = N a_z has the root M L⁻ᵀ."""
        middle, factor = self._middle
        return self._own.solve(self._shared.solve(middle @ factor.colour(white)))

    def whiten(self, right: Array) -> Array:
        middle, factor = self._middle
        return factor.whiten(middle @ self._shared.solve(self._own.solve(right)))


class _Rational(Conditional):
    def __init__(self, prior: _RationalPrior, weights: Array) -> None:
        super().__init__(weights)
        self._prior, self.white_size = prior, 2 * len(weights)
        self._factors = factor_lu(prior.below + sparse.diags_array(weights) @ prior.above)
        self.logdet = lu_logdet(self._factors) - prior.logdet

    def solve(self, right: Array) -> Array:
        return self._prior.above @ self._factors.solve(right)

    def variances(self) -> Array:
        """By probing: H⁻¹ fades fast with graph distance, so one solve serves many regions that lie far apart."""
        probes = self._prior.solver.probes
        estimate = np.einsum("ij,ij->i", probes, self.solve(probes))
        return np.clip(estimate, 0.05 * np.median(estimate) / (1 + self.weights), 1 / (self.weights + 1e-300))

    def colour(self, white: Array) -> Array:
        """A draw from the prior, conditioned on noisy observations of itself."""
        field, noise = np.split(white, 2)
        draw = self._prior.colour(field)
        return draw - self.solve(self.weights * draw + np.sqrt(self.weights) * noise)

    def whiten(self, right: Array) -> Array:
        solved = self.solve(right)
        return np.append(self._prior.whiten(right - self.weights * solved), -np.sqrt(self.weights) * solved)
