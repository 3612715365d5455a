"""The parts of the report that any model of the map has: where the risk is high, and its course over the periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.errors import listing
from geoconf.reporting.classes import classes
from geoconf.reporting.html.charts import trend_chart
from geoconf.reporting.html.map_data import MapData
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.places import Places
from geoconf.reporting.risk_themes import excess_theme, raised_theme, rate_theme
from geoconf.reporting.themes import period_rows
from geoconf.results.rates import has_rates
from geoconf.results.record import MapRecord
from geoconf.wording.names import label, short, subject_and_verb
from geoconf.wording.risks import PROBABLE, rate_sentence


def rates_context(record: MapRecord, places: Places) -> Context:
    """Return what is said of the rates. Standardised ones were asked for, and so are shown first."""
    return {
        "words": rate_sentence(record),
        "first": bool(record.design.standard),
        "unreliable": places.unreliable.any(),
    }


def _excess(record: MapRecord, places: Places, maps: MapData) -> Context:
    """Return the part on the risk that the covariates and the exposures leave."""
    names = [short(record, name) for name in record.about.exposures]
    names += [
        short(record, name) for name in record.about.covariates if not record.timeline or name != record.timeline.name
    ]
    layer = maps.add(excess_theme(record), "Unexplained risk", own_classes=classes(places.theme))
    raised = record.columns["p_excess"] >= PROBABLE
    periods = [
        {
            "place": place,
            "raised": int(raised[rows[rows >= 0]].sum()),
            "highest": places.extremes(rows, places.further["excess"])["Highest"],
        }
        for place, rows in enumerate(period_rows(record))
    ]
    return {
        "causes": listing(names),
        "layer": layer,
        "periods": periods,
    }


def add_risk_layers(record: MapRecord, page: Page) -> int:
    """Add the map of the risk, and of the rate that a reader can switch it to. Return the former's number."""
    places = page.places
    if not places.counts:
        return page.maps.add(places.theme, f"Estimated {short(record, record.about.outcome)}")
    against = "the overall proportion" if record.about.likelihood.of_trials else "what was expected"
    rate = rate_theme(record) if has_rates(record) else None
    risk = replace(places.theme, unreliable=rate.unreliable if rate else None)
    layer = page.maps.add(risk, "Risk", f"risk compared with {against}")
    if rate:
        page.maps.link(layer, page.maps.add(rate, rate.title))
    return layer


def where_section(record: MapRecord, page: Page) -> str:
    """Return the section on where the outcome is high."""
    places = page.places
    layers = [add_risk_layers(record, page)]
    heading = "Where {1} {0} high?".format(*subject_and_verb(record))
    if places.counts:
        heading = "Where is the risk high?"
        layers.append(page.maps.add(raised_theme(record), "How likely the risk is raised", "probability"))
    where = {
        "heading": heading,
        "layers": layers,
        "counts": places.counts,
        "further": list(places.further),
        "rates": rates_context(record, places) if has_rates(record) else None,
        "excess": _excess(record, places, page.maps) if "excess" in places.further else None,
        "periods": [
            {"raised": int(places.raised[period[period >= 0]].sum()), "extremes": places.extremes(period)}
            for period in period_rows(record)
        ],
    }
    return page.render("where.html", where=where)


def period_means(record: MapRecord, values: Array) -> Array:
    """Return the mean of some values by row in each period, over the rows in the likelihood."""
    assert record.timeline
    means = pd.Series(values[record.rows]).groupby(record.row_periods[record.rows]).mean()
    return means.reindex(range(len(record.timeline.labels))).to_numpy()


def overall_chart(record: MapRecord) -> Context:
    """Return the chart of the whole map's outcome in each period."""
    assert record.timeline
    fitted = period_means(record, record.columns["fitted"])
    if not record.about.likelihood.counts:
        return trend_chart(f"Average {label(record, record.about.outcome)}", record.timeline, fitted, "outcome", False)
    risk = np.log(fitted / period_means(record, record.expected))
    return trend_chart("Overall risk, compared with what was expected", record.timeline, risk, "outcome", True)
