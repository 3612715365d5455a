"""A fit on one page."""

import textwrap
from collections.abc import Hashable

import numpy as np
from matplotlib.colors import Colormap
from matplotlib.figure import Figure, SubFigure

from geoconf.reporting import themes
from geoconf.reporting.figures.basemap import Basemap, add_basemap
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.curve_plots import draw_curve
from geoconf.reporting.figures.effect_plots import draw_response
from geoconf.reporting.figures.maps import OVER_TILES, draw_map
from geoconf.reporting.figures.series_plots import draw_lags, draw_series
from geoconf.reporting.style import INK, MUTED, literal, new_figure
from geoconf.results import tables
from geoconf.results.diagnostics import verdict
from geoconf.results.record import Record, result_column
from geoconf.wording import summary
from geoconf.wording.exposure_forms import headline, is_curved
from geoconf.wording.findings import assumption, own_finding
from geoconf.wording.names import capital, short
from geoconf.wording.risks import risk_sentences

#: The heights of a page's title and of one line below it, in the unit of its other parts, which is about an inch.
_TITLE_HEIGHT = 0.55
_LINE_HEIGHT = 0.2


def _below_heading(figure: Figure, title: str, sentences: list[str], heights: list[float]) -> list[SubFigure]:
    """Write a heading with as much room as it needs, and return the parts of the page below it."""
    lines = textwrap.wrap(" ".join(sentences), 100)
    height = _TITLE_HEIGHT + _LINE_HEIGHT * max(len(lines), 4)
    head, *parts = np.ravel(np.array(figure.subfigures(1 + len(heights), height_ratios=[height, *heights])))
    head.text(0.02, 1 - 0.11 / height, literal(capital(title)), size=15, weight="bold", color=INK, va="top")
    head.text(0.02, 1 - 0.46 / height, literal("\n".join(lines)), size=9.5, color=INK, va="top", linespacing=1.35)
    return parts


def _effect_page(record: Record, index: int, figure: Figure) -> tuple[SubFigure, list[themes.Theme]]:
    """Draw the answer and its curve. Return the part of the page that is left for the maps, and their themes."""
    name = record.about.exposures[index]
    words = [*summary.alarms(record)[:1], headline(record, index)]
    if not is_curved(record, index):
        words.append(own_finding(record, index))
    title = f"{short(record, name)} and {short(record, record.about.outcome)}"
    words.append(f"{verdict(record, index).headline}.")
    middle, maps, foot = _below_heading(figure, title, words, [3.6, 6.2, 0.5])
    draw = draw_response if is_curved(record, index) else draw_curve
    draw(record, index, middle.add_subplot())
    foot.text(0.02, 0.5, literal(textwrap.fill(assumption(record), 118)), size=8, color=MUTED, va="center")
    hidden = themes.find_theme(record, "zhat" if record.effects.unadjusted is not None else "spatial", name)
    return maps, [themes.outcome_theme(record), themes.exposure_theme(record, index), hidden, themes.risk_theme(record)]


def _risk_page(record: Record, figure: Figure) -> tuple[SubFigure, list[themes.Theme]]:
    """Draw a risk map's answer. Return the part of the page that is left for the maps, and their themes."""
    title = f"{short(record, record.about.outcome)}, place by place"
    (maps,) = _below_heading(figure, title, [*summary.alarms(record)[:1], *risk_sentences(record)], [6.4])
    others = (themes.result_theme(record, name) for name in ("p_raised", "trend" if record.timeline else "risk_lo"))
    return maps, [themes.raw_theme(record), themes.risk_theme(record), *others]


def _series_page(record: Record, index: int, figure: Figure) -> tuple[SubFigure, list[themes.Theme]]:
    """Draw a series' answer and charts. Return the part of the page that is left for the maps, and their themes."""
    name = record.about.exposures[index]
    title = f"{short(record, name)} and {short(record, record.about.outcome)}"
    words = [*summary.alarms(record)[:1], headline(record, index)]
    curves, lines, maps, foot = _below_heading(figure, title, words, [3.4, 2.6, 3.6, 0.6])
    response_ax, lag_ax = curves.subplots(1, 2, width_ratios=[3, 2])
    draw_response(record, index, response_ax)
    response_ax.get_legend().remove()
    draw_lags(record, index, lag_ax)
    draw_series(record, index, *lines.subplots(2))
    foot.text(0.02, 0.5, literal(textwrap.fill(assumption(record), 118)), size=8, color=MUTED, va="center")
    attributable = themes.result_theme(record, result_column("attrib", len(record.exposure_indices), index))
    return maps, [themes.exposure_theme(record, index), attributable]


def draw_page(
    record: Record,
    canvas: Canvas,
    exposure: Hashable,
    period: Hashable,
    scheme: str | None,
    cmap: str | Colormap | None,
    basemap: Basemap,
) -> Figure:
    """Return `Fit.plot`."""
    index = 0 if exposure is None else tables.find_exposure(record, exposure)
    figure = new_figure(8.27, 11.69 if record.has_exposure else 7.8)
    figure.set_layout_engine("constrained", rect=(0.04, 0.02, 0.92, 0.96))
    if record.series:
        maps, shown = _series_page(record, index, figure)
    elif record.has_exposure:
        maps, shown = _effect_page(record, index, figure)
    else:
        maps, shown = _risk_page(record, figure)
    axes = list(np.ravel(maps.subplots(len(shown) // 2, 2)))
    for ax, theme in zip(axes, shown):
        draw_map(
            canvas,
            themes.in_period(record, theme, period),
            ax,
            scheme=scheme,
            cmap=cmap,
            **(OVER_TILES if basemap else {}),
        )
    if basemap:
        add_basemap(axes, canvas.plane.crs, basemap)
    return figure
