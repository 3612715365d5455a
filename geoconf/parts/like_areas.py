"""How an area compares with like areas elsewhere on the map.

Exact limits take the risk to be the same everywhere else. On a real map it varies smoothly, so many areas lie above
their limits. The share of like areas that are at least as high says how unusual an area is on this map.
"""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.parts.circles import TIE, Circles, Ground

#: On a larger map, the like areas are drawn round an even sample of this many regions.
MOST_CENTRES = 4000


class LikeAreas(NamedTuple):
    """The totals of areas that were drawn round some ``centres``. The other arrays are centres × areas."""

    centres: Array
    observed: Array
    expected: Array

    def bands(self, all_observed: float, all_expected: float) -> "LikeAreas":
        """Return the bands between nested circles, with one more for the rest of the map."""
        observed = np.diff(self.observed, axis=1, prepend=0, append=all_observed)
        expected = np.diff(self.expected, axis=1, prepend=0, append=all_expected)
        return LikeAreas(self.centres, observed, np.where(expected > TIE * all_expected, expected, 0))

    @property
    def ratios(self) -> Array:
        """Observed over expected, or NaN for an area with no region."""
        with np.errstate(all="ignore"):
            return np.where(self.expected > 0, self.observed / self.expected, np.nan)


def _centres(ground: Ground) -> Array:
    """Return all the regions, or a sample that does not depend on the order of the rows."""
    if len(ground) <= MOST_CENTRES:
        return np.arange(len(ground))
    order = np.lexsort(ground.points.T)
    return np.asarray(np.random.default_rng(0).choice(order, MOST_CENTRES, replace=False))


def _nearest_in_size(circles: Circles, running: Array, sizes: Array) -> Array:
    """Return, for each centre and size, the last position of the circle whose expected count is nearest to it."""
    ends = np.empty((len(running), len(sizes)), int)
    for row, (totals, is_edge) in enumerate(zip(running, circles.is_edge)):
        edges = np.flatnonzero(is_edge) if is_edge.any() else np.array([len(totals) - 1])
        halfway = (totals[edges][1:] + totals[edges][:-1]) / 2
        ends[row] = edges[np.searchsorted(halfway, sizes * (1 - TIE))]
    return ends


def circles_of_size(ground: Ground, observed: Array, expected: Array, sizes: Array) -> LikeAreas:
    """Return the circles round each region whose expected counts are nearest to some ``sizes``."""
    centres = _centres(ground)
    share = min(1.0, 2 * sizes.max() / expected.sum())  # Twice, so that the first circle past a size is whole.
    cases = []
    expected_cases = []
    for batch in ground.batches(centres, share):
        circles = ground.circles(batch, expected, share)
        running = circles.sums(expected)
        ends = _nearest_in_size(circles, running, sizes)
        cases.append(np.take_along_axis(circles.sums(observed), ends, axis=1))
        expected_cases.append(np.take_along_axis(running, ends, axis=1))
    return LikeAreas(centres, np.vstack(cases), np.vstack(expected_cases))


def circles_of_radius(ground: Ground, observed: Array, expected: Array, radii: Array) -> LikeAreas:
    """Return the circles of some radii round each region."""
    radii = np.array([ground.chord(radius) for radius in radii])
    centres = _centres(ground)
    cases = []
    expected_cases = []
    for batch in ground.batches(centres, radius=radii.max()):
        circles = ground.circles(batch, expected, radius=radii.max())
        ends = np.column_stack([(circles.chords <= radius * (1 + TIE)).sum(axis=1) - 1 for radius in radii])
        cases.append(np.take_along_axis(circles.sums(observed), ends, axis=1))
        expected_cases.append(np.take_along_axis(circles.sums(expected), ends, axis=1))
    return LikeAreas(centres, np.vstack(cases), np.vstack(expected_cases))


def as_high(value: float, elsewhere: Array) -> tuple[float, int]:
    """Return the share of some values that are at least as high as one, and how many values there are."""
    known = elsewhere[~np.isnan(elsewhere)]
    if np.isnan(value) or not len(known):
        return np.nan, len(known)
    return float(np.mean(known >= value - TIE * abs(value))), len(known)


def fall_with_distance(observed: Array, expected: Array) -> Array:
    """Return how far the ratio falls from one band to the next, by least squares weighted by the expected counts.

    The last axis holds the bands, from the nearest. The result is NaN where fewer than two bands have a region.
    """
    steps = np.arange(expected.shape[-1])
    centred = steps - (expected @ steps / expected.sum(axis=-1))[..., None]
    with np.errstate(all="ignore"):
        slope = (centred * observed).sum(axis=-1) / (centred**2 * expected).sum(axis=-1)
    return np.where((expected > 0).sum(axis=-1) > 1, -slope, np.nan)
