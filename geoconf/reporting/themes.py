"""What a map shows: its values, its words, and the ends and centre of its colours."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import attributes, is_numeric
from geoconf.files.periods.columns import period_label
from geoconf.inputs.columns import as_text, numbers
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.reporting.style import SCHEMES
from geoconf.results import tables
from geoconf.results.diagnostics import increment
from geoconf.results.rates import unreliable, usual_rate
from geoconf.results.record import Record, Surfaces, result_column
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.series import usual_level
from geoconf.results.summaries import length
from geoconf.wording.names import capital, name_and_unit, short
from geoconf.wording.risks import rate_name

#: The results of which each of several exposures has its own.
_BY_EXPOSURE = ("xeffect", "zhat", "zhat_sd", "evidence", "grp_eff", "attrib", "attrib_lo", "attrib_hi")

_ONLY_IN_SOME = (*RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)


@dataclass
class Theme:
    """What a map shows. ``centre`` makes the colours diverge, and a ``ratio`` has them even on the log scale."""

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
    #: Which rows are hatched, as their values are unreliable.
    unreliable: Array | None = None

    def on(self, rows: Array) -> "Theme":
        """Return the theme on some rows, with the colours that all have. A row of −1 has no data."""
        marks = None if self.unreliable is None else self.unreliable[rows] & (rows >= 0)
        return replace(self, values=np.where(rows < 0, np.nan, self.values[rows]), limits=self.span(), unreliable=marks)

    @property
    def unit_ratio(self) -> float:
        """The value that the ratios of a ``ratio`` are taken to."""
        return self.centre or 1.0

    def colour_map(self, chosen: str | colors.Colormap | None = None) -> colors.Colormap:
        """Return the colour map that was chosen, or else the one for the theme's meaning."""
        sequential, diverging = SCHEMES[self.meaning]
        try:
            return colormaps.get_cmap(chosen or (sequential if self.centre is None else diverging))
        except (ValueError, TypeError):
            raise InputError(f"cmap={chosen!r} is not known. {suggestion(chosen, colormaps)}") from None

    def span(self) -> tuple[float, float]:
        """Return the ends of the colours: the middle 98%, so that a few regions do not wash out the rest."""
        if self.limits:
            return self.limits
        known = self.values[np.isfinite(self.values)]
        if self.ratio:
            known = np.log(known[known > 0] / self.unit_ratio)
        if not len(known):
            known = np.zeros(1)
        low, high = np.quantile(known, [0.01, 0.99])
        if high <= low or len(known) <= 100:
            low = known.min()
            high = known.max()
        if self.centre is not None or low == high:
            middle = low if self.centre is None else self.centre
            if self.ratio:
                middle = 0.0
            reach = max(high - middle, middle - low) or 1.0
            if self.ratio:
                reach = min(reach, np.log(10))
            low = middle - reach
            high = middle + reach
        if self.ratio:
            return self.unit_ratio * np.exp(low), self.unit_ratio * np.exp(high)
        return low, high

    def norm(self, vmin: float | None = None, vmax: float | None = None) -> colors.Normalize:
        """Return the scale from values to colours, over `span` unless other ends are given."""
        low, high = self.span()
        low = low if vmin is None else vmin
        high = high if vmax is None else vmax
        if self.ratio and low > 0:
            return colors.LogNorm(low, high, clip=True)
        return colors.Normalize(low, high)


def unit_of(record: Record, column: Hashable) -> str:
    """Return a column's unit, in words."""
    name, unit = name_and_unit(record, column)
    return unit or f"units of {name}"


def link_unit(record: Record) -> str:
    """Return the unit of the linear predictor, in words."""
    family = record.about.likelihood
    return f"log {family.measure} ratio" if family.ratios else unit_of(record, record.about.outcome)


def _average(record: Record) -> float:
    return float(record.regions.observed[record.regions.rows].mean())


