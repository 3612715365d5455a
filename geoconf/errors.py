"""What geoconf tells its user: errors, warnings and notes."""

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType, ModuleType
from typing import Any

from geoconf.doors import argument


class InputError(ValueError):
    """A fault in the input that the user can mend."""


class GeoconfWarning(UserWarning):
    """Something about the input or the fit that the user should know."""


class Note(str):
    """A message. Its ``fact`` suits any reader, and the advice that follows it is for the analyst.

    ``grade`` is 0 for what was done, 1 for a warning, and 2 for a warning that heads the report.
    """

    fact: str
    grade: int

    def __new__(cls, fact: str, advice: str = "", grade: int = 0) -> "Note":
        note = super().__new__(cls, f"{fact} {advice}".strip())
        note.fact, note.grade = fact, grade
        return note


class Notes(list[Note]):
    """All that was done to the input, in order and without repeats. Quiet notes never warn."""

    def __init__(self, messages: Iterable[str] = (), quiet: bool = False) -> None:
        super().__init__(each if isinstance(each, Note) else Note(each) for each in dict.fromkeys(messages))
        self.quiet = quiet

    def tell(self, note: Note) -> None:
        if note not in self:
            self.append(note)
            if note.grade and not self.quiet:
                warn(note)

    def add(self, fact: str, advice: str = "") -> None:
        self.tell(Note(fact, advice))

    def warn(self, fact: str, advice: str = "") -> None:
        """Record the note, and raise it as a warning too."""
        self.tell(Note(fact, advice, 1))

    def alarm(self, fact: str, advice: str = "") -> None:
        """Warn of something that may well make the answer wrong."""
        self.tell(Note(fact, advice, 2))

    def facts(self, grade: int) -> list[str]:
        return [note.fact for note in self if note.grade == grade]


def warn(message: str) -> None:
    """Warn from the user's own line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(GeoconfWarning(message), stacklevel=level)


def listing(labels: Any, most: int = 5) -> str:
    """The first few labels, as ``a, b, c and 7 more``."""
    shown = ", ".join(str(label)[:80] for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that names the nearest of ``known``, or lists them."""
    by_key = {str(candidate).strip().casefold(): candidate for candidate in known}
    key = str(name).strip().casefold()
    if len(key) > 10 and key[:10] in by_key:
        return f"Did you mean {by_key[key[:10]]!r}? Shapefiles cut column names to ten characters."
    if nearest := difflib.get_close_matches(key, by_key, n=1):
        return f"Did you mean {by_key[nearest[0]]!r}?"
    return f"Choose from: {listing(list(by_key.values()), 25)}."


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument(name, value)} is not known. Choose from: {', '.join(choices)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"This needs {module}: install geoconf with its [{extra}] extra.") from error
