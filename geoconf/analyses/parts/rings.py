"""Bands of distance round one or more sites."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from geoconf._types import Array
from geoconf.analyses.parts.counts import RegionCounts
from geoconf.analyses.parts.positions import GivenShapes, Positions
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, counted, listing
from geoconf.geometry.projection import Plane, choose_plane, transform
from geoconf.parts.circles import TIE
from geoconf.parts.like_areas import as_high, circles_of_radius, circles_of_size, fall_with_distance
from geoconf.results.parts import Rings
from geoconf.results.record import MapRecord, fields_of
from geoconf.results.summaries import length

Distances: TypeAlias = str | float | Sequence[str | float]
_MOST_RINGS = 20
#: Sites that all lie within this share of the first distance are as good as one point.
_COMPACT = 0.2


class Bands:
    """Some sites with their distances, and the band in which each region of a map lies."""

    def __init__(self, positions: Positions, sites: GivenShapes, distances: Distances, notes: Notes) -> None:
        self._positions = positions
        self.radii = _radii(positions, distances)
        self.sites = positions.layer_of(sites, "rings").geometry.to_numpy()
        self._plane = self._plane_at_sites()
        self._flat_sites = shapely.transform(self.sites, lambda points: self._plane.place(points, positions.crs))
        present = np.flatnonzero(positions.shapes.present)
        points = shapely.points(self._plane.place(positions.inner_points[present], positions.crs))
        self._check_on_map(np.asarray(points), notes)
        from_sites = _nearest_distances(np.asarray(points), self._flat_sites)
        bands = np.searchsorted(self.radii * (1 + TIE), from_sites)
        if bands.min() == len(self.radii):
            raise InputError(
                f"Every ring is empty: the nearest region's centre is {self._words(from_sites.min())} from a site. "
                f"Give larger {argument('distances')}. A number with no unit is in the layer's own unit."
            )
        #: The regions of each band, and then the rest, as positions in the layer.
        self.members = [present[bands == band] for band in range(len(self.radii) + 1)]

    def _words(self, distance: float) -> str:
        return f"{length(distance)} {self._positions.unit}"

    def _off_the_map(self, fact: str) -> InputError:
        crs = self._positions.crs
        west, south, east, north = shapely.total_bounds(self._positions.shapes.geometry)
        system = "" if crs is None else f" ({crs.name})"
        return InputError(
            f"{fact} Coordinates are x and then y in the layer's CRS{system}, where the map runs from {west:,.7g} to "
            f"{east:,.7g} and from {south:,.7g} to {north:,.7g}. For sites in another CRS, give a layer or a file."
        )

    def _plane_at_sites(self) -> Plane:
        """Return the plane on which distances from the sites are true."""
        crs = self._positions.crs
        plane = self._positions.shapes.plane
        points = shapely.get_coordinates(self.sites)
        is_in_degrees = crs is not None and crs.is_geographic
        if not np.isfinite(points).all() or (is_in_degrees and (np.abs(points) > (360, 90)).any()):
            raise self._off_the_map("A site is off the map.")
        return plane if plane.crs is None or plane.crs == crs else choose_plane(points, crs)

    def _check_on_map(self, points: Array, notes: Notes) -> None:
        """Refuse sites that are all off the map and out of its reach, and warn of any that are off it."""
        shapes = self._positions.shapes
        outline = shapes.geometry[shapes.present]
        if not shapes.polygons:
            outline = np.array([shapely.envelope(shapely.multipoints(shapes.points[shapes.present]))])
        is_off = ~np.isin(np.arange(len(self.sites)), shapely.STRtree(outline).query(self.sites, "intersects")[0])
        if not is_off.any():
            return
        nearest = _nearest_distances(self._flat_sites[is_off], points).min()
        which = "The site is" if len(self.sites) == 1 else f"Of {counted(len(self.sites), 'site')}, {is_off.sum():,}"
        if len(self.sites) > 1:
            which += " is" if is_off.sum() == 1 else " are"
        fact = f"{which} off the map, {self._words(nearest)} or more from the nearest region's centre."
        if is_off.all() and nearest > self.radii[-1]:
            raise self._off_the_map(fact)
        notes.warn(f"{fact} The rings count only the regions of this map.", "Check the sites' coordinates.")

    @property
    def names(self) -> list[Hashable]:
        """Each band in words, and then the rest of the map."""
        unit = self._positions.unit
        ends = [f"{float(f'{radius:.4g}'):,.10g}" for radius in (0, *self.radii)]
        return [*(f"{inner} to {outer} {unit}" for inner, outer in pairwise(ends)), f"beyond {ends[-1]} {unit}"]

    @property
    def is_one_point(self) -> bool:
        """Whether the sites are so close together that the same rings can be drawn round any region."""
        west, south, east, north = shapely.total_bounds(self._flat_sites)
        return bool(np.hypot(east - west, north - south) <= _COMPACT * self.radii[0])

    def shapes(self) -> Array:
        """Return each band's shape, in the layer's CRS."""
        discs = [shapely.union_all(shapely.buffer(self._flat_sites, radius, quad_segs=24)) for radius in self.radii]
        bands = [discs[0], *(outer.difference(inner) for inner, outer in pairwise(discs))]
        plane = self._plane
        return shapely.transform(bands, lambda points: transform(points / plane.factor, plane.crs, self._positions.crs))


def _radii(positions: Positions, distances: Distances) -> Array:
    given = distances.split(",") if isinstance(distances, str) else np.atleast_1d(np.array(distances, object)).tolist()
    radii = np.unique([positions.length("distances", distance) for distance in given])
    radii = radii[radii > 0]
    if not 0 < len(radii) <= _MOST_RINGS:
        raise InputError(f"{argument('distances')} takes 1 to {_MOST_RINGS} distances above zero, such as '2 km'.")
    return radii


def _nearest_distances(shapes: Array, others: Array) -> Array:
    """Return each shape's distance from the nearest of some others."""
    (found, _), distances = shapely.STRtree(others).query_nearest(shapes, return_distance=True, all_matches=False)
    nearest = np.full(len(shapes), np.inf)
    nearest[found] = distances
    return nearest


