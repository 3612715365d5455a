"""Fitting a Matérn covariance to values at points, and interpolating with it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.geometry.correlation import DISTANCES, JITTER, cubic_pieces, matern
from geoconf.geometry.extent import diagonal
from geoconf.geometry.vecchia import Neighbourhoods, earlier_neighbours, scattered_order
from geoconf.progress import progress_bar

_MOST_TERMS = 3000
_SMOOTHNESS = 0.2, 2.5


@dataclass(frozen=True)
class Variogram:
    """variance × ((1 − nugget) Matérn(scale, smoothness) + nugget), in units of the points' spacing."""

    scale: float
    smoothness: float
    nugget: float
    variance: float = 1.0

    def pieces(self) -> Array:
        return cubic_pieces((1 - self.nugget) * matern(DISTANCES, self.scale, self.smoothness))


def fit_variograms(
    points: Array, columns: Array, nugget: bool = True, step: Callable[[], object] = lambda: None
) -> list[Variogram]:
    """Maximum likelihood, by Vecchia's approximation, for centred columns that share one range."""
    terms = scattered_order(points)[:: -(-len(points) // _MOST_TERMS)]
    hoods = Neighbourhoods(points[terms], points, earlier_neighbours(points, 12)[terms])
    extent = diagonal(points)
    low, high = _SMOOTHNESS

    def unpack(free: Array) -> list[tuple[Variogram, float]]:
        fitted = []
        for column, (smooth, noise) in zip(columns.T, free[1:].reshape(-1, 2)):
            shape = (float(np.exp(free[0])), float(low + (high - low) * special.expit(smooth)), float(noise**2))
            weights, left = hoods.regress(Variogram(*shape).pieces(), 1 + JITTER)
            variance = float(np.mean((column[terms] - weights @ column) ** 2 / left)) + 1e-300
            fitted.append((Variogram(*shape, variance), len(terms) * np.log(variance) + np.log(left).sum()))
        return fitted

    def deviance(free: Array) -> float:
        step()
        return sum(value for _, value in unpack(free)) / len(terms)

    count = columns.shape[1]
    bounds = [(np.log(0.2), np.log(max(extent, 1.0)))] + [(-5.0, 5.0), (0.0, 0.97 * nugget)] * count
    start = np.array([np.log(max(extent / 10, 0.5))] + [-1.0, 0.3 * nugget] * count)
    options = {"eps": 1e-5, "ftol": 1e-7, "maxiter": 60}
    best = optimize.minimize(deviance, start, method="L-BFGS-B", bounds=bounds, options=options)
    return [variogram for variogram, _ in unpack(best.x)]


def krige(points: Array, values: Array, targets: Array, variogram: Variogram) -> Array:
    """Simple kriging about zero from each target's nearest points."""
    tree, pieces = KDTree(points), variogram.pieces()
    chunks = np.array_split(targets, -(-len(targets) // 20_000))

    def one(chunk: Array) -> Array:
        return Neighbourhoods.nearest(chunk, tree).regress(pieces, 1 + JITTER)[0] @ values

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4, 1 + len(chunks) // 4)) as pool:
        done = pool.map(one, chunks)
        return np.concatenate(list(progress_bar(iterable=done, total=len(chunks), desc="Kriging", unit=" parts")))
