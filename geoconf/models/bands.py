"""An exposure, and what a model leaves unexplained, each split into bands of distance on the ground.

By the omitted-variable formula, a hidden confounder's bias at one scale is a correlation times the size of what is
unexplained at that scale, over the size of the exposure there. The adaptive method's prior and every method's
calibrated interval rest on these ratios.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoconf._types import Array
from geoconf.spectral.distance import Smoother

#: In typical links: the widths of the Gaussian smoothers whose differences are the bands.
BAND_WIDTHS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0, 16.0)
#: The weight of a row's own value beside its differences from its neighbours, in `free_exposures`.
_LEVEL_WEIGHT = 0.1
#: A band of a standardised exposure that is smaller than this is rounding error.
_LEAST_SIZE = 1e-9


@dataclass(frozen=True)
class BiasScales:
    """The size of what is unexplained over the size of one exposure: the most that a confounder could bias it."""

    overall: float  #: r = s_u / s_x, from the differences between neighbours.
    by_band: Array  #: r_k, from the finest band.


def group_means(values: Array, groups: Array, known: Array | None = None) -> Array:
    """Return each row's mean over its group, of the ``known`` values if the group has any."""
    weights = np.ones(len(values), bool)
    if known is not None:
        weights = known | (np.bincount(groups, known) == 0)[groups]
    return np.bincount(groups, values * weights)[groups] / np.bincount(groups, weights)[groups]


def departures(values: Array, regions: Array | None) -> Array:
    """Return rows × columns less each region's mean, or as they are if there are no ``regions``."""
    if regions is None:
        return values
    return np.asarray(values - np.column_stack([group_means(column, regions) for column in values.T]))


def linked_pairs(adjacency: sparse.csr_array) -> tuple[Array, Array]:
    """Return the two ends of each link. Where no two rows are neighbours, each is paired with the next."""
    first, second = adjacency.tocoo().coords
    if not len(first):
        rows = np.arange(adjacency.shape[0])
        return rows[:-1], rows[1:]
    once = first < second
    return first[once], second[once]


def roughness(values: Array, adjacency: sparse.csr_array) -> float:
    """Return the root of half the mean squared difference between neighbours, over all columns of ``values``."""
    first, second = linked_pairs(adjacency)
    return float(np.sqrt(np.mean((values[first] - values[second]) ** 2) / 2))


def among(adjacency: sparse.csr_array, rows: Array) -> sparse.csr_array:
    """Return the links between some rows, which are given in rising order."""
    if len(rows) == adjacency.shape[0]:
        return adjacency
    return adjacency[rows][:, rows]


def free_spreads(exposures: Array, covariates: Array) -> Array:
    """Return s_x for each exposure: its SD given the other exposures and the covariates, which hold an intercept."""
    residuals = exposures - covariates @ np.linalg.lstsq(covariates, exposures, rcond=1e-10)[0]
    covariance = residuals.T @ residuals / max(len(residuals) - covariates.shape[1], 1)
    return 1 / np.sqrt(np.linalg.pinv(covariance).diagonal())


def free_exposures(exposures: Array, covariates: Array, adjacency: sparse.csr_array, rows: Array) -> Array:
    """Return x̃ for each exposure: what the covariates and the other exposures leave of it, on all rows.

    The regression is fitted on ``rows``, under the metric R + 0.1 I for the graph's Laplacian R. So it follows the
    differences between neighbours, as a spatial model does.
    """
    links = among(adjacency, rows)
    metric = sparse.diags_array(links.sum(axis=1) + _LEVEL_WEIGHT) - links
    columns = np.hstack([exposures, covariates])
    gram = columns[rows].T @ (metric @ columns[rows])
    free = np.empty_like(exposures)
    for index in range(exposures.shape[1]):
        others = np.delete(np.arange(columns.shape[1]), index)
        slopes = np.linalg.lstsq(gram[np.ix_(others, others)], gram[others, index], rcond=1e-12)[0]
        free[:, index] = exposures[:, index] - columns[:, others] @ slopes
    return np.asarray(free - free[rows].mean(axis=0))


def split_into_bands(smoother: Smoother, columns: Array, rows: Array, widths: Array) -> Array:
    """Return bands × ``rows`` × columns, from the finest band. They add up to each column less its mean.

    A band is the difference between two smoothings of those rows. The first smoothing leaves them as they are, and
    the last is their mean.
    """
    known = np.zeros(len(columns), dtype=bool)
    known[rows] = True
    smoothed = [smoother.gaussian(columns, known, width)[rows] for width in widths]
    mean = np.broadcast_to(columns[rows].mean(axis=0), columns[rows].shape)
    return -np.diff([columns[rows], *smoothed, mean], axis=0)


def band_ratios(unexplained_bands: Array, exposure_bands: Array) -> Array:
    """Return r_k, from bands × rows × draws of what is unexplained and from bands × rows of one exposure."""
    unexplained_sizes = np.sqrt(np.mean(unexplained_bands**2, axis=(1, 2)))
    exposure_sizes = np.sqrt(np.mean(exposure_bands**2, axis=1))
    return np.asarray(unexplained_sizes / np.maximum(exposure_sizes, _LEAST_SIZE))
