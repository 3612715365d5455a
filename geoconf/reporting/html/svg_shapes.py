"""A map's shapes as SVG paths, in whole units of a picture."""

import numpy as np
import shapely

from geoconf._types import Array, Context
from geoconf.reporting.figures.canvas import Canvas, outer_edges
from geoconf.reporting.outlines import Outlines

#: Beyond this many regions, the page shows and searches only those under an even grid.
MOST_REGIONS_SHOWN = 120_000
_WIDTH = 12_000
#: The vertices that the page may hold: at least, and for each region.
_BUDGET = 170_000
_EACH = 7


class Drawing:
    """A canvas as SVG. ``rows`` are the regions that ``paths`` stand for."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._scale = _WIDTH / canvas.size.max()
        self.rows = np.arange(len(canvas.shapes))
        if not canvas.polygons:
            self.rows = self.rows[:: 1 + len(self.rows) // MOST_REGIONS_SHOWN]
            self.paths = self._circles()
        elif len(self.rows) > MOST_REGIONS_SHOWN:
            self.rows, self.paths = self._squares()
        else:
            self.paths = self._polygons()

    def _placed(self, points: Array) -> Array:
        return np.asarray((points - self._canvas.bounds[[0, 3]]) * (self._scale, -self._scale))

    def _circles(self) -> list[str]:
        radius = int(np.clip(0.3 * _WIDTH / np.sqrt(len(self.rows)), 20, 150))
        paths = [""] * len(self.rows)
        points, rows = shapely.get_coordinates(self._canvas.shapes[self.rows], return_index=True)
        for (x, y), row in zip(self._placed(points).tolist(), rows):
            paths[row] = f"M{x - radius:.0f} {y:.0f}a{radius} {radius} 0 1 0 0 -.1z"
        return paths

    def _squares(self) -> tuple[Array, list[str]]:
        owners = self._canvas.pixels[::-3, ::3]
        side = _WIDTH / max(owners.shape)
        down, across = np.nonzero(owners >= 0)
        size = int(side + 1)
        return owners[down, across], [
            f"M{x * side:.0f} {y * side:.0f}l{size} 0 0 {size}-{size} 0z" for y, x in zip(down, across)
        ]

    def _polygons(self) -> list[str]:
        shapes = shapely.transform(self._canvas.shapes, self._placed)
        tolerance = 0.7
        while shapely.get_num_coordinates(shapes).sum() > max(_BUDGET, (_EACH + 1) * len(shapes)) and tolerance < 30:
            shapes = shapely.simplify(shapes, tolerance)
            tolerance = 1.7 * tolerance
        parts, rows = shapely.get_parts(shapes, return_index=True)
        rings, owners = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        points = np.round(points).astype(int)
        starts = np.diff(ring, prepend=-1) > 0
        steps = np.diff(points, axis=0, prepend=0)
        kept = starts | (steps.any(axis=1) & (np.diff(ring, append=-1) == 0))
        pairs = [f"{x} {y}" for x, y in np.where(starts[:, None], points, steps)[kept].tolist()]
        paths = [""] * len(shapes)
        cuts = np.append(np.flatnonzero(starts[kept]), len(pairs)).tolist()
        for row, start, stop in zip(rows[owners[ring[starts]]].tolist(), cuts, cuts[1:]):
            if stop > start + 1:
                paths[row] += f"M{pairs[start]}l{' '.join(pairs[start + 1 : stop]).replace(' -', '-')}z"
        return paths

    def borders(self, groups: Array) -> str:
        """Return the outlines of groups of regions, as one path."""
        edges = outer_edges(self._canvas.shapes, groups)
        return self._lines(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(edges))))  # type: ignore[arg-type]

    def _lines(self, lines: Array | shapely.Geometry, tolerance: float = 2) -> str:
        """Return some lines on the canvas as one path."""
        paths = []
        placed = shapely.transform(lines, self._placed)
        for line in shapely.get_parts(shapely.simplify(placed, tolerance, preserve_topology=False)):
            points = np.round(shapely.get_coordinates(line)).astype(int)
            if len(points):
                paths.append("M{} {}l".format(*points[0]) + " ".join(map(str, np.diff(points, axis=0).ravel())))
        return "".join(paths).replace(" -", "-")

    def outlines(self, outlines: Outlines) -> Context:
        """Return some parts of the map as paths and labels, with any box to close in on."""
        corners = None if outlines.view is None else self._placed(outlines.view.reshape(2, 2))
        return {
            "edges": self._lines(outlines.edges, 0.7),
            "circles": self._lines(outlines.circles, 0.3),
            "labels": [[text, *self._placed(point).round().tolist()] for text, point in outlines.labels],
            "sites": self._placed(outlines.sites).round().tolist(),
            "box": None if corners is None else np.sort(corners, axis=0).round().ravel().tolist(),
        }

    def frame(self) -> Context:
        """Return the view, the insets' boxes, and how long one unit is on the ground."""
        canvas = self._canvas
        pad = 60 if self._canvas.polygons else 220
        boxes = [self._placed(inset.box.reshape(2, 2)).round() for inset in canvas.insets]
        return {
            "view": [-pad, -pad, *np.round(canvas.size * self._scale + 2 * pad).tolist()],
            "insets": [
                [
                    box[0, 0],
                    box[1, 1],
                    *np.abs(box[1] - box[0]),
                    (f"× {inset.magnification:.2g}" if inset.magnification != 1 else ""),
                ]
                for box, inset in zip(boxes, canvas.insets)
            ],
            "ground": [canvas.plane.factor / self._scale, canvas.plane.unit],
            "points": not canvas.polygons,
        }
