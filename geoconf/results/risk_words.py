"""A map of risk in a reader's words."""

import numpy as np

from geoconf._types import Array
from geoconf.errors import listing
from geoconf.files.names import region_names
from geoconf.results.plain import is_plural, short
from geoconf.results.record import Record

#: The probability from which a risk is called probably raised, or probably rising.
PROBABLE = 0.95


def _from_highest(rows: Array, values: Array) -> Array:
    return rows[np.argsort(-values[rows], kind="stable")]


def latest_rows(record: Record) -> Array:
    """Those of the last period that have a result."""
    line, known = record.timeline, np.isfinite(record.columns["risk"])
    return np.flatnonzero(known & (line.periods == line.periods[known].max() if line else True))


def raised_rows(record: Record) -> Array:
    rows = latest_rows(record)
    return _from_highest(rows[record.columns["p_raised"][rows] >= PROBABLE], record.columns["risk"])


def rising_rows(record: Record) -> Array:
    """One row for each region that is probably rising, from the steepest."""
    assert record.timeline
    rows = record.timeline.first_rows
    return _from_highest(rows[record.columns["p_rising"][rows] >= PROBABLE], record.columns["trend"])


def place_names(record: Record, rows: Array) -> list[str]:
    line = record.timeline
    names = region_names(record.frame.iloc[line.first_rows] if line else record.frame)
    return [names[at] for at in (line.regions[rows] if line else rows)]


def _by_chance(chances: Array) -> str:
    wrong = float((1 - chances).sum())
    return (
        f"{f'About {wrong:.0f}' if wrong >= 0.95 else 'Fewer than one'} of them can be expected to be there by chance."
    )


def risk_sentences(record: Record) -> list[str]:
    about, line, raised, latest = record.about, record.timeline, raised_rows(record), latest_rows(record)
    outcome, when = short(record, about.outcome), f" in {line.labels[line.periods[latest[0]]]}" if line else ""
    what = f"the risk of {outcome} is probably raised"
    if not about.likelihood.counts:
        what = f"{outcome} {'are' if is_plural(record) else 'is'} probably above average"
    found = [f"In {f'{len(raised):,}' if len(raised) else 'none'} of {len(latest):,} places, {what}{when}."]
    against = about.likelihood.usual if about.likelihood.counts else "the average of all places"
    found.append(f"That means a probability of at least {PROBABLE:.0%} that it is above {against}.")
    if len(raised):
        found[1] += (
            f" {_by_chance(record.columns['p_raised'][raised])} Highest: {_listed(place_names(record, raised[:3]))}."
        )
    if line and len(rising := rising_rows(record)):
        found.append(
            f"From {line.labels[0]} to {line.labels[-1]} it was probably rising in {len(rising):,} of them, "
            "most steeply in "
            f"{_listed(place_names(record, rising[:3]))}. {_by_chance(record.columns['p_rising'][rising])}"
        )
    elif line:
        found.append(f"From {line.labels[0]} to {line.labels[-1]} no place was clearly rising.")
    return found


def _listed(names: list[str]) -> str:
    return "; ".join(names) if "," in "".join(names) else listing(names)
