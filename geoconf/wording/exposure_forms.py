"""An exposure's curve, spillover and groups in a reader's words, and the headline that takes them in."""

import numpy as np

from geoconf.results import responses
from geoconf.results.diagnostics import increment
from geoconf.results.record import Record
from geoconf.results.summaries import figure, length
from geoconf.wording.amounts import change_words
from geoconf.wording.findings import finding
from geoconf.wording.names import short, subject
from geoconf.wording.series import periods_counted


def _along(record: Record, index: int) -> str:
    """Return a sentence on the outcome near each end of the exposure-response curve."""
    values = np.quantile(responses.seen_values(record, index), [0.05, 0.5, 0.95])
    middle = values[1]
    draws = responses.response_draws(record, index, values, calibrated=True) / increment(record, index)
    ends = []
    for value, change in zip(values, draws.T):
        if value != middle:
            mean, interval = change_words(record, index, change)
            ends.append(f"{mean} at {figure(value)} (95% interval: {interval})")
    name = short(record, record.about.exposures[index])
    sentence = f"Compared with the median {name} of {figure(middle)}, {subject(record)} {', and '.join(ends)}."
    if record.series and record.series.design.lag:
        periods = periods_counted(record.series.design, record.series.design.lag + 1)
        sentence += f" That is after {periods} at such a level."
    return sentence


def is_curved(record: Record, index: int) -> bool:
    """Return whether a curve was fitted, and clearly leaves its line."""
    return bool(record.effects.block("bend", index) and record.effects.bends[index])


def shape(record: Record, index: int) -> str:
    """Return a sentence on whether the link is straight."""
    if is_curved(record, index):
        return "The link is not a straight line."
    return "The data show no clear departure from a straight line."


def headline(record: Record, index: int) -> str:
    """Return the answer's first sentences. An average slope of nothing may hide a U, so a curve leads with its ends."""
    if not is_curved(record, index):
        return finding(record, index)
    return (
        f"The link with {short(record, record.about.exposures[index])} is not a straight line. {_along(record, index)}"
    )


def _nearby(record: Record) -> str:
    return f"within {length(record.about.reach)} {record.bands.scales.unit}" if record.about.reach else "next to it"


def spillover_caution(record: Record, index: int) -> str:
    """Return what a reader must know of a spillover."""
    return (
        f"Nearby means the average {short(record, record.about.exposures[index])} of the places {_nearby(record)}. The "
        "data cannot tell such spillover from a hidden cause on the same scale. The analyst chose to count it as an "
        "effect, and if that is wrong, so is the answer."
    )


def groups(record: Record, index: int) -> str:
    """Return a sentence on whether the effect differs by group."""
    name = short(record, record.about.groups)
    means = responses.group_draws(record, index)
    if not responses.groups_differ(record, index):
        return f"The data show no clear difference in the effect by {name}."
    ordered = sorted(means, key=lambda label: means[label].mean())
    low = ordered[0]
    high = ordered[-1]
    first = change_words(record, index, means[low])[0]
    last = change_words(record, index, means[high])[0]
    return f"The effect differs by {name}: from {first} for {low} to {last} for {high}."


def further(record: Record, index: int) -> list[str]:
    """Return the sentences on a curve, a spillover and groups that follow the headline."""
    sentences = []
    if record.effects.block("bend", index):
        sentences.append(
            "The figures below are for its average slope." if is_curved(record, index) else shape(record, index)
        )
    parts = responses.impact_draws(record, index)
    if parts:
        own = change_words(record, index, parts["own"])[0]
        nearby = change_words(record, index, parts["nearby"])[0]
        sentences.append(
            f"That is for a rise both in a place and in the places {_nearby(record)}: {own} from the place itself, and "
            f"{nearby} from nearby. The data cannot tell such spillover from a hidden cause on the same scale."
        )
    if record.effects.block("groups", index):
        sentences.append(groups(record, index))
    return sentences
