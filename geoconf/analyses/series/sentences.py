"""What is said of a series alone: its periods, its design, its checks and its limits."""

import numpy as np

from geoconf.analyses.series.record import SeriesDesign, SeriesRecord
from geoconf.analyses.series.tables import future_seems_to_act
from geoconf.errors import counted
from geoconf.models.methods.method import MethodFacts
from geoconf.wording.description import CASES, Description
from geoconf.wording.exposure_forms import after_headline, curved_headline, is_curved
from geoconf.wording.findings import effect_title, finding, true_effect_sentences, where_higher
from geoconf.wording.methods import model_sentence
from geoconf.wording.names import short
from geoconf.wording.summary import paragraph

_NOUNS = {"day": "day", "week": "week", "month": "period", "year": "period"}
SERIES_CITATION = "Gasparrini, A. (2021). The case time series design. Epidemiology 32(6), 829–837."
SHORT_TERM = (
    "This is the short-term effect only. It says nothing of what years of exposure do, and some of the cases may only "
    "have come sooner."
)


def period_noun(design: SeriesDesign) -> str:
    """Return what one period is called."""
    return _NOUNS[design.unit]


def periods_counted(design: SeriesDesign, count: int) -> str:
    """Return a number of periods in words, such as "184 days"."""
    return counted(count, period_noun(design))


def span(design: SeriesDesign) -> str:
    """Return the time stratum in words that follow "within"."""
    return "the whole series" if design.time_stratum == "whole" else f"each {design.time_stratum}"


def series_assumption(record: SeriesRecord) -> str:
    """Return what a series' answer rests on, and what it does not answer."""
    design = record.design
    exposures = " and ".join(short(record, name) for name in record.about.exposures)
    return (
        f"Each place is compared with itself within {span(design)}, which removes every cause that stays the same "
        f"there. A cause that changes in step with {exposures} from one {period_noun(design)} to the next would still "
        f"bias the answer. {SHORT_TERM}"
    )


def _series_line(record: SeriesRecord) -> str:
    """Return the model and the data in one line."""
    design = record.design
    return (
        f"Series model, {record.about.likelihood.title} outcome; {record.region_count:,} of {len(record.frame):,} "
        f"regions over {periods_counted(design, len(design.labels))}, within {span(design)}, lags 0 to {design.lag}"
    )


def time_words(design: SeriesDesign) -> str:
    """Return the terms of time, or nothing if there are none."""
    if design.time_terms == "each":
        return "a level for each period"
    if design.time_terms == "groups":
        return f"a level for each {design.level_groups} in each period"
    if design.time_terms == "none":
        return ""
    words = "a seasonal cycle and a slow trend"
    if design.unit == "day":
        words = "the weekday and a spline of time with one degree of freedom a month"
    if design.own_seasons:
        words += ", and each region's usual exposure at that time of year"
    return words


def _series_studied(record: SeriesRecord) -> dict[str, str]:
    """Return what was studied, as headings with their figures."""
    design = record.design
    facts = {"Regions": f"{len(record.frame):,}"}
    if record.about.likelihood.counts:
        facts[CASES] = f"{np.nansum(record.lattices.observed):,.0f}"
    facts["Period"] = f"{design.labels[0]} to {design.labels[-1]} ({periods_counted(design, len(design.labels))})"
    allowed = [short(record, name) for name in record.about.covariates]
    if design.time_terms != "none":
        allowed.insert(0, "season and trend" if design.time_terms == "smooth" else "each period's level")
    facts["Allowed for"] = ", ".join([f"each place's level in {span(design)}", *allowed])
    return facts


def future_words(record: SeriesRecord, index: int) -> str:
    """Return what the check on the next period's exposure found."""
    design = record.design
    p_value = design.future[index]
    if p_value is None:
        return "could not be tested"
    finding = (
        "seems to act, which it cannot" if future_seems_to_act(p_value) else "shows no effect, which is as it should be"
    )
    return f"{finding} ({'p < 0.001' if p_value < 0.001 else f'p = {p_value:.3f}'})"


def _series_checks(record: SeriesRecord) -> list[tuple[str, str]]:
    """Return the checks of a series, each as a heading and its value."""
    design = record.design
    statistics = record.checks.statistics
    blocks = f"{design.time_blocks}, or {statistics['blocks']:.1f} in effect"
    if design.has_map_blocks:
        blocks += "; and blocks of the map"
    rows = [("Blocks of time", blocks)]
    if record.about.likelihood.counts:
        rows.append(("Dispersion", f"{statistics['dispersion']:.2f} (1 is chance alone)"))
    for index, name in enumerate(record.about.exposures):
        rows.append((f"The next {period_noun(design)}'s {name}", future_words(record, index)))
    return rows


def _series_methods(record: SeriesRecord) -> list[str]:
    """Return the sentences of a series' methods, after the one that names the model."""
    design = record.design
    sentences = [
        record.about.declared.words(MethodFacts(0, "", at_points=False)),
        f"Each had its own level in {span(design)} of the {periods_counted(design, len(design.labels))}.",
    ]
    if design.time_terms != "none":
        sentences.append(f"Time was allowed for by {time_words(design)}.")
    if design.lag:
        sentences.append(f"The effect is the sum over lags 0 to {design.lag}, which a prior smoothed.")
    forms = {block.form for block in record.effects.blocks.values()}
    if "bend" in forms:
        sentences.append(
            "The exposure-response curve was a quadratic spline that was shrunk towards a line, with its own lags "
            "(Gasparrini, Armstrong and Kenward 2010). The reported effect is its average slope."
        )
    if "groups" in forms:
        sentences.append("Each group had its own slope, which was pooled towards their average.")
    if record.about.errors:
        sentences.append("Each observation was weighed by its known sampling variance plus a common one.")
    by_map = " and by blocks of the map" if design.has_map_blocks else ""
    return [
        *sentences,
        f"Errors were clustered by {counted(design.time_blocks, 'block')} of time{by_map}, with a jackknife "
        f"correction and Student's t.",
        "The next period's exposure served as a negative control (Flanders et al. 2011).",
        "The rule for the blocks and the calibrated interval, which was set on placebo exposures, are geoconf's own "
        "and have not been peer reviewed.",
    ]


def series_headline(record: SeriesRecord, index: int) -> str:
    """Return the answer's first sentences. With lags, they say for how long the exposure must stay higher."""
    lag = record.design.lag
    periods = periods_counted(record.design, lag + 1)
    if is_curved(record, index):
        sentences = curved_headline(record, index)
        return f"{sentences} That is after {periods} at such a level." if lag else sentences
    comparison = where_higher(record, index, within_regions=True)
    return finding(record, index, f"{comparison} for {periods} running" if lag else comparison)


def series_paragraphs(record: SeriesRecord) -> list[str]:
    """Return the answer as text for a terminal."""
    blocks = []
    for index in record.exposure_indices:
        sentences = [series_headline(record, index), *after_headline(record, index)]
        blocks.append("\n".join(map(paragraph, sentences)))
    return [*blocks, paragraph(series_assumption(record))]


def describe_series(record: SeriesRecord) -> Description:
    """Return the words that go round a series' results."""
    source = f"Intervals hold 95%, and are from geoconf {record.provenance.versions['geoconf']}."
    return Description(
        title=effect_title(record),
        model=_series_line(record),
        studied=_series_studied(record),
        checks=_series_checks(record),
        methods=" ".join(
            [model_sentence(record, counted(record.region_count, "region")), *_series_methods(record), source]
        ),
        citation=SERIES_CITATION,
        truth=true_effect_sentences(record),
    )
