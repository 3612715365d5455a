"""Exact draws of Gaussian fields, and the paper's kernel smoother. They share no algebra with the fits."""

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.limits import MOST_LINKS, check_size
from geoconf.spectral.graph import factor_lu


def car_field(adjacency: sparse.csr_array, dependence: float, rng: np.random.Generator) -> Array:
    """Return a Leroux field of unit σ. Noise on the regions and the links has covariance Q, so Q⁻¹ of it has Q⁻¹."""
    links = sparse.triu(adjacency, format="coo")
    size = adjacency.shape[0]
    flows = np.sqrt(dependence) * rng.standard_normal(links.nnz)
    noise = np.sqrt(1 - dependence) * rng.standard_normal(size)
    noise += np.bincount(links.row, flows, size) - np.bincount(links.col, flows, size)
    degrees = 1 - dependence + dependence * adjacency.sum(axis=1)
    return factor_lu(sparse.diags_array(degrees) - dependence * adjacency).solve(noise)


def exponential_fields(side: int, reach: float, rng: np.random.Generator) -> Array:
    """Return two independent fields on a square grid, with correlation exp(−d / reach), by circulant embedding."""
    around = fft.next_fast_len(int(max(2 * side, 20 * reach)))
    lags = np.minimum(np.arange(around), around - np.arange(around))
    power = fft.fft2(np.exp(-np.hypot(lags[:, None], lags) / reach)).real.clip(0)
    noise = rng.standard_normal((2, around, around))
    both = fft.fft2(np.sqrt(power) * (noise[0] + 1j * noise[1]))[:side, :side] / around
    return np.array([both.real, both.imag])


def kernel_smoother(points: Array, bandwidth: float) -> sparse.csr_array:
    """Return rows of exp(−(d / bandwidth)²) that sum to one. A bandwidth of zero leaves each value alone."""
    if not bandwidth:
        return sparse.eye_array(len(points), format="csr")
    tree = KDTree(points)
    pair_count = int(tree.count_neighbors(tree, 4 * bandwidth))
    check_size(pair_count, MOST_LINKS, "Pairs within the kernel", "Lower the bandwidth.")
    pairs = tree.sparse_distance_matrix(tree, 4 * bandwidth, output_type="ndarray")
    weights = sparse.csr_array((np.exp(-((pairs["v"] / bandwidth) ** 2)), (pairs["i"], pairs["j"])))
    return sparse.csr_array(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)
