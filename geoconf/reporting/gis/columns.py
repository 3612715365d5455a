"""What a GIS gets beside the results: dates for its time slider, and the styles' columns and names."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.files.periods.columns import try_periods
from geoconf.reporting.risk_themes import risk_theme
from geoconf.reporting.themes import Theme
from geoconf.results.record import MapRecord, Record
from geoconf.results.tables import free_names, result_names

_STYLES = {
    "p_raised": "Probability of raised risk",
    "zhat": "Adjustment Ẑ",
    "xeffect": "Exposure's term",
    "evidence": "Evidence",
    "grp_eff": "Effect by group",
    "trend": "Trend over time",
    "rate": "Rate per 100,000",
    "excess": "Unexplained risk",
    "relative": "Against its own period",
    "rel_trend": "Trend against the whole map's",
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


def map_styles(record: MapRecord, themes: Mapping[str, Theme]) -> dict[str, tuple[str, Theme]]:
    """Return, by the style's name, its column and its theme. The first is the one that a GIS opens with."""
    names = result_names(record)
    counts = record.about.likelihood.counts
    styles = {"Risk" if counts else "Fitted outcome": (names["risk" if counts else "fitted"], risk_theme(record))}
    for column, words in _STYLES.items():
        if column in names and (column != "zhat" or np.nan_to_num(record.columns[column]).any()):
            styles[words] = names[column], themes[column]
    return styles


class LayerLook(NamedTuple):
    """How a GeoPackage shows a fit."""

    #: By result's column, its theme, whose title a GIS shows for the column.
    themes: Mapping[str, Theme]
    #: By the style's name, its column and its theme.
    styles: Mapping[str, tuple[str, Theme]]
    #: By column, the name of each band's style and its theme.
    bands: Mapping[str, tuple[str, Theme]] = {}
    #: By column, each band's value in each row of the layer.
    band_values: Mapping[str, Array] = {}
