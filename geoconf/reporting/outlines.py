"""Parts of a map as lines and labels on its canvas. The figures and the report both draw these."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geoconf._types import Array
from geoconf.geometry.projection import transform
from geoconf.reporting.figures.canvas import Canvas, outer_edges
from geoconf.results.parts import Rings

#: The margin round a set of points, and that round a close view, as shares of the map and of the view.
_POINT_MARGIN = 0.02
_VIEW_MARGIN = 0.12


class Outlines(NamedTuple):
    """What is drawn over a map, in its canvas' coordinates."""

    #: The edges of the sets of regions, as shapely lines.
    edges: Array
    #: Each set's name, and where it is written.
    labels: list[tuple[str, Array]]
    #: For rings: their circles and the sites as lines, the sites that are points, and the bounds of a close view.
    circles: Array = np.empty(0, object)
    sites: Array = np.empty((0, 2))
    view: Array | None = None


def _edges(canvas: Canvas, members: Array) -> Array:
    shapes = canvas.shapes[members]
    if canvas.polygons:
        segments = shapely.linestrings(outer_edges(shapes, np.zeros(len(shapes))))
        return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))  # type: ignore[arg-type]
    hull = shapely.convex_hull(shapely.multipoints(shapes))
    return shapely.get_parts(shapely.boundary(shapely.buffer(hull, _POINT_MARGIN * canvas.size.max())))


def _middle(canvas: Canvas, members: Array) -> Array:
    """Return the centre of the member that is nearest to the middle of them all."""
    centres = shapely.get_coordinates(shapely.centroid(canvas.shapes[members]))
    return np.asarray(centres[np.argmin(np.hypot(*(centres - centres.mean(axis=0)).T))])


def outlines_of(canvas: Canvas, sets: Sequence[tuple[str, Array]]) -> Outlines:
    """Return the outlines of some sets of regions, each given with its label."""
    drawn = [(label, members) for label, members in sets if len(members)]
    edges = [edge for _, members in drawn for edge in _edges(canvas, members)]
    labels = [(label, _middle(canvas, members)) for label, members in drawn if label]
    return Outlines(np.array(edges, object), labels)


def ring_outlines(canvas: Canvas, rings: Rings) -> Outlines:
    """Return the outlines of the regions that were counted in each ring, with the rings' circles and the sites."""
    nested = [np.concatenate(rings.members[: band + 1]) for band in range(len(rings.distances))]
    outlines = outlines_of(canvas, [("", members) for members in nested] if canvas.polygons else [])
    counted = canvas.shapes[nested[-1]]
    if any(shapely.intersects(shapely.box(*inset.box), counted).any() for inset in canvas.insets):
        return outlines  # An inset has been moved, so that a circle would be in the wrong place.

    def placed(shapes: Array) -> Array:
        return shapely.transform(shapes, lambda points: transform(points, rings.sites.crs, canvas.plane.crs))

    bands = placed(rings.bands.geometry.to_numpy())
    sites = shapely.get_parts(placed(rings.sites.geometry.to_numpy()))
    dimensions = shapely.get_dimensions(sites)
    circles = shapely.get_exterior_ring(shapely.get_parts(bands))
    lines = [*circles, *shapely.boundary(sites[dimensions == 2]), *sites[dimensions == 1]]
    bounds = shapely.total_bounds([*bands, *counted]).reshape(2, 2)
    margin = _VIEW_MARGIN * np.ptp(bounds, axis=0).max()
    return outlines._replace(
        circles=shapely.get_parts(lines),
        sites=shapely.get_coordinates(sites[dimensions == 0]),
        view=(bounds + np.array([[-margin], [margin]])).ravel(),
    )
