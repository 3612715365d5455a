"""The outcome, and the expected counts or trials beside it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Family, HiddenCounts
from geoconf.errors import OVERALL_RATE, InputError, Notes
from geoconf.files.joining.absent import absent_rows
from geoconf.files.names import find_column, name_rows
from geoconf.inputs.columns import numbers
from geoconf.inputs.known_errors import read_errors
from geoconf.inputs.options import OutcomeOptions
from geoconf.inputs.suppressed import hidden_range, hidden_totals, shown_counts, suppressed_cells


@dataclass
class Outcome:
    """The outcome's values by row, with all that its likelihood needs."""

    name: Hashable
    family: type[Family]
    values: Array
    base: Array  #: Expected counts, trials, or ones.
    base_name: Hashable | None
    censored: Array
    hidden: range  #: The counts that a censored row may have.
    #: What the intercept gains, when counts with no expected count were set against their mean.
    log_level: float = 0.0
    #: Known standard errors, and the columns that gave them.
    errors: Array | None = None
    error_names: Sequence[Hashable] = ()
    #: The population or the trials, where one was given.
    people: Array | None = None
    #: The cases per person that the expected counts stand for, where they were made from a population.
    rate: float | None = None
    #: Where counts are totals over strata of which some were suppressed: each row's text of `SUPPRESSED_CELLS`.
    suppressed_cells: Array | None = None

    def on(self, rows: Array) -> "Outcome":
        """Return the outcome on some rows."""
        return replace(
            self,
            values=self.values[rows],
            base=self.base[rows],
            censored=self.censored[rows],
            errors=None if self.errors is None else self.errors[rows],
            people=None if self.people is None else self.people[rows],
            suppressed_cells=None if self.suppressed_cells is None else self.suppressed_cells[rows],
        )

    def hidden_in(self, used: Array) -> range | HiddenCounts:
        """Return what the censored counts among some rows may be."""
        if self.suppressed_cells is None:
            return self.hidden
        return hidden_totals(self.suppressed_cells[used & self.censored], self.base[used & self.censored])

    @property
    def usable(self) -> Array:
        """Which rows can be in the likelihood."""
        usable = (~np.isnan(self.values) | self.censored) & (self.base > 0)
        return usable if self.errors is None else usable & (self.errors > 0)


def _base_role(options: OutcomeOptions) -> str | None:
    """Return which of ``expected``, ``population`` and ``trials`` was given, and refuse what the family cannot take."""
    given = [role for role in ("expected", "population", "trials") if getattr(options, role) is not None]
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(map(argument, given))}.")
    allowed = options.likelihood.bases
    if given and given[0] not in allowed:
        way_out = f"Use {' or '.join(map(argument, allowed))}" if allowed else "Leave it out"
        raise InputError(
            f"{argument(given[0])} does not go with {argument('family', options.likelihood.name)}. {way_out}, "
            "or change the family."
        )
    if options.censored_below and not options.likelihood.counts:
        raise InputError(
            f"{argument('censored_below')} is for counts. Give {argument('expected')}, {argument('population')} or "
            f"{argument('trials')}, or set {argument('family')}."
        )
    if options.se is not None and not options.likelihood.gaussian:
        raise InputError(
            f"{argument('se')} is for a rate or another Gaussian outcome. Counts carry their own error, so leave out "
            f"either it or {argument(given[0] if given else 'family')}."
        )
    return given[0] if given else None


