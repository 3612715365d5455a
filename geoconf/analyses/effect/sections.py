"""The parts of the report on an effect, apart from its scales."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geoconf._types import Array, Context
from geoconf.analyses.effect.benchmarks import MEDIATORS
from geoconf.analyses.effect.charts import shifts_chart
from geoconf.analyses.effect.finding import has_estimate
from geoconf.analyses.effect.record import EffectRecord
from geoconf.analyses.effect.sentences import (
    cause_name,
    further_sentences,
    headline,
    small_print,
    spillover_caution,
    strength,
    yardstick,
)
from geoconf.analyses.effect.tables import impact_draws
from geoconf.analyses.effect.themes import term_themes
from geoconf.errors import counted
from geoconf.reporting.classes import size_edges
from geoconf.reporting.html.charts import estimates_chart, response_chart, trend_chart
from geoconf.reporting.html.exposure_sections import control_charts
from geoconf.reporting.html.map_sections import overall_chart, period_means
from geoconf.reporting.html.page import Page
from geoconf.reporting.html.report import Framing
from geoconf.reporting.themes import change_theme
from geoconf.results.record import ExposureRecord
from geoconf.results.responses import calibrated_parts
from geoconf.results.summaries import excludes_zero, summarise
from geoconf.wording.exposure_forms import shape_sentence
from geoconf.wording.names import label, relabelled, short
from geoconf.wording.scenarios import scenario_words
from geoconf.wording.summary import estimates, measure, per

_TEMPLATES = f"{__package__}:"

_MOST_BENCHMARKS = 8


def _by_size(record: EffectRecord, shifts: Mapping[str, Array], index: int) -> dict[str, float]:
    """Return how far each covariate moves one effect, by its label and from the farthest."""
    names = sorted(shifts, key=lambda name: -abs(shifts[name][index]))
    return {cause_name(record, name): shifts[name][index] for name in names}


def _benchmarks(record: EffectRecord, index: int) -> Context | None:
    """Return the chart of the covariates that move the answer most."""
    own = _by_size(record, record.shifts, index)
    others = _by_size(record, record.candidates, index)
    if not own and not others:
        return None
    rows = {f"Without {key}": (size_of_shift, "other") for key, size_of_shift in list(own.items())[:_MOST_BENCHMARKS]}
    rows |= {f"With {key} too": (size_of_shift, "standard") for key, size_of_shift in others.items()}
    more = len(own) - _MOST_BENCHMARKS
    rest = f"The other {counted(more, 'covariate')} move it less." if more > 0 else ""
    return {
        "chart": shifts_chart(record, index, rows),
        "words": rest,
        "caution": MEDIATORS if others else "",
    }


def benchmarks_section(record: EffectRecord, page: Page) -> str:
    """Return, for each exposure, the section on how far the measured causes move its effect."""
    parts = [_benchmarks(record, index) for index in record.exposure_indices]
    return page.render(_TEMPLATES + "benchmarks.html", benchmarks=parts)


def effect_findings(record: EffectRecord, others: Mapping[str, ExposureRecord]) -> list[Context]:
    """Return the answer for each exposure, with any other methods' estimates of it."""
    answers = []
    for index, name in enumerate(record.about.exposures):
        texts = estimates(record, index, *(other.effects.answer(index) for other in others.values())) if others else []
        rows = {"This study, with its 95% interval": (record.effects.answer(index), "calibrated")}
        answers.append(
            {
                "name": short(record, name),
                "sentence": headline(record, index),
                "more": further_sentences(record, index),
                "yardstick": yardstick(record, index),
                "chart": estimates_chart(record, index, rows) if has_estimate(record, index) else None,
                "compared": [
                    (text, *pair, other.checks.criteria) for (text, other), pair in zip(others.items(), texts)
                ],
                "measure": f"{measure(record)} {per(record, index)}",
            }
        )
    return answers


def _evidence_layer(record: EffectRecord, index: int, page: Page) -> int:
    shares = term_themes(record, index)["evidence"]
    relative = replace(
        shares,
        values=shares.values * record.places.used.sum(),
        title="Where the evidence comes from",
        unit="times an average place's share",
        edges=np.array([0.1, 0.5, 1, 2, 5]),
    )
    return page.maps.add(relative)


def effect_framing(record: EffectRecord, page: Page) -> Framing:
    """Return the first screen, with the answer, and the limits of an effect."""
    findings = effect_findings(record, page.choices.others)
    answer = page.render(
        _TEMPLATES + "answer.html",
        findings=findings,
        kriged=[note.fact for note in record.checks.notes if note.kind == "kriged"],
        small_print=small_print(record),
    )
    indices = record.exposure_indices
    limits = page.render(
        _TEMPLATES + "limits.html",
        strengths=[strength(record, index) for index in indices],
        evidence=[_evidence_layer(record, index, page) for index in indices if "evidence" in record.columns],
    )
    return Framing(answer, limits, [finding for finding in findings if finding["compared"]])


def effect_controls_section(record: EffectRecord, page: Page) -> str:
    """Return the section on the negative controls."""
    return page.render(_TEMPLATES + "controls.html", controls=control_charts(record))


def effect_response_section(record: EffectRecord, page: Page) -> str:
    """Return a section for each exposure that has a curve."""
    return "".join(
        page.render(
            _TEMPLATES + "response.html",
            name=short(record, name),
            chart=response_chart(record, index),
            words=shape_sentence(record, index),
        )
        for index, name in enumerate(record.about.exposures)
        if record.effects.block("bend", index)
    )


def impacts_section(record: EffectRecord, page: Page) -> str:
    """Return, for each exposure, the section on how much of its effect comes from nearby."""
    sections = []
    for index in record.exposure_indices:
        impacts = calibrated_parts(record, index, impact_draws(record, index))
        rows = {
            "In all": (record.effects.answer(index), "calibrated"),
            "From the place itself": (impacts["own"], "adjusted"),
            "From nearby": (impacts["nearby"], "adjusted"),
        }
        chart = estimates_chart(record, index, rows)
        sections.append(page.render(_TEMPLATES + "impacts.html", chart=chart, words=spillover_caution(record, index)))
    return "".join(sections)


def periods_section(record: EffectRecord, page: Page) -> str:
    """Return the section on what changed over the periods, and on the effect within regions and between them."""
    assert record.timeline
    trends = [overall_chart(record, page)]
    split = []
    for index, name in enumerate(record.about.exposures):
        means = period_means(record, record.exposures[:, index])
        trends.append(trend_chart(f"Average {label(record, name)}", record.timeline, means, "exposure", False))
        between = record.parameter("between_effect", index)
        if between is not None:
            within = record.effects.own(index)
            rows = {
                "Within regions (this study)": (record.effects.answer(index), "calibrated"),
                "Between regions, by the model alone": (summarise(between), "other"),
            }
            differ = excludes_zero(summarise(between - within))
            split.append({"name": short(record, name), "chart": estimates_chart(record, index, rows), "differ": differ})
    return page.render(_TEMPLATES + "time.html", trends=trends, split=split, levels=record.timeline.levels)


def what_if_section(record: EffectRecord, page: Page) -> str:
    """Return a section for each scenario."""
    parts = []
    for scenario in page.choices.scenarios:
        theme = change_theme(record, scenario)
        condition, result = scenario_words(record, scenario, page.withheld)
        layer = page.maps.add(replace(theme, edges=size_edges(theme)))
        warning = relabelled(record, scenario.warning)
        parts.append({"condition": condition, "result": result, "warning": warning, "layer": layer})
    return page.render(_TEMPLATES + "what_if.html", what_ifs=parts, about_more=bool(record.effects.blocks))
