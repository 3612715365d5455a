"""Models that would run, but are plainly wrong. Each gets a warning that heads the report."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import Notes, counted
from geoconf.files.names import attributes, folded, is_numeric, name_rows
from geoconf.inputs.known_errors import suggest_errors
from geoconf.inputs.outcomes import Outcome

_PEOPLE = re.compile(r"pop|people|persons|residents|inhabitants|births|einwohner|at risk|denominator|expected")
_COUNT = re.compile(r"\b(cases?|deaths?|counts?|observed|events?|admissions?|visits?|number|obs)\b")
_NO_COUNT = re.compile(
    r"rate|ratio|per\b|pct|percent|%|income|price|value|rent|cost|\bage\b|score|index|mean|median|rooms"
)


def _growth(values: Array, size: Array) -> tuple[float, float]:
    """The slope of log value on log size, and its standard error. Counts have about one, and rates about zero."""
    known = (values >= 0) & (size > 0)
    if known.sum() < 8 or not np.ptp(size[known]):
        return np.nan, np.inf
    x, y = np.log(size[known]), np.log(values[known] + 0.1 * values[known].mean() + 1e-300)
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return float(slope), float(np.sqrt(np.var(y - slope * x) / (x @ x)))


def _population_like(frame: pd.DataFrame, outcome: Outcome) -> Hashable | None:
    """The column of that kind with which the outcome rises most surely."""
    scores = {}
    for name in attributes(frame):
        if name != outcome.name and is_numeric(frame[name]) and _PEOPLE.search(folded(name)):
            slope, error = _growth(outcome.values, frame[name].to_numpy(float, na_value=np.nan))
            if slope > max(0.4, 4 * error) and not _NO_COUNT.search(folded(name)) and "dens" not in folded(name):
                scores[name] = slope / max(error, 1e-9)
    return max(scores, key=scores.__getitem__, default=None)


def _without_a_base(frame: pd.DataFrame, outcome: Outcome, covariates: Sequence[Hashable], notes: Notes) -> None:
    name, values = outcome.name, outcome.values[~np.isnan(outcome.values)]
    if not outcome.family.counts and set(np.unique(values)) == {0, 1}:
        fact = f"{name!r} holds only zeros and ones, but was fitted as a measurement that could take any value."
        notes.alarm(fact, f"Use {argument('family', 'binomial')}.")
        return
    people = _population_like(frame, outcome)
    if not outcome.family.counts:
        whole = (values >= 0).all() and not (values % 1).any() and not _NO_COUNT.search(folded(name))
        skewed = (
            values.min() <= np.median(values) / 4 and np.mean((values - values.mean()) ** 3) > values.std() ** 3 / 2
        )
        if not whole or not (people or skewed or _COUNT.search(folded(name))):
            return
        fact = f"{name!r} looks like counts, but was fitted as a measurement, with no population or expected counts."
    elif any(_PEOPLE.search(folded(each)) and not re.search("dens|pct|%", folded(each)) for each in covariates):
        return  # The population is among the covariates.
    else:
        fact = f"The counts of {name!r} were fitted with no population or expected counts."
    rises = f" They rise with {people!r}, so the effect mostly tells where more people live."
    role = "expected" if "expected" in folded(people) else "population"
    notes.alarm(
        fact
        + (rises if people else " Unless all regions are of one size, the effect mostly tells where more people live."),
        f"Add {argument(role, people)}." if people else f"Add {argument('population')} or {argument('expected')}.",
    )


def _with_a_base(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    name, base_name, seen = outcome.name, outcome.base_name, ~np.isnan(outcome.values) & (outcome.base > 0)
    values, base = outcome.values[seen], outcome.base[seen]
    role = "trials" if outcome.family.of_trials else "expected" if outcome.people is None else "population"
    (slope, error), fractional = _growth(values, base), (np.abs(values - np.round(values)) > 1e-8).mean() > 0.5
    flat = slope + 3 * error < (0.6 if fractional else 0.25) and (fractional or values.mean() > 5)
    if flat or (fractional and not slope > 0.5 + error and re.search(r"rate|ratio|per\b|pct|%", folded(name))):
        notes.alarm(
            f"{name!r} looks like a rate, as it does not grow with {base_name!r}. It was fitted as a count, and so "
            "divided by the population a second time.",
            f"Give the count as the outcome. Or leave out {argument(role)}, and give the rate's errors as "
            f"{argument('se')}.",
        )
    elif role == "expected" and values.any() and not 0.2 < base.sum() / values.sum() < 5:
        notes.alarm(
            f"The expected counts {base_name!r} add up to {base.sum():,.0f}, far from the cases' total, so the "
            "relative risks are on the wrong scale.",
            f"If it is a population, give it as {argument('population', base_name)}.",
        )
    if outcome.censored.any() and values.any():
        likely = outcome.base * values.sum() / base.sum()
        if (large := outcome.censored & (likely > 4 * outcome.hidden.stop + 20)).any():
            notes.alarm(
                f"{name_rows(frame, large)} were taken to have fewer than {outcome.hidden.stop} cases, though far more "
                "would be expected there.",
                "Their counts may be missing for another reason. If so, blank their population too.",
            )


def _missing_counts(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    """Counts that are missing because they are small."""
    blank, least = np.isnan(outcome.values) & ~(outcome.base <= 0), np.nanmin(outcome.values)
    if outcome.hidden or not blank.any() or least == 0:
        return
    if least <= 2:
        notes.alarm(
            f"{outcome.name!r} has no zero, and is missing in {counted(int(blank.sum()), 'row')}. Some tables write a "
            "dash or nothing for zero, and leaving zeros out biases the effect.",
            f"If they are zeros, add {argument('censored_below', 1)}.",
        )
    elif least <= 20 and blank.sum() >= 3 and (outcome.values == least).sum() > 1:
        notes.alarm(
            f"{outcome.name!r} has no count below {least:.0f}, and is missing in {counted(int(blank.sum()), 'row')}. "
            "Leaving out small counts that were suppressed biases the effect.",
            f"If that is what they are, add {argument('censored_below', int(least))}.",
        )


def check_plausible(
    frame: pd.DataFrame, outcome: Outcome, exposures: Sequence[Hashable], covariates: Sequence[Hashable], notes: Notes
) -> None:
    """``covariates`` are the frame's columns behind them."""
    if outcome.base_name is not None:
        _with_a_base(frame, outcome, notes)
    elif not outcome.family.of_trials and outcome.errors is None:
        _without_a_base(frame, outcome, covariates, notes)
    if outcome.family.counts:
        _missing_counts(frame, outcome, notes)
    elif outcome.errors is None:
        suggest_errors(frame, outcome.name, outcome.values, notes)
    for name in (each for each in exposures if each in covariates):
        notes.alarm(
            f"The covariates hold a function of the exposure {name!r}, so the effect is no longer its whole effect.",
            f"Leave it out of {argument('covariates')}. For a curved effect, transform the column and make that the "
            "exposure.",
        )
