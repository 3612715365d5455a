"""The parts of the report that any model of the map has: where the risk is high, and its course over the periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.errors import listing
from geoconf.reporting.html.charts import trend_chart
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.place_tables import PlaceTables
from geoconf.reporting.risk_themes import excess_theme, leading_chance_theme, leading_theme, rate_theme
from geoconf.reporting.themes import Marks, Theme
from geoconf.results.baselines import has_own_periods, leading_risk
from geoconf.results.rates import RELIABILITY_RULE
from geoconf.results.record import MapRecord
from geoconf.wording.names import label, short, subject_and_verb
from geoconf.wording.risks import PROBABLE, baseline_words, rate_sentence


def _raised(record: MapRecord) -> Array:
    """Return which places are probably raised. The fit of an effect on a measurement goes by their intervals."""
    columns = record.places.columns
    if "p_raised" in columns:
        return leading_risk(record).chances >= PROBABLE
    return columns["fitted_lo"] > (leading_theme(record).centre or 0)


def _unexplained_theme(record: MapRecord) -> Theme:
    raised = Marks(record.places.columns["p_excess"] >= PROBABLE, "probably raised")
    return replace(excess_theme(record), classes_of=leading_theme(record), outlined=raised)


def place_tables(record: MapRecord, page: Page, with_rates: bool = True) -> PlaceTables:
    """Return the tables of places, with a column for each estimate that the fit has."""
    of_a_measurement = "Against the average" if has_own_periods(record) else "Estimate"
    themes = {"Risk" if record.about.likelihood.counts else of_a_measurement: leading_theme(record)}
    if record.has_rates and with_rates:
        themes["Rate per 100,000"] = rate_theme(record)
    if "excess" in record.columns:
        themes["Unexplained risk"] = _unexplained_theme(record)
    return PlaceTables(record, page, themes)


def rates_context(record: MapRecord) -> Context | None:
    """Return what is said of any rates. Standardised ones were asked for, and so are shown first on a single map."""
    if not record.has_rates:
        return None
    is_first = bool(record.design.standard) and not has_own_periods(record)
    return {"words": f"{rate_sentence(record)} {RELIABILITY_RULE}", "first": is_first}


def add_risk_layers(record: MapRecord, page: Page) -> int:
    """Add the map of the risk, and of the rate that a reader can switch it to. Return the former's number."""
    family = record.about.likelihood
    raised = Marks(_raised(record), "probably raised" if family.counts else "probably above average")
    risk = replace(leading_theme(record), outlined=raised)
    if not family.counts:
        title = risk.title if has_own_periods(record) else f"Estimated {short(record, record.about.outcome)}"
        return page.maps.add(replace(risk, title=title), "risk")
    risk = replace(risk, title="Risk", unit=f"risk compared with {baseline_words(record)}")
    if not record.has_rates:
        return page.maps.add(risk, "risk", also=["excess"])
    rate = replace(rate_theme(record), outlined=raised)
    layer = page.maps.add(replace(risk, unreliable=rate.unreliable), "risk", also=["rate", "excess"])
    page.maps.link(layer, page.maps.add(rate, "rate", also=["risk", "excess"]))
    return layer


def _count_by_period(record: MapRecord, page: Page, marked: Array) -> list[Context]:
    """Return, for each period, how many places are marked, and how many of those are withheld."""
    periods = record.places.period_of
    totals = np.bincount(periods, marked).astype(int).tolist()
    withheld = np.bincount(periods, marked & page.withheld.places).astype(int).tolist()
    return [{"count": count, "any_withheld": bool(hidden)} for count, hidden in zip(totals, withheld)]


def _unexplained(record: MapRecord, page: Page) -> Context:
    """Return the part on the risk that the covariates and the exposures leave."""
    theme = _unexplained_theme(record)
    assert theme.outlined
    tables = place_tables(record, page, with_rates=False)
    periods = _count_by_period(record, page, theme.outlined.places)
    for period, (context, when) in enumerate(zip(periods, page.periods)):
        context["table"] = tables.ends(period, theme.values, ["Most unexplained"], when) if context["count"] else {}
    return {
        "causes": listing([short(record, name) for name in record.named_causes]),
        "layer": page.maps.add(theme, "excess"),
        "periods": periods,
    }


def where_section(record: MapRecord, page: Page) -> str:
    """Return the section on where the outcome is high."""
    counts = record.about.likelihood.counts
    subject, verb = subject_and_verb(record)
    risk_layer = add_risk_layers(record, page)
    probability_layer = None
    if counts:
        theme = replace(leading_chance_theme(record), title="Probability that the risk is raised", unit="probability")
        probability_layer = page.maps.add(theme)
    tables = place_tables(record, page)
    periods = _count_by_period(record, page, _raised(record))
    for period, (context, when) in enumerate(zip(periods, page.periods)):
        context["table"] = tables.ends(period, leading_theme(record).values, ["Highest", "Lowest"], when)
    return page.render(
        "where.html",
        heading="Where is the risk high?" if counts else f"Where {verb} {subject} high?",
        counts=counts,
        baseline=baseline_words(record),
        risk_layer=risk_layer,
        probability_layer=probability_layer,
        rates=rates_context(record),
        by_period=periods,
        unexplained=_unexplained(record, page) if "excess" in record.columns else None,
    )


def period_means(record: MapRecord, values: Array) -> Array:
    """Return the mean of some values by row in each period, over the rows in the likelihood."""
    assert record.timeline
    means = pd.Series(values[record.rows]).groupby(record.row_periods[record.rows]).mean()
    return means.reindex(range(len(record.timeline.labels))).to_numpy()


def overall_chart(record: MapRecord, page: Page) -> Context | None:
    """Return the chart of the whole map's outcome in each period, or None if that is withheld."""
    assert record.timeline
    if not page.withheld.allows_totals:
        return None
    fitted = period_means(record, record.columns["fitted"])
    if not record.about.likelihood.counts:
        return trend_chart(f"Average {label(record, record.about.outcome)}", record.timeline, fitted, "outcome", False)
    risk = np.log(fitted / period_means(record, record.places.expected))
    return trend_chart("The whole map's risk, against what was expected", record.timeline, risk, "outcome", True)
