"""The parts of a map as figures: outlines on the map of risk, and the chart of inequality."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geoconf.analyses.parts.listing import UNUSUAL, Listing, whole_listing
from geoconf.files.periods.columns import period_label
from geoconf.parts.inequality import gradient, midpoints
from geoconf.reporting.figures.canvas import Canvas
from geoconf.reporting.figures.exposure_plots import add_legend_below
from geoconf.reporting.outlines import Outlines, outlines_of, ring_outlines
from geoconf.reporting.risk_themes import leading_theme
from geoconf.reporting.style import INK, MUTED, OUTCOME_LINE, literal, new_figure, set_title
from geoconf.results.parts import Clusters, Parts, Rings
from geoconf.results.record import MapRecord
from geoconf.results.tables import find_period
from geoconf.wording.names import capital, label, short
from geoconf.wording.risks import rate_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: By kind of parts that can be outlined, the title of its map.
MAP_TITLES = {"areas": "Areas", "rings": "Rings", "clusters": f"Clusters with a p below {UNUSUAL}"}
#: Beyond this many areas, their names would hide the map.
_MOST_LABELLED = 15


def outlines_for(canvas: Canvas, parts: Parts, shown: Listing) -> Outlines:
    """Return what is drawn of some parts. A cluster is drawn only if its p is small and it is not withheld."""
    if isinstance(parts, Rings):
        return ring_outlines(canvas, parts)
    drawn = np.arange(len(parts.names))
    if isinstance(parts, Clusters):
        drawn = shown.shown[parts.columns["p"][shown.shown] < UNUSUAL]
    is_labelled = isinstance(parts, Clusters) or len(drawn) <= _MOST_LABELLED
    return outlines_of(canvas, [(str(parts.names[at]) if is_labelled else "", parts.members[at]) for at in drawn])


def plot_parts(record: MapRecord, kind: str, ax: Axes | None = None, period: Hashable = None, **style: object) -> Axes:
    """Draw one kind of parts on a period's map of risk, which is their own by default. Rings are shown close up."""
    from geoconf.reporting.figures.maps import draw_map

    parts = record.parts[kind]
    canvas = Canvas(record.places.regions, insets=not style.get("basemap"))
    mapped = find_period(record, period)
    if mapped is None:
        mapped = -1 if parts.period is None else parts.period
    theme = leading_theme(record).on(record.places.by_period[mapped])
    outlines = outlines_for(canvas, parts, whole_listing(parts))
    title = MAP_TITLES[kind]
    if isinstance(parts, Rings):
        title += f" at {', '.join(f'{distance:,.4g}' for distance in parts.distances)} {parts.unit}"
    elif not len(outlines.edges):
        title = f"No clusters with a p below {UNUSUAL}"
    if outlines.view is not None:
        canvas = canvas.closed_in(outlines.view)
    if record.timeline is None:
        title += ", on the map of risk"
    else:
        labels = [period_label(text) for text in record.timeline.labels]
        if isinstance(parts, Clusters):
            title += f" over {labels[0]} to {labels[-1]}" if parts.period is None else f" in {labels[parts.period]}"
        title += f", on the map of risk in {labels[mapped]}"
    return draw_map(canvas, replace(theme, title=title), ax, outlines=outlines, **style)  # type: ignore[arg-type]


def plot_inequality(record: MapRecord, ax: Axes | None = None) -> Axes:
    """Draw `Fit.plot_inequality`."""
    groups = record.inequality
    assert groups
    ax = ax or new_figure(6.9, 4.6).add_subplot()
    name = "rate" if "rate" in groups.columns else "ratio"
    rates, lower, upper = (groups.columns[name + end] for end in ("", "_lo", "_hi"))
    across = 100 * midpoints(groups.people)
    widths = 100 * groups.people / groups.people.sum()
    ax.bar(across, rates, widths, color="#d5dae0", edgecolor="white")
    ax.vlines(across, lower, upper, color=INK, linewidth=1.2)
    ax.plot(across, rates, "o", color=INK, label="Each group, with its exact 95% interval")
    ax.plot([0, 100], gradient(rates, groups.people), color=OUTCOME_LINE, label="The line of the slope index")
    for position, width, group in zip(across, widths, groups.names):
        turn = 90 if len(str(group)) > 0.9 * width else 0
        ax.annotate(
            literal(group), (position, 0), (0, 4), textcoords="offset points", ha="center", va="bottom", rotation=turn
        ).set(fontsize=8, color=INK)
    who = "population" if name == "rate" else "expected cases"
    ax.set(xlim=(0, 100), ylim=(0, None))
    ax.set_xlabel(
        literal(f"Per cent of the {who}, from the lowest {label(record, groups.column)} to the highest"), color=MUTED
    )
    ax.set_ylabel(f"{rate_name(record)} per 100,000" if name == "rate" else "observed / expected", color=MUTED)
    add_legend_below(ax)
    set_title(ax, f"{capital(short(record, record.about.outcome))}, by {short(record, groups.column)}")
    return ax
