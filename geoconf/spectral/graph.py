"""The spectrum of a neighbour graph: R = diag(degree) − A = Γ diag(ω) Γ'."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import fft, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu
from typing_extensions import override

from geoconf._types import Array, Numbers
from geoconf.spectral.krylov import RationalBasis, chebyshev_filter, ritz_spectrum

#: The largest graph for which an n × n matrix is formed.
DENSE_LIMIT = 300
#: The most eigenvalues that are drawn under a curve.
RUG_SIZE = 300
#: The shifts s at which R + sI is factored, for a large graph's log-determinant and its rational basis.
_SHIFTS = np.exp(np.arange(-13.0, 8.0, 0.75))

#: From frequencies to frequencies × filters: the gain of each filter there.
Response = Callable[[Array], Array]


def factor_lu(matrix: sparse.sparray) -> SuperLU:
    """Return the LU factors of a matrix with a symmetric pattern and a dominant diagonal."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def lu_logdet(factors: SuperLU) -> float:
    """Return the log of the determinant's size, from LU factors."""
    return float(np.log(np.abs(factors.U.diagonal())).sum())


class GraphSpectrum(ABC):
    """Applies functions of frequency to signals on a graph."""

    top: float

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.size: int = adjacency.shape[0]
        self.laplacian = sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1), dtype=float) - adjacency)

    @abstractmethod
    def filter(self, response: Response, signal: Array, detail: int = 10) -> Array:
        """Return regions × filters: f(R) signal for each column f of ``response``, which bends ``detail`` times."""

    @abstractmethod
    def shifted_logdet(self, shift: float) -> float:
        """Return log det(R + shift I)."""

    @abstractmethod
    def rug(self) -> Array:
        """Return the eigenvalues, or evenly spaced quantiles of them when there are many."""

    @abstractmethod
    def _shifted_solver(self, shift: float) -> Callable[[Array], Array]:
        """Return a function that solves with R + shift I."""

    def components(self, signal: Array) -> tuple[Array, Array]:
        """Return a few frequencies and regions × parts, with f(R) signal = parts @ f(frequencies) for CAR-like f."""
        _, piece = connected_components(self.laplacian, directed=False)

        def piece_means(vector: Array) -> Array:
            return (np.bincount(piece, vector) / np.bincount(piece))[piece]

        def solve(shift: float, vector: Array) -> Array:
            solution = self._shifted_solver(shift)(vector - piece_means(vector))
            return solution - piece_means(solution)

        # Each piece's mean is set apart at ω = 0 exactly, where these functions are steepest.
        shifts = _SHIFTS[(5 * self.top > _SHIFTS) & (0.1 / self.size < _SHIFTS)][::-1]
        basis = RationalBasis(signal - piece_means(signal), len(shifts))
        for shift in shifts:
            basis.extend(partial(solve, shift))
        omega, parts = basis.components(self.laplacian)
        return np.append(0.0, omega), np.column_stack([piece_means(signal), parts])


class DiagonalSpectrum(GraphSpectrum):
    """A graph whose Γ is cheap to apply."""

    eigenvalues: Array

    @abstractmethod
    def forward(self, signals: Array) -> Array:
        """Return Γ' signals: the amplitude of each column at each frequency."""

    @abstractmethod
    def backward(self, amplitudes: Array) -> Array:
        """Return Γ amplitudes: the signals that have them."""

    @abstractmethod
    def diagonal(self, response: Array) -> Array:
        """Return the diagonal of Γ diag(response) Γ'."""

    @override
    def filter(self, response: Response, signal: Array, detail: int = 10) -> Array:
        return self.backward(response(self.eigenvalues) * self.forward(signal[:, None]))

    @override
    def shifted_logdet(self, shift: float) -> float:
        return float(np.log(self.eigenvalues + shift).sum())

    @override
    def rug(self) -> Array:
        return np.asarray(
            np.sort(self.eigenvalues)[np.linspace(0, self.size - 1, min(self.size, RUG_SIZE)).astype(int)]
        )

    def _shifted_solver(self, shift: float) -> Callable[[Array], Array]:
        return lambda vector: self.filter(lambda omega: 1 / (omega[:, None] + shift), vector)[:, 0]


