"""The field given Gaussian observations of it.

With prior covariance Σ and observation precisions W (zero where there is none), the field's posterior
precision is H = Σ⁻¹ + W. Each class here does that algebra for one kind of structure.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from scipy.linalg import blas, lapack
from typing_extensions import override

from geoconf._lazy import lazy
from geoconf._types import Array, Values

if TYPE_CHECKING:
    from geoconf.algebra.cholesky import SparsePattern


class Cholesky(Protocol):
    """The factor L L' of a matrix A, dense or sparse."""

    logdet: float

    def whiten(self, right: Array) -> Array:
        """Return L⁻¹ right."""

    def colour(self, white: Array) -> Array:
        """Return L⁻ᵀ white, which has covariance A⁻¹ when ``white`` is standard normal."""

    def solve(self, right: Array) -> Array:
        """Return A⁻¹ right."""

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of A⁻¹."""


class Conditional:
    """A field's posterior algebra. This class is the case with no field, and its subclasses have one."""

    #: log det(I + ΣW).
    logdet = 0.0
    #: The length of the standard normal vector that `colour` takes.
    white_size = 0

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    def solve(self, right: Array) -> Array:
        """Return H⁻¹ right, for a vector or for regions × columns."""
        return np.zeros_like(right)

    def leftover(self, columns: Array) -> Array:
        """Return each column, less the part of it that the field would absorb."""
        return columns - self.solve(self.weights[:, None] * columns)

    def gram(self, columns: Array) -> Array:
        """Return columns' (Σ + W⁻¹)⁻¹ columns."""
        return np.asarray((self.weights[:, None] * columns).T @ self.leftover(columns))

    def variances(self) -> Array:
        """Return the diagonal of H⁻¹."""
        return np.zeros(len(self.weights))

    def colour(self, white: Array) -> Array:
        """Return a draw with covariance H⁻¹, as a linear map of `white_size` standard normals."""
        return np.zeros(len(self.weights))

    def whiten(self, right: Array) -> Array:
        """Return a vector under the transpose of `colour`."""
        return np.zeros(0)


#: A field at one θ, waiting for the observations' precisions.
Prior: TypeAlias = Callable[[Array], Conditional]


#: A field, waiting for θ.
Solver: TypeAlias = Callable[[Values], Prior]


class DenseCholesky:
    """The `Cholesky` of a small matrix that is given by its lower triangle, which it overwrites."""

    def __init__(self, lower: Array) -> None:
        self.upper, failed = lapack.dpotrf(lower.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        self.logdet = 2 * float(np.log(self.upper.diagonal()).sum())

    @lazy
    def root(self) -> Array:
        """L⁻ᵀ, a root of the matrix's inverse."""
        return np.asarray(lapack.dtrtri(self.upper)[0])

    def whiten(self, right: Array) -> Array:
        """Return L⁻¹ right."""
        return blas.dtrsm(1.0, self.upper, right, trans_a=True)

    def colour(self, white: Array) -> Array:
        """Return L⁻ᵀ white."""
        return self.root @ white

    def solve(self, right: Array) -> Array:
        """Return A⁻¹ right."""
        return np.asarray(self.root @ (self.root.T @ right))

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of A⁻¹."""
        return np.asarray(np.einsum("ij,ij->i", self.root, self.root))


class Factored(Conditional):
    """A field's posterior from a Cholesky factor of H."""

    def __init__(self, weights: Array, factor: Cholesky, prior_logdet: float) -> None:
        super().__init__(weights)
        self._factor = factor
        self.logdet = factor.logdet - prior_logdet
        self.white_size = len(weights)

    @override
    def solve(self, right: Array) -> Array:
        return self._factor.solve(right)

    @override
    def variances(self) -> Array:
        return self._factor.inverse_diagonal()

    @override
    def colour(self, white: Array) -> Array:
        return self._factor.colour(white)

    @override
    def whiten(self, right: Array) -> Array:
        return self._factor.whiten(right)


def dense_prior(precision: Array, logdet: float) -> Prior:
    """Return the prior that has a dense precision matrix, with that log-determinant."""

    def condition(weights: Array) -> Conditional:
        matrix = precision.copy()
        matrix.flat[:: len(matrix) + 1] += weights
        return Factored(weights, DenseCholesky(matrix), logdet)

    return condition


def sparse_prior(pattern: "SparsePattern", packed: Array, logdet: float) -> Prior:
    """Return the prior whose precision matrix is packed in a pattern, with that log-determinant."""
    from geoconf.algebra.cholesky import SparseCholesky  # Late, so that small fits never load numba.

    def condition(weights: Array) -> Conditional:
        matrix = packed.copy()
        matrix[pattern.diagonal] += weights
        return Factored(weights, SparseCholesky(pattern, matrix), logdet)

    return condition