def _check_counts(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    """Refuse values that cannot be counts beside their base."""
    name = outcome.name
    values = outcome.values
    base = outcome.base
    base_name = outcome.base_name
    faults = [
        (
            values < 0,
            f"Counts cannot be negative, but {name!r} is",
            f"Correct them, or use {argument('family', 'gaussian')}",
        ),
        (base < 0, f"{base_name!r} is negative", "Correct them"),
        (
            (values > base) & (outcome.family.of_trials),
            f"{name!r} is above the number of trials ({'1' if base_name is None else repr(base_name)})",
            f"Correct them, or name the right column with {argument('trials')}",
        ),
        (
            (values > 0) & (base == 0),
            f"{name!r} has cases where the expected count is zero: {base_name!r} is 0",
            "Correct them, or blank the outcome there",
        ),
    ]
    for mask, fault, way_out in faults:
        if mask.any():
            raise InputError(f"{fault} in {name_rows(frame, mask)}. {way_out}.")
    if not (values > 0).any() and outcome.suppressed_cells is None:
        raise InputError(f"{name!r} has no cases in any row, so there is nothing to explain.")
    if outcome.family.of_trials and not (values < base).any() and not outcome.censored.any():
        raise InputError(f"{name!r} equals the number of trials in every row, so there is nothing to explain.")
    fractional = np.abs(values - np.round(values)) > 1e-8
    if fractional.any():
        notes.add(
            f"{name!r} has fractional counts in {name_rows(frame, fractional)}, which were used as they are. "
            "That suits apportioned counts, but not rates."
        )
    if (base == 0).any():
        notes.warn(f"{base_name!r} is zero in {name_rows(frame, base == 0)}, which were left out of the fit.")


def _censor(frame: pd.DataFrame, outcome: Outcome, limit: int, notes: Notes) -> None:
    """Mark the missing counts that were suppressed, and set the range in which they lie."""
    name = outcome.name
    outcome.suppressed_cells = suppressed_cells(frame, outcome.values)
    if outcome.suppressed_cells is not None:
        outcome.censored = (outcome.suppressed_cells != "") & (outcome.base > 0)
        outcome.hidden = range(limit)
        return
    blank = np.isnan(outcome.values)
    absent = blank & absent_rows(frame[name]) & (outcome.base > 0)
    if absent.any() and (blank & ~absent & (outcome.base > 0)).any():
        # The table marks what it suppresses, so its absent rows are another matter.
        notes.warn(f"{name_rows(frame, absent)} had no row in the table, so they were not taken as suppressed.")
        blank &= ~absent
    elif absent.any():
        notes.warn(
            f"{name_rows(frame, absent)} had no row in the table, and were taken as suppressed.",
            "That is wrong if their codes have merely changed, so check the join.",
        )
    outcome.censored = blank & (outcome.base > 0)
    shown = outcome.values[(outcome.values < limit) & (outcome.base > 0)]
    outcome.hidden = hidden_range(shown, limit)
    lacking = blank & np.isnan(outcome.base)
    if lacking.any():
        notes.alarm(
            f"{name_rows(frame, lacking)} lack {outcome.base_name!r} as well as the count, so they cannot be fitted "
            "as suppressed. Leaving out small counts biases the effect.",
            "Censoring needs the population or expected count of those rows: take it from another table.",
        )
    elif not blank.any():
        notes.warn(
            f"No count of {name!r} is missing, so none was taken as suppressed.",
            f"{argument('censored_below', limit)} had no effect.",
        )
    if outcome.censored.any():
        reason = ", since zeros are shown" if outcome.hidden.start else ""
        where = name_rows(frame, outcome.censored)
        notes.add(f"{name!r} is taken to lie from {outcome.hidden.start} to {limit - 1} in {where}{reason}.")
        if shown.any():
            notes.warn(f"{name!r} shows counts below {limit}.", "Check that its blanks are all suppressed counts.")


def read_outcome(frame: pd.DataFrame, options: OutcomeOptions, notes: Notes) -> Outcome:
    """Return the outcome on all of a frame's rows. A population becomes expected counts at the overall rate."""
    role = _base_role(options)
    name = find_column(frame, options.outcome, "outcome")
    base_name = None if role is None else find_column(frame, getattr(options, role), role)
    base = np.ones(len(frame)) if role is None else numbers(frame, base_name, notes)
    values = numbers(frame, name, notes)
    outcome = Outcome(name, options.likelihood, values, base, base_name, np.zeros(len(frame), bool), range(0))
    shown = shown_counts(values, suppressed_cells(frame, values)) if options.censored_below else values
    for column, array in ((name, shown), (base_name, base)):
        if np.isnan(array).all():
            raise InputError(f"{column!r} is missing in every row. Check the column, and any join that made it.")
    if not outcome.family.counts:
        if outcome.family.positive and (values <= 0).any():
            raise InputError(
                f"A {outcome.family.title} outcome is above zero, and {name!r} is not in "
                f"{name_rows(frame, values <= 0)}. Correct them, or choose another family."
            )
        if options.se is not None:
            outcome.errors, outcome.error_names = read_errors(frame, options.se, values, notes)
        return outcome
    if options.censored_below:
        _censor(frame, outcome, options.censored_below, notes)
    _check_counts(frame, outcome, notes)
    outcome.people = base if role in ("population", "trials") else None
    if not outcome.family.of_trials and role != "expected":
        hidden = np.mean(outcome.hidden or 0) if outcome.suppressed_cells is None else shown
        counts = np.where(outcome.censored, hidden, values)[outcome.usable]
        rate = counts.sum() / base[outcome.usable].sum() if counts.any() else 1.0
        outcome.base = base * rate
        if role is None:
            outcome.log_level = float(np.log(rate))
        else:
            outcome.rate = float(rate)
            notes.add(f"Expected counts are {base_name!r} times the overall rate, {rate:.4g}.", kind=OVERALL_RATE)
    return outcome
