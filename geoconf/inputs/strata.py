"""Age and sex groups as tables have them: their totals, and their spelling in a reference."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.joining.double_counting import totals_of
from geoconf.files.joining.keys import normal_keys
from geoconf.files.joining.matching import as_written, combined
from geoconf.files.joining.totals import Total, group_sums, is_named_total, rows_of
from geoconf.files.layout import Layout
from geoconf.files.names import find_column
from geoconf.files.tables.ages import check_overlap
from geoconf.inputs.columns import numbers


def _check_parts(labels: pd.Series, values: Array, groups: Array, found: Total, notes: Notes) -> None:
    """Refuse parts that hold more than their total, and raise an alarm if they hold much less."""
    check_overlap(labels[found.parts])
    wholes, parts = (group_sums(np.where(rows[:, None], values, 0), groups) for rows in (found.rows, found.parts))
    known = (wholes[:, :1] > 0) & (parts[:, :1] > 0) & ~np.isnan(wholes + parts)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = parts.sum(axis=0, where=known) / wholes.sum(axis=0, where=known)
    people = shares[0]
    cases = shares[-1] if np.isfinite(shares[-1]) else people
    words = f"The groups of {labels.name!r}, beside the total {labels[found.rows].iloc[0]!r}, hold"
    if min(people, cases) > 1.02:
        raise InputError(
            f"{words} {people:.0%} of its people, so some overlap and would count twice. "
            f"Keep groups that do not, by reading the table with {argument('where')}."
        )
    if min(people, cases) < 0.97:
        notes.alarm(
            f"{words} only {people:.0%} of its people and {cases:.0%} of its cases. The rest are left out.",
            "Check that no group is missing.",
        )


def _is_largest(rows: Array, labels: pd.Series, people: Array, groups: Array) -> bool:
    """Return whether some rows have at least as many people as each other level, in nearly every shared group."""
    levels = np.where(rows, -1, pd.factorize(labels, use_na_sentinel=False)[0])
    by_level = pd.Series(people).groupby([groups, levels]).sum().unstack()
    by_level = by_level[(by_level[-1] > 0) & (by_level.count(axis=1) > 1)]
    return bool(len(by_level) and (by_level[-1] >= 0.998 * by_level.max(axis=1)).mean() > 0.9)


def total_strata(
    labels: pd.Series, values: Array, groupings: Sequence[Array], layout: Layout, notes: Notes
) -> list[Total]:
    """Return a stratum's totals: those that the arithmetic shows, and any that is named as one and is the largest.

    ``values`` has the people and then, if they are by stratum, the cases.
    """
    totals = totals_of(labels, values, groupings, layout)
    is_found = rows_of(totals, len(labels))
    for level in () if layout.get("totals") else labels[~is_found].unique():
        if pd.isna(level) or is_named_total(level):
            rows = (labels.isna() if pd.isna(level) else labels.isin([level])).to_numpy()
            groups = next((own for own in groupings if _is_largest(rows, labels, values[:, 0], own)), None)
            if groups is not None:
                is_found = is_found | rows
                totals.append(Total(rows, ~is_found, is_exact=True))
                _check_parts(labels, values, groups, totals[-1], notes)
    return totals


def reference_rates(reference: pd.DataFrame, strata: pd.DataFrame, needed: Array, notes: Notes) -> Array:
    """Return the reference's rate for each row of ``strata``. Those that are not ``needed`` may lack one."""
    columns = [reference[find_column(reference, name, "strata of the reference")] for name in strata.columns]
    rates = numbers(reference, find_column(reference, "rate", "reference's rates"), notes)
    theirs = combined([normal_keys(column).fillna("") for column in columns])
    ours = combined([normal_keys(strata[name]).fillna("") for name in strata])
    twice = theirs.duplicated() & theirs.isin(ours)
    if twice.any():
        shown = listing(as_written(columns)[twice].unique())
        raise InputError(f"The reference has several rates for {shown}. Keep one year and place, or add to the strata.")
    matched = pd.Series(rates, theirs)[~theirs.duplicated()].reindex(ours).to_numpy()
    lacking = np.isnan(matched) & needed
    if lacking.any():
        shown = as_written([strata[name].reset_index(drop=True) for name in strata])[lacking].unique()
        unused = as_written(columns)[~theirs.isin(ours)].unique()
        message = f"The reference has no rate for the strata {listing([repr(str(label)) for label in shown], 8)}. "
        if len(unused):
            message += f"It has {listing([repr(str(label)) for label in unused], 8)}, which the table lacks. "
        raise InputError(message + "Give both the same groups, spelt alike.")
    if ((matched < 0) | (matched > 1)).any():
        raise InputError(
            f"The reference's rates run from {np.nanmin(matched):g} to {np.nanmax(matched):g}, but must be cases per "
            "person. Divide rates per 100,000 by that."
        )
    return np.nan_to_num(matched)
