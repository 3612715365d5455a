"""Neighbours that the eye sees and exact contiguity misses: hairline gaps, overlaps, borders with no common vertex."""

import numpy as np
import shapely

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.limits import MOST_LINKS

#: The default tolerance, and the most that any pair gets, as shares of a region's width √area.
_OF_MEDIAN = 0.005
_OF_SMALLER = 0.02
#: Borders must run side by side for this many tolerances. A near miss at a corner does not.
_RUN = 10


def default_tolerance(shapes: Array) -> float:
    """Return the widest gap that is closed where the user gives none."""
    return _OF_MEDIAN * float(np.sqrt(np.nanmedian(shapely.area(shapes))))


def _longest_runs(small: Array, large: Array, reach: Array) -> Array:
    """Return the longest stretch of each large polygon's border that lies within reach of the small one."""
    near = shapely.intersection(shapely.boundary(large), shapely.buffer(small, reach, quad_segs=2))
    parts, owner = shapely.get_parts(shapely.line_merge(near), return_index=True)
    order = np.argsort(shapely.length(parts), kind="stable")
    runs = np.full(len(small), shapely.LineString(), dtype=object)
    runs[owner[order]] = parts[order]
    return runs


def _side_by_side(tree: shapely.STRtree, pairs: Array, reach: Array) -> tuple[Array, Array]:
    """Return the pairs that share a stretch of border with no third polygon between, and the gap's width there."""
    small, large = tree.geometries[pairs.T]
    runs = _longest_runs(small, large, reach)
    long = np.flatnonzero(shapely.length(runs) >= np.minimum(_RUN * reach, 0.2 * np.sqrt(shapely.area(small))))
    middles = shapely.line_interpolate_point(runs[long], 0.5, normalized=True)
    across = shapely.shortest_line(middles, shapely.boundary(small[long]))
    queried, third = tree.query(shapely.centroid(across), predicate="intersects")
    blocked = queried[(third[:, None] != pairs[long[queried]]).all(axis=1)]
    return np.delete(long, blocked), np.delete(shapely.length(across), blocked)


def _check_tolerance(tree: shapely.STRtree, boxes: Array, tolerance: float, width: float) -> None:
    """Refuse a tolerance that would link each region to very many."""
    some = boxes[:: 1 + len(boxes) // 40]
    reached = tree.query(some).shape[1] / len(some)
    if tolerance > width and (reached > min(100, max(0.9 * len(boxes), 30)) or reached * len(boxes) > MOST_LINKS):
        raise InputError(
            f"{argument('snap', tolerance)} would link each region to about {reached:,.0f} others. It is meant for "
            f"hairline gaps, and a typical region is {width:.3g} wide in the layer's units. Give a far smaller one."
        )


def missed_links(shapes: Array, known: Array, tolerance: float | None, corners: bool) -> Array:
    """Return pairs to add to ``known``. With ``corners``, as for queen contiguity, one point of contact is enough."""
    size = len(shapes)
    widths = np.sqrt(shapely.area(shapes))
    tree = shapely.STRtree(shapes)
    limit = tolerance or default_tolerance(shapes)
    boxes = shapely.box(*(shapely.bounds(shapes) + limit * np.array([-1, -1, 1, 1])).T)
    if tolerance:
        _check_tolerance(tree, boxes, tolerance, float(np.nanmedian(widths)))
    pairs = tree.query(boxes).T
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & ~np.isin(pairs @ [size, 1], np.sort(known) @ [size, 1])]
    pairs = np.where((widths[pairs[:, 0]] <= widths[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    reach = np.full(len(pairs), limit) if tolerance else np.minimum(limit, _OF_SMALLER * widths[pairs[:, 0]])
    close = shapely.dwithin(shapes[pairs[:, 0]], shapes[pairs[:, 1]], reach)  # type: ignore[call-overload]
    pairs = pairs[close]
    reach = reach[close]
    small, large = shapes[pairs.T]
    apart = shapely.distance(small, large)
    if corners and tolerance:
        return np.asarray(pairs)
    runs, gaps = _side_by_side(tree, pairs, reach)
    linked = np.isin(np.arange(len(pairs)), runs) | shapely.within(small, large)
    if not corners:
        touching = np.flatnonzero(apart == 0)
        common = shapely.intersection(small[touching], large[touching])
        linked[touching] |= (
            shapely.length(common) > np.where(shapely.area(common) > 0, 2 * _RUN, 1e-3) * reach[touching]
        )
    else:
        linked |= apart == 0
        if len(runs):
            # Where borders are known to be off, corners and short borders may be off by as much.
            faulty = np.isin(pairs, pairs[runs]).all(axis=1)
            linked |= faulty & (apart <= 3 * np.quantile(gaps, 0.95) + 1e-6 * reach)
    return np.asarray(pairs[linked])
