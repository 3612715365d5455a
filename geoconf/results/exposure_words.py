"""An exposure's curve, spillover and groups in a reader's words, and the headline that takes them in."""

import numpy as np

from geoconf.results import responses
from geoconf.results.diagnostics import increment
from geoconf.results.plain import change_words, finding, short, subject
from geoconf.results.record import Record
from geoconf.results.summaries import figure, length


def _along(record: Record, which: int) -> str:
    """The outcome near each end of the curve."""
    _, middle, _ = values = np.quantile(responses.seen_values(record, which), [0.05, 0.5, 0.95])
    draws = responses.response_draws(record, which, values, calibrated=True) / increment(record, which)
    words = {value: change_words(record, which, each) for value, each in zip(values, draws.T) if value != middle}
    ends = [f"{mean} at {figure(value)} (95% interval: {interval})" for value, (mean, interval) in words.items()]
    name = short(record, record.about.exposures[which])
    return f"Compared with the median {name} of {figure(middle)}, {subject(record)} {', and '.join(ends)}."


def is_curved(record: Record, which: int) -> bool:
    return bool(record.addition("bend", which) and record.about.bends[which])


def shape(record: Record, which: int) -> str:
    return (
        "The link is not a straight line."
        if is_curved(record, which)
        else "The data show no clear departure from a straight line."
    )


def headline(record: Record, which: int) -> str:
    """An average slope of nothing may hide a U, so a clear curve leads with its ends."""
    if not is_curved(record, which):
        return finding(record, which)
    return (
        f"The link with {short(record, record.about.exposures[which])} is not a straight line. {_along(record, which)}"
    )


def _nearby(record: Record) -> str:
    return f"within {length(record.about.reach)} {record.scales.unit}" if record.about.reach else "next to it"


def spillover_caution(record: Record, which: int) -> str:
    return (
        f"Nearby means the average {short(record, record.about.exposures[which])} of the places {_nearby(record)}. The "
        "data cannot tell such spillover from a hidden cause on the same scale. The analyst chose to count it as an "
        "effect, and if that is wrong, so is the answer."
    )


def groups(record: Record, which: int) -> str:
    name, means = short(record, record.about.groups), responses.group_draws(record, which)
    if not responses.groups_differ(record, which):
        return f"The data show no clear difference in the effect by {name}."
    low, *_, high = sorted(means, key=lambda label: means[label].mean())
    first, last = (change_words(record, which, means[label])[0] for label in (low, high))
    return f"The effect differs by {name}: from {first} for {low} to {last} for {high}."


def further(record: Record, which: int) -> list[str]:
    """What follows the headline."""
    found = []
    if record.addition("bend", which):
        found.append(
            "The figures below are for its average slope." if is_curved(record, which) else shape(record, which)
        )
    if parts := responses.impact_draws(record, which):
        own, nearby = (change_words(record, which, each)[0] for each in parts.values())
        found.append(
            f"That is for a rise both in a place and in the places {_nearby(record)}: {own} from the place itself, and "
            f"{nearby} from nearby. The data cannot tell such spillover from a hidden cause on the same scale."
        )
    if record.addition("groups", which):
        found.append(groups(record, which))
    return found
