"""Missing values from their neighbours. NumPy alone, so that the models can use it."""

import numpy as np
from scipy import sparse

from geoconf._types import Array


def fill_from_neighbours(values: Array, adjacency: sparse.csr_array) -> Array:
    """Return values in which each missing one is its neighbours' mean, spreading inwards.

    Those out of reach get the overall mean.
    """
    overall = float(np.nanmean(values))
    values = values.copy()
    while np.isnan(values).any():
        gaps = np.flatnonzero(np.isnan(values))
        around = adjacency[gaps]
        counts = around @ ~np.isnan(values)
        if not counts.any():
            return np.nan_to_num(values, nan=overall)
        values[gaps[counts > 0]] = (around @ np.nan_to_num(values))[counts > 0] / counts[counts > 0]
    return values
