"""Missing values from their neighbours. NumPy alone, so that the models can use it."""

from typing import Any

import numpy as np

from geoconf._types import Array


def fill_from_neighbours(values: Array, adjacency: Any) -> Array:
    """Missing values become their neighbours' mean, spreading inwards. Those out of reach get the overall mean."""
    values, overall = values.copy(), float(np.nanmean(values))
    while len(gaps := np.flatnonzero(np.isnan(values))):
        around = adjacency[gaps]
        counts = around @ ~np.isnan(values)
        if not counts.any():
            return np.nan_to_num(values, nan=overall)
        values[gaps[counts > 0]] = (around @ np.nan_to_num(values))[counts > 0] / counts[counts > 0]
    return values
