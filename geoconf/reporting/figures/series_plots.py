"""A series' effect by lag, and its outcome and exposure over time."""

import numpy as np
from matplotlib.axes import Axes

from ...results.diagnostics import increment
from ...results.record import Record
from ...results.series import lag_draws, need_series
from ...results.summaries import summarise
from ...wording.amounts import step
from ...wording.names import capital, short
from ...wording.series import period_noun
from ..series_lines import line_titles, series_lines
from ..style import ADJUSTED_LINE, MUTED, literal, set_title
from ..themes import link_unit


def draw_lags(record: Record, index: int, ax: Axes) -> None:
    """Draw the effect of one increment at each lag."""
    design = need_series(record, "The effect by lag").design
    ratios = record.about.likelihood.ratios
    band = summarise(lag_draws(record, index) * increment(record, index))
    mean, lower, upper = [np.exp(band[key]) if ratios else band[key] for key in ("mean", "lower", "upper")]
    lags = np.arange(len(mean))
    ax.vlines(lags, lower, upper, color=ADJUSTED_LINE, linewidth=1.4)
    ax.plot(lags, mean, "o", color=ADJUSTED_LINE)
    ax.axhline(1.0 if ratios else 0.0, color=MUTED, linewidth=0.6)
    ax.set_xlim(-0.5, design.lag + 0.5)
    ax.set_xticks(lags[:: 1 + design.lag // 12])
    ax.set_xlabel(f"{period_noun(design)}s later", color=MUTED)
    measure = f"{record.about.likelihood.measure} ratio" if ratios else link_unit(record)
    ax.set_ylabel(literal(f"{measure} for {step(record, index)}, with 95% interval"), color=MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    set_title(ax, f"{capital(short(record, record.about.exposures[index]))}, by lag")


def draw_series(record: Record, index: int, outcome_ax: Axes, exposure_ax: Axes) -> None:
    """Draw the outcome and the exposure over time, over all regions."""
    lines = series_lines(record, index)
    titles = line_titles(record, index, lines.width)
    parts = zip((outcome_ax, exposure_ax), (lines.outcome, lines.exposure), ("#b2182b", "#6a51a3"), titles)
    for ax, values, colour, title in parts:
        ax.plot(lines.across, values, color=colour, linewidth=1)
        ax.set_xlim(0, 100)
        ax.set_xticks([position for position, _ in lines.ticks], [literal(text) for _, text in lines.ticks], fontsize=8)
        ax.spines[["top", "right"]].set_visible(False)
        set_title(ax, title)
