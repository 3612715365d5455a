"""One theme on one map."""

import textwrap
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Colormap
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from scipy.spatial import KDTree

from geoconf._types import Array, Context
from geoconf.geometry.projection import transform
from geoconf.reporting.figures.basemap import Basemap, add_basemap
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.legends import (
    DOTS,
    UNRELIABLE_HATCH,
    Palette,
    add_key,
    choose_palette,
    colours_of,
    faded,
)
from geoconf.reporting.outlines import Outlines
from geoconf.reporting.style import INK, MISSING, MUTED, PARTS_LINE, literal, new_figure, set_title
from geoconf.reporting.themes import Marks, Theme
from geoconf.results.record import Surfaces

OVER_TILES: Context = {"alpha": 0.75}
_PALETTE_OPTIONS = ("vmin", "vmax", "norm", "classification_kwds")
#: The most letters in one line of an area's name.
_LABEL_WIDTH = 13


def map_axes(canvas: Canvas, width: float = 7.0, managed: bool = True) -> Axes:
    """Return the axes of a new figure that has a map's shape."""
    return new_figure(width, width * canvas.tallness * 0.98 + 1.2, managed).add_subplot()


def frame_map(ax: Axes, canvas: Canvas, title: str) -> None:
    """Give a map its limits, its title and a scale bar."""
    west, south, east, north = canvas.bounds
    margin = canvas.size.max() * (0.01 if canvas.polygons else 0.07)
    foot = 0.075 * max(canvas.size[1], 0.7 * canvas.size[0])
    ax.set(xlim=(west - margin, east + margin), ylim=(south - margin - foot, north + margin), aspect="equal")
    ax.set_axis_off()
    set_title(ax, title)
    span, label = canvas.scale_bar
    end = west + span
    level = south - margin - 0.45 * foot
    ax.plot([west, end], [level, level], color=INK, linewidth=2, solid_capstyle="butt", zorder=5)
    for box, magnification in canvas.insets:
        ax.plot(box[[0, 2, 2, 0, 0]], box[[1, 1, 3, 3, 1]], color=MUTED, linewidth=0.4)
        if magnification != 1:
            ax.annotate(f"× {magnification:.2g}", (box[0], box[3]), (2, -8), textcoords="offset points", fontsize=7)
    ax.annotate(label, (end, level), (4, 0), textcoords="offset points", va="center", fontsize=8, color=INK, zorder=5)


def add_polygons(ax: Axes, canvas: Canvas, rows: Array, **style: Any) -> None:
    """Draw the polygons that a mask of ``rows`` marks."""
    ax.add_collection(PathCollection(list(compress(canvas.paths, rows)), in_layout=False, **style), autolim=False)


def _draw_surface(
    ax: Axes, canvas: Canvas, surface: Surfaces, marks: Marks | None, palette: Palette, alpha: float
) -> None:
    """Draw a surface under the sites. It has no interval, so a cell is faded if ``marks`` fade its nearest site."""
    picture = palette(surface.values)
    # The fit's plane and the canvas's have nearly the same centre, so between them the grid stays straight.
    cells = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * surface.values.shape
    placed = transform(surface.origin + cells @ surface.axes, surface.crs, canvas.plane.crs)
    across, down, origin = np.linalg.lstsq(np.column_stack([cells[:, ::-1], np.ones(4)]), placed)[0]
    if marks:
        rows, columns = np.nonzero(~np.isnan(surface.values))
        sites = KDTree(shapely.get_coordinates(canvas.shapes[canvas.present]))
        nearest = sites.query(origin + np.outer(columns, across) + np.outer(rows, down))[1]
        is_faded = marks.places[canvas.present][nearest]
        picture[rows[is_faded], columns[is_faded]] = faded(picture[rows[is_faded], columns[is_faded]])
    picture[..., 3] = np.where(np.isnan(surface.values), 0, alpha)
    image = ax.imshow(picture, origin="lower", interpolation="bilinear", zorder=1)
    image.set_transform(Affine2D.from_values(*across, *down, *origin) + ax.transData)
    image.set_in_layout(False)


def _draw_points(ax: Axes, canvas: Canvas, theme: Theme, palette: Palette, style: Context) -> None:
    count = canvas.present.sum()
    shown = canvas.present
    size = style.pop("markersize", float(np.clip(7000 / count, 0.5, 36)) * (0.6 if theme.surface else 1))
    look: Context = {
        "edgecolor": INK,
        "linewidth": 0.3 if count < 3000 else 0,
        "zorder": 2,
        "rasterized": bool(count > 5000),
    }
    x, y = shapely.get_coordinates(canvas.shapes[shown]).T
    ax.scatter(x, y, s=size, c=colours_of(theme, palette)[shown], **look | style)


