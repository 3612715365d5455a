"""``absent="zero"``: a cell with no row had no case. Only counts of cases are filled, and never people or rates."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import LEAST_COUNT, NO_CASES, InputError, Notes, counted, listing
from geoconf.files.account import Rows
from geoconf.files.joining.absent import absent_rows
from geoconf.files.names import attributes, folded, is_numeric

PEOPLE_NAME = re.compile(
    r"pop|people|person|residents|inhabitants|einwohner|habitant|at risk|denominator|expected|households|trials"
)
CASES_NAME = re.compile(
    r"\b(n|cases?|deaths?|died|counts?|observed|events?|admissions?|visits?|number|freq\w*|anzahl\w*|casos)\b"
)
#: A table that leaves out only its zeros has counts this small. Agencies hide those below 3, 5 or 10.
_SMALL = 2


class NoCasesError(InputError):
    """A table that was to be filled with zeros has no column of cases."""


def case_columns(rows: Rows) -> list[Hashable]:
    """Return the columns that count cases.

    A table that leaves out its zeros has counts that come down to one. So those are the columns that are named as
    cases or that come down that far, or else the one that comes lowest.
    """
    names = [name for name in rows.account.counts if not PEOPLE_NAME.search(folded(name))]
    least = {name: float(rows.table[name].min()) for name in names}
    threshold = max(1.0, min(least.values(), default=0.0))
    named = [name for name in names if CASES_NAME.search(folded(name)) or least[name] <= 1]
    return named or [name for name in names if least[name] <= threshold]


def seems_suppressed(table: pd.DataFrame, names: Sequence[Hashable]) -> bool:
    """Return whether a table seems to hide its small counts: some are marked so, or none is below three."""
    cases = [name for name in names if not PEOPLE_NAME.search(folded(name))]
    return bool(cases and (table[cases].min().min() > _SMALL or table[cases].isna().any(axis=None)))


def advice_on_absent_rows(table: pd.DataFrame, names: Sequence[Hashable]) -> str:
    """Return what to do about the regions that a table of counts has no row for."""
    if seems_suppressed(table, names):
        return "The table shows no small counts, so the missing counts may be suppressed ones and not zeros."
    return f"If they had no case, add {argument('absent', 'zero')}."


def with_zeros(added: pd.DataFrame, rows: Rows, has_region: np.ndarray, notes: Notes) -> pd.DataFrame:
    """Return a table's columns on the result's rows, with zero cases wherever the table had no row."""
    names = case_columns(rows)
    if not names:
        raise NoCasesError(
            f"{argument('absent', 'zero')} fills counts of cases, and {rows.account.source} has none: its columns are "
            f"{listing(attributes(rows.table), 8)}. Give it for the table of cases alone."
        )
    added = added.copy()
    filled = np.zeros(len(added), dtype=bool)
    for name in names:
        absent = absent_rows(added[name]) & has_region
        values = np.where(absent, 0.0, added[name].to_numpy(float, na_value=np.nan))
        added[name] = values if np.isnan(values).any() or (values % 1).any() else values.astype(np.int64)
        filled |= absent
    if filled.any():
        where = f"{counted(int(filled.sum()), 'row')} that {rows.account.source} lacks"
        notes.add(f"{listing([repr(name) for name in names])}: zero in the {where}.", kind=NO_CASES)
        counts = rows.table[names].to_numpy(float, na_value=np.nan)
        least = np.nanmin(counts)
        if _SMALL < least <= 20 and (counts == least).sum() > 1:
            notes.alarm(
                f"{rows.account.source} has no count below {least:.0f}, so the rows that it lacks may be suppressed "
                "counts and not zeros. Treating them as zeros biases the answer.",
                f"If so, use {argument('censored_below', int(least))} in place of {argument('absent', 'zero')}.",
                LEAST_COUNT,
            )
        others = [repr(name) for name in attributes(added) if name not in names and is_numeric(added[name])]
        if others:
            notes.warn(
                f"{listing(others)} cannot be filled with zeros, so they are missing in the {where}.",
                "A fit that uses them leaves those zeros out, which biases it. Take them from a table that has all "
                "rows.",
            )
    return added
