"""What is said of a series alone: its periods, its design, its checks and its limits."""

import numpy as np

from geoconf.analyses.series.curve import has_curve
from geoconf.analyses.series.curve_sentences import curve_headline, lag_sentence, share_sentences
from geoconf.analyses.series.periods import period_noun, periods_counted, span
from geoconf.analyses.series.record import SeriesDesign, SeriesRecord
from geoconf.analyses.series.tables import future_seems_to_act
from geoconf.errors import counted
from geoconf.models.methods.method import MethodFacts
from geoconf.series.calendar import SLOW_DEGREES
from geoconf.wording.amounts import step
from geoconf.wording.description import Description, case_facts
from geoconf.wording.exposure_forms import groups_sentence
from geoconf.wording.findings import effect_title, finding, true_effect_sentences, where_higher
from geoconf.wording.methods import model_sentence
from geoconf.wording.names import short
from geoconf.wording.summary import paragraph

SERIES_CITATION = "Gasparrini, A. (2021). The case time series design. Epidemiology 32(6), 829–837."
SHORT_TERM = (
    "This is the short-term effect only. It says nothing of what years of exposure do, and some of the cases may only "
    "have come sooner."
)


def series_assumption(record: SeriesRecord) -> str:
    """Return what a series' answer rests on, and what it does not answer."""
    design = record.design
    exposures = " and ".join(short(record, name) for name in record.about.exposures)
    compared = f"Each place is compared with itself within {span(design)}"
    if record.is_one_place:
        compared = f"{period_noun(design).capitalize()}s are compared with each other within {span(design)}"
    steady = "over that time" if record.is_one_place else "there"
    return (
        f"{compared}, which removes every confounder that stays the same {steady}. A confounder that changes in step "
        f"with {exposures} from one {period_noun(design)} to the next would still bias the answer. {SHORT_TERM}"
    )