def find_rings(record: MapRecord, sites: GivenShapes, distances: Distances, period: Hashable) -> Rings:
    """Return the totals of the bands round some sites, each set against the same band round every other region."""
    notes = Notes()
    positions = Positions(record.places.regions)
    counts = RegionCounts.of(record, period, positions.shapes.present)
    bands = Bands(positions, sites, distances, notes)
    sets = counts.counted_among(bands.members, notes)
    empty = [name for name, own in zip(bands.names, sets) if not len(own)]
    if empty:
        notes.warn(
            f"The ring {listing(empty)} is empty: no region with a count has its centre there.",
            f"Choose other {argument('distances')}, or use smaller regions.",
        )

    columns = counts.columns(sets)
    ground = positions.ground(positions.inner_points[counts.regions])
    if bands.is_one_point:
        circles = circles_of_radius(ground, counts.observed, counts.expected, bands.radii)
    else:
        circles = circles_of_size(ground, counts.observed, counts.expected, np.cumsum(columns["expected"][:-1]))
    like = circles.bands(counts.observed.sum(), counts.expected.sum())
    is_elsewhere = ~np.isin(like.centres, next(own for own in sets if len(own)))
    comparisons = [as_high(*pair) for pair in zip(columns["ratio"], like.ratios[is_elsewhere].T)]
    shares, compared = map(np.array, zip(*comparisons))
    fall = float(fall_with_distance(columns["observed"], columns["expected"]))
    share_as_steep, count = as_high(fall, fall_with_distance(like.observed, like.expected)[is_elsewhere])
    parts = counts.as_parts(bands.names, sets, columns | {"as_high": shares}, notes)
    return Rings(
        **fields_of(parts),
        compared=compared,
        sites=gpd.GeoDataFrame(geometry=list(bands.sites), crs=positions.crs),
        bands=gpd.GeoDataFrame(geometry=list(bands.shapes()), crs=positions.crs),
        distances=bands.radii.tolist(),
        unit=positions.unit,
        same_radii=bands.is_one_point,
        trend_p=(1 + share_as_steep * count) / (1 + count),
    )
