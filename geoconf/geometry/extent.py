"""How large a map is. NumPy alone, so that the models can use it."""

import numpy as np

from geoconf._types import Array


def diagonal(points: Array) -> float:
    """Return the diagonal of an evenly filled rectangle with the points' spread, which stays as the map turns."""
    return float(np.sqrt(12 * np.nanvar(points, axis=0).sum()))


def typical_length(points: Array, first: Array, second: Array) -> float:
    """Return the median length of the links that have one."""
    step = 1 + len(first) // 200_000
    lengths = np.hypot(*(points[first[::step]] - points[second[::step]]).T)
    return float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0