def _attributable(record: Record, name: str, index: int) -> Theme:
    """Return the theme of what an exposure above its median accounts for in a series, or of one of its limits."""
    counts = record.about.likelihood.counts
    exposure = short(record, record.about.exposures[index])
    what = "Cases" if counts else capital(short(record, record.about.outcome))
    return Theme(
        record.regions.columns[result_column(name, len(record.exposure_indices), index)],
        f"{what} from {exposure} above {usual_level(record, index):g}{_limit_words(name)}",
        "cases" if counts else unit_of(record, record.about.outcome),
        centre=0.0,
    )


def _limit_words(name: str) -> str:
    return {"lo": ", lower 95% limit", "hi": ", upper 95% limit"}.get(name.rpartition("_")[2], "")


def _rate(record: Record, name: str) -> Theme:
    """Return the theme of the smoothed rate, of one of its limits, or of its reliability."""
    columns = record.regions.columns
    if name == "reliable":
        values = np.where(np.isnan(columns["rate"]), np.nan, columns[name])
        return Theme(
            values, "Whether the rate is reliable", "interval narrower than the rate", categories=["no", "yes"]
        )
    title = f"Smoothed {rate_name(record)}{_limit_words(name)}"
    return Theme(columns[name], title, "per 100,000", usual_rate(record), ratio=True, unreliable=unreliable(record))


def _excess(record: Record, name: str) -> Theme:
    """Return the theme of the unexplained risk, of one of its limits, or of the probability that it is raised."""
    values = record.regions.columns[name]
    if name == "p_excess":
        return Theme(values, "Probability of raised unexplained risk", "probability", 0.5, limits=(0.0, 1.0))
    unit = "ratio to what the measured causes predict"
    return Theme(values, f"Unexplained risk{_limit_words(name)}", unit, 1.0, ratio=True)


def _result(record: Record, name: str, index: int | None) -> Theme:
    """Return the theme of a result by region, which may be one exposure's own."""
    if name in (*RATE_COLUMNS, "reliable"):
        return _rate(record, name)
    if name in EXCESS_COLUMNS:
        return _excess(record, name)
    if name in ("attrib", "attrib_lo", "attrib_hi"):
        return _attributable(record, name, index or 0)
    about = record.about
    link = link_unit(record)
    own = index is not None and len(record.exposure_indices) > 1 and name in _BY_EXPOSURE
    fitted = short(record, about.outcome)
    whom = short(record, about.exposures[index or 0]) if own or len(record.effects.curves) == 1 else "the exposures"
    outcome = unit_of(record, about.outcome) if not about.likelihood.counts else f"{fitted}, count"
    risk = about.likelihood.usual
    counts = about.likelihood.counts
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
    surfaces = record.regions.surfaces if name == "zhat" else None
    if surfaces:
        surfaces = replace(surfaces, values=surfaces.values[index] if own else surfaces.values.sum(axis=0))
    return Theme(
        record.regions.columns[result_column(name, len(record.exposure_indices), index or 0) if own else name],
        title,
        unit,
        centre,
        ratio=counts and centre == 1,
        limits=(0.0, 1.0) if name in ("p_exceed", "p_raised", "p_rising") else None,
        surface=surfaces,
        meaning="other" if name in ("zhat_sd", "evidence", "rank") else "outcome",
        logs=about.likelihood.ratios and name in ("xeffect", "zhat", "spatial", "trend"),
    )


def band_label(record: Record, count: int, band: str) -> str:
    """Return the distances that one of ``count`` bands spans."""
    names = list(tables.band_groups(count))
    shortest, longest = tables.band_distances(record, count)[band]
    if band == names[0]:
        span = f"over {length(shortest)}"
    elif band == names[-1]:
        span = f"under {length(longest)}"
    else:
        span = f"{length(shortest)} to {length(longest)}"
    return f"{span} {record.bands.scales.unit}"


