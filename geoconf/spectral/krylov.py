"""Functions of a sparse Laplacian without its eigenvectors."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, sparse

from geoconf._types import Array

_MOST_LANCZOS_STEPS = 600
_STEPS_BETWEEN_CHECKS = 60


def ritz_spectrum(matrix: sparse.csr_array) -> tuple[Array, Array]:
    """Return Lanczos nodes and weights that stand in for the eigenvalues. The last node is the largest of them."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    norm = 0.0
    top = 0.0
    diagonal: list[float] = []
    beside: list[float] = []
    for step in range(1, _MOST_LANCZOS_STEPS + 1):
        ahead = matrix @ vector - norm * previous
        diagonal.append(ahead @ vector)
        ahead -= diagonal[-1] * vector
        norm = float(np.linalg.norm(ahead))
        if step % _STEPS_BETWEEN_CHECKS == 0 or norm < 1e-9:
            nodes, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
            if nodes[-1] - top < 1e-9 * top or norm < 1e-9:
                break
            top = nodes[-1]
        beside.append(norm)
        previous = vector
        vector = ahead / norm
    return np.maximum(nodes, 0), vectors[0] ** 2


def chebyshev_filter(
    matrix: sparse.csr_array, top: float, response: Callable[[Array], Array], signal: Array, degree: int
) -> Array:
    """Return regions × filters: f(matrix) signal for each column f of ``response``, as a Chebyshev series.

    The matrix's eigenvalues lie in [0, top].
    """
    reach = top * 1.001  # Polynomials explode outside their interval, and `top` is an estimate from below.
    count = 4 * degree
    nodes = reach / 2 * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count))
    weights = fft.dct(response(nodes), axis=0)[:degree] / count
    weights[0] /= 2
    result = np.zeros((len(signal), weights.shape[1]))
    term = signal
    ahead = matrix @ signal * (2 / reach) - signal
    for block in np.array_split(weights, math.ceil(degree / 16)):
        terms = np.empty((len(block), len(signal)))
        for row in terms:
            row[:] = term
            following = matrix @ ahead * (4 / reach) - 2 * ahead - term
            term = ahead
            ahead = following
        result += terms.T @ block
    return result


class RationalBasis:
    """An orthonormal basis of a signal and its solves with shifted Laplacians, grown one shift at a time."""

    def __init__(self, signal: Array, most: int) -> None:
        self._signal = signal
        self._rows = np.zeros((most + 1, len(signal)))
        self._size = 0
        self._add(signal.copy())

    def _add(self, vector: Array) -> None:
        """Keep what a vector has beyond the basis, by Gram–Schmidt done twice."""
        rows = self._rows[: self._size]
        length = np.linalg.norm(vector)
        for _ in range(2):
            vector -= (rows @ vector) @ rows
        norm = np.linalg.norm(vector)
        if norm > 1e-10 * length:
            self._rows[self._size] = vector / norm
            self._size += 1

    def extend(self, solve: Callable[[Array], Array]) -> None:
        """Add the solve of the last vector."""
        self._add(solve(self._rows[max(self._size - 1, 0)]))

    def components(self, matrix: sparse.csr_array) -> tuple[Array, Array]:
        """Return frequencies, and regions × frequencies: the part of the signal at each."""
        rows = self._rows[: self._size]
        omega, rotation = np.linalg.eigh(rows @ (matrix @ rows.T))
        return np.maximum(omega, 0), rows.T @ (rotation * ((rows @ self._signal) @ rotation))
