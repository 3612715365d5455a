"""Far-off parts of a map, moved into a row of boxes below the rest."""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from geoconf._types import Array
from geoconf.results.summaries import round_step

#: A part is far off when it would make the map this much larger, and a gap this share of the map's size parts two.
_GROWTH = 1.5
_GAP = 0.09
_MOST_INSETS = 6


class Inset(NamedTuple):
    """The bounds of an inset's box, and how much larger than the main map it is drawn."""

    box: Array
    magnification: float


def _parts(bounds: Array) -> Array:
    """Return each shape's cluster, from the largest. Shapes in the same or touching cells of a coarse grid are one."""
    centres = (bounds[:, :2] + bounds[:, 2:]) / 2
    core = float(np.ptp(np.quantile(centres, [0.1, 0.9], axis=0), axis=0).max())
    low = bounds[:, :2].min(axis=0)
    extent = np.ptp(bounds.reshape(-1, 2), axis=0).max()
    cells, owners = np.unique(
        ((bounds - np.tile(low, 2)) // max(_GAP * core, extent / 500)).astype(int), axis=0, return_inverse=True
    )
    reached = np.zeros(cells[:, 2:].max(axis=0) + 1, bool)
    for west, south, east, north in cells:
        reached[west : east + 1, south : north + 1] = True
    labels = ndimage.label(reached, np.ones((3, 3)))[0][cells[:, 0], cells[:, 1]][owners.ravel()]
    return np.asarray(np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels])


def far_parts(shapes: Array) -> list[Array]:
    """Return the rows of each far-off part."""
    bounds = shapely.bounds(shapes)
    rows = np.flatnonzero(np.isfinite(bounds).all(axis=1))
    parts = _parts(bounds[rows])

    def area(chosen: Array) -> float:
        return float(np.ptp(bounds[rows[chosen]].reshape(-1, 2), axis=0).prod())

    main = parts == 0
    others = set(np.unique(parts)[1:].tolist())
    limit = _GROWTH * area(main)
    for part in sorted(others, key=lambda part: area(main | (parts == part))):
        if area(main | (parts == part)) < min(limit, 1.3 * area(main)):
            main = main | (parts == part)
            others = others - {part}
    if len(others) > _MOST_INSETS or main.mean() < 0.7 or area(parts >= 0) < limit:
        return []
    return sorted((rows[parts == part] for part in others), key=lambda members: bounds[members, 0].min())


def place_below(parts: list[Array], main: Array) -> tuple[list[Array], list[Inset]]:
    """Return some parts moved into boxes, and those boxes. ``main`` is the bounds of the rest, in the same unit."""
    width, height = main[2:] - main[:2]
    tall = 0.27 * max(height, 0.6 * width)
    left = main[0]
    placed = []
    insets = []
    for shapes in parts:
        bounds = shapely.total_bounds(shapes)
        size = bounds[2:] - bounds[:2]
        room = np.array([0.85 * width / max(len(parts), 2.5), tall])
        fitting = float((0.88 * room / size).min())
        factor = min(fitting, 1.0) if fitting < 5 else round_step(fitting / 3)
        box = np.array(
            [left, main[1] - 1.08 * tall, left + max(size[0] * factor + 0.12 * tall, 0.6 * tall), main[1] - 0.08 * tall]
        )
        shift = (box[:2] + box[2:] - factor * (bounds[:2] + bounds[2:])) / 2
        placed.append(shapely.transform(shapes, partial(lambda a, b, points: a * points + b, factor, shift)))
        insets.append(Inset(box, factor))
        left = box[2] + 0.015 * width
    return placed, insets
