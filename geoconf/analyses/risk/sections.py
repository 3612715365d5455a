"""The parts of the report that only a map of risk has."""

import numpy as np

from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sentences import place_names, raised_rows, rising_rows, risk_sentences
from geoconf.analyses.risk.themes import raw_rate_theme, raw_theme, trend_theme
from geoconf.reporting.classes import classes
from geoconf.reporting.html.map_sections import add_risk_layers, overall_chart, rates_context
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing
from geoconf.reporting.risk_themes import rate_theme
from geoconf.results.rates import has_rates
from geoconf.results.summaries import chance, figure

_TEMPLATES = f"{__package__}:"
_MOST_ROWS = 25


def risk_framing(record: RiskRecord, page: Page) -> Framing:
    """Return the first screen, with the raw and the smoothed map, and the limits of a map of risk."""
    raw = page.maps.add(raw_theme(record), "Raw figures", own_classes=classes(page.places.theme))
    if has_rates(record):
        raw_rate = page.maps.add(raw_rate_theme(record), "Raw figures", own_classes=classes(rate_theme(record)))
        page.maps.link(raw, raw_rate)
    answer = page.render(
        _TEMPLATES + "answer.html",
        sentences=risk_sentences(record),
        rates=rates_context(record, page.places) if has_rates(record) else None,
        raw=raw,
        smoothed=add_risk_layers(record, page),
    )
    return Framing(answer, page.render(_TEMPLATES + "limits.html"))


def ranking_section(record: RiskRecord, page: Page) -> str:
    """Return the table of the places that are probably raised, or nothing if there are none."""
    rows = raised_rows(record)
    if not len(rows):
        return ""
    line = record.timeline
    places = page.places
    entries = [
        places.entry(line.regions[row] if line else row, row) | {"chance": chance(record.columns["p_raised"][row])}
        for row in rows[:_MOST_ROWS]
    ]
    return page.render(
        _TEMPLATES + "ranking.html",
        entries=entries,
        more=len(rows) - len(entries),
        counts=places.counts,
        further=list(places.further),
    )


def trend_section(record: RiskRecord, page: Page) -> str:
    """Return the chart of the whole map over the periods, and the map and the table of the places' trends."""
    rows = rising_rows(record)
    trend = record.columns["trend"]
    ratios = record.about.likelihood.ratios
    entries = [
        {
            "name": name,
            "change": f"+{figure(100 * np.expm1(trend[row]), 2)}%" if ratios else f"+{figure(trend[row], 2)}",
            "chance": chance(record.columns["p_rising"][row]),
        }
        for row, name in zip(rows, place_names(record, rows[:_MOST_ROWS]))
    ]
    theme = trend_theme(record)
    return page.render(
        _TEMPLATES + "time.html",
        chart=overall_chart(record),
        layer=page.maps.add(theme, "Trend", "change from one period to the next" if ratios else theme.unit),
        entries=entries,
        more=len(rows) - len(entries),
    )
