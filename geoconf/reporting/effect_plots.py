"""The adjusted effect under other assumptions."""

from typing import Any

import numpy as np

from geoconf.reporting.style import ADJUSTED_LINE, MUTED, STANDARD_LINE, literal, set_title
from geoconf.reporting.themes import link_unit
from geoconf.results.plain import BEFORE, short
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
