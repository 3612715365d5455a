"""A map of risk in a reader's words."""

import numpy as np

from geoconf._types import Array
from geoconf.analyses.risk.record import RiskRecord
from geoconf.analyses.risk.tables import ranking_table
from geoconf.errors import counted, listing
from geoconf.results.baselines import has_own_periods, leading_risk, period_levels
from geoconf.results.places import Places
from geoconf.results.record import Timeline
from geoconf.results.risk import RISK_COLUMNS
from geoconf.results.summaries import level_figure
from geoconf.results.withholding import Withheld, withheld_from
from geoconf.wording.description import Description
from geoconf.wording.map_models import map_checks, map_model_line, map_studied
from geoconf.wording.methods import map_methods
from geoconf.wording.names import capital, is_plural, short
from geoconf.wording.risks import PROBABLE, baseline_words, behind_words, only_through_causes, rate_sentence
from geoconf.wording.summary import table_text

_MOST_NAMED = 3


def _from_highest(positions: Array, values: Array) -> Array:
    return positions[np.argsort(-values[positions], kind="stable")]


def _estimated(places: Places, period: int) -> Array:
    """Return the places of one period that have a result."""
    return np.flatnonzero(np.isfinite(places.columns["risk"]) & (places.period_of == period))


def raised_places(record: RiskRecord, period: int) -> Array:
    """Return one period's places whose risk is probably raised, from the highest."""
    positions = _estimated(record.places, period)
    risk = leading_risk(record)
    return _from_highest(positions[risk.chances[positions] >= PROBABLE], risk.values)


def steep_places(record: RiskRecord, trend: str, chance: str) -> Array:
    """Return one place for each region whose column ``trend`` is probably above zero, from the steepest."""
    assert record.timeline
    rows = record.timeline.first_rows
    return _from_highest(rows[record.columns[chance][rows] >= PROBABLE], record.columns[trend])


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
    """Return a sentence, after a space, on how many of some listed places are likely to be wrong, if any are."""
    wrong = float((1 - chances).sum())
    return f" About {wrong:.0f} of them may be listed by chance." if wrong >= 0.5 else ""


def _unexplained_words(record: RiskRecord, raised: Array, latest: Array, unlisted: Array) -> str:
    """Return how much of the raised risk comes from the covariates, and where some is left beyond them."""
    columns = record.places.columns
    left = _from_highest(latest[columns["p_excess"][latest] >= PROBABLE], columns["excess"])
    through = int(only_through_causes(record)[raised].sum())
    words = "The risks include what the covariates predict."
    if through:
        words += f" The covariates alone explain {through:,} of the raised places."
    if not len(left):
        return f"{words} No place is clearly above what they predict."
    named = _named(record.places, left, unlisted, "Furthest above it")
    return f"{words} In {counted(len(left), 'place')} the risk is probably above what they predict. {named}"


def _whole_map_words(record: RiskRecord, timeline: Timeline) -> str:
    """Return how the whole map's last period differs from its first."""
    levels = period_levels(record)
    first, last = np.flatnonzero(np.isfinite(levels))[[0, -1]]
    if not record.about.likelihood.counts:
        start, end = (level_figure(levels[period], record.about.outcome_spread) for period in (first, last))
        return (
            f"The average of all places was {start} in {timeline.labels[first]} and {end} in {timeline.labels[last]}."
        )
    ratio = levels[last] / levels[first]
    change = f"{abs(ratio - 1):,.0%} {'higher' if ratio > 1 else 'lower'}"
    if abs(ratio - 1) < 0.005:
        change = "no different"
    return f"The whole map's risk was {change} in {timeline.labels[last]} than in {timeline.labels[first]}."


