"""A map of the neighbour graph."""

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse

from geoconf.errors import counted
from geoconf.geometry.adjacency import Neighbours
from geoconf.geometry.projection import transform
from geoconf.geometry.shapes import Shapes
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.maps import add_polygons, frame_map, map_axes
from geoconf.reporting.style import LINES


def draw_graph(frame: gpd.GeoDataFrame, shapes: Shapes, graph: Neighbours, ax: Axes | None = None) -> Axes:
    """Draw the links between regions, with islands and separate components marked."""
    canvas = Canvas(frame, insets=False)
    ax = ax or map_axes(canvas, 8)
    points = transform(shapes.points[graph.kept], shapes.crs, canvas.plane.crs)
    if canvas.polygons and not canvas.as_image:
        add_polygons(ax, canvas, canvas.present, facecolor="#f3f3f3", edgecolor="#c4c4c4", linewidth=0.3)
    pairs = np.column_stack(sparse.triu(graph.adjacency, format="coo").coords)
    apart = (graph.pieces > 0) & ~graph.islands
    width = float(np.clip(18 / np.sqrt(len(points)), 0.1, 1))
    ax.add_collection(
        LineCollection(list(points[pairs]), colors=np.where(apart[pairs[:, 0]], LINES[4], LINES[0]), lw=width)
    )
    if apart.any():
        label = counted(len(np.unique(graph.pieces[apart])), "separate component")
        x, y = points[apart].T
        ax.scatter(x, y, s=14, marker="s", color=LINES[4], label=label, zorder=3)
    if graph.islands.any():
        hidden = int(np.isnan(points[graph.islands, 0]).sum())
        label = counted(int(graph.islands.sum()), "island") + (f" ({hidden} with no geometry)" if hidden else "")
        x, y = points[graph.islands].T
        ax.scatter(x, y, s=90, facecolor="none", edgecolor=LINES[1], lw=1.8, label=label, zorder=3)
    frame_map(
        ax, canvas, f"{graph.kind.capitalize()} graph: {counted(len(points), 'region')}, {counted(len(pairs), 'link')}"
    )
    if apart.any() or graph.islands.any():
        ax.legend(loc="lower right", fontsize=9, frameon=False, borderaxespad=0)
    return ax
