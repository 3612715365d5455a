"""How far the rates of groups of regions would differ through the map's own variation in risk.

Within its group, each region's ratio is taken to be ``1 + smooth field + own departure + Poisson noise``. The sizes of
the field and of the departures, and the field's range, are integrated over on a grid by their restricted likelihood. A
group that lies in one corner of the map then gets a wider interval than one that is scattered over all of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from geoconf._types import Array

#: The field has one value in each cell of neighbouring regions, so that the work hardly grows with the map.
_MOST_CELLS = 256
#: The field's ranges, as shares of the typical distance between two cells.
_RANGES = (0.05, 0.12, 0.3, 0.7)
_NEIGHBOURS = 5
#: The SDs that are tried, as multiples of the ratios' SD beyond chance.
_OWN_SDS = np.linspace(0.06, 1.26, 6)
_FIELD_SDS = np.linspace(0.025, 2.975, 60)
#: The prior mean of either SD, on the scale of a log ratio.
_PRIOR_SD = 0.12
#: A usual SD of the ratios, which keeps the largest regions from setting the grid alone.
_USUAL_SD = 0.25
#: With fewer regions than this in a group, its mean leaves too little to measure the variation by.
_FEWEST_IN_A_GROUP = 3


def _cells(points: Array) -> Array:
    """Return each region's cell. The map is halved along its longer side, again and again, into equal numbers."""
    parts = [np.arange(len(points))]
    while len(parts) < min(_MOST_CELLS, len(points)):
        halves = []
        for part in parts:
            along = points[part, np.argmax(np.ptp(points[part], axis=0))]
            order = part[np.lexsort([*points[part].T, along])]
            halves += [half for half in np.array_split(order, 2) if len(half)]
        parts = halves
    cells = np.empty(len(points), int)
    for cell, part in enumerate(parts):
        cells[part] = cell
    return cells


def _centred(covariance: Array) -> Array:
    """Return a covariance about the map's own mean, scaled to an average variance of one."""
    about_mean = covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()
    return np.asarray(about_mean / about_mean.diagonal().mean())


def _field_covariances(centres: Array) -> Iterator[Array]:
    """Yield the fields that are tried: by distance, and by neighbours, which suits small regions in towns."""
    distances = cdist(centres, centres)
    for share in _RANGES:
        scaled = distances / (share * distances.mean() or 1.0)
        yield _centred(np.exp(-scaled))
        yield _centred((1 + 2 * scaled) * np.exp(-2 * scaled))
    farthest = np.sort(distances, axis=1)[:, min(_NEIGHBOURS, len(centres) - 1)]
    is_link = distances <= np.maximum(farthest, farthest[:, None]) * (1 + 1e-9)
    frequencies, patterns = linalg.eigh(np.diag(is_link.sum(axis=1)) - is_link.astype(float))
    for shift, power in ((0.5, 1), (0.03, 1), (0.5, 2), (0.1, 2)):
        yield _centred(patterns / (frequencies + shift) ** power @ patterns.T)


class _Ratios(NamedTuple):
    """The regions' ratios to their groups' own level, with the columns whose means are unknown."""

    values: Array
    #: Each region's cases at its group's level. Its Poisson variance is the inverse.
    means: Array
    design: Array

    @classmethod
    def of(cls, observed: Array, expected: Array, groups: Array) -> "_Ratios":
        count = groups.max() + 1
        overall = observed.sum() / expected.sum()
        if len(groups) < _FEWEST_IN_A_GROUP * count:
            means = expected * overall
            return cls(observed / means, means, np.column_stack([np.ones(len(groups)), groups]))
        levels = (np.bincount(groups, observed) + 0.5) / (np.bincount(groups, expected) + 0.5 / overall)
        means = expected * levels[groups]
        return cls(observed / means, means, np.eye(count)[groups])

    @property
    def spread(self) -> float:
        """A generous estimate of their SD beyond chance, which sets the grid."""
        weights = 1 / (1 / self.means + _USUAL_SD**2) ** 2
        excess = np.average((self.values - 1) ** 2 - 1 / self.means, weights=weights)
        error = np.sqrt(2 * np.sum((weights * (1 / self.means + max(excess, 0))) ** 2)) / weights.sum()
        return float(np.sqrt(max(excess, 0) + 2 * error))


def _log_likelihoods(ratios: _Ratios, cells: Array, field: Array, own_sd: float, field_sds: Array) -> Array:
    """Return the restricted log likelihood at each of some SDs of one field, by Woodbury's identity."""
    precisions = 1 / (1 / ratios.means + own_sd**2)
    columns = np.column_stack([ratios.design, ratios.values])
    weighted = columns * precisions[:, None]
    roots = np.sqrt(np.bincount(cells, precisions))
    by_cell = np.column_stack([np.bincount(cells, column) for column in weighted.T]) / roots[:, None]
    strengths, patterns = linalg.eigh(field * roots * roots[:, None], driver="evd", check_finite=False)
    gains = np.outer(field_sds**2, np.maximum(strengths, 0))
    rotated = patterns.T @ by_cell
    grams = columns.T @ weighted - (rotated.T * (gains / (1 + gains))[:, None]) @ rotated
    of_design = np.linalg.slogdet(grams[:, :-1, :-1])[1]
    slopes = np.linalg.solve(grams[:, :-1, :-1], grams[:, :-1, -1:])[..., 0]
    squares = grams[:, -1, -1] - (slopes * grams[:, -1, :-1]).sum(axis=1)
    return np.asarray(-0.5 * (np.log1p(gains).sum(axis=1) - np.log(precisions).sum() + of_design + squares))


def _normal_draws(covariance: Array, count: int, rng: np.random.Generator) -> Array:
    variances, axes = linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return np.asarray(rng.standard_normal((count, len(root))) @ root)


def group_departures(
    points: Array, observed: Array, expected: Array, groups: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return draws × groups of what the map's variation adds to each group's log ratio, about the map's own level.

    Parameters
    ----------
    points : array
        Each region's coordinates, between which distances are straight lines.
    observed, expected : array
        Each region's cases.
    groups : array
        Each region's group, from zero up and with no group empty.
    count : int
        The number of draws.
    rng : Generator
        The source of the draws.
    """
    ratios = _Ratios.of(observed, expected, groups)
    cells = _cells(points)
    centres = np.column_stack([np.bincount(cells, axis) for axis in points.T]) / np.bincount(cells)[:, None]
    fields = list(_field_covariances(centres))
    own_sds = ratios.spread * _OWN_SDS
    field_sds = ratios.spread * _FIELD_SDS
    logs = np.array([[_log_likelihoods(ratios, cells, field, sd, field_sds) for sd in own_sds] for field in fields])
    logs -= (own_sds[:, None] + field_sds) / _PRIOR_SD
    chosen = rng.choice(logs.size, count, p=special.softmax(logs.ravel()))
    chosen_fields, chosen_own, chosen_sds = np.unravel_index(chosen, logs.shape)

    shares = expected / np.bincount(groups, expected)[groups]
    weights = np.eye(groups.max() + 1)[groups] * shares[:, None] - (ratios.means / ratios.means.sum())[:, None]
    cell_weights = np.column_stack([np.bincount(cells, column) for column in weights.T])
    departures = own_sds[chosen_own, None] * _normal_draws(weights.T @ weights, count, rng)
    for number, field in enumerate(fields):
        smooth = _normal_draws(cell_weights.T @ field @ cell_weights, count, rng)
        departures += np.where(chosen_fields == number, field_sds[chosen_sds], 0)[:, None] * smooth
    return np.asarray(departures)
