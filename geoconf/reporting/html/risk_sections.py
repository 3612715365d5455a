"""The parts of the report on a map of risk."""

from typing import Any

import numpy as np

from geoconf.reporting.classes import classes
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.places import Places
from geoconf.reporting.themes import raw_theme, result_theme
from geoconf.results.record import Record
from geoconf.results.risk_words import place_names, raised_rows, rising_rows
from geoconf.results.summaries import chance, figure

_MOST_ROWS = 25


def _rising(record: Record, maps: MapData) -> dict[str, Any]:
    rows, trend, counts = rising_rows(record), record.columns["trend"], record.about.likelihood.counts
    entries = [
        {
            "name": name,
            "change": f"+{figure(100 * np.expm1(trend[row]), 2)}%" if counts else f"+{figure(trend[row], 2)}",
            "chance": chance(record.columns["p_rising"][row]),
        }
        for row, name in zip(rows, place_names(record, rows[:_MOST_ROWS]))
    ]
    theme = result_theme(record, "trend")
    layer = maps.add(theme, "Trend", "change from one period to the next" if counts else theme.unit)
    return {"entries": entries, "more": len(rows) - len(entries), "layer": layer}


def parts(record: Record, places: Places, maps: MapData) -> dict[str, Any]:
    rows, line = raised_rows(record), record.timeline
    entries = [
        places.entry(line.regions[row] if line else row, row) | {"chance": chance(record.columns["p_raised"][row])}
        for row in rows[:_MOST_ROWS]
    ]
    return {
        "raw": maps.add(raw_theme(record), "Raw figures", found=classes(places.theme)),
        "raised": {"entries": entries, "more": len(rows) - len(entries)},
        "rising": _rising(record, maps) if line else None,
    }
