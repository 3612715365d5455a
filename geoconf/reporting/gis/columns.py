"""What a GIS gets beside the results: dates for its time slider, and the styles' columns and names."""

from itertools import product

import numpy as np
import pandas as pd

from geoconf.files.periods.columns import try_periods
from geoconf.reporting.themes import Theme, band_theme, result_theme, risk_theme
from geoconf.results.record import Record, result_column
from geoconf.results.tables import band_groups, free_names, result_names
from geoconf.wording.names import short

_STYLES = {
    "p_raised": "Probability of raised risk",
    "zhat": "Adjustment Ẑ",
    "xeffect": "Exposure's term",
    "evidence": "Evidence",
    "grp_eff": "Effect by group",
    "trend": "Trend over time",
    "rate": "Rate per 100,000",
    "excess": "Unexplained risk",
}


def date_columns(record: Record) -> dict[str, pd.DatetimeIndex]:
    """Return each row's period for a time slider: its first day, and the day after its last."""
    timeline = record.timeline
    if not timeline or not timeline.days:
        return {}
    days = pd.to_datetime(timeline.days, utc=True)
    ends = days[1:]
    periods = try_periods(pd.Series(timeline.labels, name=timeline.name))
    if periods is not None and periods.nominal_spans is not None and periods.days == timeline.days:
        ends = pd.DatetimeIndex(periods.nominal_spans.right, tz="UTC").as_unit(days.unit)  # Before a gap, these differ.
    start_name, end_name = free_names(["t_start", "t_end"], record.frame.columns).values()
    return {start_name: days[timeline.periods], end_name: ends[timeline.periods]}


def band_themes(record: Record, exposures_too: bool) -> dict[str, tuple[str, Theme]]:
    """Return, by column, the name of each band's style and its theme."""
    themes: dict[str, tuple[str, Theme]] = {}
    if record.series:
        return themes
    parts = {"e": "effect", "x": "exposure"} if exposures_too else {"e": "effect"}
    for index, (letter, part), band in product(record.exposure_indices, parts.items(), band_groups(3)):
        words = f"{band.capitalize()} band of the {part}"
        if len(record.exposure_indices) > 1:
            words += f", {short(record, record.about.exposures[index])}"
        column = f"{result_column(letter, len(record.exposure_indices), index)}_{band}"
        themes[column] = words, band_theme(record, index, part == "effect", band)
    return themes


def _series_styles(record: Record) -> dict[str, tuple[str, Theme]]:
    names = result_names(record)
    columns = [
        result_column(stem, len(record.exposure_indices), index)
        for stem in ("attrib", "grp_eff")
        for index in record.exposure_indices
    ]
    themes = {names[column]: result_theme(record, column) for column in columns if column in names}
    return {theme.title: (column, theme) for column, theme in themes.items()}


def result_styles(record: Record) -> dict[str, tuple[str, Theme]]:
    """Return, by the style's name, its column and its theme."""
    names = result_names(record)
    if record.series:
        return _series_styles(record)
    counts = "rr" in record.regions.columns
    styles = {"Risk" if counts else "Fitted outcome": (names["risk" if counts else "fitted"], risk_theme(record))}
    for column, words in _STYLES.items():
        if column in names and (column != "zhat" or np.nan_to_num(record.regions.columns[column]).any()):
            styles[words] = names[column], result_theme(record, column)
    return styles


def result_aliases(record: Record) -> dict[str, str]:
    """Return the words that a GIS shows for each column."""
    return record.about.labels | {free: result_theme(record, name).title for name, free in result_names(record).items()}
