"""The parts of the report on a series."""

from dataclasses import replace

import numpy as np

from geoconf._types import Context
from geoconf.analyses.series.charts import lag_chart, series_chart
from geoconf.analyses.series.lines import line_titles, series_lines
from geoconf.analyses.series.record import SeriesRecord
from geoconf.analyses.series.sentences import future_words, period_noun, series_assumption, series_headline
from geoconf.analyses.series.themes import attributable_theme
from geoconf.reporting.classes import size_edges
from geoconf.reporting.html.charts import estimates_chart, response_chart
from geoconf.reporting.html.exposure_sections import control_charts
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing
from geoconf.reporting.themes import change_theme
from geoconf.results.scenarios import Scenario
from geoconf.wording.exposure_forms import after_headline, shape_sentence
from geoconf.wording.names import relabelled, short
from geoconf.wording.scenarios import scenario_words

_TEMPLATES = f"{__package__}:"


def series_findings(record: SeriesRecord) -> list[Context]:
    """Return the answer for each exposure."""
    return [
        {
            "name": short(record, name),
            "sentence": series_headline(record, index),
            "more": after_headline(record, index),
            "yardstick": "",
            "compared": [],
            "chart": estimates_chart(
                record, index, {"This study, with its 95% interval": (record.effects.answer(index), "calibrated")}
            ),
        }
        for index, name in enumerate(record.about.exposures)
    ]


def _scenarios(index: int, page: Page) -> list[Scenario]:
    """Return an exposure's scenarios, of which a series' report has at least one."""
    return [scenario for scenario in page.choices.scenarios if scenario.intervention.exposure_index == index]


def _scenario(record: SeriesRecord, scenario: Scenario, page: Page) -> Context:
    if scenario.was_asked_for:
        theme = change_theme(record, scenario)
    else:
        theme = attributable_theme(record, scenario.intervention.exposure_index)
    return {
        "from_median": not scenario.was_asked_for,
        "words": ", ".join(scenario_words(record, scenario, page.withheld)),
        "warning": relabelled(record, scenario.warning),
        "layer": page.maps.add(replace(theme, edges=size_edges(theme))),
    }


def attributable_section(record: SeriesRecord, page: Page) -> str:
    """Return the sections on what each exposure accounts for, and on any further what-ifs."""
    attributable = []
    what_ifs = []
    for index, name in enumerate(record.about.exposures):
        first, *others = [_scenario(record, scenario, page) for scenario in _scenarios(index, page)]
        attributable.append(first | {"name": short(record, name)})
        what_ifs += others
    return page.render(_TEMPLATES + "attributable.html", attributable=attributable, what_ifs=what_ifs)


def series_framing(record: SeriesRecord, page: Page) -> Framing:
    """Return the first screen, with the answer and what the exposure accounts for, and the limits of a series."""
    findings = series_findings(record)
    for index, finding in enumerate(findings):
        first = _scenarios(index, page)[0]
        finding["attributable"] = ", ".join(scenario_words(record, first, page.withheld))
    answer = page.render(_TEMPLATES + "answer.html", findings=findings, assumption=series_assumption(record))
    exposures = [
        {"name": short(record, name), "future": future_words(record, index)}
        for index, name in enumerate(record.about.exposures)
    ]
    limits = page.render(_TEMPLATES + "limits.html", exposures=exposures, noun=period_noun(record.design))
    return Framing(answer, limits)


def series_response_section(record: SeriesRecord, page: Page) -> str:
    """Return, for each exposure, the section on its exposure-response curve."""
    sections = []
    for index, name in enumerate(record.about.exposures):
        words = "It was fitted as a straight line."
        if record.effects.block("bend", index):
            words = shape_sentence(record, index)
        sections.append(
            page.render(
                _TEMPLATES + "response.html",
                name=short(record, name),
                chart=response_chart(record, index),
                words=words,
                lag=record.design.lag,
                noun=period_noun(record.design),
            )
        )
    return "".join(sections)


def lags_section(record: SeriesRecord, page: Page) -> str:
    """Return, for each exposure, the section on its effect by lag. With no lag there is none."""
    if not record.design.lag:
        return ""
    noun = period_noun(record.design)
    return "".join(
        page.render(_TEMPLATES + "lags.html", name=short(record, name), chart=lag_chart(record, index), noun=noun)
        for index, name in enumerate(record.about.exposures)
    )


def lines_section(record: SeriesRecord, page: Page) -> str:
    """Return, for each exposure, the charts of it and of the outcome over time."""
    sections = []
    for index in record.exposure_indices:
        lines = series_lines(record, index, page.withheld.limit)
        outcome_title, exposure_title = line_titles(record, index, lines.width)
        outcome = series_chart(outcome_title, lines, lines.outcome, "outcome")
        if np.isnan(lines.outcome).all():
            outcome = {}
        exposure = series_chart(exposure_title, lines, lines.exposure, "exposure")
        sections.append(
            page.render(_TEMPLATES + "time.html", outcome=outcome, exposure=exposure, withheld=lines.withheld)
        )
    return "".join(sections)


def series_controls_section(record: SeriesRecord, page: Page) -> str:
    """Return the section on the negative controls."""
    return page.render(_TEMPLATES + "controls.html", controls=control_charts(record))