def _behind_words(record: RiskRecord, with_trend: int, unlisted: Array) -> str:
    """Return how many regions probably have a trend above the whole map's."""
    behind = steep_places(record, "rel_trend", "p_faster")
    if not len(behind):
        return "No place has a trend that is clearly above the whole map's."
    meaning = "falling more slowly than the whole map's, or rising faster"
    counts = record.about.likelihood.counts
    subject = "risk" if counts else "value"
    lead = "Furthest behind" if counts else "Steepest"
    return (
        f"Of {with_trend:,} places, {len(behind):,} {'is' if len(behind) == 1 else 'are'} probably "
        f"{behind_words(record)}, which means a {subject} that is {meaning}."
        f"{_by_chance(record.columns['p_faster'][behind])} {_named(record.places, behind, unlisted, lead)}"
    )


def _trend_words(record: RiskRecord, timeline: Timeline, withheld: Withheld) -> list[str]:
    """Return what changed over the periods: the whole map, the regions that fell behind it, and any that rose."""
    unlisted = withheld.of_regions(record.places.region_of)
    with_trend = int(np.isfinite(record.columns["trend"][timeline.first_rows]).sum())
    sentences = []
    if has_own_periods(record):
        whole = f"{_whole_map_words(record, timeline)} " if withheld.allows_totals else ""
        sentences.append(whole + _behind_words(record, with_trend, unlisted))
    rising = steep_places(record, "trend", "p_rising")
    span = f"From {timeline.labels[0]} to {timeline.labels[-1]}"
    if not len(rising):
        return sentences or [f"{span}, no place was clearly rising."]
    subject = "the risk" if record.about.likelihood.counts else "the value"
    return [
        *sentences,
        f"{span}, {subject} itself was probably rising in {len(rising):,} of the {with_trend:,} places."
        f"{_by_chance(record.columns['p_rising'][rising])} {_named(record.places, rising, unlisted, 'Steepest')}",
    ]


def _headline(record: RiskRecord, raised: int, count: int, when: str) -> str:
    """Return the first sentence. Over periods it names the period and what that is compared with."""
    outcome = short(record, record.about.outcome)
    against = f" in {when}, compared with {baseline_words(record)}" if when else ""
    subject, state = "the risk" if outcome == "cases" else f"the risk of {outcome}", "raised"
    verb = "is"
    if not record.about.likelihood.counts:
        subject, state = outcome, "high" if when else "above average"
        verb = "are" if is_plural(record) else "is"
    if not raised:
        return capital(f"{subject} {verb} not clearly {state} in any of the {count:,} places{against}.")
    return f"In {raised:,} of {count:,} places, {subject} {verb} probably {state}{against}."


def latest_period(places: Places) -> int:
    """Return the last period that has any result."""
    return int(places.period_of[np.isfinite(places.columns["risk"])].max())


def risk_sentences(record: RiskRecord, withheld: Withheld | None = None) -> list[str]:
    """Return the answer of a map of risk. Its counts are of all the places, but it names none that is ``withheld``."""
    line = record.timeline
    places = record.places
    withheld = withheld or withheld_from(record, None)
    period = latest_period(places)
    latest = _estimated(places, period)
    raised = raised_places(record, period)
    baseline = "that baseline" if line else baseline_words(record)
    meaning = f"No place has a probability of {PROBABLE:.0%} or more of being above {baseline}."
    if len(raised):
        meaning = (
            f"Each of those has a probability of at least {PROBABLE:.0%} of being above {baseline}."
            f"{_by_chance(leading_risk(record).chances[raised])} {_named(places, raised, withheld.unlisted, 'Highest')}"
        )
    sentences = [_headline(record, len(raised), len(latest), line.labels[period] if line else ""), meaning]
    if line:
        sentences += _trend_words(record, line, withheld)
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
    title = "The highest places"
    if has_own_periods(record):
        # A terminal has no room for the columns that compare with all the periods together.
        last = last.drop(columns=["expected", *RISK_COLUMNS, "trend_lo", "trend_hi", "p_rising"], errors="ignore")
        title += f", compared with {baseline_words(record)}"
    return f"{title}\n{table_text(last.head(10).set_index(table.columns[0]))}"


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
