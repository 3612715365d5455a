"""What a map shows: its values, its words, and the ends and centre of its colours."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes, suggestion
from geoconf.files.names import attributes, is_numeric
from geoconf.files.periods.columns import period_label
from geoconf.inputs.columns import as_text, numbers
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.reporting.style import SCHEMES
from geoconf.results.baselines import RELATIVE_COLUMNS, TREND_COLUMNS
from geoconf.results.diagnostics import increment
from geoconf.results.places import Places
from geoconf.results.record import ExposureRecord, Record, Surfaces, result_column
from geoconf.results.responses import calibrated_parts, group_draws
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.scenarios import Scenario
from geoconf.results.summaries import stacked
from geoconf.results.tables import find_exposure, find_period, result_names
from geoconf.wording.names import name_and_unit, short

if TYPE_CHECKING:
    from matplotlib import colors


#: The results that only counts with a population, or with measured causes, have.
ONLY_IN_SOME = (*RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)
OVER_PERIODS = (*RELATIVE_COLUMNS, *TREND_COLUMNS)


class Marks(NamedTuple):
    """Some places, and the words for what they have in common, such as "probably raised"."""

    places: Array
    words: str

    def on(self, rows: Array) -> Marks:
        """Return the marks on some rows. A row of −1 has none."""
        return Marks(self.places[rows] & (rows >= 0), self.words)


@dataclass(frozen=True)
class Theme:
    """What a map shows. Its colours, its legend and the report's tooltips and tables are all made from it.

    Arrays have an entry for each of the record's `Places`. ``centre`` makes the colours diverge, and a ``ratio`` has
    them even on the log scale.
    """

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
    #: Which places are hatched, as their rates are unreliable.
    unreliable: Array | None = None
    #: The values' lower and upper 95% limits, where they have any.
    interval: tuple[Array, Array] | None = None
    #: What a place's value tells of its own count, which decides whether a report withholds it.
    tells: Literal["the count", "nearly the count", "nothing"] = "nearly the count"
    #: Whether each region has one value for all the periods.
    lasting: bool = False
    #: The places that a report outlines, and those that a map dots or fades.
    outlined: Marks | None = None
    dotted: Marks | None = None
    faded: Marks | None = None
    #: The edges of its classes, or another theme whose classes it shares. By default they follow its values.
    edges: Array | None = None
    classes_of: Theme | None = None
    #: Whether the values follow the places' sizes, as numbers of cases do, and so differ by orders of magnitude.
    sized: bool = False

    def on(self, rows: Array) -> Theme:
        """Return the theme on some rows, with the colours that all have. A row of −1 has no data."""
        marks = None if self.unreliable is None else self.unreliable[rows] & (rows >= 0)
        values = np.where(rows < 0, np.nan, self.values[rows])
        return replace(
            self,
            values=values,
            limits=self.span(),
            unreliable=marks,
            interval=None,
            outlined=None,
            dotted=self.dotted and self.dotted.on(rows),
            faded=self.faded and self.faded.on(rows),
        )

    @property
    def is_probability(self) -> bool:
        """Whether the values are probabilities."""
        return self.limits == (0.0, 1.0) and self.centre == 0.5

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
        record.places.mean(record.exposures[:, index]),
        f"Exposure: {short(record, name)}",
        unit_of(record, name),
        meaning="exposure",
        tells="nothing",
    )


def _shared_value(places: Places, by_row: Array) -> Array:
    """Return the value that all of a place's rows have, or NaN where they differ."""
    mean = places.mean(by_row)
    return np.where(np.isclose(places.mean(by_row**2), mean**2, rtol=1e-12), mean, np.nan)


def interval_of(record: Record, name: str) -> tuple[Array, Array] | None:
    """Return the limits of a result by place, or None if it has none or is itself a limit."""
    columns = record.places.columns
    return (columns[f"{name}_lo"], columns[f"{name}_hi"]) if f"{name}_lo" in columns else None


