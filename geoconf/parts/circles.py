"""Circles that grow round the regions' points. The scan and the comparison with like areas are both sums over them."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geoconf._types import Array, Numbers

EARTH_RADIUS_KM = 6371.0
#: Distances that differ by less than this share are equal, so that rounding does not split the cells of a grid.
TIE = 1e-8
#: Beyond this share of all the regions, sorting all of them is quicker than searching a tree.
_TREE_SHARE = 0.05
#: The most centres × regions that are held at once.
_MOST_CELLS = 250_000


class Circles(NamedTuple):
    """The regions round some centres, from the nearest. Each array has a row for each centre."""

    regions: Array
    #: The straight lines to the regions. On the globe they pass under the ground.
    chords: Array
    #: Whether a circle ends at each region. It does not if the next region is just as far away.
    is_edge: Array

    def sums(self, values: Array) -> Array:
        """Return the running totals of some values by region, from each centre outwards."""
        return np.cumsum(values[self.regions], axis=1)


class Ground:
    """The regions' points, on a flat map or on the globe, where distances are great circles in kilometres."""

    def __init__(self, points: Array, on_globe: bool = False) -> None:
        self.points = points
        self._on_globe = on_globe

    @classmethod
    def of_degrees(cls, degrees: Array) -> Self:
        """Return the ground of some longitudes and latitudes."""
        longitude, latitude = np.radians(degrees).T
        across = np.cos(latitude)
        directions = np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
        return cls(EARTH_RADIUS_KM * directions, on_globe=True)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def distance(self, chord: float) -> float:
        """Return the distance along the ground between the ends of a straight line."""
        diameter = 2 * EARTH_RADIUS_KM
        return float(diameter * np.arcsin(min(chord / diameter, 1)) if self._on_globe else chord)

    def chord(self, distance: float) -> float:
        """Return the length of the straight line between two points that are a distance apart on the ground."""
        diameter = 2 * EARTH_RADIUS_KM
        is_bent = self._on_globe and distance < np.pi * EARTH_RADIUS_KM
        return float(diameter * np.sin(distance / diameter) if is_bent else distance)

    def chords_to(self, regions: Array) -> Array:
        """Return the straight line from each region to the nearest of some regions."""
        return np.asarray(KDTree(self.points[regions]).query(self.points)[0])

    def _all_sorted(self, centres: Array) -> tuple[Array, Array]:
        """Return the chords from each centre to every region, from the shortest, and those regions.

        Each region's number is put in the last bits of its chord, as one plain sort is three times quicker than
        ``argsort``. That changes a chord by far less than `TIE`.
        """
        last_bits = np.int64(2 ** len(self).bit_length() - 1)
        packed = cdist(self.points[centres], self.points).view(np.int64)
        packed &= ~last_bits
        packed |= np.arange(len(self))
        packed.sort(axis=1)
        regions = packed & last_bits
        packed ^= regions
        return packed.view(float), regions

    def _nearest(self, centres: Array, count: int) -> Circles:
        """Return at least ``count`` regions round each centre."""
        if count < _TREE_SHARE * len(self):
            chords, regions = map(np.asarray, self._tree.query(self.points[centres], max(count, 2)))
        else:
            chords, regions = self._all_sorted(centres)
        is_edge = np.full(regions.shape, regions.shape[1] == len(self))
        is_edge[:, :-1] = chords[:, 1:] > chords[:, :-1] * (1 + TIE)
        return Circles(regions, chords, is_edge)

    def _first_count(self, centres: Array, share: float, radius: Numbers) -> int:
        """Return how many regions round each centre are likely to be enough."""
        count = int(2 * share * len(self)) + 16
        if np.isinf(radius).any():
            return count
        within = self._tree.query_ball_point(self.points[centres], radius * (1 + TIE), return_length=True)
        return min(count, int(np.max(within)) + 1)

    def circles(self, centres: Array, weights: Array, share: float = 1.0, radius: Numbers = np.inf) -> Circles:
        """Return the regions round some centres, until they pass a ``share`` of all the ``weights``, or a radius.

        The radius is a `chord`, and there may be one for each centre.
        """
        count = self._first_count(centres, share, radius)
        while True:
            circles = self._nearest(centres, count)
            if circles.regions.shape[1] == len(self):
                return circles
            is_full = weights[circles.regions].sum(axis=1) > share * weights.sum() * (1 + TIE)
            is_wide = circles.chords[:, -1] > radius * (1 + TIE)
            if (is_full | is_wide).all():
                return circles
            count *= 4

    def batches(self, centres: Array, share: float = 1.0, radius: float = np.inf) -> Iterator[Array]:
        """Yield the centres a few at a time, so that their `circles` take little memory."""
        sample = centres[:: 1 + len(centres) // 200]
        count = self._first_count(sample, share, radius)
        width = count if count < _TREE_SHARE * len(self) else len(self)
        size = int(np.clip(_MOST_CELLS // width, 4, 256))
        for start in range(0, len(centres), size):
            yield centres[start : start + size]
