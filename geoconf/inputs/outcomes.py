"""The outcome, and the expected counts or trials beside it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column, name_rows
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import Options


@dataclass
class Outcome:
    name: Hashable
    family: str
    values: Array
    base: Array  #: Expected counts, trials, or ones.
    base_name: Hashable | None
    censored: Array
    hidden: range  #: The counts that a censored row may have.
    #: What the intercept gains, when counts with no expected count were set against their mean.
    log_level: float = 0.0

    @property
    def usable(self) -> Array:
        return (~np.isnan(self.values) | self.censored) & (self.base > 0)


def _base_role(options: Options) -> str | None:
    given = [role for role in ("expected", "population", "trials") if getattr(options, role) is not None]
    if len(given) > 1:
        raise InputError(f"Give only one of {' and '.join(given)}.")
    allowed = {"gaussian": (), "binomial": ("trials",)}.get(options.likelihood, ("expected", "population"))
    if given and given[0] not in allowed:
        way_out = f"Use {' or '.join(allowed)}" if allowed else "Leave it out"
        raise InputError(
            f"{given[0]}= does not go with family={options.likelihood!r}. {way_out}, or change the family."
        )
    if options.censored_below and options.likelihood == "gaussian":
        raise InputError("censored_below is for counts. Give expected, population or trials, or set family.")
    return given[0] if given else None


def _check_counts(frame: pd.DataFrame, outcome: Outcome, notes: Notes) -> None:
    name, values, base, base_name = outcome.name, outcome.values, outcome.base, outcome.base_name
    faults = [
        (values < 0, f"Counts cannot be negative, but {name!r} is", "Correct them, or use family='gaussian'"),
        (base < 0, f"{base_name!r} is negative", "Correct them"),
        (
            (values > base) & (outcome.family == "binomial"),
            f"{name!r} is above the number of trials ({'1' if base_name is None else repr(base_name)})",
            "Correct them, or name the right column with trials=",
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
    if not (values > 0).any():
        raise InputError(f"{name!r} has no cases in any row, so there is nothing to explain.")
    if outcome.family == "binomial" and not (values < base).any() and not outcome.censored.any():
        raise InputError(f"{name!r} equals the number of trials in every row, so there is nothing to explain.")
    if (fractional := np.abs(values - np.round(values)) > 1e-8).any():
        notes.add(
            f"{name!r} has fractional counts in {name_rows(frame, fractional)}, which were used as they are. "
            "That suits apportioned counts, but not rates."
        )
    if (base == 0).any():
        notes.warn(f"{base_name!r} is zero in {name_rows(frame, base == 0)}, which stay out of the likelihood.")


def _censor(frame: pd.DataFrame, outcome: Outcome, limit: int, notes: Notes) -> None:
    outcome.censored = np.isnan(outcome.values) & (outcome.base > 0)
    shown = outcome.values[(outcome.values < limit) & (outcome.base > 0)]
    # An agency that prints its zeros hides only the counts from one up.
    outcome.hidden = range(int(len(shown) > 0 and not shown.any() and limit > 1), limit)
    if not outcome.censored.any():
        notes.warn(f"censored_below={limit} had no effect, as {outcome.name!r} has no missing count.")
        return
    reason = ", since zeros are shown" * outcome.hidden.start
    where = name_rows(frame, outcome.censored)
    notes.add(f"{outcome.name!r} is taken to lie from {outcome.hidden.start} to {limit - 1} in {where}{reason}.")
    if shown.any():
        notes.warn(f"{outcome.name!r} shows counts below {limit}. Check that its blanks are all suppressed counts.")


def read_outcome(frame: pd.DataFrame, options: Options, notes: Notes) -> Outcome:
    role, name = _base_role(options), find_column(frame, options.outcome, "outcome")
    base_name = None if role is None else find_column(frame, getattr(options, role), role)
    base = np.ones(len(frame)) if role is None else numbers(frame, base_name, notes)
    values = numbers(frame, name, notes)
    outcome = Outcome(name, options.likelihood, values, base, base_name, np.zeros(len(frame), bool), range(0))
    for column, array in ((name, values), (base_name, base)):
        if np.isnan(array).all():
            raise InputError(f"{column!r} is missing in every row. Check the column, and any join that made it.")
    if outcome.family == "gaussian":
        return outcome
    if options.censored_below:
        _censor(frame, outcome, options.censored_below, notes)
    _check_counts(frame, outcome, notes)
    if outcome.family != "binomial" and role != "expected":
        counts = np.where(outcome.censored, np.mean(outcome.hidden or 0), values)[outcome.usable]
        rate = counts.sum() / base[outcome.usable].sum() if counts.any() else 1.0
        outcome.base = base * rate
        if role is None:
            outcome.log_level = float(np.log(rate))
        else:
            notes.add(f"Expected counts are {base_name!r} times the overall rate, {rate:.4g}.")
    return outcome
