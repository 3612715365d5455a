"""What `read` did, carried in the frame's ``attrs`` so that a later fit can report it."""

from collections.abc import Hashable, Iterable

import pandas as pd

from geoconf.errors import Notes, warn

_KEY = "geoconf"
_MOST_WARNINGS = 5


class Remarks:
    """Notes on the whole, and on single columns. Only the first few of those warn, as tables can be wide."""

    def __init__(self) -> None:
        self.general, self._columns = Notes(), dict[str, Notes]()

    def on(self, column: Hashable) -> Notes:
        return self._columns.setdefault(str(column), Notes(quiet=True))

    def attach(self, frame: pd.DataFrame) -> None:
        columns = {name: list(notes) for name, notes in self._columns.items() if notes}
        messages = [message for notes in columns.values() for message in notes]
        for message in messages[:_MOST_WARNINGS]:
            warn(message)
        if len(messages) > _MOST_WARNINGS:
            warn(f"{len(messages) - _MOST_WARNINGS} more columns have such notes. A fit reports those that it uses.")
        earlier = frame.attrs.get(_KEY, {})
        notes, columns = earlier.get("notes", []) + self.general, earlier.get("columns", {}) | columns
        if notes or columns:
            frame.attrs = frame.attrs | {_KEY: {"notes": notes, "columns": columns}}


def general_remarks(frame: pd.DataFrame) -> Notes:
    return Notes(frame.attrs.get(_KEY, {}).get("notes", []))


def column_remarks(frame: pd.DataFrame, columns: Iterable[Hashable]) -> Notes:
    found = frame.attrs.get(_KEY, {}).get("columns", {})
    return Notes(message for name in columns for message in found.get(str(name), []))
