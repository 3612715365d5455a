"""A fit on one page."""

import textwrap
from typing import Any

from matplotlib.figure import Figure

from geoconf.reporting import themes
from geoconf.reporting.basemap import add_basemap
from geoconf.reporting.canvas import Canvas
from geoconf.reporting.curve_plots import draw_curve
from geoconf.reporting.maps import OVER_TILES, draw_map
from geoconf.reporting.style import INK, MUTED, literal, new_figure
from geoconf.results import tables, wording
from geoconf.results.diagnostics import verdict
from geoconf.results.plain import assumption, capital, finding, own_finding, short
from geoconf.results.record import Record


def draw_page(
    record: Record, canvas: Canvas, exposure: Any, period: Any, scheme: str | None, cmap: Any, basemap: Any
) -> Figure:
    which = 0 if exposure is None else tables.exposure_place(record, exposure)
    said, name = verdict(record, which), record.about.exposures[which]
    figure = new_figure(8.27, 11.69)
    figure.set_layout_engine("constrained", rect=(0.04, 0.02, 0.92, 0.96))
    parts: Any = figure.subfigures(4, height_ratios=[1.35, 3.6, 6.2, 0.5])
    head, middle, maps, foot = parts
    head.text(
        0.02,
        0.92,
        literal(capital(f"{short(record, name)} and {short(record, record.about.outcome)}")),
        size=15,
        weight="bold",
        color=INK,
        va="top",
    )
    head.text(
        0.02,
        0.66,
        literal(
            textwrap.fill(
                " ".join(
                    [
                        *wording.alarms(record)[:1],
                        finding(record, which),
                        own_finding(record, which),
                        f"{said.headline}.",
                    ]
                ),
                100,
            )
        ),
        size=9.5,
        color=INK,
        va="top",
        linespacing=1.35,
    )
    draw_curve(record, which, middle.add_subplot())
    hidden = themes.find_theme(record, "zhat" if record.unadjusted is not None else "spatial", name)
    shown = [themes.outcome_theme(record), themes.exposure_theme(record, which)]
    axes = list(maps.subplots(2, 2).flat)
    for ax, theme in zip(axes, [*shown, hidden, themes.risk_theme(record)]):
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
    foot.text(0.02, 0.5, literal(textwrap.fill(assumption(record), 118)), size=8, color=MUTED, va="center")
    return figure