def band_theme(record: Record, index: int, effect: bool, band: str, count: int = 3) -> Theme:
    """Return the theme of an exposure in one band, or of its term if ``effect`` is set."""
    name = record.about.exposures[index]
    parts = record.bands.effect_bands if effect else record.bands.exposure_bands
    values = parts[index][:, tables.band_groups(count)[band]].sum(axis=1)
    label = band_label(record, count, band)
    if effect:
        return Theme(
            values, f"Effect at {band} scales ({label})", link_unit(record), 0.0, logs=record.about.likelihood.ratios
        )
    title = f"{band.capitalize()} part of {short(record, name)} ({label})"
    return Theme(values, title, unit_of(record, name), 0.0, meaning="exposure")


def outcome_theme(record: Record) -> Theme:
    """Return the theme of the outcome as it was observed."""
    about = record.about
    if not about.likelihood.counts or about.base is None:
        return Theme(
            record.regions.observed, f"Outcome: {short(record, about.outcome)}", unit_of(record, about.outcome)
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = record.regions.observed / record.regions.base
    if about.likelihood.of_trials:
        return Theme(ratio, f"Outcome: {short(record, about.outcome)}", f"share of {about.base}")
    return Theme(ratio, f"Outcome: {short(record, about.outcome)}", "observed / expected", 1.0, ratio=True)


def exposure_theme(record: Record, index: int) -> Theme:
    """Return the theme of an exposure."""
    name = record.about.exposures[index]
    return Theme(
        record.regions.exposures[:, index],
        f"Exposure: {short(record, name)}",
        unit_of(record, name),
        meaning="exposure",
    )


def _input(record: Record, name: Hashable) -> Theme:
    """Return the theme of one of the layer's own columns."""
    frame = record.frame
    text = None if is_numeric(frame[name]) else as_text(frame, name)
    if text is None or (text.numeric and not text.padded):
        return Theme(
            numbers(frame, name, Notes(quiet=True)), short(record, name), unit_of(record, name), meaning="other"
        )
    codes, levels = pd.factorize(frame[name].astype(object).map(str, na_action="ignore"), sort=True)
    if len(levels) > 20:
        raise InputError(f"{name!r} has {len(levels):,} categories, too many for a legend. Map a column of numbers.")
    return Theme(np.where(codes < 0, np.nan, codes), str(name), str(name), categories=list(levels))


def _band_columns(record: Record, index: int) -> dict[Hashable, tuple[int, bool, str]]:
    """Return the arguments of `band_theme` for each column of `Fit.bands`. A name with no number means ``index``."""
    columns: dict[Hashable, tuple[int, bool, str]] = {}
    for letter, band in product("xe", tables.band_groups(3)):
        for other in record.exposure_indices:
            columns[f"{result_column(letter, len(record.exposure_indices), other)}_{band}"] = other, letter == "e", band
        columns[f"{letter}_{band}"] = index, letter == "e", band
    return columns


def find_theme(record: Record, column: Hashable, exposure: Hashable = None) -> Theme:
    """Return the theme of a result, a band or a column of the layer.

    A result's name means the result even where the layer has that name too, but for an effect's own risks, and for
    rates and the excess. Those then go by their names in the table.
    """
    is_input = column in attributes(record.frame) and column not in record.about.exposures
    if is_input and column in RISK_COLUMNS and record.has_exposure:
        return _input(record, column)
    if column in _ONLY_IN_SOME and column in attributes(record.frame):
        if column in record.about.exposures:
            return exposure_theme(record, tables.find_exposure(record, column))
        return _input(record, column)
    index = None if exposure is None else tables.find_exposure(record, exposure)
    results: dict[Hashable, str] = {free: name for name, free in tables.result_names(record).items()}
    name = results.get(column, column)
    if name in record.regions.columns:
        numbered = {f"{stem}{other + 1}": (stem, other) for stem in _BY_EXPOSURE for other in record.exposure_indices}
        return _result(record, *numbered.get(str(name), (str(name), index)))
    bands = _band_columns(record, index or 0)
    if name in record.about.exposures:
        return exposure_theme(record, tables.find_exposure(record, name))
    if name in attributes(record.frame):
        return _input(record, name)
    if name in (*bands, "xeffect", "zhat", "zhat_sd", "evidence", "spatial", *RISK_COLUMNS) and record.series:
        raise InputError(
            f"{name!r} has no meaning in a series, which compares each region with itself. Map one of: "
            f"{listing(list(record.regions.columns))}."
        )
    if name in (*bands, "xeffect", "zhat", "zhat_sd", "evidence"):
        record.need_exposure(f"A map of {name}")
    if name in bands:
        return band_theme(record, *bands[name])
    if name == "evidence":
        raise InputError("This fit was saved before geoconf mapped the evidence. Fit the data again to get it.")
    if name in _ONLY_IN_SOME:
        needs = "covariates or an exposure" if name in EXCESS_COLUMNS else argument("population")
        raise InputError(
            f"{name!r} comes from a map of counts with {needs}. This fit has none, or was saved before geoconf gave "
            "it. Fit the data again."
        )
    known = [*record.regions.columns, *bands, *attributes(record.frame)]
    raise InputError(f"There is no column {column!r} to map. {suggestion(column, known)}")


def result_theme(record: Record, name: str) -> Theme:
    """Return the theme of a result, whatever columns the layer has."""
    return find_theme(record, tables.result_names(record)[name])


def risk_theme(record: Record) -> Theme:
    """Return the theme of where the outcome is high. One that is no count is set against its mean."""
    if "rr" in record.regions.columns:
        return result_theme(record, "risk")
    return replace(find_theme(record, "fitted"), centre=_average(record))


def raw_theme(record: Record) -> Theme:
    """Return the theme of the unsmoothed figures, on the scale and in the colours of the risk."""
    smoothed = risk_theme(record)
    columns = record.regions.columns
    with np.errstate(all="ignore"):
        values = record.regions.observed * (columns["rr"] / columns["fitted"] if "rr" in columns else 1)
    return replace(smoothed, values=values, title="Raw figures", limits=smoothed.span())


def raw_rate_theme(record: Record) -> Theme:
    """Return the theme of the unsmoothed figures as rates, in the colours of the smoothed ones."""
    smoothed = result_theme(record, "rate")
    values = raw_theme(record).values * usual_rate(record)
    return replace(smoothed, values=values, title="Raw figures", limits=smoothed.span(), unreliable=None)


def group_theme(record: Record, index: int) -> Theme:
    """Return the theme of the effect in each row's group, for one increment of the exposure."""
    theme = _result(record, "grp_eff", index)
    return replace(theme, values=theme.values * increment(record, index), logs=record.about.likelihood.ratios)


def change_theme(record: Record, change: Array) -> Theme:
    """Return the theme of a scenario's change."""
    outcome = record.about.outcome
    unit = unit_of(record, outcome) if not record.about.likelihood.counts else "cases"
    return Theme(change, f"Change in {short(record, outcome)}", unit, 0.0)


def period_rows(record: Record) -> Array:
    """Return periods × regions of the frame's rows, with −1 where there is none."""
    line = record.timeline
    if line is None:
        return np.arange(len(record.frame))[None]
    rows = np.full((len(line.labels), line.regions.max() + 1), -1)
    rows[line.periods, line.regions] = np.arange(len(line.regions))
    return rows


def in_period(record: Record, theme: Theme, period: Hashable) -> Theme:
    """Return a theme in one period, which is the last by default."""
    line = record.timeline
    if line is None:
        if period is not None:
            reason = "A series' maps are of all its periods together" if record.series else "This fit has no periods"
            raise InputError(f"{reason}, so leave out period={period!r}.")
        return theme
    labels = [period_label(text) for text in line.labels]
    wanted = labels[-1] if period is None else period_label(period)
    if wanted not in labels:
        raise InputError(f"There is no period {period!r}. Choose from: {listing(labels, 25)}.")
    return replace(theme.on(period_rows(record)[labels.index(wanted)]), title=f"{theme.title}, {wanted}")
