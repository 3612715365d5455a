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
        """Return the correlation between different points, as a table for `look_up`."""
        return cubic_pieces((1 - self.nugget) * matern(DISTANCES, self.scale, self.smoothness))


def fit_variograms(
    points: Array, columns: Array, nugget: bool = True, step: Callable[[], object] = lambda: None
) -> list[Variogram]:
    """Return the variograms of centred columns that share one range, by Vecchia's approximate likelihood."""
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
    most_noise = 0.97 if nugget else 0.0
    first_noise = 0.3 if nugget else 0.0
    bounds = [(np.log(0.2), np.log(max(extent, 1.0)))] + [(-5.0, 5.0), (0.0, most_noise)] * count
    start = np.array([np.log(max(extent / 10, 0.5))] + [-1.0, first_noise] * count)
    options = {"eps": 1e-5, "ftol": 1e-7, "maxiter": 60}
    best = optimize.minimize(deviance, start, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return [variogram for variogram, _ in unpack(best.x)]


def krige(points: Array, values: Array, targets: Array, variogram: Variogram) -> Array:
    """Return the values at some targets, by simple kriging about zero from each one's nearest points."""
    tree = KDTree(points)
    pieces = variogram.pieces()
    chunks = np.array_split(targets, -(-len(targets) // 20_000))

    def one(chunk: Array) -> Array:
        return np.asarray(Neighbourhoods.nearest(chunk, tree).regress(pieces, 1 + JITTER)[0] @ values)

    parts = []
    with (
        ThreadPoolExecutor(min(os.cpu_count() or 1, 4, 1 + len(chunks) // 4)) as pool,
        progress_bar(total=len(chunks), desc="Kriging", unit=" parts") as bar,
    ):
        for part in pool.map(one, chunks):
            parts.append(part)
            bar.update()
    return np.concatenate(parts)
