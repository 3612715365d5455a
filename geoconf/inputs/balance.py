"""The last page of the books, which leads from the frame to the rows of the likelihood."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import Notes
from geoconf.files.account import ACCOUNT
from geoconf.files.books import Balance, brought_forward, total
from geoconf.files.frame_notes import remembered
from geoconf.inputs.outcomes import Outcome
from geoconf.inputs.suppressed import shown_counts

#: Why the cases that are shown beside a suppressed stratum are in no total. A fit of censored counts takes them back.
BESIDE_SUPPRESSED = "in regions with a missing or suppressed stratum"


def _close(
    name: Hashable, balance: Balance, values: Array, unused: Mapping[str, Array], fitted: float, notes: Notes
) -> None:
    """Enter each row that is not used under the first reason that it has, and check the rest against the fit."""
    is_open = np.ones(len(values), bool)
    for reason, rows in unused.items():
        balance.leave_out(total(values[is_open & rows]), reason)
        is_open &= ~rows
    balance.check(name, fitted)
    if balance.left_out or balance.copied:
        notes.add(f"From the file to the fit, {name!r}: {balance.entries()}; {fitted:,.10g} fitted.", kind=ACCOUNT)


def closed_books(
    frame: pd.DataFrame, outcome: Outcome, unused: Mapping[str, Array], rows: Array, counts: Array, notes: Notes
) -> Balance | None:
    """Check that the cases and the people that were read are those fitted plus those left out, and return the cases'.

    Parameters
    ----------
    frame, outcome
        The whole frame, and its outcome on all rows.
    unused : dict of arrays
        By reason, the frame's rows that cannot be fitted.
    rows, counts : array
        The positions of the rows that are in the likelihood, and the counts that the likelihood itself holds.
    notes : Notes
        They get the account of each column of which anything was left out.
    """
    if not outcome.family.counts:
        return None
    cases = brought_forward(frame, outcome.name, outcome.values)
    shown = shown_counts(outcome.values, outcome.suppressed_cells)
    cases.leave_out(total(outcome.values) - total(shown), BESIDE_SUPPRESSED)
    cases.left_out = {reason: amount for reason, amount in cases.left_out.items() if abs(amount) > 1e-6}
    reasons = {
        **unused,
        "with no count of cases": np.isnan(outcome.values) & ~outcome.censored,
        "with no population or expected count": ~(outcome.base > 0),
    }
    _close(outcome.name, cases, shown, reasons, total(counts) + total(shown[rows][outcome.censored[rows]]), notes)
    name = remembered(frame, "population") if outcome.people is None else outcome.base_name
    if name in frame.columns:
        people = frame[name].to_numpy(float) if outcome.people is None else outcome.people
        _close(name, brought_forward(frame, name, people), people, reasons, total(people[rows]), notes)
    return cases
