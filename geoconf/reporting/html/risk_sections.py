"""The parts of the report on a map of risk."""

import numpy as np

from geoconf._types import Context
from geoconf.reporting.classes import classes
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.places import Places
from geoconf.reporting.themes import raw_rate_theme, raw_theme, result_theme
from geoconf.results.rates import has_rates
from geoconf.results.record import Record
from geoconf.results.summaries import chance, figure
from geoconf.wording.risks import place_names, raised_rows, rising_rows

_MOST_ROWS = 25


def _rising(record: Record, maps: MapData) -> Context:
    """Return the table and the map of the places that are probably rising."""
    rows = rising_rows(record)
    trend = record.regions.columns["trend"]
    ratios = record.about.likelihood.ratios
    entries = [
        {
            "name": name,
            "change": f"+{figure(100 * np.expm1(trend[row]), 2)}%" if ratios else f"+{figure(trend[row], 2)}",
            "chance": chance(record.regions.columns["p_rising"][row]),
        }
        for row, name in zip(rows, place_names(record, rows[:_MOST_ROWS]))
    ]
    theme = result_theme(record, "trend")
    layer = maps.add(theme, "Trend", "change from one period to the next" if ratios else theme.unit)
    return {"entries": entries, "more": len(rows) - len(entries), "layer": layer}


def parts(record: Record, places: Places, maps: MapData) -> Context:
    """Return what only a risk map's report shows."""
    rows = raised_rows(record)
    line = record.timeline
    entries = [
        places.entry(line.regions[row] if line else row, row)
        | {"chance": chance(record.regions.columns["p_raised"][row])}
        for row in rows[:_MOST_ROWS]
    ]
    raw = maps.add(raw_theme(record), "Raw figures", own_classes=classes(places.theme))
    if has_rates(record):
        rate_classes = classes(result_theme(record, "rate"))
        maps.link(raw, maps.add(raw_rate_theme(record), "Raw figures", own_classes=rate_classes))
    return {
        "raw": raw,
        "raised": {"entries": entries, "more": len(rows) - len(entries)},
        "rising": _rising(record, maps) if line else None,
    }
