"""A map of risk in a reader's words."""

import numpy as np

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranking_table
from geoconf.errors import counted, listing
from geoconf.results.places import Places
from geoconf.results.record import Timeline
from geoconf.results.withholding import Withheld, withheld_from
from geoconf.wording.description import Description
from geoconf.wording.map_models import map_checks, map_model_line, map_studied
from geoconf.wording.methods import map_methods
from geoconf.wording.names import capital, is_plural, short
from geoconf.wording.risks import PROBABLE, only_through_causes, rate_sentence
from geoconf.wording.summary import table_text

_MOST_NAMED = 3


def _from_highest(positions: Array, values: Array) -> Array:
    return positions[np.argsort(-values[positions], kind="stable")]


def _estimated(places: Places, period: int) -> Array:
    """Return the places of one period that have a result."""
    return np.flatnonzero(np.isfinite(places.columns["risk"]) & (places.period_of == period))


def raised_places(places: Places, period: int) -> Array:
    """Return one period's places whose risk is probably raised, from the highest."""
    positions = _estimated(places, period)
    return _from_highest(positions[places.columns["p_raised"][positions] >= PROBABLE], places.columns["risk"])


def rising_places(record: RiskRecord) -> Array:
    """Return one place for each region that is probably rising, from the steepest."""
    assert record.timeline
    rows = record.timeline.first_rows
    return _from_highest(rows[record.columns["p_rising"][rows] >= PROBABLE], record.columns["trend"])


def _named(places: Places, positions: Array, unlisted: Array, lead: str) -> str:
    """Return a sentence that names the first few of some places after a ``lead``, leaving out the ``unlisted``."""
    shown = positions[~unlisted[positions]]
    if not len(shown):
        return "Their names are withheld."
    if len(shown) < len(positions):
        lead += ", apart from any that are withheld"
    names = [places.names[region] for region in places.region_of[shown[:_MOST_NAMED]]]
    return f"{lead}: {'; '.join(names) if ',' in ''.join(names) else listing(names)}."


def _by_chance(chances: Array) -> str:
    """Return how many of the places with these probabilities can be expected to be listed wrongly."""
    wrong = float((1 - chances).sum())
    how_many = f"About {wrong:.0f}" if wrong >= 0.95 else "Fewer than one"
    return f"{how_many} of them can be expected to be there by chance."


def _unexplained_words(record: RiskRecord, raised: Array, latest: Array, unlisted: Array) -> str:
    """Return how much of the raised risk comes from the covariates, and where some is left beyond them."""
    columns = record.places.columns
    left = _from_highest(latest[columns["p_excess"][latest] >= PROBABLE], columns["excess"])
    through = int(only_through_causes(record)[raised].sum())
    words = "The risks include what the covariates predict"
    if through:
        words += f", and {through:,} of the raised places {'is' if through == 1 else 'are'} high only through them"
    if not len(left):
        return f"{words}. No place is clearly above that prediction."
    named = _named(record.places, left, unlisted, "Furthest above it")
    return f"{words}. In {counted(len(left), 'place')} the risk is probably above that prediction. {named}"


def _rising_words(record: RiskRecord, timeline: Timeline, unlisted: Array) -> str:
    """Return how many of all the regions are probably rising."""
    rising = rising_places(record)
    span = f"From {timeline.labels[0]} to {timeline.labels[-1]}"
    if not len(rising):
        return f"{span} no place was clearly rising."
    with_trend = int(np.isfinite(record.columns["trend"][timeline.first_rows]).sum())
    return (
        f"{span} it was probably rising in {len(rising):,} of the {with_trend:,} places. "
        f"{_by_chance(record.columns['p_rising'][rising])} {_named(record.places, rising, unlisted, 'Steepest')}"
    )


def latest_period(places: Places) -> int:
    """Return the last period that has any result."""
    return int(places.period_of[np.isfinite(places.columns["risk"])].max())


def risk_sentences(record: RiskRecord, withheld: Withheld | None = None) -> list[str]:
    """Return the answer of a map of risk. Its counts are of all the places, but it names none that is ``withheld``."""
    about = record.about
    line = record.timeline
    places = record.places
    withheld = withheld or withheld_from(record, None)
    period = latest_period(places)
    latest = _estimated(places, period)
    raised = raised_places(places, period)
    outcome = short(record, about.outcome)
    when = f" in {line.labels[period]}" if line else ""
    what = f"the risk of {outcome} is probably raised"
    if not about.likelihood.counts:
        what = f"{outcome} {'are' if is_plural(record) else 'is'} probably above average"
    how_many = f"{len(raised):,}" if len(raised) else "none"
    meaning = f"That means a probability of at least {PROBABLE:.0%} that it is above {about.likelihood.usual}."
    if len(raised):
        highest = _named(places, raised, withheld.unlisted, "Highest")
        meaning += f" {_by_chance(places.columns['p_raised'][raised])} {highest}"
    sentences = [f"In {how_many} of {len(latest):,} places, {what}{when}.", meaning]
    if line:
        sentences.append(_rising_words(record, line, withheld.of_regions(places.region_of)))
    if "excess" in places.columns:
        sentences.append(_unexplained_words(record, raised, latest, withheld.unlisted))
    if record.design.standard:
        sentences.append(rate_sentence(record))
    return sentences


def ranking_block(record: RiskRecord) -> str:
    """Return the highest places of the last period, as text for a terminal."""
    table = ranking_table(record)
    periods = record.places.period_of
    last = table.iloc[-int((periods == periods.max()).sum()) :]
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
