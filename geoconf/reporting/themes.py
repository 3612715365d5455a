"""What a map shows: its values, its words, and the ends and centre of its colours."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, listing, suggestion
from geoconf.files.names import attributes, is_numeric
from geoconf.files.periods.columns import period_label
from geoconf.inputs.columns import as_text, numbers
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.reporting.style import SCHEMES
from geoconf.results.diagnostics import increment
from geoconf.results.record import ExposureRecord, Record, Surfaces, result_column
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.tables import find_exposure, result_names
from geoconf.wording.names import name_and_unit, short

if TYPE_CHECKING:
    from matplotlib import colors


#: The results that only counts with a population, or with measured causes, have.
ONLY_IN_SOME = (*RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)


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

    def on(self, rows: Array) -> Theme:
        """Return the theme on some rows, with the colours that all have. A row of −1 has no data."""
        marks = None if self.unreliable is None else self.unreliable[rows] & (rows >= 0)
        return replace(self, values=np.where(rows < 0, np.nan, self.values[rows]), limits=self.span(), unreliable=marks)

    @property
    def unit_ratio(self) -> float:
        """The value that the ratios of a ``ratio`` are taken to."""
        return self.centre or 1.0

    def colour_map(self, chosen: str | colors.Colormap | None = None) -> colors.Colormap:
        """Return the colour map that was chosen, or else the one for the theme's meaning."""
        from matplotlib import colormaps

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
        from matplotlib import colors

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


def limit_words(name: str) -> str:
    """Return what a title adds for a column of limits, such as ``risk_lo``."""
    return {"lo": ", lower 95% limit", "hi": ", upper 95% limit"}.get(name.rpartition("_")[2], "")


def exposure_theme(record: ExposureRecord, index: int) -> Theme:
    """Return the theme of an exposure."""
    name = record.about.exposures[index]
    return Theme(
        record.exposures[:, index],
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


def group_themes(record: ExposureRecord) -> dict[str, Theme]:
    """Return, by column, the theme of the effect per unit in each row's group."""
    themes = {}
    for index, name in enumerate(record.about.exposures):
        column = result_column("grp_eff", len(record.about.exposures), index)
        if column in record.columns:
            title = f"Effect of {short(record, name)}, by group"
            themes[column] = Theme(record.columns[column], title, f"{link_unit(record)} per unit", 0.0)
    return themes


def group_theme(record: ExposureRecord, index: int) -> Theme:
    """Return the theme of the effect in each row's group, for one increment of the exposure."""
    theme = group_themes(record)[result_column("grp_eff", len(record.about.exposures), index)]
    return replace(theme, values=theme.values * increment(record, index), logs=record.about.likelihood.ratios)


def find_theme(record: Record, themes: Mapping[str, Theme], column: Hashable) -> Theme | None:
    """Return the theme of one of a fit's own ``themes`` or of a column of its layer, or None if there is neither.

    A result's name means the result even where the layer has that name too, but for an effect's own risks, and for
    rates and the excess. Those then go by their names in the table.
    """
    is_input = column in attributes(record.frame)
    is_exposure = column in record.about.exposures
    is_own_risk = column in RISK_COLUMNS and bool(record.about.exposures) and not is_exposure
    layer_comes_first = is_input and (is_own_risk or column in ONLY_IN_SOME)
    results: dict[Hashable, str] = {free: name for name, free in result_names(record).items()}
    name = results.get(column, str(column))
    if name in record.columns and not layer_comes_first:
        return themes[name]
    if is_exposure and isinstance(record, ExposureRecord):
        return exposure_theme(record, find_exposure(record, column))
    return _input(record, column) if is_input else themes.get(name)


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
            raise InputError(f"This fit's maps are of all its data together, so leave out period={period!r}.")
        return theme
    labels = [period_label(text) for text in line.labels]
    wanted = labels[-1] if period is None else period_label(period)
    if wanted not in labels:
        raise InputError(f"There is no period {period!r}. Choose from: {listing(labels, 25)}.")
    return replace(theme.on(period_rows(record)[labels.index(wanted)]), title=f"{theme.title}, {wanted}")
