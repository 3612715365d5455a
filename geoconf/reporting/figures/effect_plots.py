"""The adjusted effect under other assumptions, along the exposure, and by group."""

import numpy as np
from matplotlib.axes import Axes

from geoconf._types import Context
from geoconf.reporting.style import ADJUSTED_LINE, MUTED, STANDARD_LINE, literal, set_title
from geoconf.reporting.themes import link_unit
from geoconf.results import responses
from geoconf.results.record import Record
from geoconf.results.summaries import length, summarise
from geoconf.wording.findings import BEFORE, calibrated_label
from geoconf.wording.names import capital, label, short


def draw_sensitivity(record: Record, index: int, ax: Axes) -> None:
    """Draw the effect as confounders are taken to be smooth over longer distances."""
    assert record.effects.sensitivity
    distances = record.effects.sensitivity.distances
    mean, _, lower, upper = record.effects.sensitivity.summaries[:, index].T
    positions = np.arange(len(distances))
    own = np.abs(distances - record.about.smooth_over).argmin()
    if record.effects.unadjusted is not None:
        plain = summarise(record.effects.unadjusted[:, index])
        ax.axhspan(plain["lower"], plain["upper"], color=STANDARD_LINE, alpha=0.12, linewidth=0)
        ax.axhline(plain["mean"], color=STANDARD_LINE, linestyle="--", linewidth=1.4, label=BEFORE)
    ax.vlines(positions, lower, upper, color=ADJUSTED_LINE, linewidth=1.4)
    ax.plot(positions, mean, "o", color=ADJUSTED_LINE, markerfacecolor="white", label="Effect, with 95% interval")
    ax.plot(own, mean[own], "o", color=ADJUSTED_LINE, label="This fit")
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.set_xticks(positions, [length(distance) for distance in distances], fontsize=9)
    ax.set_xlabel(
        f"distance within which confounders are taken to hardly change ({record.bands.scales.unit})", color=MUTED
    )
    ax.set_ylabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(ncols=3, fontsize=9, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2)
    set_title(ax, f"Effect of {short(record, record.about.exposures[index])}, as more is assumed")


def add_legend_below(ax: Axes) -> None:
    """Put a chart's key under it, and take away its top and right edges."""
    ax.spines[["top", "right"]].set_visible(False)
    below: Context = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.6}
    ax.legend(ncols=3, fontsize=8, frameon=False, columnspacing=1, **below)


def draw_response(record: Record, index: int, ax: Axes) -> None:
    """Draw the exposure-response curve, with the exposure's distribution under it."""
    values = responses.response_grid(record, index)
    about = record.about
    ratios = about.likelihood.ratios
    name = about.exposures[index]
    shown = np.exp if ratios else np.asarray
    bands = {True: calibrated_label(record), False: "The model's own 95% interval"}
    if record.effects.calibrated is None:
        del bands[True]
    for calibrated, words in bands.items():
        band = summarise(responses.response_draws(record, index, values, calibrated))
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
    heights, edges = np.histogram(responses.seen_values(record, index), 30, (values[0], values[-1]))
    look: Context = {"align": "edge", "transform": ax.get_xaxis_transform(), "color": "#d5dae0", "ec": "white"}
    ax.bar(edges[:-1], 0.14 * heights / heights.max(), np.diff(edges), label="Where the data are", **look)
    ax.set_xlabel(literal(label(record, name)), color=MUTED)
    ax.set_ylabel(literal(f"{about.likelihood.measure} ratio" if ratios else link_unit(record)), color=MUTED)
    add_legend_below(ax)
    set_title(ax, f"{capital(short(record, about.outcome))}, against the median {short(record, name)}")


def draw_groups(record: Record, index: int, ax: Axes) -> None:
    """Draw the effect in each group, as a forest plot."""
    own = dict(sorted(responses.group_draws(record, index).items(), key=lambda item: item[1].mean()))
    positions = np.arange(len(own))
    wide = responses.with_allowance(record, index, own)
    for parts, width, words in ((wide, 1, calibrated_label(record)), (own, 3, "The model's own 95% interval")):
        band = summarise(np.column_stack(list(parts.values())))
        ax.hlines(positions, band["lower"], band["upper"], color=ADJUSTED_LINE, linewidth=width, label=words)
    ax.plot(band["mean"], positions, "o", color=ADJUSTED_LINE, markerfacecolor="white")
    ax.axvline(
        record.effects.curves[index].effect.mean(), color=STANDARD_LINE, linestyle="--", linewidth=1.2, label="Average"
    )
    ax.axvline(0, color=MUTED, linewidth=0.6)
    ax.set_yticks(positions, list(map(literal, own)), fontsize=9)
    ax.set(ylim=(-0.6, len(own) - 0.4))
    ax.set_xlabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    add_legend_below(ax)
    set_title(ax, f"Effect of {short(record, record.about.exposures[index])}, by {short(record, record.about.groups)}")
