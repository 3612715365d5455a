"""A map of risk in a reader's words."""

import numpy as np

from geoconf._types import Array
from geoconf.errors import counted, listing
from geoconf.files.names import region_names
from geoconf.results.record import Record
from geoconf.wording.names import is_plural, short

#: The probability from which a risk is called probably raised, or probably rising.
PROBABLE = 0.95
#: A place is high only through the measured causes if they leave less than this share of its log risk.
_UNEXPLAINED_SHARE = 0.25


def _from_highest(rows: Array, values: Array) -> Array:
    return rows[np.argsort(-values[rows], kind="stable")]


def latest_rows(record: Record) -> Array:
    """Return the rows of the last period that have a result."""
    known = np.isfinite(record.regions.columns["risk"])
    return np.flatnonzero(known & (record.row_periods == record.row_periods[known].max()))


def raised_rows(record: Record) -> Array:
    """Return the last period's rows whose risk is probably raised, from the highest."""
    rows = latest_rows(record)
    return _from_highest(rows[record.regions.columns["p_raised"][rows] >= PROBABLE], record.regions.columns["risk"])


def rising_rows(record: Record) -> Array:
    """Return one row for each region that is probably rising, from the steepest."""
    assert record.timeline
    rows = record.timeline.first_rows
    return _from_highest(rows[record.regions.columns["p_rising"][rows] >= PROBABLE], record.regions.columns["trend"])


def place_names(record: Record, rows: Array) -> list[str]:
    """Return the names of some rows' regions."""
    names = region_names(record.region_frame)
    regions = record.timeline.regions[rows] if record.timeline else rows
    return [names[region] for region in regions]


def rate_name(record: Record) -> str:
    """Return what a fit's rates are called."""
    return "standardised rate" if record.about.standard else "rate"


def rate_sentence(record: Record) -> str:
    """Return what the rates are of, and what they are standardised to."""
    about = record.about
    each = " in each period" if record.timeline else " over the time that the cases cover"
    if about.standard:
        return (
            f"Rates are per 100,000 people{each}, and are standardised to {about.standard}. That takes the pattern of "
            f"risk by {' and '.join(short(record, name) for name in about.strata)} to be the same in every place."
        )
    return f"Rates are per 100,000 {short(record, about.base)}{each}, and are not standardised for age."


def only_through_causes(record: Record) -> Array:
    """Return which rows are high only through the covariates and exposures: next to none of it is unexplained."""
    columns = record.regions.columns
    if "excess" not in columns:
        return np.zeros(len(record.frame), bool)
    is_small = columns["excess"] < columns["risk"] ** _UNEXPLAINED_SHARE
    return np.asarray((columns["risk"] > 1) & is_small & (columns["p_excess"] < PROBABLE))


def _by_chance(chances: Array) -> str:
    """Return how many of the places with these probabilities can be expected to be listed wrongly."""
    wrong = float((1 - chances).sum())
    how_many = f"About {wrong:.0f}" if wrong >= 0.95 else "Fewer than one"
    return f"{how_many} of them can be expected to be there by chance."


def risk_sentences(record: Record) -> list[str]:
    """Return the answer of a map of risk."""
    about = record.about
    line = record.timeline
    raised = raised_rows(record)
    latest = latest_rows(record)
    outcome = short(record, about.outcome)
    when = f" in {line.labels[line.periods[latest[0]]]}" if line else ""
    what = f"the risk of {outcome} is probably raised"
    if not about.likelihood.counts:
        what = f"{outcome} {'are' if is_plural(record) else 'is'} probably above average"
    how_many = f"{len(raised):,}" if len(raised) else "none"
    meaning = f"That means a probability of at least {PROBABLE:.0%} that it is above {about.likelihood.usual}."
    if len(raised):
        highest = _listed(place_names(record, raised[:3]))
        meaning += f" {_by_chance(record.regions.columns['p_raised'][raised])} Highest: {highest}."
    sentences = [f"In {how_many} of {len(latest):,} places, {what}{when}.", meaning]
    if line:
        sentences.append(f"From {line.labels[0]} to {line.labels[-1]} {_rising_words(record)}")
    if "excess" in record.regions.columns:
        sentences.append(_unexplained_words(record, raised, latest))
    if record.about.standard:
        sentences.append(rate_sentence(record))
    return sentences


def _unexplained_words(record: Record, raised: Array, latest: Array) -> str:
    """Return how much of the raised risk comes from the covariates, and where some is left beyond them."""
    columns = record.regions.columns
    left = _from_highest(latest[columns["p_excess"][latest] >= PROBABLE], columns["excess"])
    through = int(only_through_causes(record)[raised].sum())
    words = "The risks include what the covariates predict"
    words += (
        f", and {through:,} of the raised places {'is' if through == 1 else 'are'} high only through them."
        if through
        else "."
    )
    if not len(left):
        return f"{words} No place is clearly above that prediction."
    return (
        f"{words} In {counted(len(left), 'place')} the risk is probably above that prediction, most of all in "
        f"{_listed(place_names(record, left[:3]))}."
    )


def _rising_words(record: Record) -> str:
    rising = rising_rows(record)
    if not len(rising):
        return "no place was clearly rising."
    return (
        f"it was probably rising in {len(rising):,} of them, most steeply in "
        f"{_listed(place_names(record, rising[:3]))}. {_by_chance(record.regions.columns['p_rising'][rising])}"
    )


def _listed(names: list[str]) -> str:
    return "; ".join(names) if "," in "".join(names) else listing(names)
