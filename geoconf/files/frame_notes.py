"""What `read` did, carried in the frame's ``attrs`` so that a later fit can report it."""

import json
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array, Context
from geoconf.errors import MISSING, READING, Note, Notes, counted, warn

_KEY = "geoconf"
_MOST_WARNINGS = 5
_MOST_GAPS = 4
#: By file and by the name of a decision, its value or values.
Layouts: TypeAlias = dict[str, dict[str, str | list[str]]]


class FrameNotes:
    """A frame's notes, on the whole and on single columns. Only the first few of those warn, as tables can be wide."""

    def __init__(self) -> None:
        self.general = Notes()
        #: The warnings on rows that a table lacks. They are issued as one, with those on its missing cells.
        self.gaps = Notes(quiet=True)
        self._columns: dict[str, Notes] = {}
        self._later: dict[str, Notes] = {}
        #: Plain values that a fit may ask for, through `remembered`.
        self.facts: Context = {}
        #: By file, the decisions of its layout.
        self.layouts: Layouts = {}

    def decide(self, source: str, name: str, value: str | list[str]) -> None:
        """Record one decision on a file's layout. A list is added to, and an empty one means none."""
        decisions = self.layouts.setdefault(source, {})
        earlier = decisions.get(name, [])
        decisions[name] = value if isinstance(value, str) else list(dict.fromkeys([*earlier, *value]))

    def on(self, column: Hashable) -> Notes:
        """Return the notes on one column."""
        return self._columns.setdefault(str(column), Notes(quiet=True))

    def when_used(self, column: Hashable) -> Notes:
        """Return a column's notes that keep quiet until a fit uses it."""
        return self._later.setdefault(str(column), Notes(quiet=True))

    def inherit(self, frame: pd.DataFrame) -> None:
        """Take over what has been told of a frame already."""
        earlier = frame.attrs.get(_KEY, {})
        self.general.extend(note for note in Notes(earlier.get("notes", [])) if note not in self.general)
        for name, notes in earlier.get("columns", {}).items():
            self.when_used(name).extend(Notes(notes))
        facts = earlier.get("facts", {})
        self.layouts = layouts_of(frame) | self.layouts
        merged = facts | self.facts
        for name, value in self.facts.items():
            if isinstance(facts.get(name), list):
                merged[name] = facts[name] + value
        self.facts = merged

    def take_over(self, other: "FrameNotes") -> None:
        """Tell all that was noted quietly elsewhere."""
        for note in other.general:
            self.general.tell(note)
        for name, notes in other._columns.items():
            self.on(name).extend(notes)

    def spread(self, column: Hashable, others: Iterable[Hashable]) -> None:
        """Copy the notes on a column to those that were made from it."""
        for other in others:
            self.when_used(other).extend([*self.on(column), *self.when_used(column)])

    def rename_earlier(self, column: Hashable, new: str) -> None:
        """Move what an earlier read told of a column to its new name."""
        self._later[new] = self._later.pop(str(column), Notes(quiet=True))
        self.facts |= {name: new for name in ("population", "time") if self.facts.get(name) == column}

    def attach(self, frame: pd.DataFrame, holds_gaps: bool = False) -> None:
        """Issue the first few warnings on columns, and store all the notes in a frame.

        If it ``holds_gaps``, the warnings on what is missing wait in the fact "held", to go out with later tables'.
        """
        messages = sorted(
            (note for notes in self._columns.values() for note in notes if note.level), key=lambda note: -note.level
        )
        gaps = [note for note in (*self.gaps, *messages) if note.kind == MISSING]
        messages = [note for note in messages if note not in gaps]
        if holds_gaps:
            self.facts["held"] = [*self.facts.get("held", []), *gaps]
        else:
            warn_of_gaps(gaps)
        for message in messages[:_MOST_WARNINGS]:
            warn(message)
        if len(messages) > _MOST_WARNINGS:
            warn(f"{len(messages) - _MOST_WARNINGS} more columns have such notes. A fit reports those that it uses.")
        names = dict.fromkeys([*self._columns, *self._later])
        by_column = {name: list(Notes([*self.on(name), *self.when_used(name)])) for name in names}
        columns = {name: notes for name, notes in by_column.items() if notes}
        told = [*self.facts.get("told", []), *gaps, *messages[:_MOST_WARNINGS]]
        facts = self.facts | {"told": told, "layouts": json.dumps(self.layouts)}
        general = list(Notes([*self.general, *self.gaps]))
        frame.attrs = frame.attrs | {_KEY: {"notes": general, "columns": columns, "facts": facts}}


