"""Models that would run, but are plainly wrong. Each gets a warning that heads the report."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import about_table, argument
from geoconf.errors import LEAST_COUNT, SHORT_PERIOD, Notes, counted
from geoconf.files.books import stored_books
from geoconf.files.frame_notes import remembered
from geoconf.files.names import attributes, folded, is_numeric, name_rows
from geoconf.files.periods.columns import Periods
from geoconf.files.periods.placing import day_numbers
from geoconf.inputs.known_errors import suggest_errors
from geoconf.inputs.outcomes import Outcome

_PEOPLE = re.compile(r"pop|people|persons|residents|inhabitants|births|einwohner|at risk|denominator|expected")
_COUNT = re.compile(r"\b(cases?|deaths?|counts?|observed|events?|admissions?|visits?|number|obs)\b")
_NO_COUNT = re.compile(
    r"rate|ratio|per\b|pct|percent|%|income|price|value|rent|cost|\bage\b|score|index|mean|median|rooms"
)


#: Published rates seldom vary more than this many times from the 10th percentile to the 90th.
_WIDEST_RATES = 8
#: New counts fall about as often as they rise. A running total falls only where it was corrected, which is this seldom.
_FEWEST_RISES = 20
_CORRECTIONS = 0.04
#: A period is short if it has less than this share of the days of each other one.
_SHORT_PERIOD = 0.75


def _growth(values: Array, size: Array) -> tuple[float, float]:
    """Return the slope of log value on log size, and its standard error. Counts have about one, and rates zero."""
    known = (values >= 0) & (size > 0)
    if known.sum() < 8 or not np.ptp(size[known]):
        return np.nan, np.inf
    x = np.log(size[known])
    y = np.log(values[known] + 0.1 * values[known].mean() + 1e-300)
    x = x - x.mean()
    y = y - y.mean()
    slope = x @ y / (x @ x)
    return float(slope), float(np.sqrt(np.var(y - slope * x) / (x @ x)))


def _population_like(frame: pd.DataFrame, outcome: Outcome) -> Hashable | None:
    """Return the column of people with which the outcome rises most surely, if there is one."""
    scores = {}
    for name in attributes(frame):
        if name != outcome.name and is_numeric(frame[name]) and _PEOPLE.search(folded(name)):
            slope, error = _growth(outcome.values, frame[name].to_numpy(float, na_value=np.nan))
            if slope > max(0.4, 4 * error) and not _NO_COUNT.search(folded(name)) and "dens" not in folded(name):
                scores[name] = slope / max(error, 1e-9)
    return max(scores, key=scores.__getitem__, default=None)


def _looks_like_counts(name: Hashable, values: Array, rises_with_people: bool) -> bool:
    """Return whether a measurement is whole numbers that rise with a population, are skewed, or are named as cases."""
    if (values < 0).any() or (values % 1).any() or _NO_COUNT.search(folded(name)):
        return False
    third_moment = np.mean((values - values.mean()) ** 3)
    is_skewed = values.min() <= np.median(values) / 4 and third_moment > values.std() ** 3 / 2
    return bool(rises_with_people or is_skewed or _COUNT.search(folded(name)))


def _without_a_base(frame: pd.DataFrame, outcome: Outcome, covariates: Sequence[Hashable], notes: Notes) -> None:
    """Raise an alarm for counts that were given no population, and for zeros and ones fitted as a measurement."""
    name = outcome.name
    values = outcome.values[~np.isnan(outcome.values)]
    if not outcome.family.counts and set(np.unique(values)) == {0, 1}:
        fact = f"{name!r} holds only zeros and ones, but was fitted as a measurement that could take any value."
        notes.alarm(fact, f"Use {argument('family', 'binomial')}.")
        return
    people = _population_like(frame, outcome)
    if not outcome.family.counts:
        if not _looks_like_counts(name, values, rises_with_people=people is not None):
            return
        fact = f"{name!r} looks like counts, but was fitted as a measurement, with no population or expected counts."
    elif any(_PEOPLE.search(words) and not re.search("dens|pct|%", words) for words in map(folded, covariates)):
        return  # The population is among the covariates.
    else:
        fact = f"The counts of {name!r} were fitted with no population or expected counts."
    if people is None:
        notes.alarm(
            f"{fact} Unless all regions are of one size, the estimate mostly reflects where more people live.",
            f"Add {argument('population')} or {argument('expected')}.",
        )
        return
    role = "expected" if "expected" in folded(people) else "population"
    notes.alarm(
        f"{fact} They rise with {people!r}, so the estimate mostly reflects where more people live.",
        f"Add {argument(role, people)}.",
    )


def _check_for_a_rate(outcome: Outcome, values: Array, base: Array, role: str, notes: Notes) -> bool:
    """Raise an alarm if an outcome that was fitted as counts looks like a rate, and return whether it does.

    Whole numbers that vary widely may be an outbreak in the smaller places, so they must be named as a rate too.
    """
    slope, error = _growth(values, base)
    is_fractional = (np.abs(values - np.round(values)) > 1e-8).mean() > 0.5
    is_named_so = bool(re.search(r"rate|ratio|per\b|pct|%", folded(outcome.name)))
    if is_fractional:
        is_rate = slope + 3 * error < 0.6 or (is_named_so and not slope > 0.5 + error)
    else:
        low, high = np.quantile(values, [0.1, 0.9])
        is_rate = slope + 3 * error < 0.25 and values.mean() > 5 and (is_named_so or high < _WIDEST_RATES * low)
    if is_rate:
        notes.alarm(
            f"{outcome.name!r} looks like a rate, as it does not grow with {outcome.base_name!r}. If it is one, it was "
            "divided by the population a second time.",
            f"Then give the count as the outcome. Or leave out {argument(role)}, and give the rate's errors as "
            f"{argument('se')}. If these are counts, nothing need change.",
        )
    return bool(is_rate)


def check_cases_within_people(
    frame: pd.DataFrame, names: tuple[Hashable, Hashable], cases: Array, people: Array, notes: Notes
) -> None:
    """Raise an alarm if there are more cases than people. ``names`` are their columns in the frame that was read."""
    known = ~np.isnan(cases) & (people > 0)
    exceeding = cases[known] > people[known]
    fact = f"The cases exceed the people: {names[0]!r} is above {names[1]!r} in {counted(int(exceeding.sum()), 'row')}."
    if exceeding.any() and (cases[known].sum() > people[known].sum() or exceeding.mean() > 0.2):
        books = stored_books(frame).get(str(names[1]))
        is_one_of_several = books is not None and len(remembered(frame, "tables") or ()) > 1
        with about_table(books.source if books else "", ["layout"] if is_one_of_several else []):
            flag = argument("layout", {"thousands": names[1]})
        notes.alarm(
            f"{fact} If the population is given in thousands, every rate is 1,000 times too high.",
            f"Then read its table with {flag}. If one person can be several cases, as with visits, nothing need "
            "change.",
        )
    elif exceeding.any():
        notes.warn(fact, "Check both columns there.")


def _with_a_base(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    """Raise an alarm where the outcome and its population or expected counts do not belong together."""
    seen = ~np.isnan(outcome.values) & (outcome.base > 0)
    values = outcome.values[seen]
    base = outcome.base[seen]
    if not values.any():
        return
    role = "expected" if outcome.people is None else "population"
    if outcome.family.of_trials:
        role = "trials"
    is_rate = _check_for_a_rate(outcome, values, base, role, notes)
    if outcome.people is not None and not is_rate:
        check_cases_within_people(frame, (outcome.name, outcome.base_name), outcome.values, outcome.people, notes)
    if role == "expected" and not is_rate and not 0.2 < base.sum() / values.sum() < 5:
        notes.alarm(
            f"The expected counts {outcome.base_name!r} add up to {base.sum():,.0f}, far from the cases' total, so the "
            "relative risks are on the wrong scale.",
            f"If it is a population, use {argument('population', outcome.base_name)} in place of "
            f"{argument('expected')}.",
        )
    if outcome.suppressed_cells is not None:  # Each stratum was checked when they were added up.
        return
    likely = outcome.base * values.sum() / base.sum()
    large = outcome.censored & (likely > 4 * outcome.hidden.stop + 20)
    if large.any():
        notes.alarm(
            f"{name_rows(frame, large)} were taken to have fewer than {outcome.hidden.stop} cases, though far more "
            "would be expected there.",
            "Their counts may be missing for another reason. If so, blank their population too.",
        )


def check_running_total(name: Hashable, counts: Array, regions: Array, periods: Array, notes: Notes) -> None:
    """Raise an alarm if counts all but never fall from one period to a region's next, as running totals do not."""
    known = ~np.isnan(counts)
    order = np.lexsort((periods[known], regions[known]))
    steps = np.diff(counts[known][order])[np.diff(regions[known][order]) == 0]
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    if rises >= _FEWEST_RISES and falls <= _CORRECTIONS * rises:
        how_often = "never falls" if not falls else f"falls only {counted(falls, 'time')} against {rises:,} rises"
        notes.alarm(
            f"From one period to the next, {name!r} {how_often} in any region, so it looks like a running total. If it "
            "is one, the same cases count again in each period.",
            f"Then read it with {argument('cumulative', [name])}, which takes each period's new cases.",
        )


