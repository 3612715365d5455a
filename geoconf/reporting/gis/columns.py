"""What a GIS gets beside the results: dates for its time slider, and the styles' columns and names."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from geoconf.reporting.themes import Theme, band_theme, result_theme, risk_theme
from geoconf.results.plain import short
from geoconf.results.record import Record
from geoconf.results.tables import band_groups, free_names, result_names

_STYLES = {
    "p_raised": "Probability of raised risk",
    "zhat": "Adjustment Ẑ",
    "xeffect": "Exposure's term",
    "evidence": "Evidence",
    "grp_eff": "Effect by group",
    "trend": "Trend over time",
}


def date_columns(record: Record) -> dict[str, Any]:
    """Each row's period, from its first day to the next one's."""
    if not (line := record.timeline) or not line.days:
        return {}
    days = pd.to_datetime(line.days, utc=True)
    names = free_names(["t_start", "t_end"], record.frame.columns).values()
    return dict(zip(names, (days[line.periods], days[line.periods + 1])))


def band_themes(record: Record, exposures_too: bool) -> dict[str, tuple[str, Theme]]:
    """By column, its style's name and its theme."""
    found = {}
    for (which, name), effect, band in product(
        enumerate(record.about.exposures), (True, False)[: 1 + exposures_too], band_groups(3)
    ):
        number, whose = (which + 1, f", {short(record, name)}") if record.curves[1:] else ("", "")
        words = f"{band.capitalize()} band of the {'effect' if effect else 'exposure'}{whose}"
        found[f"{'e' if effect else 'x'}{number}_{band}"] = words, band_theme(record, which, effect, band)
    return found


def result_styles(record: Record) -> dict[str, tuple[str, Theme]]:
    """By the style's name, its column and its theme."""
    names, counts = result_names(record), "rr" in record.columns
    found = {"Risk" if counts else "Fitted outcome": (names["risk" if counts else "fitted"], risk_theme(record))}
    for column, words in _STYLES.items():
        if column in names and (column != "zhat" or np.nan_to_num(record.columns[column]).any()):
            found[words] = names[column], result_theme(record, column)
    return found


def result_aliases(record: Record) -> dict[str, str]:
    return record.about.labels | {free: result_theme(record, name).title for name, free in result_names(record).items()}
