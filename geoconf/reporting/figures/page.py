"""A fit on one page."""

import textwrap
from typing import Any

from matplotlib.figure import Figure

from geoconf.reporting import themes
from geoconf.reporting.figures.basemap import add_basemap
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.curve_plots import draw_curve
from geoconf.reporting.figures.effect_plots import draw_response
from geoconf.reporting.figures.maps import OVER_TILES, draw_map
from geoconf.reporting.style import INK, MUTED, literal, new_figure
from geoconf.results import tables, wording
from geoconf.results.diagnostics import verdict
from geoconf.results.exposure_words import headline, is_curved
from geoconf.results.plain import assumption, capital, own_finding, short
from geoconf.results.record import Record
from geoconf.results.risk_words import risk_sentences


def _heading(part: Any, title: str, sentences: list[str]) -> None:
    part.text(0.02, 0.92, literal(capital(title)), size=15, weight="bold", color=INK, va="top")
    part.text(
        0.02, 0.66, literal(textwrap.fill(" ".join(sentences), 100)), size=9.5, color=INK, va="top", linespacing=1.35
    )


def _effect_page(record: Record, which: int, figure: Any) -> tuple[Any, list[themes.Theme]]:
    """The part that is left for the maps, and their themes."""
    name, (head, middle, maps, foot) = (
        record.about.exposures[which],
        figure.subfigures(4, height_ratios=[1.35, 3.6, 6.2, 0.5]),
    )
    words = [
        *wording.alarms(record)[:1],
        headline(record, which),
        own_finding(record, which) * (not is_curved(record, which)),
    ]
    _heading(
        head,
        f"{short(record, name)} and {short(record, record.about.outcome)}",
        [*words, f"{verdict(record, which).headline}."],
    )
    (draw_response if is_curved(record, which) else draw_curve)(record, which, middle.add_subplot())
    foot.text(0.02, 0.5, literal(textwrap.fill(assumption(record), 118)), size=8, color=MUTED, va="center")
    hidden = themes.find_theme(record, "zhat" if record.unadjusted is not None else "spatial", name)
    return maps, [themes.outcome_theme(record), themes.exposure_theme(record, which), hidden, themes.risk_theme(record)]


def _risk_page(record: Record, figure: Any) -> tuple[Any, list[themes.Theme]]:
    head, maps = figure.subfigures(2, height_ratios=[1.35, 6.4])
    _heading(
        head,
        f"{short(record, record.about.outcome)}, place by place",
        [*wording.alarms(record)[:1], *risk_sentences(record)],
    )
    others = (themes.result_theme(record, name) for name in ("p_raised", "trend" if record.timeline else "risk_lo"))
    return maps, [themes.raw_theme(record), themes.risk_theme(record), *others]


def draw_page(
    record: Record, canvas: Canvas, exposure: Any, period: Any, scheme: str | None, cmap: Any, basemap: Any
) -> Figure:
    which = 0 if exposure is None else tables.exposure_place(record, exposure)
    figure = new_figure(8.27, 11.69 if record.curves else 7.8)
    figure.set_layout_engine("constrained", rect=(0.04, 0.02, 0.92, 0.96))
    maps, shown = _effect_page(record, which, figure) if record.curves else _risk_page(record, figure)
    axes = list(maps.subplots(2, 2).flat)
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
