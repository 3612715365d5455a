"""The account of one table: the rows and counts that came in equal those used plus those left out for a reason."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import Note, counted
from geoconf.files.names import ID_NAME, attributes, folded, is_numeric

#: The kind of the note that holds an account.
ACCOUNT = "account"
RATE_NAME = re.compile(
    r"rate|ratio|\bper\b|pct|percent|%|share|mean|median|average|\bavg|index|score|density|prevalence"
)
#: Whole numbers that add up to nothing.
_MEASUREMENT_NAME = re.compile(r"\b(year|month|week|day|age|rank|temp\w*|lat\w*|lon\w*|income|price|[xy] coord\w*)\b")
_MOST_TOTALS_SHOWN = 4


def count_columns(table: pd.DataFrame, others: Collection[Hashable] = ()) -> list[Hashable]:
    """Return the columns that could be counts of cases or people: whole numbers from zero up, and no code or rate."""
    names = []
    for name in attributes(table):
        text = folded(name)
        if name in others or ID_NAME.search(str(name)) or RATE_NAME.search(text) or _MEASUREMENT_NAME.search(text):
            continue
        if is_numeric(table[name]) and table[name].dtype.kind != "b":
            values = table[name].dropna().to_numpy(float)
            if len(values) and values.min() >= 0 and np.isfinite(values).all() and not (values % 1).any():
                names.append(name)
    return names


def _totals(table: pd.DataFrame, names: Collection[Hashable]) -> dict[Hashable, float]:
    return {name: float(np.nansum(table[name].to_numpy(float, na_value=np.nan))) for name in names}


@dataclass
class Account:
    """What has become of a table so far. Each step of the reading adds to it."""

    source: str
    #: What the steps did to the rows, in order and in words.
    steps: list[str] = field(default_factory=list)
    #: The rows that have been neither used nor left out.
    open_rows: int = 0
    #: By column of counts: its total once the table was in shape, and how much of that has been left out since.
    totals: dict[Hashable, float] = field(default_factory=dict)
    left_out: dict[Hashable, float] = field(default_factory=dict)

    def read(self, in_file: int, selected: int) -> None:
        """Open the account with the number of rows in the file, and of those that the user's conditions kept."""
        self.steps.append(f"{counted(in_file, 'row')} read")
        if selected < in_file:
            self.steps.append(f"{in_file - selected:,} not chosen")
        self.open_rows = selected

    def reshaped(self, rows: int) -> None:
        """Record that the same figures now stand in another number of rows."""
        self.steps.append(f"reshaped into {rows:,}")
        self.open_rows = rows

    def follow(self, table: pd.DataFrame, names: Collection[Hashable]) -> None:
        """Start to keep account of some columns of counts."""
        self.totals = _totals(table, names)
        self.left_out = dict.fromkeys(names, 0.0)

    def leave_out(self, rows: pd.DataFrame, reason: str) -> None:
        """Record rows that are not used. The reason follows "left out"."""
        self.steps.append(f"{len(rows):,} left out {reason}")
        self.open_rows -= len(rows)
        for name, total in _totals(rows, self.totals).items():
            self.left_out[name] += total

    def close(self, rows_used: int, totals_used: Mapping[Hashable, float], periods: str) -> Note:
        """Return the account in words. The figures given must come from the result, so that they check the steps."""
        expected = [self.open_rows, *(self.totals[name] - self.left_out[name] for name in totals_used)]
        if not np.allclose(expected, [rows_used, *totals_used.values()], rtol=1e-9, atol=1e-6):
            raise AssertionError(f"The account of {self.source} does not add up. This is a fault in geoconf.")
        sentences = [f"{self.source}: {'; '.join(self.steps)}; {rows_used:,} used."]
        sums = []
        for name, total in list(totals_used.items())[:_MOST_TOTALS_SHOWN]:
            rest = f" (and {self.left_out[name]:,.10g} left out)" if self.left_out[name] else ""
            sums.append(f"{name!r} {total:,.10g}{rest}")
        if sums:
            sentences.append(f"Totals: {'; '.join(sums)}.")
        if periods:
            sentences.append(f"Periods: {periods}.")
        return Note(" ".join(sentences), kind=ACCOUNT)


@dataclass(frozen=True)
class Rows:
    """A table on its way to the layer. Rows leave it only through `without`, so that none is lost without a reason."""

    table: pd.DataFrame
    account: Account
    #: For each row, the number of its region and of its cell, which is a region in one period and stratum.
    regions: Array
    cells: Array

    @classmethod
    def of(cls, table: pd.DataFrame, account: Account, regions: Array) -> "Rows":
        """Return rows that have been matched to their regions, where −1 is none."""
        return cls(table, account, regions, regions)

    def without(self, unwanted: Array, reason: str) -> "Rows":
        """Return the other rows, and enter these in the account."""
        if not unwanted.any():
            return self
        self.account.leave_out(self.table[unwanted], reason)
        kept = ~unwanted
        return replace(self, table=self.table[kept], regions=self.regions[kept], cells=self.cells[kept])
