"""The adjusted effect under other assumptions, along the exposure, and by group."""

from typing import Any

import numpy as np

from geoconf.reporting.style import ADJUSTED_LINE, MUTED, STANDARD_LINE, literal, set_title
from geoconf.reporting.themes import link_unit
from geoconf.results import responses
from geoconf.results.plain import BEFORE, CALIBRATED, capital, label, short
from geoconf.results.record import Record
from geoconf.results.summaries import length, summarise


def draw_sensitivity(record: Record, which: int, ax: Any) -> None:
    assert record.sensitivity
    distances, (mean, _, lower, upper) = record.sensitivity.distances, record.sensitivity.summaries[:, which].T
    places, own = np.arange(len(distances)), np.abs(distances - record.about.smooth_over).argmin()
    if record.unadjusted is not None:
        plain = summarise(record.unadjusted[:, which])
        ax.axhspan(plain["lower"], plain["upper"], color=STANDARD_LINE, alpha=0.12, linewidth=0)
        ax.axhline(plain["mean"], color=STANDARD_LINE, linestyle="--", linewidth=1.4, label=BEFORE)
    ax.vlines(places, lower, upper, color=ADJUSTED_LINE, linewidth=1.4)
    ax.plot(places, mean, "o", color=ADJUSTED_LINE, markerfacecolor="white", label="Effect, with 95% interval")
    ax.plot(own, mean[own], "o", color=ADJUSTED_LINE, label="This fit")
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.set_xticks(places, [length(each) for each in distances], fontsize=9)
    ax.set_xlabel(f"distance within which confounders are taken to hardly change ({record.scales.unit})", color=MUTED)
    ax.set_ylabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(ncols=3, fontsize=9, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2)
    set_title(ax, f"Effect of {short(record, record.about.exposures[which])}, as more is assumed")


def _finish(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.6}
    ax.legend(ncols=3, fontsize=8, frameon=False, columnspacing=1, **below)


def draw_response(record: Record, which: int, ax: Any) -> None:
    """With the exposure's distribution under it."""
    values, about = responses.response_grid(record, which), record.about
    counts, name = about.likelihood.counts, about.exposures[which]
    shown = np.exp if counts else np.asarray
    for calibrated, words in ((True, CALIBRATED), (False, "The model's own 95% interval"))[record.calibrated is None :]:
        band = summarise(responses.response_draws(record, which, values, calibrated))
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
    ax.axhline(shown(0.0), color=MUTED, linewidth=0.6)
    low, high = ax.get_ylim()
    ax.set(xlim=values[[0, -1]], ylim=(low - 0.2 * (high - low), high))
    ax.set_yticks([each for each in ax.get_yticks() if max(low, 0 if counts else low) <= each <= high])
    heights, edges = np.histogram(responses.seen_values(record, which), 30, (values[0], values[-1]))
    look = {"align": "edge", "transform": ax.get_xaxis_transform(), "color": "#d5dae0", "ec": "white"}
    ax.bar(edges[:-1], 0.14 * heights / heights.max(), np.diff(edges), label="Where the data are", **look)
    ax.set_xlabel(literal(label(record, name)), color=MUTED)
    ax.set_ylabel(literal(f"{about.likelihood.measure} ratio" if counts else link_unit(record)), color=MUTED)
    _finish(ax)
    set_title(ax, f"{capital(short(record, about.outcome))}, against the median {short(record, name)}")


def draw_groups(record: Record, which: int, ax: Any) -> None:
    """A forest plot."""
    own = dict(sorted(responses.group_draws(record, which).items(), key=lambda item: item[1].mean()))
    places, wide = np.arange(len(own)), responses.with_allowance(record, which, own)
    for parts, width, words in ((wide, 1, CALIBRATED), (own, 3, "The model's own 95% interval")):
        band = summarise(np.column_stack(list(parts.values())))
        ax.hlines(places, band["lower"], band["upper"], color=ADJUSTED_LINE, linewidth=width, label=words)
    ax.plot(band["mean"], places, "o", color=ADJUSTED_LINE, markerfacecolor="white")
    ax.axvline(record.curves[which].effect.mean(), color=STANDARD_LINE, linestyle="--", linewidth=1.2, label="Average")
    ax.axvline(0, color=MUTED, linewidth=0.6)
    ax.set_yticks(places, list(map(literal, own)), fontsize=9)
    ax.set(ylim=(-0.6, len(own) - 0.4))
    ax.set_xlabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    _finish(ax)
    set_title(ax, f"Effect of {short(record, record.about.exposures[which])}, by {short(record, record.about.groups)}")
