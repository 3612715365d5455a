"""The gap, and the slope and relative indices of inequality (Pamuk 1985; Mackenbach and Kunst 1997)."""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.parts.variation import group_departures

_DRAWS = 8000


class Gradient(NamedTuple):
    """The straight line through the groups' rates, as its values at the bottom and the top of the population."""

    bottom: Array
    top: Array


def midpoints(people: Array) -> Array:
    """Return the middle of each group's part of the population, which runs from zero to one."""
    shares = people / people.sum()
    return np.asarray(np.cumsum(shares) - shares / 2)


def gradient(rates: Array, people: Array) -> Gradient:
    """Return the line of the rates on the `midpoints`, weighted by the people. The last axis holds the groups."""
    shares = people / people.sum()
    centred = midpoints(people) - 0.5
    slope = rates @ (shares * centred) / (shares @ centred**2)
    mean = rates @ shares
    return Gradient(mean - slope / 2, mean + slope / 2)


def indices(rates: Array, people: Array) -> dict[str, Array]:
    """Return the three indices. The relative index is zero or infinite where the line falls below zero at one end."""
    bottom, top = gradient(rates, people)
    with np.errstate(all="ignore"):
        return {
            "gap": rates[..., -1] / rates[..., 0],
            "slope": top - bottom,
            "relative": np.maximum(top, 0) / np.maximum(bottom, 0),
        }


def ratio_draws(points: Array, observed: Array, expected: Array, groups: Array, seed: int) -> Array:
    """Return draws × groups of each group's ratio, allowing for chance and for all else that varies between regions."""
    rng = np.random.default_rng(seed)
    cases = np.bincount(groups, observed)
    by_chance = rng.gamma(cases + 0.5, size=(_DRAWS, len(cases))) / np.bincount(groups, expected)
    return np.asarray(by_chance * np.exp(group_departures(points, observed, expected, groups, _DRAWS, rng)))


def index_summaries(rates: Array, draws: Array, people: Array) -> dict[str, dict[str, float]]:
    """Return each index of the groups' ``rates`` as ``mean``, with its 95% limits from ``draws`` of those rates."""
    spread = indices(draws, people)
    summaries = {}
    for name, value in indices(rates, people).items():
        lower, upper = np.quantile(spread[name], [0.025, 0.975], method="inverted_cdf")
        # With no cases at one end, the estimate itself is zero or infinite, and so is that limit.
        summaries[name] = {
            "mean": float(value),
            "lower": float(np.fmin(lower, value)),
            "upper": float(np.fmax(upper, value)),
        }
    return summaries