def check_end_periods(outcome: Outcome, periods: Periods, notes: Notes) -> None:
    """Raise an alarm if the first or the last period is much shorter than the others, by its days or by its cases."""
    known = ~np.isnan(outcome.values + outcome.base)
    cases, base = (
        np.bincount(periods.codes[known], own[known], len(periods.labels)) for own in (outcome.values, outcome.base)
    )
    if len(cases) < 3 or not base.all() or any(note.kind == SHORT_PERIOD for note in notes):
        return
    rates = (cases + 0.5) / base
    days = (
        np.ones(len(cases)) if periods.nominal_spans is None else np.subtract(*day_numbers(periods.nominal_spans)[::-1])
    )
    for end, beside in ((0, 1), (-1, -2)):
        drop = np.log(rates[beside] / rates[end])
        usual_step = np.abs(np.diff(np.log(np.delete(rates, end)))).max()
        # A steady rate that loses a third at one end is more likely cut short than changed.
        is_sudden = drop > max(0.4, 4 * usual_step, 5 / np.sqrt(cases[end] + 1))
        is_short = days[end] < _SHORT_PERIOD * np.delete(days, end).min() and drop > 0.2
        if is_short or is_sudden:
            label = periods.labels[end]
            evidence = f"is only {days[end]:.0f} days long" if is_short else "may be incomplete"
            notes.alarm(
                f"The period {label} {evidence}: its rate of {outcome.name!r} is {np.exp(-drop):.0%} of that in "
                f"{periods.labels[beside]}. If it is cut short, its risks are too low and the trends are wrong.",
                f"Then read the table with {argument('where', {periods.name: f'!= {label}'})}.",
            )


