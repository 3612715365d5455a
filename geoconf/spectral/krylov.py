"""Functions of a sparse Laplacian without its eigenvectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, linalg

from geoconf._types import Array


def ritz_spectrum(matrix: Any) -> tuple[Array, Array]:
    """Lanczos nodes and weights that stand in for the eigenvalues; the last node is the largest of them."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    vector /= np.linalg.norm(vector)
    previous, norm, top = np.zeros_like(vector), 0.0, 0.0
    diagonal, beside = list[float](), list[float]()
    for step in range(1, 601):
        ahead = matrix @ vector - norm * previous
        diagonal.append(ahead @ vector)
        ahead -= diagonal[-1] * vector
        norm = float(np.linalg.norm(ahead))
        if step % 60 == 0 or norm < 1e-9:
            nodes, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
            if nodes[-1] - top < 1e-9 * top or norm < 1e-9:
                break
            top = nodes[-1]
        beside.append(norm)
        previous, vector = vector, ahead / norm
    return np.maximum(nodes, 0), vectors[0] ** 2


def chebyshev_filter(matrix: Any, top: float, response: Callable[[Array], Array], signal: Array, degree: int) -> Array:
    """f(matrix) signal for each column f of ``response``, whose argument runs over [0, top]."""
    reach = top * 1.001  # Polynomials explode outside their interval, and `top` is an estimate from below.
    count = 4 * degree
    nodes = reach / 2 * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count))
    weights = fft.dct(response(nodes), axis=0)[:degree] / count
    weights[0] /= 2
    result = np.zeros((len(signal), weights.shape[1]))
    term, ahead = signal, matrix @ signal * (2 / reach) - signal
    for block in np.array_split(weights, -(-degree // 16)):
        terms = np.empty((len(block), len(signal)))
        for row in terms:
            row[:] = term
            term, ahead = ahead, matrix @ ahead * (4 / reach) - 2 * ahead - term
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
        rows, length = self._rows[: self._size], np.linalg.norm(vector)
        for _ in range(2):
            vector -= (rows @ vector) @ rows
        if (norm := np.linalg.norm(vector)) > 1e-10 * length:
            self._rows[self._size] = vector / norm
            self._size += 1

    def extend(self, solve: Callable[[Array], Array]) -> None:
        self._add(solve(self._rows[max(self._size - 1, 0)]))

    def components(self, matrix: Any) -> tuple[Array, Array]:
        """Frequencies, and the part of the signal at each."""
        rows = self._rows[: self._size]
        omega, rotation = np.linalg.eigh(rows @ (matrix @ rows.T))
        return np.maximum(omega, 0), rows.T @ (rotation * ((rows @ self._signal) @ rotation))
