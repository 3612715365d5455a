"""An exposure's curve in a reader's words: its lowest point, the risk at its ends, and the cases on either side."""

import numpy as np

from geoconf._types import Array
from geoconf.analyses.series.curve import End, curve_ends, lowest_point
from geoconf.analyses.series.periods import period_noun
from geoconf.analyses.series.record import PARTS, SeriesRecord
from geoconf.analyses.series.scenarios import covered_span, fitted_share
from geoconf.inputs.roles import is_temperature
from geoconf.results.diagnostics import increment
from geoconf.results.responses import calibrated_response
from geoconf.results.summaries import Summary, excludes_zero, level_figure
from geoconf.wording.amounts import change_words, level_words
from geoconf.wording.exposure_forms import centre_level, centre_words
from geoconf.wording.names import capital, is_plural, label, name_and_unit, short, subject


def level(record: SeriesRecord, index: int, value: float) -> str:
    """Return a level of an exposure with any unit, such as "19.9 °C"."""
    unit = name_and_unit(record, record.about.exposures[index])[1]
    return level_words(level_figure(value, record.about.exposure_spread[index]).replace("-", "−"), unit)


def _cold_or_heat(record: SeriesRecord, index: int, is_high: bool) -> str:
    """Return "cold" or "heat" for an exposure that is named as a temperature, and otherwise nothing."""
    name = record.about.exposures[index]
    if not is_temperature(name) and not is_temperature(label(record, name)):
        return ""
    return "heat" if is_high else "cold"


def side_words(record: SeriesRecord, index: int, part: str) -> str:
    """Return what lies "below" or "above" the centre, such as "cold (temperature below 19.9 °C)"."""
    words = f"{short(record, record.about.exposures[index])} {part} {centre_level(record, index)}"
    weather = _cold_or_heat(record, index, is_high=part == "above")
    is_weather = weather and record.told_centre(index).kind != "median"  # A mild day above the median is no heat.
    return f"{weather} ({words})" if is_weather else words


def _percentile(end: End) -> str:
    return "the 99th percentile" if end.is_high else "the 1st percentile"


def end_words(record: SeriesRecord, index: int, end: End) -> str:
    """Return one end of the curve as a heading, such as "Heat at 23.5 °C, the 99th percentile"."""
    name = _cold_or_heat(record, index, end.is_high) or short(record, record.about.exposures[index])
    return f"{capital(name)} at {level(record, index, end.value)}, {_percentile(end)}"


def _at_end(record: SeriesRecord, index: int, end: End) -> Summary:
    """Return the curve at one end, on the scale of `change_words`, which multiplies it by one increment."""
    response = calibrated_response(record, index, np.array([end.value]))
    return {key: numbers[0] / increment(record, index) for key, numbers in response.items()}


def lowest_sentence(record: SeriesRecord, index: int) -> str:
    """Return a sentence on the curve's lowest point, or on its having no clear one."""
    lowest = lowest_point(record, index)
    name = short(record, record.about.exposures[index])
    if not lowest.is_clear:
        return f"Within the data, there is no level of {name} at which {subject(record)} clearly lowest."
    value, lower, upper = (level(record, index, own) for own in lowest[:3])
    return f"{capital(subject(record))} lowest when {name} is {value} (95% interval: {lower} to {upper})."


def ends_sentences(record: SeriesRecord, index: int) -> list[str]:
    """Return a sentence on the outcome at each of the 1st and 99th percentiles, against the centre."""
    centre = centre_words(record, index)
    if record.told_centre(index).kind == "minimum" and lowest_point(record, index).is_clear:
        centre = "that level"
    sentences: list[str] = []
    for end in curve_ends(record, index):
        mean, interval = change_words(record, index, _at_end(record, index, end))
        where = f"{_percentile(end)}, {level(record, index, end.value)}"
        if sentences:
            told = f"At {where}, {subject(record)} {mean}"
        else:
            told = f"Compared with {centre}, {subject(record)} {mean} at {where}"
        sentences.append(f"{told} (95% interval: {interval}).")
    return sentences or [
        f"Nearly all values are at {centre_level(record, index)}, so see the curve itself for the others."
    ]


def curve_headline(record: SeriesRecord, index: int) -> str:
    """Return the answer's first sentences for a curve. They never give its average slope, which may hide a U."""
    sentences = ends_sentences(record, index)
    shows_a_link = any(excludes_zero(_at_end(record, index, end)) for end in curve_ends(record, index))
    if lowest_point(record, index).is_clear:
        sentences.insert(0, lowest_sentence(record, index))
    elif not shows_a_link and not record.effects.bends[index]:
        exposure = short(record, record.about.exposures[index])
        sentences.insert(0, f"The data cannot tell whether {exposure} affects {short(record, record.about.outcome)}.")
    return " ".join(sentences)


def lag_sentence(record: SeriesRecord) -> str:
    """Return a sentence on what a curve is summed over, or nothing if there is no lag."""
    noun = period_noun(record.design)
    lag = record.design.lag
    later = f"{lag} {noun}s" if lag > 1 else noun
    return f"These figures add up the effect of one {noun} on that {noun} and the next {later}." if lag else ""


def per_cent(fractions: Array) -> list[str]:
    """Return a fraction and its limits in per cent, with the digits that the interval's width warrants."""
    width = max(100 * float(np.ptp(fractions)), 1e-4)
    decimals = max(int(np.ceil(np.log10(15 / width))), 0)
    return [f"{round(100 * value, decimals) + 0:,.{decimals}f}%".replace("-", "−") for value in fractions.tolist()]


def about_cases(cases: float) -> str:
    """Return an estimated number of cases to three digits at most."""
    return f"{round(float(f'{cases:.3g}')):,}".replace("-", "−")


def sides(record: SeriesRecord, index: int) -> list[str]:
    """Return those of "below" and "above" at which an exposure has any value."""
    values = record.seen_values(index)
    centre = record.told_centre(index).value
    return [part for part, has_any in (("below", values.min() < centre), ("above", values.max() > centre)) if has_any]


def share_sentences(record: SeriesRecord, index: int, with_cases: bool = True) -> str:
    """Return the shares of the cases that come from below the centre and above it, or nothing for a measurement."""
    if not record.attributions:
        return ""
    outcome = short(record, record.about.outcome) if is_plural(record) else "cases"
    sentences = []
    has_negative = False
    for part in sides(record, index):
        cases = record.attributions[index].totals[PARTS.index(part)]
        share, lower, upper = per_cent(cases / np.nansum(record.all_cases))
        fewer = " fewer" if cases[0] < 0 else ""
        number = f", or about {about_cases(abs(cases[0]))}{fewer} over {covered_span(record)}" if with_cases else ""
        side = capital(side_words(record, index, part))
        sentences.append(f"{side} accounts for {share} of {outcome} (95% interval: {lower} to {upper}){number}.")
        has_negative |= cases[1] < 0
    if has_negative:
        sentences.append(f"A share below zero means fewer {outcome} than at {centre_level(record, index)}.")
    return " ".join([*sentences, fitted_share(record) if with_cases else ""]).strip()


def bend_sentence(record: SeriesRecord, index: int) -> str:
    """Return a sentence on whether the link is straight. A test that finds no bend is no evidence of a line."""
    bends = record.effects.bends[index]
    if record.has_curves:
        if bends or lowest_point(record, index).is_clear:
            return "The link is not a straight line."
        return "The data cannot tell whether the link bends or is a straight line."
    if bends:
        return "It was fitted as a straight line, which it is not."
    return "It was fitted as a straight line, which is an assumption."