def _missing_counts(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    """Raise an alarm if counts seem to be missing because they are small."""
    blank = np.isnan(outcome.values) & ~(outcome.base <= 0)
    # With strata, it is their cells that were suppressed, and not the totals.
    if outcome.hidden or not blank.any() or remembered(frame, "standardisation"):
        return
    least = np.nanmin(outcome.values)
    if 0 < least <= 2:
        notes.alarm(
            f"{outcome.name!r} has no zero, and is missing in {counted(int(blank.sum()), 'row')}. Some tables write a "
            "dash or nothing for zero, and leaving zeros out biases the effect.",
            f"If they are zeros, add {argument('censored_below', 1)}. For rows that the table lacks, read it with "
            f"{argument('absent', 'zero')}.",
        )
    elif 2 < least <= 20 and blank.sum() >= 3 and (outcome.values == least).sum() > 1:
        advice = f"If that is what they are, add {argument('censored_below', int(least))}."
        if np.isnan(outcome.base[blank]).all():
            advice = f"To fit them as suppressed, first take {outcome.base_name!r} from a table that has every row."
        notes.alarm(
            f"{outcome.name!r} has no count below {least:.0f}, and is missing in {counted(int(blank.sum()), 'row')}. "
            "Leaving out small counts that were suppressed biases the effect.",
            advice,
            kind=LEAST_COUNT,
        )


def check_plausible(
    frame: pd.DataFrame,
    outcome: Outcome,
    exposures: Sequence[Hashable],
    covariates: Sequence[Hashable],
    notes: Notes,
    needs_base: bool = True,
) -> None:
    """Raise an alarm for each way in which a model looks wrong. ``covariates`` are the frame's columns behind them."""
    if outcome.base_name is not None:
        _with_a_base(frame, outcome, notes)
    elif needs_base and not outcome.family.of_trials and outcome.errors is None:
        _without_a_base(frame, outcome, covariates, notes)
    if outcome.family.counts:
        _missing_counts(frame, outcome, notes)
    elif outcome.family.gaussian and outcome.errors is None:
        suggest_errors(frame, outcome.name, outcome.values, notes)
    for name in exposures:
        if name in covariates:
            notes.alarm(
                f"The covariates hold a function of the exposure {name!r}, so the effect is no longer its whole "
                "effect.",
                f"Leave it out of {argument('covariates')}. For a curved effect, transform the column and make that "
                "the exposure.",
            )
