"""The calibrated interval: the effect with an allowance for local confounders. It is geoconf's own.

`workflow.steps.allowance` works out the allowance, which is the 95% half-width of a hidden confounder's bias.
"""

import numpy as np
from scipy import sparse, special

from geoconf._types import Array
from geoconf.models.bands import linked_pairs

#: Where the other columns leave less than this of an exposure, a true effect may be much understated.
LITTLE_LEFT = 1 / 3
#: The bias follows Student's t with five degrees of freedom, of which this is the 97.5% point.
_T_EDGE = float(special.stdtrit(5, 0.975))


def _t_chance(score: Array) -> Array:
    """Return the distribution function of that t, in closed form."""
    root = score / np.sqrt(5)
    fall = 1 / (1 + root * root)
    return np.asarray(0.5 + (root * fall * (1 + 2 / 3 * fall) + np.arctan(root)) / np.pi)


def widened(draws: Array, allowance: float) -> Array:
    """Return draws of the effect plus the bias, in the same order and with the same mean.

    They are quantiles of the exact convolution, so the allowance brings no Monte Carlo error of its own.
    """
    if allowance <= 0.05 * draws.std():
        return draws
    count = len(draws)
    scale = allowance / _T_EDGE
    levels = np.quantile(draws, (np.arange(400) + 0.5) / 400)
    grid = draws.mean() + np.hypot(scale, draws.std()) * np.sinh(np.linspace(-4, 4, 241))
    chances = _t_chance((grid[:, None] - levels) / scale).mean(axis=1)
    wanted = np.linspace(0, 1, count).clip(0.25 / count, 1 - 0.25 / count)
    result = np.empty(count)
    result[np.argsort(draws)] = np.interp(special.logit(wanted), special.logit(chances.clip(1e-15, 1 - 1e-15)), grid)
    return np.asarray(result + draws.mean() - result.mean())


def stretched(draws: Array, left: float) -> Array:
    """Return draws whose 95% limit away from zero is what it would be, were their mean divided by √left.

    Adjusting for columns that leave little of an exposure can shrink a true effect. The draws between the mean and zero
    do not move, so this never changes whether the interval leaves out zero.
    """
    mean = draws.mean()
    outwards = np.sign(mean) * (draws - mean)
    reach = np.quantile(outwards, 0.975)
    if left >= 1 or reach <= 0:
        return draws
    return np.asarray(draws + mean * (left**-0.5 - 1) * np.maximum(outwards, 0) / reach)


def roughness_beyond_chance(residuals: Array, chance: Array, adjacency: sparse.csr_array) -> float:
    """Return s_u by moments, from residuals on the link scale and the variance that chance alone gives each."""
    first, second = linked_pairs(adjacency)
    squares = (residuals[first] - residuals[second]) ** 2 / 2
    noise = (chance[first] + chance[second]) / 2
    variance = float(squares.mean()) + 1e-12
    for _ in range(20):
        weights = (noise + variance) ** -2
        variance = max(float(weights @ (squares - noise) / weights.sum()), 1e-12)
    return float(np.sqrt(variance))