def _series_line(record: SeriesRecord) -> str:
    """Return the model and the data in one line."""
    design = record.design
    places = "one place" if record.is_one_place else f"{record.region_count:,} of {len(record.frame):,} regions"
    lags = f"lags 0 to {design.lag}" if design.lag else "no lag"
    return (
        f"Series model, {record.about.likelihood.title} outcome; {places} over "
        f"{periods_counted(design, len(design.labels))}, within {span(design)}, {lags}"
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
        degrees = f"{SLOW_DEGREES} degrees of freedom a year" if design.long_lag else "one degree of freedom a month"
        words = f"the weekday and a spline of time with {degrees}"
    if design.own_seasons:
        words += ", and the place's usual exposure at that time of year"
    return words


def _series_studied(record: SeriesRecord) -> dict[str, str]:
    """Return what was studied, as headings with their figures."""
    design = record.design
    facts = {} if record.is_one_place else {"Regions": f"{len(record.frame):,}"}
    if record.about.likelihood.counts:
        facts |= case_facts(record.checks.cases, np.nansum(record.lattices.observed))
    facts["Period"] = f"{design.labels[0]} to {design.labels[-1]} ({periods_counted(design, len(design.labels))})"
    allowed = [short(record, name) for name in record.about.covariates]
    if design.time_terms != "none":
        allowed.insert(0, "season and trend" if design.time_terms == "smooth" else "each period's level")
    whose = "the" if record.is_one_place else "each place's"
    facts["Allowed for"] = ", ".join([f"{whose} level in {span(design)}", *allowed])
    return facts


def future_words(record: SeriesRecord, index: int) -> str:
    """Return what the check on the next period's exposure found."""
    design = record.design
    p_value = design.future[index]
    if p_value is None:
        return "could not be tested"
    finding = (
        "seems to have an effect, which is impossible"
        if future_seems_to_act(p_value)
        else "shows no effect, which is as it should be"
    )
    return f"{finding} ({'p < 0.001' if p_value < 0.001 else f'p = {p_value:.3f}'})"


def _region_blocks(record: SeriesRecord) -> str:
    return "blocks of the map" if record.has_map else "blocks of regions, in the order of their labels"


def _series_checks(record: SeriesRecord) -> list[tuple[str, str]]:
    """Return the checks of a series, each as a heading and its value."""
    design = record.design
    statistics = record.checks.statistics
    blocks = f"{design.time_blocks}, or {statistics['blocks']:.1f} in effect"
    if design.has_map_blocks:
        blocks += f"; and {_region_blocks(record)}"
    rows = [("Terms of time", time_words(design) or "none")]
    if design.long_lag:
        rows.append(("Lags", "a natural spline with three knots, evenly spaced on the log of the lag"))
    rows.append(("Blocks of time", blocks))
    if record.about.likelihood.counts:
        rows.append(("Dispersion", f"{statistics['dispersion']:.2f} (1 is chance alone)"))
    for index, name in enumerate(record.about.exposures):
        rows.append((f"The next {period_noun(design)}'s {name}", future_words(record, index)))
    return rows


def _curve_methods(record: SeriesRecord) -> list[str]:
    shrunk = "" if record.design.long_lag else " that was shrunk towards a line"
    sentences = [
        f"The exposure-response curve was a quadratic spline{shrunk}, with its own lags (Gasparrini, Armstrong and "
        "Kenward 2010).",
        "Its lowest point was sought between the 1st and 99th percentiles, with an interval from draws of the curve "
        "(Tobías, Armstrong and Gasparrini 2017), widened to hold all levels at which the curve is nearly as low.",
    ]
    if record.attributions:
        sentences.append("Attributable cases were counted backwards over the lags (Gasparrini and Leone 2014).")
    return sentences


def _series_methods(record: SeriesRecord) -> list[str]:
    """Return the sentences of a series' methods, after the one that names the model."""
    design = record.design
    sentences = [
        record.about.declared.words(MethodFacts(0, "", at_points=False)),
        f"Each had its own level in {span(design)} of the {periods_counted(design, len(design.labels))}.",
    ]
    if record.is_one_place:
        sentences = [f"The series had a level for {span(design)} of its {periods_counted(design, len(design.labels))}."]
    if design.time_stratum == "month+weekday":
        sentences.append("That is the time-stratified case-crossover design (Armstrong, Gasparrini and Tobias 2014).")
    if design.time_terms != "none":
        sentences.append(f"Time was allowed for by {time_words(design)}.")
    if design.lag:
        lags = "followed a natural spline with three knots on the log scale" if design.long_lag else "a prior smoothed"
        sentences.append(f"The effect is the sum over lags 0 to {design.lag}, which {lags}.")
    forms = {block.form for block in record.effects.blocks.values()}
    if "bend" in forms:
        sentences += _curve_methods(record)
    if "groups" in forms:
        sentences.append("Each group had its own slope, which was pooled towards their average.")
    if record.about.errors:
        sentences.append("Each observation was weighted by its known sampling variance plus a common one.")
    by_map = f" and by {_region_blocks(record)}" if design.has_map_blocks else ""
    return [
        *sentences,
        f"Errors were clustered by {counted(design.time_blocks, 'block')} of time{by_map}, with a jackknife "
        f"correction and Student's t.",
        "The next period's exposure served as a negative control (Flanders et al. 2011).",
        "The rule for the blocks and the calibration of the intervals, which was set on placebo exposures and "
        "simulations, are geoconf's own and have not been peer reviewed.",
    ]


def _comparison(record: SeriesRecord, index: int) -> str:
    """Return the comparison that a straight effect is told for."""
    exposure = short(record, record.about.exposures[index])
    values = np.unique(record.seen_values(index))
    if len(values) == 2 and str(record.about.exposures[index]) not in record.about.per:
        return f"when {exposure} is {values[1]:,.10g} and not {values[0]:,.10g}"
    if record.is_one_place:
        return f"when {exposure} is {step(record, index)} higher than usual"
    return where_higher(record, index, within_regions=True)


def series_headline(record: SeriesRecord, index: int) -> str:
    """Return the answer's first sentences. With lags, they say for how long the exposure must stay higher."""
    if has_curve(record, index):
        return curve_headline(record, index)
    lag = record.design.lag
    running = f" for {periods_counted(record.design, lag + 1)} running" if lag else ""
    return finding(record, index, _comparison(record, index) + running)


def after_series_headline(record: SeriesRecord, index: int, with_cases: bool = True) -> list[str]:
    """Return the paragraphs that follow a headline: on a curve's lags and its shares of the cases, and on groups."""
    paragraphs = []
    if has_curve(record, index):
        paragraphs += [lag_sentence(record), share_sentences(record, index, with_cases)]
    if record.effects.block("groups", index):
        paragraphs.append(groups_sentence(record, index))
        if has_curve(record, index):
            paragraphs.append(
                "That compares the groups' average slopes. The curve was assumed to bend in the same way in all groups."
            )
    return list(filter(None, paragraphs))


def series_paragraphs(record: SeriesRecord) -> list[str]:
    """Return the answer as text for a terminal."""
    blocks = []
    for index in record.exposure_indices:
        sentences = [series_headline(record, index), *after_series_headline(record, index)]
        blocks.append("\n".join(map(paragraph, sentences)))
    return [*blocks, paragraph(series_assumption(record))]


def describe_series(record: SeriesRecord) -> Description:
    """Return the words that go round a series' results."""
    source = f"All intervals are 95% intervals, from geoconf {record.provenance.versions['geoconf']}."
    places = "one place" if record.is_one_place else counted(record.region_count, "region")
    return Description(
        title=effect_title(record),
        model=_series_line(record),
        studied=_series_studied(record),
        checks=_series_checks(record),
        methods=" ".join([model_sentence(record, places), *_series_methods(record), source]),
        citation=SERIES_CITATION,
        truth=true_effect_sentences(record),
    )
