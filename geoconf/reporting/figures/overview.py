"""A fit on one page."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.style import INK, MUTED, literal, new_figure, set_title
from geoconf.reporting.themes import Theme
from geoconf.wording.names import capital

if TYPE_CHECKING:
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure, SubFigure

    from geoconf.reporting.figures.basemap import Basemap


#: The heights of a page's title and of one line below it, in the unit of its other parts, which is about an inch.
_TITLE_HEIGHT = 0.55
_LINE_HEIGHT = 0.2
A4_HEIGHT = 11.69
#: A longer title, in characters, would run into that of the next map.
_MAP_TITLE_WIDTH = 38


def below_heading(
    figure: Figure, title: str, alarms: list[str], sentences: list[str], heights: list[float]
) -> list[SubFigure]:
    """Write a heading with as much room as it needs, and return the parts of the page below it."""
    paragraphs = [*(f"Warning: {alarm}" for alarm in alarms), " ".join(sentences)]
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 100)]
    height = _TITLE_HEIGHT + _LINE_HEIGHT * max(len(lines), 4)
    head, *parts = np.ravel(np.array(figure.subfigures(1 + len(heights), height_ratios=[height, *heights])))
    head.text(0.02, 1 - 0.11 / height, literal(capital(title)), size=15, weight="bold", color=INK, va="top")
    head.text(0.02, 1 - 0.46 / height, literal("\n".join(lines)), size=9.5, color=INK, va="top", linespacing=1.35)
    return parts


class Overview(NamedTuple):
    """A page whose words and charts are drawn, with the part that is left for the maps, and their themes."""

    figure: Figure
    room_for_maps: SubFigure
    themes: list[Theme]


def new_page(height: float) -> Figure:
    """Return an empty figure of the width of A4."""
    figure = new_figure(8.27, height)
    figure.set_layout_engine("constrained", rect=(0.04, 0.02, 0.92, 0.96))
    return figure


def write_foot(foot: SubFigure, text: str) -> None:
    """Write small print at the foot of a page."""
    foot.text(0.02, 0.5, literal(textwrap.fill(text, 118)), size=8, color=MUTED, va="center")


def add_maps(page: Overview, canvas: Canvas, scheme: str | None, cmap: str | Colormap | None, basemap: Basemap) -> None:
    """Draw a page's maps, two to a row."""
    from geoconf.reporting.figures.basemap import add_basemap
    from geoconf.reporting.figures.maps import OVER_TILES, draw_map

    axes = list(np.ravel(page.room_for_maps.subplots(len(page.themes) // 2, 2)))
    for ax, theme in zip(axes, page.themes):
        draw_map(canvas, theme, ax, scheme=scheme, cmap=cmap, **(OVER_TILES if basemap else {}))
        set_title(ax, textwrap.fill(theme.title, _MAP_TITLE_WIDTH))
    if basemap:
        add_basemap(axes, canvas.plane.crs, basemap)
