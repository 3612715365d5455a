"""What `read` did, carried in the frame's ``attrs`` so that a later fit can report it."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from geoconf.errors import Notes, warn

_KEY = "geoconf"
_MOST_WARNINGS = 5


class Remarks:
    """Notes on the whole, and on single columns. Only the first few of those warn, as tables can be wide."""

    def __init__(self) -> None:
        self.general, self._columns, self._later = Notes(), dict[str, Notes](), dict[str, Notes]()
        #: Plain values that a fit may ask for, through `remembered`.
        self.facts: dict[str, Any] = {}

    def on(self, column: Hashable) -> Notes:
        return self._columns.setdefault(str(column), Notes(quiet=True))

    def when_used(self, column: Hashable) -> Notes:
        """Notes that keep quiet until a fit uses the column."""
        return self._later.setdefault(str(column), Notes(quiet=True))

    def inherit(self, frame: pd.DataFrame) -> None:
        """Take over what has been told of a frame already."""
        earlier = frame.attrs.get(_KEY, {})
        self.general.extend(note for note in Notes(earlier.get("notes", [])) if note not in self.general)
        for name, notes in earlier.get("columns", {}).items():
            self.when_used(name).extend(Notes(notes))
        self.facts = earlier.get("facts", {}) | self.facts

    def attach(self, frame: pd.DataFrame) -> None:
        messages = sorted(
            (note for notes in self._columns.values() for note in notes if note.grade), key=lambda note: -note.grade
        )
        for message in messages[:_MOST_WARNINGS]:
            warn(message)
        if len(messages) > _MOST_WARNINGS:
            warn(f"{len(messages) - _MOST_WARNINGS} more columns have such notes. A fit reports those that it uses.")
        names = dict.fromkeys([*self._columns, *self._later])
        columns = {name: notes for name in names if (notes := list(Notes([*self.on(name), *self.when_used(name)])))}
        facts = self.facts | ({"told": self.facts.get("told", []) + messages[:_MOST_WARNINGS]} if messages else {})
        if self.general or columns or facts:
            frame.attrs = frame.attrs | {_KEY: {"notes": list(self.general), "columns": columns, "facts": facts}}


def general_remarks(frame: pd.DataFrame) -> Notes:
    return Notes(frame.attrs.get(_KEY, {}).get("notes", []))


def column_remarks(frame: pd.DataFrame, columns: Iterable[Hashable]) -> Notes:
    found = frame.attrs.get(_KEY, {}).get("columns", {})
    return Notes(message for name in columns for message in found.get(str(name), []))


def remembered(frame: pd.DataFrame, name: str) -> Any:
    return frame.attrs.get(_KEY, {}).get("facts", {}).get(name)


def remember(frame: pd.DataFrame, name: str, value: Any) -> None:
    own = frame.attrs.get(_KEY, {})
    frame.attrs = frame.attrs | {_KEY: own | {"facts": own.get("facts", {}) | {name: value}}}


def repeat_remarks(frame: pd.DataFrame, columns: Iterable[Hashable], notes: Notes) -> None:
    """Those on the columns that a fit uses. They warn unless `read` has done so."""
    for note in column_remarks(frame, columns):
        if note not in (remembered(frame, "told") or ()):
            notes.tell(note)
        elif note not in notes:
            notes.append(note)
