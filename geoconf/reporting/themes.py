"""What a map shows: its values, its words, and the ends and centre of its colours."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors

from geoconf._types import Array
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import attributes, is_numeric
from geoconf.files.periods import period_label
from geoconf.inputs.columns import as_text, numbers
from geoconf.reporting.style import SCHEMES
from geoconf.results import tables
from geoconf.results.diagnostics import increment
from geoconf.results.plain import name_and_unit, short
from geoconf.results.record import Record, Surfaces
from geoconf.results.risk import RISK_COLUMNS
from geoconf.results.summaries import length


@dataclass
class Theme:
    """``centre`` makes the colours diverge, and a ``ratio`` has them even on the log scale."""

    values: Array
    title: str
    unit: str
    centre: float | None = None
    ratio: bool = False
    limits: tuple[float, float] | None = None
    surface: Surfaces | None = None
    categories: list[str] | None = None
    meaning: str = "outcome"  #: A key of `SCHEMES`.
    logs: bool = False  #: Whether the values are the logs of ratios.

    def on(self, rows: Array) -> "Theme":
        """Some rows, with the colours that all have. A row of −1 has no data."""
        scale = self.norm()
        return replace(self, values=np.where(rows < 0, np.nan, self.values[rows]), limits=(scale.vmin, scale.vmax))  # type: ignore[arg-type]

    def colour_map(self, chosen: Any = None) -> colors.Colormap:
        try:
            return colormaps.get_cmap(chosen or SCHEMES[self.meaning][self.centre is not None])
        except (ValueError, TypeError):
            raise InputError(f"cmap={chosen!r} is not known. {suggestion(chosen, colormaps)}") from None

    def norm(self, vmin: float | None = None, vmax: float | None = None) -> colors.Normalize:
        """Unless told otherwise the colours span the middle 98%, so that a few regions do not wash out the rest."""
        known = self.values[np.isfinite(self.values) & ((self.values > 0) | (not self.ratio))]
        known = (np.log(known) if self.ratio else known) if len(known) else np.zeros(1)
        low, high = np.quantile(known, [0.01, 0.99])
        low, high = (low, high) if high > low and len(known) > 100 else (known.min(), known.max())
        if self.centre is not None or low == high:
            middle = 0.0 if self.ratio else low if self.centre is None else self.centre
            reach = max(high - middle, middle - low) or 1.0
            reach = min(reach, np.log(10)) if self.ratio else reach
            low, high = middle - reach, middle + reach
        low, high = self.limits or (np.exp([low, high]) if self.ratio else (low, high))
        ends = low if vmin is None else vmin, high if vmax is None else vmax
        return colors.LogNorm(*ends, clip=True) if self.ratio and ends[0] > 0 else colors.Normalize(*ends)


def unit_of(record: Record, column: Any) -> str:
    name, unit = name_and_unit(record, column)
    return unit or f"units of {name}"


def link_unit(record: Record) -> str:
    family = record.about.likelihood
    return f"log {family.measure} ratio" if family.counts else unit_of(record, record.about.outcome)


def _average(record: Record) -> float:
    return float(record.observed[record.rows].mean())


def _result(record: Record, name: str, which: int | None) -> Theme:
    about, link = record.about, link_unit(record)
    own = which is not None and len(record.curves) > 1 and name in ("xeffect", "zhat", "zhat_sd", "evidence", "grp_eff")
    fitted, whom = (
        short(record, about.outcome),
        short(record, about.exposures[which or 0]) if own or len(record.curves) == 1 else "the exposures",
    )
    outcome = unit_of(record, about.outcome) if not about.likelihood.counts else f"{fitted}, count"
    risk, counts = about.likelihood.usual, about.likelihood.counts
    level = ("Relative risk", f"ratio to {risk}", 1.0) if counts else (f"Estimated {fitted}", outcome, _average(record))
    title, unit, centre = {
        "xeffect": (f"Whole term of {whom}, at all scales", link, 0.0),
        "zhat": (f"Confounding adjustment Ẑ for {whom}", link, 0.0),
        "zhat_sd": ("Uncertainty of Ẑ", f"posterior SD, {link}", None),
        "evidence": (f"Where the evidence on {whom} comes from", "share of the evidence", None),
        "spatial": ("Spatial pattern left unexplained", link, 0.0),
        "fitted": (f"Fitted {fitted}", outcome, None),
        "fitted_lo": (f"Fitted {fitted}, lower 95% limit", outcome, None),
        "fitted_hi": (f"Fitted {fitted}, upper 95% limit", outcome, None),
        "resid": ("Observed minus fitted", outcome, 0.0),
        "rr": ("Smoothed relative risk", f"ratio to {risk}", 1.0),
        "p_exceed": ("Probability of raised smoothed risk", "probability that the relative risk exceeds 1", 0.5),
        "risk": level,
        "risk_lo": (f"{level[0]}, lower 95% limit", *level[1:]),
        "risk_hi": (f"{level[0]}, upper 95% limit", *level[1:]),
        "p_raised": (
            "Probability of raised risk",
            f"probability that {'the relative risk exceeds 1' if counts else 'it is above average'}",
            0.5,
        ),
        "rank": ("Rank of the risk", "1 is the highest", None),
        "trend": ("Trend over time", f"{link}, from one period to the next", 0.0),
        "p_rising": ("Probability of a rising trend", "probability", 0.5),
        "grp_eff": (f"Effect of {whom}, by group", f"{link} per unit", 0.0),
    }[name]
    theme = Theme(
        record.columns[f"{name}{(which or 0) + 1}" if own else name], title, unit, centre, counts and centre == 1
    )
    theme.meaning = "other" if name in ("zhat_sd", "evidence", "rank") else "outcome"
    theme.logs = about.likelihood.counts and name in ("xeffect", "zhat", "spatial", "trend")
    theme.limits = (0.0, 1.0) if name in ("p_exceed", "p_raised", "p_rising") else None
    if name == "zhat" and (surfaces := record.surfaces):
        values = surfaces.values[which] if own else surfaces.values.sum(axis=0)
        theme.surface = Surfaces(values, surfaces.origin, surfaces.axes, surfaces.crs)
    return theme


def band_label(record: Record, count: int, band: str) -> str:
    names, (shortest, longest) = list(tables.band_groups(count)), tables.band_distances(record, count)[band]
    span = f"{length(shortest)} to {length(longest)}"
    span = f"over {length(shortest)}" if band == names[0] else f"under {length(longest)}" if band == names[-1] else span
    return f"{span} {record.scales.unit}"


def band_theme(record: Record, which: int, effect: bool, band: str, count: int = 3) -> Theme:
    name, parts = record.about.exposures[which], record.effect_bands if effect else record.exposure_bands
    values, label = parts[which][:, tables.band_groups(count)[band]].sum(axis=1), band_label(record, count, band)
    if effect:
        return Theme(
            values, f"Effect at {band} scales ({label})", link_unit(record), 0.0, logs=record.about.likelihood.counts
        )
    title = f"{band.capitalize()} part of {short(record, name)} ({label})"
    return Theme(values, title, unit_of(record, name), 0.0, meaning="exposure")


def outcome_theme(record: Record) -> Theme:
    about = record.about
    if not about.likelihood.counts or about.base is None:
        return Theme(record.observed, f"Outcome: {short(record, about.outcome)}", unit_of(record, about.outcome))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = record.observed / record.base
    if about.likelihood.of_trials:
        return Theme(ratio, f"Outcome: {short(record, about.outcome)}", f"share of {about.base}")
    return Theme(ratio, f"Outcome: {short(record, about.outcome)}", "observed / expected", 1.0, ratio=True)


def exposure_theme(record: Record, which: int) -> Theme:
    name = record.about.exposures[which]
    return Theme(
        record.exposures[:, which], f"Exposure: {short(record, name)}", unit_of(record, name), meaning="exposure"
    )


def _input(record: Record, name: Any) -> Theme:
    frame = record.frame
    if is_numeric(frame[name]) or ((text := as_text(frame, name)).numeric and not text.padded):
        return Theme(
            numbers(frame, name, Notes(quiet=True)), short(record, name), unit_of(record, name), meaning="other"
        )
    codes, levels = pd.factorize(frame[name].astype(object).map(str, na_action="ignore"), sort=True)
    if len(levels) > 20:
        raise InputError(f"{name!r} has {len(levels):,} categories, too many for a legend. Map a column of numbers.")
    return Theme(np.where(codes < 0, np.nan, codes), str(name), str(name), categories=list(levels))


def find_theme(record: Record, column: Any, exposure: Any = None) -> Theme:
    """A result's name means the result even where the input has that name too, but for an effect's own risks."""
    if (
        column in RISK_COLUMNS
        and column in attributes(record.frame)
        and record.curves
        and column not in record.about.exposures
    ):
        return _input(record, column)
    which, count = None if exposure is None else tables.exposure_place(record, exposure), len(record.curves)
    name = {free: name for name, free in tables.result_names(record).items()}.get(column, column)
    if name in record.columns:
        stem = name.rstrip("0123456789")
        return _result(record, stem, which if stem == name else int(name[len(stem) :]) - 1)
    bands = {
        f"{letter}{number}_{band}": (place, letter == "e", band)
        for number, place in [("", which or 0), *((at + 1, at) for at in range(count) if count > 1)]
        for letter in "xe"
        for band in tables.band_groups(3)
    }
    if name in record.about.exposures:
        return exposure_theme(record, tables.exposure_place(record, name))
    if name in attributes(record.frame):
        return _input(record, name)
    if name in (*bands, "xeffect", "zhat", "zhat_sd", "evidence"):
        record.need_exposure(f"A map of {name}")
    if name in bands:
        return band_theme(record, *bands[name])
    if name == "evidence":
        raise InputError("This fit was saved before geoconf mapped the evidence. Fit the data again to get it.")
    known = [*record.columns, *bands, *attributes(record.frame)]
    raise InputError(f"There is no column {column!r} to map. {suggestion(column, known)}")


def result_theme(record: Record, name: str) -> Theme:
    """Whatever columns the input has."""
    return find_theme(record, tables.result_names(record)[name])


def risk_theme(record: Record) -> Theme:
    """Where the outcome is high. A Gaussian one is set against its mean."""
    if "rr" in record.columns:
        return result_theme(record, "risk")
    return replace(find_theme(record, "fitted"), centre=_average(record))


def raw_theme(record: Record) -> Theme:
    """The unsmoothed figures, on the scale and in the colours of the risk."""
    smoothed, columns = risk_theme(record), record.columns
    with np.errstate(all="ignore"):
        values = record.observed * (columns["rr"] / columns["fitted"] if "rr" in columns else 1)
    scale = smoothed.norm()
    return replace(smoothed, values=values, title="Raw figures", limits=(scale.vmin, scale.vmax))  # type: ignore[arg-type]


def group_theme(record: Record, which: int) -> Theme:
    """For one increment of the exposure."""
    theme = _result(record, "grp_eff", which)
    return replace(theme, values=theme.values * increment(record, which), logs=record.about.likelihood.counts)


def change_theme(record: Record, change: Array) -> Theme:
    outcome = record.about.outcome
    unit = unit_of(record, outcome) if not record.about.likelihood.counts else "cases"
    return Theme(change, f"Change in {short(record, outcome)}", unit, 0.0)


def period_rows(record: Record) -> Array:
    """Periods × regions: the frame's row, or −1."""
    if (line := record.timeline) is None:
        return np.arange(len(record.frame))[None]
    rows = np.full((len(line.labels), line.regions.max() + 1), -1)
    rows[line.periods, line.regions] = np.arange(len(line.regions))
    return rows


def region_frame(record: Record) -> Any:
    """A row for each region."""
    return record.frame.iloc[record.timeline.first_rows] if record.timeline else record.frame


def in_period(record: Record, theme: Theme, period: Any) -> Theme:
    """The last one by default."""
    if (line := record.timeline) is None:
        if period is not None:
            raise InputError(f"This fit has no periods, so leave out period={period!r}.")
        return theme
    labels = [period_label(each) for each in line.labels]
    if (wanted := labels[-1] if period is None else period_label(period)) not in labels:
        raise InputError(f"There is no period {period!r}. Choose from: {listing(labels, 25)}.")
    return replace(theme.on(period_rows(record)[labels.index(wanted)]), title=f"{theme.title}, {wanted}")
