"""The account of one table: the rows and counts that came in equal those used plus those left out for a reason."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import Note, counted
from geoconf.files.books import Balance, Books, open_books, total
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


@dataclass
class Account:
    """What has become of a table so far. Each step of the reading adds to it."""

    source: str
    #: What the steps did to the rows, in order and in words.
    steps: list[str] = field(default_factory=list)
    rows: Balance = field(default_factory=lambda: Balance("", 0))
    books: Books = field(default_factory=dict)
    #: The columns of counts, whose arithmetic shows totals and whose sums the account gives.
    counts: list[Hashable] = field(default_factory=list)

    def read(self, in_file: int, selected: int, other_lines: int = 0) -> None:
        """Open the account with the rows of data in the file, those that the user chose, and its other lines."""
        others = f", besides {counted(other_lines, 'line')} of titles, headers and notes" if other_lines > 1 else ""
        self.steps.append(f"{counted(in_file, 'row')} read{others}")
        if selected < in_file:
            self.steps.append(f"{in_file - selected:,} not chosen")
        self.rows = Balance(self.source, selected)

    def reshaped(self, rows: int) -> None:
        """Record that the same figures now stand in another number of rows."""
        self.steps.append(f"reshaped into {rows:,}")
        self.rows = Balance(self.source, rows)

    def follow(self, table: pd.DataFrame, counts: Collection[Hashable] = ()) -> None:
        """Keep books of each column of numbers that has none yet."""
        self.books = open_books(table.loc[:, [str(name) not in self.books for name in table]], self.source) | self.books
        self.counts = list(counts)

    def leave_out(self, rows: pd.DataFrame, reason: str) -> None:
        """Record rows that are not used. The reason follows "left out"."""
        self.steps.append(f"{len(rows):,} left out {reason}")
        self.rows.leave_out(len(rows), reason)
        for name in attributes(rows):
            if str(name) in self.books:
                self.books[str(name)].leave_out(total(rows[name]), reason)

    def close(self, rows_used: int, used: pd.DataFrame, periods: str) -> Note:
        """Return the account in words. The figures that are ``used`` come from the result, so they check the steps."""
        self.rows.check("rows", rows_used)
        for name in attributes(used):
            if str(name) in self.books:
                self.books[str(name)].check(name, total(used[name]))
        sentences = [f"{self.source}: {'; '.join(self.steps)}; {rows_used:,} used."]
        sums = []
        for name in self.counts[:_MOST_TOTALS_SHOWN]:
            left_out = sum(self.books[str(name)].left_out.values())
            rest = f" (and {left_out:,.10g} left out)" if left_out else ""
            sums.append(f"{name!r} {total(used[name]):,.10g}{rest}")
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

    @property
    def counts(self) -> Array:
        """Rows × the columns of counts."""
        return np.asarray(self.table[self.account.counts].to_numpy(float, na_value=np.nan))

    def without(self, unwanted: Array, reason: str) -> "Rows":
        """Return the other rows, and enter these in the account."""
        if not unwanted.any():
            return self
        self.account.leave_out(self.table[unwanted], reason)
        kept = ~unwanted
        return replace(self, table=self.table[kept], regions=self.regions[kept], cells=self.cells[kept])
