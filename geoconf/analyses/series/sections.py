"""The parts of the report on a series."""

from dataclasses import replace

import numpy as np

from geoconf._types import Context
from geoconf.analyses.series.attribution import region_fractions
from geoconf.analyses.series.charts import end_lag_charts, lag_chart, series_chart, series_response_chart
from geoconf.analyses.series.curve import has_curve, lowest_point
from geoconf.analyses.series.curve_sentences import (
    about_cases,
    bend_sentence,
    lowest_sentence,
    per_cent,
    side_words,
    sides,
)
from geoconf.analyses.series.lines import line_titles, series_lines
from geoconf.analyses.series.periods import period_noun
from geoconf.analyses.series.record import PARTS, SeriesRecord
from geoconf.analyses.series.sentences import after_series_headline, future_words, series_assumption, series_headline
from geoconf.analyses.series.tables import conventional_table
from geoconf.analyses.series.themes import fraction_theme, removal_theme
from geoconf.reporting.classes import size_edges
from geoconf.reporting.html.charts import estimates_chart
from geoconf.reporting.html.exposure_sections import control_charts
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing
from geoconf.reporting.themes import change_theme
from geoconf.results.scenarios import Scenario
from geoconf.wording.exposure_forms import centre_words
from geoconf.wording.names import capital, relabelled, short
from geoconf.wording.scenarios import scenario_words
from geoconf.wording.summary import estimates, measure, per

_TEMPLATES = f"{__package__}:"
#: With no map, the report lists this many places at most.
_MOST_LISTED = 60


def _shows_cases(page: Page) -> bool:
    """Return whether numbers of cases may stand beside their shares, from which the total of all cases follows."""
    return page.withheld.allows_totals


def series_findings(record: SeriesRecord, with_cases: bool = True) -> list[Context]:
    """Return the answer for each exposure."""
    return [
        {
            "name": short(record, name),
            "sentence": series_headline(record, index),
            "more": after_series_headline(record, index, with_cases),
            "yardstick": "",
            "compared": [],
        }
        for index, name in enumerate(record.about.exposures)
    ]


def _scenarios(index: int, page: Page) -> list[Scenario]:
    return [scenario for scenario in page.choices.scenarios if scenario.intervention.exposure_index == index]


def _scenario(record: SeriesRecord, scenario: Scenario, page: Page) -> Context:
    layer = None
    if record.has_map:
        theme = change_theme(record, scenario) if scenario.was_asked_for else removal_theme(record, scenario)
        layer = page.maps.add(replace(theme, edges=size_edges(theme)))
    kind = record.told_centre(scenario.intervention.exposure_index).kind
    return {
        "centre": "" if scenario.was_asked_for else kind,
        "words": ", ".join(scenario_words(record, scenario, page.withheld)),
        "warning": relabelled(record, scenario.warning),
        "layer": layer,
    }


def _with_limits(figures: list[str]) -> str:
    return "{} ({} to {})".format(*figures)


def _share_rows(record: SeriesRecord, index: int, page: Page) -> list[list[str]]:
    """Return the cells of the table of attributable cases."""
    assert record.attributions
    headings = {part: capital(side_words(record, index, part)) for part in sides(record, index)}
    if len(headings) > 1:
        headings["all"] = "Both together"
    rows = []
    for part, heading in headings.items():
        cases = record.attributions[index].totals[PARTS.index(part)]
        number = _with_limits([about_cases(own) for own in cases]) if _shows_cases(page) else "withheld"
        rows.append([heading, _with_limits(per_cent(cases / np.nansum(record.all_cases))), number])
    return rows


def _place_rows(record: SeriesRecord, index: int, page: Page) -> list[list[str]]:
    """Return each place's fractions, for the largest places of a series with no map. Withheld ones are left out."""
    if record.has_map or record.design.region is None or record.is_one_place:
        return []
    is_listed = (record.observed > 0) & ~page.withheld.unlisted
    largest = [region for region in np.argsort(-record.observed) if is_listed[region]][:_MOST_LISTED]
    labels = record.frame.rename(columns=str)[record.design.region].astype(str).tolist()
    fractions = [region_fractions(record, index, part) for part in sides(record, index)]
    rows = [[labels[region], *(_with_limits(per_cent(own[:, region])) for own in fractions)] for region in largest]
    return sorted(rows)


def _share_map(record: SeriesRecord, index: int, part: str, page: Page) -> Context:
    """Return one side's map of fractions, and whether its total may be zero, so that the colours may show nothing."""
    assert record.attributions
    _, lower, upper = record.attributions[index].totals[PARTS.index(part)]
    return {"layer": page.maps.add(fraction_theme(record, index, part)), "may_be_zero": lower < 0 < upper}


