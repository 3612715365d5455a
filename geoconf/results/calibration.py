"""The calibrated interval: the effect with an allowance for local confounders. It is geoconf's own.

By the omitted-variable formula, a hidden confounder's bias is a correlation times the size of what is unexplained,
over the size of the exposure. The spread of that correlation was measured on real variables, so

    allowance = c · s_u / s_x

is the 95% half-width of the bias. s_u² is half the mean squared difference between neighbours in what exposure and
covariates leave unexplained, and s_x is the SD of the exposure given the covariates. Each method declares its c.
"""

from typing import Any

import numpy as np
from scipy import special

from geoconf._types import Array

#: The bias follows Student's t with five degrees of freedom, of which this is the 97.5% point.
_T_EDGE = float(special.stdtrit(5, 0.975))


def _t_chance(score: Array) -> Array:
    """The distribution function of that t, in closed form."""
    root = score / np.sqrt(5)
    fall = 1 / (1 + root * root)
    return 0.5 + (root * fall * (1 + 2 / 3 * fall) + np.arctan(root)) / np.pi


def widened(draws: Array, allowance: float) -> Array:
    """Draws of the effect plus the bias, in the same order and with the same mean.

    They are quantiles of the exact convolution, so the allowance brings no Monte Carlo error of its own.
    """
    if allowance <= 0.05 * draws.std():
        return draws
    count, scale = len(draws), allowance / _T_EDGE
    levels = np.quantile(draws, (np.arange(400) + 0.5) / 400)
    grid = draws.mean() + np.hypot(scale, draws.std()) * np.sinh(np.linspace(-4, 4, 241))
    chances = _t_chance((grid[:, None] - levels) / scale).mean(axis=1)
    wanted = np.linspace(0, 1, count).clip(0.25 / count, 1 - 0.25 / count)
    result = np.empty(count)
    result[np.argsort(draws)] = np.interp(special.logit(wanted), special.logit(chances.clip(1e-15, 1 - 1e-15)), grid)
    return result + draws.mean() - result.mean()


def departures(values: Array, regions: Array | None) -> Array:
    """Rows × columns, less each region's mean. With no ``regions``, as they are."""
    if regions is None:
        return values
    counts = np.bincount(regions)[regions]
    return values - np.column_stack([np.bincount(regions, each)[regions] / counts for each in values.T])


def _links(adjacency: Any) -> tuple[Array, Array]:
    """Where no two rows with data are neighbours, each is paired with the next."""
    first, second = adjacency.tocoo().coords
    rows = np.arange(adjacency.shape[0])
    return (first[first < second], second[first < second]) if len(first) else (rows[:-1], rows[1:])


def roughness(draws: Array, adjacency: Any) -> float:
    """s_u, from rows × draws of what is unexplained."""
    first, second = _links(adjacency)
    return float(np.sqrt(np.mean((draws[first] - draws[second]) ** 2) / 2))


def roughness_beyond_chance(residuals: Array, chance: Array, adjacency: Any) -> float:
    """s_u by moments, from residuals on the link scale and the variance that chance alone gives each."""
    first, second = _links(adjacency)
    squares, noise = (residuals[first] - residuals[second]) ** 2 / 2, (chance[first] + chance[second]) / 2
    variance = float(squares.mean()) + 1e-12
    for _ in range(20):
        weights = (noise + variance) ** -2
        variance = max(float(weights @ (squares - noise) / weights.sum()), 1e-12)
    return float(np.sqrt(variance))


def free_spreads(exposures: Array, covariates: Array) -> Array:
    """s_x of each exposure: its SD given the covariates, which hold an intercept, and the other exposures."""
    left = exposures - covariates @ np.linalg.lstsq(covariates, exposures, rcond=1e-10)[0]
    return 1 / np.sqrt(np.linalg.pinv(left.T @ left / max(len(left) - covariates.shape[1], 1)).diagonal())
