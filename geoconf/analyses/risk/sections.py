"""The parts of the report that only a map of risk has."""

from dataclasses import replace

import numpy as np

from geoconf._types import Context
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.sentences import latest_period, raised_places, risk_sentences, steep_places
from geoconf.analyses.risk.themes import as_rates, raw_interval, raw_theme
from geoconf.reporting.classes import classes
from geoconf.reporting.html.map_sections import add_risk_layers, overall_chart, place_tables, rates_context
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.place_tables import TableCell
from geoconf.reporting.html.readouts import Readout
from geoconf.reporting.html.report import Framing
from geoconf.reporting.risk_themes import trend_theme
from geoconf.results.baselines import has_own_periods, leading_risk
from geoconf.results.summaries import chance
from geoconf.wording.risks import baseline_words, behind_words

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
    tables = place_tables(record, page)
    periods = []
    for period in range(len(page.periods)):
        raised = raised_places(record, period)
        listed = raised[~page.withheld.unlisted[raised]]
        chances = [
            TableCell("Probability that it is raised", chance(value))
            for value in leading_risk(record).chances[listed[:_MOST_ROWS]]
        ]
        rows = [tables.row(place, cell) for place, cell in zip(listed, chances)]
        periods.append({"rows": rows, "more": len(listed) - len(rows), "withheld": len(raised) - len(listed)})
    if not any(period["rows"] or period["withheld"] for period in periods):
        return ""
    return page.render(_TEMPLATES + "ranking.html", by_period=periods, baseline=baseline_words(record))


def _trend_part(record: RiskRecord, page: Page, trend: str, chances: str, headings: tuple[str, str]) -> Context:
    """Return the map of one column of trends, and the table of the regions in which it is probably above zero."""
    places = record.places
    theme = trend_theme(record, trend)
    theme = replace(theme, title=f"{theme.title.removesuffix(' over time')}, {page.periods[0]} to {page.periods[-1]}")
    sign = ""
    if theme.logs:
        theme = replace(theme, unit="from one period to the next")
        sign = "%"
    readout = Readout(theme, classes(theme).edges)
    steep = steep_places(record, trend, chances)
    listed = steep[~page.withheld.of_regions(places.region_of)[steep]]
    rows = []
    for place in listed[:_MOST_ROWS]:
        change, interval = readout.words(place)
        cells = [
            TableCell(headings[0], f"+{change}{sign}", interval and interval + sign),
            TableCell(headings[1], chance(record.columns[chances][place])),
        ]
        rows.append({"name": places.names[places.region_of[place]], "cells": cells})
    return {"layer": page.maps.add(theme), "rows": rows, "more": len(listed) - len(rows)}


def trend_section(record: RiskRecord, page: Page) -> str:
    """Return the chart of the whole map over the periods, the regions that fall behind it, and those that rise."""
    region_of = record.places.region_of
    behind = None
    if has_own_periods(record):
        headings = "Above the whole map's trend, each period", "Probability that it is above"
        behind = _trend_part(record, page, "rel_trend", "p_faster", headings)
    return page.render(
        _TEMPLATES + "time.html",
        chart=overall_chart(record, page),
        behind=behind,
        behind_words=behind_words(record),
        rising=_trend_part(
            record, page, "trend", "p_rising", ("From one period to the next", "Probability that it is rising")
        ),
        withheld=len(np.unique(region_of[page.withheld.of_regions(region_of)])),
    )
