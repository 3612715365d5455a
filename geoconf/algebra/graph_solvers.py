"""Algebra for fields on a graph."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.algebra.conditionals import Conditional, Prior, dense_prior, sparse_prior
from geoconf.spectral.graph import DiagonalSpectrum, GraphSpectrum, factor_lu, lu_logdet

if TYPE_CHECKING:
    from geoconf.algebra.cholesky import SparseCholesky, SparsePattern


class GraphField(Protocol):
    """A field that is described by its variance at each of a graph's frequencies."""

    spectrum: GraphSpectrum

    def variance(self, values: Values, omega: Array) -> Array:
        """Return the variance at each frequency."""


class SpectralSolver:
    """The solver for a Gaussian outcome with one precision in all regions, where all is diagonal in frequency."""

    def __init__(self, field: GraphField, spectrum: DiagonalSpectrum) -> None:
        self._field = field
        self.spectrum = spectrum
        self._last: tuple[Array, Array] = np.zeros(0), np.zeros(0)

    def forward(self, columns: Array) -> Array:
        """Return columns in frequency. The last are kept, as most models pass the very same ones at every θ."""
        last = self._last
        if last[0] is not columns:
            last = (columns, np.asfortranarray(self.spectrum.forward(columns)))
            self._last = last
        return last[1]

    def collapse(self, values: Values, amplitudes: Array) -> tuple[float, Array]:
        """Return `Conditional.logdet` and `Conditional.gram`, for columns that are in frequency already."""
        total = self._field.variance(values, self.spectrum.eigenvalues) + values["dispersion"]
        return np.log(total).sum() - len(total) * np.log(values["dispersion"]), amplitudes.T / total @ amplitudes

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        return partial(_Diagonal, self, self._field.variance(values, self.spectrum.eigenvalues))


class _Diagonal(Conditional):
    def __init__(self, solver: SpectralSolver, variance: Array, weights: Array) -> None:
        super().__init__(weights)
        self._solver = solver
        self._variance = variance
        self._kept = 1 / (1 + variance * weights[0])
        self.logdet = -float(np.log(self._kept).sum())

    @override
    def leftover(self, columns: Array) -> Array:
        return self._solver.spectrum.backward(self._kept[:, None] * self._solver.forward(columns))

    @override
    def gram(self, columns: Array) -> Array:
        amplitudes = self._solver.forward(columns)
        scaled = amplitudes * np.sqrt(self._kept * self.weights[0])[:, None]
        return np.asarray(scaled.T @ scaled)

    @override
    def variances(self) -> Array:
        """Return the diagonal of H⁻¹, by probing. It fades fast with distance, so one solve serves many regions."""
        return self._solver.spectrum.diagonal(self._variance * self._kept)


class DenseGraphSolver:
    """The solver for any field on a small graph, through its eigenvectors."""

    def __init__(self, field: GraphField, spectrum: DiagonalSpectrum) -> None:
        self._field = field
        self._omega = spectrum.eigenvalues
        self._vectors = spectrum.backward(np.eye(spectrum.size))

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        variance = self._field.variance(values, self._omega)
        scaled = self._vectors / np.sqrt(variance)
        return dense_prior(scaled @ scaled.T, -float(np.log(variance).sum()))


class SparseLaplacian:
    """The Leroux precisions of one graph, in the storage of a sparse factor."""

    def __init__(self, spectrum: GraphSpectrum) -> None:
        self._spectrum = spectrum

    @cached_property
    def _stored(self) -> tuple["SparsePattern", Array]:
        from geoconf.algebra.cholesky import SparsePattern

        pattern = SparsePattern(self._spectrum.laplacian)
        return pattern, pattern.pack(self._spectrum.laplacian)

    def leroux(self, dependence: float) -> tuple["SparsePattern", Array]:
        """Return (1 − λ) I + λ R, as a pattern and its packed values."""
        pattern, laplacian = self._stored
        packed = laplacian * dependence
        packed[pattern.diagonal] += 1 - dependence
        return pattern, packed

    def logdet(self, dependence: float) -> float:
        """Return log det((1 − λ) I + λ R)."""
        from geoconf.algebra.cholesky import SparseCholesky

        if isinstance(self._spectrum, DiagonalSpectrum):
            return float(self._spectrum.size * np.log(dependence) + self._spectrum.shifted_logdet(1 / dependence - 1))
        return SparseCholesky(*self.leroux(dependence)).logdet


class SparseLerouxSolver:
    """The solver for a Leroux field on a large graph."""

    def __init__(self, field: GraphField) -> None:
        self._laplacian = SparseLaplacian(field.spectrum)
        self._size = field.spectrum.size

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""
        dependence = values["dependence"]
        variance = values["field_variance"]
        pattern, packed = self._laplacian.leroux(dependence)
        packed /= variance
        return sparse_prior(pattern, packed, self._laplacian.logdet(dependence) - self._size * np.log(variance))


