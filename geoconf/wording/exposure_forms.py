"""An exposure's curve and its groups in a reader's words."""

from collections.abc import Sequence

import numpy as np

from geoconf.results.diagnostics import increment
from geoconf.results.record import ExposureRecord
from geoconf.results.responses import calibrated_parts, calibrated_response, group_draws, groups_differ
from geoconf.results.summaries import figure, level_figure
from geoconf.wording.amounts import change_words, level_words
from geoconf.wording.names import name_and_unit, short, subject


def centre_level(record: ExposureRecord, index: int) -> str:
    """Return the level that an exposure's others are compared with, and any unit, such as "19.9 °C"."""
    centre = record.told_centre(index)
    number = f"{centre.value:,.10g}"
    if centre.kind != "number":
        number = level_figure(centre.value, record.about.exposure_spread[index])
    return level_words(number.replace("-", "−"), name_and_unit(record, record.about.exposures[index])[1])


def centre_words(record: ExposureRecord, index: int) -> str:
    """Return that level with what it is, such as "the median ozone of 34"."""
    name = short(record, record.about.exposures[index])
    level = centre_level(record, index)
    return {
        "median": f"the median {name} of {level}",
        "minimum": f"the lowest point, at {level}",
        "number": f"{name} at {level}",
    }[record.told_centre(index).kind]


def against_words(record: ExposureRecord, index: int) -> str:
    """Return what a figure's title says that the curve is compared with."""
    name = short(record, record.about.exposures[index])
    is_median = record.told_centre(index).kind == "median"
    return f"the median {name}" if is_median else f"{name} at {centre_level(record, index)}"


def _along(record: ExposureRecord, index: int) -> str:
    """Return a sentence on the outcome near each end of the exposure-response curve."""
    values = np.quantile(record.seen_values(index), [0.05, 0.5, 0.95])
    middle = values[1]
    response = calibrated_response(record, index, values)
    name, unit = name_and_unit(record, record.about.exposures[index])
    ends = []
    for position, value in enumerate(values):
        if value != middle:
            change = {key: numbers[position] / increment(record, index) for key, numbers in response.items()}
            mean, interval = change_words(record, index, change)
            ends.append(f"{mean} at {level_words(figure(value), unit)} (95% interval: {interval})")
    median = level_words(figure(middle), unit)
    return f"Compared with the median {name} of {median}, {subject(record)} {', and '.join(ends)}."


def is_curved(record: ExposureRecord, index: int) -> bool:
    """Return whether a curve was fitted, and clearly leaves its line."""
    return bool(record.effects.block("bend", index) and record.effects.bends[index])


def shape_sentence(record: ExposureRecord, index: int) -> str:
    """Return a sentence on whether the link is straight."""
    if is_curved(record, index):
        return "The link is not a straight line."
    return "The data show no clear departure from a straight line."


def groups_sentence(record: ExposureRecord, index: int) -> str:
    """Return a sentence on whether the effect differs by group."""
    name = short(record, record.about.groups)
    groups = calibrated_parts(record, index, group_draws(record, index))
    if not groups_differ(record, index):
        return f"The data show no clear difference in the effect by {name}."
    ordered = sorted(groups, key=lambda label: groups[label]["mean"])
    low = ordered[0]
    high = ordered[-1]
    first = change_words(record, index, groups[low])[0]
    last = change_words(record, index, groups[high])[0]
    return f"The effect differs by {name}: from {first} for {low} to {last} for {high}."


def curved_headline(record: ExposureRecord, index: int) -> str:
    """Return the headline of a curve. An average slope of nothing may hide a U, so it gives the curve's two ends."""
    name = short(record, record.about.exposures[index])
    return f"The link with {name} is not a straight line. {_along(record, index)}"


def after_headline(record: ExposureRecord, index: int, spillover: Sequence[str] = ()) -> list[str]:
    """Return the sentences that follow a headline: on any curve, then those on a spillover, then on any groups."""
    sentences = []
    if is_curved(record, index):
        sentences.append("The figures below are for its average slope.")
    elif record.effects.block("bend", index):
        sentences.append(shape_sentence(record, index))
    sentences += spillover
    if record.effects.block("groups", index):
        sentences.append(groups_sentence(record, index))
    return sentences
