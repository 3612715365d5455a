"""A map of risk in a reader's words."""

import numpy as np

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranking_table
from geoconf.errors import counted, listing
from geoconf.files.names import region_names
from geoconf.wording.description import Description
from geoconf.wording.map_models import map_checks, map_model_line, map_studied
from geoconf.wording.methods import map_methods
from geoconf.wording.names import capital, is_plural, short
from geoconf.wording.risks import PROBABLE, only_through_causes, rate_sentence
from geoconf.wording.summary import table_text


def _from_highest(rows: Array, values: Array) -> Array:
    return rows[np.argsort(-values[rows], kind="stable")]


def latest_rows(record: RiskRecord) -> Array:
    """Return the rows of the last period that have a result."""
    known = np.isfinite(record.columns["risk"])
    return np.flatnonzero(known & (record.row_periods == record.row_periods[known].max()))


def raised_rows(record: RiskRecord) -> Array:
    """Return the last period's rows whose risk is probably raised, from the highest."""
    rows = latest_rows(record)
    return _from_highest(rows[record.columns["p_raised"][rows] >= PROBABLE], record.columns["risk"])


def rising_rows(record: RiskRecord) -> Array:
    """Return one row for each region that is probably rising, from the steepest."""
    assert record.timeline
    rows = record.timeline.first_rows
    return _from_highest(rows[record.columns["p_rising"][rows] >= PROBABLE], record.columns["trend"])


def place_names(record: RiskRecord, rows: Array) -> list[str]:
    """Return the names of some rows' regions."""
    names = region_names(record.region_frame)
    regions = record.timeline.regions[rows] if record.timeline else rows
    return [names[region] for region in regions]


def _by_chance(chances: Array) -> str:
    """Return how many of the places with these probabilities can be expected to be listed wrongly."""
    wrong = float((1 - chances).sum())
    how_many = f"About {wrong:.0f}" if wrong >= 0.95 else "Fewer than one"
    return f"{how_many} of them can be expected to be there by chance."


def risk_sentences(record: RiskRecord) -> list[str]:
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
        meaning += f" {_by_chance(record.columns['p_raised'][raised])} Highest: {highest}."
    sentences = [f"In {how_many} of {len(latest):,} places, {what}{when}.", meaning]
    if line:
        sentences.append(f"From {line.labels[0]} to {line.labels[-1]} {_rising_words(record)}")
    if "excess" in record.columns:
        sentences.append(_unexplained_words(record, raised, latest))
    if record.design.standard:
        sentences.append(rate_sentence(record))
    return sentences


def _unexplained_words(record: RiskRecord, raised: Array, latest: Array) -> str:
    """Return how much of the raised risk comes from the covariates, and where some is left beyond them."""
    columns = record.columns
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


def _rising_words(record: RiskRecord) -> str:
    rising = rising_rows(record)
    if not len(rising):
        return "no place was clearly rising."
    return (
        f"it was probably rising in {len(rising):,} of them, most steeply in "
        f"{_listed(place_names(record, rising[:3]))}. {_by_chance(record.columns['p_rising'][rising])}"
    )


def _listed(names: list[str]) -> str:
    return "; ".join(names) if "," in "".join(names) else listing(names)


def ranking_block(record: RiskRecord) -> str:
    """Return the highest places of the last period, as text for a terminal."""
    table = ranking_table(record)
    last = table.iloc[-int((record.row_periods == record.row_periods.max()).sum()) :]
    return f"The highest places\n{table_text(last.head(10).set_index(table.columns[0]))}"


def describe_risk(record: RiskRecord) -> Description:
    """Return the words that go round the results of a map of risk."""
    about = record.about
    return Description(
        title=capital(f"{short(record, about.outcome)}, place by place"),
        model=map_model_line(record, "Spatial" if about.declared.spatial else about.method.capitalize()),
        studied=map_studied(record),
        checks=map_checks(record),
        methods=map_methods(record),
    )
