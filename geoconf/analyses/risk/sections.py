"""The parts of the report that only a map of risk has."""

from dataclasses import replace

import numpy as np

from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sentences import latest_period, raised_places, rising_places, risk_sentences
from geoconf.analyses.risk.themes import as_rates, raw_interval, raw_theme, trend_theme
from geoconf.reporting.classes import classes
from geoconf.reporting.html.map_sections import add_risk_layers, overall_chart, place_tables, rates_context
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.place_tables import TableCell
from geoconf.reporting.html.readouts import Readout
from geoconf.reporting.html.report import Framing
from geoconf.results.summaries import chance

_TEMPLATES = f"{__package__}:"
_MOST_ROWS = 25


def risk_framing(record: RiskRecord, page: Page) -> Framing:
    """Return the first screen, with the raw and the smoothed map, and the limits of a map of risk."""
    raw = raw_theme(record)
    if record.about.likelihood.counts:
        raw = replace(raw, interval=raw_interval(record))
    raw_layer = page.maps.add(raw)
    if record.has_rates:
        page.maps.link(raw_layer, page.maps.add(as_rates(record, raw)))
    answer = page.render(
        _TEMPLATES + "answer.html",
        sentences=risk_sentences(record, page.withheld),
        rates=rates_context(record),
        raw=raw_layer,
        smoothed=add_risk_layers(record, page),
        period=latest_period(record.places),
    )
    return Framing(answer, page.render(_TEMPLATES + "limits.html"))


def ranking_section(record: RiskRecord, page: Page) -> str:
    """Return, for each period, the table of the places that are probably raised. With none there is no section."""
    places = record.places
    tables = place_tables(record, page)
    periods = []
    for period in range(len(page.periods)):
        raised = raised_places(places, period)
        listed = raised[~page.withheld.unlisted[raised]]
        chances = [
            TableCell("Chance that it is raised", chance(value))
            for value in places.columns["p_raised"][listed[:_MOST_ROWS]]
        ]
        rows = [tables.row(place, cell) for place, cell in zip(listed, chances)]
        periods.append({"rows": rows, "more": len(listed) - len(rows), "withheld": len(raised) - len(listed)})
    if not any(period["rows"] or period["withheld"] for period in periods):
        return ""
    return page.render(_TEMPLATES + "ranking.html", by_period=periods)


def trend_section(record: RiskRecord, page: Page) -> str:
    """Return the chart of the whole map over the periods, and the map and the table of the places' trends."""
    places = record.places
    theme = replace(trend_theme(record), title=f"Trend, {page.periods[0]} to {page.periods[-1]}")
    sign = ""
    if theme.logs:
        theme = replace(theme, unit="from one period to the next")
        sign = "%"
    readout = Readout(theme, classes(theme).edges)
    is_withheld = page.withheld.of_regions(places.region_of)
    rising = rising_places(record)
    listed = rising[~is_withheld[rising]]
    rows = []
    for place in listed[:_MOST_ROWS]:
        change, interval = readout.words(place)
        cells = [
            TableCell("From one period to the next", f"+{change}{sign}", interval and interval + sign),
            TableCell("Chance that it is rising", chance(record.columns["p_rising"][place])),
        ]
        rows.append({"name": places.names[places.region_of[place]], "cells": cells})
    return page.render(
        _TEMPLATES + "time.html",
        chart=overall_chart(record, page),
        layer=page.maps.add(theme),
        rows=rows,
        more=len(listed) - len(rows),
        withheld=len(np.unique(places.region_of[is_withheld])),
    )
