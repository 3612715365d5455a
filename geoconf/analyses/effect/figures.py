"""β(ω) from regional to local scale. The axis is labelled with ground distance."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.effect.record import EffectRecord, ScaleEffects
from geoconf.analyses.effect.scale_effects import band_summary, shown_range
from geoconf.analyses.effect.scale_sentences import BEFORE, CURVE, DATA_ALONE, STUDY, step_at_cutoff
from geoconf.analyses.effect.sentences import headline, small_print
from geoconf.analyses.effect.themes import term_themes
from geoconf.reporting.figures.exposure_plots import Panels, draw_response, for_each_exposure
from geoconf.reporting.figures.overview import A4_HEIGHT, Overview, below_heading, new_page, write_foot
from geoconf.reporting.risk_themes import leading_theme, map_themes, outcome_theme
from geoconf.reporting.style import ADJUSTED_LINE, INK, LINES, MUTED, STANDARD_LINE, literal, set_title
from geoconf.reporting.themes import exposure_theme, link_unit
from geoconf.results.summaries import length, summarise
from geoconf.spectral.scales import GroundScales, Scales, distance_ticks
from geoconf.wording.exposure_forms import is_curved
from geoconf.wording.names import short

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_BANDS_COLOUR = "#1f6fb2"


def curve_values(record: EffectRecord, index: int) -> tuple[Array, dict[str, Array]]:
    """Return frequencies from the broadest to the finest, and a summary of β at each."""
    omega = record.scales.at(np.linspace(0, 1, 161))
    return omega, summarise(record.curves[index](record.scales.internal(omega)))


def _dress(ax: Axes, record: EffectRecord, index: int) -> None:
    """Give a curve its axes of distance and frequency, and its title."""
    scales = record.scales
    about = record.about
    ax.set_xscale("function", functions=(scales.position, lambda at: np.sign(at) * scales.at(np.abs(at))))
    ticks = distance_ticks(scales)
    ax.set_xticks(scales.frequency(np.array(ticks)), [length(tick) for tick in ticks])
    ax.set_xlim(0, scales.top)
    ax.set_xlabel(f"regional  ←  wavelength on the ground ({scales.unit})  →  local", color=MUTED)
    ax.set_ylabel(literal(f"β(ω), {link_unit(record)} per unit"), color=MUTED)
    set_title(ax, f"Effect of {short(record, about.exposures[index])} on {short(record, about.outcome)}, by scale")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9, color=MUTED)
    low, high = ax.get_ylim()
    if low - (high - low) < 0 < high + (high - low):
        ax.axhline(0, color=MUTED, linewidth=0.6, zorder=1)
    if scales.discrete:
        top = ax.secondary_xaxis("top")
        marks = [float(f"{tick:.1g}") for tick in scales.at(np.array([0, 0.26, 0.47, 0.68, 0.88]))]
        top.set_xticks(marks, ["ω = 0", *(f"{tick:g}" for tick in marks[1:])])
        top.tick_params(labelsize=8, colors=MUTED)
        top.spines["top"].set_visible(False)
    else:
        label = "Finest that the map resolves" if isinstance(scales, GroundScales) else "Cut-off"
        ax.axvline(np.pi / scales.step, color=MUTED, linewidth=0.8, linestyle=":", label=label)
    cutoff = step_at_cutoff(record, index)
    if cutoff:
        words = "Any step at the cut-off is\nassumed by the model"
        corner: Context = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points", "va": "top"}
        ax.annotate(words, (cutoff, 1), (4, -2), fontsize=8, color=MUTED, **corner)


def _draw_foot(ax: Axes, record: EffectRecord, index: int) -> None:
    """Show where the data are: the exposure's variance by scale, and a rug of eigenvalues."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.24 * (high - low), high)
    along = ax.get_xaxis_transform()
    edges = record.scales.band_edges()
    shares = record.bands.band_shares[index]
    label = literal(f"Variance of {short(record, record.about.exposures[index])} by scale")
    heights = 0.13 * shares / shares.max()
    ax.bar(
        edges[:-1],
        heights,
        np.diff(edges),
        0.04,
        align="edge",
        transform=along,
        color="#d5dae0",
        ec="white",
        label=label,
    )
    if len(record.bands.rug):
        ax.vlines(record.bands.rug, 0, 0.03, transform=along, color=INK, linewidth=0.4, alpha=0.6, label="Eigenvalues")


def _draw_band(
    ax: Axes, curve: tuple[Array, dict[str, Array]], colour: str, label: str, alpha: float, style: str = "-"
) -> Artist:
    """Draw a curve with its interval, and return its line."""
    omega, values = curve
    ax.fill_between(omega, values["lower"], values["upper"], color=colour, alpha=alpha, linewidth=0)
    return ax.plot(omega, values["mean"], style, color=colour, linewidth=2, label=label)[0]


def _draw_standard(ax: Axes, draws: Array) -> None:
    """Draw the standard model's estimate and its interval across a chart."""
    plain = summarise(draws)
    ax.axhspan(plain["lower"], plain["upper"], color=STANDARD_LINE, alpha=0.12, linewidth=0)
    ax.axhline(plain["mean"], color=STANDARD_LINE, linestyle="--", linewidth=1.4, label=BEFORE)


