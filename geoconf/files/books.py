"""The books of a frame: for each column, what was read equals what is left plus what was left out, by reason."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import UnbalancedError
from geoconf.files.frame_notes import remember, remembered
from geoconf.files.names import attributes, is_numeric

#: The reason for a difference that arose in the user's own hands, between reading and fitting.
CHANGED = "by changes to the frame after it was read"
#: Values beyond this are codes for missing, as negative ones are among counts.
_HUGE = 9e36


def total(column: pd.Series | Array) -> float:
    """Return the sum of those values that could be counts."""
    values = column.to_numpy(float, na_value=np.nan) if isinstance(column, pd.Series) else column
    return float(values.sum(where=(values > 0) & (values < _HUGE)))


@dataclass
class Balance:
    """What has become of one column's total since it was read from its ``source``."""

    source: str
    read: float
    #: By reason, in words that follow "left out".
    left_out: dict[str, float] = field(default_factory=dict)
    #: What was added by copying values to several rows, and the columns of periods or strata that tell those apart.
    copied: float = 0.0
    copied_over: list[str] = field(default_factory=list)

    @property
    def remaining(self) -> float:
        """What the column must add up to now."""
        return self.read + self.copied - sum(self.left_out.values())

    def leave_out(self, amount: float, reason: str) -> None:
        """Enter an amount that is not used."""
        if amount:
            self.left_out[reason] = self.left_out.get(reason, 0.0) + amount

    def copy(self, amount: float, over: Iterable[Hashable]) -> None:
        """Enter what copies add, as when one population serves several years."""
        if amount:
            self.copied += amount
            self.copied_over = list(dict.fromkeys([*self.copied_over, *map(str, over)]))

    def cancel_copies(self, reasons: Iterable[str]) -> None:
        """Strike out the copies that a join made and that were then left out again, as they were never in a file."""
        for reason in reasons:
            amount = min(self.copied, self.left_out.get(reason, 0.0))
            self.copied -= amount
            self.leave_out(-amount, reason)
        self.left_out = {reason: amount for reason, amount in self.left_out.items() if amount}

    def agrees(self, found: float) -> bool:
        """Return whether a total is the one that the entries lead to, but for rounding."""
        return abs(found - self.remaining) <= 1e-9 * (self.read + abs(self.copied)) + 1e-6

    def reconcile(self, found: float, reason: str) -> None:
        """Enter any difference from a total under one reason."""
        if not self.agrees(found):
            self.leave_out(self.remaining - found, reason)

    def check(self, name: Hashable, found: float) -> None:
        """Refuse a total that the entries do not explain. It must be summed from the result, and not from them."""
        if not self.agrees(found):
            raise UnbalancedError(
                f"The totals of {name!r} do not add up: {self.entries()}. That should leave {self.remaining:,.10g}, "
                f"but there are {found:,.10g}, so nothing was fitted. This is a fault in geoconf. Please report it, "
                "and meanwhile give one plain table with a row for each region."
            )

    def entries(self) -> str:
        """Return all that has been entered, in words."""
        parts = [f"{self.read:,.10g} read from {self.source}"]
        if self.copied:
            parts.append(f"{self.copied:,.10g} added by repeating it for each {' and '.join(self.copied_over)}")
        for reason, amount in self.left_out.items():
            parts.append(f"{abs(amount):,.10g} {'left out' if amount > 0 else 'added'} {reason}")
        return "; ".join(parts)


#: By the name of a column, as text.
Books: TypeAlias = dict[str, Balance]


def stored_books(frame: pd.DataFrame) -> Books:
    """Return the books that reading left with a frame."""
    return {name: Balance(**entries) for name, entries in json.loads(remembered(frame, "books") or "{}").items()}


def brought_forward(frame: pd.DataFrame, name: Hashable, values: Array, source: str = "the layer") -> Balance:
    """Return the balance of a column that now has these values, or else a new one."""
    balance = stored_books(frame).get(str(name), Balance(source, total(values)))
    balance.reconcile(total(values), CHANGED)
    return balance


def open_books(frame: pd.DataFrame, source: str) -> Books:
    """Return a balance for each column of numbers: the one that it has, brought up to date, or else a new one."""
    stored = stored_books(frame)
    books = {}
    for name in attributes(frame):
        if is_numeric(frame[name]):
            found = total(frame[name])
            books[str(name)] = stored.get(str(name), Balance(source, found))
            books[str(name)].reconcile(found, CHANGED)
    return books


def keep_books(frame: pd.DataFrame, books: Books) -> None:
    """Leave books with a frame, as one text, which costs nothing when the frame is copied."""
    names = set(map(str, frame.columns))
    remember(frame, "books", json.dumps({name: asdict(own) for name, own in books.items() if name in names}))