class DenseSpectrum(DiagonalSpectrum):
    """A small graph, decomposed outright."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        super().__init__(adjacency)
        eigenvalues, self._vectors = np.linalg.eigh(self.laplacian.toarray())
        self.eigenvalues = np.where(eigenvalues > 1e-10, eigenvalues, 0.0)
        self.top = float(eigenvalues[-1])

    @override
    def forward(self, signals: Array) -> Array:
        return np.asarray(self._vectors.T @ signals)

    @override
    def backward(self, amplitudes: Array) -> Array:
        return np.asarray(self._vectors @ amplitudes)

    @override
    def diagonal(self, response: Array) -> Array:
        return np.asarray(self._vectors**2 @ response)

    @override
    def components(self, signal: Array) -> tuple[Array, Array]:
        return self.eigenvalues, self._vectors * self.forward(signal)


class RectangleSpectrum(DiagonalSpectrum):
    """A full rook rectangle, whose Γ is the DCT-II. ``cells`` is each region's row-major place in it."""

    def __init__(self, adjacency: sparse.csr_array, shape: tuple[int, int], cells: Array) -> None:
        super().__init__(adjacency)
        self._shape = shape
        self._cells = cells
        self._regions = np.argsort(cells)
        down = 2 - 2 * np.cos(np.pi * np.arange(shape[0]) / shape[0])
        across = 2 - 2 * np.cos(np.pi * np.arange(shape[1]) / shape[1])
        self.eigenvalues = (down[:, None] + across).ravel()
        self.top = float(self.eigenvalues[-1])

    @override
    def forward(self, signals: Array) -> Array:
        grids = signals[self._regions].reshape(*self._shape, -1)
        return fft.dctn(grids, axes=(0, 1), norm="ortho", overwrite_x=True).reshape(self.size, -1)

    @override
    def backward(self, amplitudes: Array) -> Array:
        grids = fft.idctn(amplitudes.reshape(*self._shape, -1), axes=(0, 1), norm="ortho")
        return grids.reshape(self.size, -1)[self._cells]

    @override
    def diagonal(self, response: Array) -> Array:
        # A squared cosine is a constant plus a cosine of twice the frequency, so each axis is one FFT.
        grid = response.reshape(self._shape)
        for _ in range(2):
            side = grid.shape[1]
            doubled = fft.fft(grid * np.exp(-1j * np.pi * np.arange(side) / side)).real
            grid = ((grid.sum(axis=1, keepdims=True) + doubled - grid[:, :1]) / side).T
        return grid.ravel()[self._cells]


class SparseSpectrum(GraphSpectrum):
    """Any large graph, whose eigenvectors are never formed."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        super().__init__(adjacency)
        self._nodes, self._weights = ritz_spectrum(self.laplacian)
        self.top = float(self._nodes[-1])
        self._logdets: dict[float, float] = {}

    @override
    def filter(self, response: Response, signal: Array, detail: int = 10) -> Array:
        return chebyshev_filter(self.laplacian, self.top, response, signal, max(128, 16 * detail))

    @override
    def rug(self) -> Array:
        below = np.cumsum(self._weights) - self._weights / 2
        return np.interp(np.linspace(0, 1, RUG_SIZE), below, self._nodes)

    def _shifted_solver(self, shift: float) -> Callable[[Array], Array]:
        factors = factor_lu(self.laplacian + shift * sparse.eye_array(self.size))
        self._logdets[shift] = lu_logdet(factors)
        return factors.solve

    @cached_property
    def _trend(self) -> tuple[int, float]:
        """The number of connected pieces, which is that of zero eigenvalues, and the mean of the other eigenvalues."""
        pieces = connected_components(self.laplacian, directed=False)[0]
        return pieces, self.laplacian.trace() / (self.size - pieces)

    def _rough_logdet(self, shift: Numbers) -> Numbers:
        """Return log det(R + shift I) were all non-zero eigenvalues equal. The rest is flat at both ends."""
        pieces, mean = self._trend
        return np.asarray(pieces * np.log(shift) + (self.size - pieces) * np.log(shift + mean))

    @cached_property
    def _logdet_rest(self) -> Callable[[float], Array]:
        """A spline in log shift, through what the exact log-determinants have beyond the rough ones."""
        from scipy.interpolate import make_interp_spline

        for shift in set(_SHIFTS) - set(self._logdets):
            self._shifted_solver(shift)
        exact = np.array([self._logdets[shift] for shift in _SHIFTS])
        return make_interp_spline(np.log(_SHIFTS), exact - self._rough_logdet(_SHIFTS), k=7)

    @override
    def shifted_logdet(self, shift: float) -> float:
        within = min(max(shift, _SHIFTS[0]), _SHIFTS[-1])
        return float(self._rough_logdet(shift) + self._logdet_rest(np.log(within)))


def graph_spectrum(
    adjacency: sparse.csr_array, rectangle: tuple[tuple[int, int], Array] | None = None
) -> GraphSpectrum:
    """Return the cheapest exact treatment of a graph. ``rectangle`` is a full grid's shape and cells."""
    if adjacency.shape[0] <= DENSE_LIMIT:
        return DenseSpectrum(adjacency)
    return RectangleSpectrum(adjacency, *rectangle) if rectangle else SparseSpectrum(adjacency)
