"""The effect along the exposure and by group, with a panel for each exposure."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from geoconf._types import Array, Context
from geoconf.errors import InputError
from geoconf.reporting.style import ADJUSTED_LINE, MUTED, STANDARD_LINE, literal, new_figure, set_title
from geoconf.reporting.themes import link_unit
from geoconf.results.record import ExposureRecord
from geoconf.results.responses import calibrated_parts, drawn_grid, group_draws, group_table, response_draws
from geoconf.results.summaries import stacked, summarise
from geoconf.results.tables import find_exposure
from geoconf.wording.exposure_forms import against_words
from geoconf.wording.names import capital, label, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


#: Where to draw: the axes of one exposure, axes for each, or None for a new figure.
Panels: TypeAlias = "Axes | Sequence[Axes] | None"

_CALIBRATED = "Calibrated 95% interval"
_OWN = "The model's own 95% interval"


def add_legend_below(ax: Axes) -> None:
    """Put a chart's key under it, and take away its top and right edges."""
    ax.spines[["top", "right"]].set_visible(False)
    below: Context = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.6}
    ax.legend(ncols=3, fontsize=8, frameon=False, columnspacing=1, **below)


def draw_response(record: ExposureRecord, index: int, ax: Axes) -> None:
    """Draw the exposure-response curve, with the exposure's distribution under it."""
    values = drawn_grid(record, index)
    about = record.about
    ratios = about.likelihood.ratios
    name = about.exposures[index]
    shown = np.exp if ratios else np.asarray
    bands = {True: _CALIBRATED, False: _OWN}
    if record.effects.calibrated is None:
        del bands[True]
    for calibrated, words in bands.items():
        band = summarise(response_draws(record, index, values, calibrated, record.told_centre(index).value))
        ax.fill_between(
            values,
            shown(band["lower"]),
            shown(band["upper"]),
            color=ADJUSTED_LINE,
            alpha=0.1 if calibrated else 0.22,
            linewidth=0,
            label=words,
        )
    ax.plot(values, shown(band["mean"]), color=ADJUSTED_LINE, linewidth=2)
    ax.axhline(1.0 if ratios else 0.0, color=MUTED, linewidth=0.6)
    low, high = ax.get_ylim()
    ax.set(xlim=values[[0, -1]], ylim=(low - 0.2 * (high - low), high))
    least = max(low, 0) if ratios else low
    ax.set_yticks([tick for tick in ax.get_yticks() if least <= tick <= high])
    heights, edges = np.histogram(record.seen_values(index), 30, (values[0], values[-1]))
    look: Context = {"align": "edge", "transform": ax.get_xaxis_transform(), "color": "#d5dae0", "ec": "white"}
    ax.bar(edges[:-1], 0.14 * heights / heights.max(), np.diff(edges), label="Where the data are", **look)
    ax.set_xlabel(literal(label(record, name)), color=MUTED)
    ax.set_ylabel(literal(f"{about.likelihood.measure} ratio" if ratios else link_unit(record)), color=MUTED)
    add_legend_below(ax)
    set_title(ax, f"{capital(short(record, about.outcome))}, against {against_words(record, index)}")


def draw_groups(record: ExposureRecord, index: int, ax: Axes) -> None:
    """Draw the effect in each group, as a forest plot."""
    own = dict(sorted(group_draws(record, index).items(), key=lambda item: item[1].mean()))
    positions = np.arange(len(own))
    wide = stacked(calibrated_parts(record, index, own).values())
    narrow = stacked(map(summarise, own.values()))
    for band, width, words in ((wide, 1, _CALIBRATED), (narrow, 3, _OWN)):
        ax.hlines(positions, band["lower"], band["upper"], color=ADJUSTED_LINE, linewidth=width, label=words)
    ax.plot(band["mean"], positions, "o", color=ADJUSTED_LINE, markerfacecolor="white")
    ax.axvline(record.effects.own(index).mean(), color=STANDARD_LINE, linestyle="--", linewidth=1.2, label="Average")
    ax.axvline(0, color=MUTED, linewidth=0.6)
    ax.set_yticks(positions, list(map(literal, own)), fontsize=9)
    ax.set(ylim=(-0.6, len(own) - 0.4))
    ax.set_xlabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    add_legend_below(ax)
    set_title(ax, f"Effect of {short(record, record.about.exposures[index])}, by {short(record, record.about.groups)}")


def curve_figure(panels: int, managed: bool = True, height: float = 4.4) -> Figure:
    """Return a figure with a panel for each curve."""
    figure = new_figure(6.9, height * panels, managed)
    figure.subplots(panels)
    return figure


def for_each_exposure(
    record: ExposureRecord,
    exposure: Hashable,
    ax: Panels,
    draw: Callable[[int, Axes], None],
    height: float = 4.4,
) -> Axes | Array:
    """Draw one exposure, or each of them, and return the axes."""
    indices = record.exposure_indices if exposure is None else [find_exposure(record, exposure)]
    axes = np.ravel(np.array(curve_figure(len(indices), height=height).axes if ax is None else ax, dtype=object))
    if len(axes) != len(indices):
        raise InputError(f"There are {len(indices)} curves to draw. Name one with exposure=, or give as many axes.")
    for index, panel in zip(indices, axes):
        draw(index, panel)
    return axes[0] if len(axes) == 1 else axes


def plot_response(record: ExposureRecord, exposure: Hashable = None, ax: Panels = None) -> Axes | Array:
    """Draw `Fit.plot_response`."""
    return for_each_exposure(record, exposure, ax, partial(draw_response, record))


def plot_groups(record: ExposureRecord, exposure: Hashable = None, ax: Panels = None) -> Axes | Array:
    """Draw `Fit.plot_groups`."""
    height = 2.2 + 0.2 * group_table(record)["group"].nunique()
    return for_each_exposure(record, exposure, ax, partial(draw_groups, record), height)