def _draw_scale_effects(ax: Axes, bands: ScaleEffects) -> None:
    """Draw each band's slope with its interval, which is cut off where it would flatten all else."""
    low, high = shown_range(bands, *ax.get_ylim())
    margin = 0.04 * (high - low)
    limits = band_summary(bands)
    lower, upper = np.clip([limits["lower"], limits["upper"]], low - margin, high + margin)
    means = np.where((low <= bands.means) & (bands.means <= high), bands.means, np.nan)
    ax.vlines(bands.omega, lower, upper, color=_BANDS_COLOUR, linewidth=1.3)
    ax.plot(bands.omega, means, "o", color=_BANDS_COLOUR, markerfacecolor="white", label=DATA_ALONE)
    ax.set_ylim(low - margin, high + margin)


def _legend(ax: Axes, handles: list[Artist]) -> None:
    labels = [str(handle.get_label()) for handle in handles]
    location: Context = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
    ax.legend(handles, labels, ncols=2, fontsize=9, frameon=False, columnspacing=1.4, **location)


def draw_curve(record: EffectRecord, index: int, ax: Axes) -> None:
    """Draw one exposure's β(ω), beside the standard model's estimate."""
    constant = record.curves[index].form == "constant"
    top = record.scales.top
    label = "One effect for all scales" if constant else CURVE
    _draw_band(ax, curve_values(record, index), ADJUSTED_LINE, label, 0.12)
    if record.unadjusted is not None:
        _draw_standard(ax, record.unadjusted[:, index])
    answer = record.effects.answer(index)
    ax.plot([top, top], [answer["lower"], answer["upper"]], color=INK, linewidth=2, clip_on=False)
    ax.plot(top, answer["mean"], "o", color=INK, clip_on=False, label=STUDY)
    if record.scale_effects:
        _draw_scale_effects(ax, record.scale_effects[index])
    _dress(ax, record, index)
    _draw_foot(ax, record, index)
    _legend(ax, ax.get_legend_handles_labels()[0])


def _on_axis(scales: Scales, record: EffectRecord, index: int) -> tuple[Array, dict[str, Array]]:
    """Return a record's curve, placed on another's axis by its wavelengths."""
    omega, values = curve_values(record, index)
    if record.scales == scales:
        return omega, values
    placed = np.where(omega > 0, scales.frequency(record.scales.distance(omega)), 0)
    return np.append(placed[:-1], scales.top) if record.curves[index].form == "constant" else placed, values


def draw_overlay(main: EffectRecord, records: Mapping[str, EffectRecord], index: int, ax: Axes) -> None:
    """Draw several fits' curves on the axis of the ``main`` one."""
    curves = [_on_axis(main.scales, record, index) for record in records.values()]
    looks = zip(curves, records, cycle(LINES), cycle(["-", "--", "-.", ":"]))
    lines = [_draw_band(ax, curve, colour, literal(label), 0.12, style) for curve, label, colour, style in looks]
    # A parametric band can flare at ω = 0, and would flatten all else.
    shown = np.concatenate([np.r_[item["mean"], item["lower"][20:], item["upper"][20:]] for _, item in curves])
    ax.set_ylim(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))
    _dress(ax, main, index)
    _draw_foot(ax, main, index)
    _legend(ax, lines + [item for item in ax.get_legend_handles_labels()[0] if item not in lines])


def draw_sensitivity(record: EffectRecord, index: int, ax: Axes) -> None:
    """Draw the effect as confounders are taken to be smooth over longer distances."""
    assert record.sensitivity
    distances = record.sensitivity.distances
    mean, _, lower, upper = record.sensitivity.summaries[:, index].T
    positions = np.arange(len(distances))
    own = np.abs(distances - record.adjustment.smooth_over).argmin()
    if record.unadjusted is not None:
        _draw_standard(ax, record.unadjusted[:, index])
    ax.vlines(positions, lower, upper, color=ADJUSTED_LINE, linewidth=1.4)
    ax.plot(positions, mean, "o", color=ADJUSTED_LINE, markerfacecolor="white", label="Effect, with 95% interval")
    ax.plot(own, mean[own], "o", color=ADJUSTED_LINE, label="This fit")
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.set_xticks(positions, [length(distance) for distance in distances], fontsize=9)
    ax.set_xlabel(f"distance within which confounders are assumed to hardly change ({record.scales.unit})", color=MUTED)
    ax.set_ylabel(literal(f"{link_unit(record)} per unit"), color=MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(ncols=3, fontsize=9, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2)
    set_title(
        ax, f"Effect of {short(record, record.about.exposures[index])}, by how smooth confounders are assumed to be"
    )


def plot_curve(record: EffectRecord, exposure: Hashable = None, ax: Panels = None) -> Axes | Array:
    """Draw `Fit.plot_curve`."""
    return for_each_exposure(record, exposure, ax, partial(draw_curve, record))


def effect_overview(record: EffectRecord, index: int, alarms: list[str]) -> Overview:
    """Return the page of `Fit.plot` with the answer and its curve. ``alarms`` go above the answer."""
    figure = new_page(A4_HEIGHT)
    title = f"{short(record, record.about.exposures[index])} and {short(record, record.about.outcome)}"
    middle, maps, foot = below_heading(figure, title, alarms, [headline(record, index)], [3.6, 6.2, 0.5])
    draw = draw_response if is_curved(record, index) else draw_curve
    draw(record, index, middle.add_subplot())
    write_foot(foot, small_print(record))
    hidden = map_themes(record)["spatial"] if record.unadjusted is None else term_themes(record, index)["zhat"]
    return Overview(figure, maps, [outcome_theme(record), exposure_theme(record, index), hidden, leading_theme(record)])
