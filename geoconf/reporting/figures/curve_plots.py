"""β(ω) from regional to local scale. The axis is labelled with ground distance."""

from collections.abc import Callable, Hashable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoconf._types import Array, Context
from geoconf.errors import InputError
from geoconf.reporting.style import ADJUSTED_LINE, INK, LINES, MUTED, STANDARD_LINE, literal, new_figure, set_title
from geoconf.reporting.themes import link_unit
from geoconf.results import tables
from geoconf.results.record import Record
from geoconf.results.summaries import length, summarise
from geoconf.spectral.scales import GroundScales, Scales, distance_ticks
from geoconf.wording.findings import BEFORE
from geoconf.wording.names import short


def curve_values(record: Record, index: int) -> tuple[Array, dict[str, Array]]:
    """Return frequencies from the broadest to the finest, and a summary of β at each."""
    omega = record.bands.scales.at(np.linspace(0, 1, 161))
    return omega, summarise(record.effects.curves[index](record.bands.scales.internal(omega)))


def _dress(ax: Axes, record: Record, index: int) -> None:
    """Give a curve its axes of distance and frequency, and its title."""
    scales = record.bands.scales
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


def _draw_foot(ax: Axes, record: Record, index: int) -> None:
    """Show where the data are: the exposure's variance by scale, and a rug of eigenvalues."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.24 * (high - low), high)
    along = ax.get_xaxis_transform()
    edges = record.bands.scales.band_edges()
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


def _legend(ax: Axes, handles: list[Artist]) -> None:
    labels = [str(handle.get_label()) for handle in handles]
    location: Context = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
    ax.legend(handles, labels, ncols=3, fontsize=9, frameon=False, columnspacing=1.4, **location)


def draw_curve(record: Record, index: int, ax: Axes) -> None:
    """Draw one exposure's β(ω), beside the standard model's estimate."""
    constant = record.effects.curves[index].form == "constant"
    top = record.bands.scales.top
    label = "One effect for all scales" if constant else "β(ω) with 95% interval"
    _draw_band(ax, curve_values(record, index), ADJUSTED_LINE, label, 0.12)
    if record.effects.unadjusted is not None:
        plain = summarise(record.effects.unadjusted[:, index])
        ax.axhspan(plain["lower"], plain["upper"], color=STANDARD_LINE, alpha=0.12, linewidth=0)
        ax.axhline(plain["mean"], color=STANDARD_LINE, linestyle="--", linewidth=1.4, label=BEFORE)
        own = summarise(record.effects.curves[index].effect)
        ax.plot([top, top], [own["lower"], own["upper"]], color=INK, linewidth=1.6, clip_on=False)
        ax.plot(top, own["mean"], "o", color=INK, clip_on=False, label="Adjusted effect")
    _dress(ax, record, index)
    _draw_foot(ax, record, index)
    _legend(ax, ax.get_legend_handles_labels()[0])


def _on_axis(scales: Scales, record: Record, index: int) -> tuple[Array, dict[str, Array]]:
    """Return a record's curve, placed on another's axis by its wavelengths."""
    omega, values = curve_values(record, index)
    if record.bands.scales == scales:
        return omega, values
    placed = np.where(omega > 0, scales.frequency(record.bands.scales.distance(omega)), 0)
    return np.append(placed[:-1], scales.top) if record.effects.curves[index].form == "constant" else placed, values


def draw_overlay(main: Record, records: dict[str, Record], index: int, ax: Axes) -> None:
    """Draw several fits' curves on the axis of the ``main`` one."""
    curves = [_on_axis(main.bands.scales, record, index) for record in records.values()]
    looks = zip(curves, records, cycle(LINES), cycle(["-", "--", "-.", ":"]))
    lines = [_draw_band(ax, curve, colour, literal(label), 0.12, style) for curve, label, colour, style in looks]
    # A parametric band can flare at ω = 0, and would flatten all else.
    shown = np.concatenate([np.r_[item["mean"], item["lower"][20:], item["upper"][20:]] for _, item in curves])
    ax.set_ylim(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))
    _dress(ax, main, index)
    _draw_foot(ax, main, index)
    _legend(ax, lines + [item for item in ax.get_legend_handles_labels()[0] if item not in lines])


def curve_figure(panels: int, managed: bool = True, height: float = 4.4) -> Figure:
    """Return a figure with a panel for each curve."""
    figure = new_figure(6.9, height * panels, managed)
    figure.subplots(panels)
    return figure


def for_each_exposure(
    record: Record,
    exposure: Hashable,
    ax: Axes | Sequence[Axes] | None,
    draw: Callable[[int, Axes], None],
    height: float = 4.4,
) -> Axes | Array:
    """Draw one exposure, or each of them, and return the axes."""
    record.need_exposure("This figure")
    indices = record.exposure_indices if exposure is None else [tables.find_exposure(record, exposure)]
    axes = np.ravel(np.array(curve_figure(len(indices), height=height).axes if ax is None else ax, dtype=object))
    if len(axes) != len(indices):
        raise InputError(f"There are {len(indices)} curves to draw. Name one with exposure=, or give as many axes.")
    for index, panel in zip(indices, axes):
        draw(index, panel)
    return axes[0] if len(axes) == 1 else axes
