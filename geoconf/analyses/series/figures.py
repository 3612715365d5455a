"""A series' effect by lag, and its outcome and exposure over time."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from geoconf._types import Array
from geoconf.analyses.series.curve import curve_ends, has_curve, lag_curve
from geoconf.analyses.series.curve_sentences import end_words
from geoconf.analyses.series.lines import line_titles, series_lines
from geoconf.analyses.series.periods import period_noun
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.sentences import after_series_headline, series_assumption, series_headline
from geoconf.analyses.series.tables import lag_draws
from geoconf.analyses.series.themes import attributable_theme, fraction_theme
from geoconf.reporting.figures.exposure_plots import Panels, draw_response, for_each_exposure
from geoconf.reporting.figures.overview import A4_HEIGHT, Overview, below_heading, new_page, write_foot
from geoconf.reporting.style import ADJUSTED_LINE, LINES, MUTED, literal, set_title
from geoconf.reporting.themes import Theme, exposure_theme, link_unit
from geoconf.results.diagnostics import increment
from geoconf.results.summaries import Summary, summarise
from geoconf.wording.amounts import step
from geoconf.wording.exposure_forms import centre_level
from geoconf.wording.names import capital, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The colours of a curve's low end and of its high end.
_LOW, _HIGH = LINES[:2]


def _draw_by_lag(record: SeriesRecord, band: Summary, ax: Axes, colour: str, shift: float = 0, name: str = "") -> None:
    shown = np.exp if record.about.likelihood.ratios else np.asarray
    lags = np.arange(record.design.lag + 1) + shift
    ax.vlines(lags, shown(band["lower"]), shown(band["upper"]), color=colour, linewidth=1.2)
    ax.plot(lags, shown(band["mean"]), "o", color=colour, markersize=4 if name else 6, label=literal(name))


def draw_lags(record: SeriesRecord, index: int, ax: Axes) -> None:
    """Draw the effect at each lag: of one increment or, for a curve, of each of its ends."""
    design = record.design
    ratios = record.about.likelihood.ratios
    if has_curve(record, index):
        for end in curve_ends(record, index):
            colour, shift = (_HIGH, 0.15) if end.is_high else (_LOW, -0.15)
            _draw_by_lag(record, lag_curve(record, index, end.value), ax, colour, shift, end_words(record, index, end))
        if ax.lines:
            low, high = ax.get_ylim()
            ax.set_ylim(low, high + 0.15 * (high - low))
            ax.legend(loc="upper right", fontsize=8, frameon=False)
        comparison = f"against {centre_level(record, index)}"
    else:
        _draw_by_lag(record, summarise(lag_draws(record, index) * increment(record, index)), ax, ADJUSTED_LINE)
        comparison = f"for {step(record, index)}"
    ax.axhline(1.0 if ratios else 0.0, color=MUTED, linewidth=0.6)
    ax.set_xlim(-0.5, design.lag + 0.5)
    ax.set_xticks(range(0, design.lag + 1, 1 + design.lag // 12))
    ax.set_xlabel(f"{period_noun(design)}s later", color=MUTED)
    measure = f"{record.about.likelihood.measure} ratio" if ratios else link_unit(record)
    ax.set_ylabel(literal(f"{measure} {comparison}\n(with 95% interval)"), color=MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    set_title(ax, f"{capital(short(record, record.about.exposures[index]))}, by lag")


def draw_series(record: SeriesRecord, index: int, outcome_ax: Axes, exposure_ax: Axes) -> None:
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


def plot_lags(record: SeriesRecord, exposure: Hashable = None, ax: Panels = None) -> Axes | Array:
    """Draw `Fit.plot_lags`."""
    return for_each_exposure(record, exposure, ax, partial(draw_lags, record))


def series_overview(record: SeriesRecord, index: int, alarms: list[str]) -> Overview:
    """Return the page of `Fit.plot` with the answer and its charts. ``alarms`` go above the answer."""
    figure = new_page(A4_HEIGHT)
    title = f"{short(record, record.about.exposures[index])} and {short(record, record.about.outcome)}"
    answer = [series_headline(record, index), *after_series_headline(record, index)]
    heights = [3.4, 2.6, 3.6, 0.6] if record.has_map else [4.2, 4.2, 0.1, 0.8]
    curves, lines, maps, foot = below_heading(figure, title, alarms, answer, heights)
    response_ax, lag_ax = curves.subplots(1, 2, width_ratios=[1, 1] if has_curve(record, index) else [3, 2])
    draw_response(record, index, response_ax)
    response_ax.get_legend().remove()
    draw_lags(record, index, lag_ax)
    draw_series(record, index, *lines.subplots(2))
    write_foot(foot, series_assumption(record))
    return Overview(figure, maps, _overview_themes(record, index) if record.has_map else [])


def _overview_themes(record: SeriesRecord, index: int) -> list[Theme]:
    if record.attributions and has_curve(record, index):
        return [fraction_theme(record, index, part) for part in ("below", "above")]
    return [exposure_theme(record, index), attributable_theme(record, index)]