def _shares(record: SeriesRecord, index: int, page: Page) -> Context:
    """Return what a curve of counts accounts for on each side of its centre, in all and in each place."""
    parts = sides(record, index)
    return {
        "rows": _share_rows(record, index, page),
        "sides": [capital(side_words(record, index, part)) for part in parts],
        "places": _place_rows(record, index, page),
        "maps": [_share_map(record, index, part, page) for part in parts if record.has_map],
        "has_groups": "effect_by" in record.options_given,
    }


def tells_shares(record: SeriesRecord) -> bool:
    """Return whether the report gives the shares of cases on both sides of the centre, and not one what-if."""
    return bool(record.attributions) and record.has_curves


def attributable_section(record: SeriesRecord, page: Page) -> str:
    """Return the sections on what each exposure accounts for, and on any further what-ifs."""
    attributable = []
    what_ifs = []
    for index, name in enumerate(record.about.exposures):
        shares = _shares(record, index, page) if tells_shares(record) else None
        scenarios = [_scenario(record, scenario, page) for scenario in _scenarios(index, page)]
        first = None if shares else scenarios.pop(0)
        attributable.append({"name": short(record, name), "shares": shares, "scenario": first})
        what_ifs += scenarios
    return page.render(
        _TEMPLATES + "attributable.html",
        attributable=attributable,
        what_ifs=what_ifs,
        has_map=record.has_map,
        place_count=len(record.frame),
    )


def series_framing(record: SeriesRecord, page: Page) -> Framing:
    """Return the first screen, with the answer and what the exposure accounts for, and the limits of a series."""
    findings = series_findings(record, _shows_cases(page))
    for index, finding in enumerate(findings):
        scenarios = _scenarios(index, page)
        finding["attributable"] = ", ".join(scenario_words(record, scenarios[0], page.withheld)) if scenarios else ""
        rows = {"This study, with its 95% interval": (record.effects.answer(index), "calibrated")}
        finding["chart"] = None if has_curve(record, index) else estimates_chart(record, index, rows)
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
        words = bend_sentence(record, index)
        if has_curve(record, index) and not lowest_point(record, index).is_clear:
            words += f" {lowest_sentence(record, index)}"
        sections.append(
            page.render(
                _TEMPLATES + "response.html",
                name=short(record, name),
                chart=series_response_chart(record, index),
                words=words,
                centre=centre_words(record, index),
                has_curve=has_curve(record, index),
                lag=record.design.lag,
                noun=period_noun(record.design),
            )
        )
    return "".join(sections)


def lags_section(record: SeriesRecord, page: Page) -> str:
    """Return, for each exposure, the section on its effect by lag. With no lag there is none."""
    if not record.design.lag:
        return ""
    return "".join(
        page.render(
            _TEMPLATES + "lags.html",
            name=short(record, name),
            charts=end_lag_charts(record, index) if has_curve(record, index) else [lag_chart(record, index)],
            centre=centre_words(record, index) if has_curve(record, index) else "",
            noun=period_noun(record.design),
        )
        for index, name in enumerate(record.about.exposures)
    )


def conventional_section(record: SeriesRecord, page: Page) -> str:
    """Return the analyst's table of each effect with geoconf's interval, and with the conventional one."""
    table = conventional_table(record)
    rows = []
    for index in record.exposure_indices:
        conventional = {name: table[name].iloc[index] for name in ("mean", "lower", "upper")}
        own, usual = estimates(record, index, record.effects.answer(index), conventional)
        heading = capital(f"{measure(record)} {per(record, index)}")
        rows.append([heading, "{} ({})".format(*own), "{} ({})".format(*usual)])
    return page.render(_TEMPLATES + "conventional.html", rows=rows, has_curve=record.has_curves)


def lines_section(record: SeriesRecord, page: Page) -> str:
    """Return, for each exposure, the charts of it and of the outcome over time."""
    sections = []
    for index in record.exposure_indices:
        lines = series_lines(record, index, page.withheld.limit)
        outcome_title, exposure_title = line_titles(record, index, lines.width)
        outcome = series_chart(outcome_title, lines, lines.outcome, "outcome")
        if np.isnan(lines.outcome).all():
            outcome = {}
        sections.append(
            page.render(
                _TEMPLATES + "time.html",
                outcome=outcome,
                exposure=series_chart(exposure_title, lines, lines.exposure, "exposure"),
                withheld=lines.withheld,
                is_one_place=record.is_one_place,
            )
        )
    return "".join(sections)


def series_controls_section(record: SeriesRecord, page: Page) -> str:
    """Return the section on the negative controls."""
    return page.render(_TEMPLATES + "controls.html", controls=control_charts(record), has_curve=record.has_curves)