def _input(record: Record, name: Hashable) -> Theme:
    """Return the theme of one of the layer's own columns."""
    frame = record.frame
    text = None if is_numeric(frame[name]) else as_text(frame, name)
    if text is None or (text.numeric and not text.padded):
        return Theme(
            record.places.mean(numbers(frame, name, Notes(quiet=True))),
            short(record, name),
            unit_of(record, name),
            meaning="other",
        )
    codes, levels = pd.factorize(frame[name].astype(object).map(str, na_action="ignore"), sort=True)
    if len(levels) > 20:
        raise InputError(f"{name!r} has {len(levels):,} categories, too many for a legend. Map a column of numbers.")
    values = _shared_value(record.places, np.where(codes < 0, np.nan, codes))
    return Theme(values, str(name), str(name), categories=list(levels))


def group_themes(record: ExposureRecord) -> dict[str, Theme]:
    """Return, by column, the theme of the effect per unit in each row's group."""
    themes = {}
    for index, name in enumerate(record.about.exposures):
        column = result_column("grp_eff", len(record.about.exposures), index)
        if column in record.columns:
            title = f"Effect of {short(record, name)}, by group"
            themes[column] = Theme(
                record.places.columns[column], title, f"{link_unit(record)} per unit", 0.0, tells="nothing"
            )
    return themes


def group_theme(record: ExposureRecord, index: int) -> Theme:
    """Return the theme of the effect in each place's group, for one increment and with the calibrated interval."""
    theme = group_themes(record)[result_column("grp_eff", len(record.about.exposures), index)]
    size = increment(record, index)
    block = record.effects.block("groups", index)
    assert block
    groups = stacked(calibrated_parts(record, index, group_draws(record, index)).values())
    lower, upper = (np.append(groups[end], np.nan)[block.arrays["codes"]] for end in ("lower", "upper"))
    return replace(
        theme,
        values=theme.values * size,
        interval=(record.places.mean(lower) * size, record.places.mean(upper) * size),
        logs=record.about.likelihood.ratios,
    )


def find_theme(record: Record, themes: Mapping[str, Theme], column: Hashable) -> Theme | None:
    """Return the theme of one of a fit's own ``themes`` or of a column of its layer, or None if there is neither.

    A result's name means the result even where the layer has that name too. The exceptions are an effect's own risks,
    the rates, the unexplained risk and the comparisons over periods, which then go by their names in the table.
    """
    is_input = column in attributes(record.frame)
    is_exposure = column in record.about.exposures
    is_own_risk = column in RISK_COLUMNS and bool(record.about.exposures) and not is_exposure
    is_own_trend = column in ("trend", "p_rising") and not record.about.exposures
    is_over_periods = column in OVER_PERIODS and not is_own_trend
    layer_comes_first = is_input and (is_own_risk or is_over_periods or column in ONLY_IN_SOME)
    results: dict[Hashable, str] = {free: name for name, free in result_names(record).items()}
    name = results.get(column, str(column))
    if name in record.columns and not layer_comes_first:
        return themes[name]
    if is_exposure and isinstance(record, ExposureRecord):
        return exposure_theme(record, find_exposure(record, column))
    return _input(record, column) if is_input else themes.get(name)


def change_theme(record: Record, scenario: Scenario) -> Theme:
    """Return the theme of a scenario's change: in each place's cases, or in its mean of a measurement."""
    outcome = record.about.outcome
    counts = record.about.likelihood.counts
    by_place = record.places.total if counts else record.places.mean
    change, lower, upper = (by_place(scenario.columns[name]) for name in ("change", "change_lo", "change_hi"))
    unit = "cases" if counts else unit_of(record, outcome)
    return Theme(change, f"Change in {short(record, outcome)}", unit, 0.0, interval=(lower, upper), sized=True)


def in_period(record: Record, theme: Theme, period: Hashable) -> Theme:
    """Return a theme in one period, which is the last by default. The title of a trend names all the periods."""
    chosen = find_period(record, period)
    if record.timeline is None:
        return theme
    position = -1 if chosen is None else chosen
    labels = record.timeline.labels
    label = period_label(labels[position])
    if theme.lasting:
        label = f"{period_label(labels[0])} to {period_label(labels[-1])}"
    return replace(theme.on(record.places.by_period[position]), title=f"{theme.title}, {label}")