def _draw_polygons(ax: Axes, canvas: Canvas, theme: Theme, palette: Palette, style: Context) -> None:
    if canvas.as_image:
        picture = colours_of(theme, palette)[canvas.pixels]
        picture[..., 3] = np.where(canvas.pixels < 0, 0, style.get("alpha", 1))
        west, south, east, north = canvas.bounds
        ax.imshow(picture, origin="lower", extent=(west, east, south, north), zorder=1)
        return
    known = np.isfinite(theme.values)
    count = len(canvas.shapes)
    line_width = 0.25 if count < 600 else 0.05
    look = {"edgecolor": "#00000055", "linewidth": line_width if count < 5000 else 0}
    shown = known & canvas.present
    lacking = ~known & canvas.present
    add_polygons(ax, canvas, shown, facecolor=colours_of(theme, palette)[shown], **look | style)
    if lacking.any():
        add_polygons(ax, canvas, lacking, facecolor=MISSING, hatch="////", edgecolor=MUTED, linewidth=0.1)
    for marked, hatch in ((theme.unreliable, UNRELIABLE_HATCH), (theme.dotted and theme.dotted.places, DOTS)):
        if marked is not None and (marked & shown).any():
            add_polygons(ax, canvas, marked & shown, facecolor="none", hatch=hatch, edgecolor=MUTED, linewidth=0)
    if canvas.outline is not None:
        edge = Path(canvas.outline.reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(canvas.outline)))
        ax.add_collection(
            PathCollection([edge], facecolor="none", edgecolor=MUTED, linewidth=0.35, zorder=2, in_layout=False),
            autolim=False,
        )


def _draw_outlines(ax: Axes, outlines: Outlines) -> None:
    """Draw some parts of the map over it. A white edge keeps them in sight on dark colours."""
    for lines, width, dashes in ((outlines.edges, 1.4, "solid"), (outlines.circles, 0.9, "dashed")):
        paths = [shapely.get_coordinates(line) for line in lines]
        for colour, own_width, own_dashes in (("white", width + 1.4, "solid"), (PARTS_LINE, width, dashes)):
            look: Context = {"colors": colour, "linewidths": own_width, "linestyles": own_dashes, "zorder": 3}
            ax.add_collection(LineCollection(paths, in_layout=False, **look), autolim=False)
    ax.plot(*outlines.sites.T, "^", color=PARTS_LINE, markeredgecolor="white", markersize=9, zorder=4)
    halo = [withStroke(linewidth=3, foreground="white")]
    for text, (x, y) in outlines.labels:
        name = literal(textwrap.fill(text, _LABEL_WIDTH, break_long_words=False))
        ax.text(x, y, name, ha="center", va="center", weight="bold", fontsize=8.5, path_effects=halo, zorder=4)


def _without_hatching(theme: Theme) -> Theme:
    """Return a theme for points and pixels, which are too small to hatch. A place that would be dotted has no data."""
    values = np.where(theme.dotted.places, np.nan, theme.values) if theme.dotted else theme.values
    return replace(theme, values=values, unreliable=None, dotted=None)


def draw_map(
    canvas: Canvas,
    theme: Theme,
    ax: Axes | None = None,
    *,
    scheme: str | None = None,
    k: int = 5,
    cmap: str | Colormap | None = None,
    legend: bool = True,
    basemap: Basemap = False,
    outlines: Outlines | None = None,
    **style: Any,
) -> Axes:
    """Draw a theme, and return the axes. See `Fit.plot_map`."""
    palette = choose_palette(theme, cmap, scheme, k, **{name: style.pop(name, None) for name in _PALETTE_OPTIONS})
    size = style.pop("figsize", None)
    key_options = style.pop("legend_kwds", None) or {}
    ax = ax or (new_figure(*size).add_subplot() if size else map_axes(canvas))
    style = (OVER_TILES if basemap else {}) | normalize_kwargs(style, PathCollection)
    if not canvas.polygons or canvas.as_image:
        theme = _without_hatching(theme)
    if theme.surface and not canvas.polygons:
        _draw_surface(ax, canvas, theme.surface, theme.faded, palette, style.get("alpha", 1))
    if canvas.polygons:
        _draw_polygons(ax, canvas, theme, palette, style)
    else:
        _draw_points(ax, canvas, theme, palette, style)
    if outlines:
        _draw_outlines(ax, outlines)
    frame_map(ax, canvas, theme.title)
    if legend:
        add_key(ax, theme, palette, bool((np.isnan(theme.values) & canvas.present).any()), key_options)
    if basemap:
        add_basemap([ax], canvas.plane.crs, basemap)
    return ax