class RationalSolver:
    """The general bivariate CAR, whose precision is not sparse.

    Its covariance is N D⁻¹ for the polynomials N = σ² (a_xz² − ρ² a_x a_z) and D = a_z a_xz² in R. So
    H⁻¹ = N (D + W N)⁻¹, which needs one sparse LU.
    """

    def __init__(self, field: GraphField) -> None:
        self._spectrum = field.spectrum
        self._identity = sparse.eye_array(field.spectrum.size, format="csr")

    @cached_property
    def pattern(self) -> "SparsePattern":
        """The pattern of a cubic polynomial in R."""
        from geoconf.algebra.cholesky import SparsePattern

        return SparsePattern(self._within_three)

    @cached_property
    def _within_three(self) -> sparse.csr_array:
        reach = abs(self._spectrum.laplacian) + self._identity
        return reach @ reach @ reach

    @cached_property
    def probes(self) -> Array:
        """Random signs in a few columns, with regions that share a column more than three steps apart."""
        near = self._within_three
        colours = np.full(self._spectrum.size, -1)
        for region in range(len(colours)):
            taken = set(colours[near.indices[near.indptr[region] : near.indptr[region + 1]]].tolist())
            colours[region] = min(set(range(len(taken) + 1)) - taken)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(colours))
        return np.asarray(signs[:, None] * (colours[:, None] == np.arange(colours.max() + 1)))

    def __call__(self, values: Values) -> Prior:
        """Return the field's prior at one θ."""

        def leroux(dependence: float) -> sparse.csr_array:
            return (1 - dependence) * self._identity + dependence * self._spectrum.laplacian

        exposure = leroux(values["exposure_dependence:0"])
        confounder = leroux(values["dependence"])
        cross = leroux(values["cross_dependence"])
        above = values["field_variance"] * (cross @ cross - values["correlation:0"] ** 2 * exposure @ confounder)
        return _RationalPrior(self, above, confounder, cross).condition


class _RationalPrior:
    """The prior covariance N D⁻¹ at one θ. ``above`` is N, and ``below`` is D."""

    def __init__(
        self, solver: RationalSolver, above: sparse.csr_array, confounder: sparse.csr_array, cross: sparse.csr_array
    ) -> None:
        self.solver = solver
        self.above = above
        self.below = confounder @ (cross @ cross)
        self._confounder = confounder
        self._own = factor_lu(confounder)
        self._shared = factor_lu(cross)
        self.logdet = lu_logdet(self._own) + 2 * lu_logdet(self._shared)

    def condition(self, weights: Array) -> Conditional:
        return _Rational(self, weights)

    @cached_property
    def _middle(self) -> tuple[sparse.csr_array, "SparseCholesky"]:
        from geoconf.algebra.cholesky import SparseCholesky

        middle = self.above @ self._confounder
        pattern = self.solver.pattern
        return middle, SparseCholesky(pattern, pattern.pack(middle))

    def colour(self, white: Array) -> Array:
        """Return a draw from the prior, by a root of Σ = (a_z a_xz)⁻¹ M (a_z a_xz)⁻¹. M = N a_z has the root M L⁻ᵀ."""
        middle, factor = self._middle
        return self._own.solve(self._shared.solve(middle @ factor.colour(white)))

    def whiten(self, right: Array) -> Array:
        middle, factor = self._middle
        return factor.whiten(middle @ self._shared.solve(self._own.solve(right)))


class _Rational(Conditional):
    def __init__(self, prior: _RationalPrior, weights: Array) -> None:
        super().__init__(weights)
        self._prior = prior
        self.white_size = 2 * len(weights)
        self._factors = factor_lu(prior.below + sparse.diags_array(weights) @ prior.above)
        self.logdet = lu_logdet(self._factors) - prior.logdet

    @override
    def solve(self, right: Array) -> Array:
        return np.asarray(self._prior.above @ self._factors.solve(right))

    @override
    def variances(self) -> Array:
        """By probing: H⁻¹ fades fast with graph distance, so one solve serves many regions that lie far apart."""
        probes = self._prior.solver.probes
        estimate = np.einsum("ij,ij->i", probes, self.solve(probes))
        return np.asarray(
            np.clip(estimate, 0.05 * np.median(estimate) / (1 + self.weights), 1 / (self.weights + 1e-300))
        )

    @override
    def colour(self, white: Array) -> Array:
        """Return a draw from the prior, conditioned on noisy observations of itself."""
        field, noise = np.split(white, 2)
        draw = self._prior.colour(field)
        return draw - self.solve(self.weights * draw + np.sqrt(self.weights) * noise)

    @override
    def whiten(self, right: Array) -> Array:
        solved = self.solve(right)
        return np.append(self._prior.whiten(right - self.weights * solved), -np.sqrt(self.weights) * solved)