def warn_of_gaps(notes: list[Note]) -> None:
    """Issue one warning for all that some tables lack, if they lack anything."""
    notes = sorted(notes, key=lambda note: -note.level)
    if not notes:
        return
    facts = [note.fact for note in notes[:_MOST_GAPS]]
    if len(notes) > _MOST_GAPS:
        facts.append(f"Cells are missing in {counted(len(notes) - _MOST_GAPS, 'more column')} too.")
    advice = dict.fromkeys(note.advice for note in notes if note.advice)
    warn(Note(" ".join(facts), " ".join(advice), notes[0].level, MISSING))


def layouts_of(frame: pd.DataFrame) -> Layouts:
    """Return the decisions on each file that a frame was read from."""
    layouts: Layouts = json.loads(remembered(frame, "layouts") or "{}")
    return layouts


def _from_reading(messages: Iterable[str]) -> Notes:
    """Return notes that say where they came from, unless they have a kind of their own."""
    return Notes(Note(note.fact, note.advice, note.level, note.kind or READING) for note in Notes(messages))


def general_notes(frame: pd.DataFrame) -> Notes:
    """Return the notes on a frame as a whole."""
    return _from_reading(frame.attrs.get(_KEY, {}).get("notes", []))


def column_notes(frame: pd.DataFrame, columns: Iterable[Hashable]) -> Notes:
    """Return the notes on some of a frame's columns."""
    by_column = frame.attrs.get(_KEY, {}).get("columns", {})
    return _from_reading(message for name in columns for message in by_column.get(str(name), []))


def remembered(frame: pd.DataFrame | pd.Series, name: str) -> Any:
    """Return a plain value that reading left with a frame, or None."""
    return frame.attrs.get(_KEY, {}).get("facts", {}).get(name)


def remember(frame: pd.DataFrame, name: str, value: object) -> None:
    """Leave a plain value with a frame."""
    own = frame.attrs.get(_KEY, {})
    frame.attrs = frame.attrs | {_KEY: own | {"facts": own.get("facts", {}) | {name: value}}}


def add_notes(frame: pd.DataFrame, notes: Notes) -> None:
    """Add to the notes on a frame as a whole."""
    if notes:
        frame.attrs = frame.attrs | {_KEY: frame.attrs.get(_KEY, {}) | {"notes": [*general_notes(frame), *notes]}}


def repeat_notes(frame: pd.DataFrame, columns: Iterable[Hashable], notes: Notes, censored: Hashable = None) -> None:
    """Add the notes on the columns that a fit uses. They warn unless `read` has done so.

    The fit deals with the blanks of a ``censored`` column, so the notes on those need no advice.
    """
    dealt_with = [note for note in column_notes(frame, [censored]) if note.kind == MISSING]
    for note in column_notes(frame, columns):
        if note in dealt_with:
            notes.add(note.fact, kind=note.kind)
        elif note not in (remembered(frame, "told") or ()):
            notes.tell(note)
        elif note not in notes:
            notes.append(note)


def remember_simulated(frame: pd.DataFrame, told: Context, stem: str) -> None:
    """Mark a frame as simulated. Its values are kept too, so that other data under those names are told apart."""
    names = [name for name in (told.get("outcome"), *told.get("effects", {})) if name in frame.columns]
    values = {name: json.dumps(frame[name].unique().tolist()) for name in names}
    remember(frame, "simulated", told | {"values": values, "table": stem})


def is_simulated(frame: pd.DataFrame, name: Hashable, values: Array) -> bool:
    """Return whether a column still holds a sample's simulated values.

    A sample whose layer holds no data is simulated once the table of its own name has been joined.
    """
    told = remembered(frame, "simulated")
    if not told["values"]:
        return told["table"] in (remembered(frame, "tables") or ())
    return name in told["values"] and bool(np.isin(values[~np.isnan(values)], json.loads(told["values"][name])).all())
