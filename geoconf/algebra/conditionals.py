"""The field given Gaussian observations of it.

With prior covariance Σ and observation precisions W (zero where there is none), the field's posterior
precision is H = Σ⁻¹ + W. Each class here does that algebra for one kind of structure.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from geoconf._lazy import lazy
from geoconf._types import Array, Values


class Conditional:
    """The case with no field, and the interface of the others."""

    #: log det(I + ΣW).
    logdet = 0.0
    #: The length of the standard normal vector that `colour` takes.
    white_size = 0

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    def solve(self, right: Array) -> Array:
        """H⁻¹ right."""
        return np.zeros_like(right)

    def leftover(self, columns: Array) -> Array:
        """Each column, less the part of it that the field would absorb."""
        return columns - self.solve(self.weights[:, None] * columns)

    def gram(self, columns: Array) -> Array:
        """columns' (Σ + W⁻¹)⁻¹ columns."""
        return (self.weights[:, None] * columns).T @ self.leftover(columns)

    def variances(self) -> Array:
        """The diagonal of H⁻¹."""
        return np.zeros(len(self.weights))

    def colour(self, white: Array) -> Array:
        """A linear map that takes standard normals to draws with covariance H⁻¹."""
        return np.zeros(len(self.weights))

    def whiten(self, right: Array) -> Array:
        """The transpose of `colour`."""
        return np.zeros(0)


#: A field at one θ, waiting for the observations' precisions.
Prior: TypeAlias = Callable[[Array], Conditional]


#: A field, waiting for θ.
Solver: TypeAlias = Callable[[Values], Prior]


class DenseCholesky:
    """The interface of `SparseCholesky`, for a small matrix given by its lower triangle, which it overwrites."""

    def __init__(self, lower: Array) -> None:
        self.upper, failed = lapack.dpotrf(lower.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        self.logdet = 2 * float(np.log(self.upper.diagonal()).sum())

    @lazy
    def root(self) -> Array:
        """L⁻ᵀ."""
        return lapack.dtrtri(self.upper)[0]

    def whiten(self, right: Array) -> Array:
        return blas.dtrsm(1.0, self.upper, right, trans_a=True)

    def colour(self, white: Array) -> Array:
        return self.root @ white

    def solve(self, right: Array) -> Array:
        return self.root @ (self.root.T @ right)

    def inverse_diagonal(self) -> Array:
        return np.einsum("ij,ij->i", self.root, self.root)


class Factored(Conditional):
    """From a Cholesky factor of H, dense or sparse."""

    def __init__(self, weights: Array, factor: Any, prior_logdet: float) -> None:
        super().__init__(weights)
        self._factor, self.logdet, self.white_size = factor, factor.logdet - prior_logdet, len(weights)

    def solve(self, right: Array) -> Array:
        return self._factor.solve(right)

    def variances(self) -> Array:
        return self._factor.inverse_diagonal()

    def colour(self, white: Array) -> Array:
        return self._factor.colour(white)

    def whiten(self, right: Array) -> Array:
        return self._factor.whiten(right)


def dense_prior(precision: Array, logdet: float) -> Prior:
    def condition(weights: Array) -> Conditional:
        matrix = precision.copy()
        matrix.flat[:: len(matrix) + 1] += weights
        return Factored(weights, DenseCholesky(matrix), logdet)

    return condition


def sparse_prior(pattern: Any, packed: Array, logdet: float) -> Prior:
    from geoconf.algebra.cholesky import SparseCholesky  # Late, so that small fits never load numba.

    def condition(weights: Array) -> Conditional:
        matrix = packed.copy()
        matrix[pattern.diagonal] += weights
        return Factored(weights, SparseCholesky(pattern, matrix), logdet)

    return condition
